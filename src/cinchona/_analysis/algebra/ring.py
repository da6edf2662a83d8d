"""Rational functions over FLINT's polynomials. Every operation is priced before it is done."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

from flint import fmpq, fmpq_mpoly_ctx

from cinchona._analysis.structure.program import Program
from cinchona._model.calculus import written_size
from cinchona._model.expression import COMPARISONS, ZERO, Apply, Expression, Name, Number, fold_all

Polynomial: TypeAlias = Any

MAX_SYMBOLS = 150
MAX_TERMS = 1500
MAX_DEGREE = 120
# In products of two terms. Factoring is charged for as if it were `_FACTORING` of them a term.
BUDGET = 3_000_000
_FACTORING = 150
_SLOW_FACTORING = 10_000
_SPARE_SYMBOLS = 40


class OutOfReach(Exception):
    """The algebra would be too large, or is of a kind that has no formula."""


def rational(value: Fraction | float) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        raise OutOfReach
    return fmpq(*value.as_integer_ratio())


def is_mixed(polynomial: Polynomial) -> bool:
    """Whether it has terms of both signs, and so may be 0 where all its symbols are positive."""
    return len({coefficient > 0 for coefficient in polynomial.coeffs()}) > 1


@dataclass(frozen=True, eq=False)
class Ratio:
    """`top/bottom` in lowest terms."""

    ring: Ring
    top: Polynomial
    bottom: Polynomial

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Ratio:
        return Ratio(self.ring, -self.top, self.bottom)

    def __add__(self, other: Ratio) -> Ratio:
        if not (self and other):
            return self or other
        times, common = self.ring.times, self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top = times(self.top, theirs) + times(other.top, mine)
        return self.ring.ratio(top, times(mine, other.bottom))

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        a, b = self.ring.ratio(self.top, other.bottom), self.ring.ratio(other.top, self.bottom)
        return Ratio(self.ring, self.ring.times(a.top, b.top), self.ring.times(a.bottom, b.bottom))

    def __truediv__(self, other: Ratio) -> Ratio:
        if not other:
            raise OutOfReach
        return self * Ratio(self.ring, other.bottom, other.top)

    def __pow__(self, power: int) -> Ratio:
        result = reduce(operator.mul, [self] * abs(power), self.ring.one)
        return result if power >= 0 else self.ring.one / result

    def __float__(self) -> float:
        bottom = self.ring.value(self.bottom)
        return float(self.ring.value(self.top) / bottom) if bottom else math.nan


class Ring:
    """Polynomials in the names of `values`, and in further symbols for what is not rational.

    The values say at which point signs are judged. Formulas list the names in their order.
    """

    def __init__(self, values: Mapping[str, float], spare: int = _SPARE_SYMBOLS) -> None:
        if len(values) > MAX_SYMBOLS:
            raise OutOfReach
        self.context = fmpq_mpoly_ctx.get(("x", max(1, len(values) + spare)), "lex")
        self.generators = self.context.gens()
        self.symbols: list[Expression] = [Name(name) for name in values]
        self.point = [rational(float(value)) for value in values.values()]
        self.point += [fmpq(0)] * (len(self.generators) - len(values))
        self.zero, self.one = self.number(0), self.number(1)
        # How the user wrote a sum, by the text of its polynomial.
        self.spellings: dict[str, Expression] = {}
        # The sum that a symbol stands for, by the symbol's place.
        self.sums: dict[int, Polynomial] = {}
        self._values = values
        self._places: dict[object, int] = {node: i for i, node in enumerate(self.symbols)}
        self._left = BUDGET
        self._factors: dict[str, tuple[Any, list[tuple[Polynomial, int]]]] = {}

    def spend(self, work: int) -> None:
        self._left -= work
        if self._left < 0:
            raise OutOfReach

    def number(self, value: Fraction | int) -> Ratio:
        return self.ratio(self.context.constant(rational(Fraction(value))))

    def ratio(self, top: Polynomial, bottom: Polynomial | None = None) -> Ratio:
        if bottom is None or top.is_zero():
            return Ratio(self, top, self.context.constant(1))
        self.spend(10 * (len(top) + len(bottom)))
        common = top.gcd(bottom) * bottom.leading_coefficient()
        return Ratio(self, top / common, bottom / common)

    def times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self.spend(20 + len(a) * len(b))
        return self.checked(a * b)

    def checked(self, polynomial: Polynomial) -> Polynomial:
        if len(polynomial) > MAX_TERMS or polynomial.total_degree() > MAX_DEGREE:
            raise OutOfReach
        return polynomial

    def factors(self, polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
        """The constant, and each irreducible factor with its power."""
        key = str(self.checked(polynomial))
        if key not in self._factors:
            self.spend(_FACTORING * (4 + len(polynomial)) + len(key))
            found = self._irreducibles(polynomial)
            lead = math.prod(factor.leading_coefficient() ** power for factor, power in found)
            self._factors[key] = polynomial.leading_coefficient() / lead, found
        return self._factors[key]

    def _irreducibles(self, polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
        """As `factor` gives them. That is slow to start, and a·x + b needs only gcd(a, b)."""
        content = polynomial.term_content()
        found = [(self.generators[i], int(p)) for i, p in enumerate(content.degrees()) if p]
        rest = polynomial / content
        while not rest.is_constant():
            degrees = rest.degrees()
            if 1 not in degrees:
                self.spend(_SLOW_FACTORING)
                return found + [(factor, int(power)) for factor, power in rest.factor()[1]]
            place = degrees.index(1)
            common = rest.derivative(place).gcd(rest.subs({place: 0}))
            factor = rest / (common * rest.leading_coefficient())
            found.append((factor * math.lcm(*(int(c.q) for c in factor.coeffs())), 1))
            rest = common
        return found

    def value(self, polynomial: Polynomial) -> Any:
        return polynomial(*self.point)

    def place(self, name: str) -> int:
        return self._places[Name(name)]

    def symbol(self, key: object, node: Expression, value: Any) -> Ratio:
        """The symbol that stands for `node`."""
        if key not in self._places:
            if len(self.symbols) == len(self.generators):
                raise OutOfReach
            self._places[key] = len(self.symbols)
            self.point[len(self.symbols)] = value
            self.symbols.append(node)
        return self.ratio(self.generators[self._places[key]])

    def read(self, roots: Sequence[Expression]) -> list[Ratio]:
        return fold_all(roots, self._read)

    def _read(self, node: Expression, args: list[Ratio]) -> Ratio:
        if isinstance(node, Number):
            return self.number(node.value)
        if not isinstance(node, Apply):
            return self.ratio(self.generators[self._places[node]])
        match node.op, node.args:
            case "+", _:
                total = reduce(operator.add, args)
                if total.bottom.is_one():
                    known = self.spellings.get(str(total.top), node)
                    self.spellings[str(total.top)] = min(known, node, key=written_size)
                return total
            case "*", _:
                return reduce(operator.mul, args)
            case op, (a, b) if op in COMPARISONS and ZERO in (a, b) and self._is_positive(a, b):
                # Formulas take a parameter that is positive to stay so.
                return self.number(int(Program([node])(self._values)[0]))
            case "if", _ if args[0].top.is_constant():
                return args[1] if args[0] else args[2]
            case "neg", _:
                return -args[0]
            case "/", _:
                return args[0] / args[1]
            case "^", (_, Number(power)) if power.denominator == 1 and abs(power) <= 8:
                return args[0] ** int(power)
        key = (node.op, *((str(arg.top), str(arg.bottom)) for arg in args))
        return self.symbol(key, node, rational(float(Program([node])(self._values)[0])))

    def _is_positive(self, *nodes: Expression) -> bool:
        return any(isinstance(node, Name) and self._values[node.name] > 0 for node in nodes)

    def coefficients(self, polynomial: Polynomial, place: int) -> list[Polynomial]:
        """The coefficient of each power of one symbol, from the constant up."""
        found = []
        while not polynomial.is_zero():
            found.append(polynomial.subs({place: 0}))
            polynomial = (polynomial - found[-1]) / self.generators[place]
        return found

    def substituted(self, polynomial: Polynomial, place: int, value: Ratio) -> Ratio:
        """By Horner's rule."""
        result = self.zero
        for coefficient in reversed(self.coefficients(polynomial, place)):
            result = result * value + self.ratio(coefficient)
        return result

"""Exact arithmetic, on SymPy's rationals and symbols."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy

from cinchona._model.expression import number
from cinchona._model.symbolic import apply_sympy
from cinchona._series.algebra.base import Algebra, OutOfReachError

# Work is counted in symbolic terms, of which this many take a few seconds.
MOST_TERMS = 40_000
# Python itself refuses to print or read a whole number of more than 4,300 digits.
MOST_DIGITS = 4000
_TOO_LARGE = 10**MOST_DIGITS
# Names and numbers in a whole result, written out in parameters and initial values.
MOST_LEAVES = 1_500_000
# A formula is multiplied out, to let terms cancel, only while it has at most this many.
_FEW_TERMS = 48
# A longer formula met along the way gets a name of its own.
_LONGEST_UNNAMED = 120


def _factors(x: Any, expanded: Mapping[Any, Any]) -> list[Any]:
    """The factors of a product, with a whole power of a sum as that many factors."""
    found = []
    for factor in sympy.Mul.make_args(x):
        base, exponent = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
        if (base.is_Add or base in expanded) and exponent.is_Integer and 0 < exponent < 100:
            found += [base] * int(exponent)
        else:
            found.append(factor)
    return found


def spread(x: Any, charge: Callable[[int], None], expanded: Mapping[Any, Any]) -> Any:
    """Multiply out, leaving denominators and arguments whole. `charge` is told each product's size.

    A symbol in `expanded` is replaced by its value there; None means that it is too long.
    """
    if x.is_Add:
        return sympy.Add(*(spread(term, charge, expanded) for term in x.args))
    if x in expanded:
        if expanded[x] is None:
            raise OutOfReachError
        return expanded[x]
    factors = _factors(x, expanded)
    if not any(factor.is_Add or factor in expanded for factor in factors):
        return x
    sums = [sympy.Add.make_args(spread(factor, charge, expanded)) for factor in factors]
    charge(math.prod(map(len, sums)))
    return sympy.Add(*(sympy.Mul(*choice) for choice in itertools.product(*sums)))


class Exact(Algebra):
    """Every value is multiplied out. `reached` is the highest order that was begun."""

    def __init__(self, most_terms: int = MOST_TERMS) -> None:
        self.left = float(most_terms)
        self.reached = 0

    def charge(self, terms: float) -> None:
        self.left -= terms
        if self.left < 0:
            raise OutOfReachError

    def number(self, value: Fraction) -> Any:
        return sympy.Rational(value.numerator, value.denominator)

    def index(self, j: int) -> Any:
        return sympy.Integer(j)

    def apply(self, op: str, args: Sequence[Any]) -> Any:
        return apply_sympy(op, args if op in ("+", "*") else map(self.tidy, args))

    def over(self, value: Any, divisor: Any) -> Any:
        return self.tidy(value / divisor)

    def gamma_ratio(self, a: Any, b: Any) -> Any:
        return sympy.gamma(a) / sympy.gamma(b)

    def total(self, first: int, last: int, term: Callable[[int], Any], start: Any = None) -> Any:
        terms = [term(j) for j in range(first, last + 1)]
        terms += [start or sympy.S.Zero]
        fractions = [x for x in terms if x.is_Rational]
        others = [x for x in terms if not x.is_Rational]
        self.charge(len(others))
        return self.tidy(sympy.Add(self._added(fractions), *others))

    def _added(self, fractions: Sequence[Any]) -> Any:
        """Over a common denominator, which is reduced once and not after each term."""
        below = math.lcm(*(x.q for x in fractions))
        above = sum(x.p * (below // x.q) for x in fractions)
        digits = max(abs(above), below).bit_length() * math.log10(2)
        # A greatest common divisor takes a time that is quadratic in the digits.
        self.charge(len(fractions) * (0.2 + (digits / 1000) ** 2))
        return sympy.Rational(above, below)

    def tidy(self, x: Any) -> Any:
        return spread(x, self.charge, {})

    def keep(self, value: Any, name: str = "", index: tuple[int, ...] = ()) -> Any:
        self.reached = max([self.reached, *index[:1]])
        value = self.tidy(value)
        if any(max(abs(x.p), x.q) >= _TOO_LARGE for x in value.atoms(sympy.Rational)):
            raise OutOfReachError
        return value

    def magnitude(self, value: Any) -> Any:
        return abs(value) if value.is_Rational else abs(value.evalf(chop=True))


class Nested(Exact):
    """Each coefficient stays a short formula in earlier ones, as an author derives it.

    A kept value is replaced by a symbol. `formulas` defines each symbol, `labels` gives its name
    and index, and `expanded` has it multiplied out, if that is short.
    """

    keeps_names = True

    def __init__(self, values: Mapping[str, float]) -> None:
        super().__init__()
        self.formulas: dict[Any, Any] = {}
        self.labels: dict[Any, tuple[str, tuple[int, ...]]] = {}
        self.expanded: dict[Any, Any] = {}
        self._symbols: dict[Any, Any] = {}
        self._sizes: dict[Any, tuple[int, int]] = {}
        self._values = {
            sympy.Symbol(name): self.number(number(x).value)
            for name, x in values.items()
            if math.isfinite(x)
        }

    def size(self, x: Any) -> tuple[int, int]:
        """The leaves of `x` as it stands, and with every symbol's formula written out."""
        if x not in self._sizes:
            parts = [self.size(arg) for arg in x.args] or [(1, 1)]
            self._sizes[x] = sum(part[0] for part in parts), sum(part[1] for part in parts)
        return self._sizes[x]

    def require_room(self, values: Iterable[Any]) -> None:
        if sum(self.size(x)[1] for x in values) > MOST_LEAVES:
            raise OutOfReachError

    def short_form(self, x: Any) -> Any:
        """`x` multiplied out, or None if that is long."""
        budget = Exact(4 * _FEW_TERMS)
        try:
            form = spread(x, budget.charge, self.expanded)
        except OutOfReachError:
            form = None
        self.charge(4 * _FEW_TERMS - max(budget.left, 0) if form is not None else 1)
        return form if form is not None and len(sympy.Add.make_args(form)) <= _FEW_TERMS else None

    def _cancels(self, x: Any) -> bool:
        """Whether a plain sum of earlier coefficients is zero, as a closed population's is."""
        if not (x.is_Add and all(term.as_coeff_Mul()[1] in self.formulas for term in x.args)):
            return False
        return not spread(x.xreplace(self.formulas), self.charge, {})

    def apply(self, op: str, args: Sequence[Any]) -> Any:
        # Sums come two terms at a time, so one that is left to grow takes a quadratic time.
        return apply_sympy(op, map(self.tidy, args))

    def tidy(self, x: Any) -> Any:
        return self._named(x, "", ()) if self.size(x)[0] > _LONGEST_UNNAMED else x

    def keep(self, value: Any, name: str = "", index: tuple[int, ...] = ()) -> Any:
        self.reached = max([self.reached, *index[:1]])
        return value if value.is_Atom else self._named(value, name, index)

    def _named(self, x: Any, name: str, index: tuple[int, ...]) -> Any:
        if x not in self._symbols:
            short = self.short_form(x)
            if short is not None and short.is_Number:
                return short
            if self._cancels(x):
                return sympy.S.Zero
            size = min(self.size(form)[1] for form in (x, short) if form is not None)
            if size > MOST_LEAVES:
                raise OutOfReachError
            symbol = self._symbols[x] = sympy.Symbol(f"#{len(self._symbols)}")
            self.formulas[symbol], self.labels[symbol] = x, (name, index)
            self.expanded[symbol], self._sizes[symbol] = short, (1, size)
        return self._symbols[x]

    def magnitude(self, value: Any) -> Any:
        for symbol, formula in self.formulas.items():
            if symbol not in self._values:
                self._values[symbol] = formula.xreplace(self._values)
        return super().magnitude(value.xreplace(self._values))

"""Expressions multiplied out into sums of products, so that equal terms can be recognised."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from cinchona._model.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    fold,
    multiply,
    names_in,
    negate,
    number,
)

# Pairs of an atom's number and its power, in rising order.
Monomial: TypeAlias = tuple[tuple[int, int], ...]
Polynomial: TypeAlias = dict[Monomial, Fraction]

# A product that would have more terms than this keeps its brackets.
MAX_TERMS = 400
_MAX_POWER = 8
_MAX_BITS = 4000


@dataclass(frozen=True, slots=True)
class Term:
    """`written*coefficient*monomial`. `value` is the first two together, exactly."""

    written: int
    coefficient: Expression
    value: Fraction
    monomial: Monomial

    @property
    def sign(self) -> int:
        """The sign of its value or, if that is 0, as it was written."""
        return self.written if not self.value else 1 if self.value > 0 else -1

    @property
    def signed(self) -> Expression:
        return self.coefficient if self.written > 0 else negate(self.coefficient)


def merged(terms: Iterable[Term]) -> dict[Monomial, Fraction]:
    """The total of each monomial, where that is not 0."""
    totals: dict[Monomial, Fraction] = {}
    for term in terms:
        totals[term.monomial] = totals.get(term.monomial, 0) + term.value
    return {monomial: value for monomial, value in totals.items() if value}


def combine(*parts: tuple[int | Fraction, Polynomial]) -> Polynomial:
    """The sum of polynomials, each with a weight."""
    total: Polynomial = {}
    for weight, part in parts:
        add_to(total, part, weight)
    return total


def add_to(total: Polynomial, part: Polynomial, weight: int | Fraction = 1) -> None:
    for monomial, coefficient in part.items():
        value = coefficient if weight == 1 else coefficient * weight
        total[monomial] = total[monomial] + value if monomial in total else value
        if not total[monomial]:
            del total[monomial]


def times(a: Monomial, b: Monomial, power: int = 1) -> Monomial:
    """`a*b^power`."""
    powers = dict(a)
    for atom, exponent in b:
        powers[atom] = powers.get(atom, 0) + power * exponent
    return tuple(sorted(item for item in powers.items() if item[1]))


def divides(a: Monomial, b: Monomial) -> bool:
    """Whether `b` is `a` with more factors."""
    powers = dict(b)
    return a != b and all(
        powers.get(atom, 0) * exponent >= exponent * exponent for atom, exponent in a
    )


class Expander:
    """Multiplies out. What cannot be (a name, a function, a denominator) is a numbered atom.

    The names in `inline`, each after those that it uses, stand for their definitions.
    """

    def __init__(self, inline: Mapping[str, Expression]) -> None:
        self.atoms: list[Expression] = []
        self._numbers: dict[Hashable, int] = {}
        self._inlined: dict[str, Polynomial] = {}
        for name, definition in inline.items():
            self._inlined[name] = self.expand(definition)

    def expand(self, root: Expression, *, keep_names: bool = False) -> Polynomial:
        def visit(node: Expression, args: list[Polynomial]) -> Polynomial:
            if isinstance(node, Number):
                return {(): node.value} if node.value else {}
            if isinstance(node, Apply):
                return self._operation(node, args)
            if isinstance(node, Name) and node.name in self._inlined and not keep_names:
                return self._inlined[node.name]
            return self._atom(node, node)

        return fold(root, visit)

    def names(self, monomials: Iterable[Monomial]) -> list[str]:
        return names_in(*(self.atoms[atom] for monomial in monomials for atom, _ in monomial))

    def _atom(self, key: Hashable, spelling: Expression) -> Polynomial:
        if key not in self._numbers:
            self._numbers[key] = len(self.atoms)
            self.atoms.append(spelling)
        return {((self._numbers[key], 1),): Fraction(1)}

    def _whole(self, value: Polynomial, spelling: Expression) -> Polynomial:
        return value if len(value) == 1 else self._atom(frozenset(value.items()), spelling)

    def _operation(self, node: Apply, args: list[Polynomial]) -> Polynomial:
        result: Polynomial | None = None
        if node.op in ("+", "neg"):
            result = combine(*((1 if node.op == "+" else -1, arg) for arg in args))
        elif node.op == "*":
            result = self._product(node, args)
        elif node.op == "/":
            result = _multiply(args[0], _power(self._whole(args[1], node.args[1]), -1))
        elif node.op == "^" and list(args[1]) == [()] and args[1][()].denominator == 1:
            exponent = int(args[1][()])
            if abs(exponent) <= _MAX_POWER:
                result = _power(self._whole(args[0], node.args[0]), exponent)
        if result is None or any(_bits(value) > _MAX_BITS for value in result.values()):
            return self._atom((node.op, tuple(frozenset(arg.items()) for arg in args)), node)
        return result

    def _product(self, node: Apply, args: list[Polynomial]) -> Polynomial:
        if reduce(lambda size, arg: min(size * len(arg), MAX_TERMS + 1), args, 1) > MAX_TERMS:
            args = [self._whole(*pair) for pair in zip(args, node.args, strict=True)]
        return reduce(_multiply, args)

    def spell(self, value: Polynomial, last: Iterable[str] = ()) -> Expression:
        """`value` with its common factors taken out, and the names in `last` at the end."""
        if not value:
            return number(0)
        first, *others = (dict(monomial) for monomial in value)
        common = tuple(
            item for item in first.items() if all(o.get(item[0]) == item[1] for o in others)
        )
        ending = {Name(name) for name in last}
        if not others:
            return self._term(next(iter(value.values())), common, ending)
        ordered = sorted(value.items(), key=lambda item: item[1] < 0)
        inner = add(*(self._term(c, times(m, common, -1), ending) for m, c in ordered))
        return self._term(Fraction(1), common, ending, inner)

    def _term(
        self, value: Fraction, monomial: Monomial, last: set[Name], first: Expression = ONE
    ) -> Expression:
        above: list[Expression] = []
        below: list[Expression] = []
        for atom, power in sorted(monomial, key=lambda item: self.atoms[item[0]] in last):
            base = self.atoms[atom]
            factor = base if abs(power) == 1 else call("^", base, number(abs(power)))
            (above if power > 0 else below).append(factor)
        size = abs(value)
        # A rate such as 1/5.9 has no decimal, and was written as a quotient.
        if not _is_decimal(size):
            divisor = 1 / size if _is_decimal(1 / size) else Fraction(size.denominator)
            size *= divisor
            below.insert(0, number(divisor))
        term = divide(multiply(number(size), first, *above), multiply(*below))
        return negate(term) if value < 0 else term


def _is_decimal(value: Fraction) -> bool:
    return pow(10, value.denominator.bit_length(), value.denominator) == 0


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    return combine(*((c, {times(m, n): d for n, d in b.items()}) for m, c in a.items()))


def _power(single: Polynomial, exponent: int) -> Polynomial:
    return {times((), monomial, exponent): value**exponent for monomial, value in single.items()}

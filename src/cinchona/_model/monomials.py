"""Products of powers, and sums of them. `Expander` makes these from expressions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from cinchona._model.expression import Expression, negate

# Each factor's place in `Expander.factors`, with its power, in rising order of place.
Monomial: TypeAlias = tuple[tuple[int, int], ...]
# The coefficient of each monomial. None is 0.
Polynomial: TypeAlias = dict[Monomial, Fraction]


@dataclass(frozen=True, slots=True)
class Term:
    """`written*coefficient*monomial`, where `written` is 1 or -1. `value` is the first two."""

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


def merged(terms: Iterable[Term]) -> Polynomial:
    """The terms, with like ones added up."""
    totals: Polynomial = {}
    for term in terms:
        like = totals.get(term.monomial)
        totals[term.monomial] = term.value if like is None else like + term.value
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
    for factor, exponent in b:
        powers[factor] = powers.get(factor, 0) + power * exponent
    return tuple(sorted(item for item in powers.items() if item[1]))


def divides(a: Monomial, b: Monomial) -> bool:
    """Whether `b` is `a` with more factors."""
    powers = dict(b)
    return a != b and all(powers.get(factor, 0) * power >= power * power for factor, power in a)


def divided(value: Polynomial, place: int, total: Polynomial) -> Polynomial:
    """`value` after long division by the factor at `place`, if that is the linear sum `total`."""
    if not any(total) or any(len(m) > 1 or m[0][1] != 1 for m in total if m):
        return value
    lead, result = max(total), dict(value)
    (leader, _), below = lead[0], ((place, -1),)
    while ready := [m for m in result if below[0] in m and dict(m).get(leader, 0) > 0]:
        monomial = max(ready, key=lambda m: dict(m)[leader])
        share, rest = result[monomial] / total[lead], times(monomial, lead, -1)
        add_to(result, {times(rest, m): v for m, v in total.items()}, -share)
        add_to(result, {times(rest, below, -1): share})
    return result

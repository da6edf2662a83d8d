"""Conserved totals: weighted sums of compartments whose equations cancel exactly."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias, TypeVar

from cinchona._model.monomials import Monomial

K = TypeVar("K")
_MANY, _PRIME = 100, 2**61 - 1
# Each member's weight. The first has weight 1, and is in no other total of the same list.
Total: TypeAlias = Mapping[str, Fraction]


def _less(
    row: Mapping[K, Fraction], times: Fraction, other: Mapping[K, Fraction]
) -> dict[K, Fraction]:
    result = dict(row)
    for key, value in other.items():
        result[key] = result.get(key, 0) - times * value
    return {key: value for key, value in result.items() if value}


def _are_independent(rates: Iterable[Mapping[Monomial, Fraction]], uses: Counter[Monomial]) -> bool:
    """Whether no sum of the rates is zero modulo a prime, which proves that none is zero at all.

    Along a chain of many groups the exact fractions grow to thousands of digits, and these do not.
    """
    pivots: list[tuple[Monomial, dict[Monomial, int]]] = []
    places: dict[Monomial, int] = {}
    for rate in rates:
        if any(value.denominator % _PRIME == 0 for value in rate.values()):
            return False
        row = {m: x.numerator * pow(x.denominator, -1, _PRIME) % _PRIME for m, x in rate.items()}
        while shared := [places[m] for m, value in row.items() if value and m in places]:
            monomial, other = pivots[min(shared)]
            times = row[monomial]
            for m, value in other.items():
                row[m] = (row.get(m, 0) - times * value) % _PRIME
        if not (row := {m: value for m, value in row.items() if value}):
            return False
        pivot = min(row, key=uses.__getitem__)
        inverse, places[pivot] = pow(row[pivot], -1, _PRIME), len(pivots)
        pivots.append((pivot, {m: value * inverse % _PRIME for m, value in row.items()}))
    return True


def conserved_totals(rates: Mapping[str, Mapping[Monomial, Fraction]]) -> list[Total]:
    """A basis of the sums whose rate is zero, by Gaussian elimination in exact arithmetic."""
    pivots: list[tuple[Monomial, Mapping[Monomial, Fraction], Total]] = []
    totals: list[Total] = []
    # Pivoting on the rarest monomial keeps the rows sparse.
    uses = Counter(monomial for rate in rates.values() for monomial in rate)
    order = {name: i for i, name in enumerate(rates)}
    places: dict[Monomial, int] = {}
    # Nothing can cancel a term that no other equation has.
    names = [x for x in reversed(order) if all(uses[monomial] > 1 for monomial in rates[x])]
    if len(names) > _MANY and _are_independent((rates[x] for x in names), uses):
        return []
    for name in names:
        rate, weights = rates[name], {name: Fraction(1)}
        while shared := [places[monomial] for monomial in rate if monomial in places]:
            monomial, other, other_weights = pivots[min(shared)]
            times = rate[monomial] / other[monomial]
            rate, weights = _less(rate, times, other), _less(weights, times, other_weights)
        if rate:
            pivots.append((min(rate, key=uses.__getitem__), rate, weights))
            places[pivots[-1][0]] = len(places)
        else:
            totals.append({x: weights[x] for x in sorted(weights, key=order.__getitem__)})
    return totals[::-1]


def within(totals: Sequence[Total], names: Sequence[str]) -> list[Total]:
    """An independent set of the totals as they read when only `names` are other than 0."""
    kept: list[Total] = []
    for total in totals:
        row = {x: total[x] for x in names if x in total}
        for other in kept:
            row = _less(row, row.get(next(iter(other)), Fraction(0)), other)
        if row:
            kept.append({x: weight / next(iter(row.values())) for x, weight in row.items()})
    return kept

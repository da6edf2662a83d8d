"""Series coefficients that rounding has not spoiled.

A recurrence can cancel most of a float's digits without a sign. So the work is repeated with more
digits until two runs agree; the later run, which is many digits better, is the answer. A long
computation is first repeated in floats that round otherwise, which is often proof enough.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest
from typing import Any, Generic, TypeVar

from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.numbers import Decimals, Floats, PerturbedFloats

T = TypeVar("T")
Rows = Sequence[Sequence[Any]]

_DIGITS = (38, 76, 152, 304)
# Multiplications that the repeats may take in all, counted at the price of the first: seconds.
_MOST_WORK = 60_000_000
# Beyond this many, floats are kept if rounding them otherwise changes them so little.
_CHEAP_WORK, _INSENSITIVE = 300_000, 1e-11
_AGREEMENT = Decimal("1e-3")
# A true zero leaves only rounding, which shrinks with each added digit.
_VANISHING = Decimal("1e-25")


@dataclass(frozen=True)
class Confirmed(Generic[T]):
    """The last run's result, its `rows`, and whether every number in them is confirmed."""

    result: T
    rows: Rows
    confirmed: bool


def _agree(rough: Any, fine: Any) -> bool:
    return not fine.is_finite() or abs(Decimal(rough) - fine) <= _AGREEMENT * abs(fine)


def _pairs(rough: Rows, fine: Rows) -> list[list[tuple[Any, Any]]]:
    return [list(zip_longest(a, b, fillvalue=Decimal(0))) for a, b in zip(rough, fine, strict=True)]


def _vanishes(rough: Any, fine: Any) -> bool:
    return not rough or abs(fine) < _VANISHING * abs(rough)


def _insensitive(first: Rows, second: Rows) -> bool:
    # Near underflow two runs can agree on the same loss.
    return all(
        a == b == 0 or (1e-200 < abs(a) < math.inf and abs(a - b) <= _INSENSITIVE * abs(a))
        for row in _pairs(first, second)
        for a, b in ((float(x), float(y)) for x, y in row)
    )


def confirm_digits(compute: Callable[[Algebra], T], rows_of: Callable[[T], Rows]) -> Confirmed[T]:
    """Run `compute` in rising precision until the numbers that `rows_of` picks out stand still."""
    floats = Floats()
    result = compute(floats)
    rows, spent, last = rows_of(result), 0, None
    if floats.work > _CHEAP_WORK and _insensitive(rows, rows_of(compute(PerturbedFloats()))):
        return Confirmed(result, rows, True)
    for digits in _DIGITS:
        spent += floats.work * digits // _DIGITS[0]
        if spent > _MOST_WORK:
            break
        m = Decimals(digits)
        with decimal.localcontext(m.context):
            result = compute(m)
            pairs, rows = _pairs(rows, rows_of(result)), rows_of(result)
            if all(_agree(*pair) for row in pairs for pair in row):
                return Confirmed(result, rows, True)
        last = (m, pairs) if digits > _DIGITS[0] else None
    if last is None:
        return Confirmed(result, rows, False)
    with decimal.localcontext(m.context):
        confirmed = all(_agree(*pair) or _vanishes(*pair) for row in last[1] for pair in row)
        rows = [[0 if not _agree(a, b) and _vanishes(a, b) else b for a, b in row] for row in pairs]
    return Confirmed(result, rows, confirmed)

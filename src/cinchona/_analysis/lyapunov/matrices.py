"""Linear algebra in exact fractions."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import Any, TypeAlias

from flint import fmpq_mat

from cinchona._analysis.algebra.ring import rational

Rows: TypeAlias = Sequence[Sequence[Fraction | int]]


def exact_matrix(rows: Rows) -> Any:
    return fmpq_mat([[rational(x) for x in row] for row in rows])


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def rank(rows: Rows) -> int:
    return int(exact_matrix(rows).rank()) if rows else 0


def solved(rows: Rows, right: Sequence[Fraction | int]) -> list[Fraction] | None:
    """The solution of a square system, if it has just one."""
    if not rows:
        return []
    try:
        found = exact_matrix(rows).solve(exact_matrix([[x] for x in right]))
    except ZeroDivisionError:
        return None
    return [fraction(x) for x in found.entries()]


def is_stable(rows: Rows) -> bool:
    """Whether every eigenvalue has a negative real part, by Routh's table."""
    if not rows:
        return True
    coefficients = exact_matrix(rows).charpoly().coeffs()[::-1]
    upper, lower = coefficients[::2], coefficients[1::2]
    while lower:
        if lower[0] <= 0:
            return False
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]
    return True

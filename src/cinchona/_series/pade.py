"""Padé approximants (Baker and Graves-Morris, 1996).

[L/M] is the ratio of polynomials of degrees L and M whose series starts as the given one does, up
to t^(L + M). It often holds beyond the radius of convergence, but can have a pole where the
solution has none.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cinchona._series.algebra.base import Algebra


def _solve(rows: list[list[Any]], m: Algebra) -> list[Any] | None:
    """Gauss-Jordan elimination on augmented `rows`, with free unknowns at 0; None if unsolvable.

    Columns are taken in order, so the denominator has the lowest degree that will do.
    """
    size, pivots, free = len(rows), {}, list(range(len(rows)))
    for column in range(size):
        best = max(free, key=lambda i: m.magnitude(rows[i][column]))
        if not m.magnitude(rows[best][column]):
            continue
        free.remove(best)
        pivots[column] = best
        lead = rows[best] = [m.keep(m.over(x, rows[best][column])) for x in rows[best]]
        for i, row in enumerate(rows):
            if i != best and row[column]:
                rows[i] = [m.difference(x, row[column] * y) for x, y in zip(row, lead, strict=True)]
    if any(m.magnitude(rows[i][size]) for i in free):
        return None
    return [rows[pivots[j]][size] if j in pivots else m.index(0) for j in range(size)]


def approximant(c: Sequence[Any], top: int, bottom: int, m: Algebra) -> tuple[list[Any], list[Any]]:
    """The numerator and denominator of [top/bottom], the denominator starting with 1.

    Where no such ratio exists, it is that of the highest lower `bottom` for which one does.
    """
    zero = m.index(0)
    padded = [*c, *[zero] * (top + bottom + 1 - len(c))]

    def at(k: int) -> Any:
        return padded[k] if k >= 0 else zero

    rows = [
        [*(at(k - j) for j in range(1, bottom + 1)), -at(k)] for k in range(top + 1, len(padded))
    ]
    solution = _solve(rows[:bottom], m)
    if solution is None:
        return approximant(c, top, bottom - 1, m)
    below = [m.index(1), *solution]
    above = []
    for k in range(top + 1):
        carried = m.sum([below[j] * at(k - j) for j in range(1, min(k, bottom) + 1)])
        above.append(m.difference(at(k), -carried))
    return above, below


def poles(denominator: Sequence[float], span: float) -> list[float]:
    """The real zeros of a denominator from 0 to `span`, in order."""
    c = np.trim_zeros(np.asarray(denominator, dtype=float), "b")
    if len(c) < 2 or not np.isfinite(c).all():
        return []
    # In the roots' own unit of time the first and last coefficients are equal in size.
    powers = np.arange(len(c))
    unit = np.abs(c[-1]) ** (-1 / powers[-1])
    roots = unit * np.roots((c * unit**powers)[::-1])
    # Rounding splits a repeated root into a cluster around it.
    real = roots.real[np.abs(roots.imag) <= 1e-5 * np.abs(roots)]
    return sorted(float(t) for t in real if 0 < t <= span)

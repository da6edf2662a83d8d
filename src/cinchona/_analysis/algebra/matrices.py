"""Gaussian elimination on matrices of rational functions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

from cinchona._analysis.algebra.ring import OutOfReach, Ratio, Ring
from cinchona._analysis.structure.graphs import strong_components

Rows: TypeAlias = Sequence[Sequence[Ratio]]


def _triangular(rows: Rows) -> list[list[Ratio]]:
    """An upper triangle with the same determinant. Columns beyond the square are carried along."""
    work = [list(row) for row in rows]
    for k in range(len(work)):
        usable = [i for i in range(k, len(work)) if work[i][k]]
        if not usable:
            raise OutOfReach
        if usable[0] != k:
            work[k], work[usable[0]] = work[usable[0]], [-entry for entry in work[k]]
        for i in usable[1:]:
            times = work[i][k] / work[k][k]
            work[i] = [a - times * b if b else a for a, b in zip(work[i], work[k], strict=True)]
    return work


def right_divided(ring: Ring, top: Rows, bottom: Rows) -> list[list[Ratio]]:
    """`top` times the inverse of `bottom`."""
    size = len(bottom)
    work = _triangular([[row[j] for row in (*bottom, *top)] for j in range(size)])
    result = [[ring.zero] * size for _ in top]
    for r, row in enumerate(result):
        for i in reversed(range(size)):
            known = (work[i][j] * row[j] for j in range(i + 1, size) if work[i][j] and row[j])
            row[i] = (work[i][size + r] - sum(known, ring.zero)) / work[i][i]
    return result


def characteristic(ring: Ring, rows: Rows, variable: Ratio) -> Ratio:
    """det(variable·I - rows)."""
    shifted = [
        [variable - entry if i == j else -entry for j, entry in enumerate(row)]
        for i, row in enumerate(rows)
    ]
    return math.prod((row[i] for i, row in enumerate(_triangular(shifted))), start=ring.one)


def irreducible_blocks(rows: Rows) -> list[list[list[Ratio]]]:
    """The diagonal blocks of the block-triangular form. Their eigenvalues are the matrix's."""
    edges = [(i, j) for i, row in enumerate(rows) for j, entry in enumerate(row) if entry]
    groups = strong_components(range(len(rows)), edges)
    return [[[rows[i][j] for j in group] for i in group] for group in groups]

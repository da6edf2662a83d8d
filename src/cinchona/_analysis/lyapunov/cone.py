"""A first guess at weights, in floats. Nothing here is trusted: the proofs check it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cinchona._analysis.structure.program import Array

_ZERO = 1e-10


def _nearest_mixture(rows: Array) -> Array:
    """The shares of the rows in the point of their hull nearest 0 (Lawson and Hanson 1974)."""
    matrix = np.vstack([rows.T, np.ones(len(rows))])
    target = np.eye(len(matrix))[-1]
    shares, active = np.zeros(len(rows)), np.zeros(len(rows), bool)
    for _ in range(3 * len(rows)):
        pull = np.where(active, -1, matrix.T @ (target - matrix @ shares))
        if pull.max() < 1e-15:
            break
        active[pull.argmax()] = True
        while active.any():
            trial = np.zeros(len(rows))
            trial[active] = np.linalg.lstsq(matrix[:, active], target)[0]
            if not (blocked := active & (trial <= 0)).any():
                shares = trial
                break
            steps = np.where(blocked, shares / np.maximum(shares - trial, 1e-300), np.inf)
            shares = shares + steps.min() * (trial - shares)
            shares[steps.argmin()] = 0
            active &= shares > 0
    return shares


def null_space(rows: Array) -> Array:
    """An orthonormal basis, as columns."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, sizes, directions = np.linalg.svd(rows)
    return np.asarray(directions[int((sizes > _ZERO).sum()) :].T)


def inner_point(rows: Array, tight: Iterable[int] = ()) -> tuple[Array, list[int]]:
    """A point c with rows·c ≤ 0, and the rows that are 0 at every such point. The rest are not.

    Rows that have a positive mixture equal to 0 must all be 0 (Gordan's theorem). Once those are
    set aside, the point of the others' hull nearest 0 gives the direction with the widest margin.
    """
    is_tight = np.zeros(len(rows), bool)
    is_tight[list(tight)] = True
    while True:
        basis = null_space(rows[is_tight])
        seen = rows @ basis
        sizes = np.linalg.norm(seen, axis=1)
        is_tight |= sizes < _ZERO
        loose = np.flatnonzero(~is_tight)
        if not len(loose):
            return basis.sum(1), list(range(len(rows)))
        seen = seen[loose] / sizes[loose, None]
        shares = _nearest_mixture(seen)
        point = -shares @ seen
        if np.linalg.norm(point) > 1e-8 and (seen @ point < 0).all():
            return basis @ point, np.flatnonzero(is_tight).tolist()
        is_tight[loose[shares >= 1e-2 * shares.max()]] = True

"""Linear algebra for large models, whose matrices are mostly zeros. SciPy loads only here.

A matrix with no positive entry off its diagonal has all its eigenvalues to the right of 0 exactly
when its inverse takes a positive vector to a positive one (Berman and Plemmons 1994). Halving an
interval on that test finds a leading eigenvalue however close the next one is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cinchona._analysis.structure.program import Array

_HALVINGS = 200


def _sparse(matrix: Any) -> Any:
    from scipy.sparse import csc_array

    return csc_array(matrix)


def solver(matrix: Any) -> Callable[[Array], Array]:
    """A function that solves `matrix @ x = right`. It gives NaN if the matrix is singular."""
    from scipy.sparse.linalg import splu

    try:
        factors = splu(_sparse(matrix))
    except RuntimeError:
        return lambda right: np.full(right.shape, np.nan)
    return lambda right: factors.solve(np.ascontiguousarray(right))


def block_eigenvalues(matrix: Array) -> Array:
    """The eigenvalues, found for each strongly connected block by itself."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(_sparse(matrix), connection="strong")
    blocks = (np.flatnonzero(labels == label) for label in range(count))
    return np.concatenate([np.linalg.eigvals(matrix[np.ix_(b, b)]) for b in blocks])


def _decays(matrix: Any) -> bool:
    return bool((solver(matrix)(np.ones(matrix.shape[0])) > 0).all())


def _least(passes: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(_HALVINGS):
        if high - low <= 1e-14 * max(abs(low), abs(high)):
            return (low + high) / 2
        middle = (low + high) / 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return 0.0


def perron_ratio(new: Array, transitions: Array) -> float:
    """The spectral radius of F·V⁻¹, or NaN if V does not empty."""
    f, v = _sparse(new), _sparse(transitions)
    if not _decays(v):
        return np.nan
    most = float((f @ solver(v)(np.ones(len(new)))).max())
    return _least(lambda r0: _decays(v - f / r0), 0.0, most) if most > 0 else 0.0


def abscissa(matrix: Array) -> float:
    """The largest real part of an eigenvalue, if no entry off the diagonal is negative."""
    from scipy.sparse import identity

    a, unit = _sparse(matrix), identity(len(matrix), format="csc")
    low, high = float(matrix.diagonal().max()), float(matrix.sum(-1).max())
    return _least(lambda rate: _decays(rate * unit - a), low, high)

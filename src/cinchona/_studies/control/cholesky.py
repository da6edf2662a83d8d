"""Positive definite systems in NumPy alone: importing SciPy takes as long as a small problem."""

from __future__ import annotations

import numpy as np

from cinchona._analysis.structure.program import Array

_BLOCK = 48


class Cholesky:
    """Reads the lower triangle. Raises LinAlgError unless the matrix is positive definite."""

    def __init__(self, matrix: Array) -> None:
        lower = np.linalg.cholesky(matrix)
        # Rows differ in size by many orders next to a bound, which would mislead the pivoting.
        self._sizes = lower.diagonal().copy()
        self._lower = lower / self._sizes[:, None]
        self._blocks = [slice(i, i + _BLOCK) for i in range(0, len(lower), _BLOCK)]

    def solve(self, right: Array) -> Array:
        lower, x = self._lower, right / self._sizes
        for own in self._blocks:
            known = lower[own, : own.start] @ x[: own.start]
            x[own] = np.linalg.solve(lower[own, own], x[own] - known)
        for own in reversed(self._blocks):
            known = x[own.stop :] @ lower[own.stop :, own]
            x[own] = np.linalg.solve(lower[own, own].T, x[own] - known)
        return x / self._sizes

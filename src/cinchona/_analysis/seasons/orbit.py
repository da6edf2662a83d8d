"""The periodic disease-free solution: a stable fixed point of the map over one period."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._analysis.structure.roots import eigenvalues_each, solve_each

# Takes the numbers of some runs and their states [run, state], and gives those a period later.
PeriodMap = Callable[[Array, Array], Array]

_STEP = 1e-5
_CONSERVED = 1e-9
_ROUNDS = 60
_PLAIN_TURNS = 3


def _slopes(turn: PeriodMap, runs: Array, x: Array, image: Array, scale: Array) -> Array:
    """The map's Jacobian [run, i, j], in units of `scale`."""
    count, size = x.shape
    moved = x[:, None] + _STEP * np.eye(size) * scale[:, None]
    images = turn(np.repeat(runs, size), moved.reshape(-1, size)).reshape(count, size, size)
    return np.nan_to_num((images - image[:, None]) / (_STEP * scale[:, None])).swapaxes(1, 2)


def _newton(jacobian: Array, residual: Array) -> tuple[Array, Array]:
    """The step that keeps every conserved total, and whether disturbances die out."""
    matrix = np.eye(residual.shape[1]) - jacobian
    left, sizes, _ = np.linalg.svd(matrix)
    totals = left * (sizes < _CONSERVED)[:, None]
    step = solve_each(matrix + totals @ totals.swapaxes(1, 2), residual[..., None])[..., 0]
    values = eigenvalues_each(jacobian)
    is_stable = (np.abs(values) < 1 - 1e-7) | (np.abs(values - 1) < 1e-7)
    return step, is_stable.all(1)


def periodic_states(turn: PeriodMap, start: Array) -> Array:
    """The state [run, state] that the map brings `start` to, or NaN if it never settles.

    Newton's method is used only where the map contracts, so it is not drawn to an unstable state.
    """
    found, runs, x = np.full_like(start, np.nan), np.arange(len(start)), start
    if not start.shape[1]:
        return found
    largest = np.abs(start)
    for round_ in range(_ROUNDS):
        image = turn(runs, x)
        largest = np.maximum(largest, np.abs(image))
        # What stays empty has the scale of the rest, and what empties keeps some of its own.
        scale = np.maximum(np.maximum(np.abs(x), np.abs(image)), 1e-3 * largest)
        scale = np.where(scale > 0, scale, np.maximum(1e-3 * scale.max(1, keepdims=True), 1e-30))
        residual = (image - x) / scale
        step, is_stable = _newton(_slopes(turn, runs, x, image, scale), np.nan_to_num(residual))
        error, moves = np.abs(step).max(1), np.abs(residual).max(1)
        done = (error < 1e-9) | ((moves < 1e-13) & (error < 1e-7))
        target = x + step * scale
        target = np.where((target < 0) & (image >= 0), image * 1e-3, target)
        found[runs[done & is_stable]] = np.where(np.abs(step) < 1e-13, image, target)[
            done & is_stable
        ]
        found[runs[~np.isfinite(moves)]] = np.nan
        left = ~done & np.isfinite(moves)
        plain = left & (~is_stable | ~np.isfinite(error) | (round_ == 0))
        # A population that grows from very few is hurried along, by a bounded factor.
        hurried = left & ~is_stable & (round_ > 5) & ((image >= x) | (x == 0)).all(1)
        target[plain] = image[plain]
        for _ in range(_PLAIN_TURNS if plain.any() else 0):
            target[plain] = turn(runs[plain], target[plain])
        if hurried.any():
            pace = 0.5 / np.maximum(moves[hurried], 1e-6)[:, None]
            target[hurried] += np.minimum(pace, 1e6) * (image - x)[hurried] * (pace > 1)
        runs, x, largest = runs[left], target[left], largest[left]
        if not len(runs):
            break
    return found

"""For each parameter with a range, the values in it at which R0 is 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cinchona._analysis.measures.batch import r0_along
from cinchona._analysis.structure.program import Array
from cinchona._model.model import Model

_POINTS = 129
_MAX_CROSSINGS = 8


@dataclass(frozen=True)
class CriticalValues:
    """`values` of one parameter give R0 = 1. Over its `range`, R0 runs from `least` to `most`."""

    range: tuple[float, float]
    values: tuple[float, ...]
    least: float
    most: float


def _refined(model: Model, name: str, x: Array, y: Array) -> float | None:
    """Narrow a change of sign down to a root. None if it is a jump or a pole."""
    for _ in range(8):
        guess = x[0] - y[0] * (x[1] - x[0]) / (y[1] - y[0])
        near = guess + (x[1] - x[0]) * np.array([-1e-2, -1e-4, -1e-7, 0, 1e-7, 1e-4, 1e-2])
        grid = np.unique(np.clip([*np.linspace(x[0], x[1], 9), *near], x[0], x[1]))
        values = r0_along(model, name, grid) - 1
        best = np.nan_to_num(np.abs(values), nan=np.inf).argmin()
        changes = np.flatnonzero(values[:-1] * values[1:] < 0)
        if abs(values[best]) < 1e-14 or not len(changes):
            break
        x, y = grid[changes[0] :][:2], values[changes[0] :][:2]
    return float(grid[best]) if abs(values[best]) < 1e-9 else None


def critical_values(model: Model, name: str) -> CriticalValues:
    low, high = model.ranges[name]
    grid = np.linspace(low, high, _POINTS)
    if high > 0 and high > 20 * low:
        grid = np.union1d(grid, np.geomspace(max(low, 1e-9 * high), high, _POINTS // 2))
    excess = r0_along(model, name, grid) - 1
    roots = [float(x) for x in grid[excess == 0][:_MAX_CROSSINGS]]
    for i in np.flatnonzero(excess[:-1] * excess[1:] < 0)[:_MAX_CROSSINGS]:
        found = _refined(model, name, grid[i : i + 2], excess[i : i + 2])
        roots += [] if found is None else [found]
    least, most = (float(1 + pick.reduce(excess)) for pick in (np.fmin, np.fmax))
    return CriticalValues((low, high), tuple(sorted(roots)), least, most)

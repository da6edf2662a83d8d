"""The parameter sets to run: a grid or a Latin hypercube sample, and how results describe it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cinchona._language.vary import Varied
from cinchona._model.model import Model
from cinchona._present.blocks import Table
from cinchona._present.math import name_math, rounded

Array: TypeAlias = NDArray[np.float64]
# For each varied name, its value in each run.
Points: TypeAlias = dict[str, Array]


def scale(varied: Varied, shares: Array) -> Array:
    """The values at `shares`, from 0 to 1, of the way through a range or a list."""
    if varied.values is not None:
        count = len(varied.values)
        return np.sort(varied.values)[np.minimum((shares * count).astype(np.intp), count - 1)]
    if varied.log:
        low, high = math.log(varied.low), math.log(varied.high)
        return np.clip(np.exp(low + shares * (high - low)), varied.low, varied.high)
    return np.clip(varied.low + shares * (varied.high - varied.low), varied.low, varied.high)


def levels(varied: Varied, points: int) -> Array:
    """A list as it was given, or `points` evenly spaced values of a range, with both its ends."""
    if varied.values is not None:
        return np.array(varied.values)
    values = scale(varied, np.linspace(0, 1, points))
    # So that a table says 0.3, where the arithmetic gave 0.30000000000000004.
    tidy = np.fromiter((float(f"{value:.14g}") for value in values), float, points)
    if varied.low < 0 < varied.high:
        tidy[abs(tidy) < 1e-15 * (varied.high - varied.low)] = 0
    values = tidy if (np.diff(tidy) > 0).all() else values
    values[[0, -1]] = varied.low, varied.high
    return values


def grid_size(varied: Sequence[Varied], points: int) -> int:
    return math.prod(points if item.values is None else len(item.values) for item in varied)


def grid(varied: Sequence[Varied], points: int) -> Points:
    """Every combination. The last name changes fastest."""
    runs = block = grid_size(varied, points)
    columns = {}
    for item in varied:
        values = levels(item, points)
        columns[item.name] = np.tile(np.repeat(values, block // len(values)), runs // block)
        block //= len(values)
    return columns


def latin_hypercube(varied: Sequence[Varied], samples: int, seed: int) -> Points:
    """One value from each of `samples` equal slices of each range, paired at random.

    McKay, Beckman and Conover (1979). It is drawn a column at a time, since SciPy's sampler holds
    several copies of the whole sample.
    """
    rng = np.random.default_rng(seed)
    return {
        item.name: scale(item, (rng.permutation(samples) + rng.random(samples)) / samples)
        for item in varied
    }


def values_text(item: Varied) -> str:
    if item.values is not None and len(item.values) <= 8:
        return ", ".join(rounded(value) for value in item.values)
    kind = f" ({len(item.values)} listed)" if item.values else " (log scale)" * item.log
    return f"{rounded(item.low, 5)} to {rounded(item.high, 5)}{kind}"


def varied_table(varied: Sequence[Varied]) -> Table:
    rows = [(name_math(item.name), values_text(item)) for item in varied]
    return Table(["Name", "Values"], rows, "What was varied")


def end_time_clause(model: Model, times: Sequence[float]) -> str:
    """A clause for the end time, or nothing if no run followed the solution."""
    return f", to t = {rounded(times[-1])} {model.unit}".rstrip() if len(times) else ""

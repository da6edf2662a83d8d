"""Data tables as periodic functions of time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cinchona._analysis.seasons.found import NoSeasonalR0
from cinchona._analysis.seasons.reading import scattered
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import Lookup

_CLOSE = 1e-9


def title(table: Lookup) -> str:
    return f"`{table.column}` of {table.path}"


def repeats(table: Lookup, period: float) -> bool:
    """Whether the table is the same after `period`, as far as it goes from t = 0."""
    span = table.times[-1] - period
    times = max(span, 0) * scattered(4 * len(table.times) + 100)
    now, later = evaluate(table, {"t": times}), evaluate(table, {"t": times + period})
    size = np.abs(table.values).max()
    return span <= _CLOSE * period or bool((np.abs(later - now) <= 1e-7 * size).all())


def own_period(table: Lookup) -> float | None:
    """The shortest period, if the rows go through it twice or more."""
    times, values = np.array(table.times), np.array(table.values)
    for row in np.flatnonzero(values == values[0])[1:200]:
        period, rows = float(times[row] - times[0]), len(times) - row
        is_same = rows >= row and np.array_equal(values[row:], values[:rows])
        if is_same and repeats(table, period):
            return period
    return None


def repeated(table: Lookup, period: float, until: float) -> Lookup:
    """The first period of the table, over and over. Its last row leads back to its first."""
    times, values = np.array(table.times), np.array(table.values)
    inside = (times > 0) & (times < period * (1 - _CLOSE))
    if times[0] > 0 or period - times[-1] > 1.5 * np.diff(times).max(initial=0):
        raise NoSeasonalR0(
            f"Column {title(table)} covers t = {times[0]:g} to {times[-1]:g}, which is less than "
            f"the period, {period:g}. Add rows, or give a shorter `--period`."
        )
    knots, heights = [0.0, *times[inside]], [evaluate(table, {"t": 0.0}), *values[inside]]
    if not table.step and times[-1] >= period * (1 - _CLOSE):
        end = evaluate(table, {"t": min(period, times[-1])})
        if abs(end - heights[0]) > _CLOSE * np.abs(values).max():
            knots, heights = [*knots, period * (1 - _CLOSE / 2)], [*heights, end]
    turns = int(until / period) + 2
    times = (period * np.arange(turns)[:, None] + knots).ravel()
    return replace(
        table, times=tuple(times.tolist()), values=tuple(np.tile(heights, turns).tolist())
    )

"""A sweep's runs over time: overlaid, or as a median with bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._model.model import Model
from cinchona._present.blocks import Math
from cinchona._present.math import name_math, number_math
from cinchona._present.plots import (
    BLUE,
    COLOUR_MAP,
    PALETTE,
    inline_label,
    label,
    line_style,
    shared_legend,
    time_label,
)
from cinchona._studies.runs.design import Array
from cinchona._studies.runs.job import Trajectories
from cinchona._studies.runs.runner import run_points, workers_for
from cinchona._studies.sweep.bands import quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cinchona._studies.sweep.result import Sweep

RUNS_IN_BANDS = 2000
_LONGEST_LEGEND = 12


def overlaid(sweep: Sweep, axes: Sequence[Axes]) -> None:
    runs = len(sweep.values)
    moving = [item.name for item in sweep.varied if item.low < item.high] or list(sweep.points)
    shaded = runs > (len(PALETTE) if len(moving) == 1 else _LONGEST_LEGEND)
    styles = _shades(sweep, moving[0], axes) if shaded else list(map(line_style, range(runs)))
    for column, (ax, name) in enumerate(zip(axes, sweep.names, strict=False)):
        for run, style in enumerate(styles):
            setting = None if shaded else _setting(sweep, moving, run)
            ax.plot(sweep.t, sweep.values[run, :, column], label=setting, **style)
        _label_axes(ax, sweep.model, name)
    shared_legend(axes)


def _setting(sweep: Sweep, names: Sequence[str], run: int) -> str:
    pairs = ((name_math(name), number_math(sweep.points[name][run], 5)) for name in names)
    return ", ".join(inline_label(Math("", f"{k.latex} = {v.latex}")) for k, v in pairs)


def _shades(sweep: Sweep, name: str, axes: Sequence[Axes]) -> list[dict[str, Any]]:
    """A colour for each run by one parameter, with a colour bar in place of a long legend."""
    from matplotlib import cm, colors

    varied = next(item for item in sweep.varied if item.name == name)
    norm = (colors.LogNorm if varied.log else colors.Normalize)(varied.low, varied.high)
    scale = cm.ScalarMappable(norm, COLOUR_MAP)
    axes[0].figure.colorbar(scale, ax=list(axes), label=label(name), aspect=30)
    return [{"color": colour, "linewidth": 1} for colour in scale.to_rgba(sweep.points[name])]


def bands(sweep: Sweep, axes: Sequence[Axes]) -> None:
    _bands_over_time(sweep.model, sweep.t, sweep.names, sweep.values, axes)


def bands_behind_measures(sweep: Sweep, courses: Trajectories, axes: Sequence[Axes]) -> None:
    """Measures keep no trajectories, so the first runs, a random part of the sample, are redone."""
    first = {name: values[:RUNS_IN_BANDS] for name, values in sweep.points.items()}
    with workers_for(None, None) as workers:
        values, _ = run_points(courses, workers, first)
    _bands_over_time(sweep.model, np.array(courses.times), courses.names, values, axes)


def _bands_over_time(
    model: Model, times: Array, names: Sequence[str], values: Array, axes: Sequence[Axes]
) -> None:
    for column, (ax, name) in enumerate(zip(axes, names, strict=False)):
        draw_bands(ax, times, quantiles(values[:, :, column]))
        _label_axes(ax, model, name)
    shared_legend(axes)


def draw_bands(ax: Axes, x: Array, levels: Array) -> None:
    lowest, low, median, high, highest = levels
    ax.plot(x, median, color=BLUE, label="median", zorder=3)
    ax.fill_between(x, low, high, color=BLUE, alpha=0.3, linewidth=0, label="middle 50%")
    ax.fill_between(x, lowest, highest, color=BLUE, alpha=0.15, linewidth=0, label="middle 95%")


def _label_axes(ax: Axes, model: Model, name: str) -> None:
    ax.set(xlabel=time_label(model), ylabel=label(name))
    ax.margins(x=0)

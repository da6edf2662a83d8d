"""A sweep's runs over time: overlaid, or as a median with bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._language.vary import Varied
from cinchona._model.model import Model
from cinchona._present.math import name_math, number_math
from cinchona._present.plots import (
    BLACK,
    BLUE,
    COLOUR_MAP,
    GREY,
    LINE_STYLES,
    PALETTE,
    label,
    line_style,
    shared_legend,
    time_label,
)
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.job import Job, Trajectories
from cinchona._studies.runs.runner import run_points, workers_for
from cinchona._studies.sweep.runs import SweepRuns, quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RUNS_IN_BANDS = 2000
_SMOOTH = 1001


def overlaid(sweep: SweepRuns, axes: Sequence[Axes]) -> None:
    """Colour tells the values of the first parameter apart, and dashes those of the last."""
    styles: list[dict[str, Any]] = [{"color": BLACK} for _ in sweep.values]
    first, last = sweep.moving[0], sweep.moving[-1]
    if len(np.unique(sweep.points[first.name])) > len(PALETTE):
        _colour_by_value(sweep, first, styles, axes)
    else:
        keys = [line_style(i) if first is last else {"color": c} for i, c in enumerate(PALETTE)]
        _style_by_value(sweep, first, keys, styles, axes[0])
    if last is not first and len(np.unique(sweep.points[last.name])) <= len(LINE_STYLES):
        _style_by_value(
            sweep, last, [{"linestyle": dashes} for dashes in LINE_STYLES], styles, axes[0]
        )
    # The times of the table may be too few for smooth curves.
    times = np.union1d(sweep.t, np.linspace(0, sweep.t[-1], _SMOOTH))
    values = _rerun(replace(sweep.job, times=tuple(times)), sweep.points)
    for column, (ax, name) in enumerate(zip(axes, sweep.names, strict=False)):
        for run, style in enumerate(styles):
            ax.plot(times, values[run, :, column], **style)
        _label_axes(ax, sweep.model, name)
    shared_legend(axes)


def _style_by_value(
    sweep: SweepRuns,
    varied: Varied,
    keys: Sequence[dict[str, Any]],
    styles: Sequence[dict[str, Any]],
    ax: Axes,
) -> None:
    """Give each value one of `keys`, in the legend and in the `styles` of its runs."""
    values, which = np.unique(sweep.points[varied.name], return_inverse=True)
    for style, index in zip(styles, which, strict=True):
        style.update(keys[index])
    for value, key in zip(values, keys, strict=False):
        setting = f"${name_math(varied.name).latex} = {number_math(value, 5).latex}$"
        ax.plot([], [], label=setting, **{"color": GREY, **key})


def _colour_by_value(
    sweep: SweepRuns, varied: Varied, styles: Sequence[dict[str, Any]], axes: Sequence[Axes]
) -> None:
    """Colour the runs from a scale, with a colour bar in place of a long legend."""
    from matplotlib import cm, colormaps, colors

    norm = (colors.LogNorm if varied.log else colors.Normalize)(varied.low, varied.high)
    # The palest end of the map is too faint for a line on white.
    shades = colors.ListedColormap(colormaps[COLOUR_MAP](np.linspace(0, 0.9, 256)))
    scale = cm.ScalarMappable(norm, shades)
    axes[0].figure.colorbar(scale, ax=list(axes), label=label(varied.name), aspect=30)
    for style, colour in zip(styles, scale.to_rgba(sweep.points[varied.name]), strict=True):
        style.update(color=colour, linewidth=1)


def bands(sweep: SweepRuns, axes: Sequence[Axes]) -> None:
    for column, (ax, name) in enumerate(zip(axes, sweep.names, strict=False)):
        draw_bands(ax, sweep.t, quantiles(sweep.values[:, :, column]))
        _label_axes(ax, sweep.model, name)
    shared_legend(axes)


def bands_behind_measures(sweep: SweepRuns, job: Trajectories, axes: Sequence[Axes]) -> None:
    """Measures keep no trajectories, so the first runs, a random part of the sample, are redone."""
    first = {name: values[:RUNS_IN_BANDS] for name, values in sweep.points.items()}
    bands(replace(sweep, job=job, names=job.names, points=first, values=_rerun(job, first)), axes)


def _rerun(job: Job, points: Points) -> Array:
    with workers_for(None, None) as workers:
        return run_points(job, workers, points)[0]


def draw_bands(ax: Axes, x: Array, levels: Array) -> None:
    lowest, low, median, high, highest = levels
    ax.plot(x, median, color=BLUE, label="median", zorder=3)
    ax.fill_between(x, low, high, color=BLUE, alpha=0.3, linewidth=0, label="middle 50%")
    ax.fill_between(x, lowest, highest, color=BLUE, alpha=0.15, linewidth=0, label="middle 95%")


def _label_axes(ax: Axes, model: Model, name: str) -> None:
    ax.set(xlabel=time_label(model), ylabel=label(name))
    ax.margins(x=0)

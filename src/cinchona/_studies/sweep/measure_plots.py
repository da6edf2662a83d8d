"""A sweep's measures: curves, heat maps, histograms, and bands over a larger grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from cinchona._language.vary import Varied
from cinchona._model.errors import CinchonaError
from cinchona._present.math import rounded
from cinchona._present.plots import BLACK, BLUE, COLOUR_MAP, GREY, label, shared_legend
from cinchona._studies.runs import design
from cinchona._studies.runs.design import Array
from cinchona._studies.runs.job import Measurement
from cinchona._studies.runs.measures import read_measures
from cinchona._studies.sweep.runs import SweepRuns, quantiles
from cinchona._studies.sweep.time_plots import draw_bands

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THRESHOLD = "$R_0 = 1$"
_THRESHOLD_POINTS = 81
_MOST_MARKED, _MOST_TICKED = 30, 6


def _name_axis(ax: Axes, axis: str, varied: Varied) -> None:
    ax.set(
        **{f"{axis}label": label(varied.name), f"{axis}scale": "log" if varied.log else "linear"}
    )


def curves(sweep: SweepRuns, varied: Varied, axes: Sequence[Axes]) -> None:
    x = sweep.points[varied.name]
    order = np.argsort(x)
    for ax, name, values in zip(axes, sweep.names, sweep.values.T, strict=False):
        ax.plot(x[order], values[order], color=BLUE, marker="o" if len(x) <= _MOST_MARKED else "")
        if name in ("R0", "R0_seasonal") and (values < 1).any() and (values > 1).any():
            ax.axhline(1, color=GREY, linestyle="--", linewidth=0.9, label=_THRESHOLD)
            ax.legend()
        ax.set_ylabel(label(name))
        _name_axis(ax, "x", varied)


def histograms(sweep: SweepRuns, axes: Sequence[Axes]) -> None:
    for ax, name, values in zip(axes, sweep.names, sweep.values.T, strict=False):
        ax.set(xlabel=label(name), ylabel="Runs")
        if not len(known := values[~np.isnan(values)]):
            continue
        # Equal values, or ones that differ by rounding, cannot be cut into bins.
        slack = 1e-9 * abs(known).max() or 0.5
        span = (known.min() - slack, known.max() + slack)
        bins = int(np.clip(len(known) ** 0.5, 5, 60))
        ax.hist(known, bins, range=span, color=BLUE, alpha=0.6)
        lowest, _, median, _, highest = quantiles(known)
        ax.axvline(median, color=BLACK, linewidth=1.1, label="median")
        for end in (lowest, highest):
            ax.axvline(end, color=BLACK, linewidth=0.8, linestyle=":", label="2.5% and 97.5%")
    shared_legend(axes)


def by_parameter(sweep: SweepRuns, varied: Sequence[Varied], axes: Sequence[Axes]) -> None:
    panels = product(zip(sweep.names, sweep.values.T, strict=True), varied)
    for ax, ((name, values), item) in zip(axes, panels, strict=False):
        x = sweep.points[item.name]
        levels = np.unique(x)
        draw_bands(ax, levels, np.array([quantiles(values[x == level]) for level in levels]).T)
        ax.set_ylabel(label(name))
        _name_axis(ax, "x", item)
    shared_legend(axes)


def heat_maps(sweep: SweepRuns, across: Varied, up: Varied, axes: Sequence[Axes]) -> None:
    (x, columns), (y, rows) = (
        np.unique(sweep.points[item.name], return_inverse=True) for item in (across, up)
    )
    is_seasonal = "R0_seasonal" in sweep.names
    threshold = None if is_seasonal else _r0_surface(sweep, across, up)
    if is_seasonal and min(len(x), len(y)) > 1:
        surface = np.full((len(y), len(x)), np.nan)
        surface[rows, columns] = sweep.values[:, sweep.names.index("R0_seasonal")]
        threshold = x, y, surface
    for ax, name, values in zip(axes, sweep.names, sweep.values.T, strict=False):
        cells = np.full((len(y), len(x)), np.nan)
        cells[rows, columns] = values
        edges = _edges(x, across.log), _edges(y, up.log)
        mesh = ax.pcolormesh(*edges, cells, cmap=COLOUR_MAP, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label(name))
        _name_axis(ax, "x", across)
        _name_axis(ax, "y", up)
        for axis, levels in ((ax.xaxis, x), (ax.yaxis, y)):
            if len(levels) <= _MOST_TICKED:
                axis.set_ticks(levels, [rounded(level, 3) for level in levels])
        if threshold:
            _draw_threshold(ax, *threshold, "Seasonal " * is_seasonal + _THRESHOLD)


def _edges(centres: Array, log: bool) -> Array:
    """Cells meet halfway between values, and end at the first and the last."""
    between = np.sqrt(centres[1:] * centres[:-1]) if log else (centres[1:] + centres[:-1]) / 2
    return np.concatenate([centres[:1], between, centres[-1:]])


def _r0_surface(sweep: SweepRuns, across: Varied, up: Varied) -> tuple[Array, Array, Array] | None:
    """R0 on a fine grid of its own, so that its line is smooth and needs no measure."""
    ranges = [replace(item, values=None) for item in (across, up)]
    fixed = [item for item in sweep.varied if item not in (across, up)]
    points = design.grid([*ranges, *fixed], _THRESHOLD_POINTS)
    try:
        job = Measurement(sweep.model, (), sweep.job.tolerance, read_measures(sweep.model, "R0"))
        r0, _ = job.compute(points, 1)
    except CinchonaError:
        return None
    x, y = (points[item.name].reshape(_THRESHOLD_POINTS, -1) for item in ranges)
    return x, y, r0.reshape(x.shape)


def _draw_threshold(ax: Axes, x: Array, y: Array, r0: Array, name: str) -> None:
    from matplotlib.patheffects import AbstractPathEffect, withStroke

    below, above = (r0 < 1).any(), (r0 > 1).any()
    if below and above:
        outline: list[AbstractPathEffect] = [withStroke(linewidth=3.2, foreground=BLACK)]
        ax.contour(x, y, r0, [1], colors="white", linewidths=1.6).set_path_effects(outline)
        ax.plot([], [], color="white", linewidth=1.6, path_effects=outline, label=name)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False)
    elif (below or above) and not np.isnan(r0).any():
        ax.set_title(f"$R_0 {'<' if below else '>'} 1$ throughout", loc="right", fontsize="medium")

"""The controls, the compartments with and without them, and the cost-effectiveness plane."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from cinchona._model.expression import Lookup, Name
from cinchona._model.model import Model
from cinchona._present import plots
from cinchona._solvers.trajectory import Trajectory
from cinchona._studies.control.strategies import Strategy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_controls(model: Model, tables: Mapping[str, Lookup], axes: Sequence[Axes]) -> None:
    """A panel for each control, or all of them in one."""
    is_shared = len(axes) < len(tables)
    for index, (name, table) in enumerate(tables.items()):
        ax, style = (axes[0], plots.line_style(index)) if is_shared else (axes[index], {})
        ax.plot(table.times, table.values, label=plots.label(name), **style)
        ax.set(xlabel=plots.time_label(model), ylabel="Control" if is_shared else plots.label(name))
        for bound in model.ranges[name]:
            spread = max(table.values) - min(table.values)
            if min(table.values) - 4 * spread <= bound <= max(table.values) + 4 * spread:
                ax.axhline(bound, color=plots.GREY, linewidth=0.6, linestyle=":", zorder=1)
    if is_shared:
        plots.shared_legend(axes[:1])


def draw_compartments(
    model: Model, best: Trajectory, without: Trajectory, axes: Sequence[Axes]
) -> None:
    for ax, name in zip(axes, model.compartments, strict=False):
        ax.plot(best.t, best.evaluate(Name(name)), color=plots.BLUE, label="optimal control")
        plain = without.evaluate(Name(name))
        ax.plot(without.t, plain, "--", color=plots.VERMILION, label="uncontrolled")
        ax.set(xlabel=plots.time_label(model), ylabel=plots.label(name))
    plots.shared_legend(axes[:1])


def draw_plane(
    strategies: Sequence[Strategy], cost: str, averted: str, axes: Sequence[Axes]
) -> None:
    ax = axes[0]
    ax.axhline(0, color=plots.GREY, linewidth=0.6)
    ax.axvline(0, color=plots.GREY, linewidth=0.6)
    compared = sorted((x for x in strategies if x.is_compared), key=lambda x: x.cost)
    frontier = [x for x in compared if not x.dominated]
    line = [x.averted for x in frontier], [x.cost for x in frontier]
    ax.plot(*line, color=plots.GREY, linewidth=1, label="frontier")
    # Past this many, only the frontier is named.
    named = compared if len(compared) <= plots.MOST_PANELS else frontier
    for x in compared:
        index = named.index(x) if x in named else 0
        colour = plots.PALETTE[index % len(plots.PALETTE)] if x in named else plots.GREY
        name = " + ".join(map(plots.label, x.controls)) or x.name
        ax.plot(
            x.averted,
            x.cost,
            plots.MARKERS[(index + index // len(plots.MARKERS)) % len(plots.MARKERS)],
            color=colour,
            markersize=6,
            markerfacecolor="none" if x.dominated else colour,
            label=name + " (dominated)" * x.dominated if x in named else None,
        )
    ax.set(xlabel=f"Averted: {plots.label(averted)}", ylabel=f"Cost: {plots.label(cost)}")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))

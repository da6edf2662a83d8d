"""Methods drawn beside the true solution, with the untrusted part of each marked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cinchona._model.model import Model
from cinchona._present.blocks import Figure
from cinchona._present.plots import (
    BLACK,
    GREY,
    MOST_PANELS,
    label,
    line_style,
    mark_times,
    plain,
    shared_legend,
    time_label,
)
from cinchona._solvers.accuracy import Approximation, Array, ReferenceSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_DRAWN = 1e200
_POINTS = 601
_UNTRUSTED = "past its valid time"


class Trace(NamedTuple):
    """A method as it is drawn. One that is judged only at some `times` has its error there."""

    label: str
    values: Approximation
    valid_until: float | None
    times: Array | None = None


def _name(trace: Trace) -> str:
    return plain(trace.label).replace("hbar", r"$\hbar$ =")


def draw_curve(ax: Axes, t: Array, y: Array, limit: float | None, style: dict[str, Any]) -> None:
    """In `style` up to the time `limit`, and thin and dotted after it."""
    from matplotlib.lines import Line2D

    y = np.where(np.abs(y) < _LARGEST_DRAWN, y, np.nan)
    valid = t <= (np.inf if limit is None else limit)
    ax.plot(t[valid], y[valid], **style)
    if not valid.all():
        # The axes follow the valid part and what stays near it, however far the rest runs away.
        rest = t >= t[valid].max(initial=0)
        near = rest & (np.abs(y) <= 2 * np.nanmax(np.abs(y[valid]), initial=0))
        ax.update_datalim(np.column_stack([t[near], y[near]]))
        ax.autoscale_view()
        ax.add_artist(Line2D(t[rest], y[rest], color=style["color"], linestyle=":", linewidth=1.1))


def _draw_trace(
    ax: Axes, t: Array, y: Array, trace: Trace, index: int, name: str | None = None
) -> None:
    """A bold curve, with a dot where it stops being valid."""
    limit, colour = trace.valid_until, line_style(index)["color"]
    dashes = line_style((1, 2, 4)[index % 3])["linestyle"]
    style = {"color": colour, "linestyle": dashes, "linewidth": 2, "label": name}
    draw_curve(ax, t, y, limit, style)
    if limit is not None and limit <= t[-1]:
        past = (t >= limit) & (np.abs(y) < _LARGEST_DRAWN)
        ax.plot(t[past][:1], y[past][:1], "o", color=colour)
        ax.plot([], [], color=GREY, linestyle=":", marker="o", linewidth=1.1, label=_UNTRUSTED)


def _frame(ax: Axes, model: Model, until: float, true: Array) -> None:
    """Limits that follow the true solution, however far a series runs away."""
    drawn = true[np.abs(true) < _LARGEST_DRAWN]
    low, high = (float(drawn.min()), float(drawn.max())) if drawn.size else (0.0, 0.0)
    margin = 0.2 * (high - low) or 0.1 * abs(high) or 1.0
    ax.set(xlim=(0, until), ylim=(low - margin, high + margin), xlabel=time_label(model))


def _times(until: float, traces: Sequence[Trace]) -> Array:
    limits = [x.valid_until for x in traces if x.valid_until is not None and x.valid_until < until]
    # A series that fails early in a long span gets points of its own.
    early = [np.linspace(0, min(4 * limit, until), 101) for limit in limits]
    return np.unique(np.concatenate([np.linspace(0, until, _POINTS), limits, *early]))


def _legend(axes: Sequence[Axes]) -> None:
    """With the key to untrusted parts after the methods."""
    for ax in axes:
        keys = [line for line in ax.lines if line.get_label() == _UNTRUSTED]
        for line in keys:
            line.remove()
        if keys:
            ax.add_line(keys[0])
    shared_legend(axes)


def _draw_solutions(
    axes: Sequence[Axes], reference: ReferenceSolution, until: float, traces: Sequence[Trace]
) -> None:
    model, t = reference.model, _times(until, traces)
    names = model.compartments[:MOST_PANELS]
    true, values = reference.at(t), [trace.values(t) for trace in traces]
    together = len(axes) < len(names)
    for column, name in enumerate(names):
        ax = axes[0 if together else column]
        colour = line_style(column)["color"] if together else BLACK
        own = label(name) if together else "true solution"
        ax.plot(t, true[:, column], color=colour, linewidth=0.9, label=own, zorder=3)
        for index, (trace, y) in enumerate(zip(traces, values, strict=True)):
            shown = None if together and column else _name(trace)
            _draw_trace(ax, t, y[:, column], trace, -1 - index if together else index, shown)
        ax.set_ylabel("Size" if together else label(name))
    limited = [(i, x.valid_until) for i, x in enumerate(traces) if x.valid_until is not None]
    for column, ax in enumerate(axes):
        _frame(ax, model, until, true[:, : len(names)] if together else true[:, column])
        mark_times(ax, (time for time, _ in reference.run.events))
        # With more than one, shadings would overlap and say nothing.
        for index, limit in limited if len(limited) == 1 else ():
            colour = GREY if together else line_style(index)["color"]
            name = f"{_name(traces[index])} not valid"
            ax.axvspan(limit, until, color=colour, alpha=0.08, lw=0, label=name)


def _draw_errors(
    ax: Axes, reference: ReferenceSolution, traces: Sequence[Trace], within: float
) -> None:
    for index, trace in enumerate(traces):
        t = _times(reference.until, traces)[1:] if trace.times is None else trace.times[1:]
        worst = reference.errors(t, trace.values(t)).max(axis=1)
        shown = np.clip(worst, 1e-17, 1e4)
        ax.update_datalim(np.column_stack([t, shown]))
        _draw_trace(ax, t, shown, trace, index)
    ax.axhline(within, color=GREY, linewidth=0.8, label=f"error limit, {within:g}")
    ax.set(yscale="log", xlim=(0, reference.until), xlabel=time_label(reference.model))
    ax.set_ylim(top=min(ax.get_ylim()[1], 1e3))
    ax.set_ylabel("Largest relative error")


def solution_figure(
    reference: ReferenceSolution, until: float, traces: Sequence[Trace], within: float | None = None
) -> Figure:
    """A panel for each compartment and, if the limit `within` is given, one for the errors."""
    count = min(len(reference.model.compartments), MOST_PANELS)

    def draw(axes: Sequence[Axes]) -> None:
        _draw_solutions(axes[:count], reference, until, traces)
        if within is not None and len(axes) > count:
            _draw_errors(axes[count], reference, traces, within)
        _legend(axes)

    caption = "Each method beside the true solution, dotted where it is no longer valid."
    if count < len(reference.model.compartments):
        caption += f" The first {count} compartments are shown."
    if within is not None:
        caption += " The last panel has the largest error over the compartments."
    return Figure(draw, caption, count + (within is not None))

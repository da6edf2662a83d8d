"""The plot of a solution, or of each scenario's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._present.blocks import Figure
from cinchona._present.plots import (
    GREY,
    MOST_PANELS,
    label,
    line_style,
    mark_times,
    plain,
    shared_legend,
    time_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cinchona._solvers.solution import Solution

_POINTS = 1001
_MOST_MARKS = 200
# Curves share a panel if they are few, and the largest is no more than this times the smallest.
_MOST_TOGETHER, _SAME_SCALE = 5, 8


def _curves(solution: Solution) -> tuple[Any, Any]:
    """The solution on a fine grid, with both sides of each event."""
    end, jumps = solution.t[-1], np.array(solution.events)
    limit = solution.valid_until
    early = np.linspace(0, min(2 * (limit or 0), end), 201)
    t = np.concatenate([np.linspace(0, end, _POINTS), jumps * (1 - 1e-9), jumps, early])
    course = solution._solved.again(np.unique(t[t <= end]))
    if solution._columns is None:
        return course.t, course.values
    return course.t, np.column_stack([course.evaluate(x) for x in solution._columns])


def _draw_line(ax: Axes, t: Any, y: Any, limit: float | None, index: int, name: str | None) -> None:
    y = np.where(np.abs(y) < 1e200, y, np.nan)
    valid = t <= (np.inf if limit is None else limit)
    ax.plot(t[valid], y[valid], label=name, **line_style(index))
    if not valid.all():
        colour = line_style(index)["color"]
        # The limits follow the valid part, however far the rest runs away.
        rest = t >= t[valid][-1]
        near = rest & (np.abs(y) <= 2 * np.nanmax(np.abs(y[valid]), initial=0))
        ax.plot(t[near], y[near], alpha=0)
        ax.autoscale_view()
        ax.add_artist(_line(t[rest], y[rest], colour))


def _line(t: Any, y: Any, colour: str) -> Any:
    from matplotlib.lines import Line2D

    return Line2D(t, y, color=colour, linestyle=":", linewidth=1.1)


def _panel_count(solutions: Mapping[str, Solution]) -> int:
    first = next(iter(solutions.values()))
    sizes = np.abs(np.nan_to_num(first.values)).max(axis=0, initial=0)
    alike = len(sizes) <= _MOST_TOGETHER and sizes.max(initial=0) <= _SAME_SCALE * sizes.min(
        initial=np.inf
    )
    together = alike and len(solutions) == 1 and first.valid_until is None
    return 1 if together else max(min(len(sizes), MOST_PANELS), 1)


def figure_of(solutions: Mapping[str, Solution]) -> Figure:
    first = next(iter(solutions.values()))
    names, model = first.names[:MOST_PANELS], first._solved.course.model

    def draw(axes: Sequence[Axes]) -> None:
        together = len(axes) < len(names)
        for number, (scenario, solution) in enumerate(solutions.items()):
            t, values = _curves(solution)
            for column, name in enumerate(names):
                words = [label(name)] * together + [plain(scenario)] * (len(solutions) > 1)
                index = number * len(names) + column if together else number
                ax = axes[0 if together else column]
                _draw_line(ax, t, values[:, column], solution.valid_until, index, ", ".join(words))
        events = sorted({time for x in solutions.values() for time in x.events})
        for ax, name in zip(axes, names, strict=False):
            ax.set(xlabel=time_label(model), ylabel="Size" if together else label(name))
            ax.set_xlim(0, first.t[-1] or 1)
            mark_times(ax, events if len(events) <= _MOST_MARKS else ())
            if first.valid_until is not None and len(solutions) == 1:
                style: dict[str, Any] = {"color": GREY, "alpha": 0.12, "linewidth": 0}
                ax.axvspan(first.valid_until, first.t[-1], label="past its valid time", **style)
        shared_legend(axes)

    caption = "The solution under each scenario." if len(solutions) > 1 else "The solution."
    some = f" The first {MOST_PANELS} columns are shown." * (names != first.names)
    return Figure(draw, caption + some, _panel_count(solutions))

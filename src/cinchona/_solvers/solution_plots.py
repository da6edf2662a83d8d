"""The plot of a solution, or of each scenario's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from cinchona._model.expression import Expression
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
from cinchona._solvers.method import Solved
from cinchona._solvers.plots import draw_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 1001
_MOST_MARKS = 200
# Curves share a panel if they are few, and the largest is no more than this times the smallest.
_MOST_TOGETHER, _SAME_SCALE = 5, 8


class Plotted(Protocol):
    """What is drawn of a `Solution`."""

    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def values(self) -> Any: ...
    @property
    def valid_until(self) -> float | None: ...
    @property
    def events(self) -> tuple[float, ...]: ...
    @property
    def _solved(self) -> Solved: ...
    @property
    def _columns(self) -> tuple[Expression, ...] | None: ...


def _curves(solution: Plotted) -> tuple[Any, Any]:
    """The solution on a fine grid, with both sides of each event."""
    end, jumps = solution._solved.course.t[-1], np.array(solution.events)
    limit = solution.valid_until
    early = np.linspace(0, min(2 * (limit or 0), end), 201)
    t = np.concatenate([np.linspace(0, end, _POINTS), jumps * (1 - 1e-9), jumps, early])
    course = solution._solved.again(np.unique(t[t <= end]))
    if solution._columns is None:
        return course.t, course.values
    return course.t, np.column_stack([course.evaluate(x) for x in solution._columns])


def _panel_count(solutions: Mapping[str, Plotted]) -> int:
    first = next(iter(solutions.values()))
    sizes = np.abs(np.nan_to_num(first.values)).max(axis=0, initial=0)
    alike = len(sizes) <= _MOST_TOGETHER and sizes.max(initial=0) <= _SAME_SCALE * sizes.min(
        initial=np.inf
    )
    together = alike and len(solutions) == 1 and first.valid_until is None
    return 1 if together else max(min(len(sizes), MOST_PANELS), 1)


def figure_of(solutions: Mapping[str, Plotted]) -> Figure:
    first = next(iter(solutions.values()))
    names, model = first.names[:MOST_PANELS], first._solved.course.model

    end = first._solved.course.t[-1]

    def draw(axes: Sequence[Axes]) -> None:
        together = len(axes) < len(names)
        for number, (scenario, solution) in enumerate(solutions.items()):
            t, values = _curves(solution)
            for column, name in enumerate(names):
                words = [label(name)] * together + [plain(scenario)] * (len(solutions) > 1)
                index = number * len(names) + column if together else number
                ax = axes[0 if together else column]
                style = line_style(index) | {"label": ", ".join(words)}
                draw_curve(ax, t, values[:, column], solution.valid_until, style)
        events = sorted({time for x in solutions.values() for time in x.events})
        for ax, name in zip(axes, names, strict=False):
            ax.set(xlabel=time_label(model), ylabel="Size" if together else label(name))
            ax.set_xlim(0, end or 1)
            mark_times(ax, events if len(events) <= _MOST_MARKS else ())
            if first.valid_until is not None and len(solutions) == 1:
                shade: dict[str, Any] = {"color": GREY, "alpha": 0.12, "linewidth": 0}
                ax.axvspan(first.valid_until, end, label="past its valid time", **shade)
        shared_legend(axes)

    caption = "The solution under each scenario." if len(solutions) > 1 else "The solution."
    some = f" The first {MOST_PANELS} columns are shown." * (names != first.names)
    return Figure(draw, caption + some, _panel_count(solutions))

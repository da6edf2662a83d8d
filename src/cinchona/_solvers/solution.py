"""What `solve` returns, and its plot."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression
from cinchona._model.model import BASELINE
from cinchona._present.blocks import Block, Figure, Heading, Paragraph, Table
from cinchona._present.math import name_math, typed_math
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
from cinchona._present.result import Result
from cinchona._solvers.family_plots import Curves, by_family
from cinchona._solvers.method import Solved
from cinchona._solvers.plots import draw_curve
from cinchona._solvers.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 1001
_MOST_MARKS = 200
# Curves share a panel if they are few, and the largest is no more than this times the smallest.
_MOST_TOGETHER, _SAME_SCALE = 5, 8


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """The solution of a model.

    `values[time, column]` goes with `t` and `names`. `solution["I/N"]` gives any name or
    expression at those times. `method` is the one that did most of the run. With `scenario="all"`,
    this is the baseline, and `scenarios` has the solution of each.
    """

    t: Floats
    names: tuple[str, ...]
    values: Floats
    method: str
    warnings: tuple[Caution, ...]
    _solved: Solved
    # Computes a name or an expression, given as text.
    _read: Callable[[Trajectory, str], Floats]
    _columns: tuple[Expression, ...] | None = None
    scenarios: Mapping[str, Solution] = field(default_factory=dict)

    @property
    def valid_until(self) -> float | None:
        """When the error of a series or of RK4 first passes 0.001; None if it never does."""
        return self._solved.findings.get("valid_until")

    @property
    def error(self) -> float | None:
        """An estimate of the largest error, over the largest size that its compartment has had."""
        return self._solved.findings.get("error")

    @property
    def events(self) -> tuple[float, ...]:
        """The times at which events fired."""
        return tuple(time for time, _ in self._solved.course.events)

    def __getitem__(self, expression: str) -> Floats:
        if not isinstance(expression, str):
            raise ModelError('Ask for a name or an expression, as in solution["I"].')
        if expression in self.names:
            return self.values[:, self.names.index(expression)]
        return self._read(self._solved.course, expression)

    def __iter__(self) -> Any:
        return iter(self.names)

    def __repr__(self) -> str:
        return f"<Solution by {self.method}: {', '.join(self.names)} at {len(self.t)} times>"

    def __reduce__(self) -> tuple[Any, ...]:
        solved = self._solved._replace(summary=self._solved.summary().__str__)
        rest = (self.method, self.warnings, solved, self._read, self._columns, self.scenarios)
        return Solution, (self.t, self.names, self.values, *rest)

    def _course_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            **self._solved.options,
            **self._solved.findings,
            "t": self.t,
            "values": dict(zip(self.names, self.values.T, strict=True)),
            "events": self.events,
        }

    def _json(self) -> dict[str, Any]:
        others = {name: solution._course_json() for name, solution in self.scenarios.items()}
        return self._course_json() | ({"scenarios": others} if others else {})

    def _rows(self) -> list[list[Any]]:
        return np.column_stack([self.t, self.values]).tolist()

    def _describe(self) -> Sequence[Block]:
        model = self._solved.course.model
        header = [name_math("t"), *map(typed_math, self.names)]
        caption = "The solution" + (f", with time in {model.unit}." if model.unit else ".")
        blocks: list[Block] = [Heading(model.title or "Solution")]
        every = {"no scenario" if BASELINE in self.scenarios else BASELINE: self, **self.scenarios}
        if self.scenarios:
            summaries = dict.fromkeys(x.method for x in every.values())
            rows = [[name, *row] for name, x in every.items() for row in x._rows()]
            blocks.append(Paragraph(f"Each scenario, solved by {' or '.join(summaries)}."))
            blocks.append(Table(["scenario", *header], rows, caption, data=True))
        else:
            blocks.append(Paragraph(self._solved.summary()))
            blocks.append(Table(header, self._rows(), caption, data=True))
        return [*blocks, figure_of(every)]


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

    end = first.t[-1]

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
    ordinary = Figure(draw, caption + some, _panel_count(solutions))

    def curves(solution: Solution) -> Curves:
        return Curves(*_curves(solution), solution.valid_until, solution.events)

    runs = {scenario: partial(curves, solution) for scenario, solution in solutions.items()}
    return by_family(model, first.names, runs, ordinary)

"""What `solve` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._language.parse import parse_expression
from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression
from cinchona._model.model import BASELINE
from cinchona._present.blocks import Block, Heading, Paragraph, Table
from cinchona._present.math import name_math, typed_math
from cinchona._present.result import Result
from cinchona._solvers.method import Solved
from cinchona._solvers.solution_plots import figure_of


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """The solution of a model.

    `values[time, column]` goes with `t` and `names`. `solution["I/N"]` gives any name or
    expression at those times. `method` is the one that finished the run. With `scenario="all"`,
    this is the baseline, and `scenarios` has the solution of each.
    """

    t: Floats
    names: tuple[str, ...]
    values: Floats
    method: str
    warnings: tuple[Caution, ...]
    _solved: Solved
    _columns: tuple[Expression, ...] | None = None
    scenarios: Mapping[str, Solution] = field(default_factory=dict)

    @property
    def valid_until(self) -> float | None:
        """When the error of a series or of RK4 first passes 0.001; None if it never does."""
        return self._solved.findings.get("valid_until")

    @property
    def events(self) -> tuple[float, ...]:
        """The times at which events fired."""
        return tuple(time for time, _ in self._solved.course.events)

    def __getitem__(self, expression: str) -> Floats:
        if not isinstance(expression, str):
            raise ModelError('Ask for a name or an expression, as in solution["I"].')
        if expression in self.names:
            return self.values[:, self.names.index(expression)]
        course = self._solved.course
        return course.evaluate(parse_expression(expression, course.model))

    def __iter__(self) -> Any:
        return iter(self.names)

    def __repr__(self) -> str:
        return f"<Solution by {self.method}: {', '.join(self.names)} at {len(self.t)} times>"

    def __reduce__(self) -> tuple[Any, ...]:
        solved = self._solved._replace(summary=self._solved.summary().__str__)
        rest = (self.method, self.warnings, solved, self._columns, self.scenarios)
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

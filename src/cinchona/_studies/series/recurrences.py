"""Each method's scheme for one model: the `--recurrences` of `series`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cinchona._model.expression import (
    ZERO,
    Name,
    add,
    initial,
    number,
)
from cinchona._present.blocks import Block, Equations, Heading, Math, Paragraph
from cinchona._series.recipe import Recipe
from cinchona._series.scheme import Line, Scheme
from cinchona._solvers.series.problem import InitialValueProblem


@dataclass(frozen=True)
class Recurrences:
    """The lines for the compartments, then those for the series that they use."""

    starts: Sequence[Line]
    steps: Sequence[Line]
    auxiliaries: Sequence[Line]
    key: tuple[str | Math, ...]

    def json(self) -> dict[str, Any]:
        lines = [*self.starts, *self.steps, *self.auxiliaries]
        return {"recurrences": [f"{left.text} = {right.text}" for left, right in lines]}

    def blocks(self) -> list[Block]:
        where: list[Block] = [Paragraph("where"), Equations(self.auxiliaries)]
        return [
            Heading("Recurrences", 2),
            Equations(self.starts),
            Equations(self.steps),
            *(where if self.auxiliaries else []),
            Paragraph(self.key),
        ]


def scheme_of(problem: InitialValueProblem, recipe: Recipe) -> Recurrences:
    system, model, method = problem.without_held_names(), problem.model, recipe.method
    s = Scheme(system, [*model.definitions, *system.names], method.decomposed)
    starts = []
    for name, source in zip(system.names, system.sources, strict=True):
        start = number(problem.held[name]) if name in problem.held else Name(initial(name))
        value = add(start, s.integral(source)) if method.adomian else start
        starts.append(s.line(s.term(name, ZERO), value))
    steps, key = method.recurrences(s)
    if recipe.multistep:
        key += (
            " This is the first interval. Each later one starts from the end of the one before, "
            "with the series in the time since then; t in the model stays the time since 0.",
        )
    return Recurrences(starts, steps, s.finish(), key)

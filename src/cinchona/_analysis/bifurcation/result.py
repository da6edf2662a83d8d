"""What `bifurcation` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from cinchona._analysis.bifurcation.branches import Branch, Diagram, Point
from cinchona._analysis.bifurcation.diagram import draw
from cinchona._analysis.bifurcation.tables import (
    branches_table,
    data_table,
    direction_blocks,
    points_table,
)
from cinchona._model.caution import Caution
from cinchona._present.blocks import (
    Block,
    Figure,
    Heading,
    Paragraph,
)
from cinchona._present.math import name_math, number_math
from cinchona._present.result import Result


@dataclass(frozen=True, eq=False)
class Bifurcation(Result):
    """The `branches` of equilibria and the `points` where they change, as `parameter` moves.

    `direction` is that of the bifurcation at R0 = 1, and `threshold` is that point; both are None
    if the range has none.
    """

    parameter: str
    range: tuple[float, float]
    branches: tuple[Branch, ...] = field(repr=False)
    points: tuple[Point, ...]
    threshold: Point | None = field(repr=False)
    warnings: tuple[Caution, ...]
    # A sentence on what was chosen for the user, if anything was.
    _choice: str = field(repr=False)
    _diagram: Diagram = field(repr=False)

    @property
    def direction(self) -> Literal["forward", "backward"] | None:
        return self.threshold.direction if self.threshold else None

    def _json(self) -> dict[str, Any]:
        return {
            "parameter": self.parameter,
            "range": self.range,
            "direction": self.direction,
            "a": self.threshold and self.threshold.a,
            "b": self.threshold and self.threshold.b,
            "branches": [vars(branch) for branch in self.branches],
            "points": [vars(point) for point in self.points],
        }

    def _describe(self) -> Sequence[Block]:
        name, (low, high) = name_math(self.parameter), map(number_math, self.range)
        diagram = self._diagram
        caption = "Equilibria: solid where stable, and dashed where unstable."
        blocks: list[Block] = [Heading(("Equilibria as ", name, " goes from ", low, " to ", high))]
        if self._choice:
            blocks.append(Paragraph(self._choice))
        if not self.branches:
            nothing = Paragraph("No branch of non-negative equilibria was found in this range.")
            return [*blocks, nothing, data_table(diagram)]
        return [
            *blocks,
            points_table(diagram) if self.points else Paragraph("No bifurcation was found here."),
            *direction_blocks(diagram, self.threshold),
            branches_table(diagram),
            data_table(diagram),
            Figure(partial(draw, diagram), caption, panels=len(diagram.panels)),
        ]

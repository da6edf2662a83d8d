"""What `bifurcation` returns, with its tables and its JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

from cinchona._analysis.bifurcation.diagram import Branch, Diagram, Point, draw
from cinchona._analysis.describe.notation import R0
from cinchona._model.caution import Caution
from cinchona._present.blocks import (
    Block,
    Cell,
    Equations,
    Figure,
    Heading,
    Inline,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.math import name_math, number_math
from cinchona._present.result import Result

_MOST_LISTED = 4
_STABILITY = {True: "stable", False: "unstable", None: "not decided"}


def _points_table(diagram: Diagram) -> Table:
    columns: list[tuple[Inline, Sequence[Cell]]] = [
        ("Point", [point.label for point in diagram.points]),
        (name_math(diagram.parameter), [point.value for point in diagram.points]),
        (R0, [point.r0 for point in diagram.points]),
        *((panel.label, panel.points) for panel in diagram.panels),
        ("Period", [point.period for point in diagram.points]),
    ]
    header, cells = zip(*(c for c in columns if set(c[1]) != {None}), strict=True)
    return Table(header, list(zip(*cells, strict=True)), "Bifurcation points.")


def _kind(diagram: Diagram, branch: Branch) -> Inline:
    """Its kind, with the compartments that it lacks and another of that kind has."""
    alike = [other for other in diagram.branches if other.kind == branch.kind]
    lacking = [
        name_math(name)
        for name, values in branch.values.items()
        if not values.any() and any(other.values[name].any() for other in alike)
    ]
    listed = [part for name in lacking[:_MOST_LISTED] for part in (", ", name)]
    more = [", ..."] * (len(lacking) > _MOST_LISTED)
    return (f"{branch.kind}, no ", *listed[1:], *more) if lacking else branch.kind


def _branches_table(diagram: Diagram) -> Table:
    rows: list[list[Cell]] = []
    for count, branch in enumerate(diagram.branches, 1):
        for stable, nodes in branch.stretches():
            values = branch.value[nodes]
            # A branch that nears 0 without end is said to reach it.
            ends = np.where(abs(values) < 1e-9 * np.ptp(branch.value), 0, values)
            rows.append([count, _kind(diagram, branch), ends.min(), ends.max(), _STABILITY[stable]])
    name = name_math(diagram.parameter)
    header: list[Inline] = ["Branch", "Kind", ("From ", name), ("To ", name), "Stability"]
    return Table(header, rows, "Branches of equilibria, and their local stability.")


def _direction_blocks(diagram: Diagram, point: Point | None) -> Iterator[Block]:
    """Whether the bifurcation at `point`, where R0 is 1, is forward or backward."""
    r0 = np.concatenate([branch.r0 for branch in diagram.branches])
    if point is None:
        if np.isfinite(r0).any():
            low, high = number_math(np.nanmin(r0)), number_math(np.nanmax(r0))
            rest = " in this range, and no bifurcation was found where it is 1."
            yield Paragraph((R0, " lies between ", low, " and ", high, rest))
        return
    if point.a is None or point.b is None:
        yield Paragraph(
            "No endemic state branches off at the threshold, as when susceptibles are never "
            "replaced. The bifurcation is neither forward nor backward."
        )
        return
    source = " = 1 the endemic state starts (Castillo-Chavez and Song 2004):"
    yield Paragraph(("Two coefficients tell on which side of ", R0, source))
    # The model may well have an `a` or a `b` of its own.
    a, b = (Math(f"{k}_CS", rf"{k}_{{\mathrm{{CS}}}}") for k in "ab")
    yield Equations([(a, number_math(point.a)), (b, number_math(point.b))])
    if point.direction is None:
        yield Paragraph("One of them is 0, so they do not decide the direction.")
        return
    sign, side = ("<", "above") if point.direction == "forward" else (">", "below")
    meaning = f", the bifurcation is {point.direction}: the endemic state that starts there has "
    test = Math(f"{a.text} {sign} 0", f"{a.latex} {sign} 0")
    yield Paragraph(("Since ", test, meaning, R0, f" {side} 1."))


def _data_table(diagram: Diagram) -> Table:
    """Every equilibrium that was computed, a row each."""
    names = list(diagram.branches[0].values) if diagram.branches else []
    rows = [
        [count, branch.kind, *row]
        for count, branch in enumerate(diagram.branches, 1)
        for row in zip(branch.value, branch.r0, branch.stable, *branch.values.values(), strict=True)
    ]
    header = ["branch", "kind", diagram.parameter, "R0", "stable", *names]
    return Table(header, rows, data=True, hidden=True)


@dataclass(frozen=True, eq=False)
class Bifurcation(Diagram, Result):
    """The `branches` of equilibria and the `points` where they change, as `parameter` moves.

    `direction` is that of the bifurcation at R0 = 1, and `threshold` is that point; both are None
    if the range has none.
    """

    threshold: Point | None = field(repr=False)
    warnings: tuple[Caution, ...]
    # A sentence on what was chosen for the user, if anything was.
    _choice: str = field(repr=False)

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
        caption = "Equilibria: solid where stable, and dashed where unstable."
        blocks: list[Block] = [Heading(("Equilibria as ", name, " goes from ", low, " to ", high))]
        if self._choice:
            blocks.append(Paragraph(self._choice))
        if not self.branches:
            nothing = Paragraph("No branch of non-negative equilibria was found in this range.")
            return [*blocks, nothing, _data_table(self)]
        return [
            *blocks,
            _points_table(self) if self.points else Paragraph("No bifurcation was found here."),
            *_direction_blocks(self, self.threshold),
            _branches_table(self),
            _data_table(self),
            Figure(partial(draw, self), caption, panels=len(self.panels)),
        ]

"""What `bifurcation` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any, Literal

import numpy as np

from cinchona._analysis.structure.program import Array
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

R0 = Math("R0", "R_0")
LABELS = {"hopf": "Hopf"}
_MOST_LISTED = 4
_STABILITY = {True: "stable", False: "unstable", None: "not decided"}


@dataclass(frozen=True)
class Point:
    """A bifurcation at the parameter's `value`, in the state `values`.

    A Hopf point has the `period` of the cycles born there. A transcritical point at which empty
    compartments start to grow has Castillo-Chavez and Song's `a` and `b`, and their `direction`.
    """

    kind: str
    value: float
    r0: float | None
    values: Mapping[str, float]
    period: float | None = None
    a: float | None = None
    b: float | None = None
    direction: Literal["forward", "backward"] | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria in order along a curve, with the parameter's `value` at each.

    `stable` is None at a bifurcation, and where the eigenvalues do not decide.
    """

    kind: Literal["disease-free", "endemic", "equilibrium"]
    value: Array
    r0: Array
    stable: tuple[bool | None, ...]
    values: Mapping[str, Array]

    def stretches(self) -> Iterator[tuple[bool | None, slice]]:
        """The runs of equal stability. Each shares its last node with the next."""
        decided = [i for i, stable in enumerate(self.stable) if stable is not None]
        runs = [list(run) for _, run in groupby(decided, self.stable.__getitem__)]
        cuts = [0, *(run[-1] + 1 for run in runs[:-1]), len(self.stable) - 1]
        for i, run in enumerate(runs or [[0]]):
            yield self.stable[run[0]], slice(cuts[i], cuts[i + 1] + 1)


@dataclass(frozen=True)
class Panel:
    """A quantity to draw: its value along each branch, and at each point."""

    label: Math
    branches: Sequence[Array]
    points: Sequence[float]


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
    warnings: tuple[str, ...]
    # How it is shown.
    _choice: str = field(repr=False)
    _panels: tuple[Panel, ...] = field(repr=False)
    _against_r0: bool = field(repr=False)
    _log: bool = field(repr=False)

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
        from cinchona._analysis.bifurcation.diagram import draw

        name, (low, high) = name_math(self.parameter), map(number_math, self.range)
        caption = "Equilibria: solid where stable, and dashed where unstable."
        blocks: list[Block] = [Heading(("Equilibria as ", name, " goes from ", low, " to ", high))]
        if self._choice:
            blocks.append(Paragraph(self._choice))
        if not self.branches:
            nothing = Paragraph("No branch of non-negative equilibria was found in this range.")
            return [*blocks, nothing, self._sheet()]
        return [
            *blocks,
            self._points_table() if self.points else Paragraph("No bifurcation was found here."),
            *self._verdict(),
            self._branches_table(),
            self._sheet(),
            Figure(partial(draw, self), caption, panels=len(self._panels)),
        ]

    def _points_table(self) -> Table:
        columns: list[tuple[Inline, Sequence[Cell]]] = [
            ("Point", [LABELS.get(point.kind, point.kind) for point in self.points]),
            (name_math(self.parameter), [point.value for point in self.points]),
            (R0, [point.r0 for point in self.points]),
            *((panel.label, panel.points) for panel in self._panels),
            ("Period", [point.period for point in self.points]),
        ]
        header, cells = zip(*(c for c in columns if set(c[1]) != {None}), strict=True)
        return Table(header, list(zip(*cells, strict=True)), "Bifurcation points.")

    def _kind(self, branch: Branch) -> Inline:
        """Its kind, with the compartments that it lacks and another of that kind has."""
        alike = [other for other in self.branches if other.kind == branch.kind]
        lacking = [
            name_math(name)
            for name, values in branch.values.items()
            if not values.any() and any(other.values[name].any() for other in alike)
        ]
        listed = [part for name in lacking[:_MOST_LISTED] for part in (", ", name)]
        more = [", ..."] * (len(lacking) > _MOST_LISTED)
        return (f"{branch.kind}, no ", *listed[1:], *more) if lacking else branch.kind

    def _branches_table(self) -> Table:
        rows: list[list[Cell]] = []
        for count, branch in enumerate(self.branches, 1):
            for stable, nodes in branch.stretches():
                values = branch.value[nodes]
                # A branch that nears 0 without end is said to reach it.
                ends = np.where(abs(values) < 1e-9 * np.ptp(branch.value), 0, values)
                rows.append([count, self._kind(branch), ends.min(), ends.max(), _STABILITY[stable]])
        name = name_math(self.parameter)
        header: list[Inline] = ["Branch", "Kind", ("From ", name), ("To ", name), "Stability"]
        return Table(header, rows, "Branches of equilibria, and their local stability.")

    def _verdict(self) -> Iterator[Block]:
        point, r0 = self.threshold, np.concatenate([branch.r0 for branch in self.branches])
        if point is None:
            if np.isfinite(r0).any():
                low, high = number_math(np.nanmin(r0)), number_math(np.nanmax(r0))
                rest = " here, with no bifurcation at 1 to call forward or backward."
                yield Paragraph((R0, " lies between ", low, " and ", high, rest))
            return
        if point.a is None or point.b is None:
            yield Paragraph(
                "No endemic state branches off at the threshold, as when susceptibles are never "
                "replaced. The bifurcation is neither forward nor backward."
            )
            return
        yield Paragraph("At the threshold, the coefficients of Castillo-Chavez and Song (2004) are")
        # The model may well have an `a` or a `b` of its own.
        a, b = (Math(f"{k}_CS", rf"{k}_{{\mathrm{{CS}}}}") for k in "ab")
        yield Equations([(a, number_math(point.a)), (b, number_math(point.b))])
        if point.direction is None:
            yield Paragraph("One of them is 0, so they do not decide the direction.")
            return
        sign, side = ("<", "above") if point.direction == "forward" else (">", "below")
        meaning = (
            f", the bifurcation is {point.direction}: the endemic state that starts there has "
        )
        yield Paragraph(
            (
                "Since ",
                Math(f"{a.text} {sign} 0", f"{a.latex} {sign} 0"),
                meaning,
                R0,
                f" {side} 1.",
            )
        )

    def _sheet(self) -> Table:
        """Every equilibrium that was computed, a row each."""
        names = list(self.branches[0].values) if self.branches else []
        rows = [
            [count, branch.kind, *row]
            for count, branch in enumerate(self.branches, 1)
            for row in zip(
                branch.value, branch.r0, branch.stable, *branch.values.values(), strict=True
            )
        ]
        return Table(
            ["branch", "kind", self.parameter, "R0", "stable", *names], rows, data=True, hidden=True
        )

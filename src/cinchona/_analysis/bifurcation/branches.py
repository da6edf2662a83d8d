"""What `bifurcation` found, as plain data. The tables and the diagram are made from this."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal

from cinchona._analysis.structure.program import Array
from cinchona._present.blocks import Math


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

    @property
    def label(self) -> str:
        return "Hopf" if self.kind == "hopf" else self.kind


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
class Diagram:
    """The branches and their points, and the `panels` and the axis in which to show them."""

    parameter: str
    range: tuple[float, float]
    branches: tuple[Branch, ...] = field(repr=False)
    points: tuple[Point, ...]
    panels: tuple[Panel, ...] = field(repr=False)
    against_r0: bool = field(repr=False)
    log: bool = field(repr=False)

"""The bifurcation diagram: its branches and points as plain data, and how they are drawn."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._present import plots
from cinchona._present.blocks import Math

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "stable", "color": plots.BLUE, "linestyle": "-", "zorder": 3},
    False: {"label": "unstable", "color": plots.VERMILION, "linestyle": "--", "zorder": 2},
    None: {"label": "not decided", "color": plots.GREY, "linestyle": ":", "zorder": 1},
}
_MARK: dict[str, Any] = {
    "color": "black",
    "markerfacecolor": "white",
    "markersize": 5.5,
    "zorder": 4,
}
_MARKS = {"transcritical": "s", "fold": "o", "hopf": "^", "pitchfork": "D"}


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


def _limit(setter: Any, along: Sequence[Array], heights: Sequence[Array]) -> None:
    """Keep a branch that runs off to infinity from flattening the rest."""
    widths = np.concatenate([np.abs(np.gradient(x)) for x in along])
    values = np.nan_to_num(np.concatenate(heights))
    # The height that the branches stay under for all but 2% of their way along the axis.
    top = float(np.quantile(values, 0.98, weights=widths + 1e-300, method="inverted_cdf"))
    if 0 < 100 * top < values.max():
        setter(-0.05 * top, 1.2 * top)


def _lines(diagram: Diagram, panel: Panel) -> Iterator[tuple[Array, Array, bool | None]]:
    """Each stretch, but for those at 0 that another covers: dashes would fill each other's gaps."""
    stretches = [
        ((branch.r0 if diagram.against_r0 else branch.value)[nodes], heights[nodes], stable)
        for branch, heights in zip(diagram.branches, panel.branches, strict=True)
        for stable, nodes in branch.stretches()
    ]
    at_zero: list[tuple[float, float, bool | None]] = []
    for x, heights, stable in sorted(stretches, key=lambda s: (not s[2], -np.ptp(s[0]))):
        if not heights.any():
            if any(a <= x.min() and x.max() <= b and same == stable for a, b, same in at_zero):
                continue
            at_zero.append((x.min(), x.max(), stable))
        yield x, heights, stable


def _draw_panel(ax: Axes, diagram: Diagram, panel: Panel) -> None:
    against_r0 = diagram.against_r0
    for x, heights, stable in _lines(diagram, panel):
        ax.plot(x, heights, **_LINES[stable])
    for point, height in zip(diagram.points, panel.points, strict=True):
        place = point.r0 if against_r0 else point.value
        ax.plot(np.array([place], float), [height], _MARKS[point.kind], label=point.label, **_MARK)
    along = [branch.value for branch in diagram.branches]
    _limit(ax.set_ylim, along, panel.branches)
    if diagram.log:
        ax.set_xscale("log")
    elif against_r0:
        _limit(ax.set_xlim, along, [branch.r0 for branch in diagram.branches])
    ax.set_xlabel("$R_0$" if against_r0 else plots.label(diagram.parameter))
    ax.set_ylabel(plots.inline_label(panel.label))


def draw(diagram: Diagram, axes: Sequence[Axes]) -> None:
    for ax, panel in zip(axes, diagram.panels, strict=False):
        _draw_panel(ax, diagram, panel)
    plots.shared_legend(axes)

"""The bifurcation diagram."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._analysis.bifurcation.branches import Diagram, Panel
from cinchona._analysis.structure.program import Array
from cinchona._present import plots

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


def _usual_top(along: Sequence[Array], heights: Sequence[Array]) -> float:
    """The height that the branches stay under for all but 2% of their way along the axis."""
    widths = np.concatenate([np.abs(np.gradient(x)) for x in along])
    values = np.nan_to_num(np.concatenate(heights))
    return float(np.quantile(values, 0.98, weights=widths + 1e-300, method="inverted_cdf"))


def _limit(setter: Any, along: Sequence[Array], heights: Sequence[Array]) -> None:
    """Keep a branch that runs off to infinity from flattening the rest."""
    top = _usual_top(along, heights)
    if 0 < 100 * top < np.nan_to_num(np.concatenate(heights)).max():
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

"""The bifurcation diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._analysis.bifurcation.result import LABELS, R0, Bifurcation, Panel
from cinchona._analysis.program import Array
from cinchona._present import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "stable", "color": plots.BLUE, "linestyle": "-", "zorder": 3},
    False: {"label": "unstable", "color": plots.VERMILION, "linestyle": "--", "zorder": 2},
    None: {"label": "not decided", "color": plots.GREY, "linestyle": ":", "zorder": 1},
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


def _draw_panel(ax: Axes, result: Bifurcation, panel: Panel) -> None:
    against_r0, named = result._against_r0, set[str]()

    def once(style: dict[str, Any]) -> dict[str, Any]:
        repeated = style["label"] in named
        named.add(style["label"])
        return {**style, "label": None} if repeated else style

    drawn: list[tuple[Any, ...]] = []
    for branch, heights in zip(result.branches, panel.branches, strict=True):
        x = branch.r0 if against_r0 else branch.value
        for stable, nodes in branch.stretches():
            # Dashes drawn over dashes would fill each other's gaps.
            shape = (stable, x[nodes].min(), x[nodes].max())
            flat = not heights[nodes].any()
            if not (
                flat
                and any(s[0] == stable and s[1] <= shape[1] and shape[2] <= s[2] for s in drawn)
            ):
                ax.plot(x[nodes], heights[nodes], **once(_LINES[stable]))
                drawn += [shape] if flat else []
    for point, height in zip(result.points, panel.points, strict=True):
        mark = {"label": LABELS.get(point.kind, point.kind), "marker": _MARKS[point.kind]}
        look = {"color": "black", "markerfacecolor": "white", "markersize": 5.5, "zorder": 4}
        ax.plot([point.r0 if against_r0 else point.value], [height], " ", **once(mark), **look)
    along = [branch.value for branch in result.branches]
    _limit(ax.set_ylim, along, panel.branches)
    if result._log:
        ax.set_xscale("log")
    elif against_r0:
        _limit(ax.set_xlim, along, [branch.r0 for branch in result.branches])
    ax.set_xlabel(plots.inline_label(R0) if against_r0 else plots.label(result.parameter))
    ax.set_ylabel(plots.inline_label(panel.label))


def draw(result: Bifurcation, axes: Sequence[Axes]) -> None:
    for ax, panel in zip(axes, result._panels, strict=False):
        _draw_panel(ax, result, panel)
    plots.shared_legend(axes)

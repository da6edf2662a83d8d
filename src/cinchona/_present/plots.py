"""What the drawing code of every result shares: colours, labels and marks.

Importing this does not import Matplotlib.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from cinchona._model.model import Model
from cinchona._present.blocks import Inline, Math
from cinchona._present.cells import printable, runs
from cinchona._present.math import typed_math

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers. Their yellow is left out,
# being too faint for a line on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN, PURPLE, ORANGE, _, BLACK = PALETTE
GREY = "#777777"
# Dashes tell lines apart in black and white. Five against seven colours gives 35 pairs.
LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
COLOUR_MAP = "viridis"
MOST_PANELS = 16


def line_style(index: int) -> dict[str, Any]:
    """Keywords for the `index`-th line: `ax.plot(t, x, **line_style(i))`."""
    return {
        "color": PALETTE[index % len(PALETTE)],
        "linestyle": LINE_STYLES[index % len(LINE_STYLES)],
    }


def plain(text: str) -> str:
    """The user's words, safe as a label: `$` starts no formula and `_` hides no legend entry."""
    safe = printable(text).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def inline_label(text: Inline) -> str:
    """Words and mathematics as one label."""
    return "".join(f"${run.latex}$" if isinstance(run, Math) else plain(run) for run in runs(text))


def label(name: str) -> str:
    """A name, or an expression or measure as it was typed, set as mathematics."""
    return inline_label(typed_math(name))


def time_label(model: Model) -> str:
    return f"Time ({plain(model.unit)})" if model.unit else "Time"


def mark_times(ax: Axes, times: Iterable[float]) -> None:
    """A thin upright line at each time, with one entry for the legend."""
    marks = sorted(set(times))
    if marks:
        where = ax.get_xaxis_transform()
        style: dict[str, Any] = {"colors": GREY, "linewidths": 0.6, "linestyles": ":"}
        ax.vlines(marks, 0, 1, transform=where, zorder=1, label="event", **style)


def _spare_cells(last: Axes) -> int:
    place = last.get_subplotspec()
    return place.get_gridspec().ncols - place.colspan.stop if place else 0


def shared_legend(axes: Sequence[Axes]) -> None:
    """One legend for all the panels, each label once: in a spare cell of a grid, or below it."""
    entries = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update({k: v for k, v in zip(labels, handles, strict=True) if k not in entries})
    if not entries:
        return
    handles, labels = list(entries.values()), list(entries)
    longest = max(map(len, labels))
    if len(axes) == 1:
        axes[0].legend(handles, labels, ncols=1 + len(labels) // 9)
    elif len(labels) <= 9 and longest <= 28 * _spare_cells(axes[-1]):
        legend = axes[-1].legend(handles, labels, loc="center left", bbox_to_anchor=(1.15, 0.5))
        legend.set_in_layout(False)
    else:
        across = max(1, min(len(labels), 90 // (longest + 6)))
        place = axes[0].get_subplotspec()
        band = place.get_topmost_subplotspec() if place else None
        # With other plots below, the foot of the figure is too far away.
        is_above = band and band is not place and not band.is_last_row()
        where: Any = "outside upper center" if is_above else "outside lower center"
        axes[0].figure.legend(handles, labels, loc=where, ncols=across)

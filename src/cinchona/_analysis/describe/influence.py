"""The sections on sensitivity indices and thresholds, and the plot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.describe.notation import R0, listed
from cinchona._analysis.describe.summary import ranking
from cinchona._analysis.measures.critical_values import CriticalValues
from cinchona._present.blocks import Block, Cell, Figure, Paragraph, Table
from cinchona._present.math import name_math, rounded
from cinchona._present.plots import BLUE, GREY, MARKERS, PALETTE, VERMILION, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BARS = 30
_MAX_ROWS = 60
_MAX_COLUMNS = 12
_INDEX = "A sensitivity index is the percentage change in a result when one parameter rises by 1%."


def _draw_bars(analysis: Findings, names: Sequence[str], axes: Sequence[Axes]) -> None:
    ax, values = axes[0], [analysis.sensitivity[name] for name in names]
    bars = ax.barh(range(len(names)), values, color=[VERMILION if v > 0 else BLUE for v in values])
    ax.bar_label(bars, [f"{v:+.3g}".replace("-", "−") for v in values], padding=3, fontsize=8)
    ax.set_yticks(range(len(names)), list(map(label, names)))
    ax.set_ylim(len(names) - 0.4, -0.6)
    reach = 1.25 * max(map(abs, values))
    ax.set_xlim(-reach, reach)
    ax.axvline(0, color=GREY, linewidth=0.7)
    ax.set_xlabel(f"Sensitivity index of ${R0.latex}$")


def _draw_eigenvalues(analysis: Findings, axes: Sequence[Axes]) -> None:
    ax = axes[0]
    for i, equilibrium in enumerate(analysis.equilibria[: len(MARKERS)]):
        z = np.array(equilibrium.eigenvalues)
        ax.plot(z.real, z.imag, MARKERS[i], color=PALETTE[i], label=f"Equilibrium {i + 1}")
    ax.axvline(0, color=GREY, linewidth=0.7)
    ax.set(xlabel="Real part of the eigenvalue", ylabel="Imaginary part")
    ax.legend()


def eigenvalue_figure(analysis: Findings) -> Iterator[Block]:
    """What there is to plot when R0 has no indices."""
    if not ranking(analysis) and any(e.eigenvalues for e in analysis.equilibria):
        yield Figure(partial(_draw_eigenvalues, analysis), "The eigenvalues at each equilibrium")


def sensitivity(analysis: Findings) -> Iterator[Block]:
    ranked, endemic = ranking(analysis), analysis.endemic_sensitivity
    order = list(dict.fromkeys([*ranked, *analysis.model.parameters]))
    if not order or not (analysis.sensitivity or endemic):
        return
    text = _INDEX
    if len(order) > _MAX_ROWS:
        text += f" The first {_MAX_ROWS} are shown; `--format json` has all."
    yield Paragraph(text)
    order, caption = order[:_MAX_ROWS], ("Sensitivity indices of ", R0)
    if analysis.sensitivity:
        values = analysis.model.parameters
        rows: list[list[Cell]] = [[name_math(p), values[p], analysis.sensitivity[p]] for p in order]
        yield Table(["Parameter", "Value", "Index"], rows, caption, digits=5)
    if ranked:
        bars = ranked[:_MAX_BARS]
        size = (6.0, 1.0 + 0.24 * len(bars))
        yield Figure(partial(_draw_bars, analysis, bars), (*caption, ", ranked"), size=size)
    if endemic and analysis.workings.indexed is not None:
        names = list(endemic)
        if len(names) > _MAX_COLUMNS:
            names = [name for name in names if name in analysis.infected][:_MAX_COLUMNS]
        yield Table(
            ["Parameter", *map(name_math, names)],
            [[name_math(p), *(round(endemic[x][p], 4) + 0.0 for x in names)] for p in order],
            f"Sensitivity indices of endemic equilibrium {analysis.workings.indexed + 1}",
        )


def _outcome(found: CriticalValues) -> str:
    if found.values:
        return f"at {listed(map(rounded, found.values))}"
    if math.isnan(found.least):
        return "never: there is no R0 in this range"
    if found.least < 1 < found.most:
        return "never: it jumps past 1"
    return f"never: it stays {'above' if found.least > 1 else 'below'} 1"


def thresholds(analysis: Findings) -> Iterator[Block]:
    if analysis.thresholds:
        yield Table(
            ["Parameter", "Range", ("Range of ", R0), (R0, " reaches 1")],
            [
                [
                    name_math(name),
                    " to ".join(map(rounded, found.range)),
                    f"{rounded(found.least, 4)} to {rounded(found.most, 4)}",
                    _outcome(found),
                ]
                for name, found in analysis.thresholds.items()
            ],
            "Each parameter over its range, with the others fixed",
        )

"""A simulation's figure: the bands over time, the chance that infection is gone, the measures."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cinchona._present.blocks import Figure
from cinchona._present.plots import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MOST_PANELS,
    VERMILION,
    label,
    shared_legend,
    time_label,
)
from cinchona._studies.runs.design import Array
from cinchona._studies.simulate.outcome import Outcome, share_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS, _MOST_HISTOGRAMS, _BARS = 10, 6, 60


def _over_time(outcome: Outcome, name: str, ax: Axes) -> None:
    t, (lowest, low, _, high, highest) = outcome.t, outcome.bands[name]
    ax.plot(t, outcome.mean[name], color=BLUE, label="mean", zorder=4)
    ax.plot(t, outcome.deterministic[name], "--", color=VERMILION, label="deterministic", zorder=5)
    ax.fill_between(t, low, high, color=BLUE, alpha=0.25, linewidth=0, label="middle 50%")
    ax.fill_between(t, lowest, highest, color=BLUE, alpha=0.12, linewidth=0, label="middle 95%")
    for path in outcome.paths[name][:_MOST_PATHS]:
        ax.plot(t, path, color=BLACK, alpha=0.5, linewidth=0.5, label="single runs")
    ax.set(xlabel=time_label(outcome.model), ylabel=label(name))
    ax.margins(x=0)


def _gone(outcome: Outcome, share: Array, ax: Axes) -> None:
    ax.plot(outcome.t, share, color=GREEN)
    low, high = share_interval(share, outcome.runs)
    ax.fill_between(outcome.t, low, high, color=GREEN, alpha=0.2, linewidth=0)
    ax.set(xlabel=time_label(outcome.model), ylabel="Chance of no infection", ylim=(-0.02, 1.02))
    ax.margins(x=0)


def _histogram(name: str, values: Array, ax: Axes) -> None:
    known = values[~np.isnan(values)]
    ax.set(xlabel=label(name), ylabel="Share of runs")
    if len(known) < len(values):
        ax.set_title(f"{len(values) - len(known):,} runs have none", fontsize="small", color=GREY)
    if not len(known):
        return
    bars = min(_BARS, 2 * math.isqrt(len(known)))
    if (known == np.rint(known)).all() and known.max() < 1e15:
        # Each bar takes as many whole values as the next, or the heights would ripple.
        width = np.ceil((np.ptp(known) + 1) / bars)
        edges = np.arange(known.min() - 0.5, known.max() + width, width)
    else:
        edges = np.histogram_bin_edges(known, bars if np.ptp(known) > 1e-9 * abs(known[0]) else 1)
    ax.stairs(np.histogram(known, edges)[0] / len(values), edges, fill=True, color=BLUE, alpha=0.6)


def figure(outcome: Outcome) -> Figure:
    last: list[Callable[[Axes], None]] = []
    caption = (
        f"The mean of {outcome.runs:,} runs, with the middle 50% and 95% of them, some single "
        "runs and the deterministic solution."
    )
    if outcome.gone is not None:
        last.append(partial(_gone, outcome, outcome.gone))
        caption += " The chance that nobody is infected, with its 95% interval."
    last += [partial(_histogram, *x) for x in outcome.measures.items()][:_MOST_HISTOGRAMS]
    caption += " The distribution of each measure." * bool(outcome.measures)
    names = list(outcome.mean)[: MOST_PANELS - len(last)]
    panels: list[Callable[[Axes], None]] = [partial(_over_time, outcome, x) for x in names]
    panels += last

    def draw(axes: Sequence[Axes]) -> None:
        for panel, ax in zip(panels, axes, strict=False):
            panel(ax)
        shared_legend(axes)

    return Figure(draw, caption, len(panels))

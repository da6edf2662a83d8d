"""The draws of a posterior as a result shows them: tables, and three plots."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._present.blocks import Block, Cell, Figure, Items, Paragraph, Table
from cinchona._present.math import typed_math
from cinchona._present.plots import BLUE, GREY, PALETTE, VERMILION, label
from cinchona._studies.fit.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS, _MOST_PAIRS, _DOTS, _TRACED = 12, 15, 1500, 4


@dataclass(frozen=True)
class Marginal:
    """One estimate's draws[chain, draw]. `prior_below` is the prior's share below some values."""

    name: str
    draws: Floats
    prior: str
    prior_below: tuple[Floats, Floats]
    rhat: float
    ess: float

    @property
    def axis(self) -> str:
        """Logarithmic, where the draws span more than tenfold."""
        low, high = np.quantile(self.draws, [0.005, 0.995])
        return "log" if high > 10 * low and self.draws.min() > 0 else "linear"


@dataclass(frozen=True)
class Sample:
    """`span` is the time up to which measures are taken, in words."""

    marginals: Sequence[Marginal]
    r0: Floats | None
    measures: Mapping[str, Floats]
    span: str
    seed: int
    at_medians: bool

    @property
    def draws(self) -> dict[str, Floats]:
        found = {marginal.name: marginal.draws for marginal in self.marginals}
        if self.r0 is not None:
            found["R0 (computed)" if "R0" in found else "R0"] = self.r0
        return {**found, **self.measures, **found}

    def diagnostics(self) -> dict[str, Any]:
        chains, each = self.marginals[0].draws.shape
        return {
            "draws": chains * each,
            "rhat": max(x.rhat for x in self.marginals),
            "ess": min(x.ess for x in self.marginals),
            "chains": chains,
            "seed": self.seed,
        }

    def table(self) -> Table:
        """A row for each draw."""
        chains, places = np.indices(self.marginals[0].draws.shape)
        columns = [np.asarray(x).ravel().tolist() for x in (chains, places, *self.draws.values())]
        return Table(["chain", "draw", *self.draws], list(zip(*columns, strict=True)), data=True)

    def measure_table(self) -> Iterator[Block]:
        if self.measures:
            rows: list[list[Cell]] = [
                [typed_math(k), *Estimate.of(x)._cells()] for k, x in self.measures.items()
            ]
            caption = "Measures of the fitted model, as medians with 95% intervals"
            caption += f", from t = 0 to {self.span}" * bool(self.span)
            yield Table(["measure", "value", "lower", "upper"], rows, caption, digits=5)

    def summary(self) -> Iterator[Block]:
        yield Paragraph(
            "{draws:,} draws from {chains} chains, with seed {seed}. R-hat is at most {rhat:.3f}, "
            "and each estimate has at least {ess:,.0f} effective draws.".format(
                **self.diagnostics()
            )
        )
        yield Items([f"Prior of `{x.name}`: {x.prior}." for x in self.marginals])
        if not self.at_medians:
            yield Paragraph(
                "The medians fit badly together, so the curve and the fitted model are those of "
                "the most probable draw."
            )

    def figures(self) -> Iterator[Figure]:
        shown = self.marginals[:_MOST_PANELS]
        caption = "Each estimate's posterior beside its prior"
        yield Figure(partial(_densities, shown), caption, len(shown), (2.4, 1.9))
        if pairs := _pairs(self.marginals):
            caption = "The draws, for pairs of estimates"
            yield Figure(partial(_scatter, pairs), caption, len(pairs), (2.4, 2.1))
        caption = f"Traces of {_TRACED} chains, which should overlap with no trend"
        yield Figure(partial(_traces, shown), caption, len(shown), (2.4, 1.5))


def _pairs(marginals: Sequence[Marginal]) -> list[tuple[Marginal, Marginal, float]]:
    """Each pair with its rank correlation; of many, those in which that is strongest."""
    ranks = np.array([x.draws.ravel().argsort().argsort() for x in marginals])
    correlations = np.atleast_2d(np.corrcoef(ranks))
    places = list(combinations(range(len(marginals)), 2))
    strongest = sorted(places, key=lambda pair: -abs(correlations[pair]))[:_MOST_PAIRS]
    return [(marginals[i], marginals[j], correlations[i, j]) for i, j in sorted(strongest)]


def _set_axis(ax: Axes, which: str, marginal: Marginal) -> None:
    from matplotlib.ticker import MaxNLocator, NullFormatter

    ax.set(**{f"{which}label": label(marginal.name), f"{which}scale": marginal.axis})
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_minor_formatter(NullFormatter())
    if marginal.axis == "linear":
        axis.set_major_locator(MaxNLocator(4))


def _densities(marginals: Sequence[Marginal], axes: Sequence[Axes]) -> None:
    for marginal, ax in zip(marginals, axes, strict=False):
        forward, back = (np.log, np.exp) if marginal.axis == "log" else (np.array, np.array)
        values, below = marginal.prior_below
        kept = values > 0 if marginal.axis == "log" else np.isfinite(values)
        x, below = forward(values[kept]), below[kept]
        draws = forward(marginal.draws.ravel())
        counts, edges = np.histogram(draws, 40, tuple(np.quantile(draws, [0.001, 0.999])))
        heights = counts / len(draws) / np.diff(edges)
        ax.stairs(heights, back(edges), fill=True, color=BLUE, alpha=0.5, label="posterior")
        prior = np.diff(below) / np.maximum(np.diff(x), math.ulp(0))
        ax.plot(back((x[1:] + x[:-1]) / 2), prior, color=VERMILION, label="prior", clip_on=True)
        label = "Density of the log" if marginal.axis == "log" else "Density"
        ax.set(yticks=[], ylabel=label, ylim=(0, 1.25 * heights.max()))
        _set_axis(ax, "x", marginal)
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)


def _scatter(pairs: Sequence[tuple[Marginal, Marginal, float]], axes: Sequence[Axes]) -> None:
    for (across, up, correlation), ax in zip(pairs, axes, strict=False):
        x, y = (each.draws.ravel()[:: 1 + each.draws.size // _DOTS] for each in (across, up))
        ax.plot(x, y, ".", color=BLUE, markersize=2, alpha=0.35, rasterized=True)
        ax.set_title(f"correlation {correlation:.2f}", color=GREY, fontsize=8)
        _set_axis(ax, "x", across)
        _set_axis(ax, "y", up)


def _traces(marginals: Sequence[Marginal], axes: Sequence[Axes]) -> None:
    for marginal, ax in zip(marginals, axes, strict=False):
        for chain, colour in zip(marginal.draws[:_TRACED], PALETTE, strict=False):
            ax.plot(chain, color=colour, lw=0.5, alpha=0.8)
        ax.set_xlabel("Draw")
        _set_axis(ax, "y", marginal)

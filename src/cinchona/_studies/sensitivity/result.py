"""The result of `sensitivity`, and its ranked plot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._language.vary import Varied
from cinchona._model.caution import Caution
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Cell, Figure, Paragraph, Table
from cinchona._present.math import name_math, rounded, typed_math
from cinchona._present.plots import BLACK, BLUE, ORANGE, VERMILION, label, shared_legend
from cinchona._present.result import Result
from cinchona._studies.runs.design import end_time_clause, values_text
from cinchona._studies.sensitivity.study import Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BARS = 30
MAX_PANELS = 12
_SIGNIFICANT = 0.05
# The indices that have an interval, with their titles. The last one sets the ranking.
_SHOWN = {"prcc": {"prcc": "PRCC"}, "sobol": {"first": "First-order", "total": "Total"}}
_ABOUT = {"prcc": "Partial rank correlation coefficients", "sobol": "Sobol indices"}


@dataclass(frozen=True, eq=False)
class Sensitivity(Result):
    """`indices[measure][parameter]` has `prcc` and `p`, or `first` and `total`.

    The 95% interval of each is under its key with `_lower` and `_upper`. What is undefined is NaN.
    """

    model: Model
    method: str
    varied: tuple[Varied, ...]
    indices: Indices
    samples: int
    runs: int
    seed: int | None
    until: float | None
    warnings: tuple[Caution, ...] = ()

    def _json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "indices": self.indices,
            "ranges": {item.name: (item.low, item.high) for item in self.varied},
            "samples": self.samples,
            "runs": self.runs,
            "seed": self.seed,
        }

    def _describe(self) -> Sequence[Block]:
        design = f"{self.samples:,} samples (seed {self.seed})"
        if self.seed is None:
            design = f"a grid of {self.samples:,} points"
        elif self.runs != self.samples:
            design += f" in {self.runs:,} runs"
        end = end_time_clause(self.model, [] if self.until is None else [self.until])
        size = (
            4.8 if len(self.indices) == 1 else 3.6,
            1.1 + 0.25 * min(len(self.varied), MAX_BARS),
        )
        caption = f"{_ABOUT[self.method]}, ranked, with 95% intervals."
        return [
            Paragraph(f"{_ABOUT[self.method]} from {design}{end}."),
            *map(self._table, self.indices),
            self._records(),
            Figure(self._draw, caption, min(len(self.indices), MAX_PANELS), size),
        ]

    def _ranked(self, measure: str) -> list[Varied]:
        *_, key = _SHOWN[self.method]
        found = self.indices[measure]
        return sorted(self.varied, key=lambda item: -abs(np.nan_to_num(found[item.name][key])))

    def _table(self, measure: str) -> Table:
        shown = _SHOWN[self.method]
        header = [
            "Parameter",
            "Range",
            *(t for title in shown.values() for t in (title, "95% interval")),
        ]
        rows = []
        for item in self._ranked(measure):
            found = self.indices[measure][item.name]
            row: list[Cell] = [name_math(item.name), values_text(item)]
            for key in shown:
                row += [
                    round(found[key], 4),
                    _interval(found[f"{key}_lower"], found[f"{key}_upper"]),
                ]
            rows.append([*row, _p_value(found["p"])] if "p" in found else row)
        header += ["p"] * (self.method == "prcc")
        return Table(header, rows, ("Sensitivity of ", typed_math(measure)))

    def _records(self) -> Table:
        """Every index in one table, for CSV."""
        rows: list[list[Cell]] = [
            [typed_math(measure), name, *found.values()]
            for measure, by_parameter in self.indices.items()
            for name, found in by_parameter.items()
        ]
        kinds = next(iter(self.indices.values()))[self.varied[0].name]
        return Table(["measure", "parameter", *kinds], rows, data=True, hidden=True)

    def _draw(self, axes: Sequence[Axes]) -> None:
        for ax, measure in zip(axes, self.indices, strict=False):
            names = [item.name for item in self._ranked(measure)[:MAX_BARS]]
            found = [self.indices[measure][name] for name in names]
            (_draw_prcc if self.method == "prcc" else _draw_sobol)(ax, found)
            ax.set_yticks(range(len(names)), [label(name) for name in names])
            ax.set(ylim=(len(names) - 0.4, -0.6), title=label(measure))
            ax.axvline(0, color=BLACK, linewidth=0.7)
        shared_legend(axes)


def _interval(lower: float, upper: float) -> str | None:
    return None if math.isnan(lower) else f"{round(lower, 3) + 0:.3f} to {round(upper, 3) + 0:.3f}"


def _p_value(p: float) -> str | None:
    return None if math.isnan(p) else "< 1e-15" if p < 1e-15 else rounded(p, 2)


def _bars(ax: Axes, rows: Any, found: Sequence[dict[str, float]], key: str, **style: Any) -> None:
    ax.barh(rows, [index[key] for index in found], **style)
    lower, upper = ([index[f"{key}_{end}"] for index in found] for end in ("lower", "upper"))
    ax.hlines(rows, lower, upper, color=BLACK, linewidth=0.9)


def _draw_prcc(ax: Axes, found: Sequence[dict[str, float]]) -> None:
    colours = [
        "#BBBBBB" if index["p"] >= _SIGNIFICANT else VERMILION if index["prcc"] > 0 else BLUE
        for index in found
    ]
    _bars(ax, range(len(found)), found, "prcc", color=colours, height=0.7)
    grey = f" (grey: $p \\geq {_SIGNIFICANT}$)" * ("#BBBBBB" in colours)
    ax.set(xlim=(-1, 1), xticks=(-1, -0.5, 0, 0.5, 1), xlabel=f"PRCC{grey}")


def _draw_sobol(ax: Axes, found: Sequence[dict[str, float]]) -> None:
    rows = np.arange(len(found))
    _bars(ax, rows - 0.19, found, "first", color=BLUE, height=0.38, label="first-order")
    _bars(ax, rows + 0.19, found, "total", color=ORANGE, height=0.38, label="total")
    ax.set_xlabel("Share of the variance")

"""The result of `check`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._model.caution import Caution
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._present import plots
from cinchona._present.blocks import Block, Code, Figure, Heading, Items, Paragraph, Table
from cinchona._present.math import rounded, typed_math
from cinchona._present.plots import MOST_PANELS
from cinchona._present.result import Result
from cinchona._studies.check.explain import Explanation
from cinchona._studies.check.judge import TableErrors
from cinchona._studies.check.orders import SeriesMatch
from cinchona._studies.check.search import MOST_SLIPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Column:
    """One column against the true solution of `compartment`, which may be an expression.

    `first_mismatch` is a time, and `first_mismatch_row` its row in the file. `digits` counts the
    significant digits that are right throughout, against the size of the compartment.
    """

    column: str
    compartment: str
    matched_by: str
    agrees: bool
    error: float
    digits: int
    every_digit: bool
    first_mismatch: float | None
    first_mismatch_row: int | None
    series: SeriesMatch | None


def column_verdicts(judged: TableErrors, matches: Sequence[SeriesMatch | None]) -> Iterator[Column]:
    printed, errors, wrong = judged.printed, judged.errors, judged.wrong
    right = judged.misfits.max(axis=0) <= 1
    # A cell that is right as printed has as many correct digits as were printed.
    bounds = np.where(np.isnan(printed.values), 0, np.fmax(judged.distances, judged.precision))
    worst = np.where(judged.sizes > 0, bounds / judged.scales, errors).max(axis=0)
    for i, (heading, quantity) in enumerate(zip(printed.headings, printed.quantities, strict=True)):
        first = int(np.argmax(wrong[:, i])) if wrong[:, i].any() else None
        yield Column(
            heading.text,
            to_text(quantity),
            heading.how,
            first is None,
            float(errors[:, i].max()),
            math.floor(-math.log10(np.clip(worst[i], 1e-10, 1))),
            bool(right[i]),
            None if first is None else float(printed.t[first]),
            None if first is None else printed.row_numbers[first],
            matches[i],
        )


@dataclass(frozen=True)
class Check(Result):
    """Whether a printed table follows from a model.

    `agrees` is true if every column in `columns` does. `unchecked` are the headings that could not
    be matched, and `unexplained` those for which a search found nothing.
    """

    agrees: bool
    columns: tuple[Column, ...]
    explanations: tuple[Explanation, ...]
    unchecked: tuple[str, ...]
    unexplained: tuple[str, ...]
    within: float
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    _model: Model = field(repr=False, compare=False)
    _judged: TableErrors = field(repr=False, compare=False)

    @property
    def _exit_status(self) -> int:
        return int(not self.agrees)

    def _json(self) -> dict[str, Any]:
        keys = ("changes", "error", "every_digit", "remarks", "columns")
        return {
            "agrees": self.agrees,
            "columns": [asdict(column) for column in self.columns],
            "explanations": [{key: getattr(x, key) for key in keys} for x in self.explanations],
            "unchecked": self.unchecked,
            "within": self.within,
        }

    def _describe(self) -> Sequence[Block]:
        panels = len({column.compartment for column in self.columns})
        return [
            Paragraph(self._verdict()),
            self._table(),
            Paragraph(" ".join(self.notes)),
            *self._series(),
            *self._explained(),
            Figure(
                partial(_draw, self._model, self._judged),
                "Each cell's distance from the true solution, relative to its compartment's size.",
                min(panels, MOST_PANELS),
            ),
        ]

    def _verdict(self) -> str:
        wrong = [column.column for column in self.columns if not column.agrees]
        count, rule = len(self.columns), f"within {self.within:g} or their printed rounding"
        if wrong:
            share = f" ({len(wrong)} of {count} columns)" if count > 1 else ""
            return f"The table does not follow from the model in {_listed(wrong)}{share}."
        subject = (
            "The columns that could be checked follow" if self.unchecked else "The table follows"
        )
        return f"{subject} from the model: all cells are right {rule}."

    def _table(self) -> Table:
        header = ["Column", "Read as", "Matched by", "Agrees", "Worst error", "Correct digits"]
        rows = [
            [
                *(c.column, typed_math(c.compartment), c.matched_by, c.agrees, c.error, c.digits),
                c.first_mismatch
                if c.first_mismatch is None
                else f"t = {rounded(c.first_mismatch, 10)}, row {c.first_mismatch_row}",
            ]
            for c in self.columns
        ]
        caption = "Each column against the true solution"
        return Table([*header, "First mismatch"], rows, caption, digits=2, data=True)

    def _series(self) -> Iterator[Block]:
        groups: dict[str, list[str]] = {}
        for column, heading in zip(self.columns, self._judged.printed.headings, strict=True):
            if match := column.series:
                if match.every_digit:
                    verdict = f"{match.label} reproduces every printed digit of"
                elif match.reproduces:
                    verdict = f"{match.label} reproduces, though not to every digit,"
                else:
                    verdict = f"No order of {heading.method} that was tried reproduces"
                groups.setdefault(verdict, []).append(column.column)
        if groups:
            yield Heading("Series", 2)
            yield Items([f"{verdict} {_listed(names)}." for verdict, names in groups.items()])

    def _explained(self) -> Iterator[Block]:
        for i, found in enumerate(self.explanations, 1):
            yield Heading(f"Explanation {i}" if len(self.explanations) > 1 else "Explanation", 2)
            yield Items(found.remarks)
            yield Code("\n".join(found.changes))
            whole = len(found.columns) == len(self.columns)
            scope = (
                "every column agrees" if whole else f"the cells of {_listed(found.columns)} agree"
            )
            digits = " in every printed digit" if found.every_digit else ""
            yield Paragraph(
                f"Then {scope}{digits}. The worst error left is {rounded(found.error, 2)}."
            )
        if self.unexplained:
            yield Heading("No explanation", 2)
            yield Paragraph(
                f"Nothing was found that reproduces {_listed(self.unexplained)}. The search tried "
                f"up to {MOST_SLIPS} changes to values, signs, names and terms, and isolated "
                "misprints. The table may come from other equations, or from too large a step."
            )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _draw(model: Model, judged: TableErrors, axes: Sequence[Axes]) -> None:
    """A panel for each compartment, in which each method has its own colour."""
    printed = judged.printed
    errors = np.where((judged.errors > 0) & np.isfinite(judged.errors), judged.errors, np.nan)
    limits = np.where(np.isnan(printed.values) | (judged.sizes == 0), np.nan, judged.allowed)
    names = [to_text(quantity) for quantity in printed.quantities]
    panels = list(dict.fromkeys(names))
    kinds = [h.method or "table" if len(axes) == len(panels) else h.text for h in printed.headings]
    for i, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        ax, style = axes[panels.index(name) % len(axes)], list(dict.fromkeys(kinds)).index(kind)
        marker = plots.MARKERS[style % len(plots.MARKERS)] if len(printed.t) <= 50 else None
        ax.plot(
            printed.t,
            errors[:, i],
            marker=marker,
            markersize=3,
            label=plots.plain(kind),
            **plots.line_style(style),
        )
        ax.plot(printed.t, (limits / judged.scales)[:, i], ":", color=plots.GREY, label="allowed")
        ax.set(xlabel=plots.time_label(model), ylabel="Error")
        if np.isfinite(limits[:, i]).any():
            ax.set_yscale("log")
        if len(axes) == len(panels):
            ax.set_title(plots.label(name))
    plots.shared_legend(axes)

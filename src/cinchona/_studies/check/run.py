"""`check`: a printed table against the true solution."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike
from typing import Any

import numpy as np

from cinchona._formats.load import as_model
from cinchona._formats.tables.choice import Choice, Where
from cinchona._formats.tables.grids.grid import quoted
from cinchona._formats.tables.rows import chosen_rows, without_conditions
from cinchona._formats.tables.table import read_table
from cinchona._language.options import Settings, finite
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._solvers.accuracy import WITHIN
from cinchona._studies.check.explain import explanations
from cinchona._studies.check.judge import RESOLUTION, TableErrors, judge
from cinchona._studies.check.orders import series_matches
from cinchona._studies.check.printed import Reading, read_printed
from cinchona._studies.check.result import Check, Column, column_verdicts


@announces
def check(
    model: Model | str | PathLike[str],
    table: str | PathLike[str] | Any,
    *,
    only: str | Sequence[str] | None = None,
    within: float | str = WITHIN,
    explain: bool = False,
    where: Where | None = None,
    sheet: str | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Check:
    """Set each column of a printed table against the true solution of a model.

    `table` is a file or a pandas DataFrame with a column of times. `only` keeps the columns whose
    heading holds that text. A cell agrees if it is right as rounded, or if its error, relative to
    the largest size that its compartment has had, is at most `within`. With `explain`, look for
    the fewest slips in the model, and misprints, that would account for a mismatch. `where` keeps
    some rows (`"method=RK4"`), and `sheet` names a workbook's sheet.
    """
    model = as_model(model, set, scenario)
    within, texts = _within(within), _only(only)
    data = without_conditions(chosen_rows(read_table(table, Choice.of(where, sheet))))
    reading = read_printed(data, model, texts)
    judged = judge(model, reading.printed, within)
    matches, unmatched = series_matches(model, judged)
    columns = tuple(column_verdicts(judged, matches))
    groups = _groups_to_explain(judged, columns) if explain else []
    found, limits = explanations(model, judged, groups) if groups else ([], [])
    warnings = [*model.warnings, *data.warnings, *reading.warnings, *judged.warnings, *unmatched]
    warnings += [*limits, *_gaps(reading, judged)]
    explained = [name for explanation in found for name in explanation.columns]
    sought = [columns[i] for group in groups for i in group if not columns[i].agrees]
    return Check(
        all(column.agrees for column in columns),
        columns,
        tuple(found),
        tuple(heading.text for heading in reading.unchecked),
        tuple(column.column for column in sought if column.column not in explained),
        within,
        (f"Times are in the column {quoted(reading.time_column)}.", *data.notes),
        tuple(dict.fromkeys(warnings)),
        model,
        judged,
    )


def _gaps(reading: Reading, judged: TableErrors) -> Iterator[Caution]:
    """What the verdict does not cover."""
    printed = reading.printed
    for heading in reading.unchecked:
        yield Caution(
            Kind.INCOMPLETE, f"The column {quoted(heading.text)} is not checked: {heading.how}"
        )
    if 0 < judged.within < RESOLUTION:
        yield Caution(
            Kind.ACCURACY, f"Errors below {RESOLUTION:g} may be the solver's own, and are allowed."
        )
    if np.isnan(printed.values[printed.t > 0]).all():
        yield Caution(
            Kind.INCOMPLETE, "The table has values only at t = 0, so the equations are not checked."
        )
    for row, column in np.argwhere(judged.excused)[:3]:
        yield Caution(
            Kind.ACCURACY,
            f"{quoted(printed.headings[column].text)} at t = {printed.t[row]:g} agrees only "
            f"because it has so few digits: it is printed as {printed.values[row, column]:g}, "
            f"and is {judged.values[row, column]:.7g}.",
        )


def _within(given: Any) -> float:
    within = finite("within", given)
    if not 0 <= within < 1:
        raise ModelError(
            f"`--within` is a relative error, from 0 to below 1, not {within:g}. For 1%, give 0.01."
        )
    return within


def _only(given: Any) -> list[str]:
    texts = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(x, str) and x for x in texts):
        raise ModelError(f"`--only` needs part of a heading, such as `RK4`, not `{given!s:.40}`.")
    return list(texts)


def _groups_to_explain(judged: TableErrors, columns: Sequence[Column]) -> list[list[int]]:
    """The columns of each method that has a mismatch which is not its series' own error."""
    groups: dict[str, list[int]] = {}
    for i, heading in enumerate(judged.printed.headings):
        groups.setdefault(heading.method, []).append(i)

    def is_accounted(column: Column) -> bool:
        return column.agrees or (column.series is not None and column.series.reproduces)

    found = [group for group in groups.values() if not all(is_accounted(columns[i]) for i in group)]
    return sorted(found, key=lambda group: columns[group[0]].series is not None)

"""A line list, which has a row for each case, as counts of cases by period."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from operator import itemgetter

import numpy as np

from cinchona._formats.tables.across import CASES
from cinchona._formats.tables.clock import Floats, month_of, month_start
from cinchona._formats.tables.dates import MONTHS_IN
from cinchona._formats.tables.days import CellSource, TimeColumn
from cinchona._formats.tables.grids.grid import Cell, is_value, loose
from cinchona._formats.tables.periods import DAYS_OF, Periods
from cinchona._formats.tables.rows import with_totals
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_values import read_times
from cinchona._formats.tables.timeline import (
    Timeline,
    TimeOptions,
    cell_source,
    checked,
    described,
    in_unit,
    time_columns,
)
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, ModelError

MAX_PERIODS = 100_000
_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")


def count_cases(table: DataTable, options: TimeOptions, start: date | None, unit: str) -> Timeline:
    """The cases of each period from the first case to the last. A period with no row counts 0."""
    asked = checked(options)
    columns, warnings = time_columns(table, (), asked, per_case=True)
    indices = tuple(columns.values())
    table = with_totals(table, [row for row in table.totals if _is_case(row.cells, indices)])
    # A long list has few different dates, and each is read once.
    keys = [*map(itemgetter(*indices), table.rows)]
    if len(indices) == 1 and not isinstance(asked.period, float):
        keys = [*map(_day, keys)]
    counts = Counter(keys)
    rows = sorted(dict(zip(reversed(keys), reversed(range(len(keys))), strict=True)).values())
    undated = [k for k in rows if any(table.rows[k][i] is None for i in indices)]
    rows = sorted(set(rows) - set(undated))
    if not rows:
        raise DataError(f"{table.name} has nothing under `{table.header[indices[-1]]}`.")
    distinct = table.only(rows)
    source = cell_source(distinct, indices, replace(asked, period=None), start)
    times = read_times(distinct, columns, source)
    width = 1.0
    if times.grain == "number":
        ones = replace(times, moments=np.ones(1))
        width = in_unit(ones, "", asked.dates, unit, True).moments[0]
        times = in_unit(times, table.header[indices[0]], asked.dates, unit, True)
    periods = _periods(times, asked, width, table.name)
    dated = times.grain != "number"
    # A plain number ends its interval, and a date begins it.
    places = np.searchsorted(periods.end, times.moments + (1e-9 if dated else -1e-9 * width))
    if times.ends is not None and np.any(spills := times.ends > periods.end[places]):
        what = f"does not fall within one {periods.name}. Give another --period, or exact dates."
        raise source.error(int(spills.argmax()), what)
    cases = np.bincount(places, [counts[keys[k]] for k in rows], len(periods.end))
    if undated:
        lost = sum(counts[keys[k]] for k in undated)
        said = f"Left out for want of a date: {lost:,} of {len(keys):,} cases, the first in row"
        warnings.append(Caution(Kind.INCOMPLETE, f"{said} {table.row_numbers[undated[0]]}."))
    if CASES in map(loose, table.header):
        said = f"--per-case counts each row as one case, whatever the file has under `{CASES}`."
        warnings.append(Caution(Kind.INPUT, said))
    warnings += _doubts(times, periods, cases, places, source)
    at = periods.begin if dated else periods.end
    labels: list[Cell] = [date.fromordinal(int(x)) if dated else float(x) for x in at]
    counted = DataTable(
        table.name,
        [("time",), (CASES,)],
        [[label, int(count)] for label, count in zip(labels, cases, strict=True)],
        list(range(1, len(cases) + 1)),
        elsewhere=f" With --per-case, the counts are the column `{CASES}`.",
    )
    note = f"Each row of the file is a case, and {int(cases.sum()):,} were counted."
    return Timeline(
        counted,
        (0,),
        at,
        periods,
        dated,
        described(table, indices, times),
        (f"{note} A period with none counts 0.", *table.notes),
        (*table.warnings, *warnings, *times.warnings),
    )


def _doubts(
    times: TimeColumn, periods: Periods, cases: np.ndarray, places: np.ndarray, source: CellSource
) -> Iterator[Caution]:
    """A list does not say when it was kept, so zeros and low counts at its ends may be false."""
    filled = np.flatnonzero(cases)
    gaps = np.diff(filled)
    if len(gaps) > 2 and gaps.max() > max(30, len(cases) / 2):
        before, after = filled[gaps.argmax() :][:2]
        lone = after if cases[after:].sum() < cases.sum() / 2 else before
        yield Caution(
            Kind.INPUT,
            f"{source.name}, {source.cell(int(np.argmax(places == lone)))} is far from most "
            "other cases, and all the time between counts 0. Check its date.",
        )
    if times.grain != "number" and times.ends is None:
        first, last = int(times.moments.min()), int(times.moments.max())
        if first > periods.begin[0] or last + 1 < periods.end[-1]:
            yield Caution(
                Kind.INPUT,
                f"The cases run from {date.fromordinal(first)} to {date.fromordinal(last)}, but "
                "the first and last period count in full. If the list covers only part of one, "
                "that count is too low.",
            )


def _day(cell: Cell) -> Cell:
    if isinstance(cell, str) and ":" in cell:
        return _TIME_OF_DAY.sub("", cell)
    return cell.date() if isinstance(cell, datetime) else cell


def _is_case(cells: list[Cell], columns: tuple[int, ...]) -> bool:
    """A village may be called Soma, but a row of totals has no date."""
    return all(is_value(cells[i]) for i in columns)


def _periods(times: TimeColumn, options: TimeOptions, width: float, name: str) -> Periods:
    first, last = float(times.moments.min()), float(times.moments.max())
    asked = options.period
    if times.grain == "number":
        if isinstance(asked, str):
            raise ModelError(f"--period {asked} is for dates. For plain numbers, give a length.")
        length = asked or width
        edges = _edges(
            (np.ceil(first / length - 1e-9) - 1) * length, last - 1e-9 * length, length, name
        )
        return Periods(edges[:-1], edges[1:], "interval", f"the {length:g} up to its time")
    period = asked or ("day" if times.ends is None else times.grain)
    if period == "range" and times.ends is not None:
        period = float(np.median(times.ends - times.moments))
    if isinstance(period, float):
        edges = _edges(np.floor(first), last, period, name)
        return Periods(edges[:-1], edges[1:], "interval", f"the {period:g} days from its date")
    if period in MONTHS_IN:
        count, month = MONTHS_IN[period], int(month_of(first))
        month -= month % count * (period != times.grain)
        edges = month_start(_edges(month, int(month_of(last)), count, name).astype(int))
        return Periods(edges[:-1], edges[1:], period, f"its {period}")
    day, words = int(first), "its day"
    if period != "day":
        if times.ends is None:
            day -= (day - (options.dates != "cdc-weeks")) % 7
        words = f"its {period.removesuffix('-ending')}, from {date.fromordinal(day):%A}"
    edges = _edges(day, last, DAYS_OF[period], name)
    return Periods(edges[:-1], edges[1:], period, words)


def _edges(first: float, last: float, length: float, name: str) -> Floats:
    count = (last - first) // length + 1
    if count > MAX_PERIODS:
        raise DataError(
            f"{name}: the cases span more than {MAX_PERIODS:,} periods. Look for a mistyped date, "
            "or give a longer --period."
        )
    return first + length * np.arange(count + 1)

"""A table's rows in order of time, each with the period that it counts."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from cinchona._formats.tables.clock import DAYS_IN, Clock, Floats, unit_name
from cinchona._formats.tables.date_column import CellSource, TimeColumn
from cinchona._formats.tables.grids.grid import Cell, quoted
from cinchona._formats.tables.periods import (
    MONTHS_IN,
    PERIODS,
    Periods,
    periods_of_dates,
    periods_of_numbers,
)
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_column import find_columns, is_number, named_columns, role, words
from cinchona._formats.tables.time_values import COUNTED, READINGS, read_times
from cinchona._language.parse import parse_number
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, ModelError, suggestion

_ENDING = {"end", "ending", "ended", "fin", "fim", "final"}


@dataclass(frozen=True)
class TimeOptions:
    """The user's `--time`, `--dates` and `--period`."""

    time: str | Sequence[str] | None = None
    dates: str | None = None
    period: str | float | None = None


@dataclass(frozen=True)
class Timeline:
    """`at` and the periods are moments of the calendar if `dated`, and otherwise model times."""

    table: DataTable
    columns: tuple[int, ...]
    at: Floats
    periods: Periods
    dated: bool
    how: str
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]

    @property
    def monthly(self) -> bool:
        return self.periods.name in MONTHS_IN

    @property
    def first_date(self) -> date:
        return date.fromordinal(math.floor(self.periods.begin[0]))

    def numbers(self, index: int) -> Floats:
        return self.table.numbers(index)

    def label(self, row: int) -> str:
        """A row's time as the file has it."""
        return _label(self.table, self.columns, row)

    def place(self, row: int) -> str:
        return f"row {self.table.row_numbers[row]} ({self.label(row)})"

    def times(self, clock: Clock | None) -> tuple[Floats, Floats, Floats]:
        """Each row's model time, and those at which its period begins and ends."""
        at, begin, end = (
            clock.times(part, self.monthly) if clock and self.dated else part
            for part in (self.at, self.periods.begin, self.periods.end)
        )
        return at, begin, end


def read_timeline(
    table: DataTable,
    used: Collection[int],
    options: TimeOptions | None = None,
    start: date | None = None,
    unit: str = "",
) -> Timeline:
    """Find and read the time. `used` are the columns of values; `start` and `unit` the model's.

    Without `options` the caller has none to offer, and messages ask for a change to the file.
    """
    asked = _checked(options or TimeOptions())
    remedy = "To choose, use --time COLUMN." if options else "Keep one time column, named `date`."
    columns, warnings = (
        find_columns(table, used, remedy)
        if asked.time is None
        else (named_columns(table, asked.time), [])
    )
    indices = tuple(columns.values())
    table, notes = _timed_rows(_filled_down(table, columns), indices, used)

    def cell(i: int) -> str:
        return f"row {table.row_numbers[i]}: {quoted(_label(table, indices, i))}"

    source = CellSource(table.name, cell, asked.dates, options is not None, start)
    times = _without_clock(read_times(table, columns, source))
    heading = " and ".join(f"`{table.header[i]}`" for i in indices)
    if times.grain == "number":
        times, more = _in_unit(times, table.header[indices[0]], asked.dates, unit, bool(options))
        warnings += more
    order = np.argsort(times.moments, kind="stable")
    at = times.moments[order]
    _refuse_repeats(at, order, source)
    ending = not _ENDING.isdisjoint(words(table.header[indices[0]]))
    periods = _periods(at, times.grain, asked.period, ending)
    if asked.period in PERIODS:
        _refuse_repeats(periods.begin, order, source, f"is in the same {asked.period} as")
    if np.any(np.diff(order) < 0):
        notes.append("The rows were put in order of time.")
    return Timeline(
        _rows(table, order.tolist()),
        indices,
        at,
        periods,
        times.grain != "number",
        f"{heading}, as {times.how}",
        (*table.notes, *notes),
        (*table.warnings, *warnings),
    )


def _checked(options: TimeOptions) -> TimeOptions:
    dates = None if options.dates is None else str(options.dates).strip().lower().replace("_", "-")
    if dates is not None and dates not in READINGS:
        raise ModelError(
            f"--dates cannot be `{dates:.60}`.{suggestion(dates, READINGS)} "
            f"Choose from: {', '.join(READINGS)}."
        )
    period: str | float | None = options.period
    if period is not None and (period := str(period).strip().lower()) not in PERIODS:
        try:
            period = parse_number(str(period))
        except ModelError:
            period = math.nan
        if not 0 < period < 1e9:
            raise ModelError(
                f"--period cannot be `{options.period!s:.60}`. Give a length above 0, "
                f"or one of: {', '.join(PERIODS)}."
            )
    return TimeOptions(options.time, dates, period)


def _label(table: DataTable, columns: Sequence[int], row: int) -> str:
    cells = (table.rows[row][i] for i in columns)
    return " ".join(str(cell).removesuffix(".0") for cell in cells if cell is not None)


def _rows(table: DataTable, kept: Sequence[int]) -> DataTable:
    rows, numbers = [table.rows[i] for i in kept], [table.row_numbers[i] for i in kept]
    return replace(table, rows=rows, row_numbers=numbers)


def _filled_down(table: DataTable, columns: Mapping[str, int]) -> DataTable:
    """A year is often written once, in a cell merged over its months."""
    *larger, finest = columns.values()
    rows: list[list[Cell]] = []
    for row in table.rows:
        rows.append(list(row))
        for i in larger if len(rows) > 1 and row[finest] is not None else ():
            rows[-1][i] = rows[-2][i] if row[i] is None else row[i]
    return replace(table, rows=rows)


def _timed_rows(
    table: DataTable, columns: Sequence[int], used: Collection[int]
) -> tuple[DataTable, list[str]]:
    """Leave out rows with no time, if they have no value either or are a total without its name."""
    kept: list[int] = []
    totals: list[int] = []
    for i, row in enumerate(table.rows):
        if row[columns[-1]] is not None:
            kept.append(i)
        elif any(row[k] is not None for k in used):
            since = [k for k in kept if not totals or k > totals[-1]]
            if not any(_is_sum(table, rows, i, used) for rows in (since, kept)):
                raise DataError(
                    f"{table.name}, row {table.row_numbers[i]} has a value but nothing under "
                    f"`{table.header[columns[-1]]}`. Give its time, or delete the row."
                )
            totals.append(i)
    if not kept:
        raise DataError(f"{table.name} has nothing under `{table.header[columns[-1]]}`.")
    numbers = ", ".join(str(table.row_numbers[i]) for i in totals)
    return _rows(table, kept), [f"Left out as sums of the rows above: {numbers}."] if totals else []


def _is_sum(table: DataTable, above: list[int], row: int, used: Collection[int]) -> bool:
    part = _rows(table, [*above, row])
    columns = [part.numbers(k) for k in used if is_number(table.rows[row][k])]
    sums = [math.isclose(np.nansum(values[:-1]), values[-1], rel_tol=1e-4) for values in columns]
    return len(above) > 1 and bool(sums) and all(sums)


def _without_clock(times: TimeColumn) -> TimeColumn:
    """The time of day matters only where a day has several rows."""
    days = np.floor(times.moments)
    if times.grain != "day" or np.array_equal(days, times.moments):
        return times
    if len(np.unique(days)) > 0.75 * len(days) or np.ptp(times.moments - days) < 1e-6:
        return replace(times, moments=days)
    return replace(times, grain="moment", how=f"{times.how}, with the time of day")


def _in_unit(
    times: TimeColumn, heading: str, dates: str | None, unit: str, has_options: bool
) -> tuple[TimeColumn, list[Caution]]:
    """Plain numbers are in the model's unit, unless the user says what they count."""
    own, says = unit_name(unit), role(heading)
    if dates in COUNTED:
        counted = dates.removesuffix("-numbers")
        moments = times.moments * (DAYS_IN[counted] / DAYS_IN[own or "day"])
        return TimeColumn(moments, "number", f"numbers of {counted}s"), []
    if own and says in DAYS_IN and says != own and dates != "numbers":
        can_say = has_options and f"{says}-numbers" in COUNTED
        fix = f"use --dates {says}-numbers" if can_say else "convert the column"
        what = f"The numbers under `{heading}` are taken as {own}s, the model's unit of time."
        return times, [Caution(Kind.INPUT, f"{what} If they are {says}s, {fix}.")]
    return times, []


def _refuse_repeats(
    times: Floats, order: np.ndarray, source: CellSource, what: str = "is a duplicate of"
) -> None:
    same = np.flatnonzero(np.diff(times) == 0)
    if len(same):
        first, second = sorted(order[same[0] : same[0] + 2])
        raise source.error(
            second,
            f"{what} {source.cell(first)}. Each time needs one row: add the two up, or keep one "
            "place or group in the file.",
        )


def _periods(at: Floats, grain: str, asked: str | float | None, ending: bool) -> Periods:
    if grain == "number" and isinstance(asked, str):
        raise ModelError(
            f"--period {asked} is for dates. For plain numbers, give a length in model time."
        )
    if isinstance(asked, float) or (asked is None and grain in ("number", "moment")):
        return periods_of_numbers(at, asked, grain != "number")
    return periods_of_dates(at, grain, asked, ending)  # type: ignore[arg-type]

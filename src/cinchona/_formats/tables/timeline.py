"""A table's rows in order of time, each with the period that it counts."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NoReturn

import numpy as np

from cinchona._formats.tables.clock import DAYS_IN, Clock, Floats, unit_name
from cinchona._formats.tables.date_column import YEARS_FROM
from cinchona._formats.tables.dates import MONTHS_IN, month_number
from cinchona._formats.tables.days import CellSource, TimeColumn
from cinchona._formats.tables.grids.grid import Row, quoted
from cinchona._formats.tables.grids.layout import left_out
from cinchona._formats.tables.headings import edge, role, says_week
from cinchona._formats.tables.periods import (
    PERIODS,
    Periods,
    months_at_edge,
    periods_as_written,
    periods_named,
    periods_of_days,
    periods_of_numbers,
)
from cinchona._formats.tables.rows import several_series, unread_series
from cinchona._formats.tables.seasons import unwrapped
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_column import Columns, find_columns, named_columns
from cinchona._formats.tables.time_values import COUNTED, READINGS, WEEK_NAMES, read_times
from cinchona._formats.tables.timed_rows import filled_down, find_twins, sums_of_others, timed_rows
from cinchona._language.parse import parse_number
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError, suggestion

# In a table this long, repeated times are sought before the dates are read.
_LONG = 10_000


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
        name = self.periods.name
        return name in MONTHS_IN or (self.dated and name == "interval" and self.periods.monthly)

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
    asked = checked(options or TimeOptions())
    columns, warnings = time_columns(table, used, asked if options else None)
    indices = tuple(columns.values())
    table, notes = timed_rows(filled_down(table, columns), indices, used)
    source = cell_source(table, indices, asked if options else None, start)

    def refuse(first: int, second: int, what: str = "is a duplicate of") -> NoReturn:
        fix = "Each time needs one row: add the two up, or keep one place or group in the file."
        if options:
            fix += " If each row is one case, use --per-case."
        fix = several_series(table, (first, second), indices, used) or fix
        raise source.error(max(first, second), f"{what} {source.cell(min(first, second))}. {fix}")

    twins = find_twins(table, indices) if len(table.rows) > _LONG else None
    if twins and several_series(table, twins, indices, used):
        refuse(*twins)
    times = _without_clock(read_times(table, columns, source))
    heading = table.header[indices[0]]
    if times.grain == "number":
        twins = find_twins(table, indices)
        if times.ends is None and not (twins and several_series(table, twins, indices, used)):
            times = _over_new_year(times, heading, asked.dates)
        times = in_unit(times, heading, asked.dates, unit, bool(options))
    sums = sums_of_others(table, times, used)
    order = np.argsort(times.moments, kind="stable")
    order = order[~np.isin(order, sums)]
    at, ends = times.moments[order], None if times.ends is None else times.ends[order]
    for i in np.flatnonzero(np.diff(at) == 0)[:1]:
        same = ends is None or ends[i] == ends[i + 1]
        refuse(order[i], order[i + 1], "is a duplicate of" if same else "overlaps")
    periods = _periods(replace(times, moments=at, ends=ends), asked.period, heading)
    if asked.period in PERIODS:
        for i in np.flatnonzero(np.diff(periods.begin) == 0)[:1]:
            refuse(order[i], order[i + 1], f"is in the same {asked.period} as")
    elif ends is not None:
        for i in np.flatnonzero(ends[:-1] > at[1:])[:1]:
            refuse(order[i], order[i + 1], "overlaps")
    notes += left_out([Row(table.row_numbers[i], []) for i in sums], "sums of shorter periods")
    if np.any(np.diff(order) < 0):
        notes.append("The rows were put in order of time.")
    return Timeline(
        table.only(order.tolist()),
        indices,
        ends if times.grain == "number" and ends is not None else at,
        periods,
        times.grain != "number",
        described(table, indices, times),
        (*table.notes, *notes),
        (*table.warnings, *warnings, *times.warnings, *unread_series(table, indices)),
    )


def time_columns(
    table: DataTable, used: Collection[int], options: TimeOptions | None, per_case: bool = False
) -> tuple[Columns, list[Caution]]:
    if options and options.time is not None:
        return named_columns(table, options.time, per_case), []
    remedy = "To choose, use --time COLUMN." if options else "Keep one time column, named `date`."
    return find_columns(table, used, remedy, per_case)


def cell_source(
    table: DataTable, columns: Sequence[int], options: TimeOptions | None, start: date | None
) -> CellSource:
    def cell(i: int) -> str:
        return f"row {table.row_numbers[i]}: {quoted(_label(table, columns, i))}"

    dates, period = (options.dates, options.period) if options else (None, None)
    named = period if isinstance(period, str) else None
    return CellSource(table.name, cell, dates, options is not None, start, named)


def described(table: DataTable, columns: Sequence[int], times: TimeColumn) -> str:
    return " and ".join(f"`{table.header[i]}`" for i in columns) + f", as {times.how}"


def checked(options: TimeOptions) -> TimeOptions:
    dates = None if options.dates is None else str(options.dates).strip().lower().replace("_", "-")
    financial = dates and dates.startswith(YEARS_FROM) and month_number(dates[len(YEARS_FROM) :])
    if dates is not None and dates not in READINGS and not financial:
        raise ModelError(
            f"--dates cannot be `{dates:.60}`.{suggestion(dates, READINGS)} "
            f"Choose from: {', '.join(READINGS)}, {YEARS_FROM}MONTH."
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


def _over_new_year(times: TimeColumn, heading: str, dates: str | None) -> TimeColumn:
    part = dates.removesuffix("-numbers") if dates in COUNTED else role(heading)
    numbers = unwrapped(times.moments, part) if part in ("week", "month") else None
    if numbers is None:
        return times
    said = (
        f"The {part}s under `{heading}` wrap round, so they are counted on into the next year: "
        f"the last row is {part} {numbers[-1]:g}. To date them, add a column `Year`."
    )
    return replace(times, moments=numbers, warnings=(Caution(Kind.INPUT, said),))


def _without_clock(times: TimeColumn) -> TimeColumn:
    """The time of day matters only where a day has several rows."""
    days = np.floor(times.moments)
    if times.grain != "day" or np.array_equal(days, times.moments):
        return times
    if len(np.unique(days)) > 0.75 * len(days) or np.ptp(times.moments - days) < 1e-6:
        return replace(times, moments=days)
    return replace(times, grain="moment", how=f"{times.how}, with the time of day")


def in_unit(
    times: TimeColumn, heading: str, dates: str | None, unit: str, has_options: bool
) -> TimeColumn:
    """Plain numbers are in the model's unit, unless the user says what they count."""
    own, says = unit_name(unit), role(heading)
    if own and times.how == WEEK_NAMES:
        dates = dates or "week-numbers"
    if dates in COUNTED:
        counted = dates.removesuffix("-numbers")
        scale = DAYS_IN[counted] / DAYS_IN[own or "day"]
        ends = None if times.ends is None else scale * times.ends
        return replace(
            times, moments=scale * times.moments, ends=ends, how=f"numbers of {counted}s"
        )
    if own and says in (*DAYS_IN, *PERIODS) and says != own and dates != "numbers":
        can_say = has_options and f"{says}-numbers" in COUNTED
        fix = f"use --dates {says}-numbers" if can_say else "convert the column"
        what = f"The numbers under `{heading}` are taken as {own}s, the model's unit of time."
        warning = Caution(Kind.INPUT, f"{what} If they are {says}s, {fix}.")
        return replace(times, warnings=(*times.warnings, warning))
    return times


def _periods(times: TimeColumn, asked: str | float | None, heading: str) -> Periods:
    at, grain = times.moments, times.grain
    if grain == "number" and isinstance(asked, str):
        raise ModelError(
            f"--period {asked} is for dates. For plain numbers, give a length in model time."
        )
    if grain == "number" and times.ends is not None and not asked:
        return Periods(at, times.ends, "interval", "the time from its start to its end")
    name, side = str(asked or role(heading)), edge(heading)
    if side and MONTHS_IN.get(name, 1) > 1 and (grain == "month" or (asked and grain == "day")):
        return months_at_edge(at, name, side == "end")
    if times.ends is not None and asked in (None, grain):
        periods = periods_as_written(at, times.ends, grain)
        return replace(periods, warning=None) if asked else periods
    if isinstance(asked, str):
        return periods_named(
            at, "week-ending" if (asked, edge(heading)) == ("week", "end") else asked
        )
    if asked or grain in ("number", "moment"):
        return periods_of_numbers(at, asked, grain != "number")
    return periods_of_days(at, edge(heading), says_week(heading))

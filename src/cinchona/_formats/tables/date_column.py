"""A column of dates: the century, the order of day and month, and the system of weeks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np
from epiweeks import Week

from cinchona._formats.tables.clock import Floats, month_of
from cinchona._formats.tables.dates import DateParts
from cinchona._model.errors import DataError

ORDERS = ("day-first", "month-first", "year-first")
WEEK_SYSTEMS = ("iso-weeks", "cdc-weeks")
# With no `start:` to go by, a two-digit year is taken to be no later than this.
LATEST_YEAR = 2049


@dataclass(frozen=True)
class CellSource:
    """Where cells came from and what is known beside them."""

    name: str
    # `cell(i)` names the i-th cell's row and quotes it.
    cell: Callable[[int], str]
    # The user's `--dates`; and whether there is such an option, which `table(...)` lacks.
    dates: str | None = None
    has_options: bool = True
    start: date | None = None

    def error(self, i: int, what: str) -> DataError:
        return DataError(f"{self.name}, {self.cell(i)} {what}")

    def remedy(self, *choices: str) -> str:
        if not self.has_options:
            return "Write the dates with the year first, as in 2024-02-01."
        return f"Say which with {' or '.join(f'--dates {choice}' for choice in choices)}."


@dataclass(frozen=True)
class TimeColumn:
    """The first moment of each cell's day, week, month, quarter or year, which is the `grain`."""

    moments: Floats
    grain: str
    how: str


def read_dates(
    cells: Sequence[DateParts], source: CellSource, epidemiological: bool = False
) -> TimeColumn:
    """Read the cells together. `epidemiological` weeks start on Sunday unless ISO is asked for."""
    kinds = ["day" if cell.kind == "either" else cell.kind for cell in cells]
    grain = Counter(kinds).most_common(1)[0][0]
    if grain == "month" and all(c.kind == "month" and c.year >= 100 for c in cells):
        # 2019-07 is a month, unless the column runs on far past 12.
        beyond = {cell.number for cell in cells if cell.number > 12}
        if len(beyond) > 2 or source.dates in WEEK_SYSTEMS:
            return _weeks(cells, source, epidemiological)
    for i, kind in enumerate(kinds):
        if kind != grain:
            raise source.error(
                i, f"is a {kind}, but other rows are {grain}s. Use one form of date."
            )
    if grain == "day":
        return _days(cells, source)
    if grain == "month":
        _require_years(cells, source)
    cells = _with_centuries(cells, source.start)
    if grain == "week":
        return _weeks(cells, source, epidemiological)
    months = [(c.year, 3 * c.number - 2 if grain == "quarter" else c.number, 1) for c in cells]
    return TimeColumn(
        _existing(_ordinals(months), source, f"is not a valid {grain}"), grain, f"{grain}s"
    )


def _ordinals(days: Sequence[tuple[int, int, int]]) -> Floats:
    """NaN for each year, month and day that the calendar lacks."""

    def ordinal(day: tuple[int, int, int]) -> float:
        try:
            return date(*day).toordinal() if 1000 <= day[0] < 9000 else np.nan
        except (ValueError, OverflowError):
            return np.nan

    return np.array([ordinal(day) for day in days], dtype=float)


def _existing(moments: Floats, source: CellSource, what: str) -> Floats:
    if np.isnan(moments).any():
        raise source.error(int(np.isnan(moments).argmax()), f"{what}. Correct it.")
    return moments


def _with_centuries(cells: Sequence[DateParts], start: date | None) -> Sequence[DateParts]:
    """Put two-digit years in the century, or two, that keep them closest together."""
    short = sorted({cell.year for cell in cells if cell.year < 100})
    if not short:
        return cells
    _, first = max(((b - a) % 100, b) for a, b in pairwise([short[-1], *short]))
    span = max((year - first) % 100 for year in short)
    anchor = next((cell.year for cell in cells if cell.year >= 100), start and start.year)
    if anchor:
        first += 100 * round((anchor - first - span / 2) / 100)
    else:
        first += (LATEST_YEAR - first - span) // 100 * 100
    return [replace(c, year=first + (c.year - first) % 100) if c.year < 100 else c for c in cells]


def _require_years(cells: Sequence[DateParts], source: CellSource) -> None:
    """`Jan-05` is January 2005, unless the next row is `Jan-06` or `Jan-12`."""
    if len(cells) < 2 or not all(1 <= cell.year <= 31 for cell in cells):
        return
    within_month = sum(a.number == b.number for a, b in pairwise(cells))
    by_day = sum(a.year == b.year for a, b in pairwise(cells))
    full_years = len({cell.number for cell in cells}) == 12 and max(c.year for c in cells) < 28
    if within_month > by_day and not full_years:
        raise source.error(0, "seems to be a day with no year. Add the year to each date.")


def _weeks(cells: Sequence[DateParts], source: CellSource, epidemiological: bool) -> TimeColumn:
    def first_day(cell: DateParts, system: str) -> float:
        try:
            week = Week(cell.year, cell.number, system.removesuffix("-weeks"))
            return week.startdate().toordinal() if 1000 <= cell.year < 9000 else np.nan
        except (ValueError, OverflowError):
            return np.nan

    systems: Sequence[str] = WEEK_SYSTEMS[::-1] if epidemiological else WEEK_SYSTEMS
    if source.dates in WEEK_SYSTEMS:
        systems = [source.dates]
    # A week 53 that only one system has settles which is meant.
    readings = {system: np.array([first_day(cell, system) for cell in cells]) for system in systems}
    system = min(readings, key=lambda name: np.isnan(readings[name]).sum())
    how = "ISO weeks, from Monday" if system == "iso-weeks" else "CDC weeks, from Sunday"
    return TimeColumn(
        _existing(readings[system], source, "is not a week of that year"), "week", how
    )


def _in_order(cells: Sequence[DateParts], order: str, start: date | None) -> Floats:
    def arranged(cell: DateParts) -> DateParts:
        if cell.kind != "either" or order == "month-first":
            return cell
        if order == "day-first":
            return replace(cell, number=cell.day, day=cell.number)
        return replace(cell, year=cell.number, number=cell.day, day=cell.year)

    full = _with_centuries([arranged(cell) for cell in cells], start)
    return _ordinals([(c.year, c.number, c.day) for c in full]) + [cell.clock for cell in cells]


def _days(cells: Sequence[DateParts], source: CellSource) -> TimeColumn:
    if not any(cell.kind == "either" for cell in cells):
        moments = _in_order(cells, "month-first", source.start)
        return TimeColumn(_existing(moments, source, "is not a valid date"), "day", "dates")
    readings = {order: _in_order(cells, order, source.start) for order in ORDERS}
    order = source.dates if source.dates in ORDERS else _order(cells, readings, source)
    how = order.replace("-", " ")
    moments = _existing(readings[order], source, f"is not a valid date when read {how}")
    return TimeColumn(moments, "day", f"dates, {how}")


def _order(cells: Sequence[DateParts], readings: dict[str, Floats], source: CellSource) -> str:
    by_day, by_month, by_year = (readings[order] for order in ORDERS)
    not_day, not_month = np.isnan(by_day), np.isnan(by_month)
    first = next(i for i, cell in enumerate(cells) if cell.kind == "either")
    if not np.isnan(by_year).any():
        if not_day.any() and not_month.any():
            return "year-first"
        # 15-10-19, 15-10-20 would be a year apart with the year last.
        usual = by_month if not_day.any() else by_day
        if 4 * np.ptp(by_year) < np.ptp(usual) and not _month_by_month(usual, by_month):
            choices = source.remedy(*ORDERS)
            raise source.error(first, f"may have its year first or last. {choices}")
    only_month, only_day = not_day & ~not_month, not_month & ~not_day
    if only_month.any() and only_day.any():
        other = source.cell(int(only_month.argmax()))
        what = f"has the day first, but {other} has the month first. Use one order in all rows."
        raise source.error(int(only_day.argmax()), what)
    if only_month.any() or only_day.any() or not_day.any():
        return "month-first" if only_month.any() else "day-first"
    if np.array_equal(by_day, by_month):
        return "day-first"
    # The first of each month for over a year, and not the first 12 days of each January.
    for order in ORDERS[:2]:
        if len(cells) > 12 and _month_by_month(readings[order]):
            return order
    what = (
        f"may have the day or the month first, and no row shows which. {source.remedy(*ORDERS[:2])}"
    )
    raise source.error(int((by_day != by_month).argmax()), what)


def _month_by_month(*readings: Floats) -> bool:
    """Whether any reading puts each row in a month of its own, and most a month apart."""
    whole = (moments for moments in readings if not np.isnan(moments).any())
    gaps = (np.diff(np.sort(month_of(moments))) for moments in whole)
    return any(len(gap) and gap.min() == np.median(gap) == 1 for gap in gaps)

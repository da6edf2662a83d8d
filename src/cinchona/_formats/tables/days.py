"""A column of days: the century, and the order of day and month."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from cinchona._formats.tables.clock import Floats, month_of
from cinchona._formats.tables.dates import DateParts
from cinchona._model.caution import Caution
from cinchona._model.errors import DataError

ORDERS = ("day-first", "month-first", "year-first")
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
    # What the user's `--period`, or else the heading, says that a row is.
    period: str | None = None

    def error(self, i: int, what: str) -> DataError:
        return DataError(f"{self.name}, {self.cell(i)} {what}")

    def remedy(self, *choices: str) -> str:
        if not self.has_options:
            return "Write the dates with the year first, as in 2024-02-01."
        return f"Say which with {' or '.join(f'--dates {choice}' for choice in choices)}."


@dataclass(frozen=True)
class TimeColumn:
    """The first moment of each cell's day, week, month or other period, which is the `grain`.

    `ends` has the first moment after each. For days and numbers it is None: their spacing tells.
    """

    moments: Floats
    grain: str
    how: str
    ends: Floats | None = None
    warnings: tuple[Caution, ...] = ()


def _ordinals(days: Sequence[tuple[int, int, int]]) -> Floats:
    """NaN for each year, month and day that the calendar lacks."""

    def ordinal(day: tuple[int, int, int]) -> float:
        try:
            return date(*day).toordinal() if 1000 <= day[0] < 9000 else np.nan
        except (ValueError, OverflowError):
            return np.nan

    return np.array([ordinal(day) for day in days], dtype=float)


def existing(moments: Floats, source: CellSource, what: str) -> Floats:
    if np.isnan(moments).any():
        raise source.error(int(np.isnan(moments).argmax()), f"{what}. Correct it.")
    return moments


def with_centuries(cells: Sequence[DateParts], start: date | None) -> Sequence[DateParts]:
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


def _in_order(cells: Sequence[DateParts], order: str, start: date | None) -> Floats:
    def arranged(cell: DateParts) -> DateParts:
        if cell.kind != "either" or order == "month-first":
            return cell
        if order == "day-first":
            return replace(cell, number=cell.day, day=cell.number)
        return replace(cell, year=cell.number, number=cell.day, day=cell.year)

    full = with_centuries([arranged(cell) for cell in cells], start)
    return _ordinals([(c.year, c.number, c.day) for c in full]) + [cell.clock for cell in cells]


def read_days(cells: Sequence[DateParts], source: CellSource) -> TimeColumn:
    if not any(cell.kind == "either" for cell in cells):
        moments = _in_order(cells, "month-first", source.start)
        return TimeColumn(existing(moments, source, "is not a valid date"), "day", "dates")
    readings = {order: _in_order(cells, order, source.start) for order in ORDERS}
    order = source.dates if source.dates in ORDERS else _order(cells, readings, source)
    how = order.replace("-", " ")
    moments = existing(readings[order], source, f"is not a valid date when read {how}")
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

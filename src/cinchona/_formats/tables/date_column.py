"""A column of dates or periods: where each row begins and, if its cell says so, where it ends."""

from __future__ import annotations

import calendar
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from cinchona._formats.tables.clock import Floats, month_start
from cinchona._formats.tables.dates import MONTHS_IN, UNSTATED, DateParts, month_number
from cinchona._formats.tables.days import (
    CellSource,
    TimeColumn,
    existing,
    read_days,
    with_centuries,
)
from cinchona._model.caution import Caution, Kind

WEEK_SYSTEMS = ("iso-weeks", "cdc-weeks")
YEARS_FROM = "years-from-"
MOST_IN_A_YEAR = {"week": 53, "bi-week": 27} | {
    name: 12 // length for name, length in MONTHS_IN.items() if 1 < length < 12
}
_MONDAY, _SUNDAY, _JULY = 1, 7, 7


def read_dates(
    cells: Sequence[DateParts], source: CellSource, weekday: int | None = None
) -> TimeColumn:
    """Read the cells together. Weeks start on `weekday`, unless they or `--dates` say otherwise."""
    cells = [_whole_days(cell) if cell.until else cell for cell in _settled(cells, source)]
    ranged = [i for i, cell in enumerate(cells) if cell.until]
    # Both ends of a range are read as one column, so that either can show the order of the fields.
    singles = [*cells, *(cell.until for cell in cells if cell.until)]
    rows = [*range(len(cells)), *ranged]
    kinds = ["day" if cell.kind == "either" else cell.kind for cell in singles]
    begin, end, read = np.empty(len(rows)), np.empty(len(rows)), []
    for grain, _ in Counter(kinds).most_common():
        at = [i for i, kind in enumerate(kinds) if kind == grain]
        part = _of_one_kind(
            [singles[i] for i in at], grain, _at(source, [rows[i] for i in at]), weekday
        )
        begin[at], end[at] = part.moments, part.moments + 1 if part.ends is None else part.ends
        read.append(part)
    if len(read) == 1 and not ranged:
        return read[0]
    count, how = len(cells), " and ".join(part.how for part in read)
    end[ranged] = _range_ends(begin[ranged], begin[count:], end[count:], _at(source, ranged))
    forms = ["range" if cell.until else kind for cell, kind in zip(cells, kinds, strict=False)]
    _refuse_strays(forms, begin[:count], end[:count], source)
    warnings = tuple(warning for part in read for warning in part.warnings)
    return TimeColumn(
        begin[:count], "range", "ranges of " * bool(ranged) + how, end[:count], warnings
    )


def _whole_days(cell: DateParts) -> DateParts:
    """A range may be written from 00:00 to 23:59."""
    return replace(cell, clock=0.0, until=cell.until and replace(cell.until, clock=0.0))


def _at(source: CellSource, rows: Sequence[int]) -> CellSource:
    return replace(source, cell=lambda i: source.cell(rows[i]))


def _settled(cells: Sequence[DateParts], source: CellSource) -> Sequence[DateParts]:
    """2018S1 is a half-year, and 2010/11 or 2004July a financial year, if every row can be one."""
    first, most = cells[0], MOST_IN_A_YEAR.get(source.period or "", 0)
    # Under `quarter` or `week`, 2019-3 is no month.
    if all(cell.kind == "month" and cell.number <= most and not cell.until for cell in cells):
        return [DateParts(str(source.period), cell.year, cell.number) for cell in cells]
    if all(cell.or_else for cell in cells):
        others = [cell.or_else for cell in cells if cell.or_else]
        years = {cell.year for cell in cells}
        said = source.period == first.kind or source.dates in WEEK_SYSTEMS
        if first.kind != "month":
            fits = len(years) > 1 or not said
        else:
            fits = first.number > 12 or (len(years) > 1 and not said)
        if fits and len({cell.first for cell in others}) == 1:
            return others
    if any(cell.first == UNSTATED for cell in cells):
        cells = [cell.or_else or cell for cell in cells]
        begun = sorted({cell.year for cell in cells})
        # 2015-2016, 2017-2018, 2019-2020 are two calendar years each.
        if len(begun) > 2 and {b - a for a, b in pairwise(begun)} == {2}:
            return [DateParts("year", c.year, until=DateParts("year", c.year + 1)) for c in cells]
    return cells


def _range_ends(begin: Floats, last: Floats, after: Floats, source: CellSource) -> Floats:
    """A range includes its last day, unless that is the day on which the next range begins."""
    if (last < begin).any():
        raise source.error(int((last < begin).argmax()), "ends before it begins. Correct it.")
    shared = np.isin(last, begin).sum() > np.isin(after, begin).sum()
    return last if shared and np.all(last > begin) else after


def _refuse_strays(forms: Sequence[str], begin: Floats, end: Floats, source: CellSource) -> None:
    """Years may give way to months. But a row in a form of its own must meet its neighbours."""
    counts = Counter(forms)
    if len(counts) == 1:
        return
    usual = counts.most_common(1)[0][0]
    meets = np.isin(begin, end) | (begin == begin.min()), np.isin(end, begin) | (end == end.max())
    for form in sorted(counts, key=counts.__getitem__):
        rows = np.flatnonzero(np.array(forms) == form)
        alone = len(rows) == 1 or form == "day"
        holds_others = np.isin(begin[rows], np.delete(begin, rows)).all()
        if alone and np.mean(meets[0][rows] & meets[1][rows]) < 0.5 and not holds_others:
            i = next(i for i, other in enumerate(forms) if other != usual)
            i = i if form == usual else int(rows[0])
            raise source.error(
                i, f"is a {forms[i]}, but other rows are {usual}s. Use one form of date."
            )


def _of_one_kind(
    cells: Sequence[DateParts], grain: str, source: CellSource, weekday: int | None
) -> TimeColumn:
    if grain == "day":
        return read_days(cells, source)
    if grain == "month" and all(cell.year >= 100 for cell in cells):
        # 2019-07 is a month, unless the column runs on far past 12.
        beyond = {cell.number for cell in cells if cell.number > 12}
        if len(beyond) > 2 or source.dates in WEEK_SYSTEMS:
            return _weeks(cells, "week", source, weekday)
    if grain == "month":
        _require_years(cells, source)
    cells = with_centuries(cells, source.start)
    if grain in MONTHS_IN:
        return _months(cells, grain, source)
    return _weeks(cells, grain, source, weekday)


def _months(cells: Sequence[DateParts], grain: str, source: CellSource) -> TimeColumn:
    """Periods that are made of whole months."""
    length, warnings = MONTHS_IN[grain], []
    asked = month_number((source.dates or "").removeprefix(YEARS_FROM)) if length > 1 else None
    unstated = asked
    if asked is None and any(cell.first == UNSTATED for cell in cells):
        unstated, warning = _financial_start(source)
        warnings.append(warning)
    firsts = [(unstated if c.first == UNSTATED else c.first or asked) or 1 for c in cells]
    years, numbers = np.array([(cell.year, cell.number) for cell in cells]).T
    # FY2016 ends in 2016, so from January it is 2016 itself.
    years = years + [unstated == 1 and cell.first == UNSTATED for cell in cells]
    valid = (years >= 1000) & (years < 9000) & (numbers >= 1) & (numbers * length <= 12)
    existing(np.where(valid, 0, np.nan), source, f"is not a valid {grain}")
    months = 12 * (years - 1970) + np.array(firsts) - 1 + (numbers - 1) * length
    counted = {2: "half-year", 4: "quarter"}.get(numbers.max())
    whole = len(set(years)) > 1 and numbers.min() == 1 and len(cells) > numbers.max()
    if grain == "month" and counted and whole and source.period != "month":
        said = (
            f"{source.name}: the rows are read as months, but no year goes past {numbers.max()}. "
            f"If they are {counted}s, "
        )
        fix = f"use --period {counted}." if source.has_options else f"head the column `{counted}`."
        warnings.append(Caution(Kind.INPUT, said + fix))
    how = f"{grain}s"
    if firsts[0] > 1:
        years_from = f"financial years from {calendar.month_name[firsts[0]]}"
        how = years_from if grain == "year" else f"{how} of {years_from}"
    return TimeColumn(month_start(months), grain, how, month_start(months + length), (*warnings,))


def _financial_start(source: CellSource) -> tuple[int, Caution]:
    """With no calendar to line up with, the first month only moves a leap day."""
    start = source.start
    fix = "Write each with its months, as in `Jul 2015 - Jun 2016`."
    if source.has_options:
        fix = f"Say which with --dates {YEARS_FROM}MONTH, as in --dates {YEARS_FROM}april."
    if start and (start.day > 1 or start.month == 1):
        raise source.error(0, f"is in a financial year, which may begin in any month. {fix}")
    month = start.month if start else _JULY
    guess = f"the financial years are taken to begin in {calendar.month_name[month]}"
    return month, Caution(Kind.INPUT, f"{source.name}: {guess}, but may begin in any month. {fix}")


def _require_years(cells: Sequence[DateParts], source: CellSource) -> None:
    """`Jan-05` is January 2005, unless the next row is `Jan-06` or `Jan-12`."""
    if len(cells) < 2 or not all(1 <= cell.year <= 31 for cell in cells):
        return
    within_month = sum(a.number == b.number for a, b in pairwise(cells))
    by_day = sum(a.year == b.year for a, b in pairwise(cells))
    full_years = len({cell.number for cell in cells}) == 12 and max(c.year for c in cells) < 28
    if within_month > by_day and not full_years:
        raise source.error(0, "seems to be a day with no year. Add the year to each date.")


def _first_week(year: int, weekday: int) -> int:
    """Week 1 is the one that holds 4 January, for ISO, the CDC and DHIS2 alike."""
    fourth = date(year, 1, 4)
    return fourth.toordinal() - (fourth.isoweekday() - weekday) % 7


def _weeks(
    cells: Sequence[DateParts], grain: str, source: CellSource, weekday: int | None
) -> TimeColumn:
    length = 14 if grain == "bi-week" else 7

    def span(cell: DateParts, usual: int) -> tuple[float, float]:
        if not (1000 <= cell.year < 9000 and cell.number >= 1):
            return np.nan, np.nan
        first, after = (_first_week(cell.year + k, cell.first or usual) for k in (0, 1))
        begin = first + length * (cell.number - 1)
        # A 27th bi-week is week 53 alone, since the next year's first follows it.
        return begin if begin < after else np.nan, min(begin + length, after)

    weekdays = [weekday or _MONDAY, _MONDAY, _SUNDAY]
    if source.dates in WEEK_SYSTEMS:
        weekdays = [_MONDAY if source.dates == "iso-weeks" else _SUNDAY]
    # A week 53 that only one system has settles which is meant.
    readings = {day: np.array([span(cell, day) for cell in cells], float).T for day in weekdays}
    usual = min(readings, key=lambda day: np.isnan(readings[day][0]).sum())
    system = "" if cells[0].first else {_MONDAY: "ISO ", _SUNDAY: "CDC "}.get(usual, "")
    how = f"{system}{grain}s, from {calendar.day_name[(cells[0].first or usual) - 1]}"
    begin, end = readings[usual]
    return TimeColumn(existing(begin, source, f"is not a {grain} of that year"), grain, how, end)

"""Dates that are spread over columns, such as Year and Week."""

from __future__ import annotations

import calendar
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from cinchona._formats.tables.date_column import YEARS_FROM
from cinchona._formats.tables.dates import UNSTATED, DateParts, month_number, parse_date
from cinchona._formats.tables.days import CellSource
from cinchona._formats.tables.headings import role
from cinchona._formats.tables.seasons import IN_A_YEAR, season_start, week_years
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_cells import (
    part_of_date,
    sample,
    split_year,
)
from cinchona._model.caution import Caution, Kind


def dates_from_parts(
    table: DataTable, columns: Mapping[str, int], source: CellSource
) -> tuple[list[DateParts], list[Caution]]:
    """Each row's date or period, and warnings of any guess. `columns` are named by their part."""
    cells = _from_parts(table, columns, source)
    if "week" in columns and all(cell.number <= 6 for cell in cells):
        _refuse_weeks_of_months(table, cells, source)
    return _in_seasons(table, columns, cells, source)


def _refuse_weeks_of_months(table: DataTable, weeks: list[DateParts], source: CellSource) -> None:
    """Week 1 beside `March` is not the first of the year, and may begin on any of several days."""
    for index in (i for i, heading in enumerate(table.header) if role(heading) == "month"):
        for i, week in enumerate(weeks):
            month = part_of_date(table.rows[i][index], "month") or 1
            if month < 12 and week.number < 4 * (month - 1):
                raise source.error(
                    i,
                    "seems to be a week of its month. Give the first date of each week.",
                )


def _from_parts(
    table: DataTable, columns: Mapping[str, int], source: CellSource
) -> list[DateParts]:
    found = []
    for i, row in enumerate(table.rows):
        values = {}
        for part, index in columns.items():
            if (value := 0 if part == "period" else part_of_date(row[index], part)) is None:
                raise source.error(i, f"has no {part} that can be read. Correct it.")
            values[part] = value
        year, *rest = values.values()
        if "dekad" in values:
            found.append(_dekad(year, *rest))
        elif len(rest) == 2:
            found.append(DateParts("day", year, rest[0], rest[1]))
        elif "day" in values:
            found.append(_day_of_year(year, rest[0]))
        elif "period" not in values:
            found.append(DateParts(list(values)[1], year, rest[0]))
        elif whole := parse_date(f"{row[columns['period']]} {year}"):
            found.append(whole)
        else:
            raise source.error(i, "has no period that can be read. Correct it.")
    return found


def _in_seasons(
    table: DataTable, columns: Mapping[str, int], cells: list[DateParts], source: CellSource
) -> tuple[list[DateParts], list[Caution]]:
    """Where a year such as 2015/16 goes with weeks or months, the later ones are in 2016."""
    split = any(map(split_year, sample(table, columns["year"])))
    kind, ranged = cells[0].kind, bool(cells[0].until)
    if split and kind in ("quarter", "half-year", "bi-month", "four-month"):
        return [replace(cell, first=UNSTATED) for cell in cells], []
    part = "month" if kind == "day" else kind
    first = month_number((source.dates or "").removeprefix(YEARS_FROM)) if part == "month" else None
    numbers, warnings = [cell.number for cell in cells], []
    if part == "week" and not split and not ranged:
        years = week_years([cell.year for cell in cells], numbers)
        cells = [
            c if c.year == y else replace(c, year=y) for c, y in zip(cells, years, strict=True)
        ]
    if not first and part in ("week", "month") and not ranged:
        first = season_start([cell.year for cell in cells], numbers, part)
        if first and not split:
            # The first days of January may belong to the last week of the year before.
            late = [number for number in numbers if number >= first]
            ends = part == "week" and min(late) >= IN_A_YEAR[part]
            cells = [replace(cell, year=cell.year - ends) for cell in cells]
            warnings.append(
                Caution(
                    Kind.INPUT,
                    f"{source.name}: the {part}s wrap round within one year, which is taken as "
                    f"that in which the season {'ends' if ends else 'begins'}. If it is not, give "
                    "each row its own year, and put the rows in order.",
                )
            )
    if split and (ranged or not first):
        raise source.error(
            0,
            "could be in either of its two years. Give each row its calendar year, or "
            f"keep the rows in order of time; for months, --dates {YEARS_FROM}MONTH also decides.",
        )
    if not first:
        return cells, []
    # FY2016 ends in 2016, so from January all its months are in the later year.
    first = 13 if split and first == 1 else first

    def moved(cell: DateParts) -> DateParts:
        later = cell.number < first
        return replace(cell, year=cell.year + later, until=cell.until and moved(cell.until))

    return [*map(moved, cells)], warnings


def _dekad(year: int, month: int, number: int) -> DateParts:
    """Ten days of a month; the third runs to its end."""
    last = calendar.monthrange(year, month)[1] if number == 3 and 1 <= month <= 12 else 10 * number
    return DateParts("day", year, month, 10 * number - 9, until=DateParts("day", year, month, last))


def _day_of_year(year: int, number: int) -> DateParts:
    if 1000 <= year < 9000:
        day = date.fromordinal(date(year, 1, 1).toordinal() + number - 1)
        if day.year == year:
            return DateParts("day", year, day.month, day.day)
    return DateParts("day", year, 0, 0)

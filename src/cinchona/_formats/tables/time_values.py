"""The times in a table's time column, or columns: dates, or plain numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from cinchona._formats.tables.clock import Floats, month_start
from cinchona._formats.tables.date_column import (
    ORDERS,
    WEEK_SYSTEMS,
    CellSource,
    TimeColumn,
    read_dates,
)
from cinchona._formats.tables.dates import DateParts, month_number, parse_date
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_column import holds_numbers, is_number, part_of_date, role, words

MAX_TIME = 1e12
COUNTED = ("day-numbers", "week-numbers", "month-numbers")
READINGS = (*ORDERS, *WEEK_SYSTEMS, "decimal-years", "excel", "numbers", *COUNTED)
_EXCEL_ZERO = date(1899, 12, 30).toordinal()
# Numbers in these ranges are taken for Excel's dates (1941 to 2118) and for years.
_EXCEL_DAYS, _YEARS = (15_000, 80_000), (1800, 2200)
_EPIDEMIOLOGICAL = ("epi", "mmwr", "cdc")


def read_times(table: DataTable, columns: Mapping[str, int], source: CellSource) -> TimeColumn:
    """Plain numbers come back as they are, with the grain `number`."""
    said = [word for i in columns.values() for word in words(table.header[i])]
    sunday = any(word.startswith(_EPIDEMIOLOGICAL) or word == "se" for word in said)
    if "time" not in columns:
        return read_dates(_from_parts(table, columns, source), source, sunday)
    index = columns["time"]
    if holds_numbers(table, index):
        return _from_numbers(table.numbers(index), role(table.header[index]), source, sunday)
    return read_dates(_from_cells(table, index, source), source, sunday)


def _from_cells(table: DataTable, index: int, source: CellSource) -> list[DateParts]:
    found = []
    for i, row in enumerate(table.rows):
        cell = row[index]
        # Excel shows a date as its serial number once the cell has lost its format.
        serial = isinstance(cell, int | float | str) and str(cell).removesuffix(".0")
        if serial and is_number(cell) and serial.isdecimal() and _within(int(serial), _EXCEL_DAYS):
            cell = date.fromordinal(_EXCEL_ZERO + int(serial))
        if (parsed := parse_date(cell)) is None:
            if isinstance(cell, str) and month_number(cell):
                raise source.error(i, "has no year. Add a column `Year`.")
            forms = "2019-03-25, 25/03/2019, Mar-2019 or 2019-W13"
            raise source.error(i, f"is not a date. Write it as {forms}, or delete the row.")
        found.append(parsed)
    _refuse_half_converted(table, index, found, source)
    return found


def _refuse_half_converted(
    table: DataTable, index: int, parsed: list[DateParts], source: CellSource
) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and only there."""
    real = [i for i, row in enumerate(table.rows) if not isinstance(row[index], str)]
    texts = [cell for cell in parsed if cell.kind == "either"]
    swappable = all(parsed[i].day <= 12 for i in real)
    if real and texts and swappable and all(max(c.number, c.day) > 12 for c in texts):
        raise source.error(
            real[0],
            "is stored as a date, but days after the 12th are stored as text: the spreadsheet "
            "has probably swapped day and month. Import the dates again, as text.",
        )


def _from_parts(
    table: DataTable, columns: Mapping[str, int], source: CellSource
) -> list[DateParts]:
    found = []
    for i, row in enumerate(table.rows):
        values = {}
        for part, index in columns.items():
            if (value := part_of_date(row[index], part)) is None:
                raise source.error(i, f"has no {part} that can be read. Correct it.")
            values[part] = value
        year, *rest = values.values()
        if len(rest) == 2:
            found.append(DateParts("day", year, *rest))
        elif "day" in values:
            found.append(_day_of_year(year, rest[0]))
        else:
            found.append(DateParts(list(values)[1], year, rest[0]))  # type: ignore[arg-type]
    return found


def _day_of_year(year: int, number: int) -> DateParts:
    if 1000 <= year < 9000:
        day = date.fromordinal(date(year, 1, 1).toordinal() + number - 1)
        if day.year == year:
            return DateParts("day", year, day.month, day.day)
    return DateParts("day", year, 0, 0)


def _within(values: Floats | float, limits: tuple[float, float]) -> bool:
    return bool(np.all((limits[0] <= values) & (values <= limits[1])))


def _whole(values: Floats) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < 1e-6))


def _from_numbers(values: Floats, says: str | None, source: CellSource, sunday: bool) -> TimeColumn:
    asked, plain = source.dates, TimeColumn(values, "number", "plain numbers")
    _require(values, (-MAX_TIME, MAX_TIME), "too large for a time", source)
    if asked == "numbers" or asked in COUNTED:
        return plain
    if asked not in ("excel", "decimal-years") and (packed := _packed(values, says)):
        return read_dates(packed, source, sunday)
    # Days or hours may be counted this high in earnest, but then from a smaller start.
    if asked == "excel" or (_within(values, _EXCEL_DAYS) and says != "hour" and not asked):
        _require(values, (1, 2e6), "not an Excel date", source)
        return TimeColumn(values + _EXCEL_ZERO, "day", "Excel's serial dates")
    counted = says in ("hour", "day", "week") and _whole(values)
    if asked == "decimal-years" or (_within(values, _YEARS) and not counted):
        _require(values, (1000, 8999), "not a year", source)
        return _decimal_years(values)
    for limits, what in ((_EXCEL_DAYS, "not an Excel date"), (_YEARS, "not a year")):
        if says in ("date", "year") and _within(float(np.median(values)), limits):
            _require(values, limits, f"{what}, though other rows are", source)
    return plain


def _require(values: Floats, limits: tuple[float, float], what: str, source: CellSource) -> None:
    outside = (values < limits[0]) | (values > limits[1])
    if outside.any():
        raise source.error(int(outside.argmax()), f"is {what}. Correct it.")


def _packed(values: Floats, says: str | None) -> list[DateParts] | None:
    """Dates that look like numbers: 20190325, 201903, 2019.03 and 03.2019."""
    if _whole(values) and _within(values // 10_000, _YEARS):
        return [DateParts("day", n // 10_000, n // 100 % 100, n % 100) for n in map(round, values)]
    months, years = np.floor(values), values % 1 * 10_000
    if (
        _within(months, (1, 12))
        and _within(years, _YEARS)
        and np.all(np.abs(years - years.round()) < 1e-6)
    ):
        return [DateParts("month", round(y), int(m)) for y, m in zip(years, months, strict=True)]
    # Decimal years to two places are 0.08 apart by month and 0.02 by week, never mostly 0.01.
    if _within(values, _YEARS) and _whole(100 * values) and len(values) > 1:
        hundredths = np.round(100 * values)
        if np.median(np.diff(np.sort(hundredths))) == 1:
            values = hundredths
    if _whole(values) and _within(values // 100, _YEARS) and _within(values % 100, (1, 53)):
        cells = [DateParts("month", n // 100, n % 100) for n in map(round, values)]
        return [replace(cell, kind="week") for cell in cells] if says == "week" else cells
    return None


def _decimal_years(values: Floats) -> TimeColumn:
    if _whole(values):
        return TimeColumn(month_start(12 * (np.round(values).astype(int) - 1970)), "year", "years")
    # A month is written as its start or its middle, in twelfths or by the calendar's days.
    for middle in (0.0, 0.5):
        twelfths = 12 * (values - 1970) - middle
        months = np.round(twelfths).astype(int)
        if np.all(np.abs(twelfths - months) < 0.13) and len(set(months)) == len(set(values)):
            grain = "quarter" if np.all(months % 3 == 0) else "month"
            return TimeColumn(month_start(months), grain, f"decimal years, by {grain}")
    years = np.floor(values).astype(int) - 1970
    first, last = month_start(12 * years), month_start(12 * years + 12)
    return TimeColumn(first + values % 1 * (last - first), "moment", "decimal years")

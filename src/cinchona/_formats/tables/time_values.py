"""The times in a table's time column, or columns: dates, or plain numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from cinchona._formats.tables.clock import Floats, month_start
from cinchona._formats.tables.date_column import WEEK_SYSTEMS, read_dates
from cinchona._formats.tables.date_parts import dates_from_parts
from cinchona._formats.tables.dates import DateParts, month_number, parse_date
from cinchona._formats.tables.days import ORDERS, CellSource, TimeColumn
from cinchona._formats.tables.grids.grid import Cell
from cinchona._formats.tables.headings import first_weekday, is_financial, role
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_cells import (
    holds_numbers,
    is_number,
    lacks_only_year,
    part_of_date,
    sample,
)
from cinchona._model.caution import Caution, Kind

MAX_TIME = 1e12
COUNTED = ("day-numbers", "week-numbers", "month-numbers")
WEEK_NAMES = "names of weeks"
READINGS = (*ORDERS, *WEEK_SYSTEMS, "decimal-years", "excel", "numbers", *COUNTED)
_EXCEL_ZERO = date(1899, 12, 30).toordinal()
# Numbers in these ranges are taken for Excel's dates (1941 to 2118) and for years.
_EXCEL_DAYS, _YEARS = (15_000, 80_000), (1800, 2200)


def read_times(table: DataTable, columns: Mapping[str, int], source: CellSource) -> TimeColumn:
    """Plain numbers come back as they are, with the grain `number`."""
    index = columns.get("year", columns.get("time"))
    if index is None or not (is_financial(table.header[index]) and holds_numbers(table, index)):
        return _as_written(table, columns, source)
    years = [part_of_date(row[index], "year") or 0 for row in table.rows]
    if not _within(np.array(years), _YEARS):
        return _as_written(table, columns, source)
    rows = [
        [*row[:index], f"FY{y}", *row[index + 1 :]]
        for row, y in zip(table.rows, years, strict=True)
    ]
    times = _as_written(replace(table, rows=rows), columns, source)
    guess = (
        f"{source.name}: each year under `{table.header[index]}` is taken as that in which the "
        "financial year ends. If it is not, write both years, as in 2015/16."
    )
    return replace(times, warnings=(*times.warnings, Caution(Kind.INPUT, guess)))


def _as_written(table: DataTable, columns: Mapping[str, int], source: CellSource) -> TimeColumn:
    weekday = next(filter(None, (first_weekday(table.header[i]) for i in columns.values())), None)
    if "start" in columns and all(holds_numbers(table, i) for i in columns.values()):
        first, last = (table.numbers(i) for i in columns.values())
        if (
            _from_numbers(first, role(table.header[columns["start"]]), source, weekday).grain
            == "number"
        ):
            return _between_numbers(first, last, source)
    if "start" in columns:
        starts, ends = (_from_cells(table, columns[edge], source) for edge in ("start", "end"))
        ranges = [replace(a, until=b, or_else=None) for a, b in zip(starts, ends, strict=True)]
        return read_dates(ranges, source, weekday)
    if "time" not in columns:
        cells, warnings = dates_from_parts(table, columns, source)
        times = read_dates(cells, source, weekday)
        return replace(times, warnings=(*times.warnings, *warnings))
    index = columns["time"]
    says = role(table.header[index])
    source = replace(source, period=source.period or says)
    if holds_numbers(table, index) and not _mixes_forms(table, index):
        return _from_numbers(table.numbers(index), says, source, weekday)
    if says == "week" and all(map(lacks_only_year, sample(table, index))):
        weeks = [part_of_date(row[index], "week") for row in table.rows]
        if None not in weeks:
            return TimeColumn(np.array(weeks, dtype=float), "number", WEEK_NAMES)
    return read_dates(_from_cells(table, index, source), source, weekday)


def _between_numbers(first: Floats, last: Floats, source: CellSource) -> TimeColumn:
    """Days 1 to 7 and 8 to 14 are t = 0 to 7 and 7 to 14."""
    if (_whole(first) and np.isin(last + 1, first).sum() > np.isin(last, first).sum()) or np.any(
        first == last
    ):
        first, last = (first, last + 1) if first.min() == 0 else (first - 1, last)
    if not np.all(last > first):
        raise source.error(int(np.argmin(last > first)), "has no end after its start. Correct it.")
    return TimeColumn(first, "number", "ranges of plain numbers", last)


def _mixes_forms(table: DataTable, index: int) -> bool:
    """Whether years or codes such as 202201 share their column with periods of other kinds."""
    cells = sample(table, index)
    numbers = {len(str(cell).removesuffix(".0")) for cell in cells if is_number(cell)}
    mixed = len(numbers) > 1 or not all(map(is_number, cells))
    dates = (_date_of(cell) for cell in cells)
    return mixed and all(found and _within(found.year, _YEARS) for found in dates)


def _date_of(cell: Cell) -> DateParts | None:
    digits = str(cell).removesuffix(".0")
    if not (digits.isascii() and digits.isdecimal() and len(digits) <= 8):
        return parse_date(cell)
    # Excel shows a date as its serial number once the cell has lost its format.
    if _EXCEL_DAYS[0] <= int(digits) <= _EXCEL_DAYS[1]:
        return parse_date(date.fromordinal(_EXCEL_ZERO + int(digits)))
    if len(digits) == 6 and _YEARS[0] <= int(digits[:4]) <= _YEARS[1]:
        return DateParts("month", *divmod(int(digits), 100))
    return parse_date(digits)


def _from_cells(table: DataTable, index: int, source: CellSource) -> list[DateParts]:
    found = []
    for i, row in enumerate(table.rows):
        cell = row[index]
        if cell is None:
            raise source.error(i, f"has nothing under `{table.header[index]}`. Give the date.")
        if (parsed := _date_of(cell)) is None:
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


def _within(values: Floats | float, limits: tuple[float, float]) -> bool:
    return bool(np.all((limits[0] <= values) & (values <= limits[1])))


def _whole(values: Floats) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < 1e-6))


def _from_numbers(
    values: Floats, says: str | None, source: CellSource, weekday: int | None
) -> TimeColumn:
    asked, plain = source.dates, TimeColumn(values, "number", "plain numbers")
    _require(values, (-MAX_TIME, MAX_TIME), "too large for a time", source)
    if asked == "numbers" or asked in COUNTED:
        return plain
    if asked not in ("excel", "decimal-years") and (packed := _packed(values, says)):
        return read_dates(packed, source, weekday)
    # Days or hours may be counted this high in earnest, but then from a smaller start.
    if asked == "excel" or (_within(values, _EXCEL_DAYS) and says != "hour" and not asked):
        _require(values, (1, 2e6), "not an Excel date", source)
        return TimeColumn(values + _EXCEL_ZERO, "day", "Excel's serial dates")
    counted = says in ("hour", "day", "week") and _whole(values)
    if asked == "decimal-years" or (_within(values, _YEARS) and not counted):
        _require(values, (1000, 8999), "not a year", source)
        if _whole(values):
            return read_dates([DateParts("year", round(year)) for year in values], source)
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
    if says in ("quarter", "half-year"):
        for tenths in (values, 10 * values):
            if (
                _whole(tenths)
                and _within(tenths // 10, _YEARS)
                and _within(tenths % 10, (0.9, 4.1))
            ):
                return [DateParts(says, *divmod(round(n), 10)) for n in tenths]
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
    # A month is written as its start or its middle, in twelfths or by the calendar's days.
    for middle in (0.0, 0.5):
        twelfths = 12 * (values - 1970) - middle
        months = np.round(twelfths).astype(int)
        if np.all(np.abs(twelfths - months) < 0.13) and len(set(months)) == len(set(values)):
            grain = "quarter" if np.all(months % 3 == 0) else "month"
            ends = month_start(months + (3 if grain == "quarter" else 1))
            return TimeColumn(month_start(months), grain, f"decimal years, by {grain}", ends)
    years = np.floor(values).astype(int) - 1970
    first, last = month_start(12 * years), month_start(12 * years + 12)
    return TimeColumn(first + values % 1 * (last - first), "moment", "decimal years")

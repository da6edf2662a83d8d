"""What a column's cells hold: dates, numbers, or one part of a date."""

from __future__ import annotations

import re
from collections.abc import Sequence

from cinchona._formats.tables.dates import UNSTATED, folded, month_number, parse_date
from cinchona._formats.tables.grids.grid import Cell
from cinchona._formats.tables.headings import words
from cinchona._formats.tables.numerals import is_numeral
from cinchona._formats.tables.table import DataTable

_SAMPLE = 400


def is_number(cell: Cell) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and is_numeral(cell))


def split_year(cell: Cell) -> int | None:
    """The year in which a financial year or a season, such as 2015/16, begins."""
    found = None if is_number(cell) else parse_date(cell)
    found = found and (found.or_else or found)
    return found.year if found and (found.kind, found.first) == ("year", UNSTATED) else None


def part_of_date(cell: Cell, part: str) -> int | None:
    """A cell of a column of years, months, weeks or days: `2019`, `Mar`, `W07`, `03-March`."""
    if isinstance(cell, int | float):
        return int(cell) if 0 <= cell < 1e4 and cell == int(cell) else None
    if not isinstance(cell, str):
        return None
    if part == "year" and (year := split_year(cell)):
        return year
    names = words(cell)
    if part == "month" and len(names) == 1 and (month := month_number(names[0])):
        return month
    match = re.fullmatch(
        r"[a-z. ]{0,10}?([0-9]{1,4}|[12][,. ][0-9]{3})(?:[.,]0+)?\**", folded(cell)
    )
    return int(re.sub(r"\D", "", match[1])) if match else None


def lacks_only_year(cell: Cell) -> bool:
    """Whether a cell is such as `Mar`, `Q1`, `Jan - Mar` or `Week 7`."""
    if not isinstance(cell, str) or not words(cell):
        return False
    whole = parse_date(f"{cell} 2000")
    return bool(whole and whole.kind != "year" and (whole.until or whole).year == 2000)


def sample(table: DataTable, index: int) -> list[Cell]:
    """Some of a column's filled cells, from all along it."""
    rows = table.rows[:: 1 + len(table.rows) // _SAMPLE]
    return [row[index] for row in rows if row[index] is not None]


def mostly(tests: Sequence[object]) -> bool:
    return 2 * sum(map(bool, tests)) > len(tests)


def holds_dates(table: DataTable, index: int) -> bool:
    return mostly([not is_number(cell) and parse_date(cell) for cell in sample(table, index)])


def holds_numbers(table: DataTable, index: int) -> bool:
    return mostly([is_number(cell) for cell in sample(table, index)])

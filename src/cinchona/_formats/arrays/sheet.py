"""The cells of a file of numbers, before it is known which of them are labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np

from cinchona._formats.files import read_bytes
from cinchona._formats.tables.grids.delimited import text_grid
from cinchona._formats.tables.grids.encoding import table_text
from cinchona._formats.tables.grids.grid import Cell, Grid, Row, filled, quoted
from cinchona._formats.tables.grids.sheets import is_workbook, sheet_grids
from cinchona._formats.tables.grids.tabular import is_latex, latex_grid
from cinchona._formats.tables.numerals import is_numeral
from cinchona._formats.tables.table import DataTable
from cinchona._model.errors import DataError, suggestion


def is_number(cell: Cell) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and is_numeral(cell))


def cell_text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything, all of one length. It can be pickled."""

    name: str
    rows: list[Row]
    separator: str
    warnings: tuple[str, ...] = ()
    file: str = ""
    # The heading of the column of values, if the model names one.
    wanted: str = ""

    def numbers(self, rows: Sequence[int], columns: Sequence[int], top: int) -> Any:
        """The values in these rows and columns. The data starts at the row `top`."""
        body = self.rows[top:]
        header: list[tuple[str, ...]] = [
            (cell_text(self.rows[0].cells[j]) if top else str(j + 1),) for j in columns
        ]
        cells = [[row.cells[j] for j in columns] for row in (body[i] for i in rows)]
        numbered = [body[i].number for i in rows]
        table = DataTable(self.name, header, cells, numbered, separator=self.separator)
        values = np.column_stack([table.numbers(j) for j in range(len(columns))])
        for i, j in np.argwhere(np.isnan(values))[:1]:
            raise DataError(f"{table.place(i, j)} is empty. Give a number, even if it is 0.")
        return values

    def place_of(self, heading: str) -> int:
        header: list[tuple[str, ...]] = [(cell_text(cell),) for cell in self.rows[0].cells]
        return DataTable(self.name, header, [], []).column(heading)

    def where(self, heading: str, value: str) -> Sheet:
        """Only the rows that have this value in that column."""
        place = self.place_of(heading)
        cells = self.column(place, 1)
        kept = [
            row
            for row, x in zip(self.rows[1:], cells, strict=True)
            if x.casefold() == value.casefold()
        ]
        if not kept:
            hint = suggestion(value, set(cells))
            raise DataError(
                f"{self.name} has no row where {quoted(heading)} is {quoted(value)}.{hint}"
            )
        rows = [
            Row(x.number, x.cells[:place] + x.cells[place + 1 :]) for x in (self.rows[0], *kept)
        ]
        return replace(self, rows=rows)

    def column(self, index: int, top: int) -> list[str]:
        return [cell_text(row.cells[index]) for row in self.rows[top:]]


def _is_title(row: Row) -> bool:
    return len(filled(row)) == 1 and not is_number(filled(row)[0])


def read_sheet(file: Path, choices: Sequence[str]) -> Sheet:
    """Each choice is a sheet of a workbook, `COLUMN=VALUE` for some rows, or the column to read."""
    name, data = str(file), read_bytes(file)
    warnings: Sequence[str] = ()
    sheet = None
    if is_workbook(data):
        grids = {k: v for k, v in sheet_grids(data, name).items() if any(map(filled, v.rows))}
        sheet = next((choice for choice in choices if choice in grids), None)
        grid = grids[sheet] if sheet else next(iter(grids.values()), Grid([]))
        if len(grids) > 1 and not sheet:
            first = next(iter(grids))
            warnings = (
                f"{name} has {len(grids)} sheets, and {quoted(first)} was read. To choose, give "
                "the sheet's name as the second argument of `data`.",
            )
    else:
        text, warnings = table_text(data, name)
        grid = latex_grid(text, name) if is_latex(text) else text_grid(text, name)
    rows = [
        row for row in grid.rows if filled(row) and not cell_text(filled(row)[0]).startswith("#")
    ]
    if not rows:
        raise DataError(f"{name} is empty.")
    if len(filled(rows[-1])) > 2:
        rows = list(dropwhile(_is_title, rows))
    widths = [max(j + 1 for j, x in enumerate(row.cells) if x is not None) for row in rows]
    width = max(widths)
    if len(rows) > 1 and widths[0] == width - 1 and not all(map(is_number, filled(rows[1])[:1])):
        # R's `write.table` leaves out the corner.
        rows[0] = Row(rows[0].number, [None, *rows[0].cells])
    rows = [Row(row.number, (row.cells + [None] * width)[:width]) for row in rows]
    used = [j for j in range(width) if any(row.cells[j] is not None for row in rows)]
    rows = [Row(row.number, [row.cells[j] for j in used]) for row in rows]
    wanted = [choice for choice in choices if choice != sheet and "=" not in choice]
    if len(wanted) > 1:
        raise DataError(f"{name} has no sheet {quoted(wanted[0])}, and `data` reads one column.")
    found = Sheet(name, rows, grid.separator, tuple(warnings), str(file.absolute()), *wanted)
    for heading, _, value in (x.partition("=") for x in choices if x != sheet and "=" in x):
        found = found.where(heading.strip(), value.strip())
    return found

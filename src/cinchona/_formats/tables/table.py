"""The one reader of data tables: text, LaTeX, workbooks and DataFrames."""

from __future__ import annotations

import gc
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cinchona._formats.files import read_bytes
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.grids.delimited import text_grid
from cinchona._formats.tables.grids.encoding import table_text
from cinchona._formats.tables.grids.grid import Cell, Grid, Row, listed, loose, quoted
from cinchona._formats.tables.grids.layout import find_layout
from cinchona._formats.tables.grids.sheets import frame_cells, is_workbook, sheet_grids
from cinchona._formats.tables.grids.tabular import is_latex, latex_grid
from cinchona._formats.tables.numerals import marks_of, read_numeral, shown_mark
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, suggestion

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class DataTable:
    """A header and the rows under it, without titles, totals and notes.

    A cell is text as it was printed; a number, date or datetime from a workbook or a DataFrame; or
    None where it is empty or marked as missing. Every row is as long as the header.
    """

    name: str
    # Each column's heading in parts, one for each row of the header.
    labels: list[tuple[str, ...]]
    rows: list[list[Cell]] = field(repr=False)
    # Where each row is in the file, counted from 1.
    row_numbers: list[int] = field(repr=False)
    title: str = ""
    separator: str = ""
    # `notes` say which rows were left out. `warnings` say what was chosen for the user.
    notes: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()
    # The rows that were left out because they are labelled as totals.
    totals: Sequence[Row] = field(default=(), repr=False)
    # What the user chose, or None where nothing can be chosen.
    choice: Choice | None = None
    # Sentences for one who asks for a column that is not there.
    elsewhere: str = ""

    @cached_property
    def header(self) -> list[str]:
        return [" ".join(parts) for parts in self.labels]

    def only(self, kept: Sequence[int]) -> DataTable:
        """The table with these rows, in this order."""
        rows, numbers = [self.rows[i] for i in kept], [self.row_numbers[i] for i in kept]
        return replace(self, rows=rows, row_numbers=numbers)

    def column(self, name: str) -> int:
        """The position of a column. Case, accents and spacing matter only to break a tie."""
        key = loose(name)
        for found in (
            [i for i, heading in enumerate(self.header) if heading == name],
            [i for i, heading in enumerate(self.header) if loose(heading) == key],
            [i for i, parts in enumerate(self.labels) if key in map(loose, parts)],
        ):
            if len(found) == 1:
                return found[0]
            if found:
                raise DataError(
                    f"{self.name} has more than one column {quoted(name)} (columns {found[0] + 1} "
                    f"and {found[1] + 1}). Give each a name of its own."
                )
        known = ", ".join(map(quoted, self.header[:30]))
        hint = suggestion(name, self.header)
        raise DataError(
            f"{self.name} has no column {quoted(name)}.{hint} It has: {known}.{self.elsewhere}"
        )

    def numbers(self, index: int) -> NDArray[np.float64]:
        """A column's values, with NaN where one is missing."""
        cells = [row[index] for row in self.rows]
        rows = dict(zip(reversed(cells), reversed(range(len(cells))), strict=True))
        mark = self._decimal_mark(index)
        values: dict[Cell, float] = {}
        for cell in dict.fromkeys(cells):
            if isinstance(cell, str) and len(cell) < 16 and cell.isascii() and cell.isdigit():
                values[cell] = float(cell)
            else:
                number = self._number(rows[cell], index, mark)
                values[cell] = math.nan if number is None else float(number)
        return np.array([values[cell] for cell in cells], dtype=float)

    def printed(self, index: int) -> list[Decimal | None]:
        """A column's values with the digits that were printed: `1.50` is not `1.5`."""
        mark = self._decimal_mark(index)
        return [self._number(row, index, mark) for row in range(len(self.rows))]

    def place(self, row: int, index: int) -> str:
        """Where a cell is, to begin a message."""
        return f"{self.name}, row {self.row_numbers[row]}, column {quoted(self.header[index])}"

    def _number(self, row: int, index: int, mark: str) -> Decimal | None:
        cell = self.rows[row][index]
        if cell is None:
            return None
        if isinstance(cell, int | float):
            number: Decimal | None = Decimal(cell if isinstance(cell, int) else repr(cell))
        else:
            number = read_numeral(cell, mark) if isinstance(cell, str) else None
        if number is not None and math.isfinite(number):
            return number
        if number is not None:
            cause = "is too large. Correct it, or leave the cell empty"
        elif isinstance(cell, str) and marks_of(cell):
            cause = (
                f"does not use the column's decimal {_MARK_NAMES[mark]}. Use one mark throughout"
            )
        else:
            cause = "is not a number. Correct it, or leave the cell empty"
        raise DataError(f"{self.place(row, index)}: {quoted(cell)} {cause}.")

    def _texts(self, index: int) -> list[str]:
        return [cell for row in self.rows if isinstance(cell := row[index], str)]

    @cached_property
    def _shown_marks(self) -> list[str | None]:
        return [shown_mark(self._texts(index)) for index in range(len(self.labels))]

    def _decimal_mark(self, index: int) -> str:
        """Settle `1,234` from its own column, then the other columns, then the separator."""
        texts = self._texts(index)
        if own := shown_mark(texts):
            return own
        doubtful = next((t for t in texts if ("." in t or "," in t) and marks_of(t)), None)
        if doubtful is None:
            return "."
        sign, other = ".," if "." in doubtful else ",."
        shown = set(self._shown_marks) - {None}
        if shown == {other}:
            return other
        if sign == "." and self.separator != ";":
            return "."
        # Measurements would not be whole in some rows and have three decimals in all the others.
        whole = {float(text) for text in texts if text.isdecimal()} - {0}
        if not shown and (len(whole) > 1 or self.separator == ","):
            return other
        size = abs(float(read_numeral(doubtful, sign) or 0))
        suspect = len(whole) > 1 or any(value > 300 * size for value in whole)
        if not suspect and (shown == {sign} or (sign, self.separator) == (",", ";")):
            return sign
        row = [cells[index] for cells in self.rows].index(doubtful)
        decimal = doubtful.replace(",", ".")
        raise DataError(
            f"{self.place(row, index)}: {quoted(doubtful)} could be {doubtful.replace(sign, '')} "
            f"or {decimal}, and no other cell shows which. Take out the thousands separators, or "
            f"add a zero to one decimal ({doubtful}0)."
        )


@contextmanager
def _no_collection() -> Iterator[None]:
    """Rows hold no cycles, and searching a million of them again and again doubles the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_table(source: str | os.PathLike[str] | Any, choice: Choice | None = None) -> DataTable:
    """Read a file, whose kind is told from its content, or a pandas DataFrame.

    The sheet of `choice` is read. `rows.chosen_rows` then applies its conditions.
    """
    with _no_collection():
        return replace(_read(source, choice), choice=choice)


def _read(source: str | os.PathLike[str] | Any, choice: Choice | None) -> DataTable:
    sheet = choice.sheet if choice else None
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        if sheet:
            raise DataError("A DataFrame has no sheets. Leave `sheet` out.")
        labels, rows = frame_cells(source)
        rows = [row for row in rows if any(cell is not None for cell in row.cells)]
        if not rows:
            raise DataError("The DataFrame is empty.")
        return DataTable("The DataFrame", labels, [r.cells for r in rows], [r.number for r in rows])
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"A table is a path or a pandas DataFrame, not {type(source).__name__}.")
    name, data = os.fspath(source), read_bytes(source)
    if is_workbook(data):
        return _from_workbook(sheet_grids(data, name, sheet), name, choice)
    if sheet:
        raise DataError(f"{name} is not a workbook, so it has no sheet {quoted(sheet)}.")
    text, warnings = table_text(data, name)
    grid = latex_grid(text, name) if is_latex(text) else text_grid(text, name)
    return replace(
        _from_grid(grid, name), warnings=warnings, elsewhere="".join(f" {x}" for x in warnings)
    )


def _from_grid(grid: Grid, name: str) -> DataTable:
    return DataTable(name, separator=grid.separator, **find_layout(grid, name)._asdict())


def _from_workbook(sheets: dict[str, Grid], name: str, choice: Choice | None) -> DataTable:
    """The first sheet that holds a table, with a warning if it is not the only one."""
    tables, errors = {}, []
    for title, grid in sorted(sheets.items(), key=lambda item: len(item[1].rows) < 3):
        try:
            tables[title] = _from_grid(grid, name)
        except DataError as error:
            errors.append((len(grid.rows), error))
    if not tables:
        raise max(errors, key=lambda item: item[0])[1] if errors else DataError(f"{name} is empty.")
    first, table = next(iter(tables.items()))
    others = [title for title, grid in sheets.items() if title != first and grid.rows]
    if others or (choice and choice.sheet):
        table = replace(table, notes=(f"Sheet: {quoted(first)}.", *table.notes))
    if len(tables) == 1 and all(size <= len(table.rows) for size, _ in errors):
        return table
    fix = "To use another, move it to the front or save it by itself."
    if choice:
        other = next(title for title in (*tables, *sheets) if title != first)
        fix = f"To choose, use {choice.typed_sheet(other)}."
    warning = f"{name}: the sheet {quoted(first)} was read, and not {listed(others)}. {fix}"
    return replace(
        table,
        warnings=(Caution(Kind.INPUT, warning),),
        elsewhere=f" That is the sheet {quoted(first)}; there are also {listed(others)}. {fix}",
    )

"""Tables as CSV and as Excel workbooks, with every digit."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from cinchona._model.errors import DataError
from cinchona._present.blocks import Block, Cell, Math, Table
from cinchona._present.cells import data_rows, data_table, inline_text, native, runs

EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
_ROWS_AT_ONCE = 1000

# A spreadsheet runs a cell that starts so, unless the whole of it is a number.
_FORMULA = re.compile(r"\s*(?![-+]?[\d.]+([eE][-+]?\d+)?$)[-=+@]")
# A signed formula of the model can do no harm: it has no way to name a program or an address.
_ALGEBRA = re.compile(r"-[\w\s.,()*/^+<>=-]+")


def _field(cell: Cell) -> Any:
    if isinstance(cell, str | Math | tuple):
        text = inline_text(cell)
        is_algebra = all(isinstance(run, Math) for run in runs(cell)) and _ALGEBRA.fullmatch(text)
        return f"'{text}" if _FORMULA.match(text) and not is_algebra else text
    value = native(cell)
    return str(value).lower() if isinstance(value, bool) else value


def _line(row: Sequence[Cell]) -> str:
    cells = row.tolist() if hasattr(row, "tolist") else row
    if len(cells) > 1 and set(map(type, cells)) <= {float, int}:
        return ",".join(map(repr, cells)).replace("nan", "") + "\n"
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_field, cells))
    return text.getvalue()


def to_csv(blocks: Sequence[Block]) -> Iterator[str]:
    """The main table, a few rows at a time, since the whole may not fit in memory.

    Each number reads back exactly, and what is undefined is empty.
    """
    table = data_table(blocks)
    lines = map(_line, chain([table.header], table.rows))
    return iter(lambda: "".join(islice(lines, _ROWS_AT_ONCE)), "")


def to_xlsx(blocks: Sequence[Block], warnings: Sequence[str] = ()) -> bytes:
    """A sheet for each table, the main one first, and a last one for any warnings."""
    import xlsxwriter

    main = data_table(blocks)
    tables = [main, *(b for b in blocks if isinstance(b, Table) and b is not main)]
    sheets = {f"Table {number}": table for number, table in enumerate(tables, 1)}
    if warnings:
        sheets["Warnings"] = Table(["warning"], [[warning] for warning in warnings])
    file = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(file, options) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, table in sheets.items():
            _fill(workbook.add_worksheet(name), table, bold)
    return file.getvalue()


def _fill(sheet: Any, table: Table, bold: Any) -> None:
    if len(table.rows) >= EXCEL_ROWS or len(table.header) > EXCEL_COLUMNS:
        raise DataError(
            f"A table of {len(table.rows):,} rows and {len(table.header):,} columns is more than "
            "an Excel sheet holds. Write it to a .csv file."
        )
    for column, title in enumerate(map(inline_text, table.header)):
        sheet.write_string(0, column, title, bold)
        sheet.set_column(column, column, min(max(len(title) + 2, 14), 60))
    for row, cells in enumerate(data_rows(table), 1):
        for column, value in enumerate(cells):
            if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
                _write_text(sheet, row, column, str(value))
            elif value is not None:
                sheet.write(row, column, value)
    sheet.freeze_panes(1, 0)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text) > EXCEL_CHARACTERS:
        raise DataError("A formula is longer than an Excel cell holds. Write it to a .csv file.")
    # Never `write`, which takes `{=...}` for an array formula whatever the workbook's options.
    sheet.write_string(row, column, text)

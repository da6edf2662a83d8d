"""What every format needs to know about runs of text and the cells of tables."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from cinchona._model.errors import ModelError
from cinchona._present.blocks import Block, Cell, Equations, Inline, Math, Paragraph, Table
from cinchona._present.formula import formula_width
from cinchona._present.math import number_math

# Terminals obey these, and XML and TeX refuse them. Lone surrogates cannot be encoded at all.
_CONTROLS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# The LaTeX of a plain number: its digits, and any power of ten.
NUMBER = re.compile(r"(-?[\d.]+)(?: \\times 10\^\{(-?\d+)\})?")
# amsmath refuses more.
_MOST_MATRIX_COLUMNS = 10


def printable(text: str) -> str:
    """The text without its control characters. Tabs and line ends stay."""
    return _CONTROLS.sub("", text)


def runs(text: Inline) -> tuple[str | Math, ...]:
    return text if isinstance(text, tuple) else (text,)


def code_spans(text: str) -> list[tuple[str, bool]]:
    """The parts of a text, and whether each stood in backticks, as names and options do."""
    return [(part, index % 2 == 1) for index, part in enumerate(re.split("`([^`]+)`", text))]


def inline_text(text: Inline) -> str:
    return printable("".join(run.text if isinstance(run, Math) else run for run in runs(text)))


def native(cell: Any) -> Cell:
    """A cell as a built-in type, with None for what is undefined."""
    value = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(value, float) and math.isnan(value) else value


def readable(cell: Cell) -> Inline | float:
    """A cell as words or as a number."""
    value = native(cell)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if value is None else value


def _typeset(cell: Cell, digits: int) -> Inline:
    """A cell for print, where a number is mathematics."""
    value = readable(cell)
    if isinstance(value, int):
        return Math(str(value), str(value))
    return number_math(value, digits) if isinstance(value, float) else value


def _decimals(cell: Inline) -> float | None:
    """The width in em of what follows a number's units, or None if it is no plain decimal."""
    last = runs(cell)[-1] if runs(cell) else ""
    found = isinstance(last, Math) and re.fullmatch(r"-?\d+(?:\.(\d+))?", last.latex)
    return (0.28 + 0.5 * len(found[1]) if found[1] else 0.0) if found else None


def _on_decimal_points(column: Sequence[Inline]) -> list[Inline]:
    """Numbers padded on the right to line up, unless there are formulas or exponents among them."""
    tails = list(map(_decimals, column))
    pairs = list(zip(column, tails, strict=True))
    if any(tail is None and Math in map(type, runs(cell)) for cell, tail in pairs):
        return list(column)
    longest = max(filter(None, tails), default=0.0)
    return [
        cell
        if tail is None or tail == longest
        else (*runs(cell), Math("", rf"\hspace{{{longest - tail:.2f}em}}"))
        for cell, tail in pairs
    ]


def typeset_rows(table: Table, aligned: bool) -> list[Sequence[Inline]]:
    rows: list[Sequence[Inline]] = [[_typeset(c, table.digits) for c in row] for row in table.rows]
    if table.matrix or not aligned:
        return rows
    pairs = zip(zip(*rows, strict=True), numeric_columns(table), strict=False)
    return list(
        zip(*(_on_decimal_points(c) if numeric else c for c, numeric in pairs), strict=True)
    )


def numeric_columns(table: Table) -> list[bool]:
    """Which columns hold a number, and so are set flush right."""
    return [
        any(isinstance(readable(row[column]), int | float) for row in table.rows)
        for column in range(len(table.header))
    ]


def column_groups(widths: Sequence[float], width: float | None, gap: float) -> list[list[int]]:
    """The columns of each part of a table that is split to fit. Every part repeats the first."""
    if not widths:
        return []
    groups, used = [[0]], widths[0]
    for index in range(1, len(widths)):
        if width is not None and len(groups[-1]) > 1 and used + gap + widths[index] > width:
            groups.append([0])
            used = widths[0]
        groups[-1].append(index)
        used += gap + widths[index]
    return groups


def as_matrix(table: Table, room: float) -> tuple[Paragraph, Equations] | None:
    """A `matrix` table in brackets, as a paper has it, if that fits in `room` em."""
    symbol, *names = table.header
    cells = [[_typeset(cell, table.digits) for cell in row[1:]] for row in table.rows]
    rows = [[cell.latex for cell in row if isinstance(cell, Math)] for row in cells]
    is_whole = all(len(row) == len(names) <= _MOST_MATRIX_COLUMNS for row in rows)
    latex = r"\begin{pmatrix}" + r" \\ ".join(map(" & ".join, rows)) + r"\end{pmatrix}"
    if not (isinstance(symbol, Math) and is_whole and formula_width(latex) <= room - 3):
        return None
    order = [run for name in names for run in (", ", *runs(name))][1:]
    lead = Paragraph((*runs(table.caption), ", in the order ", *order, ":"))
    return lead, Equations([(symbol, Math("", latex))])


def data_table(blocks: Sequence[Block]) -> Table:
    """The table that stands for a result in CSV and in pandas."""
    tables = [block for block in blocks if isinstance(block, Table)]
    if not tables:
        raise ModelError("This result has no table. Ask for it as text, JSON or LaTeX.")
    return next((table for table in tables if table.data), tables[0])


def data_rows(table: Table) -> list[list[Any]]:
    """The rows with whole numbers and plain text."""
    return [
        [inline_text(cell) if isinstance(cell, Math | tuple) else native(cell) for cell in row]
        for row in table.rows
    ]

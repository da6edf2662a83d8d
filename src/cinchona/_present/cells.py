"""What every format needs to know about runs of text and the cells of tables."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from cinchona._model.errors import ModelError
from cinchona._present.blocks import Block, Cell, Inline, Math, Table
from cinchona._present.math import number_math

# Terminals obey these, and XML and TeX refuse them. Lone surrogates cannot be encoded at all.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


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


def typeset(cell: Cell, digits: int) -> Inline:
    """A cell for print, where a number is mathematics."""
    value = readable(cell)
    if isinstance(value, int):
        return Math(str(value), str(value))
    return number_math(value, digits) if isinstance(value, float) else value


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

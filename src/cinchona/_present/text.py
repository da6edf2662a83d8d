"""Blocks as plain text."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from cinchona._present.blocks import (
    Block,
    Cell,
    Code,
    Equations,
    Heading,
    Inline,
    Items,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.cells import column_groups, inline_text, numeric_columns, printable, readable
from cinchona._present.math import rounded

LONGEST_LINE = 100
_NARROWEST_WORDS = 24
_GAP = "  "


def to_text(blocks: Sequence[Block], width: int | None = None) -> str:
    """Text for a terminal `width` columns wide. With none, a row or a paragraph is one line."""
    parts = ("\n".join(line.rstrip() for line in _lines(block, width)) for block in blocks)
    return "\n\n".join(filter(None, parts))


def _lines(block: Block, width: int | None) -> list[str]:
    prose = width and min(width, LONGEST_LINE)
    match block:
        case Heading(text, level):
            lines = _wrapped(inline_text(text), prose)
            return [*lines, ("=" if level <= 1 else "-") * max(map(_columns, lines))]
        case Paragraph(text):
            return _wrapped(inline_text(text), prose)
        case Items(items):
            return [
                ("  " if number else "- ") + line
                for item in items
                for number, line in enumerate(_wrapped(inline_text(item), prose and prose - 2))
            ]
        case Code(text):
            return [f"    {line}" for line in printable(text).splitlines()]
        case Equations(lines):
            return list(_equations(lines, prose or LONGEST_LINE))
        case Table(hidden=False):
            caption = _wrapped(inline_text(block.caption), prose) if block.caption else []
            return [*caption, *_table(block, width)]
    return []


def _columns(text: str) -> int:
    """The room that text takes on a terminal: none for an accent, double for a Chinese sign."""
    if text.isascii():
        return len(text)
    visible = (sign for sign in text if not unicodedata.combining(sign))
    return sum(2 if unicodedata.east_asian_width(sign) in "WF" else 1 for sign in visible)


def _wrapped(text: str, width: int | None) -> list[str]:
    if width is None:
        return [text]
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False) or [""]


def _equations(lines: Sequence[tuple[Math, Math]], width: int) -> Iterator[str]:
    lefts = [inline_text(left) for left, _ in lines]
    margin = min(max(map(len, lefts), default=0), width // 4)
    room = max(width - margin - 5, _NARROWEST_WORDS)
    for left, (_, right) in zip(lefts, lines, strict=True):
        first, *rest = _formula(inline_text(right), room)
        yield f"  {left:<{margin}} = {first}"
        yield from (" " * (margin + 5) + line for line in rest)


def _formula(text: str, width: int) -> list[str]:
    """Break after an operator, so that the lines still read as one formula in a model file."""
    lines = [""]
    for term in re.split(r"(?<= [-+] )|(?<=, )", text):
        for piece in re.split(r"(?<=[*/])", term) if len(term) > width else [term]:
            if lines[-1] and len(lines[-1]) + len(piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return lines


def _cell(value: Inline | float, digits: int) -> str:
    if isinstance(value, float):
        return rounded(value, digits)
    return str(value) if isinstance(value, int) else " ".join(inline_text(value).split())


def _column(title: Inline, column: Sequence[Cell], digits: int) -> list[str]:
    """Numbers are padded on the right, so that set flush right their decimal points line up."""
    values = list(map(readable, column))
    cells = [_cell(value, digits) for value in values]
    numbers = [i for i, value in enumerate(values) if isinstance(value, int | float)]
    tails = {i: len(cells[i].lstrip("-0123456789")) for i in numbers}
    longest = max(tails.values(), default=0)
    for i, tail in tails.items():
        cells[i] += " " * (longest - tail)
    return [inline_text(title), *cells]


def _table(table: Table, width: int | None) -> Iterator[str]:
    cells = list(zip(*table.rows, strict=True)) or [()] * len(table.header)
    columns = [_column(*pair, table.digits) for pair in zip(table.header, cells, strict=True)]
    numeric = numeric_columns(table)
    widths = [max(map(_columns, column)) for column in columns]
    if width is not None:
        widths = _narrowed(columns, widths, numeric, width)
    for number, group in enumerate(column_groups(widths, width, len(_GAP))):
        if number:
            yield ""
        layout = [(widths[index], numeric[index]) for index in group]
        for line, row in enumerate(zip(*(columns[index] for index in group), strict=True)):
            yield from _row(row, layout)
            if line == 0:
                yield _GAP.join("-" * room for room, _ in layout)


def _narrowed(
    columns: list[list[str]], widths: list[int], numeric: list[bool], width: int
) -> list[int]:
    """Take what a table lacks from its widest columns of words, which can wrap."""
    widths = list(widths)
    for index in sorted(range(len(widths)), key=lambda index: -widths[index]):
        excess = sum(widths) + len(_GAP) * (len(widths) - 1) - width
        if excess > 0 and not numeric[index] and widths[index] > _NARROWEST_WORDS:
            room = max(widths[index] - excess, _NARROWEST_WORDS)
            widths[index] = max(
                _columns(line) for cell in columns[index] for line in _wrapped(cell, room)
            )
    return widths


def _row(cells: Sequence[str], layout: list[tuple[int, bool]]) -> Iterator[str]:
    stacks = [
        [cell] if _columns(cell) <= room else _wrapped(cell, room)
        for cell, (room, _) in zip(cells, layout, strict=True)
    ]
    for line in zip_longest(*stacks, fillvalue=""):
        yield _GAP.join(
            " " * (room - _columns(cell)) + cell if right else cell + " " * (room - _columns(cell))
            for cell, (room, right) in zip(line, layout, strict=True)
        )

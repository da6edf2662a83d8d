"""Which rows of a file are its title, its header, its data, and its totals and notes."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

from cinchona._formats.tables.dates import month_number
from cinchona._formats.tables.grids.grid import Cell, Grid, Row, filled, is_value, quoted
from cinchona._model.errors import DataError

_TOTAL = re.compile(
    r"(?:(?:grand|gran|sub|annual|\d{4})[- ]?)?"
    r"(?:totals?|totale?s|totaux|sum|suma|soma|somme|mean|average|moyenne|promedio|m[eé]dia)"
    r"(?:[ :(].*)?|all|overall",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[#*†‡]|(?:notes?|notas?|sources?|fuentes?|fontes?)\b|[^\d]*:", re.IGNORECASE)


class TableLayout(NamedTuple):
    """`labels` has each column's heading in parts, one for each row of the header."""

    labels: list[tuple[str, ...]]
    rows: list[list[Cell]]
    row_numbers: list[int]
    title: str
    notes: tuple[str, ...]


def find_layout(grid: Grid, name: str) -> TableLayout:
    rows = [row for row in grid.rows if row.cells.count(None) < len(row.cells)]
    if not rows:
        raise DataError(f"{name} is empty.")
    last = _header_position(rows, name)
    first = last
    while first > max(last - 2, 0) and _is_upper_header(rows[first - 1], rows[first]):
        first -= 1
    heading = rows[first : last + 1]
    repeats = [row.cells for row in heading] + [[" ".join(map(str, filled(r)))] for r in heading]
    below = [row for row in rows[last + 1 :] if row.cells not in repeats and not _is_comment(row)]
    body, notes = _without_notes(below)
    body, totals = _without_totals(body)
    if not body:
        raise DataError(f"{name} has a header (row {rows[last].number}) but no rows of data.")
    labels = _labels(heading)
    _refuse_extra_cells(body, labels, grid.separator, name)
    width = max(len(labels), *(len(row.cells) for row in body))
    labels += [()] * (width - len(labels))
    padded = [row.cells + [None] * (width - len(row.cells)) for row in body]
    kept = [i for i in range(width) if labels[i] or any(cells[i] is not None for cells in padded)]
    title = " ".join([grid.caption, *(str(cell) for row in rows[:first] for cell in filled(row))])
    if len(kept) < width:
        padded = [[cells[i] for i in kept] for cells in padded]
    return TableLayout(
        [labels[i] or (f"column {i + 1}",) for i in kept],
        padded,
        [row.number for row in body],
        title.strip(),
        (*_left_out(totals, "totals"), *_left_out(notes, "notes")),
    )


def _left_out(rows: list[Row], kind: str) -> list[str]:
    numbers = ", ".join(str(row.number) for row in rows[:8]) + (", ..." if rows[8:] else "")
    return [f"Left out as {kind}: row{'s' * (len(rows) > 1)} {numbers}."] if rows else []


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and first.startswith("#") and not first.endswith(("!", "?"))


def _has_value(row: Row) -> bool:
    return any(map(is_value, row.cells))


def _is_labelled(row: Row) -> bool:
    """Whether a row begins with words other than a month, as `Population, 5000` does."""
    first = next(cell for cell in row.cells if cell is not None)
    return not (is_value(first) or month_number(str(first)))


def _header_position(rows: list[Row], name: str) -> int:
    """The header is the row of words that has the data under it."""
    valued = [_has_value(row) and not _is_comment(row) for row in rows]
    if not any(valued):
        raise DataError(f"{name} has no rows of numbers or dates.")
    least = min(2, max(len(filled(row)) for row in rows[-50:] + rows[:50]))
    worded = [i for i, row in enumerate(rows) if not valued[i] and len(filled(row)) >= least]
    # A comment can be the header, as NumPy writes it, but not if there is a plain one above it.
    plain = next((i for i in worded if not _is_comment(rows[i])), len(rows))
    worded = [i for i in worded if i <= plain or not _is_comment(rows[i])]
    tables = {
        i: data
        for i, end in pairwise([*worded, len(rows)])
        if (data := [rows[j] for j in range(i + 1, end) if valued[j]])
    }
    # Pairs such as `Year, 2020` above or below the table are not a second table.
    timed = [i for i, data in tables.items() if not all(map(_is_labelled, data))]
    if not timed and (position := _header_with_numbers(rows, valued, bool(tables))) is not None:
        return position
    if not tables:
        raise DataError(
            f"{name} has no header: its numbers begin in row {rows[valued.index(True)].number} "
            "with no row of names above them. Add one, such as `t,S,I`."
        )
    found = timed or [max(tables, key=lambda i: len(tables[i]))]
    for other in found[1:]:
        if rows[other].cells != rows[found[0]].cells:
            raise DataError(
                f"{name}, row {rows[other].number}: {quoted(filled(rows[other])[0])} is stray "
                f"text, or begins a second table after that of row {rows[found[0]].number}. "
                "Delete the row, or keep one table in each file."
            )
    for row, has_value in zip(rows[: found[0]], valued, strict=False):
        if has_value and len(filled(row)) > 1 and all(map(is_value, filled(row))):
            raise DataError(
                f"{name}, row {row.number}: there is data above the header of row "
                f"{rows[found[0]].number}. Move the header to the top."
            )
    return found[0]


def _header_with_numbers(rows: list[Row], valued: list[bool], has_other: bool) -> int | None:
    """A header such as `week, 2019, 2020`, or `t, 0, 1, 2` where time runs across the page."""
    for i, (row, below) in enumerate(pairwise(rows)):
        if valued[i] and not _is_labelled(row):
            return None
        if valued[i] and len(filled(row)) >= len(filled(below)) and not _is_labelled(below):
            return i
    across = next((i for i, row in enumerate(rows) if valued[i] and len(filled(row)) > 2), None)
    return None if has_other else across


def _is_upper_header(upper: Row, lower: Row) -> bool:
    """Whether a row of words completes the header under it, rather than being a title."""
    over, under = filled(upper), filled(lower)
    if _has_value(upper) or _is_comment(upper) or lower.number - upper.number > 2:
        return False
    if len(over) == 1:
        spans = upper.cells.index(over[0]) > lower.cells.index(under[0])
        return spans and len(str(over[0]).split()) <= 2 and not str(over[0]).startswith("Table")
    if _NOTE.match(str(over[0])) or len(upper.cells) > len(lower.cells) + 1:
        return False
    gap = any(a is not None and b is None for a, b in zip(upper.cells, lower.cells, strict=False))
    units = all(str(cell).startswith(("(", "[")) for cell in under)
    spread = upper.cells[0] is None and lower.cells[0] is not None
    return gap or units or spread or len(set(under)) < len(under) or len(over) == len(under) > 2


def _labels(heading: list[Row]) -> list[tuple[str, ...]]:
    """A name in an upper row spans the empty cells to its right."""
    width = max(len(row.cells) for row in heading)
    *upper, lowest = [row.cells + [None] * (width - len(row.cells)) for row in heading]
    for cells in upper:
        for i in range(1, width):
            if cells[i] is None and lowest[i] is not None and (i > 1 or lowest[0] is not None):
                cells[i] = cells[i - 1]
    parts = zip(*upper, lowest, strict=True)
    return [tuple(dict.fromkeys(_label(c) for c in cells if c is not None)) for cells in parts]


def _label(cell: Cell) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).removeprefix("# ")


def _without_notes(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Notes follow the data. A last row with numbers is one only if it is marked or set apart."""
    end = len(rows)
    while end and _is_labelled(rows[end - 1]):
        end -= 1
    last = next((i for i in reversed(range(len(rows))) if _has_value(rows[i])), 0)
    for i in range(end, len(rows)):
        label = str(filled(rows[i])[0])
        apart = end and rows[i].number - rows[i - 1].number > 1 and not re.search(r"\d", label)
        marked = i > last or _NOTE.match(label)
        # Where every row begins with words, as with a district, notes come after all numbers.
        if (apart or marked) and (end or i >= last):
            return rows[:i], rows[i:]
    return rows, []


def _without_totals(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    labels = {cell for row in rows for cell in row.cells[:3] if isinstance(cell, str)}
    marks = set(filter(_TOTAL.fullmatch, labels))
    totals = [row for row in rows if marks and not marks.isdisjoint(row.cells[:3])]
    if len(totals) == len(rows):
        return rows, []
    numbers = {row.number for row in totals}
    return [row for row in rows if row.number not in numbers], totals


def _refuse_extra_cells(
    rows: list[Row], labels: list[tuple[str, ...]], separator: str, name: str
) -> None:
    """A separator inside a number moves every later cell to the wrong column."""
    named = max(i for i, label in enumerate(labels) if label) + 1
    for row in (row for row in rows if separator and len(row.cells) > named):
        beyond = any(cell is not None for cell in row.cells[len(labels) :])
        if beyond or any(map(is_value, row.cells[named:])):
            fix = "Name every column."
            if separator == ",":
                fix += ' Put a number that holds a comma in quotes ("1,5"), or use semicolons.'
            raise DataError(
                f"{name}, row {row.number}: it has more cells than the header has names "
                f"({named}). {fix}"
            )

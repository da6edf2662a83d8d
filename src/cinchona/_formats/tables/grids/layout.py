"""Which rows of a file are its title, its header, its data, and its totals and notes."""

from __future__ import annotations

import re
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from cinchona._formats.tables.dates import month_number, parse_date
from cinchona._formats.tables.grids.grid import Cell, Grid, Row, filled, is_value, quoted
from cinchona._formats.tables.numerals import is_numeral
from cinchona._model.errors import DataError

_TOTAL = re.compile(
    r"(?:(?:grand|gran|sub|annual|\d{4})[- ]?)?"
    r"(?:totals?|totale?s|totaux|sum|suma|soma|somme|mean|average|moyenne|promedio|m[eé]dia)"
    r"(?:[ :(].*)?|all|overall",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[#*†‡]|(?:notes?|notas?|sources?|fuentes?|fontes?)\b|[^\d]*:", re.IGNORECASE)
# A quick look, which spares reading a million different times of day.
_DAY = re.compile(r"\d+[-/]\d+[-/]\d")
# So many rows are enough to tell what kind the rest are.
_ENOUGH = 200


class TableLayout(NamedTuple):
    """`labels` has each column's heading in parts, one for each row of the header."""

    labels: list[tuple[str, ...]]
    rows: list[list[Cell]]
    row_numbers: list[int]
    title: str
    notes: tuple[str, ...]
    totals: list[Row]


def find_layout(grid: Grid, name: str) -> TableLayout:
    rows = [row for row in grid.rows if row.cells.count(None) < len(row.cells)]
    if not rows:
        raise DataError(f"{name} is empty.")
    last = _header_of_dates(rows)
    last = _header_position(rows, name) if last is None else last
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
    padded = [_padded(row.cells, width) for row in body]
    kept = [i for i in range(width) if labels[i] or any(cells[i] is not None for cells in padded)]
    title = " ".join([grid.caption, *(str(cell) for row in rows[:first] for cell in filled(row))])
    if len(kept) < width:
        padded = [[cells[i] for i in kept] for cells in padded]
    return TableLayout(
        [labels[i] or (f"column {i + 1}",) for i in kept],
        padded,
        [row.number for row in body],
        title.strip(),
        (*left_out(totals, "totals"), *left_out(notes, "notes")),
        [Row(row.number, [_padded(row.cells, width)[i] for i in kept]) for row in totals],
    )


def _padded(cells: list[Cell], width: int) -> list[Cell]:
    return cells if len(cells) >= width else cells + [None] * (width - len(cells))


def left_out(rows: list[Row], kind: str) -> list[str]:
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


def _header_of_dates(rows: list[Row]) -> int | None:
    """The first wide row, if it is names and then dates or years, with numbers under those."""
    widest = 0
    for i, (row, below) in enumerate(pairwise(rows[:_ENOUGH])):
        texts = [_label(cell) for cell in filled(row)]
        dates = [text for text in texts if is_value(text)]
        # The corner of a grid may be empty.
        if len(texts) + (row.cells[0] is None) > widest and len(set(dates)) == len(dates) > 1:
            pairs = zip(row.cells, below.cells, strict=False)
            under = [_label(b) for a, b in pairs if b is not None and is_value(a)]
            numbers = [int(text) for text in dates if text.isdecimal() and len(text) in (4, 6)]
            steps = {abs(b - a) for a, b in pairwise(numbers)}
            counted = len(numbers) == len(dates) and 1 in steps and min(numbers) >= 1800
            written = all(parse_date(text) and not is_numeral(text) for text in dates)
            if (counted or written) and under and all(map(is_numeral, under)):
                return i
        if _are_years_over_months(row, below):
            return i + 1
        widest = max(widest, len(texts))
    return None


def _are_years_over_months(upper: Row, lower: Row) -> bool:
    years = [cell for cell in upper.cells[1:] if re.fullmatch(r"(?:19|20)\d\d", _label(cell))]
    months = [cell for cell in filled(lower) if month_number(str(cell))] if years else []
    return len(months) > max(len(set(years)), 1) and not _has_value(lower)


def _valued(rows: list[Row]) -> list[bool]:
    """Which rows are data. Each is tried first in a column where the row above had a value."""
    is_known, column = cache(is_value), 0
    found: list[bool] = []
    for row in rows:
        cells, under_data = row.cells, bool(found and found[-1]) and column < len(row.cells)
        if _is_comment(row):
            found.append(False)
        elif under_data and (_DAY.match(str(cells[column])) or is_known(cells[column])):
            found.append(True)
        elif (at := next((i for i, x in enumerate(cells) if is_known(x)), None)) is not None:
            found.append(True)
            # A column of dates repeats itself, which one of serial numbers does not.
            column = next((i for i in range(at, len(cells)) if parse_date(cells[i])), at)
        else:
            # A case with no date is a row of words with a gap where the dates are.
            above = rows[len(found) - 1]
            alike = len(cells) == len(above.cells) and row.number == above.number + 1
            found.append(
                under_data
                and alike
                and cells[column] is None
                and len(found) > 1
                and bool(parse_date(above.cells[column]) or above.cells[column] is None)
                and len(filled(row)) >= len(filled(above)) - 1 > 0
            )
    return found


def _header_position(rows: list[Row], name: str) -> int:
    """The header is the row of words that has the data under it."""
    valued = _valued(rows)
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
    timed = [i for i, data in tables.items() if not all(map(_is_labelled, data[:_ENOUGH]))]
    if not timed and (position := _header_with_numbers(rows, valued, bool(tables))) is not None:
        return position
    if not tables:
        raise DataError(
            f"{name} has no header: its numbers begin in row {rows[valued.index(True)].number} "
            "with no row of names above them. Add one, such as `t,S,I`."
        )
    found = timed or [_header_over_labels(rows, tables)]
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


def _header_over_labels(rows: list[Row], tables: dict[int, list[Row]]) -> int:
    """That of the longest table, unless it only interrupts one that is as wide and has dates."""
    longest = max(tables, key=lambda i: len(tables[i]))
    width = len(filled(rows[longest]))
    for i, (first, *_) in tables.items():
        unbroken = rows[longest].number - rows[i].number == longest - i
        dated = any(parse_date(cell) and not is_numeral(str(cell)) for cell in first.cells)
        wide = len(filled(rows[i])) >= width and not _NOTE.match(str(filled(first)[0]))
        if i < longest and unbroken and dated and wide:
            return i
    return longest


def _header_with_numbers(rows: list[Row], valued: list[bool], has_other: bool) -> int | None:
    """A header such as `week, 2019, 2020`, or `t, 0, 1, 2` where time runs across the page."""
    for i, (row, below) in enumerate(pairwise(rows[:_ENOUGH])):
        if valued[i] and not _is_labelled(row):
            return None
        if valued[i] and len(filled(row)) >= len(filled(below)) and not _is_labelled(below):
            return i
    across = (i for i, row in enumerate(rows) if valued[i] and len(filled(row)) > 2)
    return None if has_other else next(across, None)


def _is_upper_header(upper: Row, lower: Row) -> bool:
    """Whether a row of words completes the header under it, rather than being a title."""
    over, under = filled(upper), filled(lower)
    if _are_years_over_months(upper, lower):
        return True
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
        end = end - 1 if len(rows) - end < _ENOUGH else 0
    last = next((i for i in reversed(range(len(rows))) if _has_value(rows[i])), 0)
    for i in range(end or last, len(rows)):
        label = str(filled(rows[i])[0])
        apart = end and rows[i].number - rows[i - 1].number > 1 and not re.search(r"\d", label)
        marked = i > last or _NOTE.match(label)
        # Where every row begins with words, as with a district, notes come after all numbers.
        if (apart or marked) and (end or i >= last):
            return rows[:i], rows[i:]
    return rows, []


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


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

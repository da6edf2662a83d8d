"""`data("contacts.csv")`: a vector or a matrix from a file, laid out over a model's labels."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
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

Labels = Sequence[str]
# What R, pandas and spreadsheets call columns that have no names.
_AUTOMATIC = re.compile(
    r"(?:V|X|\.\.\.|Column ?|Var|Unnamed: )?(\d+)|\[,? ?(\d+),?\]", re.IGNORECASE
)
_INTERVAL = re.compile(r"(?:\[|X\.)(\d+)[,.] ?(\d+|Inf)[).]")
_AGES = re.compile(r"(?:x|ages?|a|y)?_?(\d+)(?:_(?:to_)?(\d+)|_?(plus)|(_))?(?:_?(?:y|yrs|years))?")


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and is_numeral(cell))


def _text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def _key(label: str) -> str:
    """One spelling for `[5,15)`, `X.5.15.`, `5-14`, `05 to 14` and `age5_14`, and for `Adult`."""
    if match := _INTERVAL.fullmatch(label):
        label = f"{match[1]}+" if match[2] == "Inf" else f"{match[1]}-{int(match[2]) - 1}"
    letters = unicodedata.normalize("NFKD", label.casefold().replace("+", "plus"))
    plain = re.sub(r"\W+", "_", "".join(c for c in letters if not unicodedata.combining(c)))
    if match := _AGES.fullmatch(plain):
        low, high = int(match[1]), int(match[2] or match[1])
        return f"{low}+" if match[3] or match[4] else str(low) if low == high else f"{low}-{high}"
    return plain.replace("_", "")


def _counts(labels: Labels) -> bool:
    """Whether labels only count the rows or the columns, from 0 or from 1."""
    matches = [_AUTOMATIC.fullmatch(label) for label in labels]
    numbers = [int(match[1] or match[2]) if match else -1 for match in matches]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything, all of one length. It can be pickled."""

    name: str
    rows: list[Row]
    separator: str
    warnings: tuple[str, ...]

    def numbers(self, rows: Sequence[int], columns: Sequence[int], top: int) -> Any:
        """The values in these rows and columns. The data starts at the row `top`."""
        body = self.rows[top:]
        header = [(_text(self.rows[0].cells[j]) if top else str(j + 1),) for j in columns]
        cells = [[row.cells[j] for j in columns] for row in (body[i] for i in rows)]
        numbered = [body[i].number for i in rows]
        table = DataTable(self.name, header, cells, numbered, separator=self.separator)
        values = np.column_stack([table.numbers(j) for j in range(len(columns))])
        for i, j in np.argwhere(np.isnan(values))[:1]:
            raise DataError(f"{table.place(i, j)} is empty. Give a number, even if it is 0.")
        return values

    def column(self, index: int, top: int) -> list[str]:
        return [_text(row.cells[index]) for row in self.rows[top:]]


def read_sheet(file: Path, sheet: str = "") -> Sheet:
    """`sheet` is used only if the file is a workbook with a sheet of that name."""
    name, data, warnings = str(file), read_bytes(file), ()
    if is_workbook(data):
        grids = {k: v for k, v in sheet_grids(data, name).items() if any(map(filled, v.rows))}
        grid = grids.get(sheet) or next(iter(grids.values()), Grid([]))
        if len(grids) > 1 and sheet not in grids:
            first = next(iter(grids))
            warnings = (
                f"{name} has {len(grids)} sheets, and {quoted(first)} was read. To choose, give "
                "the sheet's name as the second argument of `data`.",
            )
        if sheet in grids:
            name += f" ({sheet})"
    else:
        text, warnings = table_text(data, name)
        grid = latex_grid(text, name) if is_latex(text) else text_grid(text, name)
    rows = [row for row in grid.rows if filled(row) and not _text(filled(row)[0]).startswith("#")]
    if not rows:
        raise DataError(f"{name} is empty.")
    widths = [max(j + 1 for j, x in enumerate(row.cells) if x is not None) for row in rows]
    width = max(widths)
    if len(rows) > 1 and widths[0] == width - 1 and not all(map(_is_number, filled(rows[1])[:1])):
        # R's `write.table` leaves out the corner.
        rows[0] = Row(rows[0].number, [None, *rows[0].cells])
    rows = [Row(row.number, (row.cells + [None] * width)[:width]) for row in rows]
    used = [j for j in range(width) if any(row.cells[j] is not None for row in rows)]
    rows = [Row(row.number, [row.cells[j] for j in used]) for row in rows]
    return Sheet(name, rows, grid.separator, tuple(warnings))


def _lies_across(sheet: Sheet) -> bool:
    """Whether a vector is one row of numbers, with or without their labels above them."""
    rows = sheet.rows
    if len(rows) != 2:
        return len(rows) == 1
    return len(rows[0].cells) > 2 or (
        all(map(_is_number, rows[1].cells))
        and not any(map(_is_number, rows[0].cells))
        and len(rows[0].cells) == 2
    )


def _found(labels: Labels, given: Labels) -> list[int] | None:
    """Where each of the model's labels is among the file's, if each is there just once."""
    for spell in (str, _key):
        places: dict[str, list[int]] = {}
        for place, label in enumerate(given):
            places.setdefault(spell(label), []).append(place)
        found = [places.get(spell(label), []) for label in labels]
        if all(len(at) == 1 for at in found) and len({at[0] for at in found}) == len(labels):
            return [at[0] for at in found]
    return None


class _Layout:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.warnings = sheet, list(sheet.warnings)

    def places(self, labels: Labels, given: Labels | None, count: int, what: str) -> list[int]:
        """By label, and by position only if the file has no labels of its own."""
        name = self.sheet.name
        if given and (found := _found(labels, given)):
            if left := [x for i, x in enumerate(given) if i not in set(found)]:
                self.warnings.append(
                    f"{name}: {len(left)} of the {what}s, such as {quoted(left[0])}, are not among "
                    "the model's labels, and were left out."
                )
            return found
        if given and not _counts(given):
            keys = [_key(label) for label in given]
            lacking = next(x for x in (*labels, "") if keys.count(_key(x)) != 1)
            cause = "more than one" if _key(lacking) in keys else "no"
            known = ", ".join(map(quoted, given[:12])) + ", ..." * (len(given) > 12)
            hint = suggestion(lacking, given) if cause == "no" else ""
            raise DataError(
                f"{name} has {cause} {what} {quoted(lacking)}.{hint} "
                f"Its {what}s are {known}. Use the same labels in the index and in the file."
            )
        if count != len(labels):
            raise DataError(
                f"{name} has {count} {what}s of values, and the index has {len(labels)} labels."
            )
        return list(range(count))

    def _has_header(self, labels: Labels) -> bool:
        cells = self.sheet.rows[0].cells
        if cells[0] is None or not all(map(_is_number, cells[1:] or cells)):
            return True
        return len(self.sheet.rows) > len(labels) and not _is_number(cells[0]) and (
            _key(_text(cells[0])) not in map(_key, labels)
        )  # fmt: skip

    def vector(self, labels: Labels, column: str) -> Any:
        sheet = self.sheet
        if not column and len(labels) > 1 and _lies_across(sheet):
            turned = zip(*(row.cells for row in sheet.rows), strict=True)
            rows = [Row(sheet.rows[-1].number, list(cells)) for cells in turned]
            self.sheet = sheet = Sheet(sheet.name, rows, sheet.separator, ())
        top = int(bool(column) or self._has_header(labels))
        width, count = len(sheet.rows[0].cells), len(sheet.rows) - top
        columns = [sheet.column(j, top) for j in range(width)]
        numeric = [j for j in range(width) if any(_is_number(r.cells[j]) for r in sheet.rows[top:])]
        asked = [self._column(column)] if column else []
        others = [j for j in range(width) if j not in asked] if width > 1 else []
        named = [j for j in others if _found(labels, columns[j])] or [
            j for j in others if j not in numeric or (j == 0 and (not asked or _counts(columns[0])))
        ]
        if top == 0 and width == 1 and count == len(labels) + 1:
            named = []
        words = [j for j in named if not _counts(columns[j])]
        key = next(iter(words or named), None)
        values = asked or [j for j in numeric if j != key and not (j == 0 and j in named)]
        values = values if len(values) == 1 else [j for j in values if not _counts(columns[j])]
        if len(values) != 1:
            heading = _text(sheet.rows[0].cells[values[-1]]) if values and top else "NAME"
            raise DataError(
                f"{sheet.name} has {len(values)} columns of numbers. Name the one to read, as in "
                f'`data("...", "{heading}")`.'
            )
        rows_ = self.places(labels, None if key is None else columns[key], count, "row")
        return sheet.numbers(rows_, values, top)[:, 0]

    def _column(self, name: str) -> int:
        header = [(_text(cell),) for cell in self.sheet.rows[0].cells]
        return DataTable(self.sheet.name, header, [], []).column(name)

    def matrix(self, down: Labels, across: Labels, column: str) -> Any:
        sheet = self.sheet
        if (listed := self._long(down, across, column)) is not None:
            return listed
        if column:
            raise DataError(f"{sheet.name} has no sheet or column {quoted(column)}.")
        height, width = len(sheet.rows), len(sheet.rows[0].cells)
        first, beside = [_text(cell) for cell in sheet.rows[0].cells], sheet.column(0, 1)
        # Labels that are numbers show only by being one row, or one column, too many.
        left = int(
            not all(_is_number(row.cells[0]) for row in sheet.rows[1:])
            or not first[0]
            or (width > len(across) and bool(_counts(beside) or _found(down, beside)))
            or (width == len(across) + 1 and not _is_number(first[0]) and _is_number(first[-1]))
        )
        top = int(
            not all(map(_is_number, sheet.rows[0].cells[left:]))
            or (left and not first[0])
            or (height > len(down) and bool(_counts(first[left:]) or _found(across, first[left:])))
            or (
                left
                and height == len(down) + 1
                and not _is_number(first[0])
                and _is_number(beside[0])
            )
        )
        heads = first[left:] if top else None
        sides = sheet.column(0, top) if left else None
        # A square matrix with labels on one side has the same order on the other.
        if height - top == width - left and list(down) == list(across):
            if heads and not _counts(heads) and (not sides or _counts(sides)):
                sides = heads
            elif sides and not _counts(sides) and (not heads or _counts(heads)):
                heads = sides
        rows = self.places(down, sides, height - top, "row")
        columns = self.places(across, heads, width - left, "column")
        return sheet.numbers(rows, [left + j for j in columns], top)

    def _long(self, down: Labels, across: Labels, column: str) -> Any:
        """A matrix with one row for each entry: its two labels, and its value."""
        sheet = self.sheet
        header = sheet.rows[0].cells
        if not 3 <= len(header) <= 12 or any(map(_is_number, header)):
            return None
        columns = [sheet.column(j, 1) for j in range(len(header))]
        start = int(len(header) > 3 and _counts(columns[0]))
        keys = [j for j in range(start, len(header)) if not all(map(_is_number, columns[j]))]
        keys = [j for j in keys if len(set(columns[j])) > 1 or len(down) == 1]
        if len(keys) != 2:
            keys = [start, start + 1]
            if _found(across, [_text(x) for x in header]) or _counts(
                [_text(x) for x in header if x]
            ):
                return None
            if not all(
                {*map(_key, columns[j])} <= {*map(_key, x)}
                for j, x in zip(keys, (down, across), strict=True)
            ):
                return None
        rest = (j for j in range(start, len(header)) if j not in keys)
        values = (
            [self._column(column)] if column else [j for j in rest if _is_number(columns[j][0])]
        )
        if len(values) != 1:
            raise DataError(f"{sheet.name}: name the column of values as the second argument.")
        numbers = sheet.numbers(range(len(columns[0])), values, 1)[:, 0]
        places = []
        for j, labels in zip(keys, (down, across), strict=True):
            given = list(dict.fromkeys(columns[j]))
            known = {_key(label): i for i, label in enumerate(labels)}
            if stray := next((x for x in given if _key(x) not in known), None):
                raise DataError(f"{sheet.name}: {quoted(stray)} is not one of the index's labels.")
            places.append([known[_key(label)] for label in columns[j]])
        matrix = np.full((len(down), len(across)), math.nan)
        matrix[places[0], places[1]] = numbers
        if (given_ := int(np.isfinite(matrix).sum())) < len(numbers):
            raise DataError(f"{sheet.name} gives a pair of labels twice. Keep one row for each.")
        if given_ < matrix.size:
            self.warnings.append(
                f"{sheet.name} lists {given_:,} of the {matrix.size:,} pairs. The rest are 0."
            )
        return np.nan_to_num(matrix)


def laid_out(sheet: Sheet, column: str, axes: Sequence[Labels]) -> tuple[Any, list[str]]:
    """The values for the labels of one axis or two, and what had to be assumed."""
    layout = _Layout(sheet)
    column = "" if sheet.name.endswith(f" ({column})") else column
    values = layout.vector(axes[0], column) if len(axes) == 1 else layout.matrix(*axes, column)  # type: ignore[call-arg]
    return values, list(dict.fromkeys(layout.warnings))

"""Which cells of a file are labels, and which values. A file with no labels goes by position."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cinchona._formats.arrays.labels import (
    Labels,
    find_labels,
    label_key,
    only_counts,
    youngest_first,
)
from cinchona._formats.arrays.sheet import Sheet, cell_text, is_number
from cinchona._formats.tables.grids.grid import Row, quoted
from cinchona._model.errors import DataError, suggestion


def _lies_across(sheet: Sheet) -> bool:
    """Whether a vector is one row of numbers, with or without their labels above them."""
    rows = sheet.rows
    if len(rows) != 2:
        return len(rows) == 1
    return len(rows[0].cells) > 2 or (
        all(map(is_number, rows[1].cells))
        and not any(map(is_number, rows[0].cells))
        and len(rows[0].cells) == 2
    )


def _label_column(columns: dict[int, list[str]], labels: Labels, sure: bool) -> int | None:
    """With `sure`, a first column of numbers can be nothing but labels."""
    matching = [j for j, cells in columns.items() if find_labels(labels, cells)]
    words = [j for j, cells in columns.items() if not any(map(is_number, cells))]
    first = columns.get(0, [""])
    are_numbers = all(map(str.isdigit, [*labels, *first])) and len(set(first)) == len(first)
    return next(iter(matching or words or [0] * (0 in columns and (sure or are_numbers))), None)


def _labels_first(sheet: Sheet) -> Sheet:
    """A matrix with its column of labels on the left, wherever the file has it."""
    width = len(sheet.rows[0].cells)
    is_words = [all(x and not is_number(x) for x in sheet.column(j, 1)) for j in range(width)]
    order = sorted(range(width), key=lambda j: not is_words[j])
    return replace(sheet, rows=[Row(x.number, [x.cells[j] for j in order]) for x in sheet.rows])


class _Layout:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.warnings = sheet, list(sheet.warnings)

    def places(self, labels: Labels, given: Labels | None, count: int, what: str) -> list[int]:
        """By label, and by position only if the file has no labels of its own."""
        name = self.sheet.name
        if given and (found := find_labels(labels, given)):
            if left := [x for i, x in enumerate(given) if i not in set(found)]:
                self.warnings.append(
                    f"{name}: {len(left)} of the {what}s, such as {quoted(left[0])}, are not among "
                    "the model's labels, and were left out."
                )
            return found
        if given and (found := youngest_first(labels, given)):
            self.warnings.append(
                f"{name} has age bands and the index has not, so they were taken youngest first: "
                f"{quoted(given[found[0]])} as {quoted(labels[0])}, and so on. To match them by "
                "label, write the index as in `0-4, 5-14, 15+`."
            )
            return found
        if given and not only_counts(given):
            keys = [label_key(label) for label in given]
            lacking = next(x for x in (*labels, "") if keys.count(label_key(x)) != 1)
            cause = "more than one" if label_key(lacking) in keys else "no"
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
        if cells[0] is None or not all(map(is_number, cells[1:] or cells)):
            return True
        return len(self.sheet.rows) > len(labels) and not is_number(cells[0]) and (
            label_key(cell_text(cells[0])) not in map(label_key, labels)
        )  # fmt: skip

    def vector(self, labels: Labels, column: str) -> Any:
        if not column and len(labels) > 1 and _lies_across(self.sheet):
            turned = zip(*(row.cells for row in self.sheet.rows), strict=True)
            rows = [Row(self.sheet.rows[-1].number, list(cells)) for cells in turned]
            self.sheet = replace(self.sheet, rows=rows)
        sheet, top = self.sheet, int(bool(column) or self._has_header(labels))
        columns = [sheet.column(j, top) for j in range(len(sheet.rows[0].cells))]
        values = [self.sheet.place_of(column)] if column else []
        others = {j: x for j, x in enumerate(columns) if j not in values and len(columns) > 1}
        key = _label_column(others, labels, sure=not column)
        values = values or [j for j, x in enumerate(columns) if j != key and any(map(is_number, x))]
        if len(values) > 1:
            values = [j for j in values if j or not only_counts(columns[j])]
        if len(values) != 1:
            heading = cell_text(sheet.rows[0].cells[values[-1]]) if values and top else "NAME"
            raise DataError(
                f"{sheet.name} has {len(values)} columns of numbers. Name the one to read, as in "
                f'`data("...", "{heading}")`.'
            )
        given = None if key is None else columns[key]
        return sheet.numbers(self.places(labels, given, len(columns[0]), "row"), values, top)[:, 0]

    def matrix(self, down: Labels, across: Labels, column: str) -> Any:
        sheet = self.sheet
        if (listed := self._long(down, across, column)) is not None:
            return listed
        if column:
            raise DataError(f"{sheet.name} has no sheet or column {quoted(column)}.")
        self.sheet = sheet = _labels_first(sheet)
        height, width = len(sheet.rows), len(sheet.rows[0].cells)
        first, beside = [cell_text(cell) for cell in sheet.rows[0].cells], sheet.column(0, 1)
        # Labels that are numbers show only by being one row, or one column, too many.
        left = int(
            not all(is_number(row.cells[0]) for row in sheet.rows[1:])
            or not first[0]
            or (width > len(across) and bool(only_counts(beside) or find_labels(down, beside)))
            or (width == len(across) + 1 and not is_number(first[0]) and is_number(first[-1]))
        )
        top = int(
            not all(map(is_number, sheet.rows[0].cells[left:]))
            or (left and not first[0])
            or (
                height > len(down)
                and bool(only_counts(first[left:]) or find_labels(across, first[left:]))
            )
            or (
                left
                and height == len(down) + 1
                and not is_number(first[0])
                and is_number(beside[0])
            )
        )
        heads = first[left:] if top else None
        sides = sheet.column(0, top) if left else None
        # A square matrix with labels on one side has the same order on the other.
        if height - top == width - left and list(down) == list(across):
            if heads and not only_counts(heads) and (not sides or only_counts(sides)):
                sides = heads
            elif sides and not only_counts(sides) and (not heads or only_counts(heads)):
                heads = sides
        rows = self.places(down, sides, height - top, "row")
        columns = self.places(across, heads, width - left, "column")
        return sheet.numbers(rows, [left + j for j in columns], top)

    def _long(self, down: Labels, across: Labels, column: str) -> Any:
        """A matrix with one row for each entry: its two labels, and its value."""
        sheet, header = self.sheet, [cell_text(cell) for cell in self.sheet.rows[0].cells]
        is_wide = find_labels(across, header) or only_counts([x for x in header if x])
        if is_wide or len(header) < 3 or len(sheet.rows) < 2 or any(map(is_number, header)):
            return None
        columns = [sheet.column(j, 1) for j in range(len(header))]
        used = [j for j in range(len(header)) if header[j]]
        known = {label_key(label) for label in (*down, *across)}
        words = [j for j in used if not any(map(is_number, columns[j]))]
        keys = [j for j in used if known.issuperset(map(label_key, set(columns[j])))][:2]
        if len(keys) < 2:
            keys = [j for j in words if len(set(columns[j])) > 1][-2:]
        if len(keys) < 2:
            return None
        for j in (j for j in words if j not in keys and len(set(columns[j])) > 1):
            raise DataError(
                f"{sheet.name} holds a matrix for each {quoted(header[j])}. Choose one, with "
                f'`"{header[j]}={columns[j][0]}"` as another argument of `data`.'
            )
        values = (
            [self.sheet.place_of(column)] if column else [j for j in used if j not in keys + words]
        )
        if len(values) != 1:
            raise DataError(f"{sheet.name}: name the column of values as the second argument.")
        numbers = sheet.numbers(range(len(columns[0])), values, 1)[:, 0]
        places = []
        for j, labels in zip(keys, (down, across), strict=True):
            given = list(dict.fromkeys(columns[j]))
            place = {label_key(label): i for i, label in enumerate(labels)}
            if (stray := next((x for x in given if label_key(x) not in place), None)) is not None:
                raise DataError(f"{sheet.name}: {quoted(stray)} is not one of the index's labels.")
            places.append([place[label_key(label)] for label in columns[j]])
        matrix = np.full((len(down), len(across)), math.nan)
        matrix[places[0], places[1]] = numbers
        if (count := int(np.isfinite(matrix).sum())) < len(numbers):
            raise DataError(f"{sheet.name} gives a pair of labels twice. Keep one row for each.")
        if count < matrix.size:
            self.warnings.append(
                f"{sheet.name} lists {count:,} of the {matrix.size:,} pairs. The rest are 0."
            )
        return np.nan_to_num(matrix)


def laid_out(sheet: Sheet, axes: Sequence[Labels]) -> tuple[Any, list[str]]:
    """The values for the labels of one axis or two, and what had to be assumed."""
    layout = _Layout(sheet)
    if len(axes) == 1:
        values = layout.vector(axes[0], sheet.wanted)
    else:
        values = layout.matrix(axes[0], axes[1], sheet.wanted)
    return values, list(dict.fromkeys(layout.warnings))

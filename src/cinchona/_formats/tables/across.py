"""Tables whose time runs across the page: dates as columns, and month-by-year grids."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cinchona._formats.tables.dates import parse_date
from cinchona._formats.tables.grids.grid import Cell, listed, loose
from cinchona._formats.tables.grids.layout import is_total
from cinchona._formats.tables.headings import role
from cinchona._formats.tables.rows import several_series
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_cells import (
    holds_numbers,
    is_number,
    lacks_only_year,
    mostly,
    part_of_date,
    sample,
    split_year,
)
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError

CASES = "cases"
_FOOTNOTE = re.compile(r"(?<=\w)(?:[*†]+| ?\([^\d()]*\))$")
_NUMBERED = {4: "quarter", 12: "month", 52: "week", 53: "week"}


def one_row_a_time(table: DataTable, wanted: Sequence[str]) -> DataTable:
    """A row for each cell, if time runs across and `cases` is wanted. Otherwise the same table."""
    # A grid may have `Cases` in its corner.
    if CASES in (loose(part) for parts in table.labels[1:] for part in parts):
        return table
    shape = _shape(table)
    if shape is None:
        return table
    if [loose(name) for name in wanted] != [CASES]:
        hint = f" Its time runs across the page, so its values are the column `{CASES}`."
        return replace(table, elsewhere=table.elsewhere + hint)
    return _stacked(table, *shape)


def _is_year(cell: Cell) -> bool:
    return 1800 <= (part_of_date(cell, "year") or 0) <= 2200


def _is_date(text: str) -> bool:
    if is_number(text):
        return bool(re.fullmatch(r"(?:1[89]|2[01])\d\d(?:\d\d){0,2}|[2-6]\d{4}", text))
    return parse_date(text) is not None


def _headings(table: DataTable) -> list[str]:
    """Each heading, less the words that all the dated ones begin with: `cases_2019`, `X1.22.20`."""
    last = [
        whole if _is_date(whole) else whole.removeprefix(" ".join(parts[:-1])).strip()
        for whole, parts in zip(table.header, table.labels, strict=True)
    ]
    last = [_FOOTNOTE.sub("", text) for text in last]
    for i in (
        i for i in range(len(last)) if [x.upper() for x in last[i : i + 12]] == [*"JFMAMJJASOND"]
    ):
        last[i : i + 12] = map(str, range(1, 13))
    numbered = [text for text in last if re.search(r"\d", text)]
    if len(numbered) < 2 or any(_is_date(text) or lacks_only_year(text) for text in numbered):
        return last
    for cut in re.finditer(r"(?<=[\s_])|(?<=\D)(?=\d)", numbered[0]):
        shared = numbered[0][: cut.start()]
        if all(text.startswith(shared) and _is_date(text[len(shared) :]) for text in numbered):
            return [text.removeprefix(shared) if text in numbered else text for text in last]
    return last


def _shape(table: DataTable) -> tuple[str, dict[int, str], tuple[str, int] | None] | None:
    """What the dated headings are, their texts by column, and any column that completes them."""
    headings = dict(enumerate(_headings(table)))

    def down(i: int, test: Callable[[Cell], bool]) -> bool:
        return mostly([test(cell) for cell in sample(table, i)])

    parts = {i: text for i, text in headings.items() if lacks_only_year(text)}
    counts = {i: text for i, text in headings.items() if text.isdecimal() and len(text) < 3}
    name = "period"
    if len(parts) < 2 and sorted(map(int, counts.values())) == [*range(1, len(counts) + 1)]:
        parts, name = (counts, _NUMBERED[len(counts)]) if len(counts) in _NUMBERED else ({}, "")
    years = [i for i in headings if i not in parts and down(i, _is_year)]
    years = [i for i in years if role(headings[i]) == "year"] or [
        i for i in years if i < min(parts, default=0)
    ]
    if len(parts) > 1 and years:
        return name, parts, ("year", years[0])
    dates = {i: text for i, text in headings.items() if _is_date(text)}
    if len(dates) < 2:
        return None
    if not all(split_year(text) or (len(text) == 4 and _is_year(text)) for text in dates.values()):
        return "date", dates, None
    for i in (i for i in headings if i not in dates):
        if role(headings[i]) in ("month", "week", "quarter", "half-year", "day"):
            return "year", dates, (headings[i], i)
        if down(i, lacks_only_year):
            return "year", dates, ("period", i)
    return "year", dates, None


def _stacked(
    table: DataTable, name: str, across: dict[int, str], down: tuple[str, int] | None
) -> DataTable:
    others = [i for i in range(len(table.header)) if i not in across and (not down or i != down[1])]
    if down is None and len(table.rows) > 1:
        series = several_series(table, (0, 1), (), across) or "Keep one row in the file."
        raise DataError(f"{table.name} has dates as columns, and a series in each row. {series}")
    sums = [i for i in others if i > min(across) and holds_numbers(table, i)]
    names = [i for i in others if i not in sums]
    if down and len(table.rows) > 2 and table.rows[-1][down[1]] is None:
        columns = [np.nan_to_num(table.numbers(i)) for i in across]
        if all(np.isclose(values[:-1].sum(), values[-1]) for values in columns):
            note = f"Left out as totals: row {table.row_numbers[-1]}."
            table = replace(table.only(range(len(table.rows) - 1)), notes=(*table.notes, note))
    places = [(k, i) for k in range(len(table.rows)) for i in across]
    if name == "year":
        places.sort(key=lambda place: place[1])
    for i in across:
        if not all(row[i] is None or is_number(row[i]) for row in table.rows):
            table.numbers(i)  # Names the cell by its own column.

    def exists(k: int, i: int) -> bool:
        """Not every year has a week 53 or a 29 February, so there an empty cell gives no row."""
        part = across[i] if down is None or down[0] == "year" else str(table.rows[k][down[1]])
        return table.rows[k][i] is not None or not (down and re.search(r"53|29", part))

    filled = [place for place in places if exists(*place)]
    kept = [*([down[1]] if down else []), *names]
    labels = [(name,), *([(down[0],)] if down else []), *(table.labels[i] for i in names), (CASES,)]
    notes = [f"Time runs across the page: each cell under a {name} is a row of `{CASES}`."]
    if totals := [table.header[i] for i in sums if is_total(table.header[i])]:
        notes.append(f"Left out as totals: the columns {listed(totals)}.")
    unread = [table.header[i] for i in sums if not is_total(table.header[i])]
    doubt = f"{table.name}: {listed(unread)} is left out, since its heading is no date."
    return replace(
        table,
        labels=labels,
        rows=[[across[i], *(table.rows[k][j] for j in kept), table.rows[k][i]] for k, i in filled],
        row_numbers=[table.row_numbers[k] for k, _ in filled],
        notes=(*table.notes, *notes),
        totals=(),
        warnings=(*table.warnings, *[Caution(Kind.INPUT, doubt)] * bool(unread)),
    )

"""One series out of a table that holds several: choosing its rows, and listing the choices."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from cinchona._formats.tables.grids.grid import Cell, Row, listed, loose, quoted, text_cell
from cinchona._formats.tables.grids.layout import is_total, left_out
from cinchona._formats.tables.headings import is_stamp
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_cells import holds_dates, holds_numbers
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, suggestion


def cell_text(cell: Cell) -> str:
    return "" if cell is None else str(cell).removesuffix(".0" * isinstance(cell, float))


def with_totals(table: DataTable, wanted: Sequence[Row]) -> DataTable:
    """Take back rows that only seemed to be totals, such as those of `sex` = `All`."""
    if not wanted:
        return table
    rows = sorted([*map(Row, table.row_numbers, table.rows), *wanted], key=lambda row: row.number)
    numbers = {row.number for row in wanted}
    rest = [row for row in table.totals if row.number not in numbers]
    notes = [note for note in table.notes if note not in left_out([*table.totals], "totals")]
    return replace(
        table,
        rows=[row.cells for row in rows],
        row_numbers=[row.number for row in rows],
        totals=rest,
        notes=(*notes, *left_out(rest, "totals")),
    )


def chosen_rows(table: DataTable) -> DataTable:
    """The rows that meet the conditions. Of several values for one column, any will do."""
    if not (table.choice and table.choice.where):
        return table
    wanted: dict[int, list[str]] = {}
    for column, value in table.choice.where:
        wanted.setdefault(table.column(column), []).append(value)
    for index, values in wanted.items():
        usual, keys = {row[index] for row in table.rows}, set(map(loose, values))
        marked = [row for row in table.totals if row.cells[index] not in usual]
        table = with_totals(table, [r for r in marked if loose(cell_text(r.cells[index])) in keys])
    count, said = len(table.rows), list[str]()
    for index in wanted:
        table = _unmerged(table, index)
    for index, values in wanted.items():
        cells = list(dict.fromkeys(row[index] for row in table.rows))
        matches: set[Cell] = set()
        for value in values:
            if not (found := _matching(cells, value)):
                texts = [cell_text(cell) for cell in cells]
                among = f" where {' and '.join(said)}" * bool(said)
                raise DataError(
                    f"{table.name} has no row{among} with {quoted(value)} under "
                    f"{quoted(table.header[index])}.{suggestion(value, texts[:1000])} "
                    f"It has: {listed(texts)}."
                )
            matches.update(found)
        table = table.only([i for i, row in enumerate(table.rows) if row[index] in matches])
        said.append(f"`{table.header[index]}` is {' or '.join(map(quoted, values))}")
    note = f"Chosen: the {len(table.rows):,} of {count:,} rows where {' and '.join(said)}."
    totals = [row for row in table.totals if _meets(row, wanted)]
    notes = [note for note in table.notes if note not in left_out([*table.totals], "totals")]
    return replace(table, totals=totals, notes=(note, *notes, *left_out(totals, "totals")))


def _meets(row: Row, wanted: dict[int, list[str]]) -> bool:
    return all(any(_matching([row.cells[i]], x) for x in values) for i, values in wanted.items())


def _matching(cells: Sequence[Cell], value: str) -> list[Cell]:
    """Case, accents and spacing do not matter, since clerks type one name in several ways."""
    key = loose(text_cell(value) or "")
    found = [cell for cell in cells if loose(cell_text(cell)) == key]
    if not found and key.isdecimal():
        return [cell for cell in cells if cell_text(cell).lstrip("0") == key.lstrip("0") != ""]
    return found


def _unmerged(table: DataTable, index: int) -> DataTable:
    """A district is often written once, in a cell merged over its rows."""
    cells = [row[index] for row in table.rows]
    names = [cell for cell in cells if cell is not None]
    side_by_side = any(a is not None and b is not None for a, b in pairwise([*cells, ""]))
    if cells[0] is None or side_by_side or len(names) == len(cells):
        return table
    rows = []
    name: Cell = None
    for row in table.rows:
        name = name if row[index] is None else row[index]
        rows.append([*row[:index], name, *row[index + 1 :]])
    note = f"An empty cell under `{table.header[index]}` takes the name above it."
    return replace(table, rows=rows, notes=(*table.notes, note))


def without_conditions(table: DataTable) -> DataTable:
    """The table less the columns that only served to choose its rows."""
    named = {table.column(column) for column, _ in (table.choice.where if table.choice else ())}
    spent = {i for i in named if len({loose(cell_text(row[i])) for row in table.rows}) == 1}
    if not spent or (len(table.rows) == 1 and holds_numbers(table, min(spent))):
        return table
    kept = [i for i in range(len(table.labels)) if i not in spent]
    rows = [[row[i] for i in kept] for row in table.rows]
    return replace(table, labels=[table.labels[i] for i in kept], rows=rows, totals=())


def unread_series(table: DataTable, times: Sequence[int]) -> list[Caution]:
    """Rows that were left out as totals, but have times of their own, may be the series wanted."""
    timed = [
        row.cells
        for row in table.totals
        if not any(is_total(row.cells[i]) or row.cells[i] is None for i in times)
    ]
    labels = Counter((i, x) for cells in timed for i, x in enumerate(cells[:3]) if is_total(x))
    if not labels or max(labels.values()) < 2:
        return []
    index, label = max(labels, key=labels.__getitem__)
    said = f"{table.name}: the rows marked {quoted(label)} are left out as totals."
    if table.choice:
        typed = table.choice.typed_rows([f"{table.header[index]}={label}"])
        said += f" To read them instead, use {typed}."
    return [Caution(Kind.INPUT, said)]


def several_series(
    table: DataTable, clash: tuple[int, int], times: Sequence[int], used: Collection[int]
) -> str:
    """Sentences that list the series and show how to choose one; none if no column parts them.

    `clash` is two rows for the same time, which is in the columns `times`, if there are any.
    """
    keys = [[table.rows[k][i] for i in times] for k in clash]
    group = [k for k, row in enumerate(table.rows) if [row[i] for i in times] in keys]
    others = [i for i in range(len(table.header)) if i not in times and i not in used]
    others = [i for i in others if not (is_stamp(table.header[i]) or holds_dates(table, i))]
    lists, conditions = [], []
    # Names come before numbers, and full columns before those with gaps.
    for i in sorted(
        others, key=lambda i: (holds_numbers(table, i), table.rows[group[0]][i] is None)
    ):
        cells = [row[i] for row in _unmerged(table, i).rows]
        values = list(dict.fromkeys(cells))
        # A column that is different in nearly every row is a measurement or a serial number.
        if len({cells[k] for k in group}) > 1 and not (times and len(values) > 0.7 * len(cells)):
            first = cells[group[0]]
            group = [k for k in group if cells[k] == first]
            lists.append(f"`{table.header[i]}` is {listed([*map(cell_text, values)])}")
            conditions.append(f"{table.header[i]}={cell_text(first)}")
    if not lists:
        return ""
    fix = "Keep one in the file."
    if table.choice:
        fix = f"Choose one, as in {table.choice.typed_rows(conditions)}."
        if len(group) > 1 and not table.choice.as_arguments:
            fix += " If each row is one case, use --per-case."
    return f"The table holds several series: {'; '.join(lists)}. {fix}"

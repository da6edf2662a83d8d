"""Which rows have a time of their own, and which repeat or add up others."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from cinchona._formats.tables.days import TimeColumn
from cinchona._formats.tables.grids.grid import Cell
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.time_cells import is_number
from cinchona._model.errors import DataError


def find_twins(table: DataTable, columns: Sequence[int]) -> tuple[int, int] | None:
    """The first two rows whose times are written alike."""
    seen: dict[object, int] = {}
    for i, key in enumerate(map(itemgetter(*columns), table.rows)):
        if seen.setdefault(key, i) != i:
            return seen[key], i
    return None


def filled_down(table: DataTable, columns: Mapping[str, int]) -> DataTable:
    """A year is often written once, in a cell merged over its months."""
    if "year" not in columns:
        return table
    *larger, finest = columns.values()
    rows: list[list[Cell]] = []
    for row in table.rows:
        rows.append(list(row))
        for i in larger if len(rows) > 1 and row[finest] is not None else ():
            rows[-1][i] = rows[-2][i] if row[i] is None else row[i]
    return replace(table, rows=rows)


def timed_rows(
    table: DataTable, columns: Sequence[int], used: Collection[int]
) -> tuple[DataTable, list[str]]:
    """Leave out rows with no time, if they have no value either or are a total without its name."""
    kept: list[int] = []
    totals: list[int] = []
    for i, row in enumerate(table.rows):
        if row[columns[-1]] is not None:
            kept.append(i)
        elif any(row[k] is not None for k in used):
            since = [k for k in kept if not totals or k > totals[-1]]
            if not any(_is_sum(table, rows, i, used) for rows in (since, kept)):
                raise DataError(
                    f"{table.name}, row {table.row_numbers[i]} has a value but nothing under "
                    f"`{table.header[columns[-1]]}`. Give its time, or delete the row."
                )
            totals.append(i)
    if not kept:
        raise DataError(f"{table.name} has nothing under `{table.header[columns[-1]]}`.")
    numbers = ", ".join(str(table.row_numbers[i]) for i in totals)
    return table.only(kept), [f"Left out as sums of the rows above: {numbers}."] if totals else []


def _is_sum(table: DataTable, above: list[int], row: int, used: Collection[int]) -> bool:
    part = table.only([*above, row])
    columns = [part.numbers(k) for k in used if is_number(table.rows[row][k])]
    sums = [math.isclose(np.nansum(values[:-1]), values[-1], rel_tol=1e-4) for values in columns]
    return len(above) > 1 and bool(sums) and all(sums)


def sums_of_others(table: DataTable, times: TimeColumn, used: Collection[int]) -> list[int]:
    """Rows such as a year's among its months, if they only add up the rows that they span."""
    if times.ends is None or times.grain != "range":
        return []
    order = np.lexsort((-times.ends, times.moments))
    begin, end, found = times.moments[order], times.ends[order], []
    for i in np.flatnonzero(end[:-1] > begin[1:]):
        inner = np.arange(i + 1, np.searchsorted(begin, end[i]))
        shortest = inner[np.append(end[inner][:-1] <= begin[inner][1:], True)]
        if end[inner].max() > end[i] or not _is_sum(
            table, order[shortest].tolist(), order[i], used
        ):
            return []
        found.append(int(order[i]))
    return sorted(found)

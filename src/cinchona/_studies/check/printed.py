"""The numbers of a printed table: their times, what they stand for and how they were rounded."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from cinchona._formats.tables.grids.grid import quoted
from cinchona._formats.tables.grids.tabular import untex
from cinchona._formats.tables.numerals import is_numeral
from cinchona._formats.tables.table import DataTable
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError
from cinchona._model.expression import Expression
from cinchona._model.model import Model
from cinchona._solvers.accuracy import Array
from cinchona._studies.check.headings import Heading, read_heading, read_headings

_UNITS = "second|minute|hour|day|week|month|year"
_TIME = re.compile(r"(?:t(?:_?[ikn])?|times?|temps|tiempo|tempo)(?![^\W_])", re.IGNORECASE)
_PERIOD = re.compile(rf"(?<![a-z])({_UNITS})s?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Printed:
    """The columns that can be checked, by rising time. Arrays are [row, column].

    `values` is NaN in an empty cell. `rounding` is half a unit of each cell's last digit.
    """

    headings: tuple[Heading, ...]
    t: Array
    row_numbers: tuple[int, ...]
    values: Array
    rounding: Array

    @property
    def quantities(self) -> list[Expression]:
        return [heading.quantity for heading in self.headings if heading.quantity is not None]

    def columns(self, chosen: Sequence[int]) -> Printed:
        return replace(
            self,
            headings=tuple(self.headings[i] for i in chosen),
            values=self.values[:, chosen],
            rounding=self.rounding[:, chosen],
        )

    def rows(self, chosen: Sequence[int]) -> Printed:
        numbers = tuple(self.row_numbers[i] for i in chosen)
        cells = self.values[chosen], self.rounding[chosen]
        return Printed(self.headings, self.t[chosen], numbers, *cells)


@dataclass(frozen=True)
class Reading:
    """`unchecked` are the columns that were asked for and cannot be checked."""

    printed: Printed
    time_column: str
    unchecked: tuple[Heading, ...]
    warnings: tuple[Caution, ...]


def read_printed(table: DataTable, model: Model, only: Sequence[str]) -> Reading:
    table = _upright(table)
    time, warnings = _time_column(table, model)
    others = [i for i in range(len(table.header)) if i != time]
    read = read_headings((table.header[i] for i in others), model, table.title)
    headings = _chosen(dict(zip(others, read, strict=True)), only, table)
    for i, heading in headings.items():
        if heading.quantity is not None and all(row[i] is None for row in table.rows):
            headings[i] = replace(heading, quantity=None, how="it is empty.")
    usable = [i for i, heading in headings.items() if heading.quantity is not None]
    unchecked = tuple(heading for heading in headings.values() if heading.quantity is None)
    if not usable:
        causes = "".join(f" {quoted(h.text)}: {h.how}" for h in unchecked[:5])
        raise DataError(
            f"{table.name} has no column to check.{causes} Head each column with one of the "
            f"model's compartments: {', '.join(model.compartments)}."
        )
    t = _times(table, time)
    order = np.argsort(t, kind="stable")
    cells = [table.printed(i) for i in usable]
    typed = [any(isinstance(row[i], int | float) for row in table.rows) for i in usable]
    values = np.array([[np.nan if x is None else float(x) for x in column] for column in cells])
    printed = Printed(
        tuple(headings[i] for i in usable),
        t[order],
        tuple(table.row_numbers[i] for i in order),
        values.T[order],
        _rounding(cells, typed).T[order],
    )
    return Reading(printed, table.header[time], unchecked, warnings)


def _upright(table: DataTable) -> DataTable:
    """Turn a table whose times run across the page. Its columns are then numbered as rows."""
    if len(table.header) < 3 or not all(map(is_numeral, table.header[1:])):
        return table
    labels = [table.labels[0], *((str(row[0]),) for row in table.rows)]
    rows = [[time, *(row[i] for row in table.rows)] for i, time in enumerate(table.header) if i]
    return replace(table, labels=labels, rows=rows, row_numbers=list(range(2, len(rows) + 2)))


def _time_column(table: DataTable, model: Model) -> tuple[int, tuple[Caution, ...]]:
    names = [untex(text) for text in table.header]
    free = [
        i
        for i, name in enumerate(names)
        if name == "t" or read_heading(name, model).how not in ("name", "expression")
    ]
    found = [i for i in free if _TIME.match(names[i])] or [
        i for i in free if _PERIOD.match(names[i])
    ]
    if not found:
        if 0 not in free or read_heading(names[0], model).quantity is not None:
            raise DataError(f"{table.name} has no column of times. Add one, headed `t`.")
        return 0, (
            Caution(Kind.INPUT, f"The first column, {quoted(names[0])}, is taken for the time."),
        )
    for other in found[1:]:
        if names[other] == names[found[0]] and any(r[other] != r[found[0]] for r in table.rows):
            raise DataError(
                f"{table.name} has two columns of times that differ (columns {found[0] + 1} and "
                f"{other + 1}). Put the halves of the table one under the other."
            )
    own, its = _PERIOD.search(names[found[0]]), _PERIOD.match(model.unit)
    if own and its and own[1].lower() != its[1].lower():
        unit = f"The table's times are headed {quoted(names[found[0]])}, but are read as"
        return found[0], (Caution(Kind.INPUT, f"{unit} {model.unit}, the model's unit."),)
    return found[0], ()


def _chosen(all: dict[int, Heading], only: Sequence[str], table: DataTable) -> dict[int, Heading]:
    """The columns whose heading holds one of the texts. Case matters only if some match in it."""
    wanted = set() if only else set(all)
    for text in only:
        found = [i for i, h in all.items() if text in h.text or text in untex(h.text)]
        found = found or [i for i, h in all.items() if text.casefold() in h.text.casefold()]
        if not found:
            known = ", ".join(quoted(heading.text) for heading in list(all.values())[:30])
            raise DataError(f"No heading of {table.name} holds {quoted(text)}. It has: {known}.")
        wanted.update(found)
    return {i: heading for i, heading in all.items() if i in wanted}


def _times(table: DataTable, column: int) -> Array:
    t = table.numbers(column)
    for row in np.flatnonzero(~(t >= 0))[:1]:
        cause = "there is no time" if np.isnan(t[row]) else "the time is before the model's start"
        raise DataError(f"{table.place(row, column)}: {cause}. Correct the row, or delete it.")
    return t


def _rounding(columns: list[list[Decimal | None]], typed: list[bool]) -> Array:
    """Half a unit of the last digit that counts, for each cell of each column.

    Text shows its digits, but for the zeros that end `1200` and `1200.0`: those count only as far
    as the column has significant figures. A spreadsheet's number has lost its final zeros, so it
    gets the column's decimals or the column's figures, whichever is coarser.
    """
    shapes = [np.array([_shape(x) for x in column], float).T for column in columns]
    varied = [len(set(column) - {None}) > 2 for column in columns]
    everywhere = max(np.max(top - last) for top, last, _ in shapes)
    found = []
    for (top, last, place), is_typed, is_varied in zip(shapes, typed, varied, strict=True):
        # A column that hardly changes shows too little of its rounding, so the table's is used.
        by_figures = top - (np.max(top - last) if is_varied else everywhere)
        by_figures[np.isinf(last)] = -np.inf
        if is_typed:
            finest = np.min(last) if is_varied else min(np.min(shape[1]) for shape in shapes)
            place = np.maximum(by_figures, min(finest, 0))
        else:
            padded = (place == 0) | ((place == -1) & np.all((place >= -1) | (place == last)))
            place = np.where(padded, np.maximum(place, np.minimum(by_figures, last)), place)
        found.append(0.5 * 10.0 ** np.clip(place, -300, 300))
    return np.array(found)


def _shape(number: Decimal | None) -> tuple[float, float, float]:
    """The powers of ten of the first digit, the last that is not 0, and the last one printed."""
    if number is None:
        return 0, np.inf, np.inf
    _, digits, exponent = number.as_tuple()
    place = int(exponent)
    if not number:
        return 0, np.inf, place
    zeros = next(i for i, digit in enumerate(reversed(digits)) if digit)
    return number.adjusted(), place + zeros, place

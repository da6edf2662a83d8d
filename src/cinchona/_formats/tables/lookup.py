"""`table("rain.csv", "mm")`: a column of a data file as a function of the model's time."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np

from cinchona._formats.tables.across import one_row_a_time
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.clock import Clock
from cinchona._formats.tables.rows import chosen_rows
from cinchona._formats.tables.table import read_table
from cinchona._formats.tables.timeline import read_timeline
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError
from cinchona._model.expression import Expression, Lookup, needed, rewrite, walk
from cinchona._model.model import Model


@dataclass(frozen=True, slots=True)
class FileLookup(Lookup):
    """A Lookup that keeps its dates, so that it can be laid on another calendar."""

    file: str = field(compare=False)
    warnings: tuple[Caution, ...] = field(compare=False, repr=False)
    # None for plain numbers. `moments` has each row's, and then the end of the last row's period.
    clock: Clock | None = field(default=None, compare=False)
    moments: tuple[float, ...] = field(default=(), compare=False, repr=False)
    monthly: bool = field(default=False, compare=False)

    @property
    def first_date(self) -> date:
        return date.fromordinal(int(self.moments[0]))

    def on(self, clock: Clock, hold_last: bool = False) -> FileLookup:
        """With the times of `clock`. A held value lasts to the end of its day, week or month."""
        rows = len(self.moments) - 1
        count = rows + (self.step or hold_last)
        times = clock.times(self.moments[:count], self.monthly)
        values = (*self.values[:rows], self.values[-1])[:count]
        return replace(self, times=tuple(times.tolist()), values=values, clock=clock)


def read_lookup(
    path: str,
    column: str,
    step: bool,
    folder: str | os.PathLike[str] | None,
    start: date | None,
    unit: str,
    choices: tuple[str, ...] = (),
) -> Lookup:
    """Read a column, less its empty cells. With no `start`, t = 0 is its first value's date."""
    # A model written on Windows must load elsewhere.
    file = Path(folder or "", path.replace("\\", "/"))
    table = one_row_a_time(chosen_rows(read_table(file, Choice.in_model(choices))), [column])
    index = table.column(column)
    timeline = read_timeline(table, [index], start=start, unit=unit)
    values = timeline.numbers(index)
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2:
        raise DataError(f"{table.name}: `{column}` needs at least two numbers to drive a model.")
    at, kept = tuple(timeline.at[rows].tolist()), tuple(values[rows].tolist())
    found = FileLookup(
        path, column, step, at, kept, str(file.absolute()), timeline.warnings, choices=choices
    )
    if not timeline.dated:
        return found
    end = float(timeline.periods.end[rows[-1]])
    found = replace(found, moments=(*at, end), monthly=timeline.monthly)
    return found.on(Clock(start or found.first_date, unit))


def tables_of(model: Model, asked: Sequence[Expression] | None = None) -> list[FileLookup]:
    """All the model's tables; or those that it takes to solve it and give the values `asked`."""
    roots = [
        *model.equations.values(),
        *(event.trigger for event in model.events),
        *(value for event in model.events for _, value in event.assignments),
    ]
    if asked is None:
        roots += model.definitions.values()
        roots += (value for changes in model.scenarios.values() for value in changes.values())
    else:
        roots += asked
        roots += [model.at_start[name] for name in needed(model.at_start, roots)]
    return list(dict.fromkeys(node for node in walk(*roots) if isinstance(node, FileLookup)))


def align_tables(model: Model) -> Model:
    """Pass on the tables' warnings, and give dated ones a common t = 0 if the model has none."""
    tables = tables_of(model)
    warnings = [warning for table in tables for warning in table.warnings]
    starts = {table.clock.start for table in tables if table.clock}
    if len(starts) > 1:
        model = on_calendar(model, max(starts))
        sentence = (
            f"The tables begin on different dates, so t = 0 is {max(starts)}, when all have begun. "
            "To choose, add a line `start: DATE`."
        )
        warnings.append(Caution(Kind.INPUT, sentence))
    if not warnings:
        return model
    return replace(model, warnings=tuple(dict.fromkeys((*model.warnings, *warnings))))


def on_calendar(model: Model, start: date, hold_last: bool = False) -> Model:
    """A copy whose dated tables count from `start`."""
    clock = Clock(start, model.unit)
    moved: dict[Expression, Expression]
    moved = {table: table.on(clock, hold_last) for table in tables_of(model) if table.clock}
    if all(new == old for old, new in moved.items()):
        return model
    return _rewritten(model, lambda root: rewrite(root, lambda node: moved.get(node, node)))


def _rewritten(model: Model, change: Callable[[Expression], Expression]) -> Model:
    def each(named: Mapping[str, Expression]) -> dict[str, Expression]:
        return {name: change(value) for name, value in named.items()}

    events = (
        replace(
            event,
            trigger=change(event.trigger),
            assignments=tuple((name, change(value)) for name, value in event.assignments),
        )
        for event in model.events
    )
    return replace(
        model,
        equations=each(model.equations),
        definitions=each(model.definitions),
        flows=tuple(replace(flow, rate=change(flow.rate)) for flow in model.flows),
        events=tuple(events),
        scenarios={name: each(changes) for name, changes in model.scenarios.items()},
        new_infections=each(model.new_infections),
    )

"""The data to be fitted, with their dates and the model's tables on one calendar."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from cinchona._formats.tables.clock import DAYS_IN, Clock, unit_name
from cinchona._formats.tables.lookup import FileLookup, on_calendar, tables_of
from cinchona._formats.tables.table import read_table
from cinchona._formats.tables.timeline import Timeline, TimeOptions, read_timeline
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError
from cinchona._model.expression import Expression
from cinchona._model.model import Model
from cinchona._studies.fit.observe import (
    Observe,
    Observed,
    incidences,
    read_noises,
    read_observables,
    read_observed,
)
from cinchona._studies.fit.predict import Readout


@dataclass(frozen=True)
class Dataset:
    """`model` has its tables on the data's calendar. `readouts` go with `observed`."""

    model: Model
    timeline: Timeline
    clock: Clock | None
    observed: tuple[Observed, ...]
    readouts: tuple[Readout, ...]
    # How the data were read, in sentences.
    reading: tuple[str, ...]
    warnings: tuple[Caution, ...]


def read_dataset(
    model: Model, data: Any, observe: Observe | None, noise: object, options: TimeOptions
) -> Dataset:
    table = read_table(data)
    observables = read_observables(model, table, observe)
    noises = read_noises(noise, len(observables))
    used = [observable.index for observable in observables]
    timeline = read_timeline(table, used, options, model.start, model.unit)
    if both := set(used) & set(timeline.columns):
        raise DataError(f"`{table.header[min(both)]}` is the time, so it cannot be observed too.")
    counted, clock = any(observable.integrals for observable in observables), None
    if timeline.dated:
        # A count for the week that ends on the first date needs the model from before that date.
        first = timeline.first_date if counted else date.fromordinal(int(timeline.at[0]))
        clock = Clock(model.start or first, model.unit)
    at, begin, end = timeline.times(clock)
    warnings = [*timeline.warnings, *_assumptions(timeline, model, counted)]

    observed, readouts = [], []
    for observable, asked in zip(observables, noises, strict=True):
        early = (np.minimum(begin, at) if observable.integrals else at) < 0
        column, left_out = _after_start(
            read_observed(observable, timeline, asked), early, timeline, clock
        )
        rows = column.rows
        observed.append(column)
        readouts.append(Readout(observable.expression, at[rows], begin[rows], end[rows]))
        warnings += left_out
    last = max((r.end if incidences(r.expression) else r.at)[-1] for r in readouts)
    reading = _reading(timeline, clock, model, observed)
    model, held = _with_tables_for_data(model, clock, [m.expression for m in observables], last)
    return Dataset(
        model, timeline, clock, tuple(observed), tuple(readouts), reading, (*warnings, *held)
    )


def _assumptions(timeline: Timeline, model: Model, counted: bool) -> Iterator[Caution]:
    if counted and timeline.periods.warning:
        yield Caution(Kind.INPUT, f"{timeline.periods.warning} If that is wrong, use --period.")
    if timeline.dated and not model.unit and timeline.periods.name != "day":
        yield Caution(
            Kind.INPUT,
            "The model names no unit of time, so its rates are taken to be per day. "
            "To say, write the unit after the end time, as in `until: 52 weeks`.",
        )


def _after_start(
    column: Observed, early: np.ndarray, timeline: Timeline, clock: Clock | None
) -> tuple[Observed, list[Caution]]:
    """The model has no values before t = 0."""
    kept = ~early[column.rows]
    if kept.all():
        return column, []
    start = f"the model's start, {clock.start}" if clock else "t = 0"
    dropped, name = column.rows[~kept], column.column
    fix = "Move `start:` back" if clock else "Shift the times"
    if not kept.any():
        raise DataError(
            f"{timeline.table.name}: all of `{name}`, up to {timeline.place(dropped[-1])}, "
            f"is before {start}. {fix}."
        )
    which = f"{len(dropped)} rows, up to {timeline.place(dropped[-1])}, begin"
    which = which if len(dropped) > 1 else f"{timeline.place(dropped[0])} begins"
    warning = Caution(
        Kind.INCOMPLETE, f"Left out of `{name}`: {which} before {start}. {fix} to use them all."
    )
    return replace(column, rows=column.rows[kept], y=column.y[kept]), [warning]


def _reading(
    timeline: Timeline, clock: Clock | None, model: Model, observed: Sequence[Observed]
) -> tuple[str, ...]:
    count = len(timeline.at)
    span = f"{count} rows from {timeline.label(0)} to {timeline.label(count - 1)}"
    lines = [f"Time: {timeline.how}; {span}."]
    if clock:
        origin = "the model's start" if model.start else "the first date of the data"
        unit = unit_name(model.unit or "day")
        lines.append(f"t = 0 is {clock.start}, {origin}, and t is in {unit}s.")
    if any(data.integrals for data in observed):
        lines.append(f"In an incidence, each row counts {timeline.periods.words}.")
    periods = timeline.periods
    absent = np.round((periods.begin[1:] - periods.end[:-1]) / np.mean(periods.end - periods.begin))
    if not periods.warning and (gaps := int(np.sum(np.maximum(absent, 0)))):
        name = periods.name.removesuffix("-ending") + "s" * (gaps > 1)
        lines.append(f"No row for {gaps} {name}: missing, not zero.")
    for data in observed:
        if empty := int(np.isnan(timeline.numbers(data.index)).sum()):
            cells = f"{empty} empty cell{'s' * (empty > 1)}"
            lines.append(f"`{data.column}` has {cells}: missing, not zero.")
    return (*lines, *timeline.notes)


def _with_tables_for_data(
    model: Model, clock: Clock | None, observed: Sequence[Expression], last: float
) -> tuple[Model, list[Caution]]:
    """The model with tables that count from the data's t = 0 and reach to `last`; and warnings."""
    warnings = []
    if own := next((table.clock for table in tables_of(model) if table.clock), None):
        start = (clock or own).start
        if clock is None and model.start is None:
            warnings.append(
                Caution(
                    Kind.INPUT,
                    f"The data have no dates, so their t = 0 is taken to be {start}, where the "
                    "model's table begins. To choose, add a line `start: DATE`.",
                )
            )
        model = on_calendar(model, start)
        if short := [table for table in tables_of(model, observed) if _ends_before(table, last)]:
            model = on_calendar(model, start, hold_last=True)
            names = ", ".join(dict.fromkeys(f"`{table.path}`" for table in short))
            warnings.append(
                Caution(
                    Kind.INPUT,
                    f"The last row of {names} is held to the end of its own day, week or month, "
                    "since the data run that far.",
                )
            )
    for table in tables_of(model, observed):
        if table.times[0] > 0 or _ends_before(table, last):
            raise _outside(table, last)
    return model, warnings


def _ends_before(table: FileLookup, last: float) -> bool:
    return table.times[-1] < last * (1 - 1e-12)


def _outside(table: FileLookup, last: float) -> DataError:
    covers, needs = f"t = {table.times[0]:g} to {table.times[-1]:g}", f"t = 0 to {last:g}"
    if table.clock:
        days = round(last * DAYS_IN[unit_name(table.clock.unit) or "day"])
        end = min(table.clock.start.toordinal() + days, date.max.toordinal())
        covers += f" ({table.first_date} to {date.fromordinal(int(table.moments[-1]))})"
        needs += f" ({table.clock.start} to {date.fromordinal(end)})"
    remedy = "give the model a later `start:`" if table.times[0] > 0 else "cut the data short"
    return DataError(
        f"Column `{table.column}` of {table.path} covers {covers}, and the fit needs {needs}. "
        f"Add rows to the table, or {remedy}."
    )

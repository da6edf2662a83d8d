"""The data to be fitted, with their dates and the model's tables on one calendar."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from cinchona._formats.tables.across import one_row_a_time
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.clock import DAYS_IN, Clock, unit_name
from cinchona._formats.tables.line_list import count_cases
from cinchona._formats.tables.lookup import FileLookup, on_calendar, tables_of
from cinchona._formats.tables.rows import chosen_rows
from cinchona._formats.tables.running_totals import as_of_dates, increments
from cinchona._formats.tables.table import read_table
from cinchona._formats.tables.timeline import Timeline, TimeOptions, read_timeline
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, ModelError
from cinchona._model.expression import Expression
from cinchona._model.model import Model
from cinchona._solvers.incidence import incidences
from cinchona._studies.fit.observe import (
    Observe,
    Observed,
    observed_columns,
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
    # Whether the counts were made here, from a list of cases or from running totals.
    is_derived: bool = False


@dataclass(frozen=True)
class DataOptions:
    """The options that say how to read the table."""

    time: TimeOptions
    choice: Choice
    per_case: bool = False
    cumulative: bool = False


def read_dataset(
    model: Model, data: Any, observe: Observe | None, noise: object, options: DataOptions
) -> Dataset:
    if options.per_case and options.cumulative:
        raise ModelError("Give --per-case or --cumulative, not both: a line list has no totals.")
    table = chosen_rows(read_table(data, options.choice))
    if options.per_case:
        timeline = count_cases(table, options.time, model.start, model.unit)
        observables = read_observables(model, timeline.table, observe)
    else:
        hint = " If each row is one case, use --per-case." * ("cases" in observed_columns(observe))
        table = one_row_a_time(table, observed_columns(observe))
        table = replace(table, elsewhere=table.elsewhere + hint)
        observables = read_observables(model, table, observe)
    noises = read_noises(noise, len(observables))
    used = [observable.index for observable in observables]
    if not options.per_case:
        timeline = read_timeline(table, used, options.time, model.start, model.unit)
    if both := set(used) & set(timeline.columns):
        name = timeline.table.header[min(both)]
        raise DataError(f"`{name}` is the time, so it cannot be observed too.")
    if options.cumulative:
        if not any(observable.integrals for observable in observables):
            raise ModelError(
                "--cumulative fits what is new in each row, so observe an `incidence(...)`. "
                "To fit the total itself, leave --cumulative out."
            )
        timeline = as_of_dates(timeline)
    counted, clock = any(observable.integrals for observable in observables), None
    if timeline.dated:
        # A count for the week that ends on the first date needs the model from before that date.
        first = timeline.first_date if counted else date.fromordinal(int(timeline.at[0]))
        clock = Clock(model.start or first, model.unit)
    at, begins, end = timeline.times(clock)
    warnings = [*timeline.warnings, *_assumptions(timeline, model, counted)]

    observed, readouts = [], []
    for observable, asked in zip(observables, noises, strict=True):
        values, begin = timeline.numbers(observable.index), begins
        if options.cumulative and observable.integrals:
            values, since, falls = increments(values, timeline, observable.column)
            begin = end[since]
            warnings += falls
        early = (np.minimum(begin, at) if observable.integrals else at) < 0
        column, left_out = _after_start(
            read_observed(observable, values, timeline, asked), early, timeline, clock
        )
        rows = column.rows
        observed.append(column)
        readouts.append(Readout(observable.expression, at[rows], begin[rows], end[rows]))
        warnings += left_out
    last = max((r.end if incidences(r.expression) else r.at)[-1] for r in readouts)
    reading = _reading(timeline, clock, model, observed, options.cumulative)
    model, held = _with_tables_for_data(model, clock, [m.expression for m in observables], last)
    return Dataset(
        model,
        timeline,
        clock,
        tuple(observed),
        tuple(readouts),
        reading,
        (*warnings, *held),
        options.per_case or options.cumulative,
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
    timeline: Timeline,
    clock: Clock | None,
    model: Model,
    observed: Sequence[Observed],
    cumulative: bool,
) -> tuple[str, ...]:
    count = len(timeline.at)
    span = f"{count} rows from {timeline.label(0)} to {timeline.label(count - 1)}"
    lines, periods = [f"Time: {timeline.how}; {span}."], timeline.periods
    counted = any(data.integrals for data in observed)
    if timeline.dated:
        days = (periods.begin[0], np.ceil(periods.end[-1]) - 1) if counted else timeline.at[[0, -1]]
        first, last = (date.fromordinal(int(day)) for day in days)
        lines.append(f"The data run from {first} to {last}.")
    if clock:
        origin = "the model's start" if model.start else "the first date of the data"
        unit = unit_name(model.unit or "day")
        lines.append(f"t = 0 is {clock.start}, {origin}, and t is in {unit}s.")
    if cumulative:
        lines.append(
            f"The totals are cumulative: {timeline.place(0)} is the baseline, and each later row "
            "counts the rise since the total before it."
            + f" A total holds at the end of {periods.words}."
            * timeline.dated
        )
    elif counted:
        lines.append(f"In an incidence, each row counts {periods.words}.")
    else:
        lines.append("Each row is a value at its time, and counts no period.")
    absent = np.round((periods.begin[1:] - periods.end[:-1]) / (periods.end - periods.begin)[1:])
    if not (periods.warning or cumulative) and (gaps := int(np.sum(np.maximum(absent, 0)))):
        name = periods.name.removesuffix("-ending") + "s" * (gaps > 1)
        lines.append(f"No row for {gaps} {name}: missing, not zero.")
    for data in observed:
        unused = count - len(data.rows)
        lines.append(f"`{data.column}`: {len(data.rows)} rows used, {unused or 'none'} left out.")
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

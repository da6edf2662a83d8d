"""Puts a model's `table(...)` inputs, such as rainfall, on the calendar of the data."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

from cinchona._formats.tables.clock import DAYS_IN, Clock, unit_name
from cinchona._formats.tables.lookup import FileLookup, on_calendar, tables_of
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError
from cinchona._model.expression import Expression
from cinchona._model.model import Model


def with_tables_for_data(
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

"""The rows that a forecast adds after the data: their times, periods and dates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from cinchona._formats.tables.clock import DAYS_IN, Floats, as_dates, month_of, month_start
from cinchona._formats.tables.dates import MONTHS_IN, parse_date
from cinchona._formats.tables.lookup import tables_of
from cinchona._formats.tables.periods import usual_interval
from cinchona._language.options import finite
from cinchona._model.errors import DataError, ModelError
from cinchona._studies.fit.data import Dataset
from cinchona._studies.fit.observe import Observed
from cinchona._studies.fit.predict import Readout

MAX_ROWS = 2000


@dataclass(frozen=True)
class Future:
    """One column's rows to come."""

    readout: Readout
    dates: np.ndarray | None


def read_time(dataset: Dataset, option: str, value: object, last: bool = False) -> float:
    """A time of the model, or a date as one. A week or a month is its first day, or its `last`."""
    # Arithmetic would read 2024-03-01 as 2020.
    parts = parse_date(value) if isinstance(value, date) or not _is_number(value) else None
    if parts is None:
        if isinstance(value, str) and sum(map(value.count, "-/.")) > 1 and not _is_number(value):
            raise ModelError(f"`--{option}` cannot read `{value:.40}`. Write a date as 2024-03-31.")
        return finite(option, value)
    if dataset.clock is None:
        raise ModelError(f"The data have no dates, so give `--{option}` a time of the model.")
    try:
        if parts.kind == "day" and parts.year >= 100 and not parts.until:
            day = date(parts.year, parts.number, parts.day).toordinal()
        elif parts.kind == "month" and parts.year >= 100 and not parts.until:
            month = 12 * (parts.year - 1970) + parts.number - 1
            day = int(month_start(month + last)) - last
        elif parts.kind == "week" and parts.year >= 100 and not parts.until:
            day = date.fromisocalendar(parts.year, parts.number, 6 if last else 1).toordinal()
        elif parts.kind == "either" and max(parts.number, parts.day) > 12 and parts.year >= 100:
            day = date(parts.year, *sorted((parts.number, parts.day))).toordinal()
        else:
            raise ValueError
    except ValueError:
        raise ModelError(
            f"`--{option} {value!s:.40}` is not one day of the calendar. Write it as 2024-03-31."
        ) from None
    return float(dataset.clock.times(day + parts.clock, dataset.timeline.monthly))


def _is_number(value: object) -> bool:
    try:
        return not math.isnan(float(value))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False


def describe_time(dataset: Dataset, time: float) -> str:
    """As `t = 96 (2016-01-23)`."""
    if dataset.clock is None:
        return f"t = {time:.6g}"
    day = dataset.clock.start.toordinal()
    # The clock may count months of unequal length, so it is searched and not inverted.
    a_year = float(dataset.clock.times(day + 1461, dataset.timeline.monthly)) / 4
    near = day + round(time / a_year * DAYS_IN["year"]) + np.arange(-5, 6)
    before = near[dataset.clock.times(near, dataset.timeline.monthly) <= time + 1e-9]
    return f"t = {time:.6g} ({as_dates(before[-1]).astype('datetime64[D]')})"


def end_of_data(dataset: Dataset) -> float:
    return max(map(last_time, dataset.observed, dataset.readouts))


def last_time(data: Observed, readout: Readout) -> float:
    return float((readout.end if data.integrals else readout.at)[-1])


def futures(dataset: Dataset, horizon: float) -> list[Future]:
    """For each column, rows like its last ones, as far as the one whose time is `horizon`."""
    found = [_future(dataset, data, horizon) for data in dataset.observed]
    last = max(last_time(x, f.readout) for x, f in zip(dataset.observed, found, strict=True))
    for table in tables_of(dataset.model, [data.expression for data in dataset.observed]):
        if table.times[-1] < last * (1 - 1e-12):
            raise DataError(
                f"Column `{table.column}` of {table.path} ends at "
                f"{describe_time(dataset, table.times[-1])}, and the forecast needs it up to "
                f"{describe_time(dataset, last)}. Add rows with the values that you expect."
            )
    return found


def _future(dataset: Dataset, data: Observed, horizon: float) -> Future:
    timeline, rows, clock = dataset.timeline, data.rows, dataset.clock
    at, begin, end = (x[rows] for x in (timeline.at, timeline.periods.begin, timeline.periods.end))
    touching = np.isclose(begin[-4:][1:], end[-4:][:-1], rtol=1e-12).any()
    length = end[-1] - begin[-1]
    step = length if len(at) < 2 or (data.integrals and touching) else usual_interval(at[-12:])
    if data.integrals and timeline.periods.name in MONTHS_IN:
        step = length
    counts = np.arange(1, MAX_ROWS + 2)
    if timeline.monthly:
        months = max(round(step / DAYS_IN["month"]), 1) * counts
        moments = [_months_on(x[-1], months) for x in (at, begin, end)]
    else:
        moments = [x[-1] + step * counts for x in (at, begin, end)]
    times = [clock.times(x, timeline.monthly) if clock else x for x in moments]
    count = int(np.sum(times[0] <= horizon + 1e-3 * (times[0][1] - times[0][0])))
    if not count:
        raise ModelError(
            f"--forecast is the time at which the forecast ends, not its length. The next row of "
            f"`{data.column}` is at {describe_time(dataset, times[0][0])}, so give that or later."
        )
    if count > MAX_ROWS:
        raise ModelError(
            f"A forecast has at most {MAX_ROWS:,} rows, which for `{data.column}` reach "
            f"{describe_time(dataset, times[0][-2])}. Give --forecast an earlier time."
        )
    readout = Readout(data.expression, *(x[:count] for x in times))
    return Future(readout, as_dates(moments[0][:count]) if clock else None)


def _months_on(moment: float, months: np.ndarray) -> Floats:
    """The same day of later months; or their last, from a last day."""
    month = month_of(moment)
    last_days = month_start(month + months + 1) - 1
    if month_of(moment + 1) > month:
        return last_days
    return np.minimum(month_start(month + months) + moment - month_start(month), last_days)

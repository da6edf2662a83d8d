"""The stretch of time that each row of a table counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cinchona._formats.tables.clock import Floats, month_of, month_start
from cinchona._model.caution import Caution, Kind

PERIODS = ("day", "week", "week-ending", "month", "quarter", "year")
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Periods:
    """`name` is one of PERIODS, or `interval`. `warning` says what had to be assumed."""

    begin: Floats
    end: Floats
    name: str
    words: str
    warning: Caution | None = None


def usual_interval(times: Floats) -> float:
    """The commonest gap between sorted times, and the least of those that are as common."""
    gaps = np.sort(np.diff(times))
    if not len(gaps):
        return 1.0
    # Times are often rounded (0.0833, 0.1667, 0.25), so gaps that nearly agree are one.
    first, last = np.searchsorted(gaps, 0.94 * gaps), np.searchsorted(gaps, gaps / 0.85, "right")
    commonest = int(np.argmax(last - first))
    alike = gaps[first[commonest] : last[commonest]]
    middle = float(alike[(len(alike) - 1) // 2])
    return middle if np.mean(np.isclose(alike, middle)) > 0.9 else float(np.mean(alike))


def _in_step(gaps: Floats, length: float) -> bool:
    return bool(np.all(np.abs(gaps / length - np.maximum(np.round(gaps / length), 1)) < 0.15))


def periods_of_numbers(times: Floats, length: float | None, dated: bool) -> Periods:
    """A plain number ends its interval. A moment of the calendar starts it, as a date does."""
    gaps, warning = np.diff(times), None
    usual = length or usual_interval(times)
    words = f"the {usual:.4g} days from its time" if dated else f"the {usual:.6g} up to its time"
    if length is None and not _in_step(gaps, usual):
        warning = Caution(
            Kind.INPUT, f"The rows are unevenly spaced, and each is taken to count {words}."
        )
    begin, end = (times, times + usual) if dated else (times - usual, times)
    # Rounded times must leave no sliver between neighbours, nor an overlap.
    touching = (np.abs(gaps / usual - 1) < 0.06) & (length is None)
    begin, end = begin.copy(), end.copy()
    if dated:
        end[:-1][touching] = times[1:][touching]
    else:
        begin[1:][touching] = times[:-1][touching]
    begin[(np.abs(begin) < 0.02 * usual) & (begin < 0)] = 0
    return Periods(begin, end, "interval", words, warning)


def periods_of_dates(moments: Floats, grain: str, asked: str | None, ending: bool) -> Periods:
    """`ending` is for a heading such as `week ending`."""
    name, warning = (asked, None) if asked else _from_spacing(moments, grain, ending)
    if name in MONTHS_IN:
        months, count = month_of(moments), MONTHS_IN[name]
        first = months - months % count
        return Periods(month_start(first), month_start(first + count), name, f"its {name}", warning)
    if name == "week-ending":
        return Periods(moments - 6, moments + 1, name, "the week that ends on its date", warning)
    words = (
        "the week that starts on its date" if (name, grain) == ("week", "day") else f"its {name}"
    )
    return Periods(moments, moments + (7 if name == "week" else 1), name, words, warning)


def _from_spacing(moments: Floats, grain: str, ending: bool) -> tuple[str, Caution | None]:
    """Spreadsheets date a week or a month by one of its days, which only the spacing shows."""
    gaps, month_gaps = np.diff(moments), np.diff(month_of(moments))
    if len(moments) < 3:
        return grain, None
    if grain == "day":
        days = moments - month_start(month_of(moments))
        last_days = np.all(month_of(moments + 1) > month_of(moments))
        if last_days or np.ptp(days) == 0:
            least = {count: name for name, count in MONTHS_IN.items()}.get(int(month_gaps.min()))
            if least and np.all(month_gaps % month_gaps.min() == 0):
                return least, None
        if gaps.min() == 7 and np.all(gaps % 7 == 0):
            if ending:
                return "week-ending", None
            what = "The dates are whole weeks apart, so each row is taken to count the week that"
            return "week", Caution(Kind.INPUT, f"{what} starts on its date.")
    step = np.median(month_gaps / MONTHS_IN[grain] if grain in MONTHS_IN else gaps)
    step /= 7 if grain == "week" else 1
    if step < 2:
        return grain, None
    apart = f"The rows are about {step:.0f} {grain}s apart"
    return grain, Caution(Kind.INPUT, f"{apart}, but each is taken to cover one {grain}.")

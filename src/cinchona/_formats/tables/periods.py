"""The stretch of time that each row of a table counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cinchona._formats.tables.clock import Floats, month_of, month_start
from cinchona._formats.tables.dates import MONTHS_IN
from cinchona._model.caution import Caution, Kind

PERIODS = ("day", "week", "week-ending", "bi-week", *MONTHS_IN)
DAYS_OF = {"day": 1, "week": 7, "week-ending": 7, "bi-week": 14}
# So many equal gaps in a row are the spacing of the reports, and not reports that are missing.
_RUN = 3
# The days of a month that have passed when each of its parts begins.
_PARTS_OF_MONTHS = {"half-month": (0, 15), "dekad": (0, 10, 20)}


@dataclass(frozen=True)
class Periods:
    """`name` is one of PERIODS, or `interval`. `warning` says what had to be assumed."""

    begin: Floats
    end: Floats
    name: str
    words: str
    warning: Caution | None = None

    @property
    def monthly(self) -> bool:
        """Whether every row is made of whole months."""
        edges = np.concatenate([self.begin, self.end])
        return bool(np.all(month_start(month_of(edges)) == edges))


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
    longer = np.where(gaps > 1.5 * usual, np.round(gaps / usual), 0)
    if length is None and (not _in_step(gaps, usual) or _in_runs(longer).any()):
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


def _in_runs(steps: Floats, least: int = _RUN) -> np.ndarray:
    """Which of the steps, other than 0, are among `least` or more equal ones in a row."""
    runs = np.cumsum(np.diff(steps, prepend=np.nan) != 0)
    return (np.bincount(runs)[runs] >= least) & (steps != 0)


def periods_named(moments: Floats, name: str) -> Periods:
    """The periods of `--period NAME` that the dates stand for."""
    if name in MONTHS_IN:
        months, count = month_of(moments), MONTHS_IN[name]
        first = months - months % count
        return Periods(month_start(first), month_start(first + count), name, f"its {name}")
    if name == "week-ending":
        return Periods(moments - 6, moments + 1, name, "the week that ends on its date")
    words = "its day" if name == "day" else f"the {name} that starts on its date"
    return Periods(moments, moments + DAYS_OF[name], name, words)


def months_at_edge(moments: Floats, name: str, ending: bool) -> Periods:
    """The quarters or years that start or end with each row's month: `Year ending June 2020`."""
    count = MONTHS_IN[name]
    first = month_of(moments) + ending * (1 - count)
    words = f"the {count} months that {'end' if ending else 'start'} with its month"
    return Periods(month_start(first), month_start(first + count), name, words)


def periods_as_written(begin: Floats, end: Floats, grain: str) -> Periods:
    """For cells that say where they end."""
    if grain == "range":
        low, high = np.min(end - begin), np.max(end - begin)
        days = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        return Periods(begin, end, "interval", f"its own {days} days")
    step = np.median(np.diff(begin) / (end - begin)[:-1]) if len(begin) > 2 else 1
    return Periods(begin, end, grain, f"its {grain}", _far_apart(step, grain))


def _far_apart(step: float, grain: str) -> Caution | None:
    apart = f"The rows are about {step:.0f} {grain}s apart, but each is taken to cover one {grain}."
    return Caution(Kind.INPUT, apart) if step >= 1.9 else None


def periods_of_days(days: Floats, edge: str | None, weekly: bool) -> Periods:
    """Spreadsheets date a week or a month by one of its days, which only the spacing shows.

    `edge` is `start` or `end` if the heading says which day, and `weekly` if it says of a week.
    """
    gaps = np.diff(days)
    if len(days) > 2 and (changing := _by_stretches(days, edge == "end", 2)):
        return changing
    if len(days) > 2 and (monthly := _by_months(days, edge)):
        return monthly
    if len(days) > 3 and (parts := _by_parts_of_months(days)):
        return parts
    enough = len(days) > 2 or (edge and weekly)
    if enough and np.all(gaps % 7 == 0) and (7 in gaps or (edge and weekly)):
        weeks = periods_named(days, "week-ending" if edge == "end" else "week")
        guess = f"The dates are whole weeks apart, so each row is taken to count {weeks.words}."
        return weeks if edge else replace(weeks, warning=Caution(Kind.INPUT, guess))
    if len(days) < 3:
        return periods_named(days, "day")
    return _by_stretches(days, edge == "end", 1) or replace(
        periods_named(days, "day"), warning=_far_apart(float(np.median(gaps)), "day")
    )


def _by_months(days: Floats, edge: str | None) -> Periods | None:
    """For dates that fall on the same day of the month, or on its last."""
    months = month_of(days)
    within, count = days - month_start(months), int(np.diff(months).min())
    last_days = np.all(month_of(days + 1) > months)
    name = next((name for name, length in MONTHS_IN.items() if length == count), None)
    if not (name and (last_days or np.ptp(within) == 0)) or np.any(np.diff(months) % count):
        return None
    usual = periods_named(days, name)
    if edge and not last_days and within[0] > 0:
        # A reporting month may run from the 26th to the 25th.
        ending = edge == "end"
        first = months - count * ending
        begin, end = (month_start(m) + within + ending for m in (first, first + count))
        return Periods(begin, end, "interval", f"the {name} that {edge}s on its date")
    if edge == "end" and not last_days and count > 1:
        # A spreadsheet stores `Mar 2020` as its first day.
        ended = months_at_edge(days, name, True)
        guess = f"The dates are firsts of months, and each row is taken to count {ended.words}."
        aligned = np.array_equal(ended.begin, usual.begin)
        return replace(ended, warning=None if aligned else Caution(Kind.INPUT, guess))
    first = months + 1 - count if last_days else months
    begin, end = month_start(first), month_start(first + count)
    if not last_days and within[0] > 0:
        return usual if name in ("month", "quarter", "year") else None
    if np.array_equal(begin, usual.begin) and name in ("month", "quarter", "year"):
        return usual
    words = f"the {count} months that {'end' if last_days else 'start'} on its date"
    guess = f"The dates are {count} months apart, so each row is taken to count {words}."
    return Periods(begin, end, name, words, None if edge else Caution(Kind.INPUT, guess))


def _by_parts_of_months(days: Floats) -> Periods | None:
    """For the first or the last days of half-months, or of dekads."""
    for ending, (name, cuts) in product((0, 1), _PARTS_OF_MONTHS.items()):
        months = month_of(days + ending)
        within = days + ending - month_start(months)
        if set(within) == set(cuts):
            first = len(cuts) * months + np.searchsorted(cuts, within) - ending
            begin, end = (
                month_start(k // len(cuts)) + np.take(cuts, k % len(cuts))
                for k in (first, first + 1)
            )
            words = f"the {name} that {'ends' if ending else 'starts'} on its date"
            guess = f"The dates are a {name} apart, so each row is taken to count {words}."
            return Periods(begin, end, "interval", words, Caution(Kind.INPUT, guess))
    return None


def _by_stretches(days: Floats, ending: bool, least: int) -> Periods | None:
    """For reports with `least` spacings or more: weekly and then daily, or slipping by a day."""
    gaps = np.diff(days)[::-1] if ending else np.diff(days)
    steps = np.zeros(len(gaps))
    for low, high in ((1, 1), (7, 7), (14, 14), (28, 31), (90, 92), (181, 184), (365, 366)):
        steps[(low <= gaps) & (gaps <= high)] = high
    steady = _in_runs(steps) | (_in_runs(steps, 2) & (steps > 14))
    kinds = set(steps[steady])
    if (
        len(kinds) < least
        or kinds == {1}
        or (len(kinds) == 1 and np.mean(steps == max(kinds)) < 0.6)
    ):
        return None
    # A row beside a missing one, and the last row, is as long as those before it.
    lengths, usual = np.append(gaps, np.inf), gaps[steady][0]
    for i, gap in enumerate(lengths):
        if i < len(gaps) and steady[i]:
            usual = gap
        elif gap > 1.3 * usual:
            lengths[i] = usual if usual < 28 else _months_long(days, i, usual, ending)
    lengths = lengths[::-1] if ending else lengths
    begin = days + 1 - lengths if ending else days
    words = "the days " + ("since the row before" if ending else "until the next row")
    low, high = lengths.min(), lengths.max()
    spacing = f"The spacing of the dates changes, from {low:g} to {high:g} days"
    spacing = spacing if low < high else f"The dates are {low:g} days apart"
    guess = f"{spacing}, so each row is taken to count {words}."
    return Periods(begin, begin + lengths, "interval", words, Caution(Kind.INPUT, guess))


def _months_long(days: Floats, i: int, about: float, ending: bool) -> float:
    """The days in the whole months, `about` so many, that start or end at the i-th row."""
    month, count = month_of(days[-1 - i] if ending else days[i]), round(about / 30.4)
    first = month + 1 - count if ending else month
    return float(month_start(first + count) - month_start(first))

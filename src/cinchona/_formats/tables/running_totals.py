"""A running total as the rises between its rows."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from cinchona._formats.tables.clock import Floats, month_of
from cinchona._formats.tables.periods import periods_named
from cinchona._formats.tables.timeline import Timeline
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError


def as_of_dates(timeline: Timeline) -> Timeline:
    """A total holds at the end of its day or period, so the spacing leaves nothing to guess."""
    periods = timeline.periods
    if timeline.dated and periods.warning and "date" in timeline.how.rpartition(", as ")[2]:
        whole = np.all(timeline.at == np.floor(timeline.at))
        periods = periods_named(timeline.at, "day") if whole else periods
    return replace(timeline, periods=replace(periods, warning=None))


def increments(
    totals: Floats, timeline: Timeline, column: str
) -> tuple[Floats, np.ndarray, list[Caution]]:
    """Each row's rise, or NaN; the row since which it rose; and a warning for each kind of fall.

    Around a fall, the fewest rows are passed over that leave the rest rising. The rise across them
    is then one count, so that the counts add up to the last total less the first.
    """
    rows = np.flatnonzero(~np.isnan(totals))
    name, warnings = f"{timeline.table.name}: `{column}`", []
    if len(rows) < 2:
        raise DataError(f"{name} needs two totals or more, since the first is the baseline.")
    y = totals[rows]

    def fall(i: int | np.integer) -> str:
        before, after = totals[rows[i - 1]], totals[rows[i]]
        return f"from {before:.12g} to {after:.12g} in {timeline.place(rows[i])}"

    # A total that falls by half and stays down has begun again, as one for the year to date does.
    for i in np.flatnonzero((y[1:] < y[:-1] / 2) & (np.append(y[2:], -np.inf) < y[:-1])) + 1:
        if not _begins_year(timeline, rows[i - 1], rows[i]):
            if totals[rows[i - 1]] < 10 or (i > 1 and y[i] >= y[i - 2]):
                continue
            raise DataError(
                f"{name} falls {fall(i)}, too far for a revision. If it is not a running total, "
                "leave --cumulative out. If it begins again there, fit each part by itself."
            )
        y[i:] += totals[rows[i - 1]]
        said = f"{name} falls {fall(i)}, and is taken to begin again with the year."
        warnings.append(Caution(Kind.INPUT, said))
    falls = np.flatnonzero(np.diff(y) < 0) + 1
    if y[-1] < y[0]:
        raise DataError(f"{name} ends below its first value, so it is not a running total.")
    if len(falls):
        some = "; ".join(map(fall, falls[:5])) + f"; and {len(falls) - 5} more" * (len(falls) > 5)
        said = (
            f"{name} falls {some}. The rows around a fall are counted together, so that the net "
            "rise is kept."
        )
        warnings.append(Caution(Kind.INPUT, said))
    kept = _rising(y) if len(falls) else np.arange(len(y))
    rises, since = np.full(len(totals), np.nan), np.arange(len(totals))
    rises[rows[kept[1:]]], since[rows[kept[1:]]] = np.diff(y[kept]), rows[kept[:-1]]
    return rises, since, warnings


def _begins_year(timeline: Timeline, before: int, row: int) -> bool:
    """Whether New Year lies between two rows that follow each other. Week 1 holds 4 January."""
    if not timeline.dated or row != before + 1:
        return False
    middles = (timeline.periods.begin + timeline.periods.end)[[before, row]] / 2
    first, second = month_of(middles) // 12
    return bool(second == first + 1)


def _rising(y: Floats) -> np.ndarray:
    """The longest choice of rows, with the first and the last, along which `y` never falls."""
    tails: list[float] = []
    ends: list[int] = []
    before = {}
    for i in np.flatnonzero((y[0] <= y) & (y <= y[-1])).tolist():
        length = bisect_right(tails, y[i])
        before[i] = ends[length - 1] if length else -1
        tails[length : length + 1], ends[length : length + 1] = [y[i]], [i]
    kept = [len(y) - 1]
    while before[kept[-1]] >= 0:
        kept.append(before[kept[-1]])
    return np.array(kept[::-1])

"""Weeks and months that run on over New Year: 51, 52, 1, 2."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from cinchona._formats.tables.clock import Floats

IN_A_YEAR = {"week": 52, "month": 12, "quarter": 4}


def _wraps(before: float, after: float, part: str) -> bool:
    """Whether a fall is the turn of the year, with at most a few rows missing around it."""
    count = IN_A_YEAR[part]
    return after < before <= count + (part == "week") and after + count - before <= 1 + count // 10


def unwrapped(numbers: Floats, part: str) -> Floats | None:
    """The numbers counted on past each New Year; None unless they then rise from row to row."""
    falls = np.flatnonzero(np.diff(numbers) <= 0)
    if not len(falls) or not all(_wraps(numbers[i], numbers[i + 1], part) for i in falls):
        return None
    added = np.zeros(len(numbers))
    added[falls + 1] = np.maximum(numbers[falls], IN_A_YEAR[part])
    return numbers + np.cumsum(added)


def week_years(years: Sequence[int], weeks: Sequence[int]) -> list[int]:
    """The week over New Year goes to its own year, though listed under that of one of its days."""
    own = list(years)
    for i in range(1, len(own) - 1):
        before, week, after = weeks[i - 1 : i + 2]
        if years[i + 1] == years[i - 1] + 1:
            if before >= IN_A_YEAR["week"] and (week, after) == (1, 2):
                own[i] = years[i + 1]
            elif week >= IN_A_YEAR["week"] and (before, after) == (week - 1, 1):
                own[i] = years[i - 1]
    return own


def season_start(years: Sequence[int], numbers: Sequence[int], part: str) -> int | None:
    """The week or month that parts seasons which each go under one year, by the rows' order."""
    firsts, lasts, wrapped = [], [], False
    for _, rows in groupby(zip(years, numbers, strict=True), key=lambda row: row[0]):
        season = [number for _, number in rows]
        falls = [(a, b) for a, b in pairwise(season) if b < a]
        if falls and (len(falls) > 1 or not _wraps(*falls[0], part) or season[-1] >= season[0]):
            return None
        if falls:
            wrapped = True
            firsts.append(season[0])
            lasts.append(season[-1])
    if not wrapped or max(lasts) >= min(firsts):
        return None
    # Seasons differ a little in length, so the line is drawn midway between them.
    return (max(lasts) + min(firsts) + 1) // 2

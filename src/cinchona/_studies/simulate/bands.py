"""Means and quantiles of runs that arrive a chunk at a time, in memory that does not grow.

The first runs are kept, and their values at each time become the marks of a histogram in which all
later runs are counted. With no later runs the quantiles are exact. Otherwise each is the least mark
that is not below the true one, so it is exact too wherever the marks hold every count near it.
"""

from __future__ import annotations

import numpy as np

from cinchona._studies.runs.design import Array

LEVELS = {"2.5": 0.025, "25": 0.25, "50": 0.5, "75": 0.75, "97.5": 0.975}
MARKS_IN_ALL = 4_000_000
FEWEST_MARKS, MOST_MARKS = 200, 10_000


class Bands:
    """Statistics of each of `cells` quantities, over the runs in which it is not NaN."""

    def __init__(self, cells: int, runs: int) -> None:
        self.marked = min(runs, int(np.clip(MARKS_IN_ALL // cells, FEWEST_MARKS, MOST_MARKS)))
        self._marks = np.empty((cells, self.marked))
        self._counts = np.ones((cells, self.marked), np.int32)
        self._seen, self._defined = 0, np.zeros(cells, np.int64)
        # Sums about the first values, which keeps rounding out of the variance.
        self._origin, self._sum, self._squares = np.zeros((3, cells))

    def add(self, values: Array) -> None:
        """Take in `values[run, cell]`."""
        missing = np.isnan(values)
        earliest = values[missing.argmin(0), np.arange(values.shape[1])]
        self._origin = np.where(self._defined, self._origin, earliest)
        offsets = np.where(missing, 0, values - self._origin)
        self._defined += len(values) - missing.sum(0)
        self._sum += offsets.sum(0)
        self._squares += (offsets * offsets).sum(0)
        first, later = np.split(values, [max(self.marked - self._seen, 0)])
        self._marks[:, self._seen : self._seen + len(first)] = first.T
        self._seen += len(first)
        if len(first) and self._seen == self.marked:
            self._marks.sort(axis=1)
        if len(later):
            for marks, counts, new in zip(self._marks, self._counts, np.sort(later.T), strict=True):
                counts += np.bincount(marks.searchsorted(new), minlength=len(marks) + 1)[:-1]

    @np.errstate(all="ignore")
    def mean(self) -> Array:
        return self._origin + self._sum / self._defined

    @np.errstate(all="ignore")
    def error(self) -> Array:
        """The standard error of the mean."""
        scatter = np.maximum(self._squares - self._sum**2 / self._defined, 0)
        return np.where(
            self._defined > 1, np.sqrt(scatter / self._defined / (self._defined - 1)), np.nan
        )

    def quantiles(self) -> Array:
        """[level, cell]: the least value that at least that share of the runs do not pass."""
        below = self._counts.cumsum(1)
        last = np.maximum((~np.isnan(self._marks)).sum(1) - 1, 0)
        needed = np.multiply.outer(list(LEVELS.values()), self._defined) * (1 - 1e-12)
        places = [np.minimum((below < n[:, None]).sum(1), last) for n in needed]
        return self._marks[np.arange(len(below)), places]

"""The numbers of a sweep, which its tables and its plots both read."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cinchona._language.vary import Varied
from cinchona._model.model import Model
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.job import Job, Trajectories

QUANTILES = {"2.5%": 0.025, "25%": 0.25, "median": 0.5, "75%": 0.75, "97.5%": 0.975}


@dataclass(frozen=True, eq=False)
class SweepRuns:
    """The fields are explained under `Sweep`. `trajectories` is what can be drawn over time."""

    model: Model
    varied: tuple[Varied, ...]
    seed: int | None
    points: Points = field(repr=False)
    names: tuple[str, ...]
    values: Array = field(repr=False)
    job: Job = field(repr=False)
    trajectories: Trajectories | None = field(repr=False)

    @property
    def t(self) -> Array:
        """The times of the trajectories, or the end time of the measures."""
        return np.array(self.job.times)

    @property
    def measured(self) -> bool:
        return self.values.ndim == 2

    @property
    def moving(self) -> list[Varied]:
        """The names that take more than one value, or else the first."""
        return [item for item in self.varied if item.low < item.high] or [self.varied[0]]


def quantiles(values: Array) -> Array:
    """`QUANTILES` along the first axis, of the runs that have a value.

    It takes one column at a time, since a copy of the whole may not fit in memory.
    """
    found = np.full((len(QUANTILES), *values.shape[1:]), np.nan)
    for index in np.ndindex(values.shape[1:]):
        column = values[:, *index]
        if len(known := column[~np.isnan(column)]):
            found[:, *index] = np.quantile(known, list(QUANTILES.values()), overwrite_input=True)
    return found

"""A value with its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cinchona._formats.tables.clock import Floats

# The median and the central 95%.
LEVELS = (0.5, 0.025, 0.975)


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. An open end is where the search ended, not the likelihood."""

    value: float
    lower: float
    upper: float
    lower_open: bool = False
    upper_open: bool = False

    @classmethod
    def of(cls, draws: Floats) -> Estimate:
        """The median and the central 95% of those draws that are defined."""
        defined = draws[np.isfinite(draws)]
        found = np.quantile(defined, LEVELS).tolist() if len(defined) else [math.nan] * 3
        return cls(*found)

    def _json(self) -> dict[str, float]:
        return {"value": self.value, "lower": self.lower, "upper": self.upper}

    def _cells(self) -> list[float]:
        return [self.value, self.lower, self.upper]

    def _open_sides(self) -> list[str]:
        return ["lower"] * self.lower_open + ["upper"] * self.upper_open

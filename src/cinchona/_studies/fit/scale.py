"""The coordinates of the search: one unit is a large change in any of them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cinchona._formats.clock import Floats

# A range from 0 is searched by ratios down to this share of its top, and evenly below that.
_NEAR_ZERO = 1e-4


@dataclass(frozen=True)
class Scale:
    """A name's range, as a coordinate from 0 to `width`: a logarithm, unless it may be negative."""

    name: str
    low: float
    high: float

    @property
    def _offset(self) -> float:
        return self.low or self.high * _NEAR_ZERO

    @property
    def _log_width(self) -> float:
        return math.log(self.high - self.low + self._offset) - math.log(self._offset)

    @property
    def _linear(self) -> bool:
        return self.low < 0 or self.high < 2 * self.low

    @property
    def width(self) -> float:
        return 2.0 if self._linear else self._log_width

    def value(self, u: ArrayLike) -> Floats:
        u = np.asarray(u)
        rise = (self.high - self.low) * u / 2 if self._linear else self._offset * np.expm1(u)
        return np.where(u >= self.width, self.high, self.low + rise)

    def rounded(self, u: float) -> float:
        """The value without the digits that no optimiser settles, to go in a model file."""
        return min(max(float(f"{self.value(u):.10g}"), self.low), self.high)

    def coordinate(self, value: ArrayLike) -> Floats:
        rise = np.clip(value, self.low, self.high) - self.low
        u = 2 * rise / (self.high - self.low) if self._linear else np.log1p(rise / self._offset)
        return np.minimum(u, self.width)

    def spread_out(self, shares: Floats) -> Floats:
        """Coordinates for shares of the range: half even by ratios, half even by differences."""
        grid = np.linspace(0, self.width, 200)
        below = (grid / self.width + (self.value(grid) - self.low) / (self.high - self.low)) / 2
        return np.interp(shares, below, grid)

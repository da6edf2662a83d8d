"""Each estimate's range as a search coordinate, in which a step of 1 is a large change."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cinchona._formats.tables.clock import Floats

# Where even steps give way to ratios, as a share of the range: for one from 0, and one across it.
_KNEE_FROM_ZERO, _KNEE_ACROSS_ZERO = 1e-4, 0.25
_DEEP = 0.08


@dataclass(frozen=True)
class Scale:
    """A name's range, as a coordinate from 0 to `width`.

    A wide positive range goes by ratios. One that holds 0 goes by even steps up to its `knee` and
    by ratios beyond, as asinh does. Any other goes by even steps.
    """

    name: str
    low: float
    high: float
    knee: float = 0.0

    @classmethod
    def around(cls, name: str, low: float, high: float, own: float) -> Scale:
        """The scale for a range, fine enough to tell the model's `own` value from 0."""
        if not low <= 0 <= high:
            return cls(name, low, high)
        share = _KNEE_ACROSS_ZERO if low < 0 < high else _KNEE_FROM_ZERO
        return cls(name, low, high)._with_knee(min((high - low) * share, abs(own) or math.inf))

    def _with_knee(self, knee: float) -> Scale:
        return replace(self, knee=max(knee, (self.high - self.low) * 1e-30, sys.float_info.min))

    def finer(self) -> Scale:
        return self._with_knee(self.knee / 1000)

    def _forward(self, value: ArrayLike) -> Floats:
        if self.knee:
            return np.arcsinh(np.divide(value, self.knee))
        if 0 < 2 * self.low < self.high:
            return np.log(value)
        return 2 * np.subtract(value, self.low) / (self.high - self.low)

    def _backward(self, x: Floats) -> Floats:
        if self.knee:
            return self.knee * np.sinh(x)
        if 0 < 2 * self.low < self.high:
            return np.exp(x)
        return self.low + (self.high - self.low) * x / 2

    @cached_property
    def _origin(self) -> float:
        return float(self._forward(self.low))

    @cached_property
    def width(self) -> float:
        return float(self._forward(self.high)) - self._origin

    def value(self, u: float | Floats) -> Floats:
        inside = np.where(u <= 0, self.low, self._backward(np.add(u, self._origin)))
        return np.where(u >= self.width, self.high, inside)

    def log_slope(self, u: float | Floats) -> Floats:
        """The logarithm of the value's derivative in the coordinate."""
        x = np.add(u, self._origin)
        if self.knee:
            return math.log(self.knee / 2) + np.logaddexp(x, -x)
        if 0 < 2 * self.low < self.high:
            return x
        return np.full_like(x, math.log((self.high - self.low) / 2))

    def rounded(self, u: float) -> float:
        """The value without the digits that no optimiser settles, to go in a model file."""
        return min(max(float(f"{self.value(u):.10g}"), self.low), self.high)

    def coordinate(self, value: ArrayLike) -> Floats:
        u = self._forward(np.clip(value, self.low, self.high)) - self._origin
        return np.clip(u, 0, self.width)

    def spread_out(self, shares: Floats) -> Floats:
        """Coordinates for shares of the range: half even by ratios, half even by differences."""
        grid = np.linspace(0, self.width, 200)
        below = (grid / self.width + (self.value(grid) - self.low) / (self.high - self.low)) / 2
        if not self.knee:
            return np.interp(shares, below, grid)
        # A range such as 0..1 may hold a best value of 1e-9, so a few are put deep inside the knee.
        deep = self.knee * 1e-10 ** np.minimum(shares / _DEEP, 1) * (1 if self.high > 0 else -1)
        rest = np.interp((shares - _DEEP) / (1 - _DEEP), below, grid)
        return np.where(shares < _DEEP, self.coordinate(deep), rest)

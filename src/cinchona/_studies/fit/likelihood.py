"""The cost of a point, which is minus its log-likelihood, with its gradient and curvature.

A point has a coordinate for each estimate, and then one for each noise that has a spread.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cinchona._analysis.measures.batch import r0_values
from cinchona._formats.tables.clock import Floats
from cinchona._model.errors import CinchonaError
from cinchona._studies.fit.data import Dataset
from cinchona._studies.fit.predict import Predictor
from cinchona._studies.fit.scale import Scale
from cinchona._studies.levenberg_marquardt import Quadratic

# For central differences. The solver's error, divided by this, stays near a millionth.
_STEP = 3e-5
# Runs go to the engine in batches of about this many numbers, so that memory stays small.
_BATCH = 1_000_000
# R0 is profiled as log(R0 + this), since it may be 0.
_R0_OFFSET = 1e-3


class Likelihood:
    def __init__(
        self,
        predictor: Predictor,
        dataset: Dataset,
        estimates: list[Scale],
        spreads: dict[int, Scale],
    ) -> None:
        """`spreads` is keyed by the place in `observed` of the column that each belongs to."""
        self.predictor, self.observed, self.estimates = predictor, dataset.observed, estimates
        self.scales = [*estimates, *spreads.values()]
        self.spread_of = {column: len(estimates) + i for i, column in enumerate(spreads)}
        self.low = np.zeros(len(self.scales))
        self.high = np.array([scale.width for scale in self.scales])
        self.dataset = dataset

    def values(self, points: Floats) -> dict[str, Floats]:
        return {scale.name: scale.value(points[:, i]) for i, scale in enumerate(self.estimates)}

    def log_spread(self, points: Floats, column: int) -> Floats:
        """s[point, 1]. A spread's coordinate is its logarithm, less that of its lower limit."""
        if column not in self.spread_of:
            return np.zeros((len(points), 1))
        i = self.spread_of[column]
        return points[:, [i]] + math.log(self.scales[i].low)

    def locations(self, points: Floats) -> list[Floats]:
        """For each column, eta[point, row]."""
        means = self.predictor(self.values(points))
        return [data.noise.location(mean) for data, mean in zip(self.observed, means, strict=True)]

    def _batches(self, points: Floats, runs_each: int = 1) -> Iterator[Floats]:
        size = max(1, _BATCH // (runs_each * self.predictor.numbers_a_run))
        return (points[i : i + size] for i in range(0, len(points), size))

    def _cost(self, points: Floats, locations: Sequence[Floats]) -> Floats:
        cost = sum(
            data.noise.cost(data.y, eta, self.log_spread(points, k)).sum(axis=1)
            for k, (data, eta) in enumerate(zip(self.observed, locations, strict=True))
        )
        return np.where(np.isfinite(cost), cost, np.inf)

    def cost(self, points: Floats) -> Floats:
        """Infinite where the model cannot be solved."""
        return np.concatenate([self._cost(p, self.locations(p)) for p in self._batches(points)])

    def guess_spreads(self, points: Floats) -> Floats:
        """Set each point's spreads, in place, to suit its residuals; and give its cost."""
        costs = []
        for batch in self._batches(points):
            locations = self.locations(batch)
            for k, i in self.spread_of.items():
                s = self.observed[k].noise.guess(self.observed[k].y, locations[k])
                batch[:, i] = self.scales[i].coordinate(np.exp(np.nan_to_num(s)))
            costs.append(self._cost(batch, locations))
        return np.concatenate(costs)

    def differences(
        self, function: Callable[[Floats], list[Floats]], points: Floats
    ) -> list[tuple[Floats, Floats]]:
        """Each value[point, row] of a function, with its derivative[point, estimate, row]."""
        count = len(self.estimates)
        shifts = _STEP * np.eye(count, points.shape[1])
        around = points[:, None] + np.vstack([np.zeros(points.shape[1]), shifts, -shifts])
        around = np.clip(around, self.low, self.high)
        spans = (around[:, 1 : count + 1] - around[:, count + 1 :]).sum(axis=2, keepdims=True)
        found = []
        for flat in function(around.reshape(-1, points.shape[1])):
            values = flat.reshape(len(points), 2 * count + 1, -1)
            slopes = (values[:, 1 : count + 1] - values[:, count + 1 :]) / spans
            found.append((values[:, 0], np.where(np.isfinite(slopes), slopes, 0)))
        return found

    def quadratic(self, points: Floats) -> Quadratic:
        parts = [self._quadratic(p) for p in self._batches(points, 2 * len(self.estimates) + 1)]
        cost, gradient, curvature = map(np.concatenate, zip(*parts, strict=True))
        sound = np.isfinite(gradient).all(axis=1) & np.isfinite(curvature).all(axis=(1, 2))
        gradient[~sound], curvature[~sound] = 0, 0
        return Quadratic(cost, gradient, curvature)

    def _quadratic(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        count, size = len(self.estimates), points.shape[1]
        gradient, curvature = np.zeros(points.shape), np.zeros((len(points), size, size))
        differences = self.differences(self.locations, points)
        for k, (data, (eta, along)) in enumerate(zip(self.observed, differences, strict=True)):
            s = self.log_spread(points, k)
            score, weight = data.noise.in_location(data.y, eta, s)
            gradient[:, :count] += (along @ score[:, :, None])[:, :, 0]
            curvature[:, :count, :count] += (along * weight[:, None]) @ along.transpose(0, 2, 1)
            if k in self.spread_of:
                # In all four noises the spread is orthogonal to the location: no cross term.
                here, on = (data.noise.in_spread(data.y, eta, s + h).sum(axis=1) for h in (0, 1e-3))
                i = self.spread_of[k]
                gradient[:, i] = here
                curvature[:, i, i] = np.maximum(np.abs(on - here) / 1e-3, np.abs(here) / 2)
        return self._cost(points, [eta for eta, _ in differences]), gradient, curvature

    # A quantity is what a profile is taken of: each coordinate by its index, and then R0.

    def _log_r0(self, points: Floats) -> list[Floats]:
        try:
            return [np.log(r0_values(self.dataset.model, self.values(points)) + _R0_OFFSET)]
        except CinchonaError:
            return [np.full(len(points), np.nan)]

    def quantity(self, points: Floats, which: np.ndarray) -> Floats:
        is_r0 = which == len(self.scales)
        found = points[np.arange(len(points)), np.where(is_r0, 0, which)]
        if is_r0.any():
            found[is_r0] = self._log_r0(points[is_r0])[0]
        return found

    def quantity_and_gradient(self, points: Floats, which: np.ndarray) -> tuple[Floats, Floats]:
        is_r0 = which == len(self.scales)
        gradient = np.eye(len(self.scales) + 1, len(self.scales))[which]
        found = np.sum(gradient * points, axis=1)
        if is_r0.any():
            ((values, slopes),) = self.differences(self._log_r0, points[is_r0])
            found[is_r0], gradient[is_r0, : len(self.estimates)] = values[:, 0], slopes[:, :, 0]
        return found, gradient

    def quantity_value(self, which: int, quantity: float) -> float:
        if which == len(self.scales):
            return max(math.exp(quantity) - _R0_OFFSET, 0.0)
        return float(self.scales[which].value(quantity))

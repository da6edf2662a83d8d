"""The likelihood times the priors, as a density over the coordinates of the search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._studies.fit.descent import descend
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.noise import NEGBIN
from cinchona._studies.fit.priors import FLAT, SIZE, Prior, within_support
from cinchona._studies.fit.search import Optima, search
from cinchona._studies.levenberg_marquardt import Minima

_STEP = 1e-4
# A density may be infinite on a bound, so it is taken this far inside.
_MARGIN = 1e-9
# The likelihood is level past the search's limit of a size, but the prior still has weight there.
_FURTHER = 1e8


class Posterior(Likelihood):
    """Its cost is minus the logarithm of that density, up to a constant."""

    def __init__(self, likelihood: Likelihood, priors: Mapping[str, Prior]) -> None:
        spreads = {k: likelihood.scales[i] for k, i in likelihood.spread_of.items()}
        sizes = [k for k in spreads if likelihood.observed[k].noise is NEGBIN]
        spreads |= {k: replace(spreads[k], high=_FURTHER * spreads[k].high) for k in sizes}
        super().__init__(likelihood.predictor, likelihood.dataset, likelihood.estimates, spreads)
        names = [scale.name for scale in self.scales]
        chosen = {spreads[k].name: SIZE for k in sizes} | dict(priors)
        self.priors = [chosen.get(name, FLAT) for name in names]
        for i in self.spread_of.values():
            scale = self.scales[i]
            allowed = within_support(scale.name, scale.low, scale.high, self.priors[i])
            self.low[i], self.high[i] = scale.coordinate(allowed)

    def prior_costs(self, points: Floats) -> Floats:
        """cost[point, coordinate]. A density of a value gains the scale's slope as a factor."""
        inside = np.clip(points, self.low + _MARGIN, self.high - _MARGIN)
        return -np.column_stack(
            [
                prior.log_density(scale.value(u)) + scale.log_slope(u)
                for prior, scale, u in zip(self.priors, self.scales, inside.T, strict=True)
            ]
        )

    def _cost(self, points: Floats, locations: Sequence[Floats]) -> Floats:
        cost = super()._cost(points, locations) + self.prior_costs(points).sum(axis=1)
        return np.where(np.isfinite(cost), cost, np.inf)

    def _quadratic(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        cost, gradient, curvature = super()._quadratic(points)
        inside = np.clip(points, self.low + 2 * _STEP, self.high - 2 * _STEP)
        before, here, after = (self.prior_costs(inside + h) for h in (-_STEP, 0, _STEP))
        bend = np.maximum(before - 2 * here + after, 0) / _STEP**2
        slope = (after - before) / (2 * _STEP)
        return cost, gradient + slope, curvature + bend[:, None] * np.eye(points.shape[1])

    def peaks(self, found: Optima) -> Minima:
        """The local maxima near the best fits; and elsewhere, if a prior may have moved them."""
        starts = np.clip(found.points, self.low, self.high)
        if any(prior.span for prior in self.priors):
            starts = np.vstack([starts, search(self, starts[0]).points])
        return descend(self, np.clip(starts, self.low, self.high), 1e-3, rounds=30)

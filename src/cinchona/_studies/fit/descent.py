"""A likelihood as a problem for Levenberg-Marquardt, with a penalty when it is being profiled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.levenberg_marquardt import Minima, Quadratic, minimise


@dataclass(frozen=True)
class Penalty:
    """For each start, adds weight·(quantity − target)²/2 to the cost. See `Likelihood.quantity`.

    At a penalised minimum, no other point with the same value of the quantity costs less. So it
    lies exactly on the quantity's profile, even though it misses the target.
    """

    quantity: np.ndarray
    target: Floats
    weight: Floats


def descend(
    likelihood: Likelihood,
    starts: Floats,
    tolerance: float,
    penalty: Penalty | None = None,
    rounds: int = 150,
) -> Minima:
    """The minimum that each start leads to, and its cost without the penalty."""
    found = minimise(_Problem(likelihood, penalty), starts, tolerance, rounds)
    return Minima(found.points, likelihood.cost(found.points)) if penalty else found


@dataclass(frozen=True)
class _Problem:
    likelihood: Likelihood
    penalty: Penalty | None
    # A fit has few points, so four steps at once take little longer than one.
    attempts = np.array([(0.1, 1.0), (0.1, 2.0), (1.0, 1.0), (30.0, 0.5)])

    def cost(self, points: Floats, rows: np.ndarray) -> Floats:
        cost = self.likelihood.cost(points)
        if not (penalty := self.penalty):
            return cost
        miss = self.likelihood.quantity(points, penalty.quantity[rows]) - penalty.target[rows]
        return np.where(np.isnan(miss), np.inf, cost + penalty.weight[rows] * miss**2 / 2)

    def quadratic(self, points: Floats, rows: np.ndarray) -> Quadratic:
        plain = self.likelihood.quadratic(points)
        if not (penalty := self.penalty):
            return plain
        value, along = self.likelihood.quantity_and_gradient(points, penalty.quantity[rows])
        weight, miss = penalty.weight[rows], value - penalty.target[rows]
        return Quadratic(
            np.nan_to_num(plain.cost + weight * miss**2 / 2, nan=np.inf, posinf=np.inf),
            plain.gradient + np.nan_to_num(weight * miss)[:, None] * along,
            plain.curvature + weight[:, None, None] * along[:, :, None] * along[:, None, :],
        )

    def step_limits(self, points: Floats) -> tuple[Floats, Floats]:
        return self.likelihood.low - points, self.likelihood.high - points

    def moved(self, points: Floats, steps: Floats) -> Floats:
        """A step to a bound must land on it exactly, whatever the rounding."""
        low, high, new = self.likelihood.low, self.likelihood.high, points + steps
        return np.where(new > high - 1e-13, high, np.where(new < low + 1e-13, low, new))

"""The minimiser that `fit` and `check --explain` share, against SciPy's."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import least_squares

from cinchona._studies.levenberg_marquardt import Quadratic, minimise

T = np.linspace(0, 4, 12)
LOW, HIGH = np.array([0.5, 0.2]), np.array([3.0, 1.0])


def residuals(points, y):
    return points[..., :1] * np.exp(-points[..., 1:] * T) - y


@dataclass
class Decays:
    """Each row of `y` is fitted by its own a·exp(−k·t)."""

    y: np.ndarray
    attempts: np.ndarray

    def cost(self, points, rows):
        return np.sum(residuals(points, self.y[rows]) ** 2, axis=1) / 2

    def quadratic(self, points, rows):
        decay = np.exp(-points[:, 1:] * T)
        jacobian = np.stack([decay, -points[:, :1] * T * decay], axis=1)
        gradient = np.einsum("pit,pt->pi", jacobian, residuals(points, self.y[rows]))
        return Quadratic(self.cost(points, rows), gradient, jacobian @ jacobian.swapaxes(1, 2))

    def step_limits(self, points):
        return LOW - points, HIGH - points

    def moved(self, points, steps):
        return np.clip(points + steps, LOW, HIGH)


@pytest.mark.parametrize("attempts", [[(0.1, 1)], [(0.1, 1), (0.1, 2), (30, 0.5)]])
def test_each_row_reaches_its_own_minimum_within_the_bounds(attempts):
    random = np.random.default_rng(0)
    true = random.uniform(LOW / 2, 1.5 * HIGH, (20, 2))
    y = residuals(true, random.normal(0, 0.02, (20, len(T))))
    starts = random.uniform(LOW, HIGH, (20, 2))
    found = minimise(Decays(y, np.array(attempts)), starts, 1e-14, 100)
    tight = {"bounds": (LOW, HIGH), "xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12}
    expected = [least_squares(residuals, [1, 0.5], args=(row,), **tight) for row in y]
    np.testing.assert_allclose(found.points, [each.x for each in expected], rtol=1e-5)
    np.testing.assert_allclose(found.costs, [each.cost for each in expected], rtol=1e-7)
    assert 0 < np.any((found.points == LOW) | (found.points == HIGH), axis=1).sum() < 20

"""A mixture of multivariate t distributions, which stands in for a posterior to propose moves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._formats.tables.clock import Floats

# The degrees of freedom. A proposal must have heavier tails than what it stands in for.
_FREEDOM = 6
_MOST_PARTS = 24
_MOST_POINTS = 4000
_ROUNDS = 15


@dataclass(frozen=True)
class Mixture:
    """weights[part], centres[part, i] and shapes[part, i, j], which are like covariances."""

    weights: Floats
    centres: Floats
    shapes: Floats

    @cached_property
    def _factors(self) -> tuple[Floats, Floats, Floats]:
        """Cholesky's factors, their inverses, and the logarithm of each weighted part's height."""
        padded = self.shapes * (1 + 1e-10 * np.eye(self.centres.shape[1]))
        roots = np.linalg.cholesky(padded).astype(float)
        volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return roots, np.linalg.inv(roots).transpose(0, 2, 1), np.log(self.weights) - volumes

    def _parts(self, points: Floats) -> Floats:
        """log density[part, point], up to a constant that depends only on the dimension."""
        _, inverses, heights = self._factors
        squares = np.sum(((points - self.centres[:, None]) @ inverses) ** 2, axis=2)
        return heights[:, None] - (_FREEDOM + points.shape[1]) / 2 * np.log1p(squares / _FREEDOM)

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp.reduce(self._parts(points), axis=0)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        parts = np.searchsorted(np.cumsum(self.weights)[:-1], random.random(count))
        steps = self._factors[0][parts] @ random.normal(size=(count, self.centres.shape[1], 1))
        stretch = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        return self.centres[parts] + stretch * steps[:, :, 0]

    def joined(self, other: Mixture, share: float) -> Mixture:
        return Mixture(
            np.append((1 - share) * self.weights, share * other.weights),
            np.vstack([self.centres, other.centres]),
            np.vstack([self.shapes, other.shapes]),
        )


def fitted_to(points: Floats, random: np.random.Generator) -> Mixture:
    """The mixture that best predicts the second half of the points from the first."""
    points = points[:: 1 + len(points) // _MOST_POINTS]
    first, second = np.array_split(points, 2)
    distinct = len(np.unique(first[:, 0]))
    most = min(_MOST_PARTS, max(1, distinct // (10 * points.shape[1] + 10)))
    best, score = _around(first, 1, random), -np.inf
    for count in (1, 3, 8, 16, _MOST_PARTS):
        mixture = _improved(_around(first, min(count, most), random), first)
        gain = mixture.log_density(second).mean() - score
        if gain > 0:
            best, score = mixture, score + gain
        if gain < 0.05 or count >= most:
            break
    return _improved(best, points)


def _around(points: Floats, count: int, random: np.random.Generator) -> Mixture:
    shape = np.atleast_2d(np.cov(points.T)) + 1e-24 * np.eye(points.shape[1])
    centres = random.choice(points, count, replace=False)
    return Mixture(np.full(count, 1 / count), centres, np.tile(shape / count**2, (count, 1, 1)))


def _improved(mixture: Mixture, points: Floats) -> Mixture:
    """Expectation-maximisation. Each shape is drawn a little towards the mean of them all."""
    size = points.shape[1]
    for _ in range(_ROUNDS if len(mixture.weights) > 1 else 1):
        parts = mixture._parts(points)
        belongs = np.exp(parts - np.logaddexp.reduce(parts, axis=0))
        belongs = belongs[belongs.sum(axis=1) >= min(size + 2, belongs.sum(axis=1).max())]
        counts = belongs.sum(axis=1)
        centres = belongs @ points / counts[:, None]
        offsets = points - centres[:, None]
        scatter = (offsets * belongs[:, :, None]).transpose(0, 2, 1) @ offsets
        pooled = scatter.sum(axis=0) / counts.sum() + 1e-24 * np.eye(size)
        shapes = (scatter + size * pooled) / (counts + size)[:, None, None]
        mixture = Mixture(counts / counts.sum(), centres, shapes)
    return mixture

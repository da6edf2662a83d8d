"""How far the log-likelihood must fall at the end of a 95% interval, when a spread is estimated.

The usual 1.92 treats the fitted spread as known. In a short series it is uncertain, and too small,
because the fitted curve follows part of the noise. For a linear model with normal noise, n rows and
p estimates, Student's t gives the exact fall: (n/2)·log(1 + t²/(n − p)). Any other fit gets an
effective n and p for each quantity, by matching the variance (Satterthwaite 1946) and the bias (Cox
and Reid 1987) that the spreads pass on to its standard error. Poisson noise has no spread, and
keeps 1.92.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import brentq

from cinchona._formats.tables.clock import Floats
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.search import Optimum, covariance

# The 97.5% point of the normal distribution. A point's `root` is the square root of twice its rise
# in cost, which grows almost in step with its distance from the optimum.
Z = 1.959963984540054


class _Column(NamedTuple):
    """`slopes[estimate, row]` are in standard deviations of the noise.

    `shares` is the part of each row's variance that the spread accounts for.
    """

    slopes: Floats
    shares: Floats


def critical_roots(likelihood: Likelihood, optimum: Optimum, gradients: Floats) -> Floats:
    """The root at which the interval ends, for each quantity with these `gradients` in a point."""
    count, roots = len(likelihood.estimates), np.full(len(gradients), Z)
    if not likelihood.spread_of:
        return roots
    columns = _columns(likelihood, optimum.point)
    inverse = covariance(np.sum([column.slopes @ column.slopes.T for column in columns], axis=0))
    influences = [(gradients[:, :count] @ inverse @ column.slopes) ** 2 for column in columns]
    variances = np.maximum(sum(each.sum(axis=1) for each in influences), 1e-300)
    scatter, bias = np.zeros((2, len(gradients)))
    for k, i in likelihood.spread_of.items():
        slopes, shares = columns[k]
        information = max(np.sum(shares**2), 1e-300)
        absorbed = np.sum(slopes * (inverse @ slopes), axis=0) @ shares
        reliance = influences[k] @ shares / variances
        scatter += reliance**2 / information
        bias += reliance * absorbed / information
        rows = information**2 / max(np.sum(shares**4), 1e-300)
        roots[gradients[:, i] != 0] = _for_spread(rows, absorbed * math.sqrt(rows / information))
    for q in np.flatnonzero(scatter > 1e-9):
        roots[q] = _for_location(1 / scatter[q], bias[q] / scatter[q])
    return np.fmax(roots, Z)


def _columns(likelihood: Likelihood, point: Floats) -> list[_Column]:
    columns = []
    for k, (eta, slopes) in enumerate(likelihood.differences(likelihood.locations, point[None])):
        precision, shares = likelihood.observed[k].noise.information(
            eta[0], likelihood.log_spread(point[None], k)[0]
        )
        columns.append(_Column(slopes[0] * np.sqrt(precision), shares))
    return columns


def _for_location(rows: float, estimates: float) -> float:
    freedom = max(rows - estimates, 1.0)
    t = special.stdtrit(freedom, 0.975)
    return math.sqrt((freedom + estimates) * math.log1p(t**2 / freedom))


def _for_spread(rows: float, estimates: float) -> float:
    """The fitted variance over the true one is χ²(n − p)/n; 95% of its roots lie under this."""
    freedom = max(rows - estimates, 1.0)
    rows = freedom + estimates

    def beyond(root: float) -> float:
        # The two ratios r at which n·(r − 1 − log r) = root², by Lambert's function.
        low, high = (-special.lambertw(-math.exp(-1 - root**2 / rows), k).real for k in (0, -1))
        return special.chdtr(freedom, rows * low) + special.chdtrc(freedom, rows * high) - 0.05

    return brentq(beyond, 1, math.sqrt(50 * rows), xtol=1e-6)

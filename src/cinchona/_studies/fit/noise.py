"""How observations scatter about the model's values: four likelihoods, and the choice of one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from cinchona._formats.tables.clock import Floats

# Stands in for a mean of 0, so that the logarithm exists and hopeless values can still be ranked.
LEAST_MEAN = 1e-250
# The search moves the logarithm of a mean by no more than about this for the sake of one row.
_REACH = 4.0
# Above this, differences of gamma functions cancel, and Stirling's series is exact to rounding.
_LARGE_SIZE = 1e3
_HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Noise:
    """A distribution of the data `y`, given a location `eta` and the logarithm `s` of a spread.

    `eta` is the model's value, or its logarithm if `log_link`. A cost is minus the logarithm of the
    full density, constants included, for each row.
    """

    name: str
    title: str
    # The spread's name, as R has it; empty if there is none.
    spread: str
    counts: bool
    log_link: bool
    cost: Callable[[Floats, Floats, Floats], Floats]
    # The cost's slope and curvature in eta; and its slope in s.
    in_location: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
    in_spread: Callable[[Floats, Floats, Floats], Floats]
    # A first value of s for each run, from its residuals; and the range of the spread, from y.
    guess: Callable[[Floats, Floats], Floats]
    limits: Callable[[Floats], tuple[float, float]]
    # Residuals with a standard deviation of 1; and the quantile p of each observation.
    residuals: Callable[[Floats, Floats, Floats], Floats]
    quantile: Callable[[float, Floats, Floats], Floats]
    # What a row is expected to tell of eta; and the share of its variance that the spread sets.
    information: Callable[[Floats, Floats], tuple[Floats, Floats]]
    # Random observations.
    draw: Callable[[np.random.Generator, Floats, Floats], Floats]

    def location(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, LEAST_MEAN)) if self.log_link else mean


def _tempered(slope: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    return slope, np.maximum(curvature, np.abs(slope) / _REACH)


def _rising(y: Floats, size: Floats) -> Floats:
    """log(Γ(y + size)/(Γ(size)·size^y))."""
    total = y + size
    stirling = (total - 0.5) * np.log1p(y / size) - y + (1 / total - 1 / size) / 12
    direct = special.gammaln(total) - special.gammaln(size) - y * np.log(size)
    return np.where(size > _LARGE_SIZE, stirling, direct)


def _negbin_cost(y: Floats, eta: Floats, s: Floats) -> Floats:
    """The mean is exp(eta) and the variance mean + mean²/size, with size = exp(s)."""
    size = np.exp(s)
    ways = special.gammaln(y + 1) - _rising(y, size)
    return ways + (y + size) * np.log1p(np.exp(eta - s)) - y * eta


def _negbin_in_location(y: Floats, eta: Floats, s: Floats) -> tuple[Floats, Floats]:
    share, total = special.expit(eta - s), y + np.exp(s)
    return _tempered(total * share - y, total * share * (1 - share))


def _negbin_in_spread(y: Floats, eta: Floats, s: Floats) -> Floats:
    size, total = np.exp(s), y + np.exp(s)
    stirling = np.log1p(y / size) + y / (2 * size * total) + (size**-2 - total**-2) / 12
    ways = np.where(size > _LARGE_SIZE, stirling, special.digamma(total) - special.digamma(size))
    return size * (np.log1p(np.exp(eta - s)) - ways) + y - total * special.expit(eta - s)


def _negbin_guess(y: Floats, eta: Floats) -> Floats:
    return -np.log(np.mean((np.log(y + 1) - np.logaddexp(0, eta)) ** 2, axis=-1) + 1e-6)


def _negbin_quantile(p: float, eta: Floats, s: Floats) -> Floats:
    def short(count: Floats) -> Floats:
        return special.betainc(np.exp(s), count + 1, special.expit(s - eta)) < p

    variance = np.exp(eta) + np.exp(2 * eta - s)
    return _least_count(short, np.exp(eta) + np.sqrt(variance / (1 - p)))


def _poisson_quantile(p: float, eta: Floats, s: Floats) -> Floats:
    mean = np.exp(eta)
    return _least_count(lambda count: special.pdtr(count, mean) < p, mean + np.sqrt(mean / (1 - p)))


def _counts(random: np.random.Generator, mean: Floats) -> Floats:
    """Past 1e15 the scatter of a count is too small to show, and NumPy cannot draw it."""
    return np.where(mean < 1e15, random.poisson(np.minimum(mean, 1e15)), mean)


def _negbin_draw(random: np.random.Generator, eta: Floats, s: Floats) -> Floats:
    return _counts(random, random.gamma(np.exp(s), np.exp(eta - s)))


def _least_count(short: Callable[[Floats], Floats], most: Floats) -> Floats:
    """Bisect for the first count that is not `short`. `most` is Chebyshev's bound on it."""
    low, high = np.full_like(most, -1.0), np.ceil(most)
    for _ in range(math.ceil(math.log2(min(np.max(np.nan_to_num(high)), 2.0**60) + 2))):
        middle = np.ceil((low + high) / 2)
        below = short(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def _normal_cost(y: Floats, eta: Floats, s: Floats) -> Floats:
    return ((y - eta) * np.exp(-s)) ** 2 / 2 + s + _HALF_LOG_TWO_PI


def _normal_in_location(y: Floats, eta: Floats, s: Floats) -> tuple[Floats, Floats]:
    precision = np.exp(-2 * s) * np.ones_like(eta)
    return (eta - y) * precision, precision


def _normal_in_spread(y: Floats, eta: Floats, s: Floats) -> Floats:
    return 1 - ((y - eta) * np.exp(-s)) ** 2


def _normal_guess(y: Floats, eta: Floats) -> Floats:
    return np.log(np.mean((y - eta) ** 2, axis=-1)) / 2


def _normal_information(eta: Floats, s: Floats) -> tuple[Floats, Floats]:
    return np.exp(-2 * s) * np.ones_like(eta), np.ones_like(eta)


def _normal_limits(y: Floats) -> tuple[float, float]:
    # Below the lower limit, residuals would be the solver's own error.
    size = float(np.max(np.abs(y))) or 1.0
    return 1e-6 * size, 1e4 * size


POISSON = Noise(
    name="poisson",
    title="Poisson",
    spread="",
    counts=True,
    log_link=True,
    cost=lambda y, eta, s: np.exp(eta) - y * eta + special.gammaln(y + 1),
    in_location=lambda y, eta, s: _tempered(np.exp(eta) - y, np.exp(eta)),
    in_spread=lambda y, eta, s: np.zeros_like(eta),
    guess=lambda y, eta: np.zeros(len(eta)),
    limits=lambda y: (1.0, 1.0),
    residuals=lambda y, eta, s: (y - np.exp(eta)) * np.exp(-eta / 2),
    quantile=_poisson_quantile,
    information=lambda eta, s: (np.exp(eta), np.zeros_like(eta)),
    draw=lambda random, eta, s: _counts(random, np.exp(eta)),
)
NEGBIN = Noise(
    name="negbin",
    title="negative binomial",
    spread="size",
    counts=True,
    log_link=True,
    cost=_negbin_cost,
    in_location=_negbin_in_location,
    in_spread=_negbin_in_spread,
    guess=_negbin_guess,
    # At the upper limit the variance is Poisson's to four digits.
    limits=lambda y: (1e-3, 10.0 ** math.ceil(4 + math.log10(max(np.max(y), 100)))),
    residuals=lambda y, eta, s: (y - np.exp(eta)) / np.sqrt(np.exp(eta) + np.exp(2 * eta - s)),
    quantile=_negbin_quantile,
    information=lambda eta, s: (np.exp(s) * special.expit(eta - s), special.expit(eta - s)),
    draw=_negbin_draw,
)
NORMAL = Noise(
    name="normal",
    title="normal",
    spread="sd",
    counts=False,
    log_link=False,
    cost=_normal_cost,
    in_location=_normal_in_location,
    in_spread=_normal_in_spread,
    guess=_normal_guess,
    limits=_normal_limits,
    residuals=lambda y, eta, s: (y - eta) * np.exp(-s),
    quantile=lambda p, eta, s: eta + special.ndtri(p) * np.exp(s),
    information=_normal_information,
    draw=lambda random, eta, s: random.normal(eta, np.exp(s)),
)
# The model's value is the median.
LOGNORMAL = Noise(
    name="lognormal",
    title="lognormal",
    spread="sdlog",
    counts=False,
    log_link=True,
    cost=lambda y, eta, s: _normal_cost(np.log(y), eta, s) + np.log(y),
    in_location=lambda y, eta, s: _normal_in_location(np.log(y), eta, s),
    in_spread=lambda y, eta, s: _normal_in_spread(np.log(y), eta, s),
    guess=lambda y, eta: _normal_guess(np.log(y), eta),
    limits=lambda y: (1e-6, 1e3),
    residuals=lambda y, eta, s: NORMAL.residuals(np.log(y), eta, s),
    quantile=lambda p, eta, s: np.exp(NORMAL.quantile(p, eta, s)),
    information=_normal_information,
    draw=lambda random, eta, s: random.lognormal(eta, np.exp(s)),
)
NOISES = {noise.name: noise for noise in (POISSON, NEGBIN, NORMAL, LOGNORMAL)}


def usual_noise(y: Floats) -> tuple[Noise, str]:
    """The noise that suits such data, and why."""
    if np.all(y == np.round(y)):
        return NEGBIN, "the data are whole numbers"
    if len(y) > 5 and np.min(y) > 0 and np.max(y) > 10 * np.min(y):
        # Second differences stand in for residuals; the geometric mean makes the scales comparable.
        plain, logged = (np.std(np.diff(values, 2)) for values in (y, np.log(y)))
        if logged * np.exp(np.mean(np.log(y))) < plain:
            return LOGNORMAL, "the data are not whole numbers, and scatter in step with their size"
    return NORMAL, "the data are not whole numbers"

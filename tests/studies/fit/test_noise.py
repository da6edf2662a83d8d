"""The four likelihoods, against SciPy's distributions and mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from cinchona._studies.fit.noise import NEGBIN, NOISES, usual_noise

MEAN = np.array([0.02, 0.7, 3.0, 40.0, 900.0, 2.5e5])
Y = np.array([1.0, 2, 1, 55, 870, 251_000])
RAMP, ZIGZAG = np.arange(1.0, 41), (-1) ** np.arange(1, 41)


def distribution(name, spread):
    return {
        "poisson": stats.poisson(MEAN),
        "negbin": stats.nbinom(spread, spread / (spread + MEAN)),
        "normal": stats.norm(MEAN, spread),
        "lognormal": stats.lognorm(spread, scale=MEAN),
    }[name]


@pytest.mark.parametrize("spread", [0.4, 7.0])
@pytest.mark.parametrize("name", NOISES)
def test_densities_and_quantiles(name, spread):
    noise, peer, s = NOISES[name], distribution(name, spread), np.log([spread])
    density = peer.logpmf(Y) if noise.counts else peer.logpdf(Y)
    np.testing.assert_allclose(-noise.cost(Y, noise.location(MEAN), s), density, rtol=1e-9)
    for p in (0.025, 0.975):
        np.testing.assert_allclose(noise.quantile(p, noise.location(MEAN), s), peer.ppf(p))


@pytest.mark.parametrize("spread", [0.4, 7.0, 5000.0])
@pytest.mark.parametrize("name", NOISES)
def test_slopes_are_those_of_the_cost(name, spread):
    noise, s, h = NOISES[name], np.log([spread]), 1e-4
    eta = noise.location(MEAN)
    in_eta = (noise.cost(Y, eta + h, s) - noise.cost(Y, eta - h, s)) / (2 * h)
    in_s = (noise.cost(Y, eta, s + h) - noise.cost(Y, eta, s - h)) / (2 * h)
    np.testing.assert_allclose(noise.in_location(Y, eta, s)[0], in_eta, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(noise.in_spread(Y, eta, s), in_s, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("size", [999.0, 1001.0, 1e7, 1e11])
def test_a_huge_size_loses_no_digits(size):
    with mpmath.workdps(40):
        k = mpmath.mpf(size)
        expected = [
            float(
                mpmath.log(mpmath.binomial(y + k - 1, y) * (k / (k + m)) ** k * (m / (k + m)) ** y)
            )
            for y, m in zip(Y, MEAN, strict=True)
        ]
    np.testing.assert_allclose(-NEGBIN.cost(Y, np.log(MEAN), np.log([size])), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("y", "name"),
    [
        ([0, 3, 9], "negbin"),
        ([0, 0.5], "normal"),
        (RAMP * (1 + 0.2 * ZIGZAG), "lognormal"),
        (RAMP + 0.9 * ZIGZAG, "normal"),
    ],
)
def test_the_usual_noise(y, name):
    assert usual_noise(np.array(y, dtype=float))[0].name == name

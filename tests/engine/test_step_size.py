"""Solutions whose series hide what lies ahead, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import gammaln

import cinchona as cn

ROOT_PI = math.sqrt(math.pi)
HIDDEN = {
    "a late bell": ("x' = exp(-((t - 900)/7)^2); x(0) = 0", 2000, 7 * ROOT_PI),
    "a bell on a clock": (
        "x' = exp(-((c - 900)/0.01)^2); c' = 1; c(0) = 0; x(0) = 1",
        2000,
        1 + ROOT_PI / 100,
    ),
    "a rational pulse": (
        "x' = 1/(1 + (t - 900)^8); x(0) = 1000",
        2000,
        1000 + math.pi / 4 / math.sin(math.pi / 8),
    ),
    "a logistic that overflows": ("x' = 1/(1 + exp(-3*(t - 900))); x(0) = 1", 2000, 1101),
    "a cosh that overflows": ("x' = 1/cosh((t - 900)/2)^2; x(0) = 1", 2000, 5),
    "saturated tanh": ("x' = tanh(3*(t - 900)) - tanh(3*(t - 901)); x(0) = 1", 2000, 3),
    "a high power": ("x' = t^60; x(0) = 1", 2, 1 + 2**61 / 61),
    "flat at both ends": (
        "x' = sin(t)^40; x(0) = 1",
        math.pi,
        1 + math.pi * math.comb(40, 20) / 2**40,
    ),
    "odd terms only": ("x' = 1 + x^2; x(0) = 0", 1.5, math.tan(1.5)),
    "every fourth term": ("x' = c^2 + x^2; c' = 1; c(0) = 0; x(0) = 0", 1, 0.35023184431675577),
    "a root at the start": ("x' = sqrt(t); x(0) = 0", 4, 16 / 3),
    "a root after a switch": ("x' = if(t > 1, sqrt(t - 1), 0); x(0) = 0", 5, 16 / 3),
    "a root before a switch": ("x' = if(t < 4, sqrt(4 - t), 0); x(0) = 0", 5, 16 / 3),
    "a root of next to nothing, then an inflow": (
        "x' = sqrt(y); y' = t > 1; x(0) = 0; y(0) = 1e-200",
        5,
        16 / 3,
    ),
    "a root of a tiny decay": ("x' = sqrt(y); y' = -2*y; x(0) = 0; y(0) = 1e-240", 40, 1e-120),
    "a root of a bell's tail": (
        "x' = sqrt(y); y' = (20 - t)*8*exp(-(2*(t - 20))^2); x(0) = 0; y(0) = 0",
        20,
        math.sqrt(math.pi / 8),
    ),
    "a pole in a branch not taken": ("x' = if(t < 9, 1, 1/(t - 8)); x(0) = 0", 10, 9 + math.log(2)),
    "a deep decay": ("x' = -x; x(0) = 1", 600, math.exp(-600)),
    "an endless decay": ("x' = -1000*x; x(0) = 1", 1e6, 0),
    "extinction in finite time": ("x' = -sqrt(x); x(0) = 1", 4, 0),
    "extinction with no series": ("x' = -x^0.3; x(0) = 1", 4, 0),
    "a sharp saturation": ("x' = -x/(x + 1e-12); x(0) = 1", 2, 0),
    "empty for good": ("x' = sqrt(x) + x*y; y' = 1; y(0) = 1; x(0) = 0", 40, 0),
}


@pytest.mark.parametrize(("text", "end", "expected"), HIDDEN.values(), ids=HIDDEN)
def test_nothing_is_stepped_over(text, end, expected):
    solution = cn.solve(cn.parse(text), until=end)
    assert solution["x"][-1] == pytest.approx(expected, rel=1e-10, abs=0)
    assert solution.values.min() >= 0
    assert (solution.method, solution.warnings) == ("taylor", ())


def test_a_long_chain_of_empty_compartments_fills_as_poisson_says():
    chain = [f"x{i}' = x{i - 1} - x{i}; x{i}(0) = 0" for i in range(1, 150)]
    solution = cn.solve(cn.parse("\n".join(["x0' = -x0; x0(0) = 1", *chain])), times=[5, 100])
    k = np.arange(150)
    for t, values in zip(solution.t, solution.values, strict=True):
        np.testing.assert_allclose(values, np.exp(k * np.log(t) - t - gammaln(k + 1)), rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1e9, 1e30])
def test_the_units_of_time_and_size_do_not_matter(unit):
    model = cn.parse("r = 1; K = 1; x' = r*x*(1 - x/K); x(0) = K/1000").set(r=1 / unit, K=unit)
    found = cn.solve(model, times=[7 * unit]).values[0, 0]
    assert found == pytest.approx(unit / (1 + 999 * math.exp(-7)), rel=1e-11, abs=0)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-14])
def test_the_error_follows_the_tolerance(tolerance):
    solution = cn.solve(cn.parse("x' = x*(1 - x); x(0) = 0.001"), until=20, tolerance=tolerance)
    np.testing.assert_allclose(solution["x"], 1 / (1 + 999 * np.exp(-solution.t)), 3 * tolerance)

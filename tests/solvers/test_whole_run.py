"""The estimate of a whole run's error, against true solutions."""

import re

import numpy as np
import pytest
from support import CASES

import cinchona as cn
from cinchona._model.caution import Kind

MEASLES = """
mu = 0.02; beta = 1800*(1 + 0.28*cos(2*pi*t)); sigma = 35.84; gamma = 100
S' = mu - beta*S*I - mu*S; E' = beta*S*I - (sigma + mu)*E; I' = sigma*E - (gamma + mu)*I
S(0) = 0.06; E(0) = 0.001; I(0) = 0.0004
"""


@pytest.mark.parametrize("every", [1, 100])
def test_chaos_is_warned_of_before_its_digits_fail(every):
    model = cn.parse(MEASLES)
    solution = cn.solve(model, until=100, every=every)
    (warning,) = solution.warnings
    assert warning.kind is Kind.ACCURACY and solution.error > 0.1
    # At t = 50 the third digit is wrong. The true I(20) is by heyoka at 192 bits.
    assert 20 < float(re.search(r"t = ([\d.]+)", warning)[1]) < 50
    early = cn.solve(model, times=[20])
    assert early["I"][0] == pytest.approx(0.000354395357695, rel=1e-7) and not early.warnings


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_the_estimate_is_near_the_true_error(method, tolerance):
    model = cn.parse("x' = x*(1 - x); y' = x*(1 - x) - y + x; x(0) = 0.001; y(0) = 0.001")
    solution = cn.solve(model, until=20, every=0.1, tolerance=tolerance, method=method)
    true = 1 / (1 + 999 * np.exp(-solution.t))
    error = np.abs(solution.values / true[:, None] - 1).max()
    assert error / 5 < solution.error < error * 30
    assert not solution.warnings


def test_a_start_on_a_tipping_point_is_warned_of():
    model = cn.parse("x' = x*(3*x - 0.3)*(1 - x); x(0) = 0.1")
    assert [x.kind for x in cn.solve(model, until=300).warnings] == [Kind.ACCURACY]
    assert not cn.solve(model, until=300, set={"x(0)": 0.11}).warnings


def test_an_event_at_an_output_time_is_no_error():
    model = cn.parse("x' = x; x(0) = 1; when x > exp(1): x = 1")
    solution = cn.solve(model, until=5.5, every=0.5)
    assert solution.error < 1e-10 and not solution.warnings


def test_a_deep_trough_is_quiet(cli):
    found = cli("solve", CASES / "trough.model", "--format", "json").json
    assert 0 < found["error"] < 1e-8 and not found["warnings"]

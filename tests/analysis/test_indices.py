"""Sensitivity indices against derivatives taken by hand."""

import math

import pytest
from textbook import TEXTBOOK, model_from

import cinchona as cn


def test_indices_of_the_endemic_state():
    # S = gamma*N/beta and I = N*(1 - gamma/beta), where N also sets the start.
    text = "beta = 0.5; gamma = 0.2; N = 100\nS -> I: beta*S*I/N\nI -> S: gamma*I\nstart S=N-1 I=1"
    result = cn.analyze(model_from(text))
    assert result.sensitivity == {"beta": 1, "gamma": -1, "N": 0}
    assert result.endemic_sensitivity["S"] == pytest.approx({"beta": -1, "gamma": 1, "N": 1})
    assert result.endemic_sensitivity["I"] == pytest.approx(
        {"beta": 2 / 3, "gamma": -2 / 3, "N": 1}
    )


def test_a_parameter_that_is_a_weight_in_the_conserved_total():
    # The total is S + N*i, so R0 = b*(S(0) + N*i(0))/(g*N).
    text = "b = 0.5; g = 0.1; N = 1000\nS' = g*N*i - b*S*i\ni' = b*S*i/N - g*i\nstart S=900 i=0.1"
    result = cn.analyze(model_from(text))
    assert (result.r0.value, result.sensitivity["N"]) == pytest.approx((5, -0.9))


def test_tied_strains_have_an_index_only_for_what_they_share():
    result = cn.analyze(TEXTBOOK["superinfection"].model.set(b_1=0.9, a_1=0.1))
    assert result.sensitivity["mu"] == pytest.approx(-0.5)
    assert math.isnan(result.sensitivity["b_1"]) and "tie" in result.warnings[0]


def test_thresholds_find_both_crossings_and_no_jump():
    text = """p = 0.2 in [0, 1]; q = 0.2 in [0, 1]
    x' = 6*p*(1 - p)*if(q < 0.5, 1, 9)*x*(1 - x) - x"""
    found = cn.analyze(model_from(text)).thresholds
    assert found["p"].values == pytest.approx([0.5 - 12**-0.5, 0.5 + 12**-0.5], rel=1e-12)
    assert found["q"].values == ()

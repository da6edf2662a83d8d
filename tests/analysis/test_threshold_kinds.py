"""Kinds of model that mislead the search for R0, against formulas derived for each."""

import math

import pytest

import cinchona as cn

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")


def analyzed(*lines):
    return cn.analyze(cn.parse("\n".join(lines)))


@pytest.mark.parametrize("total", ["2000", "S + I + R"])
def test_the_immune_count_at_the_start_though_no_rate_uses_them(total):
    r0 = analyzed(
        f"N = {total}", "S -> I: S*I/N", "I -> R: I/8", "S(0) = 199; I(0) = 1; R(0) = 1800"
    ).r0
    assert (r0.value, r0.initial) == pytest.approx((8, 0.8))


@pytest.mark.parametrize(
    ("text", "infected", "r0"),
    [
        (
            "S' = 1 - S - (2*x + 3*y)*S; y' = (2*x + 3*y)*S - 2*y; x' = -x/10\n"
            "S(0) = 1; y(0) = 0; x(0) = 1",
            "y x",
            1.5,
        ),
        (
            "S -> I: 3*(I + J)*S; I -> R: I; Q -> J: Q; J -> : J/10\n"
            "S(0) = 1; I(0) = 0; J(0) = 0; Q(0) = 0.01; R(0) = 0",
            "I J Q",
            3,
        ),
        (
            "index k: 1..4\nN = sum(S[k] + I[k], k)\n"
            "for k = 1..3: S[k] -> I[k]: S[k]*(0.4*I[k] + 0.1*I[k + 1])*4/N\n"
            "I[k] -> S[k]: I[k]/4\nS[k](0) = 500; I[k](0) = 500",
            "I_1 I_2 I_3 I_4",
            1.6,
        ),
        ("S -> I: 3*I*S; I -> S: I + D*I; D' = -D\nS(0) = 0.9; I(0) = 0.1; D(0) = 1", "I", 3),
    ],
    ids=["inoculum", "staged source", "patch that only recovers", "drug"],
)
def test_a_stock_that_runs_down_does_not_hide_the_infection(text, infected, r0):
    result = analyzed(text)
    assert set(result.infected) == set(infected.split())
    assert result.r0.value == pytest.approx(r0)
    assert not result.r0.readings


def test_a_parasite_passed_from_prey_to_predator():
    result = analyzed(
        "a = 0.1; e = 0.4; b = 0.05; c = 0.3",
        "-> X: X*(1 - (X + Y)/50); X -> : a*X*(P + Q); X -> Y: b*X*Q",
        "Y -> : c*Y*(P + Q) + 0.2*Y; -> P: e*(a*X + c*Y)*(P + Q); P -> Q: c*Y*P",
        "P -> : 0.8*P; Q -> : 0.8*Q",
        "X(0) = 30; Y(0) = 1; P(0) = 5; Q(0) = 0",
    )
    assert (result.infected, result.r0.readings) == (("Y", "Q"), ())
    assert result.r0.value == pytest.approx(math.sqrt(0.05 * 20 * 0.3 * 6 / (2 * 0.8)))


def test_a_mere_population_is_said_to_be_one():
    lines = "M' = 8*M*exp(-M/1000) - M/4", "M(0) = 500"
    result = analyzed(*lines)
    assert result.r0.value == pytest.approx(32)
    assert "offspring in a lifetime" in result.warnings[0]
    assert not analyzed(*lines, "infected: M").warnings


def test_a_curved_family_is_listed_once():
    result = analyzed(
        "S = exp(5*(theta - 1)); theta' = -0.2*phi; phi' = S*phi - phi/2; R' = 0.3*(1 - S - R)",
        "theta(0) = 1; phi(0) = 1e-6; R(0) = 0",
    )
    assert [(e.family, e.mixed) for e in result.equilibria] == [(1, True)]


@pytest.mark.parametrize(("share", "is_violated"), [(0.5, False), (2, True)])
def test_only_a_size_that_the_population_can_reach_shows_a_violation(share, is_violated):
    result = analyzed(
        f"q = {share}; S' = 1 - q*I - 3*S*I - S; I' = q*I + 3*S*I - 4*I; R' = 3*I - R",
        "S(0) = 0.9; I(0) = 0.1; R(0) = 0",
    )
    assert (result.positivity["S"].status == "violated") == is_violated


def test_a_limit_that_fills_an_empty_compartment_is_warned_of():
    result = analyzed(
        "h = log(1 + 2*I); S' = 1 - h*S - S; I' = h*S - I; m' = h/I - m",
        "S(0) = 1; I(0) = 0.1; m(0) = 0",
    )
    assert any("with m at 0" in warning for warning in result.warnings)

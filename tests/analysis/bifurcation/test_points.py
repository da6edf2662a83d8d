"""Bifurcation points against the expected files and against closed forms."""

import json
import math
from functools import cache

import numpy as np
import pytest
from support import CASES, PUBLISHED, model_of

import cinchona as cn

SIS = "b = 2; g = 1; S -> I: b*S*I; I -> S: g*I; S(0) = 0.9; I(0) = 0.1"
SIR = """b = 1; N = 1e9; m = 1/25000; S(0) = N; I(0) = 1
    S' = m*N - b*S*I - m*S; I' = b*S*I - (0.1 + m)*I"""
# The least of (I + 0.1)/(I*(1 - I)), at I = sqrt(0.11) - 0.1.
CAPACITY_FOLD = (math.sqrt(1.1) + math.sqrt(0.1)) ** 2

KNOWN = {
    "brusselator": (
        "b = 1; x' = 1 - (b + 1)*x + x^2*y; y' = b*x - x^2*y; x(0) = 1; y(0) = 1",
        "b=0..5",
        {2: "hopf"},
    ),
    "rosenzweig-macarthur": (
        "K = 1; x' = x*(1 - x/K) - x*y/(1 + x); y' = x*y/(1 + x) - y/2; x(0) = 1; y(0) = 1",
        "K=0.2..6",
        {1: "transcritical", 3: "hopf"},
    ),
    "hysteresis": (
        "r = 0; x' = r + 3*(x - 3) - (x - 3)^3; x(0) = 1",
        "r=-5..5",
        {-2: "fold", 2: "fold"},
    ),
    "an isola": (
        "p = 2; x' = 1 - (x - 3)^2 - (p - 2)^2; x(0) = 4",
        "p=0..4",
        {1: "fold", 3: "fold"},
    ),
    "a toggle switch": (
        "a = 1; x' = a/(1 + y^2) - x; y' = a/(1 + x^2) - y; x(0) = 1; y(0) = 2",
        "a=0..5",
        {2: "pitchfork"},
    ),
    "branches that cross inside": (
        "p = 0; x' = (x - 2)*(p + 1 - x); x(0) = 1",
        "p=0..3",
        {1: "transcritical"},
    ),
    "two hopf points within one step": (
        "p = 0; m = 1e-6 - (p - 0.333)^2; x' = m*(x - 1) - y + 1; y' = x - 1 + m*(y - 1)\n"
        "x(0) = 1; y(0) = 1",
        "p=0..1",
        {0.332: "hopf", 0.334: "hopf"},
    ),
    "a neutral saddle is no hopf point": (
        "p = 0; x' = p*(x - 1) + y - 1; y' = x - 1; x(0) = 1; y(0) = 1",
        "p=-1..1",
        {},
    ),
    "nor is a complex pair among the absent": (
        "b = 1; S = 1 - A - B - C - D - E; A' = b*S*E - A; B' = A - B; C' = B - C; D' = C - D\n"
        "E' = D - E; A(0) = 0.1; B(0) = 0; C(0) = 0; D(0) = 0; E(0) = 0",
        # The pair b^(1/5)*exp(±2πi/5) - 1 crosses at b = 355.
        "b=300..400",
        {},
    ),
    "a fold beside the threshold": (
        "b = 2; I' = b*I*(1 + 1.01*I)*(1 - I) - I; I(0) = 0.1",
        "b=0.5..5",
        {4 * 1.01 / 2.01**2: "fold", 1: "transcritical"},
    ),
    "treatment up to a capacity": (
        "b = 2; I' = b*I*(1 - I) - I - min(2*I, 0.1); I(0) = 0.1",
        "b=0.5..5",
        {CAPACITY_FOLD: "fold", 3: "transcritical", 3 / 0.95: "fold"},
    ),
    "rounding in the incidence makes no fold": (
        "b = 1; new = (1 - exp(-b*I))*S; S' = 0.01 - new - 0.01*S; I' = new - 0.11*I\n"
        "S(0) = 1; I(0) = 0.01",
        "b=0..0.9",
        {0.11: "transcritical"},
    ),
    "a threshold at ten digits below the range": (SIR, "b=0..1", {1.0004e-10: "transcritical"}),
    "a logarithmic range": (SIR, "b=1e-12..1e-6 log", {1.0004e-10: "transcritical"}),
    "a threshold at the end of the range": (SIS, "b=0..1", {1: "transcritical"}),
    "a conserved total that moves": (SIS, "S(0)=0..2", {0.4: "transcritical"}),
    "a weight that moves": (
        "m = 1; S' = I - S*I; I' = (S*I - I)/m; S(0) = 0.5; I(0) = 0.1",
        "m=1..10",
        {5: "transcritical"},
    ),
    "two strains": (
        (CASES / "two-strains.model").read_text(encoding="utf-8"),
        "beta_1=0..0.0006",
        {0.11 / 1000: "transcritical", 0.11 * 0.0005 / 0.21: "transcritical"},
    ),
}


@cache
def followed(name):
    text, vary, _ = KNOWN[name]
    return cn.bifurcation(cn.parse(text), vary)


@pytest.mark.parametrize(
    "path",
    [*CASES.glob("*.bifurcation.json"), *PUBLISHED.glob("*.bifurcation.json")],
    ids=lambda path: path.name,
)
def test_expected_files(path):
    expected = json.loads(path.read_text(encoding="utf-8"))
    found = cn.bifurcation(model_of(path), expected["vary"]).to_dict()
    assert (found["direction"], found["warnings"]) == (expected["direction"], [])
    for point, wanted in zip(found["points"], expected["points"], strict=True):
        assert point["kind"] == wanted["kind"]
        assert point["value"] == pytest.approx(wanted["value"], rel=1e-9)


@pytest.mark.parametrize("name", KNOWN)
def test_closed_forms(name):
    result, points = followed(name), KNOWN[name][2]
    assert result.branches
    assert [point.kind for point in result.points] == list(points.values())
    assert [point.value for point in result.points] == pytest.approx(list(points), rel=1e-7, abs=0)
    assert not result.warnings


@pytest.mark.parametrize("seed", range(2))
def test_the_coefficients_of_a_leaky_vaccine(seed):
    """The formulas follow by hand once S = 1 - I - V is eliminated."""
    random = np.random.default_rng(seed)
    gamma, phi, theta = np.array([12, 3, 0.5]) * 10 ** random.uniform(-1, 1, 3)
    sigma, mu = random.uniform(0.05, 0.5), 0.02
    vaccinated = phi / (mu + theta + phi)
    exposed = 1 - (1 - sigma) * vaccinated
    beta = (mu + gamma) / exposed
    response = -(phi + sigma * beta * vaccinated) / (mu + theta + phi)
    a = -2 * beta * (1 + (1 - sigma) * response)
    values = {"gamma": gamma, "phi": phi, "theta": theta, "sigma": sigma}
    result = cn.bifurcation(CASES / "leaky-vaccine.model", {"beta": (0, 2 * beta)}, set=values)
    point = result.threshold
    assert (point.value, point.r0, point.a, point.b) == pytest.approx((beta, 1, a, exposed), 1e-7)
    assert result.direction == ("backward" if a > 0 else "forward")
    assert [p.kind for p in result.points] == ["fold"] * bool(a > 0) + ["transcritical"]


def test_a_parameter_that_lowers_r0_is_still_forward():
    result = cn.bifurcation(cn.parse(SIS), "g=0..3")
    assert (result.direction, result.threshold.b) == ("forward", pytest.approx(-1))


def test_the_period_at_a_hopf_point():
    # The Jacobian there is [[0, -1/2], [1/3, 0]].
    hopf = followed("rosenzweig-macarthur").points[-1]
    assert hopf.period == pytest.approx(2 * math.pi * math.sqrt(6))
    assert hopf.values == pytest.approx({"x": 1, "y": 4 / 3})

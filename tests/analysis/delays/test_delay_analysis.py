"""Stability and R0 with delays, against Lambert's function and formulas derived on paper."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from support import CASES

import cinchona as cn
from cinchona._analysis.delays.roots import rightmost
from cinchona._model.caution import Kind

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
BLOWFLIES, IMMUNITY, INCUBATION = (
    cn.load(CASES / "delays" / f"{name}.model")
    for name in ("blowflies", "fixed-immunity", "incubation")
)
SEIR = """
    beta = 0.5; gamma = 0.2; mu = 0.02; tau = 6
    new = beta*S*I
    -> S: mu
    S -> E: new
    E -> I: beta*S(t - tau)*I(t - tau)*exp(-mu*tau)
    I ->: gamma*I
    S ->: mu*S; E ->: mu*E; I ->: mu*I
    S(0) = 0.99; E(0) = 0; I(0) = 0.01; I(t < 0) = 0
"""


def test_the_rightmost_root_of_mixed_scalar_equations():
    rng = np.random.default_rng(0)
    for _ in range(30):
        unit = 10 ** rng.uniform(-4, 4)
        a, b, tau = rng.uniform(-3, 1, 2), rng.uniform(-4, 4, 2), rng.uniform(0.05, 6, 2)
        mix = rng.normal(size=(2, 2)) + 3 * np.eye(2)
        parts = [np.diag(x) for x in (a, [b[0], 0], [0, b[1]])]
        matrices = np.array([mix @ x @ np.linalg.inv(mix) for x in parts])
        found = rightmost(matrices * unit, np.array([0, *tau]) / unit, 2)
        true = (a + lambertw(b * tau * np.exp(-a * tau)) / tau).real.max()
        assert found.complete
        assert found.values[0].real / unit == pytest.approx(true, abs=1e-9)


def test_stability_is_that_with_the_delay():
    for tau, stable in ((4.18, True), (4.19, False), (0, True)):
        found = cn.analyze(BLOWFLIES, set={"tau": tau})
        assert [e.stable for e in found.equilibria if e.values["M"]] == [stable]
    assert "lambda + 0.175 + 0.49392*exp(-15*lambda)" in str(cn.analyze(BLOWFLIES))


def test_r0_has_its_survival_factors():
    found = cn.analyze(INCUBATION)
    assert found.r0.value == pytest.approx(1.485693326, rel=1e-9)
    assert "exp(" in found.r0.expression
    assert cn.analyze("delayed-ross-macdonald").r0.value ** 2 == pytest.approx(5.4 / math.e)


def test_a_latent_class_that_is_left_after_a_fixed_time():
    model = cn.parse(SEIR)
    found, r0 = cn.analyze(model), 0.5 * math.exp(-0.12) / 0.22
    assert found.r0.value == pytest.approx(r0)
    growth = -0.22 + lambertw(6 * 0.22 * r0 * math.exp(6 * 0.22)).real / 6
    assert found.r0.growth == pytest.approx(growth)
    end = cn.solve(model, times=[5000]).values[0]
    np.testing.assert_allclose(list(found.equilibria[1].values.values()), end, rtol=1e-7)
    swept = cn.sweep(model, "tau=-1,0,6,60", measure=["R0", "endemic(S)"]).values
    true = [0.5 * math.exp(-0.02 * tau) / 0.22 for tau in (0, 6, 60)]
    np.testing.assert_allclose(swept[1:], [[x, min(1 / x, 1)] for x in true], rtol=1e-9)
    assert np.isnan(swept[0]).all()


def test_the_history_picks_from_a_family():
    model = cn.parse(IMMUNITY.text.replace("I(t < 0) = 0", "I(t < 0) = 0.01*exp(t)")).set(tau=10)
    found = cn.analyze(model)
    assert Kind.AMBIGUOUS in [warning.kind for warning in found.warnings]
    assert found.equilibria[1].stable
    end = cn.solve(model, times=[2000]).values[0]
    np.testing.assert_allclose(list(found.equilibria[1].values.values()), end, rtol=1e-9)
    swept = cn.sweep(IMMUNITY, "tau=10,40", measure="endemic(I)").values[:, 0]
    np.testing.assert_allclose(swept, [2 / 9, np.nan])


def test_hopf_points_in_a_delay_and_in_another_parameter():
    (point,) = cn.bifurcation(BLOWFLIES, "tau=1..20").points
    assert (point.kind, point.value) == ("hopf", pytest.approx(4.184996195, rel=1e-8))
    assert point.period == pytest.approx(13.60347903, rel=1e-8)

    def critical(p):
        b = 0.175 * (math.log(p / 0.175) - 1)
        return math.acos(-0.175 / b) / math.sqrt(b * b - 0.175**2) - 15

    points = cn.bifurcation(BLOWFLIES, "P=0.1..8").points
    assert [x.kind for x in points] == ["transcritical", "hopf"]
    assert [x.value for x in points] == pytest.approx([0.175, brentq(critical, 1.5, 8)], rel=1e-8)


def test_a_hopf_point_on_the_branch_that_the_history_picks():
    (point,) = cn.bifurcation(IMMUNITY, "tau").points
    z, tau = 2j * math.pi / point.period, point.value
    infected = 2 / 3 / (1 + 0.2 * tau)
    assert abs(z * z + 0.6 * infected * (z + 0.2 * (1 - np.exp(-z * tau)))) < 1e-11
    assert point.values == pytest.approx({"S": 1 / 3, "I": infected, "R": 0.2 * tau * infected})


def test_r0_is_doubted_where_the_delays_undo_it():
    late = cn.parse("S' = 1 - 0.3*S*I - S\nI' = 0.3*S*I - 0.4*I(t - 6)\nS(0) = 1; I(0) = 0.01")
    assert cn.analyze(late).r0.value is None
    vectors = "a = 0.3; x' = a*Y/1000*(1 - x) - x/20; Y' = a*x*(M - Y) - d*Y; x(0) = 0.1; Y(0) = 0"
    cycling = cn.parse(f"{BLOWFLIES.text}\n{vectors}")
    for found in (cn.analyze(cycling), cn.sweep(cycling, "a=0.1,0.3", measure="R0")):
        assert Kind.ASSUMPTION in [warning.kind for warning in found.warnings]

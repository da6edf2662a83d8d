from pathlib import Path

import numpy as np
import pytest

import cinchona as cn
from cinchona._analysis.fractional.criterion import unstable_roots
from cinchona._model.caution import Kind

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
CASES = Path(__file__).parents[1] / "data" / "cases" / "fractional"
# Its eigenvalues are exp(±iπ/3).
RATES = "a = 0.6; b = 3\nx' = 1 - (b + 1)*x + x^2*y\ny' = b*x - x^2*y\nx(0) = 1.01; y(0) = 3"
BRUSSELATOR = cn.parse(f"fractional: a\n{RATES}")


@pytest.mark.parametrize(("order", "stable"), [(0.6, True), (0.7, False), (1, False)])
def test_matignon(order, stable):
    (found,) = cn.analyze(BRUSSELATOR, set={"a": order}).to_dict()["equilibria"]
    assert (found["stable"], found["critical_order"]) == (stable, pytest.approx(2 / 3))
    assert (found["routh_hurwitz"] is None) == (order < 1)


@pytest.mark.parametrize("derivative", ["caputo-fabrizio", "atangana-baleanu"])
def test_solutions_settle_only_below_the_critical_order(derivative):
    model = cn.parse(f"fractional: a, {derivative}\n{RATES}").set(b=2.4)
    critical = cn.analyze(model).equilibria[0].critical_order
    for shift in (-0.03, 0.03):
        x = cn.solve(model, set={"a": critical + shift, "y(0)": 2.4}, until=200, tolerance=1e-6)[
            "x"
        ]
        assert (np.abs(x[-20:] - 1).max() < 0.01) == (shift < 0)


def test_the_count_of_roots_for_several_orders():
    random = np.random.default_rng(0)
    for _ in range(40):
        jacobian, tenths = random.normal(size=(3, 3)), random.integers(1, 11, 3)
        # In z = s^0.1 the determinant is a polynomial, whose values at roots of unity give it.
        z = np.exp(2j * np.pi * np.arange(tenths.sum() + 1) / (tenths.sum() + 1))
        values = [np.linalg.det(np.diag(x**tenths) - jacobian) for x in z]
        roots = np.roots(np.fft.fft(values).real[::-1])
        assert unstable_roots(jacobian, tenths / 10) == (np.abs(np.angle(roots)) < np.pi / 20).sum()


def test_different_orders_break_a_total():
    model = cn.parse("a = 0.8\nD^a S = I - 2*S*I\nD^0.9 I = 2*S*I - I\nS(0) = 0.9; I(0) = 0.1")
    found = cn.analyze(model)
    assert not found.bounds
    assert [x.kind for x in found.warnings] == [Kind.ASSUMPTION]
    assert {x.stable for x in found.equilibria} == {None}
    same = cn.analyze(model, set={"a": 0.9})
    assert same.bounds[0].conserved and not same.warnings
    assert [x.stable for x in same.equilibria] == [False, True]


def test_measures_and_diagrams_follow_the_order():
    swept = cn.sweep(BRUSSELATOR, vary="a=0.6,0.7", measure="endemic(x)").to_pandas()
    np.testing.assert_allclose(swept["endemic(x)"], [1, np.nan])
    with pytest.raises(cn.ModelError, match="fractional orders"):
        cn.bifurcation(cn.parse("a = 1; D^0.5 x = a - x; D^0.7 y = x - y; x(0) = 1; y(0) = 1"), "a")
    sis = cn.parse("fractional: 0.8\nb = 2\nS -> I: b*S*I\nI -> S: I\nS(0) = 0.9; I(0) = 0.1")
    assert [x.value for x in cn.bifurcation(sis, "b=0.5..2").points] == pytest.approx([1])


@pytest.mark.parametrize(("vary", "value"), [("b=1..5", 2 + 2 * np.cos(0.3 * np.pi)), ("a", 2 / 3)])
def test_a_hopf_point_is_on_matignons_boundary(vary, value):
    # The eigenvalues have size 1 and the sum b - 2.
    found = cn.bifurcation(BRUSSELATOR, vary)
    (point,) = found.points
    assert (point.kind, found.warnings) == ("hopf", ())
    assert (point.value, point.period) == pytest.approx((value, 2 * np.pi))
    assert [stable for stable, _ in found.branches[0].stretches()] == [True, False]


@pytest.mark.parametrize("derivative", ["caputo", "caputo-fabrizio", "atangana-baleanu"])
def test_a_run_at_a_hopf_point_keeps_its_size_and_has_the_period(derivative):
    rates = "x' = m*(x - 1) - (y - 1); y' = (x - 1) + m*(y - 1); x(0) = 1.1; y(0) = 1"
    model = cn.parse(f"fractional: 0.8, {derivative}\nm = 0\n{rates}")
    (point,) = cn.bifurcation(model, "m=0..2").points
    times = point.period * np.array([10, 15])
    early, late = cn.solve(model, set={"m": point.value}, times=times, tolerance=1e-6).values - 1
    assert np.hypot(*early) > 0.05
    np.testing.assert_allclose(early, late, atol=5e-4)

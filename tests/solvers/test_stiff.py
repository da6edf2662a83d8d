import math

import numpy as np
import pytest
from support import CASES, read_solution

import cinchona as cn
from cinchona._engine.kernel import layout_of
from cinchona._engine.run import Run


@pytest.mark.parametrize("name", ["robertson", "trough", "pulse", "doses", "campaign", "power"])
def test_the_stiff_solver_meets_the_hard_cases(name):
    _, times, expected = read_solution(CASES / f"{name}.solution.csv")
    solution = cn.solve(CASES / f"{name}.model", times=times, method="stiff")
    np.testing.assert_allclose(solution.values, expected, rtol=1e-6)
    assert not solution.warnings


def test_the_jacobian_is_exact():
    model = cn.parse("x' = x*y/(1 + x); y' = exp(t*x) - y^3; x(0) = 1; y(0) = 1")
    run = Run(model, layout_of(model, 16), np.array([1.0]), 1e-12)
    run.call("next_run")
    expected = [[3 / 9, 2 / 3], [0.5 * math.e, -27]]
    np.testing.assert_allclose(run.jacobian(0.5, np.array([2.0, 3.0])), expected, rtol=1e-15)


def test_auto_hands_over_in_mid_run_and_says_when():
    model = cn.parse("k = 1; x' = k*(y - x); y' = -y/50; x(0) = 0; y(0) = 1; at 40: k = 1e7")
    solution = cn.solve(model, times=[20, 100])
    early = (math.exp(-20 / 50) - math.exp(-20)) / 0.98
    np.testing.assert_allclose(solution["x"], [early, math.exp(-2) / (1 - 2e-9)], rtol=1e-8)
    assert solution.method == "stiff"
    assert "from t = 40" in solution.warnings[0]


def test_taylor_alone_refuses_a_run_that_stiffness_makes_endless():
    with pytest.raises(cn.SolveError, match="stiff: use `--method auto`"):
        cn.solve(CASES / "robertson.model", until=1e9, method="taylor")


@pytest.mark.parametrize(
    ("slow", "expected"),
    [
        ("y' = exp(-((t - 900)/7)^2)", 1 + 7 * math.sqrt(math.pi)),
        ("y' = if(t > 900 and t < 900.5, 1, 0); every 300: y = 2*y", 8.5),
        ("y' = 0.001; when y > 1.5: y = 0.1", 0.6),
        ("y' = -y", 0),
    ],
)
def test_a_fast_compartment_follows_a_slow_one_through_anything(slow, expected):
    model = cn.parse(f"x' = 1e8*(y - x); z' = z*x; x(0) = 0; y(0) = 1; z(0) = 0; {slow}")
    solution = cn.solve(model, until=1000)
    assert solution.method == "stiff"
    assert solution["x"][-1] == pytest.approx(expected, rel=1e-7, abs=0)
    assert not solution["z"].any()
    assert solution.values.min() >= 0


def test_a_transient_too_short_for_the_clock_is_resolved():
    model = cn.parse("x' = if(t > 5, 1e20, 1)*(1 - x); x(0) = 0")
    assert cn.solve(model, times=[4, 6])["x"] == pytest.approx([1 - math.exp(-4), 1], rel=1e-10)


def test_a_stiff_run_that_has_already_settled_does_not_crawl():
    solution = cn.solve("ross-macdonald", until=365, set={"a": 10, "m": 50, "b": 5})
    assert len(solution.warnings) == 1
    assert solution["m*a*b*y*(1 - x)"][-1] == pytest.approx(solution["r*x"][-1], rel=1e-5)

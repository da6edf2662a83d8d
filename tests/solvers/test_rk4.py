import math

import numpy as np
import pytest

import cinchona as cn

FORCED = "x' = x*cos(t); x(0) = 1"


def by_hand(t, x, h):
    def f(t, x):
        return x * math.cos(t)

    a = f(t, x)
    b = f(t + h / 2, x + h / 2 * a)
    c = f(t + h / 2, x + h / 2 * b)
    return x + h / 6 * (a + 2 * b + 2 * c + f(t + h, x + h * c))


@pytest.mark.parametrize("extra", ["", "; at 9: x = 0"])
def test_it_is_the_classical_formula_whatever_times_are_asked_for(extra):
    half = by_hand(0, 1, 0.5)
    expected = [half, by_hand(0.5, half, 0.2), by_hand(0.5, half, 0.5)]
    solution = cn.solve(cn.parse(FORCED + extra), method="rk4", step=0.5, times=[0.5, 0.7, 1])
    np.testing.assert_allclose(solution["x"], expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "exact"),
    [(FORCED, math.exp(math.sin(4))), ("x' = min(x, 3); x(0) = 1", 3 + 3 * (4 - math.log(3)))],
)
def test_it_converges_at_order_4_even_through_a_switch(text, exact):
    model = cn.parse(text)
    steps = [0.1, 0.05, 0.025, 0.0125]
    errors = [abs(cn.solve(model, method="rk4", step=h, times=[4])["x"][0] - exact) for h in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(4, abs=0.15)


def test_the_chosen_step_is_accurate_and_is_printed():
    solution = cn.solve(cn.parse("x' = -50*(x - 2); x(0) = 1"), method="rk4", until=10)
    np.testing.assert_allclose(solution["x"], 2 - np.exp(-50 * solution.t), rtol=1e-6)
    assert f"step {solution.to_dict()['step']:g}" in str(solution)
    assert not solution.warnings


@pytest.mark.parametrize(("step", "word"), [(0.3, "unstable"), (0.1, "not accurate")])
def test_too_long_a_step_warns(step, word):
    solution = cn.solve(cn.parse("x' = -10*x; x(0) = 1"), method="rk4", step=step, until=30)
    assert word in solution.warnings[0]
    assert solution.valid_until == step

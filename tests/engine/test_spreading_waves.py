"""Compartments ahead of a wave underflow before it reaches them, and no wave is lost by that."""

import numpy as np
import pytest
from scipy.stats import poisson

import cinchona as cn
from cinchona._engine.run import Run
from cinchona._solvers.adaptive.taylor import adaptive_trajectory
from cinchona._solvers.run import reference_solution


def chain(size, growth):
    """x_k = exp(growth t) t^k/k!"""
    links = (f"x{k}' = x{k - 1} + g*x{k}; x{k}(0) = 0" for k in range(1, size))
    return cn.parse("\n".join([f"g = {growth}; x0' = g*x0; x0(0) = 1", *links]))


@pytest.mark.parametrize(("size", "until"), [(30, 20), (150, 20), (200, 1)])
def test_a_wave_that_is_yet_to_come_is_no_lost_wave(size, until):
    solution = cn.solve(chain(size, 0.5), until=until)
    assert solution.warnings == ()
    true = np.exp(1.5 * until) * poisson.pmf(np.arange(size), until)
    assert solution.values[-1] == pytest.approx(true, rel=1e-9, abs=1e-250)


def test_a_seed_too_small_to_follow_that_would_grow_large_is_warned_of():
    model = cn.parse("x' = 0; y' = x*exp(-60) + y; x(0) = 1e-280; y(0) = 0")
    assert "a later wave may be missing" in cn.solve(model, until=700).warnings[0]


def test_a_large_model_is_warned_of_a_lost_wave_between_its_output_times():
    others = "\n".join(f"y{k}' = -y{k}/1000; y{k}(0) = 1" for k in range(60))
    model = cn.parse(f"{others}\nx' = -x*(t - 2000)*(t - 4000)/1e6; x(0) = 1")
    solution = cn.solve(model, times=[1, 1, 4500])
    assert "a later wave may be missing" in solution.warnings[0]
    assert solution["y0"] == pytest.approx(np.exp(-solution.t / 1000), rel=1e-11)


def test_a_large_model_is_run_once_and_once_more_only_for_its_error(monkeypatch):
    runs, start = [], Run.__init__
    monkeypatch.setattr(Run, "__init__", lambda *args: runs.append(start(*args)))
    model = chain(150, 0.5)
    adaptive_trajectory(model, np.array([1.0]))
    assert len(runs) == 1
    cn.solve(model, times=[1])
    assert len(runs) == 3


def test_a_reference_solution_still_says_when_its_digits_fail():
    lorenz = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8*z/3; x(0) = 1; y(0) = 1; z(0) = 1"
    assert any("digits fail" in x for x in reference_solution(cn.parse(lorenz), 60).run.warnings)


def test_a_lost_wave_is_found_though_hosts_and_vectors_are_listed_far_apart():
    model = cn.parse(
        "index i: 1..70\nb = if(t < 800, 0, 3)\n"
        "x[i]' = b*y[i]*(1 - x[i]) - x[i]; y[i]' = b*x[i]*(1 - y[i]) - y[i]\n"
        "x[i](0) = 0.1; y[i](0) = 0.1"
    )
    assert "a later wave may be missing" in cn.solve(model, until=1300).warnings[0]
    assert not cn.solve(model, until=790).warnings

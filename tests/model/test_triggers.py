"""A `when` that is true from the start does not fire, and says so."""

import numpy as np

import cinchona as cn

MODEL = cn.parse("x' = k*x\nk = 1\nx(0) = 2\nwhen x > 1: k = 0\nuntil: 1")


def idle(result):
    return [text for text in result.warnings if "already true" in text]


def test_it_does_not_fire_and_warns():
    solution = cn.solve(MODEL, times=[1])
    np.testing.assert_allclose(solution["x"], 2 * np.e, rtol=1e-12)
    assert len(idle(solution)) == 1


def test_the_warning_follows_the_values():
    assert not idle(cn.solve(MODEL, set={"x(0)": 0.5}))
    assert idle(cn.solve(MODEL.set({"x(0)": 0.5}), set={"x(0)": 3}))


def test_an_ensemble_counts_its_runs():
    (warning,) = idle(cn.solve_many(MODEL.set({"x(0)": 0.5}), {"x(0)": [0.5, 2, 3]}))
    assert warning.startswith("In 2 of 3 runs")

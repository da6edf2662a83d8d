import math

import numpy as np
import pytest
from support import CASES

import cinchona as cn
from cinchona._language.parse import parse_expression
from cinchona._solvers.ensemble import run_ensemble


def spread(model, count):
    rng = np.random.default_rng(0)
    starts = {f"{name}(0)": value for name, value in model.initial_values.items()}
    return {k: x * rng.uniform(0.5, 1.5, count) for k, x in {**model.parameters, **starts}.items()}


@pytest.mark.parametrize("source", ["chitnis2008", CASES / "doses.model", CASES / "seasonal.model"])
def test_each_run_agrees_with_a_single_solve_whatever_the_threads(source):
    model, times = cn.load(source), [0, 10, 99.5, 300]
    values = spread(model, 300)
    runs = cn.solve_many(model, values, times=times, threads=1)
    assert runs.ok.all() and not runs.warnings
    assert np.array_equal(cn.solve_many(model, values, times=times, threads=3).values, runs.values)
    for run in range(0, 300, 7):
        single = cn.solve(model.set({name: x[run] for name, x in values.items()}), times=times)
        np.testing.assert_allclose(runs.values[run], single.values, rtol=2e-8)


def test_failed_and_stiff_runs_do_not_spoil_their_neighbours():
    model = cn.parse("a = 0; k = 1; y' = a*y^2; x' = k*(y - x); y(0) = 1; x(0) = 2")
    values = {"a": [-1, 1, -1, np.nan, -0.5] * 3, "k": [1, 1, 1e9, 1, 1] * 3}
    runs = cn.solve_many(model, values, times=[0.5, 4])
    assert runs.ok.tolist() == [True, False, True, False, True] * 3
    np.testing.assert_allclose(runs["y"][:, 1], [0.2, np.nan, 0.2, np.nan, 1 / 3] * 3, rtol=1e-8)
    assert runs["x"][2, 1] == pytest.approx(0.2, rel=1e-7)
    assert "grows without bound near t = 1" in runs.reasons[1]
    assert "finite" in runs.reasons[3]
    assert runs.warnings[0].startswith("6 of 15 runs failed")
    assert runs.warnings[1].startswith("In 3 of 15 runs, the model is stiff")


def test_named_expressions_starts_and_event_times_follow_what_is_varied():
    model = cn.parse("N = 1; a = 1; T = 1; b = 2*a; x' = b; x(0) = N/2; at T: x = 2*x")
    runs = cn.solve_many(model, {"N": [2, 4], "T": [1, 5], "a": 3}, times=[2])
    np.testing.assert_allclose(runs["x"].ravel(), [20, 14])
    np.testing.assert_allclose(cn.solve_many(model, {"b": [0, 1]}, times=[2])["x"].ravel(), [1, 4])
    assert runs.to_pandas().to_dict("list")["T"] == [1, 5]


def test_negative_runs_are_counted():
    runs = cn.solve_many(cn.parse("h = 1; x' = -h; x(0) = 1"), {"h": [0.1, 2, 3]}, times=[1])
    assert runs.warnings[0].startswith("In 2 of 3 runs, a compartment turns negative")


def test_peaks_are_found_to_full_accuracy():
    model = cn.parse(
        "k = 1; x' = -k*x; y' = k*(x - y); z' = 1; x(0) = 1; y(0) = 0; z(0) = 0; at 7: z = 0"
    )
    texts = ("y", "x", "z", "t*sin(t)^2*(t < 9)", "t")
    peaks, k = tuple(parse_expression(text, model) for text in texts), np.linspace(0.2, 9, 13)
    runs = run_ensemble(model, {"k": k}, [10], 1e-12, peaks=peaks)
    np.testing.assert_allclose(runs.peak_times[:, 0], 1 / k, rtol=1e-10)
    np.testing.assert_allclose(runs.peaks[:, [0, 1, 2, 4]], [[1 / math.e, 1, 7, 10]] * 13, 1e-11)
    np.testing.assert_allclose(runs.peak_times[:, [1, 2, 4]], [[0, 7, 10]] * 13)
    # t sin(t)^2 turns where tan(t) = -2t.
    np.testing.assert_allclose(np.tan(runs.peak_times[:, 3]), -2 * runs.peak_times[:, 3], 1e-8)
    assert (runs.peak_times[:, 3] > 7).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "Give an array"),
        ({"beta": [1, 2], "gamma": [1]}, "`beta` has 2, `gamma` has 1"),
        ({"beta": [[1]]}, "flat array"),
        ({"beta": ["high"]}, "must be numbers"),
        ({"bta": [1]}, "Did you mean `beta`"),
        ({"beta": np.broadcast_to(1.0, 10**11)}, "GB of memory"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.solve_many("sir", values)

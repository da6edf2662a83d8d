from functools import cache

import numpy as np
import pytest
from support import CASES, PUBLISHED, read_solution

import cinchona as cn

# Tests of one model share its compiled code.
parse = cache(cn.parse)

FORCED = parse("y' = t*y\ny(0) = 1")


def series_values(model, times, method, order=None, step=None):
    return cn.solve(model, times=times, method=method, order=order, step=step)


@pytest.mark.parametrize(
    ("method", "order"),
    [("msdtm", 2), ("msdtm", 5), ("dtm", 4), ("adm", 3), ("ham", 3), ("vim", 3)],
)
def test_it_converges_at_its_order(method, order):
    coarse, fine = (
        abs(series_values(FORCED, [1], method, order, step).values[0, 0] - np.exp(0.5))
        for step in (0.1, 0.05)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


def test_the_step_that_it_chooses_is_accurate_and_stated():
    _, times, expected = read_solution(PUBLISHED / "putri2014.solution.csv")
    found = series_values(cn.load("putri2014"), times, "msdtm")
    np.testing.assert_allclose(found.values, expected, rtol=1e-5)
    assert (found.valid_until, found.warnings) == (None, ())
    assert f"step {found.to_dict()['step']:g}" in str(found)


@pytest.mark.parametrize(
    ("name", "step", "rows"), [("campaign", 4, 7), ("doses", 2, 11), ("pulse", 10, 201)]
)
def test_it_stops_at_events_and_switches(name, step, rows):
    _, times, expected = read_solution(CASES / f"{name}.solution.csv")
    times, expected = times[:rows], expected[:rows]
    found = series_values(cn.load(CASES / f"{name}.model"), times, "msdtm", 16, step)
    np.testing.assert_allclose(found.values, expected, rtol=1e-7)
    assert found.valid_until is None


@pytest.mark.parametrize("method", ["adm", "ham", "vim"])
def test_every_method_follows_a_switch_and_a_changed_parameter(method):
    model = parse("k = 1\ny' = if(t < 0.7, -k*y, k*y)\ny(0) = 1\nat 1.2: k = 2, y = 3*y")
    found = series_values(model, [1.2, 2], method, 12, 0.5).values[:, 0]
    np.testing.assert_allclose(found, 3 * np.exp([-0.2, 1.4]), rtol=1e-9)


def test_an_unstable_step_warns():
    found = series_values(parse("y' = -y\ny(0) = 1"), [0, 50, 100], "msdtm", 4, 5)
    assert found.valid_until < 5
    assert any("Shorten --step" in text for text in found.warnings)


def test_a_step_that_overflows_leaves_no_values_and_says_so():
    result = cn.series(parse("y' = -y^2\ny(0) = 10"), step=1, until=20)
    assert "unstable" in result.warnings[0]
    assert np.isnan(result(20)[0])
    assert "inf" not in str(result) + str(result.to_dict()["intervals"])


def test_series_gives_the_polynomial_of_each_interval():
    intervals = cn.series(FORCED, order=12, step=0.4, until=1).to_dict()["intervals"]
    assert [(own["start"], own["end"]) for own in intervals] == [(0, 0.4), (0.4, 0.8), (0.8, 1)]
    for own in intervals:
        t = own["start"] + 0.1
        value = eval(own["series"]["y"]["expression"].replace("^", "**"), {"t": t})
        assert value == pytest.approx(np.exp(t**2 / 2), rel=1e-7)


def test_too_many_steps_are_refused():
    with pytest.raises(cn.ModelError, match="steps"):
        cn.series(FORCED, step=1e-9, until=1)

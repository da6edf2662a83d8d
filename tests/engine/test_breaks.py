"""Events and switches, by every method that can meet them, against values worked out by hand."""

import math

import numpy as np
import pytest

import cinchona as cn

METHODS = [
    {"method": "taylor"},
    {"method": "stiff"},
    {"method": "rk4", "step": 0.02},
    {"method": "msdtm", "step": 0.3, "order": 14},
]
BREAKS = {
    "a stock runs out": ("x' = if(x > 0, -3, 0); x(0) = 10", 10, 0),
    "a stock runs out at or above zero": ("x' = if(x >= 0, -3, 0); x(0) = 10", 10, 0),
    "a stock is refilled": ("x' = if(x > 0, -3, 0) + if(t > 5, 4, 0); x(0) = 10", 10, 5),
    "floor and ceil": ("x' = floor(t) + ceil(t); x(0) = 0", 10, 100),
    "mod": ("x' = if(mod(t, 3.3) < 0.001, 1, 0); x(0) = 0", 10, 0.004),
    "abs": ("x' = abs(sin(t)); x(0) = 0", 3 * math.pi, 6),
    "two crossings in one step": ("x' = sin(t) > 0.99999; x(0) = 0", 3, 2 * math.acos(0.99999)),
    "nested": ("x' = max(min(t, 2), 1); x(0) = 0", 3, 4.5),
    "equal for ever": (
        "x' = max(y, z); y' = -y; z' = -z; y(0) = 1; z(0) = 1; x(0) = 0",
        1,
        1 - 1 / math.e,
    ),
    "a decimal period": ("x' = 0; x(0) = 0; every 0.1: x = x + 1", 1, 10),
    "file order": ("x' = 0; x(0) = 1; at 1: x = x + 1; at 0: x = 2*x; at 1: x = 10*x", 1, 30),
    "values from just before": ("x' = 0; y' = 0; x(0) = 1; y(0) = 2; at 1: y = x, x = y", 2, 2),
    "turning true at the end": ("x' = 0; x(0) = 1; when t >= 1: x = x + 1", 1, 2),
    "true from the start": ("x' = 0; x(0) = 1; when x > 0: x = x + 1", 1, 1),
    "each time it turns true": ("x' = 0; x(0) = 0; when sin(3*t) > 0.5: x = x + 1", 10, 5),
    "one event sets off another": ("x' = 0; x(0) = 0; when x > 1: x = 7; at 1: x = 2", 1, 7),
    "turning true twice while it waits": (
        "a = 0; x' = 0; x(0) = 0; at 1: a = 1; at 1: a = 0; at 1: a = 1; when a > 0: x = x + 1",
        1,
        2,
    ),
    "a reset": ("x' = 1; x(0) = 0; when x > 1: x = 0", 10.5, 0.5),
    "a named expression follows": ("a = 1; b = 2*a; x' = b; x(0) = 0; at 1: a = 3", 2, 8),
}


@pytest.mark.parametrize(("text", "end", "expected"), BREAKS.values(), ids=BREAKS)
def test_each_method_meets_the_break(text, end, expected):
    model = cn.parse(text)
    for options in METHODS:
        solution = cn.solve(model, until=end, **options)
        assert solution["x"][-1] == pytest.approx(expected, rel=1e-8, abs=0), options
        assert solution.values.min() >= 0


def test_output_at_an_event_shows_the_state_after_it():
    model = cn.parse("a = 1; x' = 0; x(0) = 0; every 0.1 from 0: x = x + 1, a = 2*a")
    solution = cn.solve(model, until=1, every=0.1)
    assert solution["x"].tolist() == list(range(1, 12))
    assert solution["a"].tolist() == [2**i for i in range(1, 12)]
    assert solution.events == pytest.approx(solution.t)


ENDLESS = {
    "x' = 1 + if(x > 0, -3, 0)\nx(0) = 10": "`x > 0` on line 1 chatters near t = 5:",
    "x(0) = 0\nx' = 1\nwhen x > 1: x = -5\nwhen x < -1: x = 5": "At t = 1, events set each other",
    "x' = v; v' = -10; x(0) = 1; v(0) = 0\nwhen x < 0: v = -v/2": "t = 1.34164.* on line 2 fires",
    "x' = 0; x(0) = 0\nat 1: x = 1/x": "At t = 1, `x` is inf. Check the event on line 2",
}


@pytest.mark.parametrize(("text", "message"), ENDLESS.items())
def test_what_cannot_go_on_names_its_line_and_time(text, message):
    model = cn.parse(text)
    for method in ("auto", "stiff", "rk4"):
        with pytest.raises(cn.SolveError, match=message):
            cn.solve(model, until=10, method=method)


def test_a_period_that_is_too_short_or_not_positive_is_refused():
    model = cn.parse("P = 1; x' = 0; x(0) = 0\nevery P: x = x + 1")
    with pytest.raises(cn.SolveError, match="line 2 fires again and again"):
        cn.solve(model.set(P=1e-9), until=100)
    with pytest.raises(cn.ModelError, match="period above 0"):
        cn.solve(model.set(P=0), until=100)
    runs = cn.solve_many(model, {"P": [2, -1, 5]}, times=[10])
    np.testing.assert_equal(runs.values.ravel(), [5, np.nan, 2])


def test_a_data_table_is_followed_row_by_row(tmp_path):
    rng = np.random.default_rng(1)
    t, rain = np.cumsum(np.append(0, rng.uniform(0.01, 2, 50))), rng.uniform(0, 9, 51)
    np.savetxt(tmp_path / "r.csv", np.c_[t, rain], delimiter=",", header="t,mm", comments="")
    (tmp_path / "m.model").write_text(
        'x\' = table("r.csv", "mm"); y\' = table("r.csv", "mm", "step"); z\' = 0\n'
        'x(0) = 0; y(0) = 0; z(0) = 0; at 7: z = table("r.csv", "mm")'
    )
    model = cn.load(tmp_path / "m.model")
    expected = [np.trapezoid(rain, t), rain[:-1] @ np.diff(t), np.interp(7, t, rain)]
    for options in METHODS:
        found = cn.solve(model, times=[t[-1]], **options).values[0]
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    with pytest.raises(cn.DataError, match=r"covers t = 0 to 5\d.*needs t = 0 to 99"):
        cn.solve(model, until=99)

"""Delay equations against closed forms, printed values and the method of steps."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import cinchona as cn
from cinchona._model.caution import Kind
from cinchona._solvers.delays import single

CASES = Path(__file__).parents[2] / "data" / "cases" / "delays"
LINEAR = cn.parse("until: 6\na = -1; tau = 1\nx' = a*x(t - tau)\nx(0) = 1\nlate = x(t - tau)")
pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")


def by_steps(a, tau, t):
    """x' = a x(t - tau) with a history of 1."""
    if t < 0:
        return 1.0
    last = 60 if tau == 0 else min(int(t / tau) + 1, 60)
    return math.fsum((a * (t - (k - 1) * tau)) ** k / math.factorial(k) for k in range(last + 1))


@pytest.mark.parametrize("name", ["blowflies", "fixed-immunity", "incubation"])
def test_the_cases(name):
    table = np.loadtxt(CASES / f"{name}.solution.csv", delimiter=",", skiprows=1)
    found = cn.solve(CASES / f"{name}.model", times=table[:, 0])
    np.testing.assert_allclose(found.values, table[:, 1:], rtol=1e-10)
    assert not found.warnings
    assert found.error < 1e-10


def test_any_length_of_delay_in_one_ensemble():
    rng = np.random.default_rng(1)
    tau = np.array([0, 1e-20, 1e-9, 1e-3, 50, *rng.uniform(0, 3, 40), -1])
    a = rng.uniform(-1, 1, len(tau))
    found = cn.solve_many(LINEAR, {"tau": tau, "a": a}, every=0.75, threads=2)
    for shift, name in ((0, "x"), (1, "late")):
        true = [[by_steps(p, q, t - shift * q) for t in found.t] for p, q in zip(a, tau[:-1])]  # noqa: B905
        np.testing.assert_allclose(found[name][:-1], true, rtol=1e-9, atol=1e-9)
    assert list(found.reasons) == [len(tau) - 1]
    assert "not negative" in found.reasons[len(tau) - 1]


def test_a_negative_or_moving_delay_is_refused():
    with pytest.raises(cn.ModelError, match="not negative"):
        cn.solve(LINEAR, set={"tau": -1})
    moving = cn.parse(LINEAR.text + "\nscenario odd: tau = 1 + x")
    with pytest.raises(cn.ModelError, match="changes with time or with the state"):
        cn.solve(moving, scenario="odd")
    with pytest.raises(cn.ModelError, match="delays and fractional orders"):
        cn.solve(cn.parse(LINEAR.text + "\nfractional: 0.9"))


def test_measures_of_a_delayed_value():
    found = cn.sweep(LINEAR, "a=0.2,0.5", measure=["peak(late)", "final(late)", "total(late)"])
    for a, row in zip((0.2, 0.5), found.values, strict=True):
        end = by_steps(a, 1, 5)
        np.testing.assert_allclose(row, [end, end, (by_steps(a, 1, 6) - 1) / a], rtol=1e-8)


def test_rk4_has_order_four_and_compare_uses_it():
    errors = [
        abs(cn.solve(LINEAR, method="rk4", step=h, times=[6])["x"][0] - by_steps(-1, 1, 6))
        for h in (0.1, 0.05)
    ]
    assert 14 < errors[0] / errors[1] < 18
    short = cn.solve(LINEAR, method="rk4", step=0.1, times=[1], set={"tau": 0.013})
    assert short["x"][0] == pytest.approx(by_steps(-1, 0.013, 1), rel=1e-5)
    assert "RK4" in str(cn.compare(LINEAR))
    with pytest.raises(cn.ModelError, match="dtm cannot solve a model with delays"):
        cn.solve(LINEAR, method="dtm")


def test_events_nested_delays_and_a_narrow_pulse_in_the_history():
    model = cn.parse("""
        k = 1
        x' = 0; y' = inner(t - 0.7); z' = 0
        inner = k*x(t - 1.1)*t
        x(0) = 1; y(0) = 0; z(0) = 0
        x(t < 0) = if(t > -0.5 and t < -0.499, 1000, 0)
        at 2: x = 3
        at 2.5: k = 2
        when x(t - 1.1) > 2 and t > 1: z = t
    """)
    found = cn.solve(model, times=[1, 5], columns=["y", "z", "inner"])
    pieces = [(0.6, 0.601, 1000), (1.1, 2.5, 1), (2.5, 3.1, 2), (3.1, 4.3, 6)]
    y = sum(height * (b * b - a * a) / 2 for a, b, height in pieces)
    np.testing.assert_allclose(found.values, [[0, 0, 0], [y, 3.1, 30]], rtol=1e-11)


def test_a_delayed_table_reads_its_rows_before_the_start(tmp_path):
    times, rain = [-3, -1.5, -0.2, 1, 4, 6], [2, 5, 1, 0, 7, 3]
    rows = "".join(f"{t},{x}\n" for t, x in zip(times, rain, strict=True))
    (tmp_path / "rain.csv").write_text("t,rain\n" + rows)
    path = tmp_path / "rain.model"
    path.write_text('lag = 2\nwet = table("rain.csv", "rain")^2\nx\' = wet(t - lag)\nx(0) = 0')
    found = cn.solve_many(path, {"lag": [0.1, 2, 3]}, times=[6])
    for lag, value in zip([0.1, 2, 3], found["x"][:, 0], strict=True):
        true = quad(lambda t: np.interp(t, times, rain) ** 2, -lag, 6 - lag, points=times)[0]
        assert value == pytest.approx(true, rel=1e-10)
    with pytest.raises(cn.DataError, match="a delay needs it from t = -4"):
        cn.solve(path, until=6, set={"lag": 4})


def test_chaos_is_warned_of_and_the_past_is_bounded(monkeypatch):
    sizes = []
    use = single.Driver._use
    monkeypatch.setattr(single.Driver, "_use", lambda self, x: (sizes.append(len(x)), use(self, x)))
    model = cn.parse("x' = 0.2*x(t - 17)/(1 + x(t - 17)^10) - 0.1*x\nx(0) = 1.2")
    found = cn.solve(model, until=8000)
    assert [warning.kind for warning in found.warnings] == [Kind.ACCURACY]
    assert found._solved.course.step_count > 5 * max(sizes)


def test_stiff_models_work_or_are_refused_by_name(monkeypatch):
    model = cn.parse("k = 2000\nx' = k*(1 + t - x) + x(t - 1) - t + 1\nx(0) = 1\nx(t < 0) = 1 + t")
    assert cn.solve(model, times=[3])["x"][0] == pytest.approx(4, rel=1e-11)
    monkeypatch.setattr(single, "_PATIENCE", 1000)
    with pytest.raises(cn.SolveError, match="too stiff"):
        cn.solve(model.set({"k": 1e10, "x(0)": 2}), times=[3])


def test_a_delay_is_fitted_from_incidence(tmp_path):
    total = [by_steps(0.4, 1.3, t) for t in range(9)]
    rows = "".join(f"{t},{float(x)!r}\n" for t, x in enumerate(np.diff(total), 1))
    (tmp_path / "cases.csv").write_text("t,cases\n" + rows)
    found = cn.fit(
        LINEAR.set(a=0.4),
        tmp_path / "cases.csv",
        observe="cases = incidence(a*late)",
        estimate="tau=0.5..3",
        noise="normal",
    )
    assert found.model.parameters["tau"] == pytest.approx(1.3, rel=1e-5)

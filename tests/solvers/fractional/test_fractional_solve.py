import math
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest

import cinchona as cn
from cinchona._model.caution import Kind

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
CASES = Path(__file__).parents[2] / "data" / "cases" / "fractional"
TEXT = "a = 0.5; k = 1\nx' = -k*x\ny' = k*x\nx(0) = 1; y(0) = 0\nuntil: 10\n"
DECAY = cn.parse(f"fractional: a\n{TEXT}")
SIR = cn.load(CASES / "sir.model")


def mittag_leffler(order, rate, t):
    """E(−rate t^order), from its Laplace transform."""
    transform = lambda s: s ** (order - 1) / (s**order + rate)  # noqa: E731
    return float(mpmath.invertlaplace(transform, t, method="talbot")) if t else 1.0


def ramp(t, order):
    return np.maximum(t, 0) ** order / math.gamma(order + 1)


def expected(name):
    table = np.loadtxt(CASES / f"{name}.solution.csv", delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1:]


@pytest.mark.parametrize("name", ["sir", "malaria", "sis-abc"])
def test_the_cases(name):
    times, values = expected(name)
    model = "abioye2020-fractional" if name == "malaria" else CASES / f"{name}.model"
    solution = cn.solve(model, times=times)
    np.testing.assert_allclose(solution.values, values, rtol=2e-9)
    assert solution.to_dict()["error"] <= 1e-9
    assert [x.kind for x in solution.warnings] == [Kind.ASSUMPTION] * (name != "malaria")


@pytest.mark.parametrize("order", [0.1, 0.5, 0.9, 0.999999, 1])
@pytest.mark.parametrize("rate", [1, 1e6])
def test_mittag_leffler_within_the_stated_error(order, rate):
    times = [0, 1e-6, 1, 100]
    solution = cn.solve(DECAY, times=times, set={"a": order, "k": rate})
    error = np.abs(solution["x"] - [mittag_leffler(order, rate, t) for t in times]).max()
    assert error <= max(solution.to_dict()["error"], 1e-11) <= 1e-8
    np.testing.assert_allclose(solution["x + y"], 1, rtol=1e-10)


@pytest.mark.parametrize("derivative", ["caputo-fabrizio", "atangana-baleanu"])
def test_non_singular_kernels_jump_and_then_decay(derivative):
    model = cn.parse(f"fractional: a, {derivative}\n{TEXT}")
    power, damping = (1 if derivative == "caputo-fabrizio" else 0.5), 1 + 0.5 * 30
    solution = cn.solve(model, times=[0, 2], set={"k": 30})
    true = [mittag_leffler(power, 0.5 * 30 / damping, t) / damping for t in solution.t]
    np.testing.assert_allclose(solution["x"], true, rtol=1e-9)
    with pytest.raises(cn.SolveError, match="there is none"):
        cn.solve(model, set={"k": -5})


@pytest.mark.parametrize("order", [0.1, 0.7])
@pytest.mark.parametrize(
    "text",
    [
        "k = 1\nx' = k\nat 3: k = 3",
        "k = 1\nx' = k\nwhen x > 3^a/g: k = 3",
        "x' = if(t > 3, 3, 1)",
        'x\' = table("{path}", "r", "step")',
    ],
)
def test_a_jump_in_the_rate(order, text, tmp_path):
    (path := tmp_path / "rate.csv").write_text("t,r\n0,1\n3,3\n10,3\n")
    head = f"fractional: a\na = {order}\ng = {math.gamma(order + 1)!r}\nx(0) = 0\n"
    solution = cn.solve(cn.parse(head + text.format(path=path.as_posix())), times=[2, 3.5, 10])
    true = ramp(solution.t, order) + 2 * ramp(solution.t - 3, order)
    np.testing.assert_allclose(solution["x"], true, rtol=1e-9)


def test_steps_grow_with_the_logarithm_of_a_quiet_span():
    short, long = (cn.solve(DECAY, times=[1, end])._solved.course.step_count for end in (1e2, 1e8))
    assert long < 3 * short


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("x' = -x\nat 1: x = 2", cn.ModelError, "only parameters"),
        ("x' = -x(t - 1)", cn.ModelError, "delays and fractional orders"),
        ("x' = x^2", cn.SolveError, "blows up"),
        ("x' = if(x > 2, -1, 1)", cn.SolveError, "on and off"),
    ],
)
def test_what_has_no_answer_is_named(text, error, words):
    with pytest.raises(error, match=words):
        cn.solve(cn.parse(f"fractional: 0.7\n{text}\nx(0) = 1\nuntil: 10"))


def test_orders_outside_the_range_are_refused():
    with pytest.raises(cn.ModelError, match="at most 1"):
        cn.solve(DECAY, set={"a": 1.2})
    runs = cn.solve_many(DECAY, {"a": [0, 0.3, 1, 1.1]}, times=[2])
    assert runs.ok.tolist() == [False, True, True, False]
    assert runs["x"][1:3, 0] == pytest.approx([mittag_leffler(0.3, 1, 2), math.exp(-2)], rel=1e-9)


def test_measures_of_a_sweep():
    measures = ["total(x)", "peak(x*y)", "peak_time(x*y)"]
    (row,) = cn.sweep(DECAY, vary={"a": [0.5]}, measure=measures).to_pandas()[measures].to_numpy()
    x = lambda t: mpmath.exp(t) * mpmath.erfc(mpmath.sqrt(t))  # noqa: E731
    half = mpmath.findroot(lambda t: x(t) - 0.5, 0.6)
    assert row[:2] == pytest.approx([float(mpmath.quad(x, [0, 1, 10])), 0.25], rel=1e-9)
    assert row[2] == pytest.approx(float(half), rel=1e-5)


def test_a_fit_finds_the_order():
    t = np.arange(1.0, 7)
    data = pd.DataFrame({"t": t, "x": [round(mittag_leffler(0.73, 1, x), 6) for x in t]})
    found = cn.fit(DECAY, data, observe="x = x", estimate="a=0.5..1").to_dict()["estimates"]
    assert found["a"]["value"] == pytest.approx(0.73, abs=1e-4)


@pytest.mark.parametrize(
    ("method", "rate"), [("pece", 1.7), ("grunwald-letnikov", 1), ("toufik-atangana", 1.7)]
)
def test_the_schemes_converge_at_their_orders(method, rate):
    times, values = expected("sir")
    coarse, fine = (
        np.abs(cn.solve(SIR, method=method, step=h, times=times[:2]).values - values[:2]).max()
        for h in (0.04, 0.02)
    )
    assert math.log2(coarse / fine) == pytest.approx(rate, abs=0.25)


def test_check_finds_the_scheme_and_step_of_a_table():
    # Grünwald-Letnikov by its definition, with step 0.5.
    x = [1.0]
    for n in range(1, 9):
        past = sum((-1) ** j * mpmath.binomial(0.5, j) * (x[n - j] - 1) for j in range(1, n + 1))
        x.append(float(1 - past - 0.5**0.5 * x[-1]))
    table = pd.DataFrame({"t": range(5), "x (GL)": np.round(x[::2], 7)})
    (column,) = cn.check(DECAY, table).columns
    assert not column.agrees
    assert (column.series.label, column.series.every_digit) == (
        "GRUNWALD-LETNIKOV (step 0.5)",
        True,
    )


@pytest.mark.parametrize(
    ("rate", "centres"),
    [
        ("exp(-((t - 43.3)/w)^2)", [43.3]),
        ("exp(-(sin((t - 3)/10)*10/w)^2)", 3 + 10 * np.pi * np.arange(3)),
    ],
)
def test_a_smooth_pulse_is_not_stepped_over(rate, centres):
    model = cn.parse(f"fractional: 0.5\nw = 0.1\npulse = {rate}\nx' = pulse\nx(0) = 0\nuntil: 90")
    # A narrow pulse acts as its area, w*sqrt(pi), and the kernel is 1/sqrt(pi*t).
    each = sum((90 - centre) ** -0.5 for centre in centres)
    assert cn.solve(model)["x"][-1] == pytest.approx(0.1 * each, rel=1e-4)
    swept = cn.sweep(model, "w=1e-2,1e-4", "final(x)/w")
    np.testing.assert_allclose(swept["final(x)/w"], each, rtol=1e-6)


def test_a_scheme_that_misses_the_jump_gives_its_later_error():
    model = cn.parse(f"fractional: a, caputo-fabrizio\n{TEXT}")
    found = cn.solve(model, method="toufik-atangana", step=0.1, times=[0, 10])
    # Relative to its value after the jump, x falls as exp(-t/3).
    error = abs(1.5 * found["x"][-1] - math.exp(-10 / 3))
    (said,) = (x for x in found.warnings if x.kind is Kind.VALIDITY)
    assert f"{error:.2g}" in said

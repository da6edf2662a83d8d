import math

import mpmath
import numpy as np
import pytest
from support import CASES, read_solution

import cinchona as cn
from cinchona._engine.kernel import layout_of
from cinchona._engine.rosenbrock import StiffStep
from cinchona._engine.run import Run
from cinchona._model.expression import Name
from cinchona._solvers.ensemble import run_ensemble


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


HIRES = """
a' = -1.71*a + 0.43*b + 8.32*c + 0.0007; b' = 1.71*a - 8.75*b; c' = -10.03*c + 0.43*d + 0.035*e
d' = 8.32*b + 1.71*c - 1.12*d; e' = -1.745*e + 0.43*f + 0.43*g
f' = -280*f*h + 0.69*d + 1.71*e - 0.43*f + 0.69*g; g' = 280*f*h - 1.81*g; h' = 1.81*g - 280*f*h
a(0) = 1; b(0) = 0; c(0) = 0; d(0) = 0; e(0) = 0; f(0) = 0; g(0) = 0; h(0) = 0.0057
"""
# The reference values of the Test Set for IVP Solvers, and the accuracy asked of each.
TEST_SET = {
    "Robertson": (
        "A -> B: 0.04*A; B -> A: 1e4*B*C; B -> C: 3e7*B^2; A(0) = 1; B(0) = 0; C(0) = 0",
        1e11,
        [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050],
        1e-10,
    ),
    "van der Pol": (
        "x' = v; v' = ((1 - x^2)*v - x)/1e-6; x(0) = 2; v(0) = 0",
        2,
        [1.706167732170483, -0.8928097010247975],
        1e-11,
    ),
    "HIRES": (
        HIRES,
        321.8122,
        [
            *(0.7371312573325668e-3, 0.1442485726316185e-3, 0.5888729740967575e-4),
            *(0.1175651343283149e-2, 0.2386356198831331e-2, 0.6238968252742796e-2),
            *(0.2849998395185769e-2, 0.2850001604814231e-2),
        ],
        1e-11,
    ),
}


@pytest.mark.parametrize(("text", "end", "expected", "within"), TEST_SET.values(), ids=TEST_SET)
def test_published_stiff_problems(text, end, expected, within):
    model = cn.parse(text)
    for method in ("auto", "stiff"):
        found = cn.solve(model, times=[end], method=method).values[0]
        np.testing.assert_allclose(found, expected, rtol=within)


def test_a_fast_compartment_is_accurate_between_steps_too():
    model = cn.parse("x' = 1e8*(2 + sin(t) - x) + cos(t); x(0) = 2")
    solution = cn.solve(model, until=50, every=0.01, tolerance=1e-9)
    np.testing.assert_allclose(solution["x"], 2 + np.sin(solution.t), rtol=5e-9)


def test_auto_goes_back_to_taylor_when_stiffness_fades():
    model = cn.parse(
        "x' = 1e6*exp(-t)*(y - x) + v; y' = v; v' = -y; x(0) = -1; y(0) = -1; v(0) = 0"
    )
    solution = cn.solve(model, until=3000, every=100)
    np.testing.assert_allclose(solution["x"], -np.cos(solution.t), atol=1e-8)
    # Either method alone takes over 100,000.
    assert solution._solved.course.step_count < 20_000


def test_stiff_runs_stay_in_their_lanes_with_events_and_peaks():
    model = cn.parse(
        "k = 1; x' = -x/50; e' = x - k*e; y' = k*e - y/10; x(0) = 1; e(0) = 0; y(0) = 0\n"
        "when x < 0.001: x = 0.01"
    )
    k, times, peak = np.geomspace(0.3, 1e9, 40), np.array([10, 300, 400]), (Name("y"),)
    runs = run_ensemble(model, {"k": k}, times, 1e-10, peaks=peak, max_steps=4000)
    assert runs.ok.all()

    def response(t):
        rates = [np.full_like(k, 1 / 50), k, np.full_like(k, 0.1)]
        return (t > 0) * sum(
            k * np.exp(-a * np.abs(t)) / math.prod(b - a for b in rates if b is not a)
            for a in rates
        )

    expected = [response(t) + 0.009 * response(t - 50 * math.log(1000)) for t in times]
    np.testing.assert_allclose(runs.values[:, :, 2], np.transpose(expected), rtol=2e-9)
    np.testing.assert_allclose(runs.peaks[:, 0], response(runs.peak_times[:, 0]), rtol=2e-9)
    assert runs.peak_times[-1, 0] == pytest.approx(math.log(5) / 0.08, rel=1e-6)
    turned = run_ensemble(model, {"k": k[::-1]}, times, 1e-10, peaks=peak, max_steps=4000)
    assert np.array_equal(turned.values[::-1], runs.values)


def groups(count):
    every = range(count)
    lines = [
        "N = " + " + ".join(f"S{i} + E{i} + I{i}" for i in every),
        "force = 0.4*(" + " + ".join(f"I{i}" for i in every) + ")/N",
    ]
    for i in every:
        lines += [
            f"S{i} -> E{i}: force*S{i}; E{i} -> I{i}: 1e5*E{i}; I{i} ->: 0.15*I{i}",
            f"S{i}(0) = 1000; E{i}(0) = 0; I{i}(0) = 1",
        ]
    return cn.parse("\n".join(lines))


def test_a_total_does_not_make_a_large_model_dense():
    small, large = (StiffStep(layout_of(groups(count), 16)).work for count in (20, 200))
    assert large < 11 * small
    one, many = (cn.solve(groups(count), times=[60], tolerance=1e-9) for count in (1, 100))
    assert many.method == "stiff"
    np.testing.assert_allclose(many.values[0], np.tile(one.values[0], 100), rtol=1e-7)


def test_a_model_too_dense_for_the_stiff_solver_is_left_to_taylor(monkeypatch):
    monkeypatch.setattr("cinchona._engine.elimination.MOST_OPERATIONS", -1)
    model = cn.parse("x' = 1000*(1 - x); x(0) = 0")
    solution = cn.solve(model, times=[100])
    assert (solution.method, solution["x"][0]) == ("taylor", pytest.approx(1))
    for options in ({"method": "stiff"}, {"until": 1e9}):
        with pytest.raises(cn.SolveError, match="too closely linked"):
            cn.solve(model, **options)


def test_random_rates_over_eight_decades_agree_with_the_matrix_exponential():
    links = [(0, 1), (1, 2), (2, 3), (3, 4), (1, 4), (4, 0), (2, 0)]
    lines = [f"k{n} = 1; x{i} -> x{j}: k{n}*x{i}" for n, (i, j) in enumerate(links)]
    model = cn.parse("\n".join([*lines, *(f"x{i}(0) = {int(i == 0)}" for i in range(5))]))
    rates = 10 ** np.random.default_rng(1).uniform(-3, 5, (len(links), 12))
    runs = cn.solve_many(model, {f"k{n}": k for n, k in enumerate(rates)}, times=[30])
    for values, own in zip(runs.values[:, 0], rates.T, strict=True):
        with mpmath.workdps(40):
            matrix = mpmath.zeros(5)
            for (i, j), k in zip(links, own, strict=True):
                matrix[j, i] += k
                matrix[i, i] -= k
            expected = [*map(float, mpmath.expm(matrix * 30)[:, 0])]
        np.testing.assert_allclose(values, expected, rtol=1e-8)

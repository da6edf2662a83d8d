"""The kernels against the master equation and closed forms. Every seed is fixed."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats
from support import CASES

import cinchona as cn
from cinchona._engine.code import Module
from cinchona._engine.machine import Machine
from cinchona._language.parse import parse_expression
from cinchona._solvers.chance import direct, rows
from cinchona._solvers.chance.draws import Generator, first_states
from cinchona._solvers.chance.network import Network
from cinchona._solvers.chance.run import Simulator

VILLAGE = CASES / "chance" / "village.model"


@pytest.fixture(params=["direct", "rejection"])
def either_kernel(request, monkeypatch):
    if request.param == "rejection":
        monkeypatch.setattr(direct, "suits", lambda network: False)


def run(model, until, count, *observed, leap=False, threads=1, times=()):
    model = cn.parse(model) if isinstance(model, str) else model
    wanted = {parse_expression(x, model): frozenset(rows.OBSERVER_ROWS) for x in observed}
    return Simulator(Network(model, wanted), [*times, until], leap).run(1, 0, count, threads)


def ends(model, until, count, **options):
    return run(model, until, count, **options).states[:, -1].T


def assert_follows(counts, chances):
    """Pearson's test, with the rare values pooled."""
    expected = len(counts) * np.asarray(chances)
    seen = np.bincount(counts.astype(int), minlength=len(expected))[: len(expected)]
    assert not seen[expected == 0].any()
    common = expected > 5
    statistic = ((seen - expected)[common] ** 2 / expected[common]).sum()
    rest = len(counts) - expected[common].sum()
    statistic += (len(counts) - seen[common].sum() - rest) ** 2 / max(rest, 1)
    assert stats.chi2.sf(statistic, common.sum()) > 1e-3


def assert_poisson(counts, mean):
    assert_follows(counts, stats.poisson.pmf(np.arange(int(2 * mean) + 30), mean))


def assert_moments(values, mean, variance):
    assert abs(values.mean() - mean) < 3.5 * math.sqrt(variance / len(values))
    assert abs(values.var() / variance - 1) < 3.5 * math.sqrt(2 / len(values))


def test_waiting_times_are_minus_the_logarithm_of_a_uniform_draw():
    module = Module(1)
    with module.function("draw") as code:
        generator = Generator(code)
        code[0], code[1] = Generator(code).uniform(), generator.exponential()
        generator.keep()
    work, draw, drawn = np.zeros(rows.FIRST_SLOT), Machine(module)["draw"], []
    work[rows.GENERATOR :] = first_states(1, 0, 1).view(float)
    for _ in range(5000):
        draw(work.ctypes.data, None, 0)
        drawn.append(work[:2].copy())
    uniform, wait = np.transpose(drawn)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert np.allclose(wait, -np.log(uniform), rtol=2e-15, atol=0)


def test_final_sizes_follow_the_master_equation(either_kernel):
    expected = json.loads(VILLAGE.with_suffix(".chance.json").read_text())
    assert_follows(ends(cn.load(VILLAGE), 400, 40_000)[2], expected["probabilities"])


@pytest.mark.parametrize("seed", range(3))
def test_random_rates_follow_the_master_equation(either_kernel, seed):
    a, b, c, d = np.random.default_rng(seed).uniform(0.2, 1, 4).round(2)
    model = cn.parse(
        f"S -> I: {a}*S*sqrt(I + 1)/(1 + I^2/99) + if(I < 20, {b}*S, 0)\n"
        f"I -> S: {c}*I*exp(I/40) + {d}*min(I, 5)\nS(0) = 55; I(0) = 5"
    )
    sick = np.arange(61.0)
    up = (60 - sick) * (a * np.sqrt(sick + 1) / (1 + sick**2 / 99) + b * (sick < 20))
    down = c * sick * np.exp(sick / 40) + d * np.minimum(sick, 5)
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    assert_follows(ends(model, 0.7, 8000)[1], linalg.expm(0.7 * generator)[5])


def test_the_measures_of_a_death_process(either_kernel):
    found = run("I -> : I/2\nI(0) = 10", 200, 5000, "I", "10 - I").observed
    gone, total = found[:, 0, rows.GONE], found[:, 0, rows.TOTAL]
    assert stats.kstest(gone, lambda t: (1 - np.exp(-t / 2)) ** 10).pvalue > 1e-3
    assert stats.kstest(total, stats.gamma(10, scale=2).cdf).pvalue > 1e-3
    assert (found[:, :, rows.PEAK] == 10).all()
    assert np.array_equal(found[:, 1, rows.PEAK_TIME], gone)


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("2*(1 + sin(t))", 2 * (11 - math.cos(10))),
        ("1e5*exp(-((t - 3.33)/1e-4)^2)", 10 * math.sqrt(math.pi)),
        ("if(mod(t, 3) < 0.5 and t > 1, 8, 0)", 12),
        ("abs(t - 5)^1.5/10 + floor(t/4)", 5**2.5 / 12.5 + 8),
        ("max(cos(t), 0)*5 + 1/(1 + t)", 15 + math.log(11)),
    ],
)
def test_arrivals_at_a_varying_rate_are_poisson(rate, mean):
    assert_poisson(ends(f"-> X: {rate}\nX(0) = 0", 10, 2000)[0], mean)


@pytest.mark.parametrize(("how", "mean"), [("", 15.75), (', "step"', 6.5)])
def test_a_rate_from_a_table(tmp_path, how, mean):
    (tmp_path / "rain.csv").write_text("t,mm\n0,0\n4,1\n4.5,6\n5.5,0\n10,4\n")
    (tmp_path / "m.model").write_text(f'-> X: table("rain.csv", "mm"{how})\nX(0) = 0')
    assert_poisson(ends(cn.load(tmp_path / "m.model"), 10, 4000)[0], mean)


def test_a_total_that_varies_between_jumps():
    found = run("X -> : 0*X\nX(0) = 3", 10, 1, "X*cos(t) + if(t > 7.7, 1, 0)").observed[0, 0]
    assert found[rows.TOTAL] == pytest.approx(3 * math.sin(10) + 2.3, abs=1e-4)
    assert found[rows.PEAK] == pytest.approx(3, abs=1e-4)


def test_timed_events_show_in_the_output_at_their_time(either_kernel):
    model = "k = 1\n-> X: k\nat 2: k = 10\nevery 0.1: Y = Y + 1\nY' = 0\nX(0) = 0; Y(0) = 0"
    states = run(model, 4, 4000, times=[0, 0.3, 2]).states
    assert (states[:, :, 1:] == [[0, 1], [3, 1], [20, 10], [40, 10]]).all()
    assert_poisson(states[:, 2, 0], 2)
    assert_poisson(states[:, 3, 0], 22)


def test_conditions_fire_at_the_jump_or_the_time_that_turns_them():
    model = "k = 1\n-> X: k\nX(0) = 0\nwhen {}: k = 0"
    assert (ends(model.format("X >= 3"), 500, 200)[0] == 3).all()
    assert_poisson(ends(model.format("t^2 > 6.25"), 40, 2000)[0], 2.5)
    assert_poisson(ends(model.format("X >= 0"), 5, 2000)[0], 5)
    fast = model.replace("k = 1", "k = 1e6").format("X >= 123456")
    assert (ends(fast, 1, 20, leap=True)[0] == 123456).all()


def test_an_event_rounds_without_bias_and_loses_nobody():
    found = run("S -> V: 0\nat 1: V = V + 0.13*S, S = 0.87*S\nS(0) = 10; V(0) = 0", 2, 4000)
    assert found.rounded.all()
    assert (found.states.sum(-1) == 10).all()
    assert_follows(found.states[:, 0, 1], [0, 0.7, 0.3])


def test_nobody_is_infected_once_all_have_died(either_kernel):
    model = "S -> I: 2/N*S*I\nS -> : S\nI -> : I\nN = S + I\nS(0) = 5; I(0) = 1"
    gone = run(model, 100, 3000, "N").observed[:, 0, rows.GONE]
    assert stats.kstest(gone, lambda t: (1 - np.exp(-t)) ** 6).pvalue > 1e-3


@pytest.mark.parametrize("mean", [7, 40, 2000])
def test_one_leap_is_poisson(mean):
    arrived = ends(f"-> X: {mean}\nX(0) = 1e9", 1, 30_000, leap=True)[0] - 1e9
    assert_poisson(arrived, mean)


def test_leaps_keep_the_spread_at_a_balance_and_the_mean_in_growth():
    assert_moments(ends("-> X: 1e6\nX -> : X\nX(0) = 1e6", 6, 1500, leap=True)[0], 1e6, 1e6)
    grown, factor = ends("-> X: 1.1*X\nX -> : 0.1*X\nX(0) = 1e6", 2, 1500, leap=True)[0], math.e**2
    assert_moments(grown, 1e6 * factor, 1.2e6 * factor * (factor - 1))


def test_leaps_follow_a_count_down_to_zero_and_no_further():
    found = run("X -> Y: X\nX(0) = 1e7; Y(0) = 0", 60, 400, "X", leap=True, times=range(60))
    assert found.states.min() == 0
    assert (found.states.sum(-1) == 1e7).all()
    assert (
        stats.kstest(found.observed[:, 0, rows.GONE], stats.gumbel_r(math.log(1e7)).cdf)[1] > 1e-3
    )


def test_a_rare_flow_beside_leaping_ones():
    model = "X -> : X\n-> Z: 1e-5*X*(1 + sin(t))\nX(0) = 1e6; Z(0) = 0"
    mean = 10 * integrate.quad(lambda t: math.exp(-t) * (1 + math.sin(t)), 0, 1)[0]
    assert_poisson(ends(model, 1, 1500, leap=True)[1], mean)


@pytest.mark.parametrize(("rate", "leap"), [("1", False), ("1 + sin(t)", False), ("1", True)])
def test_a_run_depends_on_its_number_alone(rate, leap):
    model = cn.parse(f"-> X: 500*({rate})\nX -> : X\nat 1: X = X/2\nX(0) = 900")
    simulator = Simulator(Network(model, {}), [0.5, 2], leap)
    together = simulator.run(7, 0, 50, 1).states
    assert np.array_equal(simulator.run(7, 0, 50, 3).states, together)
    assert np.array_equal(simulator.run(7, 41, 2, 1).states, together[41:43])
    assert not np.array_equal(simulator.run(8, 0, 50, 1).states, together)


def test_the_work_of_a_jump_does_not_grow_with_the_patches():
    def longest_program(patches):
        lines = [f"S{i} -> I{i}: S{i}*(I{i} + I{i - 1 if i else 1})/N" for i in range(patches)]
        lines += [f"S{i}(0) = 99; I{i}(0) = 1" for i in range(patches)]
        total = " + ".join(f"S{i} + I{i}" for i in range(patches))
        table = Network(cn.parse("\n".join([*lines, f"N = {total}"])), {}).tables[rows.PROGRAMS]
        return np.diff(table[rows.FIRST_RATE : table[0]]).max()

    assert longest_program(60) == longest_program(6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("X -> : 2", "`X ->: 2` takes an individual out of `X` when it is empty"),
        ("-> X: 1\nX -> : X*(5.5 - X)", "has the negative rate"),
        ("-> X: 5 - t", "has the negative rate"),
        ("X -> : X\n-> X: 1e-9/X", "infinite or undefined"),
        ("X -> : X\nat 1: X = X - 10", "an event sets `X` to -"),
    ],
)
def test_a_run_that_makes_no_sense_names_the_cause(either_kernel, text, words):
    with pytest.raises(cn.ModelError, match=words):
        run(f"{text}\nX(0) = 5", 50, 100)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("-> X: X", "passes 1e\\+15"),
        ("-> X: X^2", "grows without limit"),
        ("-> X: 1/(5 - t)^2", "cannot get past t = 5"),
        ("-> X: 1\nwhen X > 5: X = 0\nwhen X < 1: X = 9", "setting each other off"),
    ],
)
def test_a_run_that_cannot_end_is_stopped(text, words):
    with pytest.raises(cn.SolveError, match=words):
        run(f"{text}\nX(0) = 5", 50, 1, leap=True)

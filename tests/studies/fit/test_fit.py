"""Estimates and intervals, against closed forms and independent fits."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp
from support import CASES, OUTSIDE, needs_outside

import cinchona as cn

CUT = stats.chi2.ppf(0.95, 1) / 2
DECAY = cn.parse("until: 20 days\nk = 0.1\nx' = -k*x\nx(0) = 100")
CONSTANT = cn.parse("k = 1\nx' = 0\nx(0) = 0")
SIR = cn.parse("""until: 60 days
beta = 0.2; gamma = 0.3; N = 5000
S -> I: beta*S*I/N
I -> R: gamma*I
S(0) = N - 5; I(0) = 5; R(0) = 0
""")


def ends(estimate):
    return [estimate.value, estimate.lower, estimate.upper]


def crossings(cost, best, low, high):
    """Where a function of one value has risen by the cut, on each side of its minimum."""
    return [optimize.brentq(lambda x: cost(x) - cost(best) - CUT, best, end) for end in (low, high)]


def sir_cases(beta, gamma, days=60, ill=5):
    def rates(t, x):
        return [-beta * x[0] * x[1] / 5000, beta * x[0] * x[1] / 5000 - gamma * x[1]]

    found = solve_ivp(
        rates, (0, days), [5000 - ill, ill], "DOP853", np.arange(days + 1), rtol=1e-10, atol=1e-10
    )
    return -np.diff(found.y[0]), found.y[1, 1:]


@needs_outside
@pytest.mark.parametrize("name", ["school-flu", "zika"])
def test_the_reference_fits(name):
    expected = json.loads((CASES / f"{name}.fit.json").read_text())
    options = {key: expected[key] for key in ("observe", "estimate", "noise")}
    found = cn.fit(
        CASES / f"{name}.model", OUTSIDE / "data" / expected["data"], **options
    ).to_dict()
    assert list(found["estimates"]) == list(expected["estimates"])
    for key, estimate in expected["estimates"].items():
        ours = found["estimates"][key]
        assert ours["value"] == pytest.approx(estimate["value"], rel=1e-3)
        if expected["noise"] == "poisson":
            assert ours == pytest.approx(estimate, rel=1e-3)
            continue
        # The reference takes the size as known. With 93 rows, allowing for it adds 1% to 5%.
        for end in ("lower", "upper"):
            assert 1.01 < (ours[end] - ours["value"]) / (estimate[end] - estimate["value"]) < 1.05
    assert found["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-3)
    assert found["aic"] == 2 * len(expected["estimates"]) - 2 * found["log_likelihood"]


def test_a_poisson_rate_is_the_mean_over_the_rows_that_have_a_count():
    data = pd.DataFrame({"t": [2, 4, 6, 8, 12], "n": [5, 0, None, 9, 4]})
    model = cn.parse("r = 1\nx' = r\nx(0) = 0")
    found = cn.fit(model, data, observe="n = incidence(r)", estimate="r=0..100", noise="poisson")

    def cost(r):
        return -stats.poisson.logpmf([5, 0, 9, 4], 2 * r).sum()

    assert ends(found.estimates["r"]) == pytest.approx(
        [2.25, *crossings(cost, 2.25, 0.1, 9)], rel=2e-4
    )
    assert found.log_likelihood == pytest.approx(-cost(2.25), abs=1e-8)
    assert found.observations == 4


def test_a_month_counts_its_own_days():
    data = pd.DataFrame({"month": ["Jan-20", "Feb-20", "Apr-20"], "n": [310, 290, 300]})
    model = cn.parse("until: 20 weeks\nr = 1\nx' = r\nx(0) = 0")
    found = cn.fit(
        model, data, observe={"n": "incidence(r)"}, estimate={"r": (1, 500)}, noise="poisson"
    )
    assert found.to_dict()["columns"]["n"]["fitted"] == pytest.approx([310, 290, 300])
    assert found.estimates["r"].value == pytest.approx(70)


def test_lognormal_decay_is_a_linear_regression():
    t = np.arange(20.0)
    y = 80 * np.exp(-0.25 * t + np.random.default_rng(1).normal(0, 0.2, 20))
    found = cn.fit(
        DECAY,
        pd.DataFrame({"t": t, "y": y}),
        observe="y = x",
        estimate=["k=-1..1", "x(0)=1..1e4"],
    )
    line = stats.linregress(t, np.log(y))
    sd = np.std(np.log(y) - line.intercept - line.slope * t)
    reach = line.stderr * stats.t.ppf(0.975, 18)
    assert found.noise == "lognormal"
    assert ends(found.estimates["k"]) == pytest.approx(
        -line.slope + np.array([0, -reach, reach]), rel=1e-4
    )
    assert found.estimates["x(0)"].value == pytest.approx(np.exp(line.intercept), rel=1e-5)
    value, *spreads = ends(found.estimates["sdlog"])
    assert value == pytest.approx(sd, rel=3e-4)
    # The ends are equally likely, and hold the truth when a χ²(18) lies between these ratios.
    ratios = (sd / np.array(spreads)) ** 2
    assert np.ptp(ratios - np.log(ratios)) < 3e-4
    assert np.ptp(stats.chi2.cdf(20 * ratios, 18)) == pytest.approx(0.95, abs=3e-4)
    density = stats.lognorm.logpdf(y, sd, scale=np.exp(line.intercept + line.slope * t))
    assert found.log_likelihood == pytest.approx(density.sum(), abs=1e-6)
    assert not found.warnings


@pytest.fixture(scope="module")
def outbreak():
    random = np.random.default_rng(2)
    new, ill = sir_cases(0.5, 0.2)
    columns = {"new cases": random.poisson(new), "ill": ill + random.normal(0, 20, 60)}
    return pd.DataFrame({"day": np.arange(1, 61), **columns})


def test_the_interval_of_r0_is_its_profile(outbreak):
    options = {"observe": '"new cases" = incidence(beta*S*I/N)', "noise": "poisson"}
    found = cn.fit(SIR, outbreak, estimate=["beta=0.05..5", "gamma=0.01..2"], **options)

    def profile(r0):
        def cost(gamma):
            mean = sir_cases(r0 * gamma * scale / found.r0.value, gamma)[0]
            return -stats.poisson.logpmf(outbreak["new cases"], mean).sum()

        return optimize.minimize_scalar(cost, bounds=(0.1, 0.4), options={"xatol": 1e-6}).fun

    scale = found.estimates["beta"].value / found.estimates["gamma"].value
    assert found.r0.value == pytest.approx(scale, rel=1.1e-3)
    for end in (found.r0.lower, found.r0.upper):
        assert profile(end) + found.log_likelihood == pytest.approx(CUT, abs=0.005)
    assert not found.warnings


def test_two_columns_each_with_its_noise_and_the_same_on_every_run(outbreak):
    def run():
        observe = ["new cases = incidence(beta*S*I/N)", "ill = I"]
        return cn.fit(SIR, outbreak, observe=observe, estimate=["beta=0..5", "gamma=0..2"])

    found = run()
    assert found.noise == "negbin, normal" and found.observations == 120
    for name, truth in {"beta": 0.5, "gamma": 0.2, "sd_ill": 20}.items():
        assert found.estimates[name].lower < truth < found.estimates[name].upper
    assert found.to_dict()["estimates"]["size_new cases"]["upper"] is None
    assert run().to_dict() == found.to_dict()


def test_exact_data_give_the_exact_values():
    data = pd.DataFrame({"t": np.arange(1, 61), "ill": sir_cases(0.5, 0.2)[1]})
    estimate = ["beta=0.01..10", "gamma=0.001..5"]
    found = cn.fit(SIR, data, observe="ill = I", estimate=estimate, noise="normal")
    assert found.model.parameters == pytest.approx({"beta": 0.5, "gamma": 0.2, "N": 5000}, rel=1e-7)
    assert not found.warnings


def test_an_incidence_keeps_its_digits_long_after_the_peak():
    t = np.arange(1.0, 61)
    data = pd.DataFrame({"t": t, "y": 100 * (np.exp(1 - t) - np.exp(-t)) * np.exp(0.1 * (-1) ** t)})
    found = cn.fit(DECAY, data, observe="y = incidence(k*x)", estimate="k=0.1..3")
    k = found.estimates["k"].value
    exact = 100 * np.exp(-k * t) * np.expm1(k)
    np.testing.assert_allclose(found.curves[0].rows.fitted, exact, rtol=1e-6)
    assert k == pytest.approx(1, abs=1e-3)


def test_the_time_and_strength_of_an_event():
    model = cn.parse(f"{DECAY.text}\nday = 3; boost = 1\nat day: k = k*boost")
    t = np.arange(21.0)
    y = 100 * np.exp(-0.1 * t - 0.3 * np.maximum(t - 8.4, 0))
    data = pd.DataFrame({"t": t, "y": y, "rate": y * np.where(t > 8.4, 0.4, 0.1)})
    observe, estimate = ["y = x", "rate = k*x"], ["day=1..19", "boost=0.1..10"]
    found = cn.fit(model, data, observe=observe, estimate=estimate)
    assert [found.estimates[name].value for name in ("day", "boost")] == pytest.approx([8.4, 4])


def test_the_search_finds_one_optimum_among_many():
    model = cn.parse("w = 0.2\nx' = y\ny' = -w^2*x\nx(0) = 1\ny(0) = 0")
    random = np.random.default_rng(3)
    t = np.sort(random.uniform(0, 40, 60))
    data = pd.DataFrame({"t": t, "x": np.cos(2.7 * t) + random.normal(0, 0.2, 60)})
    found = cn.fit(model, data, observe="x = x", estimate="w=0.1..5")
    assert found.estimates["w"].value == pytest.approx(2.7, abs=0.01)


def test_runs_that_blow_up_do_not_stop_the_fit():
    t = np.arange(10.0)
    data = pd.DataFrame({"t": t, "y": 1 / (1 - 0.08 * t) + 0.01 * (-1) ** t})
    found = cn.fit(
        cn.parse("k = 1\nx' = k*x^2\nx(0) = 1"), data, observe="y = x", estimate="k=0.01..1"
    )
    assert found.estimates["k"].value == pytest.approx(0.08, rel=1e-2)


def test_a_stiff_model():
    model = cn.parse("k = 0.2\nx' = -k*y\ny' = 1e7*(x - y)\nx(0) = 100\ny(0) = 100")
    t = np.arange(1.0, 4)
    data = pd.DataFrame({"t": t, "n": np.round(100 * np.exp(-0.3 * t))})
    options = {"observe": "n = x", "estimate": "k=0.1..1", "noise": "poisson"}
    found, reduced = cn.fit(model, data, **options), cn.fit(DECAY, data, **options)
    assert ends(found.estimates["k"]) == pytest.approx(ends(reduced.estimates["k"]), rel=1e-4)
    assert "stiff solver" in found.warnings[0]


@pytest.mark.parametrize("own", [0, 1e5])
def test_a_range_far_wider_than_the_value(own):
    def interval(span):
        data = pd.DataFrame({"t": [1, 2, 3, 4], "n": [80, 69, 50, 47]})
        options = {"observe": "n = 100*exp(-k*t)", "noise": "poisson", "estimate": f"k={span}"}
        return ends(cn.fit(CONSTANT.set(k=own), data, **options).estimates["k"])

    narrow = interval("0.1..0.4")
    for span in ("0..1e12", "-1e6..1e6", "1e-300..1e300"):
        assert interval(span) == pytest.approx(narrow, rel=1e-3), span


def test_the_intervals_span_a_second_optimum_that_is_nearly_as_good():
    # For these counts, Nelder-Mead on odeint finds the best at beta = 0.37, a fall of 2.2 at 0.43,
    # and of only 0.5 at 0.53.
    random, mean = np.random.default_rng(99), sir_cases(0.5, 0.2, ill=10)[0]
    y = [random.negative_binomial(8, 8 / (8 + mean)) for _ in range(47)][-1]
    found = cn.fit(
        SIR,
        pd.DataFrame({"t": np.arange(1, 61), "y": y}),
        observe="y = incidence(beta*S*I/N)",
        estimate=["beta=0.05..5", "gamma=0.01..2"],
        set={"S(0)": 4990, "I(0)": 10, "beta": 1, "gamma": 1},
    )
    assert found.estimates["beta"].value == pytest.approx(0.3724, abs=1e-3)
    assert found.estimates["beta"].upper > 0.53

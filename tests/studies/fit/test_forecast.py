"""Forecasts and interventions, against closed forms and models with the change written in."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import cinchona as cn
from cinchona._formats.tables.choice import Choice
from cinchona._formats.tables.timeline import TimeOptions
from cinchona._studies.fit import sampler
from cinchona._studies.fit.data import DataOptions, read_dataset
from cinchona._studies.fit.horizon import futures, read_time
from cinchona._studies.fit.intervention import planned

RATE = cn.parse("until: 30 days\nk = 1\nx' = k\nx(0) = 0\nscenario half: k = k/2")
DAYS = pd.DataFrame({"date": pd.date_range("2024-02-24", periods=4), "y": [31, 20, 25, 23]})
OPTIONS = {"observe": "y = incidence(k)", "estimate": "k=0..500", "noise": "poisson"}


def dataset(model, data, observe="y = incidence(k)"):
    return read_dataset(
        model, data, observe, None, DataOptions(TimeOptions(), Choice.of(None, None))
    )


def test_a_poisson_rate_forecasts_a_negative_binomial():
    found = cn.fit(RATE, DAYS, **OPTIONS, forecast="2024-03-02", scenario="half")
    said = found.to_dict()
    assert found.estimates["k"].value == pytest.approx(99 / 4) and "sampler" not in said
    assert said["forecast"]["y"]["dates"] == [
        "2024-02-28",
        "2024-02-29",
        "2024-03-01",
        "2024-03-02",
    ]
    # The posterior is gamma(100, 4), and a count over d days is negative binomial.
    for band, days in ((said["scenario"]["baseline"]["y"], 1), (said["forecast"]["y"], 0.5)):
        for key, level in {"lower": 0.025, "median": 0.5, "upper": 0.975}.items():
            assert band[key] == pytest.approx(
                [stats.nbinom.ppf(level, 100, 4 / (4 + days))] * 4, abs=1
            )
        total = stats.nbinom.ppf([0.5, 0.025, 0.975], 100, 1 / (1 + days))
        assert list(band["total"].values()) == pytest.approx(total, abs=2)
    averted = said["scenario"]["averted"]["y"]
    exact = 2 * stats.gamma(100, scale=1 / 4).ppf([0.5, 0.025, 0.975])
    assert [averted[key] for key in ("value", "lower", "upper")] == pytest.approx(exact, abs=1)
    assert averted["share"]["value"] == pytest.approx(0.25) and said["scenario"]["start"] == 4


@pytest.mark.parametrize(
    ("times", "horizon", "expected", "lengths"),
    [
        (["2023-11", "2023-12", "2024-01"], "2024-03", ["2024-02-01", "2024-03-01"], [29, 31]),
        (["2023-W50", "2023-W51", "2023-W52"], "2024-W02", ["2024-01-01", "2024-01-08"], [7, 7]),
        (["2023-Q2", "2023-Q3", "2023-Q4"], "30/06/2024", ["2024-01-01", "2024-04-01"], [91, 91]),
        ([2, 4, 8], "12", None, [2, 2]),
    ],
)
def test_the_rows_to_come(times, horizon, expected, lengths):
    data = dataset(RATE, pd.DataFrame({"time": times, "y": [1, 2, 3]}))
    (future,) = futures(data, read_time(data, "forecast", horizon, True))
    assert future.readout.end - future.readout.begin == pytest.approx(lengths)
    assert future.readout.begin[0] == data.readouts[0].end[-1]
    assert expected is None or list(future.dates) == list(np.array(expected, "datetime64[s]"))


@pytest.mark.parametrize(
    ("text", "start", "began", "total"),
    [
        ("x' = k\nscenario s: k = k/2", None, 4, 3 * 4 + 1.5 * 6),
        ("x' = k\nscenario s: k = k/2", 1.0, 1, 3 + 1.5 * 9),
        ("x' = r\nr = 2*k\nscenario s: r = r - k, k = 1", 5.0, 5, 6 * 5 + 5),
        ("x' = k\nat 2: k = k*c\nscenario s: c = 2", None, None, 3 * 2 + 6 * 8),
        ("x' = k\nat 2: k = 2*k\nscenario s: k = k/3", None, 4, 3 * 2 + 6 * 2 + 2 * 6),
        ("x' = k\nat 99*c: k = 0\nscenario s: c = 1/11, k = 2*k", None, None, 6 * 9),
        ("x' = k\nscenario s: k = if(t > 7, 0, k)", None, None, 3 * 7),
    ],
)
def test_when_a_scenario_starts(text, start, began, total):
    data = dataset(cn.parse(f"k = 1; c = 1\nx(0) = 0\n{text}"), DAYS)
    best = {"k": np.array([3.0])}
    found = planned(data, "s", start, best, 4.0)
    changed = found.model.set({name: x[0] for name, x in found.values(best).items()})
    assert found.start == began
    assert cn.solve(changed, times=[10])["x"][-1] == pytest.approx(total)


def test_a_delayed_expression_feels_a_change_after_its_delay():
    text = "k = 3; tau = 2\nborn = k*y\ny' = 0\nx' = born(t - tau)\nx(0) = 0; y(0) = 1\n"
    data = dataset(cn.parse(text + "scenario s: k = 0"), DAYS)
    found = planned(data, "s", 5.0, {}, 4.0)
    assert cn.solve(found.model, times=[10])["x"][-1] == pytest.approx(3 * 7)


def test_infections_averted_in_all_groups_by_the_final_size():
    model = cn.parse("""index a: x, y
b = 1
force = b*sum(I[a], a)/1000
S[a]' = -force*S[a]
I[a]' = force*S[a] - I[a]
S[a](0) = 499; I[a](0) = 1
scenario s: b = 0.75*b
""")
    t = np.arange(1.0, 9)
    ill = cn.solve(model.set(b=2), times=t)["I_x"] + 0.001 * (-1) ** t
    options = {"observe": "y = I[x]", "estimate": "b=1..3", "noise": "normal", "draws": 100}
    data = pd.DataFrame({"t": t, "y": ill})
    found = cn.fit(model, data, **options, forecast=80, scenario="s", intervene=0)
    left = [-special.lambertw(-0.998 * b * np.exp(-b)).real / b * 1000 for b in (1.5, 2)]
    averted = found.to_dict()["scenario"]["averted"]["infections (S -> I)"]
    assert averted["value"] == pytest.approx(left[0] - left[1], rel=1e-4)


def decay_of_order(alpha, t):
    powers = np.arange(80)[:, None]
    return np.sum((-0.3 * t**alpha) ** powers * special.rgamma(alpha * powers + 1), axis=0)


@pytest.mark.parametrize(
    ("text", "observed", "name", "span", "truth", "exact"),
    [
        (
            "index a: child, adult\ng[a] = 1, 1\nx[a]' = -g[a]*x[a]\nx[a](0) = 1",
            *("x[adult]", "g[adult]", (0.05, 1), 0.3),
            lambda g, t: np.exp(-g * t),
        ),
        (
            "tau = 1\nu' = 1\nx' = u(t - tau)/4\nu(0) = 0; x(0) = 1",
            *("x", "tau", (0.2, 3), 1.4),
            lambda tau, t: 1 + np.maximum(t - tau, 0) ** 2 / 8,
        ),
        (
            "alpha = 1\nD^alpha x = -0.3*x\nx(0) = 1",
            *("x", "alpha", (0.4, 1), 0.7),
            decay_of_order,
        ),
    ],
    ids=["indexed", "delayed", "fractional"],
)
def test_each_kind_of_model_against_quadrature(
    text, observed, name, span, truth, exact, monkeypatch
):
    # Fewer chains than usual, since a fractional run is slow.
    monkeypatch.setattr(sampler, "CHAINS", 16)
    monkeypatch.setattr(sampler, "_WARM_UP", (32, 12))
    monkeypatch.setattr(sampler, "_AHEAD", 192)
    t = np.arange(1.0, 5)
    y = np.random.default_rng(1).poisson(900 * exact(truth, t))
    options = {"observe": f"y = 900*{observed}", "estimate": {name: span}, "noise": "poisson"}
    data = pd.DataFrame({"t": t, "y": y})
    found = cn.fit(cn.parse(text), data, **options, bayes=True, forecast=5, draws=100)
    grid = np.linspace(*span, 1000)
    means = 900 * np.array([exact(x, np.append(t, 5)) for x in grid])
    weights = special.softmax(stats.poisson.logpmf(y, means[:, :-1]).sum(axis=1))
    expected = np.interp([0.5, 0.025, 0.975], np.cumsum(weights) - weights / 2, grid)
    (ours,) = found.estimates.values()
    assert ours._cells() == pytest.approx(expected, abs=0.07 * np.ptp(expected))
    band = found.to_dict()["forecast"]["y"]
    below = weights @ stats.poisson.cdf([*band["lower"], *band["upper"]], means[:, -1:])
    assert below == pytest.approx([0.025, 0.975], abs=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecast": 3}, "not its length.*2024-02-28"),
        ({"forecast": 1e9}, "at most 2,000 rows"),
        ({"forecast": "2024-02-30"}, "not one day"),
        ({"forecast": "03/04/2024"}, "not one day"),
        ({"forecast": 9, "intervene": 5}, "--scenario"),
        ({"forecast": 9, "intervene": 50, "scenario": "half"}, "must lie between"),
        ({"forecast": 9, "scenario": "none"}, "no scenario"),
        ({"intervene": 5, "scenario": "half"}, "goes with --forecast"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.fit(RATE, DAYS, **OPTIONS, **options)

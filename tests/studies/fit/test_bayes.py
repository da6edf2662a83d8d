"""Posteriors, against closed forms and quadrature."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import CASES, OUTSIDE, needs_outside

import cinchona as cn
from cinchona._model.caution import Kind
from cinchona._studies.fit import sampler
from cinchona._studies.fit.scale import Scale

MODEL = cn.parse("until: 10\nk = 1; c = 1\nx' = k\nx(0) = 0")
COUNTS = [3, 0, 5, 2, 4, 1]
LEVELS = [0.5, 0.025, 0.975]


def fit(y=COUNTS, **options):
    usual = {"observe": "y = incidence(k)", "estimate": "k=0..50", "noise": "poisson"}
    data = pd.DataFrame({"t": np.arange(1, len(y) + 1), "y": y})
    return cn.fit(MODEL, data, **{**usual, "bayes": True, **options})


def assert_matches(found, expected):
    """Within 5% of the interval's width."""
    ours = [found.value, found.lower, found.upper]
    assert ours == pytest.approx(list(expected), abs=0.05 * (expected[2] - expected[1]))


@needs_outside
def test_the_school_outbreak_by_quadrature():
    expected = json.loads((CASES / "school-flu.posterior.json").read_text())
    options = {key: expected[key] for key in ("observe", "estimate", "noise")}
    data = OUTSIDE / "data" / expected["data"]
    found = cn.fit(CASES / "school-flu.model", data, bayes=True, **options)
    for name, estimate in expected["estimates"].items():
        assert_matches(found.estimates[name], list(estimate.values()))
    assert found.draws["R0"] == pytest.approx(found.draws["beta"] / found.draws["gamma"])
    assert not found.warnings


def test_a_gamma_prior_gives_a_gamma_posterior(tmp_path):
    file = tmp_path / "draws.csv"
    found = fit(estimate="k", prior="k ~ gamma(4, 2)", measure="final(x)", save_draws=file)
    exact = stats.gamma(4 + 15, scale=1 / (2 + 6)).ppf(LEVELS)
    assert_matches(found.estimates["k"], exact)
    assert_matches(found.measures["final(x)"], 10 * exact)
    said, table = found.to_dict()["sampler"], pd.read_csv(file)
    assert said["rhat"] < 1.01 and said["ess"] >= 2000 and said["draws"] == len(table)
    saved = table.pivot(index="chain", columns="draw", values="k").to_numpy()
    assert saved == pytest.approx(found.draws["k"], rel=1e-14)
    assert not found.warnings


def test_normal_noise_gives_students_t():
    y = np.array([4.1, 5.3, 4.7, 6.2, 5.0, 3.9, 5.6, 4.4])
    found = fit(y, observe="y = c", estimate="c=-100..100", noise="normal")
    # A flat prior on the standard deviation costs one degree of freedom.
    scale = np.sqrt(np.sum((y - y.mean()) ** 2) / (6 * 8))
    assert_matches(found.estimates["c"], stats.t(6, y.mean(), scale).ppf(LEVELS))


def test_two_modes_get_their_shares():
    found = fit(observe="y = if(c < 0, -c/3, c)", estimate="c=-60..20")
    assert np.mean(found.draws["c"] < 0) == pytest.approx(0.75, abs=0.03)
    assert any("2 separate modes" in warning for warning in found.warnings)


def test_what_the_prior_or_a_bound_decides():
    found = fit(estimate=["k=0..2.5", "c=0..9"], prior={"c": "beta(2, 5)"})
    assert_matches(found.estimates["c"], stats.beta(2, 5).ppf(LEVELS))
    free = stats.gamma(16, scale=1 / 6)
    assert_matches(found.estimates["k"], free.ppf(np.multiply(LEVELS, free.cdf(2.5))))
    bound, nothing = found.warnings
    assert "upper bound of `k`, 2.5, holds" in bound and "almost nothing about `c`" in nothing


def test_a_prior_far_from_the_data():
    found = fit(prior="k ~ gamma(3000, 100)", draws=300)
    assert_matches(found.estimates["k"], stats.gamma(3015, scale=1 / 106).ppf(LEVELS))
    assert [warning.kind for warning in found.warnings] == [Kind.ASSUMPTION]


def test_chains_that_are_cut_short_say_so(monkeypatch):
    monkeypatch.setattr(sampler, "RUNS_A_DRAW", 0)
    assert "did not converge" in fit(draws=20_000).warnings[0]


@pytest.mark.parametrize("span", [(1, 1.5), (0.1, 50), (0, 9), (-3, 7), (-9, -1)])
def test_the_slope_of_a_scale(span):
    scale = Scale.around("k", *span, 1.0)
    u = scale.width * np.array([0.1, 0.5, 0.9])
    slope = (scale.value(u + 1e-6) - scale.value(u - 1e-6)) / 2e-6
    assert np.exp(scale.log_slope(u)) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "k ~ lognormal(1)"}, "median, spread"),
        ({"prior": "k ~ normal(1, 0)"}, "sd above 0"),
        ({"prior": "k ~ lognorm(1, 1)"}, "Did you mean `lognormal`"),
        ({"prior": "k"}, "Cannot read --prior"),
        ({"prior": "c ~ normal(1, 1)"}, "not estimated"),
        ({"prior": "size ~ gamma(1, 1)"}, "not estimated"),
        ({"prior": "k ~ uniform(60, 70)"}, "outside its range"),
        ({"prior": ["k ~ gamma(1, 1)", "k ~ gamma(2, 1)"]}, "twice"),
        ({"prior": "k ~ gamma(1, 1)", "bayes": False}, "goes with --bayes"),
        ({"draws": 10**7}, "100,000"),
        ({"save_draws": "draws.nc"}, ".csv or .xlsx"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cn.CinchonaError, match=message):
        fit(**options)


def test_a_beta_prior_with_nothing_counted():
    found = fit([0] * 6, estimate="k=0..1", prior="k ~ beta(0.5, 3)")
    # With k = u^2, the prior's pole at 0 goes.
    k = np.linspace(0, 1, 10_001) ** 2
    below = np.cumsum((1 - k) ** 2 * np.exp(-6 * k))
    assert_matches(found.estimates["k"], np.interp(LEVELS, below / below[-1], k))


def test_the_draws_for_arviz():
    pytest.importorskip("xarray")
    found = fit(draws=100)
    handed = found.to_arviz()["k"]
    assert handed.dims == ("chain", "draw")
    assert np.array_equal(handed, found.draws["k"])


def test_a_warning_of_the_solver_is_given_once(monkeypatch):
    # Fewer chains than usual, since a fractional run is slow.
    monkeypatch.setattr(sampler, "CHAINS", 8)
    monkeypatch.setattr(sampler, "_WARM_UP", (16, 8))
    monkeypatch.setattr(sampler, "_AHEAD", 64)
    model = cn.parse(
        "fractional: 0.8, caputo-fabrizio\nk = 1\nx' = k\nx(0) = 0\nscenario more: k = 2*k"
    )
    found = cn.fit(
        model,
        pd.DataFrame({"t": [1, 2, 3], "y": [10, 19, 25]}),
        **{"observe": "y = x", "estimate": "k=1..50", "noise": "poisson", "draws": 100},
        **{"bayes": True, "forecast": 4, "scenario": "more", "measure": "final(x)"},
    )
    assert [x.kind for x in found.warnings].count(Kind.ASSUMPTION) == 1

"""What a fit says that it cannot do, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import cinchona as cn
from cinchona._studies.fit import search

MODEL = cn.parse("until: 30 days\na = 1; b = 0.1; c = 1; unused = 1\nx' = -a*b*x\nx(0) = 500")
T = np.arange(1, 31)
MEAN = 500 * np.exp(-0.12 * T)
COUNTS = np.random.default_rng(4).poisson(MEAN)


def fit(y=COUNTS, t=T, model=MODEL, **options):
    options = {"observe": "y = x", "estimate": "b=0.01..1", "noise": "poisson", **options}
    return cn.fit(model, pd.DataFrame({"t": t, "y": y}), **options)


def only_warning(found):
    (warning,) = found.warnings
    return warning


def test_a_sound_fit_has_none():
    assert not fit().warnings
    assert not fit(noise=None).warnings


def test_an_estimate_on_its_bound():
    found = fit(estimate="b=0.01..0.118", noise="negbin")
    assert "`b` sits on its upper bound, 0.118" in only_warning(found)
    assert found.estimates["b"].value == found.estimates["b"].upper == 0.118
    assert found.to_dict()["open"]["b"] == ["upper"]


def test_an_interval_that_reaches_a_bound():
    low = fit().estimates["b"].value - 1e-4
    assert "reaches its lower bound" in only_warning(fit(estimate={"b": (low, 1)}))


def test_a_product_of_two():
    found = fit(estimate=["a=0.5..2", "b=0.001..10", "c=0.1..10"], observe="y = c*x")
    assert "cannot tell `a` and `b` apart" in only_warning(found)
    alone = fit(estimate=["b=0.001..10", "c=0.1..10"], observe="y = c*x").estimates
    assert (found.estimates["a"].lower, found.estimates["a"].upper) == (0.5, 2)
    assert found.estimates["b"].upper == pytest.approx(alone["b"].upper / 0.5, rel=1e-3)
    assert found.estimates["c"].lower == pytest.approx(alone["c"].lower, rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "combination"),
    [("a*b^2", "a*b^2"), ("b/a", "a/b"), ("a - 2*b", "a - 2*b"), ("a*b/c", "a*b/c")],
)
def test_the_combination_that_the_data_fix(rate, combination):
    estimate = ["a=0.2..2", "b=0.05..0.9", *["c=1..4"] * ("c" in rate)]
    found = fit(estimate=estimate, observe=f"y = 500*exp(-({rate})*t)")
    assert f"determine only `{combination}`." in found.warnings[0]


@pytest.mark.parametrize("text", ["x(0) = 40", "seed = 40\nx(0) = seed"])
def test_a_poor_fit_says_so_first_and_names_the_initial_value(text):
    model = cn.parse(f"b = 0.1; other = 1\nx' = -b*x\n{text}")
    found = fit(model=model, noise="negbin", estimate="b=0.001..1")
    assert found.warnings[0].startswith("The model cannot follow")
    assert f"Estimate `{text.split()[0]}` too" in found.warnings[0]
    assert "cannot follow" in str(found).split("\n\n")[1]


def test_two_separate_products():
    found = fit(estimate=["a=0.5..2", "b=0.01..1", "c=0.1..10", "x(0)=10..1e4"], observe="y = c*x")
    assert len(found.warnings) == 2
    assert "`a` and `b`" in found.warnings[0] and "`c` and `x(0)`" in found.warnings[1]


def test_a_parameter_with_no_effect():
    assert "do not determine `unused`" in only_warning(fit(estimate=["b=0..1", "unused=0..5"]))


def test_two_optima():
    found = fit(estimate="c=-3..3", observe="y = c^2*x", set={"b": 0.12})
    assert "apart from another" in only_warning(found)
    assert found.estimates["c"].lower < -1 and found.estimates["c"].upper > 1


def test_an_interval_cut_short_by_another_range():
    best = fit(estimate=["b=0.01..1", "c=0.1..10"], observe="y = c*x").estimates["c"].value
    found = fit(estimate={"b": (0.01, 1), "c": (0.1, best * 1.002)}, observe="y = c*x")
    assert any(
        "range of `c` cuts short the interval of `b`" in warning for warning in found.warnings
    )


def test_overdispersion():
    y = np.random.default_rng(5).negative_binomial(4, 4 / (4 + MEAN))
    assert "far more than Poisson" in only_warning(fit(y))
    assert not fit(y, noise="negbin").warnings


def test_a_pattern_that_the_model_misses():
    y = np.round(MEAN * (1 + 0.5 * np.sin(T / 2)))
    assert "come in runs" in only_warning(fit(y, noise="negbin"))


def test_cumulative_counts():
    found = fit(np.cumsum(COUNTS), observe="y = incidence(c*x)", estimate="c=0.1..1e3")
    assert any("cumulative" in warning for warning in found.warnings)


def test_rows_before_the_start():
    found = fit(t=T - 1, observe="y = incidence(x)", estimate=["b=0.01..1", "x(0)=10..1e4"])
    assert "row 1 (0) begins before t = 0" in only_warning(found)
    assert found.observations == 29


def test_a_better_optimum_found_while_profiling(monkeypatch):
    # On the crest between two optima the slope is 0, so no descent leaves it.
    def stuck(likelihood, own):
        return search.Optima(own[None], likelihood.cost(own[None]), 1)

    monkeypatch.setattr(search, "search", stuck)
    found = fit(estimate="c=-1..1", observe="y = x*(0.9 + c^2)", set={"b": 0.12, "c": 0})
    assert any("better optimum was found while profiling" in w for w in found.warnings)
    assert abs(found.estimates["c"].value) == pytest.approx(
        np.sqrt(COUNTS.sum() / MEAN.sum() - 0.9)
    )


def test_a_search_that_did_not_converge(monkeypatch):
    monkeypatch.setattr(search, "_left_to_gain", lambda *arguments: 1.0)
    assert "did not converge" in only_warning(fit())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"y": np.r_[COUNTS[:4], -3, COUNTS[5:]], "noise": None}, cn.DataError, "row 5.*negative"),
        ({"y": MEAN}, cn.DataError, "row 1.*whole numbers"),
        ({"y": np.r_[COUNTS[:-1], 0], "noise": "lognormal"}, cn.DataError, "row 30.*lognormal"),
        ({"y": [*COUNTS[:-2], "few", 3]}, cn.DataError, "row 29.*`few`"),
        ({"y": [None] * 30}, cn.DataError, "no numbers"),
        ({"t": -T}, cn.DataError, "before t = 0"),
        ({"t": [1], "y": [3], "noise": "negbin"}, cn.DataError, "only 1 observed"),
        ({"observe": "z = x"}, cn.DataError, "no column `z`"),
        ({"observe": "y = x", "time": "y"}, cn.DataError, "duplicate|is the time"),
        ({"observe": None}, cn.ModelError, "--observe.*t, y"),
        ({"observe": "x"}, cn.ModelError, "COLUMN = expression"),
        ({"observe": 3}, cn.ModelError, "COLUMN = expression"),
        ({"observe": ["y = x", "y = 2*x"]}, cn.ModelError, "twice"),
        ({"observe": "y = incidence(incidence(x))"}, cn.ModelError, "inside another"),
        ({"observe": "y = xx"}, cn.ModelError, "xx"),
        ({"estimate": None}, cn.ModelError, "--estimate a="),
        ({"estimate": "x=1..2"}, cn.ModelError, r"x\(0\)"),
        ({"estimate": "b=0.1,0.2"}, cn.ModelError, "range"),
        ({"noise": "poison"}, cn.ModelError, "Did you mean `poisson`"),
        ({"noise": ["poisson", "normal"]}, cn.ModelError, "once for each"),
        ({"observe": "y = x*(t > 1.5)"}, cn.SolveError, "row 1.*at best"),
        ({"observe": "y = log(-x)"}, cn.SolveError, "no values anywhere.*undefined at t = 1"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        fit(**options)


def test_a_likelihood_that_jumps():
    found = fit(np.where(T > 12, 50, 10), observe="y = if(t > c, 50, 10)", estimate="c=0..30")
    assert [found.estimates["c"].lower, found.estimates["c"].upper] == pytest.approx([12, 13], 1e-3)
    assert all("the likelihood jumps" in warning for warning in found.warnings)

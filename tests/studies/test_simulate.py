import json

import numpy as np
import pytest
from scipy import stats
from support import CASES

import cinchona as cn
from cinchona._model.caution import Kind
from cinchona._studies.simulate import bands
from cinchona._studies.simulate.outcome import share_interval

VILLAGE = cn.load(CASES / "chance" / "village.model")
LEVELS = list(bands.LEVELS.values())


def test_the_summaries_are_those_of_the_runs():
    found = cn.simulate(
        VILLAGE,
        runs=700,
        seed=1,
        until=30,
        keep=700,
        columns="I, R/N",
        measure="final(R), extinction_time(I), peak(I)",
    )
    sick = found.paths["I"]
    assert np.allclose(found["I"], sick.mean(0))
    assert np.allclose(found.error["I"], stats.sem(sick))
    assert np.array_equal(found.bands["I"], np.quantile(sick, LEVELS, 0, method="inverted_cdf"))
    assert np.allclose(found["final(R)"], 50 * found.paths["R/N"][:, -1])
    assert (found["peak(I)"] >= sick.max(1)).all()
    assert np.allclose(found.deterministic["I"], cn.solve(VILLAGE, until=30)["I"])
    assert np.allclose(found.gone, (found["extinction_time(I)"][:, None] <= found.t).mean(0))
    assert np.array_equal(np.isnan(found["extinction_time(I)"]), sick[:, -1] > 0)
    assert [warning.kind for warning in found.warnings] == [Kind.INCOMPLETE]


def test_equations_become_flows_and_an_import_dies_out_as_its_branching_process():
    path = CASES / "chance" / "import.model"
    found = cn.simulate(path, runs=4000, seed=2, until=1000)
    assert {(flow.source, flow.target) for flow in found.flows} == {
        *(("S_h", "I_h"), ("I_h", "S_h"), ("S_v", "I_v"), ("I_v", "S_v"))
    }
    lower, upper = share_interval(found.gone[-1], 1000)
    assert lower < json.loads(path.with_suffix(".chance.json").read_text())["extinction"] < upper


def test_a_seed_repeats_the_runs_on_any_threads_and_at_any_output_times():
    first = cn.simulate(VILLAGE, runs=600, measure="total(I)", threads=1)
    assert f"--seed {first.seed}" in str(first)
    again = cn.simulate(VILLAGE, runs=600, measure="total(I)", threads=3, seed=first.seed)
    assert again.to_dict() == first.to_dict()
    fewer = cn.simulate(VILLAGE, runs=9, measure="total(I)", every=0.7, seed=first.seed)
    assert np.array_equal(fewer["total(I)"], first["total(I)"][:9])


def test_bands_of_more_runs_than_are_kept(monkeypatch):
    monkeypatch.setattr(bands, "MOST_MARKS", 1000)
    random = np.random.default_rng(0)
    values = np.column_stack([random.poisson(4, 20_000), random.normal(1e9, 1, 20_000)] * 2)
    values[::3, 2:] = np.nan
    found = bands.Bands(4, len(values))
    for chunk in np.array_split(values, 47):
        found.add(chunk)
    true = np.nanquantile(values, LEVELS, 0, method="inverted_cdf")
    assert np.array_equal(found.quantiles()[:, ::2], true[:, ::2])
    assert np.abs(stats.norm(1e9).cdf(found.quantiles())[:, 1] - LEVELS).max() < 0.01
    assert np.allclose(found.error(), stats.sem(values, nan_policy="omit"))


def test_the_interval_of_a_share():
    for count in (0, 3, 40):
        true = stats.binomtest(count, 40).proportion_ci(method="wilson")
        assert share_interval(np.array(count / 40), 40) == pytest.approx(true, abs=1e-7)


def test_auto_leaps_only_when_a_run_is_long():
    assert cn.simulate(VILLAGE, runs=1).method == "exact"
    large = VILLAGE.set({"N": 1e12, "S(0)": 1e12, "I(0)": 1e6})
    found = cn.simulate(large, runs=4, seed=1)
    assert found.method == "leap"
    assert found["R"][-1] == pytest.approx(found.deterministic["R"][-1], rel=1e-5)
    with pytest.raises(cn.ModelError, match="--method leap"):
        cn.simulate(large, method="exact")


def test_auto_is_exact_where_counts_are_too_small_to_leap():
    model = cn.parse("-> X: 50\nX -> : X\nX(0) = 50")
    assert cn.simulate(model, runs=1, until=2e4).method == "exact"
    with pytest.raises(cn.ModelError, match="leaps cannot shorten it"):
        cn.simulate(model, until=1e10)


def test_proportions_that_start_whole_get_a_warning():
    found = cn.simulate(cn.parse("S -> I: S/9\nS(0) = 1; I(0) = 0\nuntil: 9"), runs=1)
    assert [warning.kind for warning in found.warnings] == [Kind.INPUT]


def test_an_infection_that_comes_back_is_reported():
    model = cn.parse("-> I: 1\nI -> : 5*I\nI(0) = 1\nuntil: 20")
    found = cn.simulate(model, runs=50, seed=1, measure="extinction_time(I)")
    assert np.nanmin(found["extinction_time(I)"]) > 10
    assert Kind.AMBIGUOUS in {warning.kind for warning in found.warnings}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("S -> I: S*I\nS(0) = 0.99; I(0) = 0.01", {}, "in proportions"),
        ("S -> I: S*I\nS(0) = 99.5; I(0) = 1", {}, r'--set "S\(0\)=100"'),
        ("X' = -X\nX(0) = -4", {}, "counts individuals"),
        ("X' = -X(t - 1)\nX(0) = 4", {}, "with delays"),
        ("fractional: 0.5\nX' = -X\nX(0) = 4", {}, "with fractional orders"),
        ("X' = -X\nX(0) = 4", {"method": "exat"}, "Did you mean `exact`"),
        ("X' = -X\nX(0) = 4", {"runs": 0}, "--runs"),
        ("X' = -X\nX(0) = 4", {"seed": -1}, "--seed"),
        ("X' = -X\nX(0) = 4", {"measure": "endemic(X)"}, "belongs to the equations"),
        ("X' = -X\nX(0) = 4", {"runs": 10**8, "keep": 10**8, "every": 0.01}, "memory"),
    ],
)
def test_what_cannot_be_simulated_is_refused(text, options, words):
    with pytest.raises(cn.ModelError, match=words):
        cn.simulate(cn.parse(text), **options)


def test_a_sweep_refuses_the_time_of_extinction():
    with pytest.raises(cn.ModelError, match="cinchona simulate"):
        cn.sweep(VILLAGE, "beta=10%", "extinction_time(I)")


def test_the_command(cli, tmp_path):
    words = ["simulate", str(CASES / "chance" / "village.model"), "--runs", "20", "--seed", "4"]
    words += ["--set", "beta=0", "--measure", "final(R)"]
    found = json.loads(cli(*words, "--format", "json").out)
    assert found["measures"] == {"final(R)": [2] * 20}
    assert list(found["quantiles"]["I"]) == ["2.5", "25", "50", "75", "97.5"]
    assert found["flows"] == [{"source": "I", "target": "R", "rate": "gamma*I"}]
    assert cli(*words, "--format", "csv").out.startswith("t,S deterministic,S mean,")
    assert cli(*words, "--plot", str(tmp_path / "runs.svg")).status == 0
    assert (tmp_path / "runs.svg").stat().st_size

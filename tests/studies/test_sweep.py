import csv
import io
import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import lambertw
from support import CASES

import cinchona as cn
from cinchona._present.figures import to_image
from cinchona._studies.runs import job

SIR = cn.load(CASES / "sir-plain.model")
DECAY = cn.parse("until: 4\nk = 1; c = 0; x' = c*x^2 - k*x; x(0) = 2")


def table(out):
    header, *rows = csv.reader(io.StringIO(out))
    return header, np.array([[float(cell or "nan") for cell in row] for row in rows])


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("gamma", [0.6459, 0.4544, 0.3611]),
        ("theta", [0.0473, 0.0327, 0.0264]),
        ("rho", [0.4990, 0.4877, 0.4847]),
    ],
)
def test_the_tables_of_putri(cli, name, printed):
    arguments = ["--vary", f"{name}=0.1,0.2,0.3", "--measure", "R0", "--format", "csv"]
    header, rows = table(cli("sweep", "putri2014", *arguments).out)
    assert header == [name, "R0"]
    assert rows[:, 0].tolist() == [0.1, 0.2, 0.3]
    np.testing.assert_allclose(rows[:, 1], printed, atol=5e-5)


def test_measures_match_the_closed_forms_of_sir():
    measures = ["peak(I)", "final(S)", "total(gamma*I)", "R0", "final(S + I + R)/S(0)"]
    found = cn.sweep(SIR, ["beta=0.0002..0.0006", "S(0)=10%"], measures, samples=40, until=3000)
    start, threshold = found["S(0)"], (1 / 7) / found["beta"]
    people = start + 0.5
    left = -threshold * lambertw(-start / threshold * np.exp(-people / threshold)).real
    highest = people - threshold * (1 + np.log(start / threshold))
    expected = [highest, left, people - left, people / threshold, people / start]
    np.testing.assert_allclose(found.values.T, expected, rtol=1e-8)


def test_the_time_of_a_peak_and_the_warning_when_it_is_still_to_come():
    model = cn.parse("until: 3\nk = 1; x' = exp(-k*t) - k*x; x(0) = 0")
    found = cn.sweep(model, {"k": [0.25, 0.5, 2]}, ["peak_time(x)", "peak(x)"])
    np.testing.assert_allclose(found["peak_time(x)"], [3, 2, 0.5], rtol=1e-8)
    np.testing.assert_allclose(found["peak(x)"][1:], np.array([2, 0.5]) / np.e, rtol=1e-9)
    [warning] = found.warnings
    assert "In 1 of 3 runs" in warning and "--until" in warning


def test_measures_follow_what_events_change():
    model = cn.parse("until: 4\nk = 1; rate = 2*k; x' = rate; x(0) = 0\nat 1: k = 3*k, x = 0")
    found = cn.sweep(model, "k=1,2", ["final(rate)", "total(rate)", "final(x)", "rate"])
    np.testing.assert_allclose(found.values, np.outer([1, 2], [6, 20, 18, 2]), rtol=1e-10)


def test_totals_follow_new_values_and_name_what_is_undefined():
    for k in (1, 2):
        found = cn.sweep(DECAY.set(k=k), "x(0)=3", "total(x)")
        assert found["total(x)"] == pytest.approx(3 * (1 - np.exp(-4 * k)) / k, rel=1e-9)
    with pytest.raises(cn.SolveError, match=r"log\(x\)"):
        cn.sweep(DECAY, "x(0)=0", "total(log(x))")


def test_the_endemic_state_is_disease_free_below_the_threshold():
    model = cn.parse("b = 2; S -> I: b*S*I; I -> S: I; S(0) = 0.9; I(0) = 0.1")
    found = cn.sweep(model, "b=0.5,2,4", ["endemic(I)", "endemic(b*S)"])
    np.testing.assert_allclose(found.values, [[0, 0.5], [0.5, 1], [0.75, 1]], atol=1e-10)


def test_what_has_no_endemic_value_is_null_even_in_a_condition():
    found = cn.sweep(SIR, "beta=0.0003", ["endemic(I)", "endemic(S > 1)"])
    assert found.to_dict()["measures"] == {"endemic(I)": [0], "endemic(S > 1)": [None]}


def test_a_chunk_without_r0_does_not_stop_the_others(monkeypatch):
    monkeypatch.setattr(job, "_LARGEST_CHUNK", 1)
    found = cn.sweep(SIR, "gamma=0,0.1", "R0")
    np.testing.assert_allclose(found["R0"], [np.nan, 3.0015])
    assert "In 1 of 2 runs" in found.warnings[0]


def test_a_models_own_r0_is_used_with_a_warning():
    model = cn.parse("k = 1; R0 = 7*k; x' = -k*x; x(0) = 1")
    found = cn.sweep(model, "k=1,2", "R0")
    assert found["R0"].tolist() == [7, 14]
    assert "its own `R0`" in found.warnings[0]


def test_r0_of_a_seasonal_model_is_not_passed_off_as_its_threshold():
    assert "t = 0" in " ".join(cn.sweep(CASES / "seasonal.model", "a=0.1,0.2", "R0").warnings)


def test_failed_runs_are_null_and_counted(cli):
    measures = ["final(x)", "if(peak(x) > 1, 1, 0)", "log(c)"]
    found = cn.sweep(DECAY, {"c": [0, 1, 2]}, measures).to_dict()
    assert found["measures"]["final(x)"] == [pytest.approx(2 * np.exp(-4)), None, None]
    assert found["measures"][measures[1]] == [1, None, None]
    assert found["measures"]["log(c)"] == [None, 0, np.log(2)]
    assert "2 of 3 runs failed" in found["warnings"][0] and "c = 1" in found["warnings"][0]
    assert "In 1 of 3 runs, `log(c)` is undefined" in found["warnings"][1]
    ran = cli("sweep", CASES / "blowup.model", "--vary", "y(0)=1,2", "--measure", "final(y)")
    assert (ran.status, ran.out) == (3, "")
    assert "Every run failed" in ran.err


def test_a_grid_has_every_combination_with_round_values():
    found = cn.sweep(DECAY, ["k=0.1..0.5", "c=2,1", "x(0)=1e-4..1 log"], "k*c", points=5)
    assert found["k"].tolist() == np.repeat([0.1, 0.2, 0.3, 0.4, 0.5], 10).tolist()
    assert found["c"].tolist() == ([2] * 5 + [1] * 5) * 5
    assert found["x(0)"].tolist() == [1e-4, 1e-3, 1e-2, 0.1, 1] * 10
    assert found["k*c"].tolist() == (found["k"] * found["c"]).tolist()


def test_a_sample_has_one_value_in_each_slice_and_follows_its_seed():
    def sample(seed):
        return cn.sweep(DECAY, ["k=1..3", "c=5,6"], "k", samples=50, seed=seed)

    found = sample(1)
    assert sorted(np.floor((found["k"] - 1) * 25)) == list(range(50))
    assert (found["c"] == 5).sum() == 25
    assert found.to_dict() == sample(1).to_dict() != sample(2).to_dict()


def test_results_do_not_depend_on_threads_or_chunks(monkeypatch):
    def values(threads):
        return cn.sweep(SIR, "all=30%", "peak(I)", samples=500, threads=threads).values

    whole = values(1)
    monkeypatch.setattr(job, "_LARGEST_CHUNK", 37)
    assert np.array_equal(whole, values(3))


def test_memory_does_not_grow_with_the_time_span():
    model = cn.parse("w = 1; x' = w*y; y' = -w*x; x(0) = 1; y(0) = 0")

    def peak_bytes(until):
        tracemalloc.start()
        try:
            cn.sweep(model, "w=20%", ["peak(y)", "total(x^2)"], samples=200, until=until)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    cn.sweep(model, "w=1", ["peak(y)", "total(x^2)"], until=1)
    assert peak_bytes(500) < peak_bytes(1) + 500_000


def test_trajectories_of_a_grid(cli):
    found = cn.sweep(DECAY, "k=1,2", every=1, columns=["x", "k*x"])
    expected = 2 * np.exp(-np.outer([1, 2], range(5)))
    np.testing.assert_allclose(found["x"], expected, rtol=1e-9)
    frame = found.to_pandas()
    assert list(frame) == ["k", "t", "x", "k*x"]
    np.testing.assert_allclose(frame.iloc[7], [2, 2, expected[1, 2], 2 * expected[1, 2]])


def test_bands_of_a_sample():
    found = cn.sweep(DECAY, "k=1..2", samples=2000, every=2)
    bands, t = found.to_dict()["bands"]["x"], np.array([0, 2, 4])
    for level, k in {"2.5%": 1.975, "median": 1.5, "75%": 1.25}.items():
        np.testing.assert_allclose(bands[level], 2 * np.exp(-k * t), rtol=4e-3)
        assert found.to_pandas()[f"x {level}"].tolist() == bands[level]


def test_a_long_table_is_summarised_as_text_and_whole_as_csv(cli):
    arguments = ["sweep", "sir", "--vary", "all=20%", "--samples", "5e3", "--measure", " 2 * β"]
    text = cli(*arguments).out
    assert len(text.splitlines()) < 25 and "median" in text
    header, rows = table(cli(*arguments, "--format", "csv").out)
    assert (header[-1], len(rows)) == ("2 * β", 5000)
    assert rows[:, -1].tolist() == (2 * rows[:, header.index("beta")]).tolist()


def test_a_heat_map_has_the_line_where_r0_is_one():
    found = cn.sweep(SIR, ["beta=1e-4..4e-4", "gamma=0.1..0.5"], "beta - gamma", points=3)
    mesh, contour = found.plot(Figure().add_subplot()).collections
    assert mesh.get_array()[2, 0] == 1e-4 - 0.5
    beta, gamma = contour.get_paths()[0].vertices.T
    np.testing.assert_allclose(beta * 1000.5 / gamma, 1, rtol=1e-3)


def test_overlaid_runs_are_labelled_with_their_values():
    ax = cn.sweep(DECAY, "k=1,2").plot(Figure().add_subplot())
    keys, labels = ax.get_legend_handles_labels()
    assert labels == ["$k = 1$", "$k = 2$"]
    assert ax.lines[-1].get_color() == keys[1].get_color() != keys[0].get_color()
    np.testing.assert_allclose(ax.lines[-1].get_ydata()[-1], 2 * np.exp(-8))


@pytest.mark.parametrize(
    "options",
    [
        {"vary": "k=1..9 log", "points": 9},
        {"vary": ["k=1..2", "c=0..0.1"], "samples": 20, "measure": ["final(x)", "1", "log(-k)"]},
        {"vary": ["k=1,2", "c=0,0.1", "x(0)=1,2"], "measure": "k*c"},
    ],
    ids=["colour bar", "histograms and bands", "margins"],
)
def test_the_other_plots_can_be_drawn(options):
    assert to_image(cn.sweep(DECAY, **options)._describe(), "svg").count(b'id="axes_') >= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": None}, "--vary is needed"),
        ({"measure": "x"}, r"final\(x\)"),
        ({"measure": "peak(y)"}, "`y`"),
        ({"measure": "peek(x)"}, "peak"),
        ({"measure": "peak(x/final(x))"}, "go outside"),
        ({"measure": "R0"}, "no R0"),
        ({"measure": [3]}, "A measure is text"),
        ({"points": 1}, "--points"),
        ({"points": 3, "samples": 3}, "only one"),
        ({"samples": 2.5}, "--samples"),
        ({"samples": 10**12}, "--samples"),
        ({"vary": ["k=1..2", "c=0..1"], "points": 10**6}, "the limit is"),
        ({"samples": 10**8, "every": 0.001}, "memory"),
        ({"seed": -1}, "--seed"),
        ({"threads": 0}, "--threads"),
        ({"until": float("nan"), "measure": "final(x)"}, "until"),
        ({"tolerance": -1}, "tolerance"),
        ({"cluster": ""}, "address"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.sweep(DECAY, **{"vary": "k=1..2", **options})


def test_measures_may_be_listed_with_commas():
    found = cn.sweep("sir", "beta=0.2,0.4", "R0, max(beta, 0.3)")
    assert found.names == ("R0", "max(beta, 0.3)")
    assert found.values.ravel() == pytest.approx([2, 0.3, 4, 0.4])

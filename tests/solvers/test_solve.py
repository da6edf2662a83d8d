import json
import pickle

import numpy as np
import pytest
from support import CASES, PUBLISHED, model_of, read_solution

import cinchona as cn

EXPECTED = [*sorted(PUBLISHED.glob("*.solution.csv")), *sorted(CASES.glob("*.solution.csv"))]
DECAY = cn.parse("until: 2 days\nk = 1; half = x/2; x' = -k*x; x(0) = 1\nscenario fast: k = 3")


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: path.name.split(".")[0])
def test_every_expected_solution_at_the_defaults(path):
    names, times, expected = read_solution(path)
    solution = cn.solve(model_of(path), times=times)
    stiff = path.name.startswith("robertson")
    assert (list(solution.names), solution.method) == (names, "stiff" if stiff else "taylor")
    assert len(solution.warnings) == stiff
    np.testing.assert_allclose(solution.values, expected, rtol=1e-8)


def test_pasted_text_gives_the_same_solution():
    plain, pasted = (
        cn.solve(CASES / f"sir-{name}.model", until=99) for name in ("plain", "pasted")
    )
    np.testing.assert_allclose(pasted.values, plain.values, rtol=1e-12)


def test_times_are_decimal_and_end_at_until():
    assert cn.solve(DECAY, until=0.75, every=0.1).t.tolist()[2:] == [
        0.2,
        0.3,
        0.4,
        0.5,
        0.6,
        0.7,
        0.75,
    ]
    assert cn.solve(DECAY, every=5).t.tolist() == [0, 2]
    assert len(cn.solve(DECAY).t) == 101
    assert cn.solve(DECAY, times=[0, 0]).values.tolist() == [[1], [1]]


def test_columns_and_lookups_take_any_expression():
    solution = cn.solve(DECAY, every=1, columns="half, max(x, 0.2), k")
    x = np.exp(-solution.t)
    assert solution.names == ("half", "max(x, 0.2)", "k")
    np.testing.assert_allclose(solution.values, np.c_[x / 2, np.maximum(x, 0.2), [1, 1, 1]])
    np.testing.assert_allclose(solution["x/x(0) + t"], x + solution.t)
    assert "first t = 0" in cn.solve(DECAY, columns=["1/t"]).warnings[0]
    with pytest.raises(cn.ModelError, match="half"):
        solution["halfe"]


def test_all_scenarios_are_solved_and_drawn_together(cli, tmp_path):
    (tmp_path / "m.model").write_text(DECAY.text)
    options = ("solve", tmp_path / "m.model", "--scenario", "all", "--every", 2)
    data = cli(*options, "--format", "json", "--plot", tmp_path / "all.svg").json
    assert data["values"]["x"][1] == pytest.approx(np.exp(-2))
    assert data["scenarios"]["fast"]["values"]["x"][1] == pytest.approx(np.exp(-6))
    assert cli(*options, "--format", "csv").out.splitlines()[0] == "scenario,t,x"


def test_a_plot_marks_events_and_shows_both_sides_of_a_jump():
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    cn.solve(cn.parse("x' = 1; x(0) = 0; at 0.77: x = 0"), until=1, every=1).plot(ax)
    assert ax.lines[0].get_ydata().max() == pytest.approx(0.77)
    assert ax.collections[0].get_segments()[0][0, 0] == 0.77


def test_a_solution_survives_json_and_pickle():
    solution = cn.solve(DECAY)
    assert json.loads(json.dumps(solution.to_dict()))["values"]["x"] == solution["x"].tolist()
    assert pickle.loads(pickle.dumps(solution))["half"].tolist() == solution["half"].tolist()
    assert list(solution.to_pandas().columns) == ["t", "x"]


def test_a_model_with_no_end_says_which_was_used():
    with pytest.warns(cn.CinchonaWarning, match="no `until:`") as caught:
        assert cn.solve(cn.parse("x' = 1; x(0) = 0")).t[-1] == 100
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "tailor"}, "Did you mean `taylor`"),
        ({"step": 0.1}, "`--step` does not apply to auto"),
        ({"method": "rk4", "order": 5}, "`--order` does not apply to rk4"),
        ({"method": "rk4", "step": 1e-12}, "more than 100,000,000 steps"),
        ({"tolerance": 0}, "between 1e-16 and 0.01"),
        ({"until": -1}, "above 0"),
        ({"until": float("nan")}, "finite"),
        ({"until": 1e300}, "must lie between"),
        ({"every": 1e-12}, "larger `--every`"),
        ({"times": [2, 1]}, "rising order"),
        ({"times": "soon"}, "list of numbers"),
        ({"times": [1], "until": 2}, "not both"),
        ({"columns": 3}, "as text"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.solve(DECAY, **options)


def test_a_method_takes_its_options_as_in_compare():
    joined = cn.solve("sir", method="adm:order=3,step=0.5", until=1)
    apart = cn.solve("sir", method="adm", order=3, step=0.5, until=1)
    assert joined.to_dict() == apart.to_dict()
    assert cn.series("sir", method="ham:order=2,hbar=-0.9999", until=0.01).hbar == -0.9999
    with pytest.raises(cn.ModelError, match="given twice"):
        cn.solve("sir", method="adm:order=3", order=4)
    with pytest.raises(cn.ModelError, match="use auto"):
        cn.solve("sir", method="RK45")


@pytest.mark.parametrize("kind", ["datetime64[D]", "timedelta64[h]"])
def test_dates_are_not_taken_for_times(kind):
    times = np.array([1, 2], kind)
    with pytest.raises(cn.ModelError, match="unit of time"):
        cn.solve("sir", times=times)
    with pytest.raises(cn.ModelError, match="unit of time"):
        cn.series("sir", until=1)(times)


def test_the_baseline_goes_by_name_and_a_start_is_suggested():
    assert DECAY.scenario("baseline") == DECAY
    with pytest.raises(cn.ModelError, match=r"Did you mean `x\(0\)`"):
        DECAY.set(x0=2)

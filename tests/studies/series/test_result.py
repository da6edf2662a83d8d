import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import cinchona as cn
from cinchona._language.parse import parse_expression
from cinchona._model.evaluate import evaluate


def at(text, t):
    return evaluate(parse_expression(text), {"t": t})


def test_a_series_is_drawn_though_the_true_solution_is_beyond_drawing(cli, tmp_path):
    (tmp_path / "vast.model").write_text("until: 3\ny' = 1e300\ny(0) = -1e300", encoding="utf-8")
    assert cli("series", "vast.model", "--plot", "vast.svg").status == 0
    assert (tmp_path / "vast.svg").stat().st_size


def test_the_json_of_the_command(cli):
    run = cli("series", "putri2014", "--method", "ham", "--hbar", "-0.7", "--format", "json")
    found = run.json
    assert (run.status, found["method"], found["order"], found["hbar"]) == (0, "ham", 10, -0.7)
    assert f"valid only until t = {found['valid_until']:.6g}" in run.err
    own = found["series"]["I_h"]
    assert at(own["expression"], 3) == pytest.approx(np.polyval(own["coefficients"][::-1], 3))


def test_csv_has_a_row_for_each_power(cli):
    lines = cli("series", "elmojtaba2016", "--order", 1, "--exact", "--format", "csv").out.split()
    assert lines[0] == "power,s_h,i_h,r_h,s_v,i_v"
    assert len(lines) == 3
    assert "3/5" in lines[2]


def test_a_series_is_never_evaluated_past_its_limit_in_silence():
    result = cn.series(cn.parse("y' = -y\ny(0) = 1"), order=8, until=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert result([0, 1.2])[:, 0] == pytest.approx(np.exp([0, -1.2]), rel=1e-4)
    with pytest.warns(cn.CinchonaWarning, match="valid only until"):
        result(5)
    with pytest.raises(cn.ModelError, match="finite"):
        result(-1)


def test_components_add_up_and_follow_from_their_adomian_polynomials():
    model = cn.parse("y' = 1 - y^2\ny(0) = 0.5")
    found = cn.series(model, method="adm", order=3, terms=True, until=1).to_dict()
    terms, (square,) = found["terms"]["y"], found["adomian_polynomials"]
    y = [at(text, 0.7) for text in terms]
    assert sum(y) == pytest.approx(at(found["series"]["y"]["expression"], 0.7))
    assert square["formulas"] == ["y_0^2", "2*y_0*y_1", "2*y_0*y_2 + y_1^2"]
    expected = [y[0] ** 2, 2 * y[0] * y[1], 2 * y[0] * y[2] + y[1] ** 2]
    assert [at(text, 0.7) for text in square["values"]] == pytest.approx(expected)


def test_the_plot_marks_the_untrusted_part():
    result, ax = cn.series("elmojtaba2016", order=4), Figure().add_subplot()
    result.plot(ax)
    dotted = [line for line in ax.lines if line.get_linestyle() == ":" and len(line.get_xdata())]
    assert {line.get_xdata()[0] for line in dotted} == {result.valid_until}
    assert ax.get_xlabel() == "Time (days)"


def test_the_hbar_curves_are_what_is_plotted(cli, tmp_path):
    path = tmp_path / "curves.svg"
    run = cli("series", "sir", "--method", "ham", "--hbar-curve", "--plot", path)
    assert "They are flat" in run.out
    assert "flat interval" in path.read_text(encoding="utf-8")

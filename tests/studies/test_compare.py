import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import CASES, PUBLISHED, read_solution

import cinchona as cn

DECAY = cn.parse("until: 4\ny' = -y\ny(0) = 2")


def test_the_main_job(cli, tmp_path):
    arguments = ["compare", "abioye2020", "--method", "adm:order=6", "--method", "rk4"]
    run = cli(*arguments, "--plot", "compare.svg", "--format", "json")
    names, times, expected = read_solution(PUBLISHED / "abioye2020.solution.csv")
    found = run.json
    assert (run.status, found["t"]) == (0, times.tolist())
    np.testing.assert_allclose([found["reference"][x] for x in names], expected.T, rtol=1e-10)
    adm, rk4 = found["methods"]
    assert (adm["method"], rk4["method"]) == ("adm:order=6", "rk4")
    assert adm["values"]["S_h"][-1] == pytest.approx(89.92454, abs=1e-5)
    assert adm["valid_until"] == pytest.approx(cn.series("abioye2020", method="adm").valid_until)
    assert (rk4["valid_until"], len(found["warnings"])) == (None, 1)
    assert rk4["error"] < 1e-6 < 1e-3 < adm["error"]
    assert "ADM (order 6) not valid" in (tmp_path / "compare.svg").read_text(encoding="utf-8")


def test_errors_in_closed_form():
    dtm, rk4 = cn.compare(DECAY, method=["dtm:order=1", "rk4:step=1"], every=1).methods
    t = np.arange(5)
    np.testing.assert_allclose(dtm.errors[:, 0], np.exp(-t) - (1 - t), atol=1e-12)
    np.testing.assert_allclose(rk4.errors[:, 0], 0.375**t - np.exp(-t), atol=1e-12)
    assert rk4.error == pytest.approx(0.375 - np.exp(-1))


def test_every_method_can_be_compared():
    methods = "auto taylor:tolerance=1e-6 stiff msdtm ladm:step=1 hpm:order=30 dtm:pade=6/6".split()
    result = cn.compare(
        DECAY, method=[*methods, "vim:order=25,degree=30", "ham: order=20, hbar=best"]
    )
    assert [run.valid_until for run in result.methods] == [None] * 9
    assert not result.warnings


def test_within_sets_the_limit_for_solvers_too():
    strict, lax = (cn.compare(DECAY, method="rk4:step=0.5", within=x) for x in (2.8e-4, 0.01))
    assert 0.5 < strict.methods[0].valid_until <= 1
    assert (lax.methods[0].valid_until, lax.warnings) == (None, ())


def test_an_unstable_step_is_called_so():
    assert "unstable" in cn.compare(DECAY, method="rk4:step=4", until=40).warnings[0]


def test_shared_options_give_way_to_a_methods_own():
    result = cn.compare(DECAY, method=["dtm", "adm:order=2", "rk4"], order=5, step=0.5)
    assert [run.label for run in result.methods] == [
        "MS-DTM (order 5, step 0.5)",
        "MS-ADM (order 2, step 0.5)",
        "RK4 (step 0.5)",
    ]


def test_the_tables():
    result = cn.compare(DECAY, method="dtm:order=0", times=[0, 1])
    assert "0.7357588823" in str(result)
    assert result.to_pandas().iloc[1].to_dict() == pytest.approx(
        {
            "t": 1,
            "y reference": 2 / np.e,
            "y dtm:order=0": 2,
            "y dtm:order=0 difference": 2 - 2 / np.e,
        }
    )


def test_a_comparison_can_be_pickled():
    result = cn.compare(DECAY)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_the_plot_keeps_to_the_scale_of_the_true_solution():
    ax = cn.compare(DECAY, method="dtm:order=4", until=50).plot(Figure().add_subplot())
    assert -1 < ax.get_ylim()[0] < ax.get_ylim()[1] < 3


def test_the_last_panel_is_the_error_on_a_log_scale():
    figure = cn.compare(DECAY, method="dtm:order=4").plot().figure
    assert [ax.get_yscale() for ax in figure.axes] == ["linear", "log"]
    pyplot.close(figure)


def test_there_is_nothing_to_compare_with_past_a_blow_up():
    with pytest.raises(cn.SolveError, match="without bound"):
        cn.compare(CASES / "blowup.model")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rk5"}, "Did you mean|Choose from"),
        ({"method": "adm,rk4"}, "once for each"),
        ({"method": "adm:ordr=3"}, "Did you mean `order`"),
        ({"method": "rk4:order=3"}, "does not apply to rk4. It goes with: dtm"),
        ({"method": "rk4:stpe=3"}, "It takes: step"),
        ({"method": "ham:hbar=-0,8"}, "Cannot read"),
        ({"method": "dtm:order=1,order=2"}, "each option once"),
        ({"method": "rk4:step=-1"}, "above 0"),
        ({"method": []}, "from 1 to 20"),
        ({"method": [3]}, "as text"),
        ({"method": "rk4", "hbar": -1}, "applies to none"),
        ({"times": [0]}, "beyond 0"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.compare(DECAY, **options)

"""`cinchona fit`, with its files: tables that drive the model, `--save` and `--plot`."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from support import OUTSIDE, needs_outside

import cinchona as cn

MODEL = """title: Rain in a barrel\r
until: 30 days\r
\r
k = 1 in [0.1, 10]             # litres for each mm\r
leak = 0.5 # unused\r
x' = k*table("rain.csv", "mm", "step")\r
x(0) = 0\r
scenario dry: leak = 1/4\r
"""
FIT = ("fit", "barrel.model", "cases.csv", "--observe", "litres = x", "--estimate", "k")
RAIN = np.arange(40) % 7


@pytest.fixture
def barrel(cli):
    """The rain begins on 1 March, and the data, with k = 3, ten days later."""
    days = [date(2021, 3, 1) + timedelta(i) for i in range(40)]
    Path("barrel.model").write_bytes(MODEL.encode())
    Path("rain.csv").write_text("date,mm\n" + "".join(map("{},{}\n".format, days, RAIN)))
    litres = 3 * np.r_[0, np.cumsum(RAIN[10:29])] + 0.001 * (-1) ** np.arange(20)
    Path("cases.csv").write_text(
        "date,litres\n" + "".join(map("{},{}\n".format, days[10:], litres))
    )
    return cli


def test_a_dated_table_lines_up_with_dated_data(barrel):
    found = barrel(*FIT, "--format", "json").json
    assert found["estimates"]["k"]["value"] == pytest.approx(3, rel=1e-4)
    assert found["observations"] == 20 and not found["warnings"]
    assert found["columns"]["litres"]["dates"][0] == "2021-03-11"


def test_the_text_says_how_the_data_were_read(barrel):
    text = " ".join(barrel(*FIT).out.split())
    for words in ("normal noise, chosen because", "as dates", "t = 0 is 2021-03-11", "AIC"):
        assert words in text
    assert barrel(*FIT, "--format", "csv").out.startswith("name,value,lower,upper")


def test_the_saved_file_is_the_users_own_and_solves_as_fitted(barrel):
    Path("out").mkdir()
    ran = barrel(*FIT, "--scenario", "dry", "--save", "out/a.model", "--format", "json")
    text = Path("out/a.model").read_bytes().decode()
    assert "in [0.1, 10]" in text and "# litres for each mm\r\nleak = 0.25 # unused\r\n" in text
    saved = cn.load("out/a.model")
    assert saved.parameters["k"] == ran.json["estimates"]["k"]["value"]
    fitted = ran.json["columns"]["litres"]
    np.testing.assert_allclose(cn.solve(saved, times=fitted["t"])["x"], fitted["fitted"], rtol=1e-8)


@pytest.mark.parametrize("name", ["barrel.model", "cases.csv", "rain.csv", "no/a.model", "a.xml"])
def test_save_keeps_the_inputs(barrel, name):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert barrel(*FIT, "--save", name).status == 2
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_data_beyond_the_table(barrel):
    with open("cases.csv", "a") as file:
        file.write("2021-06-01,200\n")
    ran = barrel(*FIT)
    assert ran.status == 2
    assert all(words in ran.err for words in ("rain.csv", "2021-03-01", "2021-06-01"))


def test_a_last_row_lasts_through_its_month(cli):
    Path("a.model").write_text('until: 3 months\nk = 1\nx\' = k*table("a.csv", "mm")\nx(0) = 0')
    Path("a.csv").write_text("month,mm,n\n2020-01,10,30\n2020-02,20,60\n2020-03,40,80\n")
    options = {"observe": "n = incidence(k*rain)", "estimate": "k=0..9", "noise": "poisson"}
    model = cn.parse(Path("a.model").read_text() + '\nrain = table("a.csv", "mm")')
    found = cn.fit(model, "a.csv", **options)
    assert found.estimates["k"].value == pytest.approx(2)
    assert "last row of `a.csv` is held" in found.warnings[0]


def test_the_plot_is_on_the_calendar(barrel):
    assert barrel(*FIT, "--plot", "fit.svg").status == 0
    assert b"<svg" in Path("fit.svg").read_bytes()
    found = cn.fit("barrel.model", "cases.csv", observe="litres = x", estimate="k")
    ax = found.plot(Figure().add_subplot())
    assert num2date(ax.lines[0].get_xydata()[0, 0]).date() == date(2021, 3, 11)
    assert [text.get_text() for text in ax.get_legend().texts][-1] == "95% prediction band"


@needs_outside
def test_the_bundled_model_holds_its_fit_to_surat():
    model = cn.load("rainfall-malaria")
    options = {"observe": "PF = incidence(cases)", "estimate": {"beta": (0.001, 0.01)}}
    found = cn.fit(model, OUTSIDE / "data" / "malaria-surat.csv", **options)
    assert found.estimates["beta"].value == pytest.approx(model.parameters["beta"], rel=0.02)
    assert found.observations == 216 and "come in runs" in found.warnings[-1]


def test_a_name_that_only_the_observation_has(cli, tmp_path):
    (tmp_path / "cases.csv").write_text("t,cases\n1,2\n2,3\n3,5\n")
    ran = cli("fit", "sir", "cases.csv", "--observe", "cases = rho*I", "--estimate", "rho=0..1")
    assert (ran.status, "add it to the model, as in `rho = 0.5" in ran.err) == (2, True)

"""`cinchona control` as it is typed: formats, files and refusals."""

from pathlib import Path

import pytest
from pytest import approx

import cinchona as cn

DECAY = """
u = 0 in [0, 1]
controls: u
minimize: total(x + u^2)
x' = -u*x
x(0) = 1
"""


def write(text):
    Path("a.model").write_text(text, encoding="utf-8")
    return "a.model"


def test_formats_and_the_default_end(cli):
    ran = cli("control", write(DECAY.replace("-u*x", "-u*x/100")), "--format", "json")
    keys = "objective uncontrolled t controls values adjoints constraints strategies warnings"
    assert set(keys.split()) <= set(ran.json)
    assert (ran.json["t"][-1], ran.json["uncontrolled"]) == approx((100, 100))
    assert "no `until:`" in ran.err
    ran = cli("control", "a.model", "--until", 2, "--every", 1, "--format", "csv")
    assert ran.out.split()[0] == "t,u,x,lambda_x"
    assert len(ran.out.split()) == 4


def test_options_change_the_problem():
    options = {"set": {"u": 0.5}, "scenario": "more", "minimize": "final(x)", "until": 2}
    found = cn.control(cn.parse(f"{DECAY}scenario more: x(0) = 3"), **options)
    assert (found.objective, found.uncontrolled) == approx((3 / 2.718281828**2, 3 / 2.718281828))
    assert set(found.controls["u"]) == {1}
    assert r"\frac{d\lambda_{x}}{dt}" in found.to_latex()
    assert len(found.plot().figure.axes) == 2


def test_a_saved_model_solves_as_the_optimum_does(cli):
    Path("rain.csv").write_text("t,mm\n0,1\n0.7,3\n5,2\n", encoding="utf-8")
    Path("out").mkdir()
    text = DECAY.replace("-u*x", '-u*x*table("rain.csv", "mm", "step")') + "at 1.5: x = x + 1"
    options = ("--every", 0.5, "--format", "json")
    found = cli("control", write(text), "--until", 3, "--save", "out/b.model", *options).json
    again = cli("solve", "out/b.model", "--columns", "x,u", *options).json
    assert again["values"]["x"] == approx(found["values"]["x"], rel=1e-9)
    assert again["values"]["u"] == approx(found["controls"]["u"], rel=1e-9)
    assert cli("control", "a.model", "--save", "a.model").status == 2


def test_no_feasible_control(cli):
    ran = cli("control", write(f"{DECAY}subject to: final(x) <= 0.1"), "--until", 1)
    assert ran.status == 3
    assert "No feasible control" in ran.err
    assert "0.367879" in ran.err


def test_an_objective_that_is_undefined(cli):
    ran = cli("control", write(DECAY), "--minimize", "total(log(-x))")
    assert ran.status == 3
    assert "undefined" in ran.err


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (DECAY.replace("controls: u", ""), (), "no controls"),
        (DECAY.replace("minimize:", "#"), (), "nothing to minimise"),
        (DECAY.replace("-u*x", "-u*x(t - 1)"), (), "delays"),
        (f"{DECAY}fractional: 0.9", (), "fractional orders"),
        (f"{DECAY}when x < 0.5: x = 1", (), "`when`"),
        (f"{DECAY}at 1: x = u", (), "uses the control"),
        (f"{DECAY}every 0.001: x = 1", (), "at most 400"),
        (DECAY.replace("x(0) = 1", "x(0) = 1 - u"), (), "initial value"),
        (DECAY, ("--minimize", "peak_time(x)"), "`peak_time`"),
        (DECAY, ("--minimize", "R0"), "`R0`"),
        (DECAY, ("--minimize", "total(x) + u"), "inside `total`"),
        (DECAY, ("--minimize", "total(x), final(x)"), "one measure"),
        (DECAY, ("--minimize", "3"), "needs a `total`"),
        (DECAY, ("--cost", "total(u)"), "go together"),
    ],
    ids=lambda x: x if isinstance(x, str) and len(x) < 25 else "",
)
def test_refusals(cli, text, options, words):
    ran = cli("control", write(text), *options)
    assert ran.status == 2
    assert words in ran.err


def test_the_bundled_example():
    found = cn.control("malaria-control", until=20)
    assert found.objective < found.uncontrolled

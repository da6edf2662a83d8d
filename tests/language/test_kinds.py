"""The syntax of delays, fractional orders and controls."""

import pytest
from support import CASES

import cinchona as cn
from cinchona._language.write import model_text
from cinchona._model.text import to_text

FILES = sorted(p for x in ("delays", "fractional", "control") for p in (CASES / x).glob("*.model"))
BASE = "x(0) = 1; a = 0.5; b = 2*a; u = 0 in [0, 1]\n"


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_written_model_reads_back_the_same(path):
    model = cn.load(path)
    assert cn.parse(model_text(model)) == model


@pytest.mark.parametrize(
    "left", ["D^a x", "D^{a} x(t)", "D^(a)(x)", "D_t^a x", "fractional: a\nx'", "D^a(x(t))"]
)
def test_spellings_of_an_order(left):
    model = cn.parse(f"{BASE}{left} = -x")
    assert {name: to_text(order) for name, order in model.orders.items()} == {"x": "a"}
    assert model.kinds == {"fractional"}


def test_an_equations_own_order_wins():
    model = cn.parse(f"{BASE}D^0.7 x = -x\nfractional: a, Caputo–Fabrizio\ny' = x\ny(0) = 0")
    assert [to_text(order) for order in model.orders.values()] == ["0.7", "a"]
    assert model.derivative == "caputo-fabrizio"
    assert cn.parse(model_text(model)) == model


def test_a_delay_is_all_that_is_taken_from_t():
    model = cn.parse(f"{BASE}x' = -x(t - a - b)")
    assert [to_text(delay) for delay in model.delays] == ["x(t - (a + b))"]
    assert cn.parse(model_text(model)) == model


def test_no_word_is_reserved():
    model = cn.parse(
        "controls = 1; minimize = 2; fractional = 3; D = 4; subject = 5\n"
        "control' = D^minimize + controls +\n fractional:\ncontrol(0) = subject"
    )
    assert cn.solve(model, times=[1]).values[0, 0] == pytest.approx(25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = -x(t + 1)", "not negative"),
        ("x' = -x(t - x)", "depends on the state"),
        ("x' = -x(t - t/2)", "depends on time"),
        ("x' = -x(t - a)\nat 1: a = 2", "event changes `a`"),
        ("x' = -b(t - 1)", "does not vary in time"),
        ("x' = -x(t - 1)\nx(t < 0) = x", "history cannot use"),
        ("x' = -x(t - 1)\ny(t < 0) = 1", "not a compartment"),
        ("x' = 1\ny' = 1\ny(0) = x(t - 1)", "initial value cannot"),
        ("D^1.5 x = -x", "at most 1"),
        ("D^x x = -x", "depends on the state"),
        ("x' = -x\nfractional: a, riemann", "no such derivative"),
        ("x' = -x\ncontrols: a", "with a range"),
        ("x' = -x\nsubject to: peak(x)", "needs `<=`"),
        ("x' = -x\nminimize: total(u)\nminimize: final(x)", "given twice"),
    ],
)
def test_errors_name_their_cause(text, cause):
    with pytest.raises(cn.ModelError, match=cause):
        cn.parse(BASE + text)

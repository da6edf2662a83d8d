import json

import numpy as np
import pytest
from scipy import optimize
from support import CASES

import cinchona as cn

SIR = "S -> I: {}*S*I/1000\nI -> R: I\nS(0) = 999; I(0) = {}; R(0) = 0\n"


def chances(text):
    found = cn.analyze(cn.parse(text)).to_dict()
    return found["extinction"], found["extinction_by_case"], found["extinction_note"]


@pytest.mark.parametrize("name", ["village", "import"])
def test_the_cases(name):
    path = CASES / "chance" / f"{name}.model"
    expected = json.loads(path.with_suffix(".chance.json").read_text())["extinction"]
    found = cn.analyze(path)
    assert found.to_dict()["extinction"] == pytest.approx(expected, abs=1e-8)
    assert f"start no outbreak is {expected:.4g}." in str(found)


@pytest.mark.parametrize("r0", [0.5, 1, 1.000001, 4])
def test_one_case_of_an_sir_model(r0):
    assert chances(SIR.format(r0, 1))[0] == pytest.approx(min(1, 1 / r0), abs=1e-11)


def test_stages_matter_though_r0_is_the_same():
    # With two stages a case's offspring are negative binomial. A fifth die while exposed.
    chance, by_case, _ = chances(
        "S -> E: 3*S*(I + J)/1000\nE -> I: 4*E\nE -> R: E\nI -> J: 2*I\nJ -> R: 2*J\n"
        "S(0) = 997; E(0) = 1; I(0) = 2; J(0) = 0; R(0) = 0"
    )
    q = optimize.brentq(lambda q: (1 + 1.5 * 0.8 * (1 - q)) ** -2 - q, 0, 0.99)
    assert list(by_case.values()) == pytest.approx([0.2 + 0.8 * q, q, q**0.5])
    assert chance == pytest.approx((0.2 + 0.8 * q) * q**2)


def test_groups_agree_with_runs():
    model = cn.parse(
        "index a, b: 1..3\nC[a, b] = 0.2*a + 0.1*b\nuntil: 12\n"
        "S[a] -> I[a]: S[a]*sum(C[a, b]*I[b], b)/5000\nI[a] -> S[a]: I[a]\n"
        "S[a](0) = 5000; I[a](0) = 0; I[1](0) = 1\nwhen sum(I[a], a) > 40: S[a] = 0"
    )
    runs = cn.simulate(model, runs=4000, seed=1, until=60, measure="peak(sum(I[a], a)) <= 40")
    [small] = runs.measures.values()
    expected = cn.analyze(model).to_dict()["extinction"]
    assert abs(small.mean() - expected) < 3 * np.sqrt(expected * (1 - expected) / 4000)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S -> I: 2*S*I\nI -> S: I\nS(0) = 0.99; I(0) = 0.01", "proportions"),
        ("S -> I: 2*S*I\nI -> S: I\nS(0) = 1; I(0) = 0", "proportions"),
        (SIR.format("(2 + sin(t))", 1), "vary with time"),
        (SIR.format(2, 0.5), "not whole"),
        (SIR.format(2, 1) + "-> I: 1", "no R0"),
    ],
)
def test_where_there_is_no_such_chance(text, words):
    chance, _, note = chances(text)
    assert chance is None
    assert words in note

"""Slips are planted in the text of a model, and must be found from its table alone."""

import random

import numpy as np
import pandas as pd
import pytest

import cinchona as cn

SEIR = """until: 60
beta = 0.45; sigma = 0.2; gamma = 0.125; mu = 0.002; I0 = 4
N = S + E + I + R
S' = mu*N - beta*S*I/N - mu*S
E' = beta*S*I/N - (sigma + mu)*E
I' = sigma*E - (gamma + mu)*I
R' = gamma*I - 0.003*R
S(0) = 1000 - I0; E(0) = 0; I(0) = I0; R(0) = 0
"""
FLOWS = """until: 40
b = 0.0006; r = 0.1; w = 1/70
S -> I: b*S*I
I -> R: r*I
R -> S: w*R
S(0) = 990; I(0) = 10; R(0) = 0
at 18: b = b/2
"""
STATED = {text: cn.parse(text) for text in (SEIR, FLOWS)}


def table_of(model, digits=5, rows=11):
    solution = cn.solve(model, times=np.linspace(0, model.until, rows))
    return pd.DataFrame(
        solution.values.round(digits), pd.Index(solution.t, name="t"), solution.names
    )


def planted(text, *swaps):
    for old, new in zip(swaps[::2], swaps[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return cn.parse(text)


@pytest.mark.parametrize(
    ("text", "swaps", "changes"),
    [
        (SEIR, ("0.125", "0.1375"), {"gamma = 0.1375"}),
        (SEIR, ("E(0) = 0", "E(0) = 7"), {"E(0) = 7"}),
        (SEIR, ("I0 = 4", "I0 = 40"), {"I0 = 40"}),
        (SEIR, ("0.003*R", "0.03*R"), {"R' = gamma*I - 0.03*R"}),
        (SEIR, ("(sigma + mu)", "(sigma - mu)"), {"E' = beta*S*I/N - (sigma - mu)*E"}),
        (SEIR, (" - mu*S", ""), {"S' = mu*N - beta*S*I/N"}),
        (SEIR, ("I + R\n", "I + I\n"), {"N = S + E + I + I"}),
        (
            SEIR,
            ("0.45", "0.54", "gamma*I -", "gamma*E -", "R(0) = 0", "R(0) = 30"),
            {"beta = 0.54", "R' = gamma*E - 0.003*R", "R(0) = 30"},
        ),
        (FLOWS, ("w = 1/70", "w = 1/700"), {"w = 1/700"}),
        (FLOWS, ("w*R", "w*I"), {"R -> S: w*I"}),
        (FLOWS, ("0.0006", "0.0009", "r = 0.1", "r = 0.01"), {"b = 0.0009", "r = 0.01"}),
    ],
)
def test_planted_slips(text, swaps, changes):
    result = cn.check(STATED[text], table_of(planted(text, *swaps)), explain=True)
    assert set(result.explanations[0].changes) == changes
    assert result.explanations[0].every_digit


@pytest.mark.parametrize("name", ["ross-macdonald", "elmojtaba2016"])
def test_a_random_decimal_shift_and_a_misprint(name):
    chance, model = random.Random(name), cn.load(name)
    parameter = chance.choice(sorted(k for k, v in model.parameters.items() if v > 0.02))
    table = table_of(model.set({parameter: round(model.parameters[parameter] / 10, 9)}), 7)
    row, column = chance.randrange(1, 11), chance.randrange(len(model.compartments))
    table.iloc[row, column] += 3
    found = cn.check(model, table, explain=True).explanations
    assert any(
        x.changes[0].startswith(f"{parameter} = ") and "shifted" in x.remarks[0] for x in found
    )
    for explanation in found:
        assert len(explanation.changes) == 2
        assert f"{table.columns[column]} at t = {table.index[row]:g} " in explanation.changes[1]


def test_a_coarse_and_long_table():
    table = table_of(planted(FLOWS, "r = 0.1", "r = 0.13"), digits=0, rows=401)
    table.iloc[200, 1] *= 2
    found = cn.check(STATED[FLOWS], table, within=0, explain=True).explanations[0]
    assert found.changes[0] == "r = 0.13"
    assert found.changes[1].startswith("misprint: I at t = 20 ")


def test_one_cell_is_too_few_to_be_sure():
    result = cn.check(STATED[FLOWS], pd.DataFrame({"t": [5], "I": [150]}), explain=True)
    assert result.explanations
    assert "so few cells" in result.warnings[-1]


def test_noise_is_not_explained():
    table = table_of(STATED[FLOWS])
    table *= np.random.default_rng(1).uniform(0.97, 1.03, table.shape)
    result = cn.check(STATED[FLOWS], table, explain=True)
    assert result.explanations == ()
    assert "Nothing was found" in str(result)

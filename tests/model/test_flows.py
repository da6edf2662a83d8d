import random

import numpy as np
import pytest
from support import CASES

import cinchona as cn
from cinchona._model.flows import flows_of, transfers_of
from cinchona._model.text import to_text

VALUES = "b=0.5; g=0.1; mu=0.01; p=0.3; q=0.2; k=40\n"


def model_from(equations):
    names = [line.split("'")[0].strip() for line in equations.split(";") if "'" in line]
    return cn.parse(VALUES + equations + "\n" + "\n".join(f"{name}(0) = 1" for name in names))


def written(model):
    return {f"{f.source or ''}>{f.target or ''}": to_text(f.rate) for f in flows_of(model)}


def assert_balanced(model):
    """The signed sum of the flows is each equation, at random values of everything."""
    rng = np.random.default_rng(0)
    given = {name: rng.uniform(0.1, 1, 5) for name in model.parameters}
    now = {name: rng.uniform(0.1, 1, 5) for name in ("t", *model.compartments)}
    net = {name: np.zeros(5) for name in (None, *model.compartments)}
    flows = flows_of(model)
    now |= {to_text(delay): 0.37 for delay in model.delays}
    for flow, rate in zip(flows, model.evaluate([f.rate for f in flows], given, now), strict=True):
        net[flow.source] -= rate
        net[flow.target] += rate
    ends = {(f.source, f.target) for f in flows if f.source and f.target}
    assert set(transfers_of(model)) == ends
    rates = model.evaluate(model.equations.values(), given, now)
    for name, rate in zip(model.compartments, rates, strict=True):
        np.testing.assert_allclose(net[name], rate, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("I' = -(mu + g)*I; R' = I*g", {"I>R": "I*g", "I>": "mu*I"}),
        (
            "S' = -b*S*I; A' = p*b*S*I; I' = (1 - p)*b*S*I",
            {"S>A": "p*b*S*I", "S>I": "(1 - p)*b*S*I"},
        ),
        (
            "E' = -g*E; A' = p*g*E; B' = q*g*E; C' = (1 - p - q)*g*E",
            {"E>A": "p*g*E", "E>B": "q*g*E", "E>C": "(1 - p - q)*g*E"},
        ),
        ("I' = -g*I; D' = p*g*I; R' = g*I - p*g*I", {"I>D": "p*g*I", "I>R": "(1 - p)*g*I"}),
        ("I' = -g*I; D' = p*g*I", {"I>D": "p*g*I", "I>": "(1 - p)*g*I"}),
        ("I' = -0.3*I; R' = I/10", {"I>R": "I/10", "I>": "0.2*I"}),
        ("out = mu + g; I' = -out*I; R' = g*I", {"I>R": "g*I", "I>": "mu*I"}),
        ("force = b*I; S' = -force*S; I' = b*S*I", {"S>I": "b*S*I"}),
        ("S' = -b*S*I/(S + I); I' = S*(b*I/(I + S))", {"S>I": "S*(b*I/(I + S))"}),
        ("S' = -min(k, p*S); V' = min(k, S*p)", {"S>V": "min(k, S*p)"}),
        # Shedding k times as much is not a share of those who recover.
        ("I' = -g*I; W' = k*g*I", {"I>": "g*I", ">W": "k*g*I"}),
        # Births that balance deaths are not a flow from the dead to the newborn.
        (
            "N = S + I; S' = mu*N - mu*S; I' = -mu*I",
            {">S": "mu*N", "S>": "mu*S", "I>": "mu*I"},
        ),
        ("S' = mu*(1 - S)", {">S": "mu", "S>": "mu*S"}),
        ("I' = b*(k - I - R)*I - g*I; R' = g*I", {">I": "b*(k - I - R)*I", "I>R": "g*I"}),
        ("S' = (g - mu - b*I)*S; I' = b*S*I", {">S": "g*S", "S>I": "b*S*I", "S>": "mu*S"}),
        ("S' = -0.3*S*I; I' = I*(0.3*S - 0.1)", {"S>I": "0.3*S*I", "I>": "0.1*I"}),
        ("x' = x*(1 - y); y' = y*(x - 1)", {">x": "x", "x>y": "x*y", "y>": "y"}),
        ("S' = I*(g - b*S); I' = I*(b*S - g)", {"S>I": "b*I*S", "I>S": "g*I"}),
        # A running total repeats the infections; it does not take them.
        ("C' = b*S*I; S' = -b*S*I; I' = b*S*I", {">C": "b*S*I", "S>I": "b*S*I"}),
        # Only as much can be shared out as is lost.
        (
            "I' = -g*I; H' = 2*p*g*I - mu*H; C' = 2*p*g*I",
            {"I>H": "2*p*g*I", "I>": "(1 - 2*p)*g*I", "H>": "mu*H", ">C": "2*p*g*I"},
        ),
        ("I' = -g*I; D' = p*q*g*I", {"I>D": "p*q*g*I", "I>": "(1 - p*q)*g*I"}),
        (
            "S' = -b*S*I; I' = exp(-mu*k)*b*S*I",
            {"S>I": "exp(-mu*k)*b*S*I", "S>": "(1 - exp(-mu*k))*b*S*I"},
        ),
        # A count and a proportion do not exchange members.
        ("S' = -b*S*i; i' = b*S*i/k", {"S>": "b*S*i", ">i": "b*S*i/k"}),
        # The virus is lost with the cell, and it is the cell that becomes infected.
        (
            "V' = k*I - b*T*V; T' = -b*T*V; I' = b*T*V",
            {">V": "k*I", "V>": "b*T*V", "T>I": "b*T*V"},
        ),
        ("X' = 0", {}),
    ],
)
def test_flows_are_those_that_an_author_would_draw(equations, expected):
    model = model_from(equations)
    assert written(model) == expected
    assert_balanced(model)


def test_the_flows_of_chitnis_keep_their_names():
    found = written(cn.load("chitnis2008"))
    assert found[">S_h"] == "Lambda_h + psi_h*N_h"
    assert found["S_v>E_v"] == "lambda_v*S_v"
    assert found["I_h>"] == "(f_h + delta_h)*I_h"
    assert len(found) == 15


def test_the_recovered_of_chitnis_turn_susceptible_though_they_also_give_birth():
    humans = [("S_h", "E_h"), ("E_h", "I_h"), ("I_h", "R_h"), ("R_h", "S_h")]
    assert set(transfers_of(cn.load("chitnis2008"))) == {*humans, ("S_v", "E_v"), ("E_v", "I_v")}


@pytest.mark.parametrize("shedding", [0.1, 0.2])
@pytest.mark.parametrize(
    "lines",
    [
        "S' = -b*S*B; I' = b*S*B - g*I; B' = e*I - m*B",
        "S -> I: b*S*B; I ->: g*I; -> B: e*I; B ->: m*B",
        "-> S: -b*S*B; -> I: b*S*B - g*I; -> B: e*I - m*B",
    ],
)
def test_rates_that_happen_to_be_equal_do_not_turn_bacteria_into_people(lines, shedding):
    model = cn.parse(f"b=0.001; g=0.1; m=0.3; e={shedding}; {lines}; S(0)=99; I(0)=1; B(0)=1000")
    assert transfers_of(model) == [("S", "I")]
    assert_balanced(model)
    assert cn.analyze(model).r0.value == pytest.approx(0.001 * 100 * shedding / (0.1 * 0.3))


def test_written_flows_are_not_matched():
    model = cn.parse("g = 0.1; I ->: g*I; -> R: g*I; I(0) = 1; R(0) = 0")
    assert (flows_of(model), transfers_of(model)) == (model.flows, [])


def test_of_two_that_only_collect_the_one_with_members_is_the_target():
    model = cn.parse("I' = -I/7; C' = I/7; R' = I/7; I(0) = 1; C(0) = 0; R(0) = 5")
    assert transfers_of(model) == [("I", "R")]


@pytest.mark.parametrize("source", [*cn.models(), *sorted(CASES.glob("*.model"))], ids=str)
def test_flows_sum_to_the_equations(source):
    assert_balanced(cn.load(source))


def test_flows_sum_to_random_equations():
    chance = random.Random(0)

    def expression(depth):
        if not depth or chance.random() < 0.15:
            return chance.choice(["S", "I", "R", "b", "g", "p", "1", "0.5", "N", "t", "0"])
        a, b = expression(depth - 1), expression(depth - 1)
        forms = [f"{a}*{b}", f"{a}*{b}", f"({a} - {b})", f"({a} + {b})", f"(1 - p)*{a}"]
        return chance.choice([*forms, f"{a}/(1 + S*I)", f"({a})^2", f"sin({a})", f"{a}/7"])

    for _ in range(60):
        terms = [expression(3) for _ in range(4)]
        rates = ["".join(chance.choice("+-") + t for t in chance.sample(terms, 3)) for _ in "SIR"]
        equations = "; ".join(f"{x}' = {rate}" for x, rate in zip("SIR", rates, strict=True))
        assert_balanced(model_from(f"N = S + I + R; {equations}"))


def test_terms_that_would_multiply_out_to_millions_keep_their_brackets():
    product = "*".join(f"({i} + b*S + g*I + p^{i}*t)" for i in range(1, 40))
    assert list(written(model_from(f"S' = -{product}; I' = {product}"))) == ["S>I"]

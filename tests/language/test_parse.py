"""Every form of statement, and the same model in every way that people write it."""

from datetime import date

import pytest
from support import CASES

from cinchona import load, parse
from cinchona._model.text import to_text

DECAY = "k = 0.5\nS' = -k*S\nS(0) = 3\n"


@pytest.mark.parametrize(
    "left",
    [
        "S'(t) =",
        "S(t)' =",
        "S′ =",
        "S’ :=",
        "dS/dt =",
        "dS(t)/dt =",
        "d S / d t =",
        "d/dt S =",
        "d/dt(S(t)) =",
        "(dS)/(dt) =",
        "dS\ndt\n=",
        "dS\ndt =",
        "diff(S(t), t) =",
        "diff(S,t) ==",
        "D(S)(t) =",
        "eq1 := diff(S(t), t) =",
        "ode = diff(S, t) ==",
    ],
)
def test_forms_of_an_equation(left):
    assert parse(f"k = 0.5\n{left} -k*S(t)\nS(0) = 3") == parse(DECAY)


@pytest.mark.parametrize(
    "text",
    [
        "S(0) = 3; S' = -k*S; k = 0.5",
        "restart; with(plots):\nk := 0.5: S' = -k*S:\nics := S(0) = 3;",
        "clear all; clc\n% Decay\nk = 0.5; % rate\nS' = -k ...\n  .*S % loss of people\nS(0) = 3",
        "k = 0.5, S(0) = 3,\nS' = −k·S.",
        "k =\n 0.5\nS' = -k*\n\n # between\n S\nS(0) = (\n3\n)",
        "k = 0.5\nS' = -k\n  *S\nS(0) = 3",
        "\ufeffk\xa0=\t0.5\r\nS' = -k*S\rS (0) = 3\r\n",
    ],
)
def test_layouts(text):
    assert parse(text) == parse(DECAY)


def test_the_pasted_case_has_the_rates_of_the_plain_one():
    pasted, plain = load(CASES / "sir-pasted.model"), load(CASES / "sir-plain.model")
    assert pasted.initial_values == plain.initial_values
    assert pasted.evaluate(pasted.equations.values()) == pytest.approx(
        plain.evaluate(plain.equations.values()), rel=1e-15
    )


def test_flows_add_up_and_set_the_order():
    model = parse("I ->: 2*I\n→ S: 5\nS -> I: S*I\nx' = 1\nS(0) = 3; I(0) = 7; x(0) = 0")
    assert model.compartments == ("I", "S", "x")
    assert model.evaluate(model.equations.values()) == [7, -16, 1]
    assert [(f.source, f.target) for f in model.flows] == [("I", None), (None, "S"), ("S", "I")]
    assert model.lines["S"] == 2


def test_values_ranges_and_descriptions():
    model = parse(
        "b = 1; r = 1/50 in [1/100, 0.1]  # recovery\nk = 2*r # twice\n"
        "S' = -k*S\nS(0) = 100*b ∈ [0, 200] # people"
    )
    assert model.parameters == {"b": 1, "r": 0.02}
    assert list(model.named) == ["k"]
    assert model.ranges == {"r": (0.01, 0.1), "S(0)": (0, 200)}
    assert model.descriptions == {"r": "recovery", "k": "twice", "S": "people"}
    assert model.set(b=2).initial_values == {"S": 200}


def test_directives():
    model = parse(
        "Title: Trial #2: 50% cover; draft  # a remark\nsource: Ross (1911); Macdonald (1957)\n"
        f"until: 2*365 days; start: 2024-02-29 # leap\n{DECAY}"
    )
    assert model.title == "Trial #2: 50% cover; draft"
    assert model.source == "Ross (1911); Macdonald (1957)"
    assert (model.until, model.unit, model.start) == (730, "days", date(2024, 2, 29))


@pytest.mark.parametrize(
    "name",
    "at every when scenario infected new in from title source start until table diff D e E I "
    "gamma lambda pi clear dt".split(),
)
def test_no_keyword_is_reserved(name):
    as_parameter = parse(f"{name} := 2 in [0, 3]\nS' = {name}*S\nS(0) = {name}")
    assert as_parameter.evaluate(as_parameter.equations.values()) == [4]
    for rate in (f"{name}' = -{name}(t)", f"{name} ->: {name}", f"-> {name}: -{name}"):
        as_compartment = parse(f"{name}(0) = 2\n{rate}")
        assert as_compartment.evaluate(as_compartment.equations.values()) == [-2]


def test_events():
    model = parse(
        DECAY + "at 1, 2*k: S = 0\nevery 7: k = k/2,\n  S(t) = S + 1\nevery 7 from 0:\n  k = 1\n"
        "when (S > 1) and\n t > 2: k = 0;\nwhen k == 1 or floor(t) == 3: S = 1"
    )
    found = [
        (e.kind, to_text(e.trigger), e.period and to_text(e.period), *dict(e.assignments), e.line)
        for e in model.events
    ]
    assert found == [
        ("at", "1", None, "S", 4),
        ("at", "2*k", None, "S", 4),
        ("every", "7", "7", "k", "S", 5),
        ("every", "0", "7", "k", 7),
        ("when", "S > 1 and t > 2", None, "k", 9),
        ("when", "k == 1 or floor(t) == 3", None, "S", 11),
    ]


def test_scenarios():
    model = parse(DECAY + "scenario as is:\nscenario nets-50: k = k/2, S(0) = 9\nscenario β: k = 1")
    assert list(model.scenarios) == ["as is", "nets-50", "beta"]
    assert model.scenario("nets-50").evaluate(model.equations.values()) == [-2.25]


def test_overrides_of_the_analysis():
    model = parse("S -> I: S*I\nS(0) = 1; I(0) = 1\ninfected: I, S\nnew infections in I: 2*S*I")
    assert model.infected == ("I", "S")
    assert to_text(model.new_infections["I"]) == "2*S*I"


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("a = 2 in [0, 1]", "outside its range"),
        ("pi = 20\nm = cos(2*pi*t/365)", "the model's own"),
        ("x' = pi - k*x\nx(0) = 0", "3.14159"),
        ("at k: k = 2", "keep its value at t = 0"),
    ],
)
def test_warnings(lines, warning):
    (found,) = parse(DECAY + lines).warnings
    assert warning in found

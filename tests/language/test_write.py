"""Written text reads back as the same model."""

from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES

from cinchona import ModelError, load, models, parse
from cinchona._language.parse import parse_expression
from cinchona._language.write import model_text, with_values
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import COMPARISONS, Name, Number, call
from cinchona._model.text import to_text


@pytest.mark.parametrize("source", [*models(), *sorted(CASES.glob("*.model"))], ids=str)
def test_models_round_trip(source):
    model = load(source)
    if "table(" not in model.text:
        again = parse(model_text(model))
        assert again == model
        assert (again.compartments, again.descriptions) == (model.compartments, model.descriptions)


def test_flows_give_way_to_the_order_of_compartments():
    sir = load("sir")
    turned = replace(sir, equations=dict(reversed(sir.equations.items())))
    again = parse(model_text(turned))
    assert again.compartments == ("R", "I", "S")
    assert again.equations == sir.equations


def test_titles_and_descriptions_stay_text():
    sir = load("sir")
    odd = replace(sir, title="a\nN = 1; until: 3 # b", descriptions={"N": "people\rN = 2"})
    again = parse(model_text(odd))
    assert (again.title, again.until) == ("a N = 1, until: 3  b", 160)
    assert again.definitions == sir.definitions


def operations(inner):
    binary = st.sampled_from(["+", "*", "/", "and", "or", "min", "max", *COMPARISONS])
    return (
        st.builds(call, st.sampled_from(["neg", "not", "abs", "tanh"]), inner)
        | st.builds(call, binary, inner, inner)
        | st.builds(call, st.sampled_from(["+", "*", "if"]), inner, inner, inner)
        | st.builds(call, st.just("^"), st.just(Name("a")), inner)
        | st.builds(call, st.just("^"), inner, st.just(Number(Fraction(2))))
    )


LEAVES = st.sampled_from([Name("a"), Name("in"), Name("S(0)")]) | st.builds(
    Number, st.fractions(-4, 4, max_denominator=8)
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.recursive(LEAVES, operations, max_leaves=10))
def test_expressions_round_trip(expression):
    values = {"a": 1.25, "in": -0.75, "S(0)": 3.5}
    again = parse_expression(to_text(expression))
    expected = pytest.approx(evaluate(expression, values), rel=1e-12, abs=1e-12, nan_ok=True)
    assert evaluate(again, values) == expected
    assert parse_expression(to_text(again)) == again


def test_new_values_leave_the_rest_of_the_file_alone():
    text = (
        "β := 0.3 in [0, 1]     # rate\r\nk = (1 +\r\n 2); c = 2*β\r\n"
        "S' = -β*S\r\nS(0) = 9  # people\r\nscenario low: β = 0.3\r\n"
    )
    assert with_values(text, {"beta": 0.125, "k": -1e-20, "S(0)": 1000}) == (
        "β := 0.125 in [0, 1]   # rate\r\nk = -1e-20; c = 2*β\r\n"
        "S' = -β*S\r\nS(0) = 1000  # people\r\nscenario low: β = 0.3\r\n"
    )


@pytest.mark.parametrize("values", [{"bta": 1.0}, {"beta": float("nan")}])
def test_values_that_cannot_be_written(values):
    with pytest.raises(ModelError):
        with_values(load("sir").text, values)

from collections import Counter

import pytest

from cinchona._language.parse import parse_expression
from cinchona._taylor.lower import lower


def operations(*texts, **definitions):
    named = {name: parse_expression(text) for name, text in definitions.items()}
    tape = lower([parse_expression(text) for text in texts], ["S", "I"], named)
    return Counter(node.op for node in tape.nodes if node.op not in ("variable", "linear"))


def test_constant_factors_cost_no_convolution():
    assert operations("a*(b*S - I/c)*2 + exp(a)") == {}


def test_a_product_is_computed_once_however_it_is_written():
    assert operations("-beta*S*I", "I*beta*S/N - gamma*I") == {"product": 1}


def test_sine_and_cosine_serve_each_other():
    assert operations("sin(S)", "cos(S)") == {"sin": 1, "cos": 1}


def test_a_whole_power_needs_no_division():
    assert operations("I^5") == {"square": 2, "product": 1}


def test_definitions_that_double_stay_small():
    doubling = {f"x{i + 1}": f"x{i}*x{i} + x{i}" for i in range(50)}
    assert operations("x50", x0="S", **doubling) == {"square": 50}


def test_inputs_are_the_names_that_are_really_used():
    named = {"used": parse_expression("a*S"), "unused": parse_expression("b*S")}
    assert lower([parse_expression("used + c")], ["S"], named).inputs == ["a", "c"]


def test_a_switch_must_be_frozen_first():
    with pytest.raises(ValueError, match="freeze"):
        operations("min(S, I)")

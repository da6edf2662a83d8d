"""Expressions mean what they mean in mathematics, however they were typed or pasted."""

import math
from fractions import Fraction

import pytest

from cinchona import ModelError, load
from cinchona._language.parse import parse_expression, parse_number
from cinchona._model.expression import Name, Number, call

VALUES = {
    "1 - 2 - 3": -4,
    "8/4/2": 1,
    "8/4*2": 4,
    "2^3^2": 512,
    "2**3**2": 512,
    "-2^2": -4,
    "(-2)^2": 4,
    "2^-1*3": 1.5,
    "2^-1^2": 0.5,
    "6/-2*3": -9,
    "1 - -2": 3,
    "+3": 3,
    ".5 + 5. + 1e3 + 1E-1": 1005.6,
    "1 < 2 < 3": 1,
    "3 > 2 > 2": 0,
    "not 1 > 2": 1,
    "not 0 and 0": 0,
    "1 or 1 and 0": 1,
    "1 + 1 == 2": 1,
    "if(2 != 2, 5, 7)": 7,
    "min(3, 1, 2) + max(0,5)": 6,
    "mod(-1, 7)": 6,
    "ln(2) + log(3) + log10(1000)": math.log(6) + 3,
    "4*arctan(1)": math.pi,
    "π": math.pi,
    "cos(Pi)": -1,
    "2.*3./4.^2": 0.375,
    "1 ~= 2 && 1 <> 2 || 0": 1,
    "2 × 3 · 4 ÷ 8 − 1": 2,
    "1.5×10⁻³": 0.0015,
    "3² + 2¹⁰": 1033,
    "1e−3": 0.001,
    "[1 + 2]*{3 − 1}": 6,
    "√(9)": 3,
    "1\xa0+\u202f2\u200b": 3,
    "2 ≤ 2": 1,
    "0e999999999": 0,
}


@pytest.mark.parametrize(("text", "value"), VALUES.items())
def test_value(text, value):
    assert parse_number(text) == pytest.approx(value, rel=1e-15)


def test_decimals_are_exact():
    assert parse_expression("0.1") == Number(Fraction(1, 10))
    assert parse_expression("2.5e-30") == Number(Fraction(25, 10**31))


def test_the_order_of_terms_is_kept():
    a, b, c = map(Name, "abc")
    assert parse_expression("-c*a + b - a") == call(
        "+", call("neg", call("*", c, a)), b, call("neg", a)
    )


@pytest.mark.parametrize("text", ["β_h", "beta_h", "𝛽_ℎ", "beta[h]", "β_{h}", "beta_h(t)"])
def test_spellings_of_one_name(text):
    assert parse_expression(text) == Name("beta_h")


def test_names_are_checked_against_a_model():
    sir = load("sir")
    assert parse_expression("I(t)/S(0)", sir) == call("/", Name("I"), Name("S(0)"))
    with pytest.raises(ModelError, match="Did you mean `gamma`"):
        parse_expression("gama*I", sir)


def test_extra_functions_and_names():
    extras = {"functions": {"peak": 1}, "names": ["R0"]}
    found = parse_expression("peak(I)/R0", load("sir"), **extras)
    assert found == call("/", call("peak", Name("I")), Name("R0"))
    assert parse_expression("peak(2)^2", **extras).op == "^"
    with pytest.raises(ModelError, match="takes 1 argument, not 2"):
        parse_expression("peak(I, S)", load("sir"), **extras)


@pytest.mark.parametrize(
    "text", ["", " ", "beta", "1/0", "0,5", "nan", "inf", "1; 2", "5%", "t", 3]
)
def test_what_is_not_a_number(text):
    with pytest.raises(ModelError):
        parse_number(text)

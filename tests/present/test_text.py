import numpy as np

from cinchona._language.parse import parse_expression
from cinchona._present.blocks import Equations, Heading, Items, Paragraph, Table
from cinchona._present.math import expression_math, name_math
from cinchona._present.text import to_text


def test_decimal_points_line_up():
    rows = [["a", 100.0, True], ["b", np.float64(2.125), np.False_], ["c", float("nan"), None]]
    assert to_text([Table(["name", "value", "ok"], rows)]).splitlines() == [
        "name    value  ok",
        "----  -------  ---",
        "a     100      yes",
        "b       2.125  no",
        "c           –  –",
    ]


def test_a_wide_table_is_split_and_keeps_every_number():
    rows = [[t, *(1000.125 + 100 * t + column for column in range(12))] for t in range(3)]
    table = Table(["t", *"abcdefghijkl"], rows)
    narrow = to_text([table], width=40)
    assert max(map(len, narrow.splitlines())) <= 40
    assert {str(value) for row in rows for value in row} <= set(narrow.split())
    assert len(to_text([table]).splitlines()) == 5


def test_a_long_table_is_whole():
    assert len(to_text([Table(["t"], [[t] for t in range(5000)])], 80).splitlines()) == 5002


def test_words_wrap_in_their_column():
    text = to_text([Table(["value", "about"], [[0.5, "bites of a mosquito " * 8]])], width=50)
    assert max(map(len, text.splitlines())) <= 50
    assert text.count("mosquito") == 8


def test_a_wrapped_formula_reads_back_as_the_same_expression():
    terms = (f"{i}.123456789e-30*x^{i}" for i in range(1, 20))
    expression = parse_expression(" - ".join(terms) + " + " + "*".join(["gamma_1"] * 30))
    text = to_text([Equations([(name_math("y"), expression_math(expression))])], width=60)
    assert max(map(len, text.splitlines())) <= 60
    assert parse_expression(text.split("=")[1]) == expression


def test_control_characters_never_reach_the_terminal():
    attack = "a\x1b[2Jb\x07"
    text = to_text(
        [Heading(attack), Paragraph(attack), Items([attack]), Table([attack], [[attack]])]
    )
    assert text.count("a[2Jb") == 5

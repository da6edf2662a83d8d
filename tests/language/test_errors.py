"""Each mistake gives one error, on its own line, that names the cause."""

import pickle
import re

import pytest
from support import ROOT

from cinchona import ModelError, parse
from cinchona._language.parse import parse_model
from cinchona._model.caution import Kind

SIR = "beta = 0.3\ngamma = 0.1\nS' = -beta*S*I\nI' = beta*S*I - gamma*I\nS(0) = 9\nI(0) = 1\n"

# The line, the text that is marked in it, and part of the message.
MISTAKES = [
    ("x = beta S I", "S", "Write `beta*S`"),
    ("x = 2S", "S", "Write `2*S`"),
    ("x = 2(S + I)", "(", "`*` is missing"),
    ("x = beta(S + I)", "beta(S + I)", "`*` is missing"),
    ("x = beta(t)", "beta(t)", "`beta*t`"),
    ("x = βSI", "βSI", "`beta*S*I`"),
    ("x = 0,5*S", "0,5", "`0.5`"),
    ("x = exp(-0,5)", "0,5", "decimal comma"),
    ("x = 0.3 in [0,1, 0,5]", "0,1", "decimal comma"),
    ("x = 1,000", "1,000", "`1000` for thousands"),
    ("x = 1 000", "000", "`1000`"),
    ("x = 80 %", "%", "`80/100`"),
    ("x = t % 7", "%", "mod("),
    ("x = t % gamma", "%", "mod("),
    ("x = 0.3 per day", "per", "no unit"),
    ("x = gama", "gama", "Did you mean `gamma`?"),
    ("x = e^2", "e", "exp("),
    ("x = Pi", "Pi", "Did you mean `pi`?"),
    ("x = S(1 - I)", "S(1 - I)", "delay"),
    ("x = Exp(S)", "Exp", "Did you mean `exp`?"),
    ("x = sin S", "S", "`sin(S)`"),
    ("x = max(S)", "max(S)", "2 or more"),
    ("x = (1 + 2]", "]", "does not match"),
    ("x = 1 + 2)", ")", "closes nothing"),
    ("x = 1 +", "", "missing after `+`"),
    ("x = \\beta", "\\", "LaTeX"),
    ("x = S' + 1", "'", "only on the left"),
    ('x = "a"', '"a"', "only in `table"),
    ('x = table("a.csv")', 'table("a.csv")', "A table is written"),
    ("x = x + 1", "x + 1", "circular"),
    ("x = log(0)", "log(0)", "not a finite"),
    ("x = 0.3 in [1, 0]", "[1, 0]", "lower to a higher"),
    ("x = beta in [0, 1]", "[0, 1]", "no range of its own"),
    ("β = 2", "β", "first on line 1"),
    ("S = 3", "S", "`S(0) = ...`"),
    ("t = 3", "t", "is time"),
    ("S' = 1", "S'", "already has an equation"),
    ("S'' = 1", "'", "first derivatives"),
    ("R' = 1", "R'", "no initial value"),
    ("R' = 1; R(0) = 1/(beta - 0.3)", "1/(beta - 0.3)", "not a finite"),
    ("dRdt = 1; R(0) = 1", "R(0)", "in place of `dRdt`"),
    ("f(2) = 4", "f(2)", "a function is defined as"),
    ("birth rate = 3", "birth rate", "one word"),
    ("My model", "My model", "`#`"),
    ("A -> B -> C: 2", "->", "A flow is written"),
    ("A -> B 2*A", "2", "A flow is written"),
    ("->: 2", "->: 2", "goes nowhere"),
    ("at 2024-03-01: beta = 1", "2024-03-01", "date"),
    ("when t > 2024-03-01: beta = 1", "2024-03-01", "date"),
    ("at 1/3/2024: beta = 1", "1/3/2024", "date"),
    ("x = if(t > 2024/03/15, 1, 0)", "2024/03/15", "date"),
    ("until: 12/31/2023", "12/31/2023", "date"),
    ("x = 4 x 10^-5", "x", "`4e-5`"),
    ("x = 0.3 (0.1-0.5)", "(", "A range is written"),
    ("x = beta*S,   (2.1)", ",   (2.1)", "number of the equation"),
    ("x = 2*S + 1   (3a)", "(3a)", "number of the equation"),
    ("at 0,5: beta = 1", "0,5", "two times"),
    ("at S: beta = 1", "S", "must be constant"),
    ("at -1: beta = 1", "-1", "before the model starts"),
    ("at 1: beta *= 2", "*", "`x = x * ...`"),
    ("at 1: beta = 1, beta = 2", "beta", "two values"),
    ("at 1: beta = 1; gamma = 2", "gamma", "put a comma"),
    ("at 1: S(0) = 1", "S(0)", "initial value"),
    ("at 1: bet = 1", "bet", "Did you mean `beta`?"),
    ("every 0: beta = 1", "0", "above 0"),
    ("when I = 5: beta = 1", "=", "`>=`"),
    ("when t == 5: beta = 1", "t == 5", "`at`"),
    ("x = I != 2; when x: beta = 1", "x", "continuously"),
    ("when I: beta = 1", "I", "needs a condition"),
    ("scenario a: S = 1", "S", "`S(0)`"),
    ("scenario a: beta = gamma, gamma = beta", "a", "circular"),
    ("scenario a: I(0) = 1/0", "a", "not a finite"),
    ("scenario a: beta = t; at 1: beta = 0", "a", "must stay a parameter"),
    ("scenario all: beta = 1", "all", "every scenario"),
    ("infected: I, beta", "beta", "not a compartment"),
    ("untill: 10", "untill", "Did you mean `until`?"),
    ("until: 0", "0", "above 0"),
    ("until: 2025-01-01", "2025-01-01", "date"),
    ("until: 1; until: 2", "until", "already given"),
    ("start: 01/02/2024", "01/02/2024", "year-month-day"),
    ("start: 2023-02-29", "2023-02-29", "no such date"),
]


def error_of(text, origin=""):
    with pytest.raises(ModelError) as caught:
        parse_model(text, origin)
    return caught.value


@pytest.mark.parametrize(("line", "marked", "message"), MISTAKES, ids=[m[0] for m in MISTAKES])
def test_mistake(line, marked, message):
    (problem,) = error_of(SIR + line).problems
    assert (problem.line, problem.text) == (7, line)
    assert line[problem.column - 1 :][: problem.length] == marked
    assert message in problem.message


def test_errors_of_every_phase_come_at_once_and_none_sets_off_another():
    text = (
        "beta = 0,5\ngamma = (1\nS' = -beta S I\nI' = beta*S*I - gama*I\ngamma2 = 1; gamma2 = 2\n"
        "a = b; b = a\nS(0) = 1\nuntil: soon\n"
    )
    assert [problem.line for problem in error_of(text).problems] == [1, 2, 3, 4, 4, 5, 6, 8]


def test_a_long_line_is_cut_around_the_caret():
    *_, shown, caret = str(
        error_of(SIR + "x = " + "S + " * 500 + "oops" + " + S" * 50)
    ).splitlines()
    assert len(shown) < 120
    assert shown[caret.index("^") :].startswith("oops")


def test_an_error_can_cross_between_processes():
    error = error_of("x = 1 +")
    assert pickle.loads(pickle.dumps(error)).problems == error.problems


@pytest.mark.parametrize("text", ["", "# nothing", "a = 1"])
def test_a_model_needs_a_compartment(text):
    with pytest.raises(ModelError, match="no compartment"):
        parse(text)


def test_the_errors_in_the_docs():
    page = (ROOT / "docs" / "errors.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```text\n(.*?)\n```", page, re.DOTALL)
    assert len(blocks) > 20
    for text, message in zip(blocks[::2], blocks[1::2], strict=True):
        assert str(error_of(text, "my.model")) == message


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("x = 0.1–0.5", "`VALUE in [0.1, 0.5]`"),
        ("x = 10−5", "`10^-5`"),
        ("x = 2.5*10-4", "`10^-4`"),
        ("until: 3 years; at 400: beta = 0", "after the end, at 3 years"),
        ("x = 1-0.3; y = 0.1 - 0.5; z = 2000/12/30; w = 1/24/3600", ""),
        ("until: 300 days; at 400: beta = 0", ""),
    ],
)
def test_arithmetic_that_may_mean_something_else_is_warned_of(line, warning):
    found = parse(SIR + line).warnings
    assert [warning in text for text in found] == [True] * bool(warning)
    assert all(text.kind is Kind.INPUT for text in found)


def test_a_date_is_no_number_in_an_option(cli):
    ran = cli("solve", "sir", "--until", "2024-01-01")
    assert (ran.status, "looks like a date" in ran.err) == (2, True)


def test_a_table_in_the_place_of_the_model(cli, tmp_path):
    (tmp_path / "t.csv").write_text("t,S\n0,1\n")
    assert "is a data table" in cli("check", tmp_path / "t.csv", "sir").err

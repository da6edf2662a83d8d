"""Headings are matched to compartments as papers print them, and never by a loose guess."""

import pytest

import cinchona as cn
from cinchona._model.text import to_text
from cinchona._studies.check.headings import read_heading, read_headings

SIR = "S' = -S*I\nI' = S*I - I\nR' = I\nN = S + I + R\nS(0) = 9\nI(0) = 1\nR(0) = 0"


@pytest.mark.parametrize(
    ("text", "name", "method"),
    [
        ("S_h RK4", "S_h", "RK4"),
        ("Sh (ADM)", "S_h", "ADM"),
        ("$S_h(t)$", "S_h", ""),
        (r"$\mathrm{I}_{m}^{\text{DTM}}(t)$", "I_m", "DTM"),
        ("Sₕ(t) by HAM", "S_h", "HAM"),
        ("𝑆ℎ", "S_h", ""),
        ("s h rk4", "S_h", "RK4"),
        ("RK4_E_m", "E_m", "RK4"),
        ("E_m_adm", "E_m", "ADM"),
        ("EmADM", "E_m", "ADM"),
        ("RK-4: R_h", "R_h", "RK-4"),
        ("S_H MS-DTM", "S_h", "MS-DTM"),
        ("I_h (people/km2)", "I_h", ""),
        ("I_h ADM (n=6)", "I_h", "ADM"),
        ("Infectious humans", "I_h", ""),
        ("Exposed mosquitoes (ode45)", "E_m", "ODE45"),
        ("Recovered", "R_h", ""),
        ("lambda_h", "lambda_h", ""),
        ("S_h + E_h exact", "S_h + E_h", "EXACT"),
    ],
)
def test_matched(text, name, method):
    heading = read_heading(text, cn.load("abioye2020"))
    assert (to_text(heading.quantity), heading.method) == (name, method)


@pytest.mark.parametrize(
    "text",
    [
        "S_v",
        "S v",
        "Sv RK4",
        "Error S",
        "|S RK4 - S ADM|",
        "S RK4-ADM",
        "dS/dt",
        "S'",
        "log S",
        "S I",
    ],
)
def test_not_matched(text):
    assert read_heading(text, cn.parse(SIR)).quantity is None


def test_a_method_alone_takes_the_title_or_the_column_before():
    headings = read_headings(["Exact", "ADM", "Infected", "VIM"], cn.parse(SIR), "Table 2: R(t)")
    assert [to_text(heading.quantity) for heading in headings] == ["R", "R", "I", "I"]


def test_settings_in_a_heading():
    model = cn.parse(SIR)
    assert read_heading("S HAM (ħ = −0.8)", model).hbar == -0.8
    heading = read_heading("S MsDTM h=0.1", model)
    assert (heading.series, heading.multistep, heading.step) == ("dtm", True, 0.1)


def test_a_class_may_stand_before_its_letter():
    model = cn.parse(SIR)
    texts = ["Infected I(t)", "susceptible S (RK4)", "Infected v"]
    found = [read_heading(text, model).quantity for text in texts]
    assert [x and to_text(x) for x in found] == ["I", "S", None]

"""Positivity, conserved totals and bounds."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from textbook import TEXTBOOK, model_from

import cinchona as cn
from cinchona._analysis.region.bounds import bounds, conserved
from cinchona._analysis.region.positivity import invariant_region, positivity
from cinchona._analysis.structure.system import system_of
from cinchona._model.text import to_text


def region_of(model):
    return invariant_region(system_of(model))


def limits_of(model):
    found, unbounded = bounds(region_of(model), conserved(system_of(model)))
    return [f"{to_text(b.total)} <= {to_text(b.limit)}" for b in found], unbounded


@pytest.mark.parametrize("name", TEXTBOOK)
def test_what_is_proved_holds_along_a_solution(name):
    model = TEXTBOOK[name].model
    system, region = system_of(model), region_of(model)
    assert {verdict.status for verdict in positivity(region).values()} == {"proved"}
    start, inputs = list(model.initial_values.values()), system.inputs()
    path = solve_ivp(lambda _, x: system.field(x, inputs), (0, 40), start, "LSODA", rtol=1e-6).y
    now = {"t": 0.0, **dict(zip(model.compartments, path, strict=True))}
    totals = conserved(system)
    for bound in [*totals, *bounds(region, totals)[0]]:
        total, limit = model.evaluate([bound.total, bound.limit], now=now)
        assert np.all(total <= limit * (1 + 1e-5))
        assert not bound.conserved or total == pytest.approx(limit)


@pytest.mark.parametrize(
    ("rate", "status", "term"),
    [
        ("1 - 0.5*y", "violated", "-0.5*y"),
        ("y - 2", "violated", "-2"),
        ("-1/x", "violated", "-1/x"),
        ("-if(y > 100 and y < 200, 5, 0)", "violated", "-if(y > 100 and y < 200, 5, 0)"),
        ("-min(3, 2*x) + sqrt(y)", "proved", None),
        ("1 - exp(-y) - x^0.5", "proved", None),
        ("1 + sin(y)", "not decided", None),
    ],
)
def test_verdicts(rate, status, term):
    verdict = positivity(region_of(model_from(f"x' = {rate}\ny' = y\nstart x=1 y=50")))["x"]
    assert (verdict.status, verdict.term and to_text(verdict.term)) == (status, term)


def test_proportions_are_positive_only_inside_their_region():
    model = cn.load("abioye2018-reduced")
    assert positivity(region_of(model))["x_1"].needs_region
    assert limits_of(model) == (["x_1 + x_2 + x_3 <= 1", "y_1 + y_2 <= 1"], [])
    assert positivity(region_of(model.set({"x_2(0)": 2})))["x_1"].status == "violated"


def test_bounds_are_those_of_the_textbook():
    assert limits_of(TEXTBOOK["seir with births"].model) == (["S + E + I + R <= Lambda/mu"], [])
    crowded = TEXTBOOK["seir with births"].model.set({"S(0)": 5000})
    assert limits_of(crowded)[0] == ["S + E + I + R <= max(Lambda/mu, S(0) + E(0) + I(0) + R(0))"]


@pytest.mark.parametrize("text", ["x' = x", "x' = 1", "x' = x^2 - x", "x' = x\ny' = (x - y)*x"])
def test_growth_is_never_called_bounded(text):
    model = model_from(f"{text}\nstart x=2")
    assert limits_of(model)[1] == list(model.compartments)

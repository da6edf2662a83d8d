import re
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from support import CASES

import cinchona as cn
from cinchona._language.parse import parse_expression
from cinchona._model.evaluate import evaluate

# Tests of one model share its compiled code.
parse = cache(cn.parse)

MIXED = parse("""
    until: 1
    a = 0.7; b = 1.3; p = 1.5
    rate = a + b
    N = x + y
    x' = a - rate*x*y/N + sin(b*t)
    y' = x^p - exp(-a*y)*min(a, b) + (p > 1)*y
    x(0) = 2*a; y(0) = 0.4
""")


def value_of(text, model, **more):
    """From the parameters and initial values alone: any other name is a KeyError."""
    starts = {f"{name}(0)": x for name, x in model.initial_values.items()}
    return evaluate(parse_expression(text), {**model.parameters, **starts, **more})


def test_exact_gives_fractions():
    found = cn.series("elmojtaba2016", order=2, exact=True).coefficients
    assert found["i_h"] == ["6", "3/5", "-57/2500"]
    tiny = cn.series(parse("y' = 1e-30*y\ny(0) = 3"), order=1, exact=True, until=1)
    assert Fraction(tiny.coefficients["y"][1]) == Fraction(3, 10**30)


@pytest.mark.parametrize("method", ["dtm", "adm", "ham", "vim"])
def test_exact_keeps_irrational_numbers(method):
    model, options = cn.load(CASES / "seasonal.model"), {"method": method, "order": 2, "until": 1}
    found = cn.series(model, exact=True, **options).coefficients["x"]
    assert "exp(6/5)" in found[2]
    expected = cn.series(model, **options).coefficients["x"]
    np.testing.assert_allclose([value_of(c, model) for c in found], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("abioye2020", {"order": 2}),
        ("chitnis2008", {"order": 1}),
        ("sir", {"method": "ham", "order": 2, "hbar": -0.6}),
        ("sir", {"pade": "1/1"}),
        (MIXED, {"order": 3}),
        (MIXED, {"method": "adm", "order": 1}),
        (MIXED, {"method": "ham", "order": 2, "hbar": -1.2, "degree": 3}),
        (MIXED, {"method": "vim", "order": 2, "degree": 3}),
    ],
)
def test_symbolic_formulas_hold_at_other_values(model, options):
    model, rng = cn.load(model) if isinstance(model, str) else model, np.random.default_rng(1)
    result = cn.series(model, symbolic=True, until=1, **options)
    changes = {name: (x or 0.1) * rng.uniform(0.9, 1.1) for name, x in model.parameters.items()}
    changes |= {f"{x}(0)": v + rng.uniform() for x, v in model.initial_values.items()}
    other, hbar = model.set(changes), {"hbar": -0.9} if "hbar" in options else {}
    expected = cn.series(other, until=1, **options | hbar)
    for name, at_half in zip(model.compartments, expected(0.5), strict=True):
        found = [value_of(c, other, **hbar) for c in result.coefficients[name]]
        np.testing.assert_allclose(found, expected.coefficients[name], rtol=1e-9)
        assert value_of(result.expressions[name], other, t=0.5, **hbar) == pytest.approx(at_half)
    assert "#" not in str(result) + result.to_latex()


def test_the_abbreviated_text_defines_all_that_it_uses():
    text = str(cn.series("chitnis2008", order=2, symbolic=True, until=1))
    used = set(re.findall(r"\w+\[\d+\]", text))
    assert "lambda_h[1]" in used
    assert used <= set(re.findall(r"(\w+\[\d+\]) +=", text))
    assert len(text) < 6000


def test_symbolic_is_factored_and_in_the_models_own_terms():
    logistic = parse("r = 1; K = 9\ny' = r*y*(1 - y/K)\ny(0) = 1")
    found = cn.series(logistic, order=2, symbolic=True, until=1).coefficients["y"]
    assert found[2] == "r^2*y(0)*(K - y(0))*(K - 2*y(0))/(2*K^2)"
    text = str(cn.series("abioye2020", order=1, symbolic=True))
    assert "S_h[1] = Lambda_h - lambda_h[0]*S_h(0) - mu*S_h(0) + gamma_1*R_h(0)" in text


def test_runaway_work_is_refused_with_the_order_within_reach(monkeypatch):
    monkeypatch.setattr("cinchona._series.algebra.symbols.MOST_LEAVES", 300)
    model = cn.load("elmojtaba2016")
    with pytest.raises(cn.ModelError, match="within reach") as refusal:
        cn.series(model, order=60, symbolic=True)
    reach = int(re.search(r"--order (\d+)", str(refusal.value))[1])
    assert cn.series(model, order=reach, symbolic=True).order == reach
    with pytest.raises(cn.ModelError, match=f"--order {reach}`"):
        cn.series(model, order=reach + 1, symbolic=True)


def test_a_model_that_is_too_long_at_every_order_is_not_told_of_degree():
    doubling = "".join(f"a{i + 1} = a{i}*(1 - a{i})\n" for i in range(20))
    model = parse(f"a0 = 0.2\n{doubling}y' = -a20*y\ny(0) = 1")
    with pytest.raises(cn.ModelError, match="Simplify the model"):
        cn.series(model, order=2, symbolic=True)


def test_a_long_sum_of_parameters_is_written_in_full():
    values = "".join(f"k{i} = {i}e-5\n" for i in range(300))
    model = parse(f"{values}y' = ({' + '.join(f'k{i}' for i in range(300))})*y\ny(0) = 1")
    slope = cn.series(model, order=1, symbolic=True).to_dict()["series"]["y"]["coefficients"][1]
    assert model.evaluate([parse_expression(slope, model)]) == [pytest.approx(299 * 150e-5)]


def test_fractions_too_long_to_print_are_refused():
    with pytest.raises(cn.ModelError, match="`--order 39` is within reach"):
        cn.series(parse("y' = (1 + 1e-100)*y^2\ny(0) = 1"), order=90, exact=True, until=0.1)

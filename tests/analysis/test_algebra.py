"""Formulas are right, short, and bounded in the work that they take."""

import numpy as np
import pytest
from textbook import TEXTBOOK, model_from

import cinchona as cn
from cinchona._analysis.algebra.ring import OutOfReach, Ring
from cinchona._analysis.algebra.tidy import tidied
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.formula import r0_formulas
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._language.parse import parse_expression
from cinchona._model.evaluate import evaluate
from cinchona._model.text import to_text

VALUES = {"a": 0.7, "b": 0.4, "c": 0.3, "d": 0.2}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_formulas_equal_the_textbook_at_other_values(name):
    known = TEXTBOOK[name]
    model, random = known.model, np.random.default_rng(0)
    formula = r0_formulas(next_generation_of(system_of(model))).expression
    values = {k: v * random.uniform(0.7, 1.3, 10) for k, v in model.parameters.items()}
    found, expected = model.evaluate([formula, parse_expression(known.r0, model)], values)
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("a*c + a*d + b*c + b*d", "(a + b)*(c + d)"),
        ("(a*b + a*c)/(a*d)", "(b + c)/d"),
        ("-(-a - b)", "a + b"),
        ("a - 0.3*a*b", "a*(1 - 0.3*b)"),
        ("(a*a + 2*a*b + b*b)*exp(-c)", "exp(-c)*(a + b)^2"),
    ],
)
def test_tidying(given, expected):
    assert to_text(tidied(parse_expression(given), VALUES)) == expected


def test_tidying_and_factoring_keep_the_value():
    random = np.random.default_rng(2)

    def sum_of_products():
        terms = (
            f"{random.integers(-9, 9) / 4}*{'*'.join(random.choice(list(VALUES), 2))}"
            for _ in "123"
        )
        return f"(1 + {' + '.join(terms)})"

    for _ in range(25):
        node = parse_expression(f"{sum_of_products()}*{sum_of_products()}/{sum_of_products()}")
        assert evaluate(tidied(node, VALUES), VALUES) == pytest.approx(evaluate(node, VALUES))
        ring = Ring(VALUES)
        top = ring.read([node])[0].top
        assert sorted(map(str, ring.factors(top)[1])) == sorted(map(str, top.factor()[1]))


def test_a_product_that_is_too_large_is_refused():
    with pytest.raises(OutOfReach):
        Ring(VALUES).read([parse_expression("(((1 + a + b + c + d)^8)^8)^8")])


def test_three_groups_have_a_number_but_no_formula():
    lines = [f"b{i}{j} = {1 + i + (i * j) ** 2 + j}" for i in range(3) for j in range(3)]
    lines += [f"x{i}' = (b{i}0*x0 + b{i}1*x1 + b{i}2*x2)*(1 - x{i}) - x{i}" for i in range(3)]
    result = cn.analyze(model_from("\n".join(lines)))
    matrix = [[1 + i + (i * j) ** 2 + j + 0.0 for j in range(3)] for i in range(3)]
    assert result.r0.value == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max())
    assert result.r0.expression is None and "No formula" in result.r0.note


def test_the_endemic_state_is_written_with_r0():
    result = cn.analyze(TEXTBOOK["seir with births"].model)
    forms = result.to_dict()["equilibria"][1]["closed_form"]
    assert forms["I"] == "mu*(R0 - 1)/beta"
    assert forms["S"] == "(sigma + mu)*(gamma + mu + delta)/(beta*sigma)"


def test_a_backward_bifurcation_gives_a_quadratic_with_both_roots():
    model = TEXTBOOK["saturated incidence and treatment"].model.set(r=1.5, a=2)
    result = cn.analyze(model)
    _, low, high = result.to_dict()["equilibria"]
    values = {**model.parameters, "R0": result.r0.value}
    parts = [evaluate(parse_expression(c), values) for c in low["closed_form"]["I"]["polynomial"]]
    assert sorted(np.roots(parts[::-1])) == pytest.approx([low["values"]["I"], high["values"]["I"]])


def test_symbolic_jacobian_and_polynomial_match_the_numbers():
    result = cn.analyze(TEXTBOOK["logistic vectors"].model)
    model, workings = result.model, result.workings
    now = {"t": 0.0, **result.equilibria[-1].values}
    matrix = np.zeros_like(workings.jacobians[-1])
    for (row, column), entry in workings.jacobian.items():
        place = workings.core.index(row), workings.core.index(column)
        matrix[place] = model.evaluate([entry], now=now)[0]
    assert matrix == pytest.approx(workings.jacobians[-1])
    roots = [z for f in workings.disease_free_factors for z in np.roots([1, *model.evaluate(f)])]
    assert sorted(roots, reverse=True) == pytest.approx(result.equilibria[0].eigenvalues)


def test_a_formula_that_needs_balanced_rates_says_so():
    text = """b = 0.01; mu = 0.01; beta = 0.5; gamma = 0.1; N = S + I
    S' = b*N - beta*S*I/N - mu*S + gamma*I
    I' = beta*S*I/N - (gamma + mu)*I
    start S=99 I=1"""
    result = cn.analyze(model_from(text))
    assert result.r0.expression == "beta/(gamma + mu)" and "balance" in result.r0.note
    assert "b, mu stay in balance" in result.warnings[0]

import csv

import numpy as np
import pytest
import sympy
from by_definition import MODELS, coefficients, integral, q, system, truncated
from support import PUBLISHED

import cinchona as cn


def components(name, order, degree):
    starts, rates, sources = system(name)
    found = [[x + integral(g, degree) for x, g in zip(starts, sources, strict=True)]]
    for n in range(order):
        state = [sum(y[i] * q**k for k, y in enumerate(found)) for i in range(len(starts))]
        rests = [f - g for f, g in zip(rates(*state), sources, strict=True)]
        polynomials = [f.diff(q, n).subs(q, 0) / sympy.factorial(n) for f in rests]
        found.append([integral(a, degree) for a in polynomials])
    return found


@pytest.mark.parametrize("name", MODELS)
def test_it_follows_the_definition(name):
    text, degree = MODELS[name].text, None if MODELS[name].polynomial else 5
    result = cn.series(cn.parse(text), method="adm", order=2, until=1)
    assert result.degree == degree
    assert any("cut at degree 5" in note for note in result.notes) == (degree is not None)
    for found, own in zip(
        result.coefficients.values(), zip(*components(name, 2, degree), strict=True), strict=True
    ):
        expected = coefficients(truncated(sum(own), degree))
        assert np.trim_zeros(found, "b") == pytest.approx(expected, rel=1e-13)


def test_it_gives_the_columns_that_abioye_printed():
    with open(PUBLISHED / "abioye2020.printed.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    result = cn.series("abioye2020", method="adm", order=6)
    values = result([float(row["t"]) for row in rows])
    for name, found in zip(result.names, values.T, strict=True):
        np.testing.assert_allclose(
            found, [float(row[f"{name} ADM"]) for row in rows], atol=1e-5, rtol=0
        )


@pytest.mark.parametrize(
    ("rate", "first"),
    [
        ("mu*(N - y)", "1 + 6*t"),
        ("mu*gap", "1 + 6*t"),
        ("(N - y)*(mu - y)/2", "1 + 3*t"),
        ("(N - y)^2", "1 + 9*t"),
        ("2*t - y", "1 + t^2"),
        ("N/(1 + y) + exp(y)", "1"),
        ("min(N, 5*y)", "1"),
        ("if(t < 5, N, 0) - y", "1 + 3*t"),
    ],
)
def test_the_first_component_holds_the_terms_free_of_compartments(rate, first):
    model = cn.parse(f"mu = 2; N = 3; gap = N - y\ny' = {rate}\ny(0) = 1")
    assert cn.series(model, method="adm", order=0, exact=True, until=1).expressions["y"] == first


def test_polynomial_terms_are_whole_whatever_the_degree():
    model = cn.parse("y' = 1 - y^3\ny(0) = 0")
    result = cn.series(model, method="adm", order=3, degree=4, until=1)
    assert len(result.coefficients["y"]) == 11
    assert "no effect" in result.notes[0]


def test_order_20_is_right_to_a_floats_digits():
    model = cn.parse("y' = 2*(3 - y) - y^2/2\ny(0) = 0.3")
    options = {"method": "adm", "order": 20, "until": 1}
    exact = cn.series(model, exact=True, **options).coefficients
    for name, found in cn.series(model, **options).coefficients.items():
        assert found == [float(sympy.Rational(c)) for c in exact[name]]


def test_ladm_is_adm_and_says_so():
    ladm, adm = (cn.series("abioye2020", method=name) for name in ("ladm", "adm"))
    assert ladm.coefficients == adm.coefficients
    assert "same series" in str(ladm)


def test_a_runaway_degree_is_refused():
    with pytest.raises(cn.ModelError, match="degree 2000"):
        cn.series(cn.parse("y' = 1 - y^900\ny(0) = 0"), method="adm", until=0.5)

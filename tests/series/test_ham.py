from fractions import Fraction
from math import comb, factorial

import numpy as np
import pytest
import sympy
from by_definition import MODELS, coefficients, integral, q, system, t, truncated

import cinchona as cn


def deformations(name, order, hbar, degree):
    starts, rates, _ = system(name)
    found = [starts]
    for n in range(1, order + 1):
        state = [sum(y[i] * q**k for k, y in enumerate(found)) for i in range(len(starts))]
        residuals = [
            (x.diff(t) - f).diff(q, n - 1).subs(q, 0) / factorial(n - 1)
            for x, f in zip(state, rates(*state), strict=True)
        ]
        integrals = [integral(r, degree) for r in residuals]
        found.append([int(n > 1) * y + hbar * r for y, r in zip(found[-1], integrals, strict=True)])
    return found


@pytest.mark.parametrize("name", MODELS)
def test_it_solves_the_deformation_equations(name):
    degree = 5 if name == "forced" else None
    model = cn.parse(MODELS[name].text)
    result = cn.series(model, method="ham", order=3, hbar=-0.7, degree=5, terms=True, until=1)
    assert result.degree == degree
    expected = deformations(name, 3, sympy.Rational(-7, 10), degree)
    for x, own in zip(model.compartments, zip(*expected, strict=True), strict=True):
        total = coefficients(truncated(sum(own), degree))
        assert np.trim_zeros(result.coefficients[x], "b") == pytest.approx(total, rel=1e-13)
        for text, term in zip(result.to_dict()["terms"][x], own, strict=True):
            found = coefficients(sympy.sympify(text.replace("^", "**")))
            assert found == pytest.approx(coefficients(truncated(term, degree)), rel=1e-13)


def test_at_minus_one_it_is_dtm_on_an_autonomous_model():
    ham, hpm, dtm = (cn.series("chitnis2008", method=x, until=9) for x in ("ham", "hpm", "dtm"))
    assert ham.coefficients == hpm.coefficients == dtm.coefficients
    assert ham.hbar == hpm.hbar == -1
    assert "same series" in str(hpm)


@pytest.mark.parametrize("hbar", ["-0.1", "-1.9", "0.5"])
def test_a_high_order_loses_nothing_to_cancellation(hbar):
    # Liao's weights: the chance of k or more successes in 60 tries, each of chance -hbar.
    p = -Fraction(hbar)
    tails = [sum(comb(60, j) * p**j * (1 - p) ** (60 - j) for j in range(k, 61)) for k in range(61)]
    result = cn.series(cn.parse("y' = y\ny(0) = 1"), method="ham", order=60, hbar=hbar, until=1)
    assert result.coefficients["y"] == [float(w / factorial(k)) for k, w in enumerate(tails)]

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import cinchona as cn

LOGISTIC = cn.parse("until: 4\ny' = y*(1 - y)\ny(0) = 0.1")


def squared_residual(hbar, order):
    y = Polynomial(cn.series(LOGISTIC, method="ham", order=order, hbar=hbar).coefficients["y"])
    return ((y.deriv() - y * (1 - y)) ** 2).integ()(4)


def test_best_has_the_least_squared_residual():
    best = cn.series(LOGISTIC, method="ham", order=5, hbar="best")
    others = [*np.linspace(-2, -0.1, 20), best.hbar * 1.001, best.hbar * 0.999]
    assert squared_residual(best.hbar, 5) < min(squared_residual(hbar, 5) for hbar in others)
    assert cn.series(LOGISTIC, order=5, hbar=best.hbar).coefficients == best.coefficients


def test_best_in_closed_form():
    # With y = 1 + hbar*t the residual is 1 + hbar*(1 + t), least on [0, 1] at -9/14.
    result = cn.series(cn.parse("y' = -y\ny(0) = 1"), order=1, hbar="best", until=1)
    assert result.hbar == pytest.approx(-9 / 14, rel=1e-6)


def test_the_curves_are_second_derivatives_and_flat_where_it_says():
    def second(hbar):
        return 2 * cn.series("putri2014", order=10, hbar=hbar, until=1).coefficients["I_h"][2]

    curve = cn.series("putri2014", order=10, hbar_curve=True).to_dict()["hbar_curve"]
    for i in (0, 57, 150):
        assert curve["values"]["I_h"][i] == pytest.approx(second(curve["hbar"][i]), rel=1e-12)
    low, high = curve["interval"]
    assert -2 < low < -1 < high < 0
    for edge in (low, high):
        assert abs(second(edge) / second(-1) - 1) == pytest.approx(1e-3, rel=1e-6)


def test_curves_that_are_all_zero_give_no_interval():
    result = cn.series(cn.parse("y' = 1\ny(0) = 0"), hbar_curve=True, until=1)
    assert result.to_dict()["hbar_curve"]["interval"] is None

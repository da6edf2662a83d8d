import json
import math
from pathlib import Path

import numpy as np
import pytest
import sympy

import cinchona as cn

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
CASES = Path(__file__).parents[1] / "data" / "cases" / "fractional"
DECAY = cn.parse("fractional: a\na = 0.6; k = 2\nx' = -k*x\nx(0) = 1\nuntil: 2")


def test_the_malaria_series():
    case = json.loads((CASES / "malaria.series.json").read_text())
    found = cn.series(CASES / "malaria.model", order=case["order"])
    assert found.to_dict()["power"] == case["power"]
    for name, row in case["coefficients"].items():
        assert found.coefficients[name] == pytest.approx(row, rel=1e-10)


@pytest.mark.parametrize("method", ["dtm", "adm", "ham", "vim"])
def test_each_method_gives_the_mittag_leffler_series(method):
    found = cn.series(DECAY, method=method, order=5)
    terms = [(-2) ** k / math.gamma(0.6 * k + 1) for k in range(60)]
    assert found.coefficients["x"] == pytest.approx(terms[:6], rel=1e-13)
    tail = sum(c * found.valid_until ** (0.6 * k) for k, c in enumerate(terms[6:], 6))
    assert tail == pytest.approx(1e-3, rel=1e-5)


def test_symbols_have_gamma_functions():
    text = cn.series(DECAY, order=2, symbolic=True).expressions["x"].replace("x(0)", "1")
    a, k, t = sympy.symbols("a k t")
    true = sum((-k) ** j * t ** (j * a) / sympy.gamma(j * a + 1) for j in range(3))
    assert sympy.simplify(sympy.sympify(text, {"Gamma": sympy.gamma}) - true) == 0


@pytest.mark.parametrize("method", ["dtm", "adm"])
def test_several_orders_and_time_share_a_smaller_power(method):
    model = cn.parse("D^0.6 x = t\nD^0.8 y = x\nx(0) = 1; y(0) = 0\nuntil: 2")
    found = cn.series(model, method=method, order=3)
    assert found.power == 0.2
    term = lambda power: 1.5**power / math.gamma(power + 1)  # noqa: E731
    np.testing.assert_allclose(found(1.5), [1 + term(1.6), term(0.8) + term(2.4)], rtol=1e-13)


def test_a_non_singular_series_converges_to_the_solution_with_its_jump():
    true = np.loadtxt(CASES / "sis-abc.solution.csv", delimiter=",", skiprows=1)[:2]
    found = cn.series(CASES / "sis-abc.model", method="adm", order=20, until=5)
    np.testing.assert_allclose(found(true[:, 0]), true[:, 1:], rtol=1e-6)
    with pytest.raises(cn.ModelError, match="Atangana-Baleanu"):
        cn.series(CASES / "sis-abc.model")


def test_a_restart_is_refused_but_at_order_1():
    with pytest.raises(cn.ModelError, match="forgets the memory"):
        cn.series(DECAY, step=0.5)
    assert cn.series(DECAY, step=0.5, set={"a": 1})(2.0) == pytest.approx(math.exp(-4), rel=1e-6)

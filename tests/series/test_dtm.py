import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from printed import as_python
from support import CASES, PUBLISHED, ROOT, model_of

import cinchona as cn

EXPECTED = [
    pytest.param(path, case, id=f"{path.name.split('.')[0]}-{case['method']}")
    for path in sorted([*PUBLISHED.glob("*.series.json"), *CASES.glob("*.series.json")])
    for case in json.loads(path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize(("path", "case"), EXPECTED)
def test_series_agree_with_contour_integrals(path, case):
    options = {key: value for key, value in case.items() if key != "coefficients"}
    found = cn.series(model_of(path), until=1, **options).coefficients
    for name, expected in case["coefficients"].items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-13, atol=0)


def test_time_in_the_equations():
    found = cn.series(cn.parse("y' = -2*t*y\ny(0) = 1"), order=8, until=1).coefficients["y"]
    assert found == [1, 0, -1, 0, 1 / 2, 0, -1 / 6, 0, 1 / 24]


def test_order_zero_is_the_initial_value():
    assert cn.series("putri2014", order=0).coefficients["S_h"] == [40]


def rules():
    page = (ROOT / "docs" / "methods" / "transform-rules.md").read_text(encoding="utf-8")
    rows = [line.split("`")[1::2] for line in page.splitlines() if line.startswith("| `")]
    return [pytest.param(*row, id=row[0]) for row in rows]


@pytest.mark.parametrize(("function", "first", "general"), rules())
def test_the_table_of_rules_in_the_manual(function, first, general):
    def taylor(text):
        code = text.replace("^", "**").replace("u''", "d(2)").replace("u'", "d(1)")
        code = code.replace("u**(n)", "d(n)")

        def f(t):
            scope = {
                "t": t,
                "u": u(t),
                "v": 2 + mpmath.sin(3 * t),
                "d": lambda n: mpmath.diff(u, t, n),
            }
            return mpmath.mpf(1) * eval(code, vars(mpmath) | constants | scope)

        return mpmath.taylor(f, 0, 8)

    def u(t):
        return 1 / (2 - t) + t**2

    constants = {"c": 0.7, "n": 3, "a": 1.3, "b": 0.4}
    needs = {"W": function, "U": "u", "V": "v", "C": "cos(u)", "S": "sin(u)"}
    needs |= {"Ch": "cosh(u)", "Sh": "sinh(u)"}
    with mpmath.workdps(25):
        scope = {name: taylor(text) for name, text in needs.items() if f"{name}[" in general + "W["}
        scope = vars(mpmath) | {"U": taylor("u")} | scope | constants | {"delta": lambda i: i == 0}
        for k in range(5):
            found = eval(as_python(general if k else first), scope | {"k": k})
            assert float(found) == pytest.approx(float(scope["W"][k]), abs=1e-12)


@pytest.mark.parametrize("cheap", [0, 10**9], ids=["floats first", "decimals"])
def test_cancellation_does_not_spoil_high_coefficients(cheap, monkeypatch):
    monkeypatch.setattr("cinchona._series.algebra.precision._CHEAP_WORK", cheap)
    # z has a zero at t = 0.01 that cancels, so floats lose two digits at each order.
    model = cn.parse("y' = (y*z)/z\nz' = -100\ny(0) = 1\nz(0) = 1")
    result = cn.series(model, order=30, until=0.005)
    expected = [float(Fraction(1, math.factorial(k))) for k in range(31)]
    np.testing.assert_allclose(result.coefficients["y"], expected, rtol=1e-14)
    assert not result.warnings


def test_what_cannot_be_confirmed_brings_a_warning(monkeypatch):
    monkeypatch.setattr("cinchona._series.algebra.precision._MOST_WORK", 0)
    assert "rounding may have spoiled" in cn.series("sir", until=1).warnings[0]


def test_a_true_zero_is_not_left_as_rounding():
    model = cn.parse("third = 1/3\ny' = 1 - 3*third*y\ny(0) = 1")
    assert cn.series(model, order=4, until=1).coefficients["y"] == [1, 0, 0, 0, 0]


def test_overflow_is_an_error_and_underflow_a_warning():
    with pytest.raises(cn.SolveError, match=r"t\^31 .* too large"):
        cn.series(cn.parse("y' = -1e10*y^2\ny(0) = 1"), order=40, until=1)
    result = cn.series(cn.parse("y' = -y\ny(0) = 1"), order=200, until=1)
    assert "From t^171 on" in result.warnings[0]


def test_rounding_in_the_sum_is_named():
    result = cn.series(cn.parse("y' = -y\ny(0) = 1"), order=160, until=50)
    assert 25 < result.valid_until < 40
    assert "through rounding" in result.warnings[-1]

import pytest
import sympy

import cinchona as cn
from cinchona._language.parse import parse_expression
from cinchona._model.evaluate import evaluate
from cinchona._model.symbolic import to_sympy

IN_Y = "y^2 y^3 sin(y) cos(y) exp(y) exp(-y) sinh(y) cosh(y) ln(y) ln(1+y) sqrt(y) tan(y) 1/y"


@pytest.mark.parametrize(
    ("text", "of"),
    [*((text, None) for text in IN_Y.split()), ("S*I/(1 + k*I)", "S,I"), ("y^k*S", ["y", "S"])],
)
def test_against_the_defining_derivatives(text, of):
    result, q = cn.adomian(text, order=4, of=of), sympy.Symbol("q")
    values = {"k": 0.6} | {
        f"{y}_{n}": 0.3 + 0.17 * n + 0.4 * i
        for i, y in enumerate(result.unknowns)
        for n in range(5)
    }
    sums = {y: sum(values[f"{y}_{n}"] * q**n for n in range(5)) for y in result.unknowns}
    f = to_sympy(parse_expression(text), sums | {"k": sympy.Float(0.6)})
    assert len(result.polynomials) == 5
    for n, polynomial in enumerate(result.polynomials):
        expected = float(f.subs(q, 0)) / float(sympy.factorial(n))
        assert evaluate(parse_expression(polynomial), values) == pytest.approx(expected, rel=1e-10)
        f = f.diff(q)


def test_every_name_is_an_unknown_by_default(cli):
    found = cli("adomian", "β*S_h", "--order", 1, "--format", "json").json["polynomials"]
    assert found == ["beta_0*S_h_0", "beta_0*S_h_1 + beta_1*S_h_0"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("abs(y)", {}, "not smooth"),
        ("2", {}, "need an unknown"),
        ("S*I", {"of": "s"}, "Did you mean `S`"),
        ("y*y_1", {"of": "y"}, "also a term"),
        ("y/0", {}, "undefined"),
        ("y", {"order": -1}, "whole number"),
        (3, {}, "as text"),
        ("(a + b + c + d + e + f + g + h)^30", {}, "too long"),
    ],
)
def test_bad_input(text, options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.adomian(text, **options)

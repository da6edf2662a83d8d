import mpmath
import pytest

import cinchona as cn
from cinchona._language.parse import parse_expression
from cinchona._model.evaluate import evaluate

IN_Y = "y^2 y^3 sin(y) cos(y) exp(y) exp(-y) sinh(y) cosh(y) ln(y) ln(1+y) sqrt(y) tan(y) 1/y"


@pytest.mark.parametrize(
    ("text", "of"),
    [*((text, None) for text in IN_Y.split()), ("S*I/(1 + k*I)", "S,I"), ("y^k*S", ["y", "S"])],
)
def test_against_the_defining_derivatives(text, of):
    result = cn.adomian(text, order=4, of=of)
    terms = {y: [0.3 + 0.17 * n + 0.4 * i for n in range(5)] for i, y in enumerate(result.unknowns)}
    values = {f"{y}_{n}": x for y, own in terms.items() for n, x in enumerate(own)} | {"k": 0.6}

    def f(q):
        sums = {y: mpmath.polyval(own[::-1], q) for y, own in terms.items()}
        return eval(text.replace("^", "**"), vars(mpmath) | sums | {"k": 0.6})

    found = [evaluate(parse_expression(polynomial), values) for polynomial in result.polynomials]
    assert found == pytest.approx([float(x) for x in mpmath.taylor(f, 0, 4)], rel=1e-10)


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

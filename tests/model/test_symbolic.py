import pytest
import sympy

from cinchona._language.parse import parse_expression
from cinchona._model.errors import ModelError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import Apply, Name, fold
from cinchona._model.symbolic import apply_sympy, from_sympy
from cinchona._model.text import to_text


def to_sympy(expression):
    def visit(node, args):
        if isinstance(node, Apply):
            return apply_sympy(node.op, args)
        if isinstance(node, Name):
            return sympy.Symbol(node.name, real=True)
        return sympy.Rational(node.value)

    return fold(expression, visit)


@pytest.mark.parametrize(
    "text",
    [
        "a*b/(1 + a)^2 - 0.1*b",
        "exp(-a)*log10(b) + sqrt(a)/sqrt(b) + a^(-b) + exp(1)*pi",
        "if(a > b and not b == 1, a, -b) + (a < b) + if(a, 1, 2)",
        "min(a, b, 1) + max(a, b) + abs(a - b) + floor(b) + ceil(a) + mod(b, a)",
        "asin(a) + acos(a) + atan(b) + tanh(a) + tan(a)/cosh(b) - sinh(a)*sin(b)*cos(b)",
        "(-a - b)^3/(-a - 1)^2",
    ],
)
def test_a_round_trip_keeps_the_value(text):
    written = parse_expression(text)
    back = parse_expression(to_text(from_sympy(to_sympy(written))))
    values = {"a": 0.3, "b": 1.7}
    assert evaluate(back, values) == pytest.approx(evaluate(written, values), rel=1e-13)


def test_it_reads_as_an_author_would_print_it():
    b, g, m, s = sympy.symbols("beta gamma mu S")
    order = ["beta", "mu", "gamma", "S"]
    assert to_text(from_sympy(b * s / (g + m) / 2, order)) == "beta*S/(2*(mu + gamma))"
    assert to_text(from_sympy(s * (-g - m), order)) == "-S*(mu + gamma)"
    assert to_text(from_sympy(g - b, order)) == "gamma - beta"


def test_what_cannot_be_written_or_computed_is_an_error():
    with pytest.raises(ModelError, match="not a real number"):
        from_sympy(sympy.sqrt(-2))
    with pytest.raises(ModelError, match="too large"):
        to_sympy(parse_expression("(a*9)^(9^9)"))

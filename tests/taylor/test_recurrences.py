"""Each rule, and random compositions of them, against mpmath's numerical derivatives."""

import random

import mpmath
import pytest

from cinchona._language.parse import parse_expression
from cinchona._model.functions import FUNCTIONS
from cinchona._series.algebra.base import Series
from cinchona._series.algebra.numbers import Floats
from cinchona._taylor.lower import lower

ORDER = 7
A = [0.4, 0.3, -0.2, 0.5, 0.1, -0.7, 0.2, 0.9]
B = [1.3, -0.6, 0.25, 0.1, -0.4, 0.3, 0.8, -0.1]
INPUTS = {"p": 1.7, "zero": 0.0}


def by_rules(text):
    series = Series(lower([parse_expression(text)], ["a", "b"]), Floats(), INPUTS.__getitem__)
    return [series.extend(pair)[0] for pair in zip(A, B, strict=True)]


def by_mpmath(text):
    code = compile(text.replace("^", "**").replace("if(", "pick("), "<test>", "eval")
    scope = {name: getattr(mpmath, name) for name in (*FUNCTIONS, "pi")} | INPUTS
    scope["pick"] = lambda test, yes, no: yes if test else no

    def f(t):
        a, b = mpmath.polyval(A[::-1], t), mpmath.polyval(B[::-1], t)
        return mpmath.mpf(1) * eval(code, scope | {"a": a, "b": b})

    with mpmath.workdps(30):
        return [float(c) for c in mpmath.taylor(f, 0, ORDER)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function(name):
    assert by_rules(f"{name}(a)") == pytest.approx(by_mpmath(f"{name}(a)"), rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "3 + 2*a - b/p",
        "a*b",
        "a*a",
        "a/b",
        "1/b",
        "p/(1 + b)*a",
        "(1/a)*(1/b)",
        "(1/a)^2",
        "a^0",
        "a^1",
        "a^5",
        "a^(-3)",
        "a^p",
        "a^2.5",
        "b^2000",
        "p^a",
        "a^b",
        "if(p, a, b)",
        "if(zero, a, 2)",
        "sin(a)*cos(a) + sinh(a)/cosh(a)",
        "a - a + pi*sqrt(p)",
        "log(b*p)/log(p)",
    ],
)
def test_each_operation(text):
    assert by_rules(text) == pytest.approx(by_mpmath(text), rel=1e-11, abs=1e-20)


def random_text(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "a", "b", "p", "2", "0.5"])
    x, y = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    forms = ["(X + Y)", "(X - Y)", "X*Y", "(-X)", "(X/(2 + (Y)^2))", "(1 + (X)^2)^p", "(X)^3"]
    forms += [f"{name}(X)" for name in ("sin", "cos", "tanh", "atan")] + ["log(3 + sin(X))"]
    return rng.choice(forms).replace("X", x).replace("Y", y)


@pytest.mark.parametrize("seed", range(25))
def test_random_compositions(seed):
    text = random_text(random.Random(seed), 4)
    expected = by_mpmath(text)
    assert by_rules(text) == pytest.approx(expected, abs=1e-12 * max(1, *map(abs, expected)))

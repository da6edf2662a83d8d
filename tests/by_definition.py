"""Small models twice over, as text and in SymPy, for deriving a series as its method defines it."""

from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy.polys.ring_series import rs_mul, rs_series_inversion

t, q = sympy.symbols("t q")
_RING, _T = sympy.ring("t", sympy.QQ)
HALF = sympy.Rational(1, 2)


class Example(NamedTuple):
    text: str
    starts: list
    rates: Callable
    sources: list
    # Whether ADM's components are polynomials in t.
    polynomial: bool


MODELS = {
    "recruitment": Example(
        "S' = 2*(3 - S) - S*I/2\nI' = S*I/2 - I\nS(0) = 2; I(0) = 1",
        [2, 1],
        lambda s, i: [2 * (3 - s) - s * i / 2, s * i / 2 - i],
        [6, 0],
        True,
    ),
    "cubic": Example("y' = t - y^3\ny(0) = 0.5", [HALF], lambda y: [t - y**3], [t], True),
    "saturated": Example(
        "y' = 1 - y/(1 + y)\ny(0) = 2", [2], lambda y: [1 - y / (1 + y)], [1], False
    ),
    "forced": Example(
        "y' = cos(t) - exp(t)*y^2\ny(0) = 1",
        [1],
        lambda y: [sympy.cos(t) - sympy.exp(t) * y**2],
        [sympy.cos(t)],
        False,
    ),
}


def system(name):
    example = MODELS[name]
    return list(map(sympy.S, example.starts)), example.rates, list(map(sympy.S, example.sources))


def truncated(x, degree):
    """The Taylor polynomial in t, or with no degree `x` multiplied out."""
    if degree is None:
        return sympy.expand(x)
    x = x.xreplace({f: f.series(t, 0, degree + 1).removeO() for f in x.atoms(sympy.Function)})
    above, below = (_RING(part.expand()) for part in x.as_numer_denom())
    return rs_mul(above, rs_series_inversion(below, _T, degree + 1), _T, degree + 1).as_expr()


def integral(x, degree):
    return sympy.Poly(truncated(x, degree), t).integrate().as_expr()


def coefficients(x):
    return [float(c) for c in sympy.Poly(x, t).all_coeffs()[::-1]]

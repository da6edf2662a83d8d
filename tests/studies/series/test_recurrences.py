"""The printed scheme is run as it stands, and must give the series."""

import math
import re
from functools import cache, partial

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from printed import as_python
from support import CASES
from typesetting import needs_pdflatex, overflows

import cinchona as cn

DEGREE = 7
EVERYTHING = cn.parse("""
    k = 0.3; j = 1.4; n = 2; u1 = 0.2
    loss = k + u1
    N = x + y
    x' = loss*(j - x) - x*y*x/N + sqrt(y)*t - x^3 + k^y + 1/x^n
    y' = tan(x)/j - y^j + log(N)*(1 - x)^2 + sin(t) + atan(y) - min(x, 9)
    x(0) = 0.5; y(0) = 1.5
""")
FUNCTIONS = "exp log sqrt sin cos tan atan".split()


@cache
def taylor(f, second_argument, point):
    rest = () if second_argument is None else (second_argument,)
    return [float(c) for c in mpmath.taylor(lambda x: f(x, *rest), point, DEGREE, chop=False)]


class Jet(Polynomial):
    """A power series in t, cut at DEGREE. Functions of it come from mpmath's derivatives."""

    def through(self, f):
        """`f` gives the Taylor coefficients of the outer function at a point."""
        rise, total = self.coef - np.eye(len(self.coef))[0] * self.coef[0], np.zeros(1)
        for c in reversed(f(self.coef[0])):
            total = np.convolve(total, rise)[: DEGREE + 1]
            total[0] += c
        return Jet(total)

    def __mul__(self, other):
        return super().__mul__(other).cutdeg(DEGREE)

    def __truediv__(self, other):
        return self * (other**-1 if isinstance(other, Jet) else 1 / other)

    def __rtruediv__(self, other):
        return self**-1 * other

    def __pow__(self, power):
        return self.through(partial(taylor, pow, power))

    def __rpow__(self, base):
        return lifted("exp")(self * math.log(base))


def lifted(name):
    return lambda x: (
        x.through(partial(taylor, getattr(mpmath, name), None))
        if isinstance(x, Jet)
        else getattr(math, name)(x)
    )


def run(model, lines, **more):
    """A function from a name and an index to the value that the printed lines give it."""
    scope = {name: lifted(name) for name in FUNCTIONS} | dict(model.parameters) | more
    scope |= {"pi": math.pi, "t": Jet([0, 1]), "start": model.initial_values}
    scope |= {"delta_of": lambda i: float(i == 0), "chi_of": lambda i: float(i > 1)}
    scope["integral"] = lambda x: (Jet([0]) + x).integ().cutdeg(DEGREE)
    scope["slope"] = lambda x: (Jet([0]) + x).deriv()
    rules = {}
    for line in lines:
        line = re.sub(r"\bR\((\d+), (\w+)\)", r"residual\1[\2]", line)
        line = re.sub(r"\b(delta|chi)\(", r"\1_of(", line)
        left, right = line.split(" = ", 1)
        right = re.sub(
            r"(\w+)\(0\)", r"start['\1']", re.sub(r"(\w+\[[^]]+\])'", r"slope(\1)", right)
        )
        code = re.sub(r"\b(?!start\b)(\w+)\[([^]]+)\]", r"at('\1', \2)", as_python(right))
        if "[" in left:
            name, index = left[:-1].split("[")
            rules[name, index == "0"] = index, code
        else:
            scope[left] = eval(code, scope)

    @cache
    def at(name, i):
        index, code = rules.get((name, i == 0)) or rules[name, False]
        letter, _, ahead = index.partition(" + ")
        return eval(code, scope | {"at": at, letter: i - bool(ahead)})

    return at


MODELS = [EVERYTHING, "abioye2020", "chitnis2008", CASES / "seasonal.model", CASES / "doses.model"]
loaded = cache(cn.load)


@pytest.mark.parametrize("method", ["dtm", "adm", "ham", "vim"])
@pytest.mark.parametrize("model", MODELS, ids=lambda x: getattr(x, "stem", str(x)[:12]))
def test_the_printed_scheme_gives_the_series(model, method):
    model = model if isinstance(model, cn.Model) else loaded(model)
    order, hbar = DEGREE if method == "dtm" else 3, {"hbar": -0.8} if method == "ham" else {}
    result = cn.series(model, method=method, order=order, recurrences=True, until=0.1, **hbar)
    at = run(model, result.to_dict()["recurrences"], **hbar)
    for name, expected in result.coefficients.items():
        found = [at(name, i) for i in range(order + 1)]
        if method != "dtm":
            found = sum(found[-1:] if method == "vim" else found, Jet([0])).coef
        found, expected = (np.pad(x, (0, DEGREE + 1))[: DEGREE + 1] for x in (found, expected))
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-25)


@needs_pdflatex
def test_the_latex_compiles(tmp_path):
    options = {"order": 2, "symbolic": True, "terms": True, "recurrences": True, "until": 1}
    parts = [cn.series("sir", method=x, **options).to_latex() for x in ("dtm", "adm", "ham", "vim")]
    packages = r"\documentclass{article}\usepackage{amsmath,booktabs,longtable}\begin{document}"
    path = tmp_path / "series.tex"
    path.write_text("\n".join([packages, *parts, r"\end{document}"]), encoding="utf-8")
    assert overflows(path) == []


def test_it_reads_as_a_methods_section():
    lines = cn.series("abioye2020", recurrences=True).to_dict()["recurrences"]
    assert (
        "S_m[k + 1] = (Lambda_m*delta(k) - sum(lambda_m[j]*S_m[k - j], j = 0..k) - eta*S_m[k])"
        "/(k + 1)"
    ) in lines
    latex = cn.series("putri2014", method="ham", order=2, recurrences=True).to_latex()
    assert r"\mathcal{R}_{2,n}" in latex
    assert r"\hbar" in latex

"""The variational iteration method (He, 1999), with the Lagrange multiplier −1.

The correction x(n+1) = x(n) − ∫(x(n)' − f(t, x(n))) from x(0) is x(0) + ∫f(t, x(n)): Picard's
iteration. Iterate n has the Taylor coefficients up to t^n. Its degree doubles at each turn of a
quadratic model, so it is always cut.
"""

from __future__ import annotations

from typing import Any

from cinchona._model.expression import (
    ONE,
    add,
    needed,
    substitute,
    subtract,
)
from cinchona._series.adm import AdomianPolynomials
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import Polynomials
from cinchona._series.equations import SmoothSystem, Start
from cinchona._series.expand import from_polynomials
from cinchona._series.recipe import Expanded, Recipe, SeriesMethod
from cinchona._series.scheme import Scheme, Steps


def _expand(recipe: Recipe, system: SmoothSystem, start: Start, m: Algebra, hbar: Any) -> Expanded:
    ring = Polynomials(m, recipe.degree * start.stride)
    found = [[ring.of(x, cut=True) for x in start.state]]
    for n in range(1, recipe.order + 1):
        # A(0) of an expression is its value.
        rates = AdomianPolynomials(system, system.rates, start, ring)(found[-1])
        parts = zip(system.names, found[0], start.integrated(rates), strict=True)
        found.append([ring.keep(x + f, name, (n,)) for name, x, f in parts])
    return from_polynomials(recipe, found, found[-1], m)


def _recurrences(s: Scheme) -> Steps:
    system = s.system
    varying = system.using(*system.names)
    iterates = {name: s.term(name, s.k) for name in varying}
    steps = []
    for name, rate in zip(system.names, system.rates, strict=True):
        residual = subtract(s.slope(iterates[name]), substitute(rate, iterates))
        corrected = subtract(iterates[name], s.integral(residual))
        steps.append(s.line(s.term(name, add(s.k, ONE)), corrected))
    for name in needed(system.named, system.rates):
        if name in varying:
            line = s.line(iterates[name], substitute(system.named[name], iterates))
            s.lines.append(line)
    return steps, (f"The series is the last iterate. {s.integral_key}",)


VIM = SeriesMethod(
    _expand,
    _recurrences,
    default_order=6,
    highest_order=100,
    searched_order=10,
    terms_heading="Iterates",
    legend="x[n,k] is the coefficient of t^k in iterate n of x.",
    cut_note="The iterates are cut",
)

"""The homotopy analysis method (Liao, 2003), with L = d/dt and the constant guess x(0).

The deformation equations are φ(n) = χ(n) φ(n−1) + ħ ∫R(n). Solved as they stand, they add and
cancel large terms. But the homotopy (1 − q) φ' = ħ q (φ' − f) is φ' = s f(t, φ) with
s = −ħ q/(1 − (1 + ħ) q). So φ = Σ s^k z(k), where z(k) are the terms at ħ = −1 (He's homotopy
perturbation method), and expanding s^k gives, with no approximation,

    φ(n) = Σ C(n − 1, k − 1) (−ħ)^k (1 + ħ)^(n − k) z(k),  over k = 1 … n.

Every ħ is thus a weighting of one set of terms. If the model has no t, z(k) is the Taylor term of
degree k, and ħ trades accuracy near t = 0 for a longer reach.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, partial
from math import comb
from typing import Any

from cinchona._model.expression import (
    ONE,
    Expression,
    Name,
    add,
    multiply,
    number,
    subtract,
)
from cinchona._series.adm import decompose
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import Polynomial, Polynomials
from cinchona._series.equations import SmoothSystem, Start
from cinchona._series.expand import from_polynomials
from cinchona._series.recipe import Expanded, Recipe, SeriesMethod, Terms
from cinchona._series.scheme import KEY, Scheme, Steps


def perturbation_terms(system: SmoothSystem, start: Start, ring: Polynomials, order: int) -> Terms:
    """z(0) to z(order)."""
    return decompose(system, system.rates, [ring.of(x) for x in start.state], start, order)


def _share(n: int, k: int, hbar: Any) -> Any:
    """The weight of z(k) in φ(n)."""
    return comb(n - 1, k - 1) * (-hbar) ** k * (1 + hbar) ** (n - k) if 0 < k <= n else int(n == k)


def weights(order: int, hbar: Any) -> list[Any]:
    """The weight of each z(k) in φ(0) + … + φ(order), in the arithmetic of `hbar`."""
    powers = [(1 + hbar) ** j for j in range(order)]
    tails = (
        sum(comb(n - 1, k - 1) * powers[n - k] for n in range(k, order + 1))
        for k in range(1, order + 1)
    )
    return [hbar**0, *((-hbar) ** k * tail for k, tail in enumerate(tails, 1))]


_exact_weights = lru_cache(maxsize=16)(weights)


def _combined(terms: Terms, factors: Sequence[Any], m: Algebra) -> list[Polynomial]:
    scales = [m.number(Fraction(w)) if isinstance(w, int | Fraction) else w for w in factors]
    return [
        sum((z.scaled(w) for z, w in zip(own, scales, strict=True) if w), own[0].ring.of())
        for own in zip(*terms, strict=True)
    ]


def _expand(recipe: Recipe, system: SmoothSystem, start: Start, m: Algebra, hbar: Any) -> Expanded:
    """The sum of the φ(n), from the z(k)."""
    ring = Polynomials(m, recipe.degree * start.stride)
    terms = perturbation_terms(system, start, ring, recipe.order)
    weigh = _exact_weights if isinstance(hbar, Fraction) else weights
    return from_polynomials(recipe, terms, _combined(terms, weigh(recipe.order, hbar), m), m)


def _deformations(terms: Terms, hbar: Any, m: Algebra) -> Terms:
    """Each φ(n), from the z(k)."""
    orders = range(len(terms))
    return [_combined(terms, [_share(n, k, hbar) for k in orders], m) for n in orders]


def _recurrences(s: Scheme, hbar: Expression | None = None) -> Steps:
    hbar = Name(s.fresh(["hbar"])) if hbar is None else hbar
    before, chi = subtract(s.k, ONE), s.piece("chi(%s)", r"\chi_{%s}", s.k)
    steps, residuals = [], []
    for i, (name, rate) in enumerate(zip(s.system.names, s.system.rates, strict=True), 1):
        residual = s.piece(f"R({i}, %s)", rf"\mathcal{{R}}_{{{i},%s}}", s.k)
        step = add(multiply(chi, s.term(name, before)), multiply(hbar, s.integral(residual)))
        steps.append(s.line(s.term(name, s.k), step))
        slope = s.slope(s.term(name, before))
        residuals.append(s.line(residual, subtract(slope, s.transform(rate, before))))
    n = s.math(s.k)
    key = (f"The series is the sum of the terms. {s.integral_key} ", s.math(chi), " is 0 for ", n)
    return [*steps, *residuals], (*key, " = 1 and 1 after. ", *KEY)


HAM = SeriesMethod(
    _expand,
    _recurrences,
    default_order=10,
    highest_order=200,
    searched_order=20,
    terms_heading="Deformation terms",
    legend="x[n,k] is the coefficient of t^k in term n of x, as it is at hbar = -1.",
    listed_terms=_deformations,
    hbar=-1.0,
    free_hbar=True,
)
HPM = HAM._replace(
    recurrences=partial(_recurrences, hbar=number(-1)),
    free_hbar=False,
    notes=("HPM is HAM at hbar = -1: for initial value problems they are the same series.",),
)

"""Adomian decomposition (Adomian, 1994), also published as Laplace-Adomian decomposition.

Write x' = g(t) + N(t, x), with g the terms free of compartments. Then y0 = x(0) + ∫g and
y(n+1) = ∫A(n), where Adomian's polynomial A(n) is the coefficient of q^n in N(t, Σ y(k) q^k). The
series is y0 + … + y(order). It is often taken for the Taylor polynomial, which it is only if the
model has no source and no t.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cinchona._model.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    add,
    fold,
    signed_terms,
)
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import Polynomial, Polynomials
from cinchona._series.equations import Roots, SmoothSystem, Start
from cinchona._series.expand import from_polynomials
from cinchona._series.recipe import Expanded, Recipe, SeriesMethod, Terms
from cinchona._series.scheme import KEY, Scheme, Steps


class AdomianPolynomials:
    """A(0), A(1), … of some expressions, one order for each call, as polynomials in t."""

    def __init__(self, system: SmoothSystem, roots: Roots, start: Start, ring: Polynomials) -> None:
        self._extend = system.expander(roots, ring, lambda name: ring.of(start.value_of(name)))
        self._time, self._zero = ring.of(*start.clock(ring.scalars)), ring.of()

    def __call__(self, component: Sequence[Polynomial]) -> list[Polynomial]:
        # Time is not decomposed: all of it belongs to order 0.
        time, self._time = self._time, self._zero
        return self._extend([*component, time])


def decompose(
    system: SmoothSystem, roots: Roots, first: list[Polynomial], start: Start, order: int
) -> Terms:
    """Components 0 to `order`, from the `first` and the integrals of A(n) for `roots`."""
    ring = first[0].ring
    polynomials, terms = AdomianPolynomials(system, roots, start, ring), [first]
    for n in range(1, order + 1):
        pairs = zip(system.names, start.integrated(polynomials(terms[-1])), strict=True)
        terms.append([ring.keep(a, name, (n,)) for name, a in pairs])
    return terms


def _expand(recipe: Recipe, system: SmoothSystem, start: Start, m: Algebra, hbar: Any) -> Expanded:
    ring = Polynomials(m, recipe.degree * start.stride)
    state = [ring.of(x) for x in start.state]
    sources = AdomianPolynomials(system, system.sources, start, ring)(state)
    first = [
        ring.keep(x + g, name, (0,))
        for name, x, g in zip(system.names, state, start.integrated(sources), strict=True)
    ]
    terms = decompose(system, system.rests, first, start, recipe.order)
    sums = [sum(own[1:], own[0]) for own in zip(*terms, strict=True)]
    return from_polynomials(recipe, terms, sums, m)


def nonlinear_terms(system: SmoothSystem) -> Roots:
    """The distinct terms of the equations that are not linear in the compartments."""
    degrees = dict.fromkeys(system.names, 1)

    def degree(node: Expression, args: list[int]) -> int:
        if not isinstance(node, Apply):
            return degrees.get(node.name, 0) if isinstance(node, Name) else 0
        if node.op in ("+", "neg") or (node.op == "/" and not args[1]):
            return max(args)
        return min(sum(args) if node.op == "*" else 2 * any(args), 2)

    for name, value in system.named.items():
        degrees[name] = fold(value, degree)
    terms = dict.fromkeys(term for rest in system.rests for _, term in signed_terms(rest))
    return tuple(term for term in terms if fold(term, degree) > 1)


def _recurrences(s: Scheme) -> Steps:
    for term in nonlinear_terms(s.system):
        s.name_for(term, "A")
    steps = [
        s.line(s.term(name, add(s.k, ONE)), s.integral(s.transform(rest, s.k)))
        for name, rest in zip(s.system.names, s.system.rests, strict=True)
    ]
    key = f"The series is the sum of the components. {s.integral_key} "
    return steps, (key, *KEY)


ADM = SeriesMethod(
    _expand,
    _recurrences,
    default_order=6,
    highest_order=100,
    searched_order=15,
    terms_heading="Components",
    legend="x[n,k] is the coefficient of t^k in component n of x.",
    adomian=True,
)
LADM = ADM._replace(
    notes=(
        "LADM is ADM: the Laplace transform only does the integrals, so it is the same series.",
    ),
)

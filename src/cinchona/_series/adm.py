"""Adomian decomposition (Adomian, 1994), also published as Laplace-Adomian decomposition.

Write x' = g(t) + N(t, x), with g the terms free of compartments. Then y0 = x(0) + ∫g and
y(n+1) = ∫A(n), where Adomian's polynomial A(n) is the coefficient of q^n in N(t, Σ y(k) q^k). The
series is y0 + … + y(order). It is often taken for the Taylor polynomial, which it is only if the
model has no source and no t.
"""

from __future__ import annotations

from collections.abc import Sequence

from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    fold,
    signed_terms,
)
from cinchona._series.algebra.polynomials import Polynomial, Polynomials
from cinchona._series.equations import Roots, Start, System

# One list for each order, with one polynomial for each compartment.
Terms = list[list[Polynomial]]


class AdomianPolynomials:
    """A(0), A(1), … of some expressions, one order for each call, as polynomials in t."""

    def __init__(self, system: System, roots: Roots, start: Start, ring: Polynomials) -> None:
        self._extend = system.expander(roots, ring, lambda name: ring.of(start.value_of(name)))
        self._time, self._zero = ring.of(start.time, ring.scalars.index(1)), ring.of()

    def __call__(self, component: Sequence[Polynomial]) -> list[Polynomial]:
        # Time is not decomposed: all of it belongs to order 0.
        time, self._time = self._time, self._zero
        return self._extend([*component, time])


def decompose(
    system: System, roots: Roots, first: list[Polynomial], start: Start, order: int
) -> Terms:
    """Components 0 to `order`, from the `first` and the integrals of A(n) for `roots`."""
    ring = first[0].ring
    polynomials, terms = AdomianPolynomials(system, roots, start, ring), [first]
    for n in range(1, order + 1):
        pairs = zip(system.names, polynomials(terms[-1]), strict=True)
        terms.append([ring.keep(a.integral(), name, (n,)) for name, a in pairs])
    return terms


def components(system: System, start: Start, ring: Polynomials, order: int) -> Terms:
    state = [ring.of(x) for x in start.state]
    sources = AdomianPolynomials(system, system.sources, start, ring)(state)
    first = [
        ring.keep(x + g.integral(), name, (0,))
        for name, x, g in zip(system.names, state, sources, strict=True)
    ]
    return decompose(system, system.rests, first, start, order)


def nonlinear_terms(system: System) -> Roots:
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

"""The equations of equilibrium on a face as polynomials, and those in triangular form.

A face has given compartments positive. Elimination is by substitution, resultants and case splits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from cinchona._analysis.algebra.ring import MAX_DEGREE, OutOfReach, Polynomial, Ratio, Ring
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.expression import Apply, Expression
from cinchona._model.monomials import Monomial, Term

# Each unknown's place with a polynomial that is 0, in it and in the unknowns before it.
Chain: TypeAlias = list[tuple[int, Polynomial]]

_MAX_RESULTANT_TERMS = 4000


class Undefined(Exception):
    """On this face a denominator is 0."""


class Balances:
    """Turns terms into ratios. `coefficient` gives the sum of like terms: a number, or symbols."""

    def __init__(
        self,
        system: AutonomousSystem,
        ring: Ring,
        face: Sequence[str],
        coefficient: Callable[[Sequence[Term]], Ratio],
    ) -> None:
        self.system, self.ring, self._coefficient = system, ring, coefficient
        self.states = {x: ring.ratio(ring.generators[ring.place(x)]) for x in face}
        self._factors = {i: self.states.get(x, ring.zero) for i, x in enumerate(system.names)}

    def of(self, terms: Sequence[Term]) -> Ratio:
        like: dict[Monomial, list[Term]] = {}
        for term in terms:
            like.setdefault(term.monomial, []).append(term)
        parts = ((self._monomial(monomial), row) for monomial, row in like.items())
        return sum((part * self._coefficient(row) for part, row in parts if part), self.ring.zero)

    def _monomial(self, monomial: Monomial) -> Ratio:
        count = len(self.system.names)
        if any(power < 0 and not self._factor(place) for place, power in monomial):
            raise Undefined
        if any(place < count and not self._factors[place] for place, _ in monomial):
            return self.ring.zero
        return math.prod((self._factor(i) ** power for i, power in monomial), start=self.ring.one)

    def _factor(self, place: int) -> Ratio:
        if place not in self._factors:
            expansion = self.system.expansion
            node = expansion.factors[place]
            if is_sum(node) and expansion(node)[0].monomial != ((place, 1),):
                self._factors[place] = self.of(expansion(node))
            elif not expansion.is_alive(((place, 1),), self.states):
                self._factors[place] = self.ring.zero
            else:
                raise OutOfReach
        return self._factors[place]

    def total(self, weights: Mapping[str, Ratio], level: Ratio) -> Polynomial:
        members = (weights[x] * state for x, state in self.states.items() if x in weights)
        return (sum(members, self.ring.zero) - level).top


def is_sum(node: Expression) -> bool:
    return isinstance(node, Apply) and node.op in ("+", "*", "/", "neg")


@dataclass(frozen=True)
class Eliminator:
    """Every solution in positive unknowns satisfies one of the chains; a chain may have others.

    `ranks` has the unknowns: those of lower rank are eliminated sooner. `may_vanish` says whether
    an irreducible polynomial can be 0 at a solution that is wanted.
    """

    ring: Ring
    ranks: Mapping[int, int]
    may_vanish: Callable[[Polynomial], bool]

    def chains(
        self, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial] = ()
    ) -> Iterator[Chain]:
        self.ring.spend(500 * len(equations))
        options = [self._factors(e, nonzero) for e in equations if not e.is_zero()]
        if not all(options):
            return
        if not options:
            yield []
            return
        split = min((factors for factors in options if len(factors) > 1), key=len, default=None)
        if split is None:
            yield from self._eliminate(list({str(f): f for (f,) in options}.values()), nonzero)
            return
        others = [math.prod(factors) for factors in options if factors is not split]
        for i, factor in enumerate(split):
            yield from self.chains([factor, *others], [*nonzero, *split[:i]])

    def _factors(self, polynomial: Polynomial, nonzero: Sequence[Polynomial]) -> list[Polynomial]:
        found = (factor for factor, _ in self.ring.factors(polynomial)[1])
        return [factor for factor in found if self.may_vanish(factor) and factor not in nonzero]

    def _choice(self, equations: Sequence[Polynomial]) -> tuple[int, Polynomial]:
        """The unknown to eliminate, and the equation to do it with."""
        degrees = [equation.degrees() for equation in equations]
        options = []
        for equation, powers in zip(equations, degrees, strict=True):
            unknowns = [place for place in self.ranks if powers[place] > 0]
            for place in unknowns:
                lead = self.ring.coefficients(equation, place)[-1].degrees()
                entangled = sum(lead[other] for other in unknowns)
                uses = sum(other[place] for other in degrees) - powers[place]
                # The root of a polynomial in one unknown is better carried than eliminated.
                hard = 0 if powers[place] == 1 else 1 + (len(unknowns) == 1)
                rank = self.ranks[place] if len(unknowns) > 1 else -1
                cost = (hard, powers[place], rank, entangled, uses * len(equation))
                options.append((cost, place, equation))
        if not options:
            raise OutOfReach
        return min(options, key=lambda option: option[0])[1:]

    def _eliminate(
        self, equations: list[Polynomial], nonzero: Sequence[Polynomial]
    ) -> Iterator[Chain]:
        place, pivot = self._choice(equations)
        others = [equation for equation in equations if equation is not pivot]
        parts = self.ring.coefficients(pivot, place)
        kept = [p for p in nonzero if p.degrees()[place] == 0]
        if len(parts) == 2:
            # The unknown is positive and finite, so neither part is 0, or else both are.
            small = [p for p in nonzero if p.degrees()[place] > 0 and len(p) < 30]
            known = [*parts, *(self._without(place, pivot, p) for p in small)]
            if any(p.is_zero() for p in known):
                others = [self.ring.one.top]
            else:
                kept += [factor for p in known for factor in self._factors(p, kept)]
        for chain in self.chains([self._without(place, pivot, e) for e in others], kept):
            yield [*chain, (place, pivot)]
        if len(parts) == 2:
            yield from self.chains([*parts, *(e for e in equations if e is not pivot)], nonzero)

    def _without(self, place: int, pivot: Polynomial, other: Polynomial) -> Polynomial:
        """A polynomial without one unknown, which is 0 where `pivot` and `other` both are."""
        ring = self.ring
        mine, theirs = pivot.degrees(), other.degrees()
        m, n = int(mine[place]), int(theirs[place])
        if n <= 0:
            return other
        if m == 1:
            constant, slope = ring.coefficients(pivot, place)
            return ring.substituted(other, place, ring.ratio(-constant, slope)).top
        bounds = [n * int(a) + m * int(b) for a, b in zip(mine, theirs, strict=True)]
        bounds[place] = 0
        terms = min(math.prod(b + 1 for b in bounds), len(pivot) ** n * len(other) ** m)
        if terms > _MAX_RESULTANT_TERMS or max(bounds) > MAX_DEGREE:
            raise OutOfReach
        words = max(c.height_bits() for p in (pivot, other) for c in p.coeffs()) * (m + n) // 64
        ring.spend(terms * (m + n) * (1 + words))
        return ring.checked(pivot.resultant(other, place))

"""The equations of equilibrium as polynomials, on a face where given compartments are positive."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from cinchona._analysis.algebra.ring import OutOfReach, Polynomial, Ratio, Ring
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.expression import Apply, Expression
from cinchona._model.monomials import Monomial, Term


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
        count, result = len(self.system.names), self.ring.one
        if any(power < 0 and not self._factor(place) for place, power in monomial):
            raise Undefined
        if any(place < count and not self._factors[place] for place, _ in monomial):
            return self.ring.zero
        for place, power in monomial:
            result *= self._factor(place) ** power
        return result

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

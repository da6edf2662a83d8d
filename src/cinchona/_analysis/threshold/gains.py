"""The positive terms of a system: what each needs, and who pays for it.

Terms are compared by the names in them, so two parameters that happen to be equal stay apart.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.graphs import filled
from cinchona._analysis.structure.program import Program
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.expander import unvisited
from cinchona._model.expression import Apply, Expression, Name
from cinchona._model.monomials import Monomial, Term, divides


@dataclass(frozen=True, eq=False)
class Gain:
    """The positive terms of `target` in one monomial: other than 0 when all of `needs` are."""

    target: str
    monomial: Monomial
    needs: frozenset[str]
    parameters: frozenset[str]
    live: bool
    # Those of `needs` that pay for it, and those that lose exactly what is gained.
    donors: frozenset[str]
    converted: frozenset[str]
    # For `(1 - x - y)*z`: x and y, which use up a pool that has no compartment of its own.
    pool: frozenset[str]


class Gains:
    """Every gain of a system, by its target."""

    def __init__(self, system: AutonomousSystem) -> None:
        self.system = system
        self._parameters: dict[int, tuple[Expression, frozenset[str]]] = {}
        # A factor of every term is a change of units, and relates no two of them.
        self._common: frozenset[str] = frozenset()
        rows = (self.parameters(term) for row in system.terms.values() for term in row)
        common = next(rows, frozenset())
        while common and (other := next(rows, None)) is not None:
            common &= other
        self._common = common
        self._takers, self._losers = _by_monomial(system, 1), _by_monomial(system, -1)
        # Each compartment's losses, under every factor that they have.
        self._losses_with: dict[tuple[str, int], list[Term]] = {}
        for name, terms in system.terms.items():
            for term in terms:
                for factor, _ in term.monomial if term.sign < 0 else ():
                    self._losses_with.setdefault((name, factor), []).append(term)
        self.into: dict[str, list[Gain]] = {name: [] for name in system.names}
        for monomial, takers in self._takers.items():
            for target, terms in takers.items():
                if not self._cancels(target, monomial):
                    self.into[target] += self._gains(target, monomial, terms)
        self.all = [gain for gains in self.into.values() for gain in gains]

    def parameters(self, *terms: Term) -> frozenset[str]:
        done = self._parameters
        for term in terms:
            for node in unvisited(term.coefficient, done):
                parts = [done[id(x)][1] for x in node.args] if isinstance(node, Apply) else []
                own = frozenset([node.name] if isinstance(node, Name) else ())
                done[id(node)] = node, own.union(*parts)
        return frozenset().union(*(done[id(term.coefficient)][1] for term in terms)) - self._common

    def lessens(self, loss: Term, monomial: Monomial, parameters: Collection[str]) -> bool:
        """Whether a loss is a factor on a gain, as `-b*x*y` is in `b*(1 - x)*y`."""
        related = not parameters or not self.parameters(loss).isdisjoint(parameters)
        return related and divides(monomial, loss.monomial)

    def _cancels(self, target: str, monomial: Monomial) -> bool:
        """Whether it is taken away again by name, as S is in `N - S` when N is a sum."""
        lost = self._losers.get(monomial, {}).get(target)
        if not lost or monomial in self.system.net[target]:
            return False
        return self.parameters(*lost) == self.parameters(*self._takers[monomial][target])

    def _gains(self, target: str, monomial: Monomial, terms: Sequence[Term]) -> list[Gain]:
        parameters, amount = self.parameters(*terms), sum(term.value for term in terms)
        losers, pool = self._losers.get(monomial, {}), self._pool(target, monomial, parameters)
        if losers and self._corrects_loss(target, monomial, parameters):
            losers = {}
        found = []
        for needs in self.system.expansion.needs(monomial):
            paying = [x for x in needs if x in losers and x != target]
            converted = {x for x in paying if len(needs) > 1 and self._is_whole(x, monomial, terms)}
            donors = set(converted)
            for name in paying if len(needs) > 1 or not pool else ():
                lost = self.parameters(*losers[name])
                related = parameters & lost or parameters == lost
                if related and amount <= -sum(term.value for term in losers[name]):
                    donors.add(name)
            paid = frozenset(donors), frozenset(converted)
            found.append(Gain(target, monomial, needs, parameters, bool(amount), *paid, pool))
        return found

    def _corrects_loss(self, target: str, monomial: Monomial, parameters: frozenset[str]) -> bool:
        """Whether it is two minus signs multiplied, as `I*N` is in `(N - q*I)*(1 - N/K)`."""
        place = self.system.places[target]
        return len(monomial) > 1 and any(
            place not in dict(loss.monomial)
            and divides(loss.monomial, monomial)
            and frozenset() < self.parameters(loss) <= parameters
            for factor, _ in monomial
            for loss in self._losses_with.get((target, factor), ())
        )

    @cached_property
    def _generic(self) -> dict[Expression, float]:
        """The size of each coefficient of a shared product, at values with no coincidences."""
        shared = [m for m in self._takers if m in self._losers]
        rows = (
            row for m in shared for side in (self._takers, self._losers) for row in side[m].values()
        )
        roots = list(dict.fromkeys(term.coefficient for row in rows for term in row))
        constants = self.system.constants
        moves = np.random.default_rng(0).uniform(0.9, 0.99, len(constants))
        values = {
            k: (constants[k] or 0.1) * m for k, m in zip(sorted(constants), moves, strict=True)
        }
        return dict(zip(roots, np.abs(Program(roots)(values)).tolist(), strict=True))

    def _is_whole(self, donor: str, monomial: Monomial, terms: Sequence[Term]) -> bool:
        """Whether a loss of `donor` is this gain, or is shared out in full with others."""
        size, takers = self._generic, self._takers[monomial]
        lost = [size[term.coefficient] for term in self._losers[monomial][donor]]
        own = [size[term.coefficient] for term in terms]
        shares = {x: sum(size[t.coefficient] for t in row) for x, row in takers.items()}
        kept = (v for x, v in shares.items() if x != donor and x not in self.system.sinks)
        gained = [*own, sum(own), sum(shares.values()), sum(kept)]
        return any(math.isclose(a, b, rel_tol=1e-11) for a in gained for b in (*lost, sum(lost)))

    def _pool(self, target: str, monomial: Monomial, parameters: frozenset[str]) -> frozenset[str]:
        names, powers, found = self.system.names, dict(monomial), set()
        carrier = next((factor for factor, power in monomial if power > 0), -1)
        for loss in self._losses_with.get((target, carrier), ()):
            extra = [(i, p - powers.get(i, 0)) for i, p in loss.monomial if p > powers.get(i, 0)]
            is_single = len(extra) == 1 and extra[0][0] < len(names) and extra[0][1] == 1
            # With bare numbers for rates, `I - 3*S*I` is recovery and infection if I gains `S*I`.
            takers = self._takers.get(loss.monomial, {})
            is_contact = not parameters and carrier < len(names) and names[carrier] in takers
            if is_single and not is_contact and self.lessens(loss, monomial, parameters):
                found.add(names[extra[0][0]])
        return frozenset(found if target in found else ())

    def order(self, monomial: Monomial, members: Collection[str]) -> int:
        """The total power of some compartments in a product."""
        names = self.system.names
        return sum(power for i, power in monomial if i < len(names) and names[i] in members)

    @cached_property
    def susceptible(self) -> frozenset[str]:
        """Those that a contact converts, and that are not themselves made by one."""
        contacts = [gain for gain in self.all if gain.converted]
        return frozenset(x for g in contacts for x in g.converted) - {g.target for g in contacts}

    @cached_property
    def inflows(self) -> frozenset[Gain]:
        """The gains that would bring infection from outside, if their target were infected."""
        made = {gain.target for gain in self.all if gain.converted}
        found = set()
        for gains in self.into.values():
            parts = {gain.needs - {x} for gain in gains for x in gain.needs}
            for gain in gains:
                is_part = gain.needs in parts and gain.needs.isdisjoint(made)
                if gain.target not in gain.needs and (is_part or gain.needs <= self.susceptible):
                    found.add(gain)
        return frozenset(found)

    @cached_property
    def fading(self) -> frozenset[Gain]:
        """The gains that come from a stock which only runs down, such as a first inoculum."""
        system = self.system
        sources = {
            name: [{x for gain in self.into[name] for x in gain.needs}]
            for name, place in system.places.items()
            if name not in self.susceptible
            and system.net[name].get(((place, 1),), 0) < 0
            and all(gain.needs for gain in self.into[name])
        }
        stocks = filled(sources, ())
        return frozenset(
            gain for gain in self.all if frozenset() < gain.needs - self.susceptible <= stocks
        )


def _by_monomial(system: AutonomousSystem, sign: int) -> Mapping[Monomial, dict[str, list[Term]]]:
    found: dict[Monomial, dict[str, list[Term]]] = {}
    for name, row in system.terms.items():
        for term in row:
            if term.sign == sign:
                found.setdefault(term.monomial, {}).setdefault(name, []).append(term)
    return found

"""Which compartments are infected, and which terms are new infections, from structure alone.

A *contact* is a gain that one compartment (the infector) causes at the cost of others. The infected
compartments are those on a loop of gains that passes through a contact.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from cinchona._analysis.structure.graphs import graph, reached, strong_components
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.threshold.gains import (
    Gain,
    causes_of,
    gains_of,
    leading,
    multiplies,
    order_in,
)
from cinchona._model.expression import (
    ZERO,
    Apply,
    Expression,
    Name,
    add,
    negate,
    signed_terms,
    subtract,
)
from cinchona._model.monomials import Monomial, Term


@dataclass(frozen=True)
class Infection:
    """The split of van den Driessche and Watmough (2002): each infected rate is `new - other`."""

    infected: tuple[str, ...]
    new: Mapping[str, Expression]
    other: Mapping[str, Expression]
    # The uninfected compartments that new infections draw on.
    susceptible: tuple[str, ...]


class _Reader:
    def __init__(self, system: AutonomousSystem) -> None:
        self.system = system
        self.gains = gains_of(system)
        self.sourced = system.closure(())
        self.leading = leading(self.gains)
        self.direct = [g for g in self.gains if g.donors and g.needs - g.donors]
        # A population with a susceptible compartment has no hidden pool: there, `1 - N/K` is
        # crowding, and a gain from its own members is births.
        donors = {x for gain in self.direct if gain.matched for x in gain.donors}
        self.explicit = {x for group in system.populations if donors & set(group) for x in group}

    def is_contact(self, gain: Gain, infected: Collection[str]) -> bool:
        outside = gain.needs.difference(infected)
        if outside == gain.needs or not gain.donors.isdisjoint(infected):
            return False
        if gain.depleting and not gain.donors:
            kin = self.explicit.union(*(p for p in self.system.populations if gain.target in p))
            return self.explicit.isdisjoint(gain.depleting) or kin.isdisjoint(gain.needs)
        return bool(outside)

    def contacts(self, group: Collection[str]) -> list[Gain]:
        return [g for g in self.gains if g.target in group and self.is_contact(g, group)]

    def _evidence(self, group: Sequence[str]) -> int:
        """How plainly a loop is an infection: 3 if its gain is another's loss, down to 0."""
        inside = self.contacts(set(group))
        caught = [g for g in inside if g.donors and (g.matched or g.donors <= self.sourced)]
        if caught:
            return 0 if all(self._is_prey(x, group) for g in caught for x in g.donors) else 3
        pooled = [g for g in inside if not g.donors]
        # Logistic growth has the form of infection, but nobody recovers.
        if not pooled or (len(group) == 1 and not self._has_exit(group[0])):
            return 0
        return 2 if any(g.depleting for g in pooled) else 1

    def _is_prey(self, name: str, group: Collection[str]) -> bool:
        """Whether it grows exponentially but for `group`, and gains from nothing else."""
        place, is_alive = self.system.names.index(name), self.system.expansion.is_alive
        others, net = set(self.system.names).difference(group), self.system.net[name]
        own = {m: value for m, value in net.items() if value > 0 or is_alive(m, others)}
        return list(own) == [((place, 1),)] and min(own.values()) > 0

    def _has_exit(self, name: str) -> bool:
        needs = self.system.expansion.needs
        alone = ((self.system.names.index(name), 1),)
        return any(
            term.sign < 0
            and needs(term.monomial) == (frozenset([name]),)
            and alone[0] in term.monomial
            for term in self.system.terms[name]
        )

    def _loops(self, healthy: Collection[str], cut: Collection[str]) -> list[tuple[str, ...]]:
        edges = [
            (cause, gain.target)
            for gain in self.leading
            for cause in causes_of(gain, healthy)
            if cause not in cut and gain.target not in healthy
        ]
        groups = strong_components(self.system.names, edges)
        evidence = {g: e for g in groups if g[0] not in healthy and (e := self._evidence(g))}
        # Where one loop lives on another, only one is infection. The other is its host
        # population, or a response to it, unless vectors carry both into one pool.
        beaten = set()
        for group, weight in evidence.items():
            contacts = self.contacts(set(group))
            food = {x for gain in contacts for x in gain.needs}
            pool = {x for g in contacts if g.target not in g.needs for x in g.depleting}
            for other in filter(pool.isdisjoint, evidence):
                if other != group and food.intersection(other) and min(weight, evidence[other]) < 3:
                    beaten.add(group if weight < evidence[other] else other)
        return [group for group in evidence if group not in beaten]

    def infected(self) -> set[str]:
        # The later readings are for infection that also comes from outside, or by spillover.
        donors = {x for gain in self.direct for x in gain.donors}
        for healthy, cut in ((self.sourced, ()), ([], ()), ([], donors)):
            loops = self._loops(healthy, cut)
            if healthy is not self.sourced:
                loops = [group for group in loops if self._is_linear(group)]
            if loops and (hosts := self._hosts(loops)):
                loops = self._loops(hosts.union(healthy), cut) or loops
            if loops:
                found = self._without_idle({name for group in loops for name in group})
                return found | self._spillover(found)
        return set()

    def _hosts(self, loops: Sequence[Sequence[str]]) -> frozenset[str]:
        """The susceptible that a loop took in, with their life cycle: they breed without it.

        Infected mothers, or the mating of adults, tie such a cycle to the infection.
        """
        members = {name for group in loops for name in group}
        meetings = [g for g in self.gains if len(g.needs) > 1 and not g.depleting]
        cycle_of = cache(lambda name: self.system.closure([name]))
        hosts: set[str] = set()
        for gain in meetings:
            # Who is infected may also be turned aside, as in `G' = (1 - I/N)*Q`.
            for name in ((gain.donors or gain.needs) & members) - hosts:
                cycle, infectors = cycle_of(name), gain.needs - {name}
                if (
                    cycle.isdisjoint({gain.target, *infectors})
                    and any(self.system.net[x].get(gain.monomial, 0) < 0 for x in cycle)
                    and self._breeds(name, cycle)
                    and not self._is_rival(cycle, infectors)
                ):
                    hosts |= cycle
        return frozenset(hosts)

    def _is_rival(self, cycle: frozenset[str], infectors: Collection[str]) -> bool:
        """Whether `cycle` fills a pool as a strain does, and the `infectors` do without it."""
        pooled = any(g.depleting and g.needs <= cycle for g in self.gains)
        return pooled and any(self._is_renewed(x, cycle - self.sourced) for x in infectors)

    def _breeds(self, name: str, cycle: frozenset[str]) -> bool:
        """Whether `cycle` renews `name` by births, and is not itself a strain of infection."""
        # A strain lives on those who would be there without it.
        donors = {x for g in self.direct if g.needs <= cycle and g.matched for x in g.donors}
        return (
            self._is_renewed(name)
            and multiplies(self.system, cycle - self.sourced, cycle)
            and all(self._has_exit(x) and not self._is_renewed(x) for x in donors)
        )

    def _is_renewed(self, name: str, without: Collection[str] = ()) -> bool:
        alone = self.system.closure([name], without)
        return any(g.target == name and g.needs <= alone for g in self.gains)

    def _is_linear(self, group: Sequence[str]) -> bool:
        """Whether one case is enough for a contact, as it is not in a cubic chemical reaction."""
        return any(order_in(self.system, g.monomial, group) <= 1 for g in self.contacts(group))

    def _spillover(self, infected: set[str]) -> set[str]:
        """Where new cases go in a population that is infected, but does not pass it on."""
        spared = {
            x for group in self.system.populations if infected.isdisjoint(group) for x in group
        }
        return {
            gain.target
            for gain in self.direct
            if gain.matched and gain.needs - gain.donors <= infected and gain.donors <= spared
        } - {*self.system.sinks, *self.sourced}

    def _without_idle(self, infected: set[str]) -> set[str]:
        """Leave out a class that, at these values, neither empties nor infects."""
        active = {x for g in self.gains if g.live and g.target in infected for x in g.needs}
        entered = {g.target for g in self.contacts(infected)}
        emptying = {x for x in infected if any(t.value < 0 for t in self.system.terms[x])}
        return infected & (active | entered | emptying)


def written_terms(system: AutonomousSystem, root: Expression) -> Iterator[tuple[int, Expression]]:
    """The terms of an equation as the user wrote them, looking into names that are sums."""
    stack = signed_terms(root)[::-1]
    opened: set[str] = set()
    while stack:
        sign, node = stack.pop()
        value = system.model.named.get(node.name) if isinstance(node, Name) else None
        if isinstance(node, Name) and isinstance(value, Apply) and node.name not in opened:
            opened.add(node.name)
            if value.op in ("+", "neg"):
                stack.extend((sign * s, part) for s, part in reversed(signed_terms(value)))
                continue
        yield sign, node


def _split(
    system: AutonomousSystem, name: str, contacts: Collection[Monomial], infected: Collection[str]
) -> tuple[Expression, Expression]:
    """One equation's new infections and its other terms, in the user's words where they part."""
    expansion = system.expansion
    new: list[Expression] = []
    other: list[Expression] = []

    def is_new(term: Term, sign: int, among: Sequence[Term]) -> bool:
        if term.sign * sign > 0:
            return term.monomial in contacts
        # The -v*I of (1 - v)*I belongs with the contact that it lessens.
        bases = (t.monomial for t in among if t.sign * sign > 0 and t.monomial in contacts)
        return any(set(base) < set(term.monomial) for base in bases)

    for sign, piece in written_terms(system, system.model.equations[name]):
        terms = expansion(system.inline(piece))
        verdicts = [is_new(term, sign, terms) for term in terms]
        if not any(verdicts):
            other.append(negate(piece) if sign > 0 else piece)
        elif all(
            v or order_in(system, t.monomial, infected) > 1
            for t, v in zip(terms, verdicts, strict=True)
        ):
            new.append(piece if sign > 0 else negate(piece))
        else:
            for term, verdict in zip(terms, verdicts, strict=True):
                part = expansion.expression(term)
                adds = term.written * sign > 0
                (new if verdict else other).append(part if adds == verdict else negate(part))
    return add(*new), add(*other)


def _stated(system: AutonomousSystem, name: str) -> tuple[Expression, Expression]:
    new = system.model.new_infections[name]
    rest = list(written_terms(system, system.model.equations[name]))
    for piece in written_terms(system, new):
        if piece not in rest:
            return new, subtract(new, system.model.equations[name])
        rest.remove(piece)
    return new, add(*(negate(part) if sign > 0 else part for sign, part in rest))


def _between(reader: _Reader, entries: Collection[str]) -> set[str]:
    """The compartments on a path from stated new infections to what causes them."""
    system = reader.system
    edges = [(x, g.target) for g in reader.leading for x in causes_of(g, reader.sourced)]
    stated = (system.expansion(system.inline(e)) for e in system.model.new_infections.values())
    causes = {
        x for row in stated for t in row for n in system.expansion.needs(t.monomial) for x in n
    }
    causes -= {x for gain in reader.direct for x in gain.donors} | reader.sourced
    backward = graph((b, a) for a, b in edges)
    return reached(graph(edges), entries) & reached(backward, causes) | set(entries)


def find_infection(system: AutonomousSystem) -> Infection:
    """The model's own `infected:` and `new infections in` lines come first."""
    model, reader = system.model, _Reader(system)
    members = set(model.infected or reader.infected())
    if model.infected is None and not members.issuperset(model.new_infections):
        members |= _between(reader, model.new_infections)
    infected = tuple(name for name in system.names if name in members)
    contacts = reader.contacts(members)
    new, other = {}, {}
    for name in infected:
        monomials = {gain.monomial for gain in contacts if gain.target == name}
        if name in model.new_infections:
            new[name], other[name] = _stated(system, name)
        else:
            new[name], other[name] = _split(system, name, monomials, members)
    drawn = {x for gain in contacts for x in gain.donors or gain.needs} - members
    new = {name: rate for name, rate in new.items() if rate != ZERO}
    return Infection(infected, new, other, tuple(x for x in system.names if x in drawn))

"""The invaders of a model: the minimal siphons that can grow from a few members.

A disease is one. So is a predator, an immune response, and a host population itself.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

from cinchona._analysis.structure.graphs import strong_components
from cinchona._analysis.threshold.gains import Gain, Gains
from cinchona._analysis.threshold.siphons import minimal_siphons
from cinchona._analysis.threshold.words import Role, has_infected_letter, role_of


def renews(gain: Gain, members: frozenset[str]) -> bool:
    """Whether a gain adds to the `members`, and does not just move one of them along."""
    return gain.donors.isdisjoint(members) or not gain.donors <= members


def renewing_loops(names: Sequence[str], gains: Iterable[Gain]) -> list[frozenset[str]]:
    """The groups of `names` that add to themselves through `gains`, if all else is present."""
    members = frozenset(names)
    links = [(min(inner), g) for g in gains if len(inner := g.needs & members) == 1]
    groups = strong_components(names, ((cause, gain.target) for cause, gain in links))
    place = {name: i for i, group in enumerate(groups) for name in group}
    closed = {place[x] for x, g in links if place[x] == place[g.target] and renews(g, members)}
    return [frozenset(groups[i]) for i in sorted(closed)]


class Invader:
    """A group of compartments, and the gains by which it grows while it is rare."""

    def __init__(self, gains: Gains, members: frozenset[str], ignored: Collection[Gain] = ()):
        self._gains, self._system, self.members = gains, gains.system, members
        self.names = sorted(members, key=gains.system.places.__getitem__)
        self.links = [
            gain
            for name in self.names
            for gain in gains.into[name]
            if len(gain.needs & members) == 1 and gain not in ignored
        ]
        self.renewals = [gain for gain in self.links if renews(gain, members)]
        # The other compartments that its growth involves, but for its own young.
        others = frozenset(x for gain in self.links for x in gain.needs) - members
        has_births = any(gain.needs <= members for gain in self.renewals)
        self.food = frozenset(x for x in others if not (has_births and self._is_young(x)))

    def _is_young(self, name: str) -> bool:
        """Whether it comes only from the members, and dies out without them."""
        sources, alone = self._gains.into[name], ((self._system.places[name], 1),)
        is_fed = bool(sources) and all(g.needs & self.members for g in sources)
        return is_fed and self._system.net[name].get(alone, 0) < 0

    def lives_on(self, other: Invader) -> bool:
        """Whether it cannot grow without the other."""
        hosts = self.food & other.members
        return bool(hosts) and not self._grows_without(hosts)

    def _grows_without(self, hosts: frozenset[str]) -> bool:
        return bool(renewing_loops(self.names, (g for g in self.links if not g.needs & hosts)))

    @cached_property
    def breeds(self) -> bool:
        """Whether it grows with nothing else present, as a population does."""
        return self._grows_without(self.food)

    @cached_property
    def _contacts(self) -> list[Gain]:
        # Where a cell and the virus that enters it are both lost, it is the virus that invades.
        eating = [gain for gain in self.renewals if gain.donors & self.food]
        return [g for g in eating if g.donors.isdisjoint(self.members) or not self.breeds]

    @cached_property
    def consumed(self) -> frozenset[str]:
        """The compartments that pay for its growth."""
        return frozenset(x for gain in self._contacts for x in gain.donors) & self.food

    @cached_property
    def converted(self) -> frozenset[str]:
        """Those of them that become its members one for one, as the susceptible do."""
        return frozenset(x for gain in self._contacts for x in gain.converted) & self.food

    @cached_property
    def is_kin(self) -> bool:
        """Whether it acts on those it converts as their own kind do: by crowding or by births."""
        needs = self._system.expansion.needs
        for name in self.converted:
            terms = self._system.terms[name]
            met = [t.monomial for t in terms if any(n & self.members for n in needs(t.monomial))]
            if len(met) > sum(name in g.donors for g in self._contacts):
                return True
        return False

    @cached_property
    def is_written_as_flow(self) -> bool:
        flows = self._system.model.flows
        return any(f.source in self.converted and f.target in self.members for f in flows)

    @cached_property
    def pool(self) -> frozenset[str]:
        return frozenset(x for gain in self.renewals for x in gain.pool)

    @cached_property
    def passes_between_pools(self) -> bool:
        """Whether it has the form of a host-vector model in proportions."""
        pools = list({g.pool for g in self.renewals if g.pool and g.target not in g.needs})
        return any(pool.isdisjoint(pools[0]) for pool in pools)

    @cached_property
    def is_first_order(self) -> bool:
        """Whether one member is enough for growth, as it is not in a cubic chemical reaction."""
        is_alive = self._system.expansion.is_alive
        count = len(self._system.names)
        for monomial in (gain.monomial for gain in self.renewals):
            # Dividing by a total that is as rare, as in `x*x/(x + y)`, takes a power away.
            below = (p for i, p in monomial if p < 0 and i >= count and not is_alive(((i, 1),), ()))
            if self._gains.order(monomial, self.members) + sum(below) <= 1:
                return True
        return False

    @property
    def is_conserved(self) -> bool:
        """Whether it only changes form, as an enzyme does: each gain costs it a member."""
        return all(gain.donors & self.members for gain in self.renewals)

    @cached_property
    def harmed_by(self) -> frozenset[str]:
        """The compartments that members are lost on meeting."""
        system = self._system
        losses = (t.monomial for name in self.names for t in system.terms[name] if t.sign < 0)
        needs = (need for monomial in losses for need in system.expansion.needs(monomial))
        return frozenset(name for need in needs if need & self.members for name in need)

    @property
    def shape(self) -> tuple[tuple[int, int], ...]:
        """The sign and the number of factors of each term: the same for like strains."""
        terms = (term for name in self.names for term in self._system.terms[name])
        return tuple(sorted((term.sign, len(term.monomial)) for term in terms))

    def has_exit(self, rivals: Collection[str]) -> bool:
        """Whether members are lost other than by crowding, and the model is not simply linear."""
        system, gains = self._system, self._gains
        terms = [(name, term) for name in self.names for term in system.terms[name]]
        exits = (
            gains.order(term.monomial, self.members) == 1
            and not gains.order(term.monomial, rivals)
            and not any(
                gains.lessens(term, g.monomial, g.parameters) for g in gains.into[name] if g.pool
            )
            for name, term in terms
            if term.sign < 0
        )
        return any(sum(abs(p) for _, p in t.monomial) > 1 for _, t in terms) and any(exits)

    @cached_property
    def role(self) -> Role | None:
        """What its compartments are said to be or, failing that, the rates at which it grows."""
        model = self._system.model
        if role := role_of(model, self.names):
            return role
        return role_of(model, {name for gain in self.renewals for name in gain.parameters})

    @cached_property
    def is_named_infection(self) -> bool:
        return self.role is Role.INFECTION or (not self.role and has_infected_letter(self.names))


def invaders(gains: Gains, ignored: Collection[Gain]) -> list[Invader]:
    """The invaders of the model without its `ignored` gains."""
    feeds = {
        name: {gain.needs for gain in row if name not in gain.needs and gain not in ignored}
        for name, row in gains.into.items()
    }
    found = (Invader(gains, z, ignored) for z in minimal_siphons(gains.system.names, feeds))
    return [x for x in found if renewing_loops(x.names, x.links) and not x.is_conserved]

"""Which compartments are infected, and which terms are new infections.

The infection is an invariant face that can be invaded (`invaders.py`, `choice.py`), with whatever
it seeds that can then spread by itself.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from cinchona._analysis.structure.graphs import graph, reached
from cinchona._analysis.threshold.choice import choose
from cinchona._analysis.threshold.gains import Gain, Gains
from cinchona._analysis.threshold.invaders import Invader, renewing_loops, renews
from cinchona._analysis.threshold.split import split, stated_split
from cinchona._analysis.threshold.words import Role, role_of, roles_in_title
from cinchona._model.expression import ZERO, Expression

_MAX_OPTIONS = 6


@dataclass(frozen=True)
class Infection:
    """The split of van den Driessche and Watmough (2002): each infected rate is `new - other`."""

    infected: tuple[str, ...]
    new: Mapping[str, Expression]
    other: Mapping[str, Expression]
    # The uninfected compartments that new infections draw on.
    susceptible: tuple[str, ...]
    # Other sets of compartments that could be the infected ones, each with the reason.
    alternatives: tuple[tuple[tuple[str, ...], str], ...] = ()
    # Whether some infected class has births of its own that crowding holds in check.
    has_births: bool = False
    # Whether the model is just one population that breeds, with no sign or word of a disease.
    is_population: bool = False


def _causes(gains: Gains, healthy: Collection[str]) -> list[tuple[str, str]]:
    """Each compartment that is not `healthy`, with each that it fills."""
    return [
        (cause, gain.target)
        for gain in gains.all
        if gain.target not in healthy
        for cause in [x for x in gain.needs if x not in healthy]
        if gain.target not in gain.needs or cause == gain.target
    ]


def _spread(gains: Gains, chosen: Sequence[Invader], everyone: Sequence[Invader]) -> set[str]:
    """The chosen invaders, and the infection that they seed: a mutant, or a town downstream."""
    system = gains.system
    roots = {name for invader in chosen for name in invader.members}
    hosts = {name for invader in chosen for name in invader.food}
    residents = {name for x in everyone if x not in chosen and x.breeds for name in x.members}
    rivals = {name for x in everyone if x not in chosen and not x.breeds for name in x.members}
    made = {gain.target for gain in gains.all if gain.converted}
    healthy = (
        hosts - made | residents - made | rivals | gains.susceptible | system.sourced
    ) - roots
    edges = _causes(gains, healthy)
    after = reached(graph(edges), roots) - roots
    later = [name for name in system.names if name in after]
    seeded: set[str] = set()
    for members in renewing_loops(later, (gain for name in later for gain in gains.into[name])):
        loop = Invader(gains, members)
        # A loop that the infection crowds is the healthy part of its population.
        is_pooled = loop.pool and loop.pool.isdisjoint(roots)
        caught = (g for x in members for g in gains.into[x] if g.pool and not g.needs <= members)
        if loop.converted or loop.is_named_infection or (is_pooled and any(caught)):
            seeded |= members
    found = roots | (after & reached(graph((b, a) for a, b in edges), seeded))
    stocks = graph((g.target, x) for g in gains.fading for x in g.needs - gains.susceptible)
    found = reached(stocks, found)
    return _without_idle(gains, found) | _dead_ends(gains, found)


def _dead_ends(gains: Gains, infected: set[str]) -> set[str]:
    """Where new cases go in a population that is infected, but does not pass it on."""
    system = gains.system
    outside = [gain for gain in gains.all if gain.converted and gain.target not in infected]
    caught = [g for g in outside if frozenset() < g.needs - g.donors <= infected]
    if not caught:
        return set()
    spared = {x for group in system.populations if infected.isdisjoint(group) for x in group}
    entered = {gain.target for gain in caught if gain.donors <= spared & gains.susceptible}
    # Those that go on to kill the infected are a response to them.
    losses = (t.monomial for name in infected for t in system.terms[name] if t.sign < 0)
    killers = {x for monomial in losses for need in system.expansion.needs(monomial) for x in need}
    moves = graph(system.transfers)
    found = {x for x in entered if (killers - gains.susceptible).isdisjoint(reached(moves, [x]))}
    found -= {*system.sinks, *system.sourced}
    return {name for name in found if role_of(system.model, [name]) is not Role.DEFENCE}


def _without_idle(gains: Gains, infected: set[str]) -> set[str]:
    """Leave out a class that, at these values, neither empties nor infects."""
    inner = [gain for name in infected for gain in gains.into[name]]
    active = {x for gain in inner if gain.live for x in gain.needs}
    entered = {gain.target for gain in inner if gain.pool or not gain.needs <= infected}
    emptying = {x for x in infected if any(t.value < 0 for t in gains.system.terms[x])}
    return infected & (active | entered | emptying)


def _new_infections(gains: Gains, infected: frozenset[str]) -> tuple[list[Gain], list[Gain]]:
    """The new infections, and the other births of the infected that crowding holds in check.

    New infections are the contacts with the uninfected or, where there are none, all births.
    """
    inner = [g for x in infected for g in gains.into[x] if g.needs & infected]
    renewals = [gain for gain in inner if renews(gain, infected)]
    converted = {x for gain in renewals for x in gain.converted} - infected
    # A population with a susceptible compartment has no hidden pool. There a gain that nobody
    # pays for, caused by its own members, is their births, however it is crowded.
    populations = gains.system.populations if converted else []
    explicit = [frozenset(group) for group in populations if not converted.isdisjoint(group)]
    kin = {name: group for group in explicit for name in group}

    # Nor has a reservoir that is filled by shedding: its logistic growth is births too.
    shed_into = {g.target for g in inner if g.needs <= infected - {g.target} and not g.pool}

    def is_contact(gain: Gain) -> bool:
        if gain.donors:
            return True
        if gain.needs & infected & kin.get(gain.target, frozenset()):
            return False
        if gain.pool and gain.needs == gain.pool == {gain.target} and gain.target in shed_into:
            return False
        if gain.pool:
            return gain.target in kin or not (kin.keys() & gain.pool and kin.keys() & gain.needs)
        return not gain.needs <= infected

    contacts = list(filter(is_contact, renewals))
    is_linear = any(len(gain.needs & infected) == 1 for gain in contacts)
    if not is_linear:
        return renewals, []
    crowded = (
        name
        for name in infected
        for term in gains.system.terms[name]
        if term.sign < 0 and gains.order(term.monomial, infected) > 1
    )
    births = [g for g in renewals if g.target in g.needs and not is_contact(g)]
    return contacts, births if births and not {g.target for g in births}.isdisjoint(crowded) else []


def _between(gains: Gains) -> set[str]:
    """The compartments on a path from stated new infections to what causes them."""
    system = gains.system
    entries, healthy = system.model.new_infections, system.sourced | gains.susceptible
    stated = (system.expansion(system.inline(rate)) for rate in entries.values())
    needs = (need for row in stated for t in row for need in system.expansion.needs(t.monomial))
    causes = {name for need in needs for name in need} - healthy
    edges = _causes(gains, healthy)
    backward = graph((b, a) for a, b in edges)
    return reached(graph(edges), entries) & reached(backward, causes) | set(entries)


def infection_in(
    gains: Gains,
    members: Collection[str],
    alternatives: tuple[tuple[tuple[str, ...], str], ...] = (),
    births_are_new: bool = False,
) -> Infection:
    """The split for a given set of infected compartments."""
    system, members = gains.system, frozenset(members)
    infected = tuple(name for name in system.names if name in members)
    contacts, births = _new_infections(gains, members)
    monomials = graph((gain.target, gain.monomial) for gain in contacts + births * births_are_new)
    new, other = {}, {}
    for name in infected:
        if name in system.model.new_infections:
            new[name], other[name] = stated_split(system, name)
        else:
            new[name], other[name] = split(gains, name, monomials.get(name, ()), members)
    drawn = {x for gain in contacts for x in gain.donors or gain.needs} - members
    new = {name: rate for name, rate in new.items() if rate != ZERO}
    susceptible = tuple(name for name in system.names if name in drawn)
    return Infection(infected, new, other, susceptible, alternatives, bool(births))


def find_infection(gains: Gains) -> Infection:
    """The model's own `infected:` and `new infections in` lines come first."""
    system, stated = gains.system, gains.system.model.new_infections
    if system.model.infected:
        return infection_in(gains, system.model.infected)
    choice = choose(gains)
    options = [choice.chosen, *(option.invaders for option in choice.others[:_MAX_OPTIONS])]
    members, *others = (_spread(gains, chosen, choice.everyone) for chosen in options)
    if stated:
        fitting = [found for found in (members, *others) if found.issuperset(stated)]
        plain = members if choice.is_plain else set()
        return infection_in(gains, fitting[0] if fitting else _between(gains) | plain)
    alternatives = {
        tuple(name for name in system.names if name in found): option.why
        for found, option in zip(others, choice.others, strict=False)
        if found and found != members
    }
    is_population = (
        members.issuperset(system.core.names)
        and not any(x.pool or x.is_named_infection for x in choice.chosen)
        and Role.INFECTION not in roles_in_title(system.model)
    )
    infection = infection_in(gains, members, tuple(alternatives.items()))
    return replace(infection, is_population=is_population)

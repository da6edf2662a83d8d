"""The disease-free state: the steady state reached once everyone is made susceptible again."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.graphs import graph, reached, strong_components
from cinchona._analysis.structure.program import Array, Inputs, Program, take
from cinchona._analysis.structure.roots import eigenvalues_each, steady_state
from cinchona._analysis.structure.system import AutonomousSystem, Subsystem
from cinchona._analysis.structure.totals import Total
from cinchona._analysis.threshold.gains import Gains
from cinchona._analysis.threshold.infection import Infection
from cinchona._model.expression import (
    Expression,
    Name,
    Number,
    add,
    divide,
    initial,
    multiply,
    names_in,
    negate,
    number,
)
from cinchona._model.monomials import Monomial, Term, divides

_SLOW_PACE = 1.15


@dataclass(frozen=True)
class DiseaseFree:
    """The system without infection."""

    # The compartments that can hold anyone, sinks too, and the dynamics of those in the core.
    present: frozenset[str]
    dynamics: Subsystem
    # The initial state after everyone who is or has been infected is made susceptible again.
    cured: Mapping[str, Expression]

    @cached_property
    def start(self) -> Program:
        return Program([self.cured[name] for name in self.dynamics.names])

    def growth(self, x: Array, inputs: Inputs) -> Array:
        """The fastest growth of a disturbance without disease, relative to the fastest rate."""
        jacobian = self.dynamics.field.jacobian(x, inputs)
        values = eigenvalues_each(self.dynamics.reduced(jacobian))
        scale = np.abs(jacobian).max((-1, -2), initial=1e-300)
        return values.real.max(-1, initial=-np.inf) / scale

    def states(self, inputs: Inputs, runs: int) -> Array:
        """The state [run, compartment of `dynamics`] that is stable without disease, or NaN."""
        start = np.broadcast_to(self.start(inputs), (runs, len(self.dynamics.names)))
        x = steady_state(self.dynamics, start, inputs)
        x[self.growth(x, inputs) > 1e-12] = np.nan
        free = ~self.dynamics.weights.any(0)
        # A population that starts empty, or below a threshold, may yet be stable when it is large.
        again = np.flatnonzero(~(x[:, free] > 0).all(-1))
        if len(again):
            some = take(inputs, again)
            large = steady_state(
                self.dynamics, np.where(free, 1e9 * (start[again] + 1), start[again]), some
            )
            fuller = (large > 1e-16 * large.max(-1, keepdims=True)).sum(-1) > (x[again] > 0).sum(-1)
            better = (self.growth(large, some) < -1e-12) & (fuller | np.isnan(x[again]).any(-1))
            x[again[better]] = large[better]
        # Long steps can land on the saddle between two stable states, as where vectors compete.
        if len(lost := np.flatnonzero(np.isnan(x).any(-1))):
            some = take(inputs, lost)
            slow = steady_state(self.dynamics, start[lost], some, _SLOW_PACE)
            stable = self.growth(slow, some) < -1e-12
            x[lost[stable]] = slow[stable]
        return x


def _residents(gains: Gains, infected: Collection[str]) -> set[str]:
    """The populations that renew themselves without infection, though it may feed them too."""
    healthy = [name for name in gains.system.names if name not in infected]
    alive = [g for name in healthy for g in gains.into[name] if g.needs.isdisjoint(infected)]
    groups = strong_components(healthy, ((x, gain.target) for gain in alive for x in gain.needs))
    place = {name: i for i, group in enumerate(groups) for name in group}
    return {
        gain.target
        for gain in alive
        if gain.live
        and any(place[x] == place[gain.target] for x in gain.needs)
        and not any(place[x] == place[gain.target] for x in gain.donors)
    }


def _present(gains: Gains, infection: Infection) -> frozenset[str]:
    system, infected = gains.system, set(infection.infected)
    if len(infected) == len(system.names):
        return frozenset()
    needs = system.expansion.needs
    causes = graph(
        (cause, name)
        for name, terms in system.terms.items()
        for term in terms
        for need in needs(term.monomial)
        if term.sign > 0 and name not in need
        for cause in need
    )
    moves = graph(system.transfers)
    after = reached(moves, infected)
    seeds = set(system.names) - reached(causes, infected)
    seeds |= _residents(gains, infected)
    # In a network model, infection draws on S through pairs, whatever S itself holds.
    seeds |= {
        name
        for name in system.places.keys() - infected
        for term in system.terms[name]
        if term.sign < 0 and all(need and need <= infected for need in needs(term.monomial))
        if not any(
            gain.needs & infected for gain in gains.into[name] if gain.monomial == term.monomial
        )
        if not any(divides(gain.monomial, term.monomial) for gain in gains.into[name])
    }
    drawn = set(infection.susceptible)
    for group in system.populations:
        # Where some have never been infected, those who can be infected again are not the start.
        susceptible = drawn.intersection(group)
        seeds |= susceptible - after or susceptible
        # A group in which nobody is newly infected keeps its healthy members.
        if not infected.isdisjoint(group) and infection.new.keys().isdisjoint(group):
            seeds |= {x for x in group if x not in infected and system.constants[initial(x)]}
    return system.closure(seeds, barred=infected)


def _cured(
    system: AutonomousSystem, infection: Infection, present: Collection[str]
) -> dict[str, Expression]:
    if not present:
        return {}
    start = {name: Name(initial(name)) for name in system.names}
    susceptible = set(infection.susceptible)
    backward = graph((b, a) for a, b in system.transfers if b not in present)
    # Someone immune from the start is susceptible too, unless the class fills without disease.
    returning: dict[tuple[str, ...], list[Expression]] = {}
    for name in system.names:
        if name not in present and (system.constants[initial(name)] or not system.is_large):
            sources = [x for x in reached(backward, [name]) if x in present]
            origins = tuple(sorted(sources, key=system.places.__getitem__))
            primary = tuple(x for x in origins if x in susceptible) or origins
            held = tuple(x for x in primary if system.exact[initial(x)] > 0)
            returning.setdefault(held or primary, []).append(start[name])
    cured: dict[str, Expression] = {name: start[name] for name in system.names if name in present}
    for origins, parts in returning.items():
        for name in origins:
            if len(origins) == 1:
                cured[name] = add(cured[name], *parts)
            elif system.exact[initial(name)] > 0:
                share = divide(start[name], add(*(start[x] for x in origins)))
                cured[name] = add(cured[name], multiply(share, add(*parts)))
            else:
                cured[name] = add(cured[name], divide(add(*parts), number(len(origins))))
    return _on_totals(system, cured)


def _weights(system: AutonomousSystem, total: Total) -> dict[str, Expression]:
    """A total's weights, by name where a parameter changes the units between two members."""
    weights: dict[str, Expression] = {name: Number(weight) for name, weight in total.items()}
    shared: dict[Monomial, list[tuple[str, Term]]] = {}
    for name in total:
        for term in system.terms[name]:
            shared.setdefault(term.monomial, []).append((name, term))
    done = {next(iter(total))}
    for (a, lost), (b, gained) in (row for row in shared.values() if len(row) == 2):
        if b in done:
            a, lost, b, gained = b, gained, a, lost
        if a in done and b not in done and gained.value:
            done.add(b)
            if set(names_in(lost.coefficient)) != set(names_in(gained.coefficient)):
                weights[b] = multiply(weights[a], divide(negate(lost.signed), gained.signed))
            elif total[a] == total[b]:
                weights[b] = weights[a]
    return weights


def _on_totals(system: AutonomousSystem, cured: dict[str, Expression]) -> dict[str, Expression]:
    """Scale to the conserved totals, where members are counted in different units."""
    for total in system.core.totals:
        members = [name for name in total if name in cured]
        if members and min(total.values()) > 0:
            weights = _weights(system, total)
            wanted = add(*(multiply(w, Name(initial(x))) for x, w in weights.items()))
            found = add(*(multiply(weights[x], cured[x]) for x in members))
            level = system.expansion.constant(found)
            if level and level != system.expansion.constant(wanted):
                cured.update({x: divide(multiply(cured[x], wanted), found) for x in members})
    return cured


def disease_free_of(
    gains: Gains, infection: Infection, present: Collection[str] | None = None
) -> DiseaseFree:
    """Unless they are given, those `present` are the ones that last without infection."""
    system, kept = gains.system, _present(gains, infection) if present is None else present
    return DiseaseFree(frozenset(kept), system.restricted(kept), _cured(system, infection, kept))

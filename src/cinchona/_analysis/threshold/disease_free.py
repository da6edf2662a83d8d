"""The disease-free state: the steady state reached once everyone is made susceptible again."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.graphs import graph, reached
from cinchona._analysis.structure.program import Array, Inputs, Program, take
from cinchona._analysis.structure.roots import eigenvalues_each, steady_state
from cinchona._analysis.structure.system import AutonomousSystem, Subsystem
from cinchona._analysis.threshold.infection import Infection
from cinchona._model.expression import (
    Expression,
    Name,
    Number,
    add,
    divide,
    initial,
    multiply,
    number,
)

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
            fuller = (large > 0).sum(-1) > (x[again] > 0).sum(-1)
            better = (self.growth(large, some) < -1e-12) & (fuller | np.isnan(x[again]).any(-1))
            x[again[better]] = large[better]
        # Long steps can land on the saddle between two stable states, as where vectors compete.
        if len(lost := np.flatnonzero(np.isnan(x).any(-1))):
            some = take(inputs, lost)
            slow = steady_state(self.dynamics, start[lost], some, _SLOW_PACE)
            stable = self.growth(slow, some) < -1e-12
            x[lost[stable]] = slow[stable]
        return x


def _present(system: AutonomousSystem, infection: Infection) -> frozenset[str]:
    infected = set(infection.infected)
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
    for group in system.populations:
        # Where some have never been infected, those who can be infected again are not the start.
        susceptible = set(infection.susceptible).intersection(group)
        seeds |= susceptible - after or susceptible
    return system.closure(seeds, barred=infected)


def _cured(
    system: AutonomousSystem, infection: Infection, present: Collection[str]
) -> dict[str, Expression]:
    start = {name: Name(initial(name)) for name in system.names}
    backward = graph((b, a) for a, b in system.transfers if b not in present)
    # Someone immune from the start is susceptible too, unless the class fills without disease.
    returning: dict[tuple[str, ...], list[Expression]] = {}
    for name in system.names:
        if name not in present:
            sources = reached(backward, [name])
            origins = tuple(x for x in system.names if x in sources and x in present)
            primary = tuple(x for x in origins if x in infection.susceptible) or origins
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


def _on_totals(system: AutonomousSystem, cured: dict[str, Expression]) -> dict[str, Expression]:
    """Scale to the conserved totals, where members are counted in different units."""
    for total in system.core.totals:
        members = [name for name in total if name in cured]
        if members and min(total.values()) > 0:
            wanted = add(*(multiply(Number(w), Name(initial(x))) for x, w in total.items()))
            found = add(*(multiply(Number(total[x]), cured[x]) for x in members))
            level = system.expansion.constant(found)
            if level and level != system.expansion.constant(wanted):
                cured = cured | {x: divide(multiply(cured[x], wanted), found) for x in members}
    return cured


def disease_free_of(system: AutonomousSystem, infection: Infection) -> DiseaseFree:
    present = _present(system, infection)
    return DiseaseFree(present, system.restricted(present), _cured(system, infection, present))

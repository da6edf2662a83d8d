"""R0 by the next-generation matrix (van den Driessche and Watmough 2002).

At the disease-free state, F holds the rates of new infection, and V the rates of leaving or moving
between infected classes. R0 is the largest eigenvalue, in size, of F·V⁻¹.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs, Matrix
from cinchona._analysis.structure.roots import eigenvalues_each, solve_each
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.threshold.disease_free import DiseaseFree, disease_free_of
from cinchona._analysis.threshold.infection import Infection, find_infection
from cinchona._model.calculus import gradients, substitute_all
from cinchona._model.expression import ZERO, Expression
from cinchona._model.text import to_text

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Linearised:
    """For each run: the disease-free state (of `DiseaseFree.dynamics`), F, V, and R0 or NaN."""

    state: Array
    new: Array
    transitions: Array
    r0: Array


class NextGeneration:
    """What R0 is made of, for one structure and any values."""

    def __init__(self, system: AutonomousSystem) -> None:
        self.system = system
        self.infection: Infection = find_infection(system)
        self.disease_free: DiseaseFree = disease_free_of(system, self.infection)

    def _matrix(self, rates: list[Expression]) -> Matrix:
        names = self.infection.infected
        empty = {x: ZERO for x in self.system.names if x not in self.disease_free.dynamics.names}
        rows = gradients([self.system.inline(rate) for rate in rates], names)
        entries = iter(substitute_all([entry for row in rows for entry in row.values()], empty))
        rows = [{name: next(entries) for name in row} for row in rows]
        return Matrix([{x: e for x, e in row.items() if e != ZERO} for row in rows], names)

    @cached_property
    def new(self) -> Matrix:
        """F, in terms of the compartments that are present without disease."""
        return self._matrix([self.infection.new.get(x, ZERO) for x in self.infection.infected])

    @cached_property
    def transitions(self) -> Matrix:
        """V."""
        return self._matrix([self.infection.other[x] for x in self.infection.infected])

    @cached_property
    def entries(self) -> list[int]:
        """The rows of F that are not empty: the states at infection."""
        return sorted({i for i, _ in self.new.entries})

    @cached_property
    def imports(self) -> list[tuple[str, Expression]]:
        """The terms that change an infected compartment though nobody is infected."""
        system, present = self.system, self.disease_free.present
        return [
            (name, system.expansion.expression(term))
            for name in self.infection.infected
            for term in system.terms[name]
            if term.value
            and term.monomial in system.net[name]
            and system.expansion.is_alive(term.monomial, present)
        ]

    @cached_property
    def obstacle(self) -> str | None:
        """Why the equations have no R0, whatever the disease-free state."""
        if not self.infection.infected:
            return (
                "No infection was found: no compartment grows by contact with others. If there is "
                "one, name it with `infected:` and `new infections in`."
            )
        if self.imports:
            name, term = self.imports[0]
            return (
                f"There is no disease-free state: `{to_text(term)}` changes {name} even when "
                "nobody is infected. Set that term to 0 to get R0."
            )
        if not self.infection.new:
            return "No term was recognised as new infections. Name one with `new infections in`."
        return None

    def at(self, inputs: Inputs, runs: int = 1, state: Array | None = None) -> Linearised:
        """Linearise at the disease-free state, or at another `state` without infection."""
        if state is None:
            state = self.disease_free.states(inputs, runs)
        values = self.disease_free.dynamics.field.at(state, inputs)
        new, transitions = self.new(values), self.transitions(values)
        r0 = self._radius(new, transitions)
        return Linearised(state, new, transitions, np.where(np.isnan(state).any(-1), np.nan, r0))

    @cached_property
    def own(self) -> Linearised:
        """The one run at the model's own values."""
        return self.at(self.system.inputs())

    def vanishing(self, inputs: Inputs, state: Array) -> Array:
        """Which susceptible compartments [run, i] start with members, but have none at `state`."""
        free = self.disease_free
        susceptible = np.isin(free.dynamics.names, self.infection.susceptible)
        return (free.start(inputs) > 0) & ~(state > 0) & susceptible

    @np.errstate(all="ignore")
    def _radius(self, new: Array, transitions: Array) -> Array:
        # Only the states at infection matter (Diekmann, Heesterbeek and Roberts 2010).
        size = transitions.shape[-1]
        right = np.column_stack([np.eye(size)[:, self.entries], np.ones(size)])
        stays = solve_each(transitions, np.broadcast_to(right, (len(new), *right.shape)))
        small = new[:, self.entries] @ stays[..., :-1]
        if len(self.entries) == 2:
            (a, b), (c, d) = np.moveaxis(small, 0, -1)
            radius = (a + d + np.sqrt((a - d) ** 2 + 4 * b * c)) / 2
        else:
            radius = np.abs(eigenvalues_each(small)).max(-1, initial=0)
        valid = (
            is_non_negative(new) & has_signs_of_transitions(transitions) & _ends(transitions, stays)
        )
        return np.where(valid & np.isfinite(radius), radius, np.nan)


def is_non_negative(matrix: Array) -> Array:
    return (matrix >= -_ROUNDING * np.abs(matrix).max((-1, -2), keepdims=True, initial=0)).all(
        (-1, -2)
    )


def has_signs_of_transitions(transitions: Array) -> Array:
    """Whether no infected compartment lessens another: V has no positive entry off its diagonal."""
    scale = np.abs(transitions).max((-1, -2), keepdims=True, initial=0)
    apart = transitions * (1 - np.eye(transitions.shape[-1]))
    return (apart <= _ROUNDING * scale).all((-1, -2))


def _ends(transitions: Array, stays: Array) -> Array:
    """Whether infection ends without new cases. For such a V, that is V⁻¹·1 > 0."""
    times = stays[..., -1]
    rates = np.abs(np.diagonal(transitions, axis1=-1, axis2=-2))
    return ((times > 0) & (times * rates.min(-1, keepdims=True, initial=np.inf) < 1e14)).all(-1)


def next_generation_of(system: AutonomousSystem) -> NextGeneration:
    memo = system.model.memo
    if "next generation" not in memo:
        memo["next generation"] = NextGeneration(system)
    return memo["next generation"]

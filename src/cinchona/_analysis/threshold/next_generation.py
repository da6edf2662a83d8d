"""R0 by the next-generation matrix (van den Driessche and Watmough 2002).

At the disease-free state, F holds the rates of new infection, and V the rates of leaving or moving
between infected classes. R0 is the largest eigenvalue, in size, of F·V⁻¹.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs, Matrix
from cinchona._analysis.structure.roots import eigenvalues_each, solve_each
from cinchona._analysis.structure.sparse import perron_ratio
from cinchona._analysis.structure.system import MAX_DENSE, AutonomousSystem
from cinchona._analysis.threshold.disease_free import DiseaseFree, disease_free_of
from cinchona._analysis.threshold.gains import Gains
from cinchona._analysis.threshold.infection import Infection, find_infection, infection_in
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

    @property
    def is_finite(self) -> Array:
        both = np.isfinite(self.new) & np.isfinite(self.transitions)
        return np.asarray(both.all((-1, -2)))


class NextGeneration:
    """What R0 is made of, for one structure and any values."""

    def __init__(
        self, gains: Gains, infection: Infection, present: Collection[str] | None = None
    ) -> None:
        self._gains, self.system, self.infection = gains, gains.system, infection
        # The usual reading, with infected births in V, if this one has had to put them in F.
        self.usual = self
        self.disease_free: DiseaseFree = disease_free_of(gains, infection, present)

    def with_infected(self, names: Collection[str]) -> NextGeneration:
        """The same system, read as if it had the line `infected:` with these `names`."""
        return NextGeneration(self._gains, infection_in(self._gains, names))

    def needs_births(self, inputs: Inputs, runs: int = 1) -> Array:
        """For each run, whether infected births outpace removal, so that V cannot hold them."""
        if not self.infection.has_births or self.obstacle:
            return np.zeros(runs, bool)
        at = self.usual.at(inputs, runs)
        return np.asarray(np.isnan(at.r0) & np.isfinite(at.state).all(-1) & at.is_finite)

    def with_births_new(self) -> NextGeneration:
        found = self.infection
        found = infection_in(self._gains, found.infected, found.alternatives, births_are_new=True)
        other = NextGeneration(self._gains, found)
        other.usual = self
        return other

    @cached_property
    def _absent(self) -> frozenset[str]:
        return frozenset(self.system.names).difference(self.disease_free.dynamics.names)

    def _matrix(self, rates: list[Expression]) -> Matrix:
        names = self.infection.infected
        rows = gradients([self.system.inline(rate) for rate in rates], names)
        if self.system.has_limits:
            return Matrix(rows, names, sorted(self._absent))
        empty = dict.fromkeys(self._absent, ZERO)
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
        return self._alive_in(self.disease_free.present)

    def _alive_in(self, present: frozenset[str]) -> list[tuple[str, Expression]]:
        system = self.system
        return [
            (name, system.expansion.expression(term))
            for name in self.infection.infected
            for term in system.terms[name]
            if term.value
            and term.monomial in system.net[name]
            and system.expansion.is_alive(term.monomial, present)
        ]

    @cached_property
    def leaks(self) -> list[tuple[str, Expression]]:
        """The terms that would do so if every uninfected compartment held someone."""
        return self._alive_in(frozenset(self.system.names).difference(self.infection.infected))

    @cached_property
    def obstacle(self) -> str | None:
        """Why the equations have no R0, whatever the disease-free state."""
        if not self.infection.infected and self.infection.alternatives:
            lines = (f"`infected: {', '.join(x)}`" for x, _ in self.infection.alternatives)
            return (
                "Nothing tells whether this is an infection, or a predator and its prey. If it is "
                f"one, add the line {' or '.join(lines)}."
            )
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
        if self.system.has_limits:
            values = {**values, **dict.fromkeys(self._absent, 0.0)}
        new, transitions = self.new(values), self.transitions(values)
        r0 = self.radius(new, transitions)
        return Linearised(state, new, transitions, np.where(np.isnan(state).any(-1), np.nan, r0))

    @cached_property
    def own(self) -> Linearised:
        """The one run at the model's own values."""
        return self.at(self.system.inputs())

    @cached_property
    def initial(self) -> float:
        """The reproduction number in the initial population, with its cases made susceptible.

        Those who start immune stay so. NaN if there is none.
        """
        system, inputs = self.system, self.system.inputs()
        others = self._absent.difference(self.infection.infected, self.disease_free.present)
        held = {name for name in others if system.model.initial_values[name]}
        present = self.disease_free.present | held
        start = NextGeneration(self._gains, self.infection, present) if held else self
        state = start.disease_free.start(inputs)[None]
        is_settled = not held and np.array_equal(state, self.own.state)
        return float((self.own if is_settled else start.at(inputs, 1, state)).r0[0])

    def vanishing(self, inputs: Inputs, state: Array) -> Array:
        """Which susceptible compartments [run, i] start with members, but have none at `state`."""
        free = self.disease_free
        susceptible = np.isin(free.dynamics.names, self.infection.susceptible)
        return (free.start(inputs) > 0) & ~(state > 0) & susceptible

    @np.errstate(all="ignore")
    def radius(self, new: Array, transitions: Array) -> Array:
        """The spectral radius of F·V⁻¹ for each run, or NaN where it is no threshold."""
        # Only the states at infection matter (Diekmann, Heesterbeek and Roberts 2010).
        size = transitions.shape[-1]
        if size > MAX_DENSE:
            valid = is_non_negative(new) & has_signs_of_transitions(transitions)
            runs = zip(new, transitions, valid, strict=True)
            return np.array([perron_ratio(f, v) if ok else np.nan for f, v, ok in runs])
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


def without_infection(system: AutonomousSystem) -> NextGeneration:
    """The system with nobody taken as infected, so that its equilibria can still be found."""
    return NextGeneration(Gains(system), Infection((), {}, {}, ()), system.names)


def next_generation_of(system: AutonomousSystem) -> NextGeneration:
    memo = system.model.memo
    if "next generation" not in memo:
        gains = Gains(system)
        found = NextGeneration(gains, find_infection(gains))
        is_outpaced = found.needs_births(system.inputs())[0]
        memo["next generation"] = found.with_births_new() if is_outpaced else found
    return memo["next generation"]

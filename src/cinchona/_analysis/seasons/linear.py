"""The model near its disease-free solution: F, V, and the uninfected part that they depend on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cinchona._analysis.seasons.found import NoSeasonalR0
from cinchona._analysis.seasons.period import Forcing
from cinchona._analysis.seasons.reading import Reading
from cinchona._analysis.structure.graphs import reached
from cinchona._analysis.structure.program import Array
from cinchona._analysis.threshold.doubts import doubts_of
from cinchona._model.calculus import gradients, substitute_all
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    ZERO,
    Expression,
    Name,
    add,
    initial,
    multiply,
    names_in,
    needed,
)
from cinchona._model.model import Event
from cinchona._model.text import to_text

MAX_INFECTED = 200
Rows = list[dict[str, Expression]]


def applied(row: Mapping[str, Expression]) -> Expression:
    """A row of a matrix, times the vector of the compartments that name its columns."""
    return add(*(multiply(entry, Name(name)) for name, entry in row.items()))


def matrices(rows: Rows, names: Sequence[str], values: Mapping[Expression, Any]) -> Array:
    """[..., row, column], from the value of each entry."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    found, place = np.zeros((*shape, len(names), len(names))), {x: j for j, x in enumerate(names)}
    for i, row in enumerate(rows):
        for name, entry in row.items():
            found[..., i, place[name]] = values[entry]
    return found


def needed_states(
    rates: Mapping[str, Expression], events: Sequence[Event], wanted: Sequence[str]
) -> set[str]:
    """The names on whose course that of the `wanted` depends."""
    uses = {x: set(names_in(rate)) for x, rate in rates.items()}
    for event in events:
        for name, value in event.assignments:
            uses.setdefault(name, set()).update(names_in(value, event.trigger))
    return reached(uses, wanted)


def acting_on(events: Sequence[Event], names: set[str]) -> list[Event]:
    return [
        replace(event, assignments=kept)
        for event in events
        if (kept := tuple(pair for pair in event.assignments if pair[0] in names))
    ]


class Linear:
    """`states` are the `healthy` compartments and the parameters that events change."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.model, self.infected = reading, reading.model, reading.infected
        generation = reading.generation
        if generation.obstacle:
            raise NoSeasonalR0(self._obstacle())
        if doubts_of(generation).withheld:
            raise NoSeasonalR0("It is not clear what the infection is. Name it with `infected:`.")
        if len(self.infected) > MAX_INFECTED:
            raise NoSeasonalR0(
                f"It is found for up to {MAX_INFECTED} infected compartments, and this model has "
                f"{len(self.infected)}. Merge some groups."
            )
        self._none = dict.fromkeys(self.infected, ZERO)
        infection = generation.infection
        new = reading.in_time([infection.new.get(x, ZERO) for x in self.infected])
        other = reading.in_time([infection.other[x] for x in self.infected])
        self._rates, self.new, self.transitions = new + other, *map(self._slopes, (new, other))
        both = (*self.new, *self.transitions)
        self.entries = list(dict.fromkeys(entry for row in both for entry in row.values()))
        rates = {x: reading.written_out(f) for x, f in self.model.equations.items()}
        self.rates = dict(zip(rates, substitute_all([*rates.values()], self._none), strict=True))
        events = [near for event in self.model.events if (near := self._near(event))]
        healthy = {x: rate for x, rate in self.rates.items() if x not in self._none}
        matters = needed_states(healthy, events, [*self.infected, *names_in(*self.entries)])
        self.healthy = tuple(x for x in healthy if x in matters)
        self.events = acting_on(events, matters)
        assigned = {name: None for event in self.events for name, _ in event.assignments}
        self.states = (*self.healthy, *(name for name in assigned if name not in rates))
        roots = [*self.entries, *(self.rates[x] for x in self.healthy)]
        roots += [value for event in self.events for _, value in event.assignments]
        roots += [event.trigger for event in self.events if event.kind == "when"]
        self.forcing = Forcing(roots, self.events, {*rates, *assigned})

    def _obstacle(self) -> str:
        generation = self.reading.generation
        if not (generation.imports and generation.infection.infected):
            return str(generation.obstacle)
        name = generation.imports[0][0]
        return f"There is no disease-free solution: {name} changes even when nobody is infected."

    def _slopes(self, roots: Sequence[Expression]) -> Rows:
        rows = gradients(roots, self.infected)
        entries = iter(substitute_all([x for row in rows for x in row.values()], self._none))
        rows = [{name: next(entries) for name in row} for row in rows]
        return [{name: x for name, x in row.items() if x != ZERO} for row in rows]

    def products(self, vector: Sequence[str]) -> list[Expression]:
        """F·y and then V·y, for y of these names. A shared force of infection is computed once."""
        along: dict[str, dict[str, Expression]] = {
            x: {"": Name(f"@along {x}")} for x in self.infected
        }
        slopes = [row.get("", ZERO) for row in gradients(self._rates, (), along)]
        names = {f"@along {x}": Name(y) for x, y in zip(self.infected, vector, strict=True)}
        return substitute_all(slopes, {**self._none, **names})

    def timed(self, event: Event) -> Event:
        """An event with its named expressions written out."""
        out = self.reading.written_out
        assignments = tuple((name, out(value)) for name, value in event.assignments)
        period = event.period and out(event.period)
        return Event(event.kind, out(event.trigger), assignments, period, event.line)

    def _near(self, event: Event) -> Event | None:
        """What an event does while cases are few. None if only an outbreak sets it off."""
        event, assignments = self.timed(event), []
        (trigger,) = substitute_all([event.trigger], self._none)
        if trigger != event.trigger and self.model.varying.isdisjoint(names_in(trigger)):
            return None
        is_seeding = False
        for name, value in event.assignments:
            (free,) = substitute_all([value], self._none)
            is_seeding |= name in self._none and self._is_ever_positive(free)
            if is_seeding and event.kind == "every":
                raise NoSeasonalR0(
                    f"There is no disease-free solution: the event `{name} = {to_text(value)}` "
                    "brings cases even when nobody is infected."
                )
            near = applied(self._slopes([value])[0]) if name in self._none else free
            assignments.append((name, near))
        if is_seeding and event.kind == "at":
            # Its cases stay susceptible, as those of the initial values do.
            assignments = [pair for pair in assignments if pair[0] not in self.rates]
        return replace(event, trigger=trigger, assignments=tuple(assignments))

    def _is_ever_positive(self, root: Expression) -> bool:
        present = self.reading.generation.disease_free.present
        state = {x: 0.37 * (x in present) for x in self.model.equations}
        values = {**self.constants({}), **state, "t": np.linspace(0, self.model.until or 1, 97)}
        return bool(np.any(evaluate(root, values) > 0))

    def constants(self, changes: Mapping[str, Array]) -> dict[str, Any]:
        """Every parameter and initial value of the model, after changes to some."""
        model = self.model
        names = [*model.parameters, *map(initial, model.equations)]
        return dict(zip(names, model.evaluate(map(Name, names), changes), strict=True))

    def starts(self, constants: Mapping[str, Any], runs: int) -> Array:
        """[run, state] at t = 0, with all who are or have been infected made susceptible."""
        cured, values = self.reading.generation.disease_free.cured, self._held(constants)
        found = np.zeros((runs, len(self.states)))
        for column, name in zip(found.T, self.states, strict=True):
            root = cured.get(name, ZERO) if name in self.rates else Name(name)
            column[:] = evaluate(root, values)
        return found

    def settled(self, constants: Mapping[str, Any], runs: int) -> Array:
        """Like `starts`, but at the disease-free state of the rates held at typical values."""
        free, found = self.reading.generation.disease_free, self.starts(constants, runs)
        state = free.states(self._held(constants), runs)
        for name, column in zip(free.dynamics.names, state.T, strict=True):
            if name in self.healthy:
                found[:, self.states.index(name)] = column
        return found

    def _held(self, constants: Mapping[str, Any]) -> dict[str, Any]:
        return {**self.reading.system.constants, **constants}

    @property
    def waits_for_cases(self) -> bool:
        """Whether some `when` event watches the infected."""
        named, triggers = self.model.named, [e.trigger for e in self.model.events]
        used = names_in(*triggers, *(named[name] for name in needed(named, triggers)))
        return not self._none.keys().isdisjoint(used)

"""Where a single series starts: the equations and the values in force just after t = 0."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cinchona._engine.plan import plan_of
from cinchona._model.errors import SolveError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    ONE,
    Apply,
    Expression,
    Lookup,
    Name,
    initial,
    names_in,
    needed,
    number,
    rewrite,
    substitute,
    walk,
)
from cinchona._model.model import Model
from cinchona._model.orders import is_fractional, ordinary
from cinchona._series.algebra.base import Algebra
from cinchona._series.dtm import DTM
from cinchona._series.equations import SmoothSystem, Start, systems_of
from cinchona._series.powers import Integrals, Powers, powers_of
from cinchona._series.recipe import read_recipe
from cinchona._solvers.adaptive.taylor import adaptive_trajectory
from cinchona._solvers.fixed.stepping import march
from cinchona._solvers.series.msdtm import Piece, piece_maker
from cinchona._taylor.lower import lower
from cinchona._taylor.recurrences import constant_values
from cinchona._taylor.tape import Tape

# Long enough for switches that stand on their edge at t = 0 to fall to one side.
_MOMENT = 1e-9
_PROBE = read_recipe("dtm", DTM, 12)
_MOST_REMEMBERED = 24
_MISSING = object()

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class InitialValueProblem:
    """`inputs` holds every value that the system uses, and `state` the compartments.

    `held` has those of them that the model's definitions do not give: switches, rows of data
    tables, and whatever an event at t = 0 has changed. A compartment is there under its own name.
    """

    model: Model
    system: SmoothSystem
    state: tuple[float, ...]
    inputs: Mapping[str, float]
    held: Mapping[str, float]
    powers: Powers | None = None

    @cached_property
    def _results(self) -> dict[Hashable, Any]:
        return {}

    def remembered(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, or its result if this `key` is among the last few that were asked for."""
        results = self._results
        found: T = results.pop(key, _MISSING)
        results[key] = found = compute() if found is _MISSING else found
        for old in list(results)[:-_MOST_REMEMBERED]:
            results.pop(old, None)
        return found

    @cached_property
    def _defined(self) -> tuple[list[str], Tape]:
        system = self.system
        used = needed(system.named, system.rates)
        names = names_in(*system.rates, *(system.named[name] for name in used))
        wanted = [x for x in names if x in self.inputs and x not in self.held]
        wanted += map(initial, system.names)
        roots = [Name(name) for name in wanted]
        definitions = self.model.at_start
        plain = {x: rewrite(definitions[x], _without_tables) for x in needed(definitions, roots)}
        return wanted, lower([], [], plain, roots)

    @property
    def has_power_of_zero(self) -> bool:
        """Whether the base of some power is zero at the start."""
        system = self.system
        known = {**self.inputs, **dict(zip(system.names, self.state, strict=True)), "t": 0.0}
        used = {name: system.named[name] for name in needed(system.named, system.rates)}
        for name, value in used.items():
            known[name] = evaluate(value, known)
        powers = (x for x in walk(*system.rates, *used.values()) if isinstance(x, Apply))
        return any(x.op == "^" and evaluate(x.args[0], known) == 0 for x in powers)

    def power(self, symbolic: bool = False) -> Expression:
        """Coefficient k belongs to t^(k·power)."""
        return self.powers.written(symbolic) if self.powers else ONE

    def put_held(self, x: Expression) -> Expression:
        """An expression with numbers for the held names, which mean nothing to a reader."""
        held = {k: v for k, v in self.held.items() if k not in self.system.names}
        return substitute(x, {name: number(v) for name, v in held.items() if np.isfinite(v)})

    def without_held_names(self) -> SmoothSystem:
        return self.system.rewritten(self.put_held)

    def start(self, m: Algebra, symbol: Callable[[str], Any] | None = None) -> Start:
        """The exact values in the arithmetic `m`, or else what `symbol` makes of their names."""
        names, tape = self._defined
        if symbol is None:
            constants = constant_values(tape, m, self.inputs.__getitem__)
            values = {name: constants[i] for name, i in zip(names, tape.scalars, strict=True)}
        else:
            values = {name: symbol(name) for name in names}
        values |= {x: m.number(number(v).value) for x, v in self.held.items() if np.isfinite(v)}
        state = [values[x if x in self.held else initial(x)] for x in self.system.names]
        integrals = Integrals(self.powers, m, symbol) if self.powers else None
        return Start(m.index(0), state, values.__getitem__, integrals)


def _without_tables(node: Expression) -> Expression:
    return number(float(evaluate(node, {"t": 0.0}))) if isinstance(node, Lookup) else node


def _after_zero(
    model: Model, given: Mapping[str, float]
) -> tuple[list[float], Mapping[str, float]]:
    """The state and the inputs, once events at t = 0 have acted and switches have settled."""
    advance = piece_maker(model, _PROBE)
    if not plan_of(model).has_breaks:
        state = list(model.initial_values.values())
        return state, advance(0.0, np.array(state), given).inputs
    run = march(model, np.array([0.0, _MOMENT]), _MOMENT, advance)
    pieces: list[Piece] = [x for start, end, x in run.steps if end - start > _MOMENT * 1e-6]
    if not pieces:
        raise SolveError(adaptive_trajectory(model, run.t).failure or run.failure)
    return run.values[0].tolist(), pieces[0].inputs


def problem_of(model: Model) -> InitialValueProblem:
    """Raises a `SolveError` that names the cause if there is no Taylor series at t = 0."""
    if InitialValueProblem not in model.memo:
        given = {**model.parameters, **{initial(x): v for x, v in model.initial_values.items()}}
        state, inputs = _after_zero(ordinary(model), given)
        given |= model.initial_values
        found = {**inputs, **dict(zip(model.compartments, state, strict=True))}
        held = {name: x for name, x in found.items() if x != given.get(name)}
        system = systems_of(model).at(inputs)
        uses_time = not system.using("t").isdisjoint(names_in(*system.rates))
        powers = powers_of(model, uses_time) if is_fractional(model) else None
        model.memo[InitialValueProblem] = InitialValueProblem(
            model, system, tuple(state), inputs, held, powers
        )
    return model.memo[InitialValueProblem]

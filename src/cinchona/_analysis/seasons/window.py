"""Runs of some equations over one period, from any state, on the compiled solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cinchona._analysis.seasons.tables import repeated
from cinchona._analysis.structure.program import Array
from cinchona._engine.kernel import BRIEF
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    TIME,
    ZERO,
    Expression,
    Lookup,
    Name,
    add,
    fold_all,
    initial,
    names_in,
    rebuild,
)
from cinchona._model.model import Event, Model
from cinchona._solvers.ensemble import run_ensemble

_TOLERANCE = 1e-12
_NEVER = 1e300
# A run ends this share of its length late, so that it takes in an event at its very end.
_OVER = 1e-11
_ORIGIN = "@origin"


class Window:
    """The equations with the clock set to `origin`. An event at that very time has happened.

    `states` are the compartments and changing parameters that `run` takes and gives. The rest
    of `values` is as in the model: `S(0)` keeps its value. `span` has the period with which data
    tables repeat, and the length of the longest run. It `is_brief` if it will have few runs.
    """

    def __init__(
        self,
        owner: Model,
        rates: Mapping[str, Expression],
        events: Sequence[Event],
        states: Sequence[str],
        span: tuple[float, float],
        is_brief: bool = True,
    ) -> None:
        self.states, self._events, (self._period, self._until) = tuple(states), events, span
        self._tables: dict[Lookup, Lookup] = {}
        equations = dict(zip(rates, self._shifted(list(rates.values())), strict=True))
        moved = tuple(self._moved(i, event) for i, event in enumerate(events))
        roots = [*equations.values(), *(x for e in moved for x in (e.trigger, e.period) if x)]
        roots += [value for event in moved for _, value in event.assignments]
        names = [x for x in (*names_in(*roots), *states) if x != "t" and x not in rates]
        definitions = dict.fromkeys([*names, *map(initial, rates)], ZERO)
        key = ("window", is_brief, *equations.items(), moved, *definitions)
        code = owner.compiled.setdefault(key, {BRIEF: True} if is_brief else {})
        self._model = Model(equations, definitions, events=moved).sharing_code(code)

    def _shifted(self, roots: Sequence[Expression]) -> list[Expression]:
        now = add(TIME, Name(_ORIGIN))

        def visit(node: Expression, args: list[Expression]) -> Expression:
            if isinstance(node, Lookup):
                if node not in self._tables:
                    self._tables[node] = repeated(node, self._period, self._until)
                return self._tables[node]
            if isinstance(node, Name) and node.name.endswith("(0)"):
                return Name(f"@{node.name}.")
            return now if node == TIME else rebuild(node, args)

        return fold_all(roots, visit)

    def _moved(self, i: int, event: Event) -> Event:
        trigger, *values = self._shifted([event.trigger, *(x for _, x in event.assignments)])
        assignments = tuple(zip((name for name, _ in event.assignments), values, strict=True))
        if event.kind == "when":
            return Event("when", trigger, assignments)
        return Event(event.kind, Name(f"@first{i}"), assignments, event.period and Name(f"@gap{i}"))

    def _inputs(self, values: Mapping[str, Any], origin: float | None) -> dict[str, Any]:
        found = {f"@{k}." if k.endswith("(0)") else k: v for k, v in values.items()}
        found[_ORIGIN] = origin or 0.0
        for i, event in enumerate(self._events):
            if event.kind == "when":
                continue
            first = evaluate(event.trigger, values) - (origin or 0.0)
            if event.period:
                gap = found[f"@gap{i}"] = evaluate(event.period, values)
                if origin is not None:
                    first = first + gap * np.maximum(np.floor(1e-9 - first / gap) + 1, 0)
            elif origin is not None:
                first = np.where(first > 1e-9 * self._period, first, _NEVER)
            found[f"@first{i}"] = first
        return found

    def run(self, values: Mapping[str, Any], x: Array, origin: float | None, times: Array) -> Array:
        """From states x[run, state] to [run, time, state], or NaN. `None` is the model's start."""
        model, given = self._model, self._inputs(values, origin)
        for name, column in zip(self.states, x.T, strict=True):
            given[initial(name) if name in model.equations else name] = column
        ok = np.isfinite(x).all(1)
        found = np.full((len(x), len(times), len(self.states)), np.nan)
        if not ok.any():
            return found
        varied = {k: np.broadcast_to(given[k], len(x))[ok] for k in model.definitions if k in given}
        times = np.append(times[:-1], times[-1] * (1 + _OVER * bool(self._events)))
        runs = run_ensemble(model, varied, times, _TOLERANCE)
        columns = dict(zip(model.equations, np.moveaxis(runs.values, 2, 0), strict=True))
        columns.update(runs.changed)
        for i, name in enumerate(self.states):
            column = columns[name] if name in columns else x[ok, i, None]
            found[ok, :, i] = np.where(runs.ok[:, None], column, np.nan)
        return found

    def observe(
        self,
        roots: Sequence[Expression],
        values: Mapping[str, Any],
        course: Array,
        origin: float,
        times: Array,
    ) -> list[Array]:
        """Expressions as [run, time], along a `course` of the first states."""
        known = {k: np.reshape(v, (-1, 1)) for k, v in self._inputs(values, origin).items()}
        known |= {"t": times, **dict(zip(self.states, np.moveaxis(course, 2, 0), strict=False))}
        blank = np.zeros(course.shape[:2])
        return [evaluate(root, known) + blank for root in self._shifted(roots)]

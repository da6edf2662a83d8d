"""A model with delays as an ordinary one, in which each delayed value is a variable of its own.

Such a *driven* variable is not integrated: the kernel reads it from the stored past. In the place
of an equation it has its *signal*, the expression whose past it reads. The engine then finds
switches, events and peaks that involve delayed values as it finds any others.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cinchona._model.delays import assigned_names, delayed_name, replace_delays, rests_on, without
from cinchona._model.errors import DataError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    TIME,
    ZERO,
    Apply,
    Expression,
    Lookup,
    Name,
    add,
    call,
    delays_in,
    initial,
    needed,
    rewrite,
    subtract,
)
from cinchona._model.model import Model
from cinchona._model.text import to_text


@dataclass(frozen=True)
class Driven:
    """`name` is `signal`, as it was `length` ago. Until then it is `before`, or the table's row."""

    name: str
    signal: Expression
    length: Expression
    before: Expression = ZERO

    @property
    def length_name(self) -> str:
        return f"the delay of {self.name}"


class _History:
    """Formulas for the values of names at times before 0."""

    def __init__(self, model: Model) -> None:
        self.model, self.changed = model, assigned_names(model) - set(model.equations)
        self.definitions: dict[str, Expression] = {initial(x): Name(x) for x in self.changed}
        self.tables: dict[tuple[Lookup, Expression], Driven] = {}

    def of(self, root: Expression, time: Expression, length: Expression) -> Expression:
        """`root` at `time`, which is `length` ago."""

        def change(node: Expression) -> Expression:
            if isinstance(node, Lookup):
                new = Driven(f"{node.column}, earlier ({len(self.tables)})", node, length)
                return Name(self.tables.setdefault((node, length), new).name)
            if isinstance(node, Name) and node.name.startswith("#"):
                name, more = inner[int(node.name[1:])].args
                return self.of(name, subtract(time, more), add(length, more))
            return self._named(node, time, length) if isinstance(node, Name) else node

        inner = delays_in(root)
        marks = {delay: Name(f"#{i}") for i, delay in enumerate(inner)}
        return rewrite(
            rewrite(root, lambda x: marks.get(x, x) if isinstance(x, Apply) else x), change
        )

    def _named(self, node: Name, time: Expression, length: Expression) -> Expression:
        model, name = self.model, node.name
        if node == TIME:
            return time
        if name in model.equations:
            return self.of(model.history.get(name, Name(initial(name))), time, length)
        if name in self.changed:
            return Name(initial(name))
        if name not in model.named or (model.varying | self.changed).isdisjoint(
            rests_on(model, node)
        ):
            return node
        key = f"{name} at {to_text(time)}"
        if key not in self.definitions:
            self.definitions[key] = self.of(model.named[name], time, length)
        return Name(key)


@dataclass(frozen=True)
class Form:
    """The ordinary `model`. Its compartments are the user's, and then the `driven` variables."""

    model: Model
    driven: tuple[Driven, ...]
    # How many delays lie one inside another.
    depth: int


def _depth(model: Model) -> int:
    depths: dict[str, int] = {}
    for name, root in model.named.items():
        inner = (depths.get(delayed_name(x), 0) + 1 for x in delays_in(root))
        depths[name] = max([0, *inner, *(depths.get(x, 0) for x in needed(model.named, [root]))])
    return max(depths.values(), default=0)


def _make_form(model: Model) -> Form:
    history, driven, stand_ins = _History(model), [], {}
    for delay in model.delays:
        (signal, length), name = delay.args, to_text(delay)
        # The time stops at 0, so that a history which is no longer used cannot overflow.
        begun = call(">=", TIME, length)
        before = history.of(signal, call("if", begun, ZERO, subtract(TIME, length)), length)
        used = needed(history.definitions, [before])
        names = rests_on(model, add(before, *(history.definitions[x] for x in used)))
        if {"t", *(table.name for table in history.tables.values())}.isdisjoint(names):
            driven.append(Driven(name, signal, length, before))
            stand_ins[delay] = Name(name)
        else:
            driven.append(Driven(f"{name}, once begun", signal, length))
            history.definitions[name] = call("if", begun, Name(driven[-1].name), before)
            stand_ins[delay] = Name(name)
    driven += history.tables.values()
    plain = replace_delays(model, stand_ins.__getitem__)
    definitions = {**plain.definitions, **history.definitions}
    for x in driven:
        definitions |= {initial(x.name): x.before, x.length_name: x.length}
    equations = {**plain.equations, **{x.name: x.signal for x in driven}}
    ordinary = replace(plain, equations=equations, definitions=definitions, history={})
    return Form(ordinary, tuple(driven), _depth(model))


def form_of(model: Model, vanished: tuple[bool, ...]) -> Form:
    """The form of `model` when the delays that are marked have length 0. It holds no values."""
    key = ("driven", vanished)
    if key not in model.compiled:
        dropped = {x for x, gone in zip(model.delays, vanished, strict=True) if gone}
        model.compiled[key] = _make_form(without(model, dropped))
    form: Form = model.compiled[key]
    return form


def with_values(form: Form, model: Model) -> Model:
    """The ordinary model, with the parameters and initial values that `model` has."""
    old = form.model.definitions
    new = {x: v for x, v in model.definitions.items() if x not in model.named and v is not old[x]}
    return form.model.redefine(new) if new else form.model


def table_starts(form: Form, ordinary: Model, varied: Mapping[str, Any]) -> dict[str, Any]:
    """The first value of each delayed data table, which must reach back far enough."""
    starts = {}
    for x in form.driven:
        if isinstance(table := x.signal, Lookup):
            (length,) = ordinary.evaluate([x.length], varied)
            if table.times[0] > -(longest := float(np.max(length))):
                raise DataError(
                    f"Column `{table.column}` of {table.path} starts at t = {table.times[0]:.10g}, "
                    f"and a delay needs it from t = {-longest:.10g}. Add earlier rows, or move the "
                    "model's `start:` later."
                )
            starts[initial(x.name)] = evaluate(table, {"t": -length})
    return starts

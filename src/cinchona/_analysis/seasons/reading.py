"""Who is infected, and by which terms, in a model whose rates change.

The model at t = 0 will not do: a rate that is 0 in the dry season would hide its term. So each
function of time is held at a typical value while the structure is read, and is then put back.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._model.calculus import substitute_all
from cinchona._model.expression import (
    ONE,
    TIME,
    ZERO,
    Apply,
    Expression,
    Lookup,
    Name,
    add,
    call,
    fold,
    multiply,
    names_in,
    number,
    rebuild,
    subtract,
)
from cinchona._model.model import KINDS, Model

_GOLDEN = (5**0.5 - 1) / 2


def scattered(count: int) -> Array:
    """Points spread evenly over (0, 1), which no round period or switching time lines up with."""
    return (np.arange(1, count + 1) * _GOLDEN) % 1


def _typical(model: Model, part: Expression) -> float:
    """A mean over every scale of time, kept away from 0 unless the part is 0 throughout."""
    times = (model.until or 365.0) * np.outer([1, 1, 1, 0.03, 30], scattered(2000)).ravel()
    (values,) = model.evaluate([part], now={"t": times})
    values = np.asarray(part.values) if isinstance(part, Lookup) else values + 0 * times
    values = values[np.abs(values) < 1e100]
    if not len(values):
        return 1.0
    mean, size = values.mean(), np.abs(values).mean()
    if values.min() >= 0 and mean > 1e3 * np.median(values) > 0:
        mean = size = np.median(values)
    return float(f"{mean if abs(mean) > 0.1 * size else 0.1 * size:.6g}")


class Reading:
    """`generation` is that of the held model; `in_time` turns its expressions into the model's."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._of_state, self._of_time = set(model.equations), {"t"}
        for name, value in model.named.items():
            for group in (self._of_state, self._of_time):
                if not group.isdisjoint(names_in(value)):
                    group.add(name)
        self._parts: dict[Expression, Name] = {}
        self.system = system_of(self._held_model() if self._changes() else model)
        self.generation = next_generation_of(self.system)
        self.infected = self.generation.infection.infected
        self._named: dict[str, Expression] = {}
        for name, value in model.named.items():
            self._named[name] = self.written_out(value)
        self._back = {name.name: self.written_out(part) for part, name in self._parts.items()}

    def _changes(self) -> bool:
        rates = names_in(*self.model.equations.values())
        return bool(self.model.events) or not self._of_time.isdisjoint(rates)

    def written_out(self, root: Expression) -> Expression:
        """An expression of the model, in t, compartments, parameters and initial values."""
        return substitute_all([root], self._named)[0]

    def in_time(self, roots: Sequence[Expression]) -> list[Expression]:
        return substitute_all([self.system.inline(root) for root in roots], self._back)

    def _is_forcing(self, node: Expression) -> bool:
        names = names_in(node)
        return self._of_state.isdisjoint(names) and not self._of_time.isdisjoint(names)

    def _part(self, node: Expression) -> Name:
        return self._parts.setdefault(node, Name(f"#season{len(self._parts)}"))

    def _hold(self, node: Expression, args: list[Expression]) -> Expression:
        if not isinstance(node, Apply):
            return self._part(node) if node == TIME or isinstance(node, Lookup) else node
        # Sums and products stay, so that `p` and `1 - p` still add up to 1.
        is_plain = node.op in ("+", "*", "neg") or (node.op == "/" and args[1] is node.args[1])
        if not is_plain and self._is_forcing(node):
            return self._part(node)
        if node.op == "if" and self._is_forcing(node.args[0]):
            share = self._part(call("if", node.args[0], ONE, ZERO))
            return add(multiply(share, args[1]), multiply(subtract(ONE, share), args[2]))
        return rebuild(node, args)

    def _assigned(self) -> dict[str, Expression]:
        """Each parameter that events change, at the mean of the values that they give it."""
        model, values = self.model, dict[str, list[float]]()
        for name, value in (pair for event in model.events for pair in event.assignments):
            if name in model.parameters and np.isfinite(new := model.evaluate([value])[0]):
                values.setdefault(name, [model.parameters[name]]).append(new)
        return {name: number(float(np.mean(found))) for name, found in values.items()}

    def _held_model(self) -> Model:
        model = self.model

        def held(root: Expression) -> Expression:
            return fold(root, self._hold)

        changed = replace(
            model,
            equations={name: held(rate) for name, rate in model.equations.items()},
            flows=tuple(replace(flow, rate=held(flow.rate)) for flow in model.flows),
            new_infections={name: held(rate) for name, rate in model.new_infections.items()},
            events=(),
        )
        named = {name: held(value) for name, value in model.named.items()}
        roots = [*changed.equations.values(), *changed.new_infections.values(), *named.values()]
        used = set(names_in(*roots, *(flow.rate for flow in changed.flows)))
        self._parts = {part: name for part, name in self._parts.items() if name.name in used}
        typical = {x.name: number(_typical(model, part)) for part, x in self._parts.items()}
        definitions = {**model.definitions, **named, **self._assigned(), **typical}
        return replace(changed, definitions=definitions)


def unsupported(model: Model) -> str:
    """What gives the model a memory, in words. Empty if nothing does."""
    return " and ".join(KINDS[kind] for kind in ("delays", "fractional") if kind in model.kinds)


def reading_of(model: Model) -> Reading:
    if "reading in time" not in model.memo:
        with np.errstate(all="ignore"):
            model.memo["reading in time"] = Reading(model)
    return model.memo["reading in time"]

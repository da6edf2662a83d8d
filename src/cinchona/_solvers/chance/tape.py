"""Expressions as a list of steps that can be run on numbers or on intervals.

Constants are folded, so a contact rate of 0 links nothing. A sum of compartments, such as `N`,
becomes a *tally*: a count of its own that the flows keep up, and that is never added up again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from cinchona._model.errors import ModelError
from cinchona._model.evaluate import OPERATIONS, to_float
from cinchona._model.expression import Expression, Lookup, Name, Number, fold, needed
from cinchona._model.model import Model

MONOTONE = ("exp", "log", "log10", "sqrt", "sinh", "tanh", "asin", "acos", "atan", "floor")
# `add_product` is a + b*c. `table` reads, at time a, the data that begin at the place held in b.
STEPS = (
    *("+", "*", "/", "^", "<", "<=", "if", "min", "max", "abs", "sin", "cos", "cosh"),
    *("add_product", "table", *MONOTONE),
)


class Step(NamedTuple):
    op: str
    out: int
    operands: tuple[int, ...]


class _Ratio(NamedTuple):
    """`scale` times the slots `above`, over those `below`. Dividing last lets 0/0 count as 0."""

    scale: float
    above: tuple[int, ...]
    below: tuple[int, ...] = ()


# A constant, whole multiples of some slots, or a ratio.
_Term: TypeAlias = float | dict[int, int] | _Ratio


class Tape:
    """Every quantity has a slot. The first are `state`: compartments, then what events change."""

    def __init__(self, model: Model) -> None:
        self._model = model
        changed = (name for event in model.events for name, _ in event.assignments)
        self.state = tuple(dict.fromkeys([*model.compartments, *changed]))
        self.time = len(self.state)
        self.size = self.time + 1
        self.steps: list[Step] = []
        self.constants: dict[int, float] = {}
        self.tallies: dict[int, dict[int, int]] = {}
        # For each data table: its length, whether it is held between rows, its times, its values.
        self.data: list[float] = []
        self._slots: dict[object, int] = {}
        self._made_by: dict[int, int] = {}
        self._terms: dict[str, _Term] = {"t": _Ratio(1.0, (self.time,))}
        for slot, name in enumerate(self.state):
            self._terms[name] = {slot: 1} if name in model.equations else _Ratio(1.0, (slot,))
        self.zero, self.one = self.slot(0.0), self.slot(1.0)

    def add(self, root: Expression) -> int:
        """The slot that will hold `root`."""
        named = self._model.named
        with np.errstate(all="ignore"):
            for name in needed(named, [root], self._terms):
                self._terms[name] = fold(named[name], self._visit)
            return self.slot(fold(root, self._visit))

    def copy(self, slot: int) -> int:
        return self._step("+", slot, self.zero)

    def steps_for(self, slots: Iterable[int]) -> list[int]:
        """The steps that compute `slots`, in order."""
        found, waiting = set(), list(slots)
        while waiting:
            index = self._made_by.get(waiting.pop())
            if index is not None and index not in found:
                found.add(index)
                waiting += self.steps[index].operands
        return sorted(found)

    def slot(self, term: _Term) -> int:
        if isinstance(term, float):
            slot = self._place(repr(term))
            self.constants[slot] = term
            return slot
        if isinstance(term, dict):
            if list(term.values()) == [1]:
                return next(iter(term))
            slot = self._place(frozenset(term.items()))
            self.tallies[slot] = term
            return slot
        slot = self._join("*", term.above or (self.one,))
        if term.below:
            slot = self._step("/", slot, self._join("*", term.below))
        return slot if term.scale == 1 else self._step("*", self.slot(term.scale), slot)

    def _place(self, key: object) -> int:
        if key not in self._slots:
            self._slots[key] = self.size
            self.size += 1
        return self._slots[key]

    def _step(self, op: str, *operands: int) -> int:
        out = self._place((op, operands))
        if out not in self._made_by:
            self._made_by[out] = len(self.steps)
            self.steps.append(Step(op, out, operands))
        return out

    def _join(self, op: str, slots: Sequence[int]) -> int:
        """A balanced tree, so that a change in one of n terms redoes log n steps."""
        if len(slots) == 1:
            return slots[0]
        half = len(slots) // 2
        return self._step(op, self._join(op, slots[:half]), self._join(op, slots[half:]))

    def _visit(self, node: Expression, args: list[_Term]) -> _Term:
        if isinstance(node, Number):
            return to_float(node.value)
        if isinstance(node, Name):
            if node.name not in self._terms:
                self._terms[node.name] = float(self._model.evaluate([node])[0])
            return self._terms[node.name]
        if isinstance(node, Lookup):
            place = self.slot(float(len(self.data)))
            self.data += [len(node.times), node.step, *node.times, *node.values]
            return _Ratio(1.0, (self._step("table", self.time, place),))
        return self._apply(node.op, *args)

    def _ratio(self, term: _Term) -> _Ratio:
        if isinstance(term, _Ratio):
            return term
        return _Ratio(term, ()) if isinstance(term, float) else _Ratio(1.0, (self.slot(term),))

    def _product(self, a: _Term, b: _Term) -> _Term:
        x, y = self._ratio(a), self._ratio(b)
        if x.scale == 0 or y.scale == 0:
            return 0.0
        return _Ratio(x.scale * y.scale, x.above + y.above, x.below + y.below)

    def _sum(self, terms: Sequence[_Term]) -> _Term:
        constant = sum((x for x in terms if isinstance(x, float)), 0.0)
        weights: Counter[int] = Counter()
        for term in terms:
            weights.update(term if isinstance(term, dict) else {})
        if weights and constant.is_integer() and abs(constant) < 1e15:
            weights[self.one] += int(constant)
            constant = 0.0
        tally = {slot: weight for slot, weight in weights.items() if weight}
        parts: list[_Term] = [x for x in terms if isinstance(x, _Ratio)]
        parts += [x for x in (tally, constant) if x]
        if len(parts) <= 1:
            return parts[0] if parts else 0.0
        return _Ratio(1.0, (self._join("+", [self.slot(x) for x in parts]),))

    def _apply(self, op: str, *args: _Term) -> _Term:
        if all(isinstance(x, float) for x in args):
            return float(OPERATIONS[op](*args))
        do, a, b = self._apply, args[0], args[-1]
        match op:
            case "+":
                return self._sum(args)
            case "*":
                return reduce(self._product, args)
            case "/":
                scale, above, below = self._ratio(b)
                return self._product(a, _Ratio(float(np.divide(1, scale)), below, above))
            case "neg":
                return {k: -w for k, w in a.items()} if isinstance(a, dict) else do("*", -1.0, a)
            case "^" if b == 2.0:
                return do("*", do("abs", a), do("abs", a))
            case ">" | ">=":
                return do(op.replace(">", "<"), b, a)
            case "==":
                return do("*", do("<=", a, b), do("<=", b, a))
            case "!=":
                return do("not", do("==", a, b))
            case "not":
                return do("if", a, 0.0, 1.0)
            case "and" | "or":
                return do("min" if op == "and" else "max", *(do("if", x, 1.0, 0.0) for x in args))
            case "if" if isinstance(a, float):
                return args[1] if a else b
            case "ceil":
                return do("neg", do("floor", do("neg", a)))
            case "mod":
                return do("+", a, do("*", -1.0, b, do("floor", do("/", a, b))))
            case "tan":
                return do("/", do("sin", a), do("cos", a))
            case "min" | "max":
                return _Ratio(1.0, (self._join(op, [self.slot(x) for x in args]),))
        if op not in STEPS:
            raise ModelError(f"`simulate` does not take `{op}` of a quantity that changes.")
        return _Ratio(1.0, (self._step(op, *map(self.slot, args)),))

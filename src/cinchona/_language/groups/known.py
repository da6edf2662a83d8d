"""What is known of a value before the model runs: labels, bounds, and which terms are zero.

Every value here is a float or an array of them, with NaN for what is not known. A parameter's
value is used only where it must be, and is then noted in `shaping`, since the expansion holds
for that value alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from cinchona._language.expressions import ALIASES, ARITY
from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.indices import NAMED, NO_LABEL, Env, Indices, chosen, shown, size_of
from cinchona._language.groups.rules import Rules, too_many
from cinchona._language.groups.trees import Loop, free_indices
from cinchona._language.limits import MAX_COMBINATIONS
from cinchona._language.problems import Fault, Place, brief
from cinchona._language.tokens import Token
from cinchona._model.evaluate import OPERATIONS

# Over more combinations than this, a condition on indices is settled with the parameters' values.
LARGE = 2500
# A family's name, its number of subscripts, and "" for its values or "(0)" for its initial values.
Key = tuple[str, int, str]


def key_of(member: Node, part: str = "") -> Key:
    return member.parts[0].value, len(member.parts) - 1, part


class Known:
    def __init__(self) -> None:
        self.indices = Indices()
        self.plain: dict[str, Syntax] = {}
        self.families: dict[Key, Rules] = {}
        # The array of each `data(...)`, by its place in the text, and the indices of its axes.
        self.data: dict[int, tuple[Any, list[str]]] = {}
        # The names that an event or a control changes during a run, and those that were used.
        self.changing: set[str] = set()
        self.shaping: set[str] = set()
        # By slot, the members of a sparse family that something changes, and those not zero.
        self.pinned: dict[Key, Any] = {}
        self._live: dict[Key, Any] = {}
        # The names that `_live` rests on.
        self._relied_on: frozenset[str] = frozenset()
        self._open: set[Key | str] = set()

    def value(self, node: Syntax, env: Env, *, sure: bool = False) -> Any:
        """With `sure`, any constant's value may be used."""
        with np.errstate(all="ignore"):
            return self._sure(node, env) if sure else self._value(node, env, False)

    def _sure(self, node: Syntax, env: Env) -> Any:
        before = set(self.shaping)
        value = self._value(node, env, True)
        if np.isnan(value).all():
            self.shaping = before | self._relied_on
        return value

    def _value(self, node: Syntax, env: Env, sure: bool) -> Any:
        if isinstance(node, Token):
            return self._leaf(node, env, sure)
        rule: Callable[[Node, Env, bool], Any] | None = getattr(self, f"_of_{node.type}", None)
        return rule(node, env, sure) if rule else math.nan

    def _may_use(self, name: str, key: Key | str, sure: bool) -> bool:
        return (sure or name in self.shaping) and not (name in self.changing or key in self._open)

    def _leaf(self, token: Token, env: Env, sure: bool) -> Any:
        name = token.value
        if token.type == "NUMBER":
            return np.float64(name)
        if token.type == "LABEL":
            return np.float64(self.indices.codes.get(name, NO_LABEL))
        if name in env:
            return env[name] * np.float64(1)
        if name not in self.plain:
            return math.pi if name == "pi" else math.nan
        if not self._may_use(name, name, sure):
            return math.nan
        self.shaping.add(name)
        self._open.add(name)
        try:
            return self._value(self.plain[name], {}, True)
        finally:
            self._open.remove(name)

    def _of_group(self, node: Node, env: Env, sure: bool) -> Any:
        return self._value(node.parts[1], env, sure)

    def _of_prefix(self, node: Node, env: Env, sure: bool) -> Any:
        sign, x = node.parts[0].value, self._value(node.parts[1], env, sure)
        return x if sign == "+" else -x if sign == "-" else 1 - abs(np.sign(x))

    def _of_sum(self, node: Node, env: Env, sure: bool) -> Any:
        total = self._value(node.parts[0], env, sure)
        for sign, part in zip(node.parts[1::2], node.parts[2::2], strict=True):
            x = self._value(part, env, sure)
            total = total + x if sign.value == "+" else total - x
        return total

    def _of_term(self, node: Node, env: Env, sure: bool) -> Any:
        total = self._value(node.parts[0], env, sure)
        zero = total == 0
        for sign, part in zip(node.parts[1::2], node.parts[2::2], strict=True):
            x = self._value(part, env, sure)
            total, zero = (total * x, zero | (x == 0)) if sign.value == "*" else (total / x, zero)
        return np.where(zero, 0.0, total)[()]

    def _of_power(self, node: Node, env: Env, sure: bool) -> Any:
        return np.float_power(*(self._value(part, env, sure) for part in node.parts))

    def _of_test(self, node: Node, env: Env, sure: bool) -> Any:
        if not sure and size_of(env) > LARGE and free_indices(node, env):
            return self._sure(node, env)
        sides = [self._value(part, env, sure) for part in node.parts[::2]]
        tests = (
            np.where(np.isnan(a + b), math.nan, OPERATIONS[sign.value](a, b))[()]
            for a, sign, b in zip(sides, node.parts[1::2], sides[1:], strict=False)
        )
        return reduce(_both, tests)

    def _of_both(self, node: Node, env: Env, sure: bool) -> Any:
        return reduce(_both, (abs(np.sign(self._value(x, env, sure))) for x in node.parts))

    def _of_either(self, node: Node, env: Env, sure: bool) -> Any:
        return 1 - reduce(_both, (1 - abs(np.sign(self._value(x, env, sure))) for x in node.parts))

    def _of_call(self, node: Node, env: Env, sure: bool) -> Any:
        head, arguments = node.parts[0], node.parts[2].parts
        if head.type == "member":
            # A member that is zero was zero in the past too.
            return np.where(self._of_member(head, env, False) == 0, 0.0, math.nan)[()]
        name = ALIASES.get(head.value, head.value)
        if name not in ARITY or len(arguments) != (ARITY[name] or max(len(arguments), 2)):
            return math.nan
        values = [self._value(argument, env, sure) for argument in arguments]
        result = OPERATIONS[name](*values)
        return np.where(np.isnan(values[0]), math.nan, result)[()]

    def _of_step(self, node: Node, env: Env, sure: bool) -> Any:
        index, by = node.parts[0].value, self._sure(node.parts[1], env)
        return self.indices.step(index, env[index], by) * 1.0

    def _of_data(self, node: Node, env: Env, sure: bool) -> Any:
        if node.start not in self.data:
            raise Fault(node, "A list needs a declared index on the left, as in `g[a] = 1, 2`.")
        values, axes = self.data[node.start]
        return values[tuple(self.indices.position(axis, env[axis]) for axis in axes)]

    def item(self, node: Node, env: Env) -> Any:
        """Which value of a list belongs to these labels."""
        return self._of_data(node, env, False)

    def _of_items(self, node: Node, env: Env, sure: bool) -> Any:
        which = np.asarray(self.item(node, env))
        values = np.full(which.shape, math.nan)
        for number in np.unique(which):
            here = which == number
            values[here] = self._value(node.parts[number], chosen(env, here), sure)
        return values[()]

    def _of_over(self, node: Node, env: Env, sure: bool) -> Any:
        if not sure or size_of(env) > 1:
            return math.nan
        inner = self.across(node, env)
        terms = self._value(node.parts[0], inner, True)
        return np.broadcast_to(terms, np.shape(inner[node.parts[1].value])).sum()

    def _of_member(self, node: Node, env: Env, sure: bool) -> Any:
        key = key_of(node)
        if (family := self.families.get(key)) is None:
            return math.nan
        usable = self._may_use(key[0], key, sure)
        if not (usable or family.sparse):
            return math.nan
        slots = family.slots[family.cells([self.labels(part, env) for part in node.parts[1:]])]
        if not usable:
            return np.where(self.live(key)[slots], math.nan, 0.0)[()]
        self.shaping.add(key[0])
        return self._members(key, np.atleast_1d(slots), True).reshape(np.shape(slots))[()]

    def _members(self, key: Key, slots: Any, sure: bool) -> Any:
        values = np.full(len(slots), math.nan)
        self._open.add(key)
        try:
            for rule, which, env in self.families[key].by_rule(slots):
                values[which] = self._value(rule.value, env, sure)
        finally:
            self._open.remove(key)
        return values

    def live(self, key: Key) -> Any:
        """By slot, whether a member may be other than zero. One that is named alone always may."""
        if key not in self._live:
            family = self.families[key]
            self._live[key] = live = np.ones(family.starts[-1] + 1, bool)
            if family.sparse and key not in self._open:
                slots = family.winners
                with np.errstate(all="ignore"):
                    found = self._members(key, slots, False) != 0
                live[slots], self._relied_on = found, frozenset(self.shaping)
                for rule, start in zip(family.rules, family.starts, strict=False):
                    live[start] |= not rule.env or len(rule.line.node.parts) > 2
                    if len(rule.line.node.parts) > 2:  # It has a range, so it is meant to change.
                        live[start : start + rule.size] = True
                live |= self.pinned.get(key, False)
        return self._live[key]

    def pin(self, key: Key, slots: Any) -> bool:
        """Keep these members though they are zero. Says whether that is news."""
        if self.live(key)[slots].all():
            return False
        self.pinned.setdefault(key, np.zeros(len(self.live(key)), bool))[slots] = True
        self._live.clear()
        return True

    def labels(self, node: Syntax, env: Env) -> Any:
        """The codes that a subscript stands for, with `NO_LABEL` where it is none."""
        if isinstance(node, Token) and node.type == "NAME" and node.value in env:
            return env[node.value]
        value = self.value(node, env, sure=True)
        with np.errstate(all="ignore"):
            whole = np.round(value)
            good = (abs(value - whole) <= 1e-9) & (whole >= 0) & (whole < 2 * NAMED)
        return np.where(good, whole, NO_LABEL).astype(np.int32)

    def whole(self, node: Syntax, env: Env) -> Any:
        """The value of a bound."""
        value = self.value(node, env, sure=True)
        if np.isnan(value).any():
            raise Fault(
                node,
                "This must be a label, or be made of numbers and of parameters that no event or "
                "control changes.",
            )
        if not np.isfinite(value).all() or (odd := abs(value - np.round(value)) > 1e-9).any():
            first = np.ravel(value)[np.argmax(odd) if np.isfinite(value).all() else 0]
            raise Fault(node, f"This must be a whole number, and it is {first:g}.")
        return np.round(value)

    def spread(self, env: Env, index: str, choices: Sequence[Syntax], place: Place) -> Env:
        """Each combination in `env` with each label of `index`, or each among `choices`."""
        labels = self.indices.labels[index]
        count = size_of(env)
        if count * len(labels) > MAX_COMBINATIONS:
            raise Fault(place, too_many(count * len(labels)))
        keep = np.zeros((count, len(labels)), bool) if choices else None
        for choice in choices:
            ends = choice.parts if isinstance(choice, Node) and choice.type == "span" else [choice]
            keep |= self._between(index, ends, env)
        wide = {name: np.repeat(codes, len(labels)) for name, codes in env.items()}
        wide[index] = np.tile(labels, count)
        return wide if keep is None else chosen(wide, keep.ravel())

    def _between(self, index: str, ends: list[Syntax], env: Env) -> Any:
        codes = [np.reshape(self.whole(end, env), (-1, 1)) for end in ends]
        places = [self.indices.position(index, code) for code in codes]
        # A range of numbers that runs backwards is empty, as `1..n - 1` is when n is 1.
        empty = (codes[0] > codes[-1]) & (index not in self.indices.listed)
        for end, code, place in zip(ends, codes, places, strict=True):
            if (outside := (place < 0) & ~empty).any():
                label = self.indices.text(int(np.broadcast_to(code, outside.shape)[outside][0]))
                raise Fault(
                    end,
                    f"{brief(label)} is not a label of {brief(shown(index))}, which has "
                    f"{self.indices.listing(index)}.",
                )
        order = np.arange(len(self.indices.labels[index]))
        return (places[0] <= order) & (order <= places[-1]) & ~empty

    def across(self, total: Node, env: Env) -> Env:
        """The combinations that a sum runs over."""
        return self.spread(env, total.parts[1].value, total.parts[2:], total)

    def combinations(self, free: dict[str, Token], loops: Sequence[Loop], env: Env) -> Env:
        """`env` with every label of the `free` indices that the loops allow."""
        for name, token in free.items():
            if name not in env and all(loop.name.value != name for loop in loops):
                env = self.spread(env, name, [], token)
        for loop in loops:
            if loop.name.value not in env:
                env = self.spread(env, loop.name.value, loop.choices, loop.name)
        return env


def _both(a: Any, b: Any) -> Any:
    """`and` of values that are 0, 1 or unknown."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)[()]

"""One expression with given labels, as a tree of plain names, without its terms that are zero."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cinchona._language.expressions import ARITY
from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.book import Book
from cinchona._language.groups.indices import NO_LABEL, Env, chosen, rows, size_of
from cinchona._language.groups.known import LARGE, Key, key_of
from cinchona._language.groups.trees import (
    descend,
    free_indices,
    is_call,
    node_at,
    token_at,
    with_parts,
)
from cinchona._language.problems import Fault, Place, brief
from cinchona._language.tokens import Token
from cinchona._model.model import SUMMARIES

# A shorter sum is written out wherever it is used. A longer one is given a name if it is shared.
_SHORT = 8


def is_zero(node: Syntax) -> bool:
    return node[:2] == ("NUMBER", "0")


def number_at(place: Place, value: float) -> Syntax:
    token = token_at(place, "NUMBER", repr(abs(float(value))).removesuffix(".0"))
    return node_at(place, "prefix", token_at(place, "MINUS", "-"), token) if value < 0 else token


def _joined(place: Place, kind: str, parts: list[Any]) -> Syntax:
    return parts[0] if len(parts) == 1 else Node(kind, parts, place.start, place.end)


class Terms:
    """`use` is told of each member that is used, and gives what stands for it."""

    def __init__(self, book: Book, use: Callable[[Node, Key, int, str], Syntax]) -> None:
        self.book, self.known, self.indices, self.use = book, book.known, book.indices, use
        # The definition of each shared sum, by its name; or None where no name may be made.
        self.shared: dict[str, Node] | None = None
        # The families whose name means nothing by itself, each with its subscripts.
        self._bare = {
            name: ", ".join(next(iter(axis), "...") for axis in axes)
            for (name, _), axes in book.meanings.axes.items()
            if name not in book.names
            and name not in (*ARITY, *SUMMARIES, "t", "pi", "table", "incidence")
        }
        self._names: dict[tuple[int, ...], Syntax] = {}
        self._sums: dict[int, tuple[Node, list[str], Node | None]] = {}

    def write(self, node: Syntax, env: Env) -> Syntax:
        if isinstance(node, Token):
            if node.type == "NAME" and node.value in env:
                return number_at(node, env[node.value])
            if node.type == "NAME" and node.value in self._bare:
                member = f"{node.value}[{self._bare[node.value]}]"
                total = f"sum({member}, {self._bare[node.value]})"
                raise Fault(
                    node,
                    f"{brief(node.value)} has a value for each group. Write {brief(member)}, or "
                    f"{brief(total)} for the total.",
                )
            return node
        if rule := getattr(self, f"_of_{node.type}", None):
            return rule(node, env)
        return with_parts(node, lambda part: self.write(part, env))

    def codes(self, member: Node, env: Env) -> tuple[int, ...]:
        return tuple([int(self.known.labels(part, env)) for part in member.parts[1:]])

    def _of_member(self, node: Node, env: Env) -> Syntax:
        codes, key = self.codes(node, env), key_of(node)
        if key not in self.known.families:
            key = key_of(node, "(0)")
        family = self.known.families.get(key)
        if family is None or (slot := family.slot(codes)) < 0:
            raise self.undefined(node, codes, env)
        if family.sparse and not key[2] and not self.known.live(key)[slot]:
            return token_at(node, "NUMBER", "0")
        return self.use(node, key, slot, self.indices.plain(key[0], codes))

    def undefined(self, node: Node, codes: tuple[int, ...], env: Env) -> Fault:
        base, axes = node.parts[0].value, self.book.meanings.axes
        others = [key for key in self.known.families if key[0] == base]
        if others and all(key[1] != len(codes) for key in others):
            count = f"{others[0][1]} subscript{'s' * (others[0][1] > 1)}"
            return Fault(node, f"{brief(base)} has {count}, not {len(codes)}.")
        for axis, (part, code) in enumerate(zip(node.parts[1:], codes, strict=True)):
            index = next(iter(free_indices(part, env)), None)
            if index is None:
                self.known.whole(part, env)
            if code == NO_LABEL or (index and self.indices.position(index, code) < 0):
                return self.book.past_the_end(part, index)
            shape = (base, len(codes))
            if shape in axes and code not in self.book.meanings.labels(shape, axis).values():
                return self.book.meanings.unknown_label(node, axis, self.indices.text(code))
        name = self.indices.written(base, codes)
        if base in self.book.names and not others:
            return Fault(node, f"{brief(base)} has no subscripts where it is defined.")
        if not others:
            name = self.book.report.text[node.start : node.end] if env else name
            name = name if name.startswith(f"{base}[") and name.endswith("]") else f"{base}[...]"
        if base in self.book.compartments:
            return Fault(
                node, f"{brief(name)} has no initial value. Add {brief(name + '(0) = 0')}."
            )
        return Fault(node, f"{brief(name)} is not defined. Add {brief(name + ' = ...')}.")

    def _of_data(self, node: Node, env: Env) -> Syntax:
        if math.isnan(value := self.known.value(node, env)):
            raise Fault(node, "A file cannot be read here.")
        return number_at(node, value)

    def _of_items(self, node: Node, env: Env) -> Syntax:
        return self.write(node.parts[self.known.item(node, env)], env)

    def _of_group(self, node: Node, env: Env) -> Syntax:
        return self.write(node.parts[1], env)

    def _of_prefix(self, node: Node, env: Env) -> Syntax:
        sign, operand = node.parts[0], self.write(node.parts[1], env)
        if is_zero(operand) and sign.type != "NOT":
            return operand
        return node_at(node, "prefix", sign, operand)

    def _of_sum(self, node: Node, env: Env) -> Syntax:
        parts: list[Any] = []
        for sign, part in zip([None, *node.parts[1::2]], node.parts[::2], strict=True):
            if is_zero(term := self.write(part, env)) and env:
                continue
            if parts:
                parts += [sign, term]
            else:
                negative = sign and sign.type == "MINUS"
                parts = [node_at(part, "prefix", sign, term) if negative else term]
        return _joined(node, "sum", parts or [token_at(node, "NUMBER", "0")])

    def _of_term(self, node: Node, env: Env) -> Syntax:
        parts, fault = list(node.parts), None
        for place in range(0, len(parts), 2):
            try:
                parts[place] = self.write(parts[place], env)
            except Fault as found:
                # `x[k + 1]*(k < n)` never reaches past the end.
                fault = fault or found
            if env and is_zero(parts[place]) and (place == 0 or parts[place - 1].type == "TIMES"):
                return parts[place]
        if fault:
            raise fault
        return _joined(node, "term", parts)

    def _settled(self, node: Syntax, env: Env) -> float:
        """The value of a condition on indices, or NaN."""
        return float(self.known.value(node, env)) if env else math.nan

    def _of_test(self, node: Node, env: Env) -> Syntax:
        if not math.isnan(value := self._settled(node, env)):
            return number_at(node, value)
        return with_parts(node, lambda part: self.write(part, env))

    _of_both = _of_either = _of_test

    def _of_step(self, node: Node, env: Env) -> Syntax:
        raise Fault(node, "The number of labels to go on must be a constant.")

    def _of_call(self, node: Node, env: Env) -> Syntax:
        arguments = node.parts[2].parts
        chooses = is_call(node, "if") and len(arguments) == 3
        if chooses and not math.isnan(value := self._settled(arguments[0], env)):
            return self.write(arguments[1 if value else 2], env)
        if is_call(node, "data") and arguments[0].type == "STRING":
            raise Fault(node, 'Give the data a name with subscripts: `N[a] = data("ages.csv")`.')
        written = with_parts(node, lambda part: self.write(part, env))
        return written.parts[0] if is_zero(written.parts[0]) else written

    def _plan(self, total: Node) -> tuple[Node, list[str], Node | None]:
        """A sum, its free indices, and a product of it that shares more, if there is one.

        `sum(c[i]*c[j]*I[j], j)` is `c[i]*sum(c[j]*I[j], j)`, and all then share one sum.
        """
        if id(total) not in self._sums:
            free, product = list(free_indices(total, self.indices)), None
            term, index = total.parts[0], total.parts[1].value
            size = math.prod(len(self.indices.labels[name]) for name in (*free, index))
            if term.type == "term" and size > LARGE:
                sides: dict[bool, list[Syntax]] = {False: [], True: []}
                times, one = token_at(term, "TIMES", "*"), token_at(term, "NUMBER", "1")
                for sign, part in zip([times, *term.parts[1::2]], term.parts[::2], strict=True):
                    sides[index in free_indices(part, self.indices)] += [sign, part]
                inside = sides[True][1:] if sides[True][:1] == [times] else [one, *sides[True]]
                inner = node_at(total, "over", _joined(term, "term", inside), *total.parts[1:])
                if len(free_indices(inner, self.indices)) < len(free):
                    product = node_at(total, "term", inner, *sides[False])
            self._sums[id(total)] = (total, free, product)
        return self._sums[id(total)]

    def _of_over(self, node: Node, env: Env) -> Syntax:
        _, free, product = self._plan(node)
        if product:
            return self.write(product, env)
        own = {name: env[name] for name in free}
        if self.shared is None or len(own) == len(env):
            return self._added(node, own)
        key = (id(node), *own.values())
        if key not in self._names:
            total = self._added(node, own)
            if isinstance(total, Node) and total.type == "sum" and len(total.parts) > 2 * _SHORT:
                total = self._named(node, total, key[1:], self.shared)
            self._names[key] = total
        return self._names[key]

    def _named(
        self, node: Node, total: Node, codes: tuple[int, ...], shared: dict[str, Node]
    ) -> Syntax:
        heads = [x.value for x in descend(total.parts[0]) if x.type == "NAME"]  # type: ignore[union-attr]
        if not heads:
            return total
        members = [
            x.parts[0].value for x in descend(node) if isinstance(x, Node) and x.type == "member"
        ]
        subject = next(
            (x for x in members if x in self.book.compartments), members[0] if members else "of"
        )
        name = self.indices.plain(f"sum_{subject}", codes)
        while name in shared or name in self.book.names or self.book.meanings.spelled(name):
            name += "_"
        head = token_at(node, "NAME", name)
        shared[name] = node_at(node, "definition", head, total)
        return head

    def _kept(self, node: Node, env: Env) -> Env:
        """The combinations of a sum whose terms may be other than zero."""
        inner = self.known.across(node, env)
        if size_of(inner) <= _SHORT:
            return inner
        keep = self.known.value(node.parts[0], inner) != 0
        return chosen(inner, np.broadcast_to(keep, size_of(inner)))

    def _added(self, node: Node, env: Env) -> Syntax:
        plus, parts = token_at(node, "PLUS", "+"), []
        for labels in rows(self._kept(node, env)):
            if not is_zero(term := self.write(node.parts[0], labels)):
                parts += [plus, term]
        return _joined(node, "sum", parts[1:] or [token_at(node, "NUMBER", "0")])

    def count(self, node: Syntax, env: Env) -> int:
        """About how many names and numbers `write` would give for all of `env`."""
        if isinstance(node, Token):
            return size_of(env) * (node.type in ("NAME", "NUMBER"))
        if node.type in ("member", "data", "items"):
            return size_of(env)
        if node.type != "over":
            return sum(self.count(part, env) for part in node.parts)
        _, free, product = self._plan(node)
        if product:
            return self.count(product, env)
        own = {name: env[name] for name in free}
        if own and len(own) < len(env) and size_of(env):
            own = dict(zip(own, np.unique(np.stack(list(own.values())), axis=1), strict=True))
        each = self.count(node.parts[0], self._kept(node, own))
        return each * (size_of(env) // max(size_of(own), 1) if self.shared is None else 1)

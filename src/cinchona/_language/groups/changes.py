"""Indexed events and scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.indices import Env, rows, size_of
from cinchona._language.groups.known import Key, key_of
from cinchona._language.groups.members import Members
from cinchona._language.groups.rules import Rules
from cinchona._language.groups.trees import Line, free_indices, head_of, node_at, token_at
from cinchona._language.limits import MAX_EVENTS
from cinchona._language.tokens import Token


class Changes:
    def __init__(self, members: Members) -> None:
        self.members, self.terms, self.book = members, members.terms, members.book
        self.known, self.report, self.families = members.known, members.report, members.families
        self.indices = members.indices

    def keep_targets(self) -> None:
        """A member of a sparse family stays if an event, a scenario or a control may raise it."""
        lists = [x for x in self.book.lines if x.node.type in ("event", "scenario", "controls")]
        found = []
        for line in lists if any(map(self.members.is_lazy, self.families)) else []:
            for part in line.node.parts[-1].parts if isinstance(line.node.parts[-1], Node) else []:
                if part.type != "change":
                    part = node_at(part, "change", part, token_at(part, "NUMBER", "1"))
                for change in self.members.of_family(part):
                    with self.report.attempt():
                        free = free_indices(line.node.parts[1], self.indices)
                        outer = self.known.combinations(free, (), {})
                        inner = self.known.combinations(
                            free_indices(change, self.indices), line.loops, outer
                        )
                        member = head_of(change.parts[0])
                        if isinstance(member, Node) and key_of(member) in self.families:
                            found.append((member, change.parts[1], inner))
        while any([self._pin(*change) for change in found]):  # noqa: C419
            pass

    def _pin(self, member: Node, value: Syntax, env: Env) -> bool:
        key, count = key_of(member), size_of(env)
        family = self.families[key]
        slots = family.slots[family.cells([self.known.labels(x, env) for x in member.parts[1:]])]
        slots = np.broadcast_to(slots, count)
        raised = value.type == "items" or not env or self.known.value(value, env) != 0
        return self.known.pin(key, slots[np.broadcast_to(raised, count) & (slots >= 0)])

    def event(self, line: Line) -> Iterator[Node]:
        """An index in the trigger makes an event for each label."""
        *head, body = line.node.parts
        free = {k for part in head for k in free_indices(part, self.indices)}
        env = self.members.combinations(
            line._replace(loops=tuple(x for x in line.loops if x.name.value in free)), *head
        )
        if size_of(env) > MAX_EVENTS:
            self.report.stop(head[1], f"The model passes the limit of {MAX_EVENTS:,} events.")
        for labels in rows(env):
            written = [self.terms.write(part, labels) for part in head]
            yield line.node._replace(parts=[*written, self._changes(line, body, labels)])

    def scenario(self, line: Line) -> list[Node]:
        keyword, name, *body = line.node.parts
        with self.members.unshared():
            changes = [self._changes(line, part, {}) for part in body]
        return [line.node._replace(parts=[keyword, name, *changes])]

    def _changes(self, line: Line, body: Node, labels: Env) -> Node:
        outer = {name: np.array([code], np.int32) for name, code in labels.items()}
        changes, nodes = [], []
        for change in (x for part in body.parts for x in self.members.of_family(part)):
            if isinstance(head_of(change.parts[0]), Token):
                self.book.require_bound(change, labels)
                changes.append(self.terms.write(change, labels))
            else:
                used = free_indices(change, self.indices)
                loops = tuple(loop for loop in line.loops if loop.name.value in used)
                nodes.append((line._replace(loops=loops), change))
        for key, rules in self.book.rules_of(nodes, outer).items():
            slots = self._changed(key, rules)
            for rule, _, env in rules.by_rule(slots):
                self.members.spend(rule.value, env)
            for rule, env, codes in map(rules.at, slots.tolist()):
                self.terms.write(rule.member, env)  # It must exist, and is now in use.
                changes.append(self.members.member(rule, env, codes))
        return body._replace(parts=changes)

    def _changed(self, key: Key, rules: Rules) -> Any:
        """The slots of `rules`, without those that leave a zero as it is."""
        slots, family = rules.winners, self.families.get(key)
        if family is None or not self.members.is_lazy(key):
            return slots
        codes = [
            np.concatenate(axis)[slots]
            for axis in zip(*(x.codes for x in rules.rules), strict=True)
        ]
        return slots[self.known.live(key)[family.slots[family.cells(codes)]]]

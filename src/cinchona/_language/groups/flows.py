"""An indexed flow as a flow for each combination of labels, without those that are zero."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from cinchona._language.declare import flow_ends
from cinchona._language.grammar import Node
from cinchona._language.groups.indices import Env, rows, size_of
from cinchona._language.groups.known import key_of
from cinchona._language.groups.members import Members
from cinchona._language.groups.trees import Line, head_of
from cinchona._language.problems import brief


class Flows:
    def __init__(self, members: Members) -> None:
        self.members, self.terms, self.book = members, members.terms, members.book
        self.known, self.report, self.families = members.known, members.report, members.families
        self._ends: dict[tuple[str, str], tuple[Node, int]] = {}

    def write(self, line: Line) -> Iterator[Node]:
        node, rate = line.node, line.node.parts[-1]
        env = self.members.combinations(line, *filter(None, flow_ends(node)))
        self.book.require_bound(rate, env)
        count = size_of(env)
        keep = np.broadcast_to(self.known.value(rate, env) != 0 if env else True, count).copy()
        for end in filter(None, flow_ends(node)):
            # Each compartment keeps one flow, even of nothing, so that it stays a compartment.
            if isinstance(member := head_of(end), Node) and not keep.all():
                keep[self._first_of_each(member, env, flow_ends(node), keep)] = True
        env = {name: codes[keep] for name, codes in env.items()}
        self.members.spend(rate, env)
        for labels in rows(env):
            parts = [
                part if part.type == "ARROW" else self.members.compartment(part, labels, moves=True)
                for part in node.parts[:-1]
            ]
            names = [str(head_of(part)[1]) for part in parts]
            if env and len(parts) == 3 and names[0] == names[2]:
                continue
            if len(parts) == 3:
                self._note_ends(node, names[0], names[2], count)
            yield node._replace(parts=[*parts, self.terms.write(rate, labels)])

    def _first_of_each(self, member: Node, env: Env, ends: Any, keep: Any) -> Any:
        """A combination for each of the end's compartments that nothing else would declare."""
        starts = self.families.get(key_of(member, "(0)"))
        if starts is None:
            return 0

        def cells(end: Node) -> Any:
            codes = [self.known.labels(part, env) for part in end.parts[1:]]
            return np.broadcast_to(starts.cells(codes), len(keep))

        own, usable = cells(member), np.ones(len(keep), bool)
        heads: list[Any] = [head_of(end) for end in ends if end]
        if len(heads) == 2 and all(
            x.type == "member" and key_of(x) == key_of(member) for x in heads
        ):
            usable = cells(heads[0]) != cells(heads[1])
        first = np.full(len(starts.slots), -1)
        first[own[usable][::-1]] = np.flatnonzero(usable)[::-1]
        first[own[keep & usable]] = -1
        first[-1] = -1
        return first[first >= 0]

    def _note_ends(self, node: Node, source: str, sink: str, count: int) -> None:
        other, size = self._ends.setdefault((source, sink), (node, count))
        if size != count:
            self.report.warn(
                max(node, other, key=lambda x: x.start),
                f"Two statements move {brief(source)} to {brief(sink)}, and flows add up (see "
                f"line {self.report.line(min(node, other, key=lambda x: x.start))}). To replace "
                "a rate for one group, give that group its own value of a parameter.",
            )

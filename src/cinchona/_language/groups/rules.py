"""Which statement defines each member of a family: the most specific of those that cover it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.indices import Codes, Env, Indices, chosen, positions, size_of
from cinchona._language.groups.trees import Line
from cinchona._language.limits import MAX_COMBINATIONS
from cinchona._language.problems import Fault, Report, brief

# A matrix with more members than this keeps only those that are used and not zero.
_KEPT_WHOLE = 100


@dataclass
class Rule:
    """A statement with subscripts on its left, and all the members that it covers."""

    line: Line
    member: Node
    value: Syntax
    env: Env
    # The label in each subscript, for each combination in `env`.
    codes: list[Codes]

    @property
    def size(self) -> int:
        return size_of(self.env)

    @property
    def breadth(self) -> tuple[int, int, bool]:
        """Of two rules with the same members, the one with fewer indices, or a `for`, wins."""
        return self.size, len(self.env), not self.line.loops


class Rules:
    """The rules for one family's values, initial values, equations or histories."""

    def __init__(self, name: str, rules: list[Rule], indices: Indices, report: Report) -> None:
        self.name, self.indices = name, indices
        self.rules = sorted(rules, key=lambda rule: rule.breadth)
        self.axes = [
            _distinct(np.concatenate(codes))
            for codes in zip(*(rule.codes for rule in rules), strict=True)
        ]
        self.shape = tuple(map(len, self.axes))
        self._places = [{code: i for i, code in enumerate(axis.tolist())} for axis in self.axes]
        if math.prod(self.shape) > MAX_COMBINATIONS:
            report.stop(rules[0].member, too_many(math.prod(self.shape)))
        self.starts = np.cumsum([0, *(rule.size for rule in self.rules)]).tolist()
        # For each member, its number among all the rules' combinations. The last cell is no member.
        self.slots = np.full(math.prod(self.shape) + 1, -1, np.int32)
        self.sparse = len(self.axes) > 1 and self.starts[-1] > _KEPT_WHOLE
        for number, rule in enumerate(self.rules):
            with report.attempt():
                self._claim(number, rule, report)

    def cells(self, codes: list[Any]) -> Any:
        """The place in `slots` of each member."""
        cell, known = 0, True
        for axis, code in zip(self.axes, codes, strict=True):
            place = positions(axis, code)
            cell, known = cell * len(axis) + place, known & (place >= 0)
        return np.where(known, cell, len(self.slots) - 1)

    def slot(self, codes: tuple[int, ...]) -> int:
        cell = 0
        for places, code in zip(self._places, codes, strict=True):
            if code not in places:
                return -1
            cell = cell * len(places) + places[code]
        return int(self.slots[cell])

    def at(self, slot: int) -> tuple[Rule, Env, tuple[int, ...]]:
        """The rule, the labels of its indices, and the member."""
        number = bisect_right(self.starts, slot) - 1
        rule, row = self.rules[number], slot - self.starts[number]
        env = {name: int(codes[row]) for name, codes in rule.env.items()}
        return rule, env, tuple(int(codes[row]) for codes in rule.codes)

    def by_rule(self, slots: Any) -> Iterator[tuple[Rule, Any, Env]]:
        """Each rule that owns some of `slots`, which they are, and its indices there."""
        owners = np.searchsorted(self.starts, slots, side="right") - 1
        for number in np.flatnonzero(np.bincount(owners + 1)[1:]):
            which, rule = owners == number, self.rules[number]
            yield rule, which, chosen(rule.env, slots[which] - self.starts[number])

    @property
    def winners(self) -> Any:
        """The slot of every member."""
        return self.slots[self.slots >= 0]

    def _claim(self, number: int, rule: Rule, report: Report) -> None:
        cells = self.cells(rule.codes)
        earlier = self.slots[cells]
        own = np.arange(self.starts[number], self.starts[number + 1], dtype=np.int32)
        self.slots[cells] = slots = np.where(earlier < 0, own, earlier)
        if (twice := self.slots[cells] != slots).any():
            member = self._written(int(own[twice][0]))
            raise Fault(rule.member, f"This defines {member} more than once.")
        if not (earlier >= 0).any():
            return
        covered = np.zeros(len(self.slots), bool)
        covered[cells] = True
        shared = earlier[earlier >= 0]
        for other, which, _ in self.by_rule(shared):
            if other.breadth == rule.breadth or not covered[self.cells(other.codes)].all():
                first, last = sorted((rule.member, other.member), key=lambda node: node.start)
                raise Fault(
                    last,
                    f"{self._written(int(shared[which][0]))} is defined twice: first on line "
                    f"{report.line(first)}, and neither statement is more specific. Narrow one "
                    "with `for`, or remove it.",
                )
            written = report.text[other.member.start : other.member.end]
            if other.line.node.type == "definition" and "[" not in written:
                report.warn(
                    other.member,
                    f"{brief(written)} is {self._written(int(shared[which][0]))}, so this "
                    f"overrules line {report.line(rule.member)}. If that is not meant, rename it.",
                )

    def _written(self, slot: int) -> str:
        return brief(self.indices.written(self.name, self.at(slot)[2]))


def _distinct(codes: Codes) -> Codes:
    """Sorted and without repeats, at a cost that is linear for a run of numbers."""
    if len(codes) and int(codes.max()) - (low := int(codes.min())) < len(codes):
        return (np.flatnonzero(np.bincount(codes - low)) + low).astype(np.int32)
    return np.unique(codes)


def too_many(count: int) -> str:
    return (
        f"This runs over {count:,} combinations of labels, and the limit is {MAX_COMBINATIONS:,}. "
        "Use fewer groups, or name the neighbours directly, as in `x[i + 1]`."
    )

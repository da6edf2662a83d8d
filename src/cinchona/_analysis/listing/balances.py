"""The indexed equations that indexed flows add up to."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from cinchona._language.groups.pattern import Written, family_name, subscripts_of
from cinchona._model.expression import Apply, Expression, Name, add, call, negate, rewrite
from cinchona._model.groups import Family
from cinchona._model.model import Model

_SHIFTED = re.compile(r"(\w+)(?: ([+-]) (\d+))?")
_WORD = re.compile(r"([^\W\d]\w*)((?: [+-] \d+(?![\w.*/^]))?)")
_MOST_EQUATIONS = 8


class Irregular(Exception):
    """The flows do not add up to a few equations."""


class _Term(NamedTuple):
    """A gain or a loss, and the labels that it reaches in each subscript."""

    rate: Expression
    reach: list[frozenset[str]]


def _renamed(root: Expression, names: Mapping[str, tuple[str, int]]) -> Expression:
    """With each index in `names` as another index and a shift."""

    def word(match: re.Match[str]) -> str:
        if match[1] not in names:
            return match[0]
        index, shift = names[match[1]]
        before = match.string[: match.start()].rstrip()
        after = match.string[match.end() :]
        if shift and (before.endswith(("*", "/", "-", "^")) or after.startswith(("*", "/", "^"))):
            raise Irregular
        shift += int(match[2].replace(" ", "") or 0)
        return f"{index} {'+' if shift > 0 else '-'} {abs(shift)}" if shift else index

    def change(node: Expression) -> Expression:
        if not isinstance(node, Name):
            return node
        if node.name in names:
            index, shift = names[node.name]
            step = Name(str(abs(shift)))
            return add(Name(index), step if shift > 0 else negate(step)) if shift else Name(index)
        head, mark, rest = node.name.partition("[")
        if not mark and " = " in head:
            return Name(_WORD.sub(word, head))
        return Name(head + mark + _WORD.sub(word, rest))

    return rewrite(root, change)


class _Balances:
    def __init__(self, model: Model, indices: Mapping[str, tuple[str, ...]]) -> None:
        self.model, self.indices = model, indices

    def _number(self, text: str) -> str:
        """The label that `n - 1`, `3` or `adult` is."""
        match = _SHIFTED.fullmatch(text)
        if match and match[1] in self.model.parameters and not self._is_label(text):
            return str(round(self.model.parameters[match[1]]) + _shift(match))
        if not self._is_label(text):
            raise Irregular
        return text

    def _is_label(self, text: str) -> bool:
        return text.isdigit() or any(text in labels for labels in self.indices.values())

    def _labels(self, index: str, loops: Mapping[str, str]) -> list[str]:
        labels = self.indices[index]
        if index not in loops:
            return list(labels)
        chosen: list[str] = []
        for choice in loops[index].split(", "):
            ends = [self._number(end) for end in choice.split("..")]
            if all(end in labels for end in ends):
                chosen += labels[labels.index(ends[0]) : labels.index(ends[-1]) + 1]
        return chosen

    def term(self, flow: Written, end: int, axes: Sequence[str]) -> _Term:
        """What a flow gives to its target (`end` 1), or takes from its source."""
        loops, reach = dict(flow.loops), []
        names: dict[str, tuple[str, int]] = {}
        for axis, subscript in zip(axes, subscripts_of(flow.names[end]), strict=True):
            match = _SHIFTED.fullmatch(subscript)
            if not (match and match[1] in self.indices):
                reach.append(frozenset([self._number(subscript)]))
                continue
            if match[1] in names:
                raise Irregular
            names[match[1]], labels = (axis, -_shift(match)), self.indices[match[1]]
            places = {label: place for place, label in enumerate(labels)}
            moved = (places[x] + _shift(match) for x in self._labels(match[1], loops))
            reach.append(
                frozenset(
                    labels[x] if 0 <= x < len(labels) else str(int(labels[0]) + x) for x in moved
                )
            )
        words = re.findall(r"\w+", " ".join([*subscripts_of(flow.names[1 - end]), *loops]))
        rate = flow.values[0]
        for index in dict.fromkeys(x for x in words if x in self.indices and x not in names):
            self._labels(index, loops)
            if ", " in loops.get(index, ""):
                raise Irregular
            rate = call("sum", rate, Name(f"{index} = {loops[index]}" if index in loops else index))
        # An index that is summed over makes way for the one that takes its name.
        displaced = [new for new, _ in names.values() if new not in names]
        freed = [old for old in names if all(old != new for new, _ in names.values())]
        for index, other in zip(displaced, freed, strict=False):
            if self.indices.get(index) != self.indices[other]:
                raise Irregular
            names[index] = (other, 0)
        rate = _renamed(rate, names)
        return _Term(rate if end else negate(rate), reach)

    def equations(
        self, name: str, family: Family | None, flows: Sequence[Written]
    ) -> Iterator[Written]:
        axes = family.indices if family else ()
        if "" in axes or len(set(axes)) < len(axes):
            raise Irregular
        terms = [
            self.term(flow, end, axes)
            for flow in flows
            for end in (1, 0)
            if family_name(flow.names[end]) == name
            and len(subscripts_of(flow.names[end])) == len(axes)
        ]
        if not terms:
            return
        runs = []
        for axis, labels in enumerate(zip(*family.members, strict=True) if family else ()):
            alike: dict[tuple[bool, ...], list[str]] = {}
            for label in dict.fromkeys(labels):
                alike.setdefault(tuple(label in x.reach[axis] for x in terms), []).append(label)
            runs.append(list(alike.values()))
        if len(cases := list(product(*runs))) > _MOST_EQUATIONS:
            raise Irregular
        for case in cases:
            rates = [
                x.rate for x in terms if all(c[0] in r for c, r in zip(case, x.reach, strict=True))
            ]
            loops = [
                (axis, self._span(axis, labels))
                for axis, labels in zip(axes, case, strict=True)
                if tuple(labels) != self.indices[axis]
            ]
            if rates:
                left = family.heading if family else name
                yield Written(
                    "equation",
                    (left,),
                    (Apply("+", tuple(rates)) if len(rates) > 1 else rates[0],),
                    tuple(loops),
                )

    def _span(self, index: str, labels: list[str]) -> str:
        known = self.indices[index]
        start = known.index(labels[0]) if labels[0] in known else 0
        is_run = len(labels) > 2 and tuple(labels) == known[start : start + len(labels)]
        return f"{labels[0]}..{labels[-1]}" if is_run else ", ".join(labels)


def _shift(match: re.Match[str]) -> int:
    return int(match[2] + match[3]) if match[2] else 0


def balances(model: Model, flows: Sequence[Written]) -> list[Written]:
    """An equation for each run of labels that has the same flows. Raises `Irregular`."""
    groups = model.groups
    if groups is None:
        raise Irregular
    work = _Balances(model, groups.indices)
    families = {
        x: groups.membership[x][0] if x in groups.membership else None for x in model.compartments
    }
    boxes = {
        family.heading if family else x: (family.name if family else x, family)
        for x, family in families.items()
    }
    return [x for name, family in boxes.values() for x in work.equations(name, family, flows)]

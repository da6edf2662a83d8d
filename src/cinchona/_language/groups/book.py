"""All that a text says of its indices, functions and families, before anything is written out."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from cinchona._language.declare import flow_ends
from cinchona._language.expressions import argument_of
from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.functions import Functions, defines_function, names_used
from cinchona._language.groups.indices import NAMED, NO_LABEL, Env, shown, size_of
from cinchona._language.groups.known import Key, Known, key_of
from cinchona._language.groups.meanings import Meanings, with_sums
from cinchona._language.groups.rules import Rule, Rules
from cinchona._language.groups.trees import (
    Line,
    Loop,
    descend,
    free_indices,
    head_of,
    with_parts,
)
from cinchona._language.groups.values import Data, Values
from cinchona._language.limits import MAX_COMPARTMENTS
from cinchona._language.problems import Fault, Report, brief
from cinchona._language.tokens import Token

_PARTS = {"equation": "'", "history": "<", "new_infections": "new"}


def left_side(node: Node) -> tuple[Syntax, Syntax, str] | None:
    """The name that a statement gives a value, the value, and which part of the name it is."""
    if node.type in ("definition", "change"):
        place = node.parts[0]
        argument = argument_of(place) if place.type == "call" else "t"
        if argument is None:
            raise Fault(place, "Only `(0)` or `(t)` may follow the name here.")
        return head_of(place), node.parts[1], "(0)" * (argument == "0")
    if node.type in _PARTS:
        return head_of(node.parts[node.type == "new_infections"]), node.parts[-1], _PARTS[node.type]
    return None


def _targets(node: Node) -> list[Syntax]:
    """The names that a statement defines, or makes compartments."""
    if node.type == "flow":
        return [head_of(end) for end in flow_ends(node) if end]
    return [head_of(node.parts[0])] if node.type in ("definition", "equation") else []


def _base(place: Syntax) -> str:
    first = next(node for node in descend(place) if isinstance(node, Token))
    return first.value


class Book:
    """`lines` are the statements that remain once the indices and the functions are taken out."""

    def __init__(self, lines: list[Line], report: Report, data: Data | None) -> None:
        self.report, self.data = report, data
        self.known, self.functions = Known(), Functions()
        self.indices = self.known.indices
        self.declarations = [line for line in lines if line.node.type == "index"]
        self.definers = [line for line in lines if defines_function(line.node)]
        special = {id(line) for line in (*self.declarations, *self.definers)}
        self.lines = [line for line in lines if id(line) not in special]
        targets = (place for line in self.lines for place in _targets(line.node))
        self.names = {place.value for place in targets if isinstance(place, Token)}
        self.compartments = {
            _base(place)
            for line in self.lines
            if line.node.type != "definition"
            for place in _targets(line.node)
        }
        self._note_changes()
        self._write_out_functions()
        self._note_plain()
        for line in sorted(self.declarations, key=lambda line: -len(line.node.parts)):
            with report.attempt():
                self._declare(line.node)
        report.check()
        self.alias_sums()
        self.meanings = Meanings(self.indices, (x.node for x in self.lines), self.known.plain)
        if self.declarations:
            self._each_line(self._interpret)
            self._note_changes()
            self._note_plain()
            self._check_doubts()
            self._gather_rules()
        elif looped := next((line for line in self.lines if line.loops), None):
            with report.attempt():
                self._interpret(looped)
        report.check()

    def about(self, report: Report) -> Book:
        """A copy for reading another text. It relies on no value that this one did not."""
        book = copy.copy(self)
        book.report, book.known = report, copy.copy(self.known)
        book.known.shaping = set(self.known.shaping)
        book.known.changing = {*self.names, *(x[0] for x in self.known.families)}
        book.known.changing -= self.known.shaping
        return book

    def member_named(self, name: str, part: str = "") -> tuple[Rules, int] | None:
        """The family and the slot of a plain name such as `C_child_adult`."""
        base, codes = self.meanings.spelled(name) or ("", ())
        family = self.known.families.get((base, len(codes), part))
        return (family, slot) if family and (slot := family.slot(codes)) >= 0 else None

    def _each_line(self, change: Callable[[Line], Line]) -> None:
        for number, line in enumerate(self.lines):
            with self.report.attempt():
                self.lines[number] = change(line)
        self.report.check()

    def _note_plain(self) -> None:
        nodes = (line.node for line in self.lines if line.node.type == "definition")
        self.known.plain.clear()
        self.known.plain.update(
            {x.parts[0].value: x.parts[1] for x in nodes if x.parts[0].type == "NAME"}
        )

    def _note_changes(self) -> None:
        for node in (line.node for line in self.lines):
            if node.type in ("event", "controls"):
                self.known.changing.update(map(_base, node.parts[-1].parts))

    def with_sums(self, node: Syntax) -> Syntax:
        names = [x.value for line in self.declarations for x in line.node.parts[0].parts]
        if not names or any(_base(line.node) == "sum" for line in self.definers):
            return node
        return with_sums(node, names)

    def _write_out_functions(self) -> None:
        for line in self.definers:
            with self.report.attempt():
                self.functions.define(
                    with_parts(line.node, self.with_sums), self.names, self.report
                )
        for name, (_, body) in self.functions.known.items():
            with self.report.attempt():
                self.functions.written_out(body, (name,))
        self.report.check()

        def written_out(line: Line) -> Line:
            return line._replace(node=self.functions.written_out(self.with_sums(line.node)))  # type: ignore[arg-type]

        self._each_line(written_out)

    def alias_sums(self) -> None:
        for alias, index in self.functions.aliases.items():
            self.indices.labels[alias] = self.indices.labels[index]
            if index in self.indices.listed:
                self.indices.listed.add(alias)

    def _declare(self, node: Node) -> None:
        heads, *labels = node.parts
        listed = labels[0].type != "span"
        codes = self._listed(labels) if listed else self._numbered(labels[0])
        for head in heads.parts:
            name = head.value
            if name in self.indices or name in ("t", "pi"):
                raise Fault(head, f"{brief(name)} is already in use. Give this index another name.")
            if name in self.names or name in self.indices.codes:
                raise Fault(
                    head, f"{brief(name)} is both an index and a name in the model. Rename one."
                )
            self.indices.labels[name] = np.array(codes, np.int32)
            if listed:
                self.indices.listed.add(name)

    def _listed(self, labels: list[Token]) -> list[int]:
        codes: dict[str, int] = {}
        for label in labels:
            is_number = label.type == "NUMBER" and len(label.value) < 10
            code = int(label.value) if is_number else self.indices.code(label.value)
            spelling = self.indices.spelling(code)
            if not f"x_{spelling}".isidentifier() or not spelling:
                raise Fault(label, "A label needs letters or digits. Rename this one.")
            if spelling in codes:
                raise Fault(label, f"The label {brief(spelling)} is given twice. Keep one.")
            codes[spelling] = code
        return list(codes.values())

    def _numbered(self, span: Node) -> range:
        low, high = (int(self.known.whole(end, {})) for end in span.parts)
        if not 0 <= low <= high:
            raise Fault(span, f"An index counts up from 0 or more, and this is {low}..{high}.")
        if high - low >= MAX_COMPARTMENTS or high >= NAMED:
            raise Fault(
                span,
                f"The limit is {MAX_COMPARTMENTS:,} labels below 10^9, and this is {low}..{high}.",
            )
        return range(low, high + 1)

    def _interpret(self, line: Line) -> Line:
        used, loops = names_used(line.node), list[Loop]()
        for index, choices in reversed(line.loops):
            if index.value not in self.indices:
                fix = brief(f"index {index.value}: 1..3")
                raise Fault(
                    index, f"{brief(index.value)} is not an index. Declare it, as in {fix}."
                )
            if any(loop.name.value == index.value for loop in loops):
                raise Fault(index, f"Two loops run over {brief(index.value)}. Rename one index.")
            # In a block, a loop leaves alone the statements that do not use its index.
            if index.value in used:
                used.update(*map(names_used, choices))
                loops.insert(0, Loop(index, [self.meanings.subscript(x) for x in choices]))
        return Line(self.meanings.read(line.node), line.comment, tuple(loops))  # type: ignore[arg-type]

    def _check_doubts(self) -> None:
        """`mu[v]` may be a name of its own beside `mu[a]`, if it is both defined and used."""
        tokens = (x for line in self.lines for x in descend(line.node) if isinstance(x, Token))
        uses = Counter(token.value for token in tokens)
        targets = (place for line in self.lines for place in _targets(line.node))
        self.names = {place.value for place in targets if isinstance(place, Token)}
        for name, member in self.meanings.doubts.items():
            if name not in self.names or uses[name] < 2:
                fault = self.meanings.unknown_label(member, 0, member.parts[1].value)
                self.report.add(fault.place, fault.message)
        self.report.check()

    def _gather_rules(self) -> None:
        nodes = [(x, x.node) for x in self.lines if x.node.type in ("definition", *_PARTS)]
        self.known.families.update(self.rules_of(nodes, {}))

    def rules_of(self, nodes: list[tuple[Line, Node]], outer: Env) -> dict[Key, Rules]:
        """The rules among these statements, or among the changes of an event or a scenario."""
        found: dict[Key, list[Rule]] = {}
        for line, node in nodes:
            with self.report.attempt():
                member, value, part = left_side(node) or (node, node, "")
                if isinstance(member, Node):
                    rule = self._rule(line._replace(node=node), member, value, outer)
                    if rule.size:
                        found.setdefault(key_of(member, part), []).append(rule)
        return {key: Rules(key[0], x, self.indices, self.report) for key, x in found.items()}

    def _rule(self, line: Line, member: Node, value: Syntax, outer: Env) -> Rule:
        free = free_indices(member, self.indices)
        env = self.known.combinations(free, line.loops, outer)
        self.require_bound(line.node, env)
        value = Values(self.known, self.report, self.data).laid_out(value, list(free), env)
        codes = [
            np.broadcast_to(self._left_labels(member, part, env), size_of(env))
            for part in member.parts[1:]
        ]
        return Rule(line, member, value, env, codes)

    def require_bound(self, node: Syntax, env: Env) -> None:
        for name, token in free_indices(node, self.indices).items():
            if name not in env:
                name = shown(name)
                raise Fault(
                    token,
                    f"The index {brief(name)} is on the right only. Put it on the left too, or "
                    f"add up over it with {brief(f'sum(..., {name})')}.",
                )

    def _left_labels(self, member: Node, subscript: Syntax, env: Env) -> Any:
        codes = self.known.labels(subscript, env)
        if isinstance(subscript, Token) and subscript.value in env:
            return codes
        index = next(iter(free_indices(subscript, env)), None)
        if index is None:
            self.known.whole(subscript, env)
        if np.any(codes == NO_LABEL if index is None else self.indices.position(index, codes) < 0):
            raise self.past_the_end(subscript, index)
        return codes

    def past_the_end(self, subscript: Syntax, index: str | None) -> Fault:
        text = brief(self.report.text[subscript.start : subscript.end])
        if index is None:
            return Fault(subscript, f"{text} is not a label. A label is a whole number from 0 up.")
        name = shown(index)
        return Fault(
            subscript,
            f"{text} goes past the end of {brief(name)}, which has {self.indices.listing(index)}. "
            f"Leave that label out: put {brief(f'for {name} = FIRST..LAST:')} in front.",
        )

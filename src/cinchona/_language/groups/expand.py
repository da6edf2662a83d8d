"""Each statement with indices, as the plain statements that it stands for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cinchona._language.declare import flow_ends
from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.book import Book, left_side
from cinchona._language.groups.indices import Env, rows, size_of
from cinchona._language.groups.known import Key, key_of
from cinchona._language.groups.rules import Rule, Rules
from cinchona._language.groups.terms import Terms, is_zero
from cinchona._language.groups.trees import Line, free_indices, head_of, node_at, token_at
from cinchona._language.limits import MAX_COMPARTMENTS, MAX_EVENTS, MAX_WRITTEN_OUT
from cinchona._language.problems import Fault, brief
from cinchona._language.tokens import Token
from cinchona._model.groups import Family

Statements = list[tuple[Node, str]]


def _with_head(place: Syntax, name: str) -> Syntax:
    """`S[a](0)` as `S_child(0)`."""
    member = head_of(place)
    head = (member.parts[0] if isinstance(member, Node) else member)._replace(value=name)
    return head if member is place else node_at(place, "call", head, *place.parts[1:])  # type: ignore[union-attr]


def _order(codes: tuple[int, ...], places: list[dict[int, int]]) -> list[int]:
    """Members go in the order of their labels, with the first index running fastest."""
    return [place.get(code, code) for code, place in zip(codes, places, strict=True)][::-1]


class Expansion:
    def __init__(self, book: Book) -> None:
        self.book, self.known, self.report = book, book.known, book.report
        self.indices, self.families = book.indices, book.known.families
        self.terms = Terms(book, self._use)
        self.shared: dict[str, Node] = {}
        self.terms.shared = self.shared
        # By family, the plain name of each member in use; and those whose statements are due.
        self.used: dict[Key, dict[int, str]] = {key: {} for key in self.families}
        self._due: list[tuple[Key, int]] = []
        self._written: dict[Key, dict[int, tuple[Node, str]]] = {key: {} for key in self.families}
        self._moving: set[str] = set()
        self._ends: dict[tuple[str, str], tuple[Node, int]] = {}
        self._size = 0

    def _use(self, node: Node, key: Key, slot: int, name: str) -> Syntax:
        if slot not in self.used[key]:
            self.used[key][slot] = name
            if self._is_lazy(key):
                self._due.append((key, slot))
        return token_at(node, "NAME", name)

    def _is_lazy(self, key: Key) -> bool:
        return self.families[key].sparse and not key[2]

    def _spend(self, node: Syntax, env: Env) -> None:
        self._grow(self.terms.count(node, env), node)

    def _grow(self, size: int, node: Syntax) -> None:
        self._size += size
        if self._size > MAX_WRITTEN_OUT:
            self.report.stop(
                node,
                f"Written out, the model has over {self._size:,} names and numbers by here, and "
                f"the limit is {MAX_WRITTEN_OUT:,}. Use fewer groups, or make more terms zero.",
            )

    @contextmanager
    def _unshared(self) -> Iterator[None]:
        """In a scenario or a measure a name means something else, so a sum must stay in place."""
        self.terms.shared = None
        try:
            yield
        finally:
            self.terms.shared = self.shared

    def statements(self) -> Statements:
        """Raises the report's error if any statement is at fault."""
        self.pin_changes()
        self._check_sizes()
        pieces: list[Statements | Key] = []
        for line in self.book.lines:
            with self.report.attempt():
                member, _, part = left_side(line.node) or (None, None, "")
                if isinstance(member, Node):
                    pieces.append(key_of(member, part))
                else:
                    writer = getattr(self, f"_{line.node.type}", self._whole)
                    pieces.append([(node, line.comment) for node in writer(line)])
        self._write_members()
        self.report.check()
        self._check_members()
        self.report.check()
        done: Statements = []
        for piece in pieces:
            if isinstance(piece, list):
                done += piece
            elif written := self._written.pop(piece, None):
                done += [written[slot] for slot in self._sorted(piece, written)]
        text = self.report.text
        return done + [(node, text[node.start : node.end]) for node in self.shared.values()]

    def _check_sizes(self) -> None:
        """Refuse what is too large before any of it is built."""
        total = 0
        for key, family in self.families.items():
            total += len(family.winners) * (key[2] == "(0)")
            if total > MAX_COMPARTMENTS:
                self.report.stop(
                    family.rules[-1].member,
                    f"The model passes the limit of {MAX_COMPARTMENTS:,} compartments.",
                )
        for key, family in self.families.items():
            if not self._is_lazy(key):
                for rule, _, env in family.by_rule(family.winners):
                    with self.report.attempt():
                        self._spend(rule.value, env)
        self.report.check()

    def pin_changes(self) -> None:
        """A member of a sparse family stays if an event, a scenario or a control may raise it."""
        lists = [x for x in self.book.lines if x.node.type in ("event", "scenario", "controls")]
        found = []
        for line in lists if any(map(self._is_lazy, self.families)) else []:
            for part in line.node.parts[-1].parts if isinstance(line.node.parts[-1], Node) else []:
                if part.type != "change":
                    part = node_at(part, "change", part, token_at(part, "NUMBER", "1"))
                for change in self._of_family(part):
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

    def _write_members(self) -> None:
        for key, family in self.families.items():
            slots = family.winners
            if self._is_lazy(key):
                # One of each rule, so that a fault shows even if nothing uses the family.
                slots = slots[self.known.live(key)[slots]]
                slots = np.array([slots[which][0] for _, which, _ in family.by_rule(slots)], int)
            self._due += [(key, slot) for slot in slots.tolist()]
        failed: set[int] = set()
        lazy: dict[int, int] = {}
        for key, slot in self._due:  # It grows as members come into use.
            rule, env, codes = self.families[key].at(slot)
            if slot in self._written[key] or id(rule) in failed:
                continue
            failed.add(id(rule))
            with self.report.attempt():
                if self._is_lazy(key):
                    # It is built only if used, so it is counted now: as large as the rule's first.
                    if id(rule) not in lazy:
                        one = {name: np.array([code]) for name, code in env.items()}
                        lazy[id(rule)] = self.terms.count(rule.value, one)
                    self._grow(lazy[id(rule)], rule.value)
                self._written[key][slot] = (self._member(rule, env, codes), rule.line.comment)
                failed.remove(id(rule))

    def _member(self, rule: Rule, env: Env, codes: tuple[int, ...]) -> Node:
        node, parts = rule.line.node, []
        name = self.indices.plain(rule.member.parts[0].value, codes)
        if node.type != "definition" and node.type != "change":
            self._compartment(rule.member, env, moves=node.type == "equation")
        value = left_side(node)[1]  # type: ignore[index]
        for part in node.parts:
            if head_of(part) is rule.member:
                parts.append(_with_head(part, name))
            else:
                parts.append(self.terms.write(rule.value if part is value else part, env))
        return node._replace(parts=parts)

    def _compartment(self, place: Syntax, env: Env, *, moves: bool = False) -> Syntax:
        member = head_of(place)
        if isinstance(member, Token):
            return place
        codes, starts = self.terms.codes(member, env), self.families.get(key_of(member, "(0)"))
        if starts is None or starts.slot(codes) < 0:
            raise self.terms.undefined(member, codes, env)
        name = self.indices.plain(starts.name, codes)
        if moves:
            self._moving.add(name)
        return _with_head(place, name)

    def _combinations(self, line: Line, *heads: Syntax) -> Env:
        free = {k: v for head in heads for k, v in free_indices(head, self.indices).items()}
        return self.known.combinations(free, line.loops, {})

    def _whole(self, line: Line) -> list[Node]:
        """A statement that has no index on its left."""
        if line.loops:
            index = line.loops[0].index
            raise Fault(
                index,
                f"This would be given once for each {brief(index.value)}. Put the index on the "
                "left, or use `sum`.",
            )
        self.book.require_bound(line.node, {})
        self._spend(line.node, {})
        return [self.terms.write(line.node, {})]  # type: ignore[list-item]

    def _minimize(self, line: Line) -> list[Node]:
        with self._unshared():
            return self._whole(line)

    def _flow(self, line: Line) -> Iterator[Node]:
        node, rate = line.node, line.node.parts[-1]
        env = self._combinations(line, *filter(None, flow_ends(node)))
        self.book.require_bound(rate, env)
        count = size_of(env)
        keep = np.broadcast_to(self.known.value(rate, env) != 0 if env else True, count).copy()
        for end in filter(None, flow_ends(node)):
            # Each compartment keeps one flow, even of nothing, so that it stays a compartment.
            if isinstance(member := head_of(end), Node) and not keep.all():
                keep[self._first_of_each(member, env, flow_ends(node), keep)] = True
        env = {name: codes[keep] for name, codes in env.items()}
        self._spend(rate, env)
        for labels in rows(env):
            parts = [
                part if part.type == "ARROW" else self._compartment(part, labels, moves=True)
                for part in node.parts[:-1]
            ]
            names = [head_of(part)[1] for part in parts]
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
        heads = [head_of(end) for end in ends if end]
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

    def _of_family(self, node: Syntax) -> list[Any]:
        """A list's item, or a change, for each member if it names a whole family."""
        place = node.parts[0] if isinstance(node, Node) and node.type == "change" else node
        head = head_of(place)
        if not isinstance(head, Token) or head.value in self.book.names:
            return [node]
        found = []
        for key in dict.fromkeys(k for k in self.families if k[0] == head.value and k[2] in "(0)"):
            family = self.families[key]
            for slot in self._sorted(key, family.winners[: MAX_WRITTEN_OUT // 10].tolist()):
                labels = (token_at(head, "NUMBER", str(code)) for code in family.at(slot)[2])
                member: Syntax = node_at(head, "member", head, *labels)
                if isinstance(place, Node):
                    member = place._replace(parts=[member, *place.parts[1:]])
                found.append(
                    member if place is node else node._replace(parts=[member, node.parts[1]])
                )  # type: ignore[union-attr,call-arg]
        return found or [node]

    def _listing(self, line: Line) -> list[Node]:
        keyword, listed = line.node.parts
        items = []
        for item in (x for part in listed.parts for x in self._of_family(part)):
            env = self._combinations(line, item)
            self._spend(item, env)
            written = (self.terms.write(item, labels) for labels in rows(env))
            items += [x for x in written if not is_zero(x)]
        return [node_at(line.node, line.node.type, keyword, node_at(listed, "list", *items))]

    _infected = _controls = _listing

    def _subject(self, line: Line) -> list[Node]:
        with self._unshared():
            return self._listing(line)

    def _event(self, line: Line) -> Iterator[Node]:
        """An index in the trigger makes an event for each label."""
        *head, body = line.node.parts
        free = {k for part in head for k in free_indices(part, self.indices)}
        env = self._combinations(
            line._replace(loops=tuple(x for x in line.loops if x.index.value in free)), *head
        )
        if size_of(env) > MAX_EVENTS:
            self.report.stop(head[1], f"The model passes the limit of {MAX_EVENTS:,} events.")
        for labels in rows(env):
            written = [self.terms.write(part, labels) for part in head]
            yield line.node._replace(parts=[*written, self._changes(line, body, labels)])

    def _scenario(self, line: Line) -> list[Node]:
        keyword, name, *body = line.node.parts
        with self._unshared():
            changes = [self._changes(line, part, {}) for part in body]
        return [line.node._replace(parts=[keyword, name, *changes])]

    def _changes(self, line: Line, body: Node, labels: Env) -> Node:
        outer = {name: np.array([code], np.int32) for name, code in labels.items()}
        changes, nodes = [], []
        for change in (x for part in body.parts for x in self._of_family(part)):
            if isinstance(head_of(change.parts[0]), Token):
                self.book.require_bound(change, labels)
                changes.append(self.terms.write(change, labels))
            else:
                used = free_indices(change, self.indices)
                loops = tuple(loop for loop in line.loops if loop.index.value in used)
                nodes.append((line._replace(loops=loops), change))
        for key, rules in self.book.rules_of(nodes, outer).items():
            slots = self._changed(key, rules)
            for rule, _, env in rules.by_rule(slots):
                self._spend(rule.value, env)
            for rule, env, codes in map(rules.at, slots.tolist()):
                self.terms.write(rule.member, env)  # It must exist, and is now in use.
                changes.append(self._member(rule, env, codes))
        return body._replace(parts=changes)

    def _changed(self, key: Key, rules: Rules) -> Any:
        """The slots of `rules`, without those that leave a zero as it is."""
        slots, family = rules.winners, self.families.get(key)
        if family is None or not self._is_lazy(key):
            return slots
        codes = [
            np.concatenate(axis)[slots]
            for axis in zip(*(x.codes for x in rules.rules), strict=True)
        ]
        return slots[self.known.live(key)[family.slots[family.cells(codes)]]]

    def _check_members(self) -> None:
        """A member that stands alone outside its index, or that nothing moves, is a slip."""
        for key, family in self.families.items():
            for slot in self._written[key] if key[2] in ("", "(0)") else ():
                rule, env, codes = family.at(slot)
                idle = self.indices.plain(key[0], codes) not in self._moving
                if idle and (key[2] or (not env and slot not in self.used[key])):
                    with self.report.attempt():
                        self._check_member(key, rule, codes)

    def _check_member(self, key: Key, rule: Rule, codes: tuple[int, ...]) -> None:
        meanings = self.book.meanings
        for axis, code in enumerate(codes):
            labels = meanings.labels(key[:2], axis)
            if labels and self.indices.spelling(code) not in labels:
                raise meanings.unknown_label(rule.member, axis, self.indices.text(code))
        if key[2]:
            name = brief(self.indices.written(key[0], codes))
            raise Fault(rule.member, f"{name} has an initial value, but no equation or flow.")

    def _sorted(self, key: Key, slots: Any) -> list[int]:
        family, places = self.families[key], []
        for axis in range(key[1]):
            codes = self.book.meanings.labels(key[:2], axis).values()
            listed = any(x in self.indices.listed for x in self.book.meanings.axes[key[:2]][axis])
            places.append({code: i for i, code in enumerate(codes)} if listed else {})
        return sorted(slots, key=lambda slot: _order(family.at(slot)[2], places))

    def families_in(self, defined: Any) -> tuple[Family, ...]:
        """Each family, with those of its members that are among the `defined` names."""
        found = []
        for key, family in self.families.items():
            if key[2] not in ("", "(0)"):
                continue
            slots = {*self.used[key], *(s for k, s in self._due if k == key)}
            members = {
                tuple(map(self.indices.text, codes)): name
                for codes in (family.at(slot)[2] for slot in self._sorted(key, slots))
                if (name := self.indices.plain(key[0], codes)) + key[2] in defined
            }
            axes = [next(iter(axis), "") for axis in self.book.meanings.axes[key[:2]]]
            for rule in family.rules:
                if all(
                    part.type == "NAME" and part.value in rule.env for part in rule.member.parts[1:]
                ):
                    axes = [part.value for part in rule.member.parts[1:]]
            if members:
                found.append(Family(key[0], tuple(axes), members))
        return tuple(found)

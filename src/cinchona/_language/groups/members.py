"""The members of the families, each written out by the rule that owns it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.book import Book, left_side
from cinchona._language.groups.indices import Env
from cinchona._language.groups.known import Key, key_of
from cinchona._language.groups.rules import Rule
from cinchona._language.groups.terms import Terms
from cinchona._language.groups.trees import Line, free_indices, head_of, node_at, token_at
from cinchona._language.limits import MAX_COMPARTMENTS, MAX_WRITTEN_OUT
from cinchona._language.problems import Fault, brief
from cinchona._language.tokens import Token
from cinchona._model.groups import Family


def _with_head(place: Syntax, name: str) -> Syntax:
    """`S[a](0)` as `S_child(0)`."""
    member = head_of(place)
    head = (member.parts[0] if isinstance(member, Node) else member)._replace(value=name)
    return head if member is place else node_at(place, "call", head, *place.parts[1:])  # type: ignore[union-attr]


def _order(codes: tuple[int, ...], places: list[dict[int, int]]) -> list[int]:
    """Members go in the order of their labels, with the first index running fastest."""
    return [place.get(code, code) for code, place in zip(codes, places, strict=True)][::-1]


class Members:
    """It also counts all that is written, and stops before the model passes its limit."""

    def __init__(self, book: Book) -> None:
        self.book, self.known, self.report = book, book.known, book.report
        self.indices, self.families = book.indices, book.known.families
        self.terms = Terms(book, self._use)
        self.shared: dict[str, Node] = {}
        self.terms.shared = self.shared
        # By family, the plain name of each member in use; and those whose statements are due.
        self.used: dict[Key, dict[int, str]] = {key: {} for key in self.families}
        self._due: list[tuple[Key, int]] = []
        self.written: dict[Key, dict[int, tuple[Node, str]]] = {key: {} for key in self.families}
        self._moving: set[str] = set()
        self._size = 0

    def _use(self, node: Node, key: Key, slot: int, name: str) -> Syntax:
        if slot not in self.used[key]:
            self.used[key][slot] = name
            if self.is_lazy(key):
                self._due.append((key, slot))
        return token_at(node, "NAME", name)

    def is_lazy(self, key: Key) -> bool:
        return self.families[key].sparse and not key[2]

    def spend(self, node: Syntax, env: Env) -> None:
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
    def unshared(self) -> Iterator[None]:
        """In a scenario or a measure a name means something else, so a sum must stay in place."""
        self.terms.shared = None
        try:
            yield
        finally:
            self.terms.shared = self.shared

    def check_sizes(self) -> None:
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
            if not self.is_lazy(key):
                for rule, _, env in family.by_rule(family.winners):
                    with self.report.attempt():
                        self.spend(rule.value, env)
        self.report.check()

    def write_members(self) -> None:
        for key, family in self.families.items():
            slots = family.winners
            if self.is_lazy(key):
                # One of each rule, so that a fault shows even if nothing uses the family.
                slots = slots[self.known.live(key)[slots]]
                slots = np.array([slots[which][0] for _, which, _ in family.by_rule(slots)], int)
            self._due += [(key, slot) for slot in slots.tolist()]
        failed: set[int] = set()
        lazy: dict[int, int] = {}
        for key, slot in self._due:  # It grows as members come into use.
            rule, env, codes = self.families[key].at(slot)
            if slot in self.written[key] or id(rule) in failed:
                continue
            failed.add(id(rule))
            with self.report.attempt():
                if self.is_lazy(key):
                    # It is built only if used, so it is counted now: as large as the rule's first.
                    if id(rule) not in lazy:
                        one = {name: np.array([code]) for name, code in env.items()}
                        lazy[id(rule)] = self.terms.count(rule.value, one)
                    self._grow(lazy[id(rule)], rule.value)
                self.written[key][slot] = (self.member(rule, env, codes), rule.line.comment)
                failed.remove(id(rule))

    def member(self, rule: Rule, env: Env, codes: tuple[int, ...]) -> Node:
        node, parts = rule.line.node, []
        name = self.indices.plain(rule.member.parts[0].value, codes)
        if node.type != "definition" and node.type != "change":
            self.compartment(rule.member, env, moves=node.type == "equation")
        value = left_side(node)[1]  # type: ignore[index]
        for part in node.parts:
            if head_of(part) is rule.member:
                parts.append(_with_head(part, name))
            else:
                parts.append(self.terms.write(rule.value if part is value else part, env))
        return node._replace(parts=parts)

    def compartment(self, place: Syntax, env: Env, *, moves: bool = False) -> Syntax:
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

    def combinations(self, line: Line, *heads: Syntax) -> Env:
        free = {k: v for head in heads for k, v in free_indices(head, self.indices).items()}
        return self.known.combinations(free, line.loops, {})

    def of_family(self, node: Any) -> list[Any]:
        """A list's item, or a change, for each member if it names a whole family."""
        place = node.parts[0] if isinstance(node, Node) and node.type == "change" else node
        head = head_of(place)
        if not isinstance(head, Token) or head.value in self.book.names:
            return [node]
        found = []
        for key in dict.fromkeys(k for k in self.families if k[0] == head.value and k[2] in "(0)"):
            family = self.families[key]
            for slot in self.in_order(key, family.winners[: MAX_WRITTEN_OUT // 10].tolist()):
                labels = (token_at(head, "NUMBER", str(code)) for code in family.at(slot)[2])
                member: Syntax = node_at(head, "member", head, *labels)
                if isinstance(place, Node):
                    member = place._replace(parts=[member, *place.parts[1:]])
                found.append(
                    member if place is node else node._replace(parts=[member, node.parts[1]])
                )  # type: ignore[union-attr,call-arg]
        return found or [node]

    def check_members(self) -> None:
        """A member that stands alone outside its index, or that nothing moves, is a slip."""
        for key, family in self.families.items():
            for slot in self.written[key] if key[2] in ("", "(0)") else ():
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

    def in_order(self, key: Key, slots: Any) -> list[int]:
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
                for codes in (family.at(slot)[2] for slot in self.in_order(key, slots))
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

"""Each statement with indices, as the plain statements that it stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from cinchona._language.grammar import Node
from cinchona._language.groups.book import Book, left_side
from cinchona._language.groups.changes import Changes
from cinchona._language.groups.flows import Flows
from cinchona._language.groups.indices import rows
from cinchona._language.groups.known import Key, key_of
from cinchona._language.groups.members import Members
from cinchona._language.groups.terms import is_zero
from cinchona._language.groups.trees import Line, node_at
from cinchona._language.problems import Fault, brief

Statements = list[tuple[Node, str]]


class Expansion:
    def __init__(self, book: Book) -> None:
        self.book, self.report, self.members = book, book.report, Members(book)
        self.terms, self._changes = self.members.terms, Changes(self.members)
        self._writers: dict[str, Callable[[Line], Iterable[Node]]] = {
            "flow": Flows(self.members).write,
            "event": self._changes.event,
            "scenario": self._changes.scenario,
            "infected": self._listing,
            "controls": self._listing,
            "minimize": self._minimize,
            "subject": self._subject,
        }

    def statements(self) -> Statements:
        """Raises the report's error if any statement is at fault."""
        self._changes.keep_targets()
        self.members.check_sizes()
        pieces: list[Statements | Key] = []
        for line in self.book.lines:
            with self.report.attempt():
                member, _, part = left_side(line.node) or (None, None, "")
                if isinstance(member, Node):
                    pieces.append(key_of(member, part))
                else:
                    writer = self._writers.get(line.node.type, self._whole)
                    pieces.append([(node, line.comment) for node in writer(line)])
        self.members.write_members()
        self.report.check()
        self.members.check_members()
        self.report.check()
        done: Statements = []
        for piece in pieces:
            if isinstance(piece, list):
                done += piece
            elif written := self.members.written.pop(piece, None):
                done += [written[slot] for slot in self.members.in_order(piece, written)]
        text = self.report.text
        return done + [(node, text[node.start : node.end]) for node in self.members.shared.values()]

    def _whole(self, line: Line) -> list[Node]:
        """A statement that has no index on its left."""
        if line.loops:
            index = line.loops[0].name
            raise Fault(
                index,
                f"This would be given once for each {brief(index.value)}. Put the index on the "
                "left, or use `sum`.",
            )
        self.book.require_bound(line.node, {})
        self.members.spend(line.node, {})
        return [self.terms.write(line.node, {})]  # type: ignore[list-item]

    def _minimize(self, line: Line) -> list[Node]:
        with self.members.unshared():
            return self._whole(line)

    def _listing(self, line: Line) -> list[Node]:
        keyword, listed = line.node.parts
        items = []
        for item in (x for part in listed.parts for x in self.members.of_family(part)):
            env = self.members.combinations(line, item)
            self.members.spend(item, env)
            written = (self.terms.write(item, labels) for labels in rows(env))
            items += [x for x in written if not is_zero(x)]
        return [node_at(line.node, line.node.type, keyword, node_at(listed, "list", *items))]

    def _subject(self, line: Line) -> list[Node]:
        with self.members.unshared():
            return self._listing(line)

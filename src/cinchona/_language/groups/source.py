"""The text behind an indexed model: expanding it again, and reading options in its terms."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.book import Book
from cinchona._language.groups.edit import with_definitions
from cinchona._language.groups.expand import Expansion
from cinchona._language.groups.functions import Functions, moved
from cinchona._language.groups.indices import spelling_of
from cinchona._language.groups.known import Key
from cinchona._language.groups.syntax import Reader, read_lines
from cinchona._language.groups.terms import Terms
from cinchona._language.groups.trees import free_indices, token_at
from cinchona._language.groups.values import Data
from cinchona._language.problems import Fault, Report, brief
from cinchona._language.tokens import Token
from cinchona._model.expression import Expression
from cinchona._model.groups import Groups
from cinchona._model.model import Model
from cinchona._model.names import canonical
from cinchona._model.text import to_text


@dataclass(frozen=True)
class Text:
    """`read` makes a model of a text, with the files that this one had. It can be pickled."""

    text: str
    data: Data | None
    read: Callable[[str], Model]

    def __getstate__(self) -> dict[str, Any]:
        return {"text": self.text, "data": self.data, "read": self.read}

    @cached_property
    def book(self) -> Book:
        """Shared by all who ask, so it must not be changed."""
        report = Report(self.text, "")
        book = Book(read_lines(report)[0], report, self.data)
        Expansion(book).statements()  # It finds which members are kept.
        return book

    def plain(self, name: str) -> str:
        def spelled(match: re.Match[str]) -> str:
            return "".join(f"_{spelling_of(label)}" for label in match[1].split(","))

        return re.sub(r"_?\[([^\]]+)\]", spelled, canonical(name))

    def is_member(self, name: str) -> bool:
        return self.book.member_named(name) is not None

    def text_of(self, model: Model) -> str:
        """The text, with the definitions that `model` has been given since it was read."""
        written = model.groups.written if model.groups else {}
        changed = {
            name: text
            for name, value in model.definitions.items()
            if name in written and value is not written[name]
            if (text := to_text(value)) != to_text(written[name])
        }
        return with_definitions(self.text, changed, self.data)

    def changed(self, model: Model, changes: Mapping[str, Expression]) -> Model:
        text = self.text_of(model)
        # A whole family comes first, so that a member which is named with it wins.
        for is_family in (True, False):
            values = {
                name: to_text(value)
                for name, value in changes.items()
                if is_family == (name not in model.definitions and not self.is_member(name))
            }
            text = with_definitions(text, values, self.data)
        return self.read(text)

    def expression(self, tokens: list[Token], model: Model, report: Report) -> Syntax:
        """The tree of an option such as `sum(I[a], a)`, in plain names."""
        start, end = tokens[0].start, tokens[-1].end
        book = self.book.about(report)
        book.functions = Functions(
            {k: (names, moved(x, start, end)) for k, (names, x) in book.functions.known.items()},
            dict(book.functions.aliases),
        )
        reader = Reader(report, book.indices.codes)
        tree = reader.expression(reader.joined(tokens) if book.declarations else tokens)
        tree = book.functions.written_out(book.with_sums(tree))
        book.alias_sums()
        tree = book.meanings.read(tree)
        for name, token in free_indices(tree, book.indices).items():
            fix = brief(f"sum({report.text.strip()}, {name})")
            raise Fault(token, f"{brief(name)} is an index. Name one label, or write {fix}.")

        def use(node: Node, key: Key, slot: int, name: str) -> Syntax:
            if name in model.definitions or name in model.equations:
                return token_at(node, "NAME", name)
            rule, env, _ = book.known.families[key].at(slot)
            return moved(terms.write(rule.value, env), node.start, node.end)

        terms = Terms(book, use)
        return terms.write(tree, {})


def with_groups(model: Model, expansion: Expansion, source: Text) -> Model:
    """The model with what it must remember, and with each family's compartments together."""
    book, families = expansion.book, expansion.members.families_in(model.definitions)
    vars(source)["book"] = book
    members = {name: family for family in families for name in family.members.values()}
    order: dict[str, None] = {}
    for name in model.equations:
        if name not in order:
            order.update(
                dict.fromkeys(members[name].members.values() if name in members else [name])
            )
    shaping = book.known.shaping
    together = [line.node.parts[0].parts for line in book.declarations]
    first_names = {head.value: heads[0].value for heads in together for head in heads}
    groups = Groups(
        {name: book.indices.texts(name) for name in first_names},
        first_names,
        families,
        frozenset(
            name
            for name in model.definitions
            if (members[name].name if name in members else name) in shaping
        ),
        model.definitions,
        source,
    )
    equations = {name: model.equations[name] for name in order if name in model.equations}
    return replace(model, equations=equations, groups=groups)

"""The user's own file with new definitions, and all else as it was."""

from __future__ import annotations

import re
from collections.abc import Mapping

from cinchona._language.declare import target
from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.book import Book
from cinchona._language.groups.syntax import read_lines
from cinchona._language.groups.trees import head_of
from cinchona._language.groups.values import Data
from cinchona._language.problems import Report
from cinchona._language.tokens import Token
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.names import canonical

_GAP_BEFORE_COMMENT = re.compile(r"(?P<kept>[^#\r\n]*?)(?P<gap>  +)(?=[#%])")


def _replaced(text: str, start: int, end: int, new: str) -> str:
    """`text` with one value changed. A comment that was lined up stays in its column."""
    rest = text[end:]
    if match := _GAP_BEFORE_COMMENT.match(rest):
        gap = max(2, len(match["gap"]) + (end - start) - len(new))
        rest = match["kept"] + " " * gap + rest[match.end() :]
    return text[:start] + new + rest


class _Edits:
    def __init__(self, book: Book) -> None:
        self.book = book
        self.replaced: dict[tuple[int, int], str] = {}
        self.added: list[str] = []
        nodes = (line.node for line in book.lines if line.node.type == "definition")
        self.plain: dict[str, Syntax] = {
            target(x.parts[0]): x.parts[1] for x in nodes if isinstance(head_of(x.parts[0]), Token)
        }

    def give(self, name: str, value: str) -> None:
        base, part = name.removesuffix("(0)"), "(0)" * name.endswith("(0)")
        families = self.book.known.families
        places = [self.plain[name]] if name in self.plain else [
            rule.value
            for key, family in families.items()
            if (key[0], key[2]) == (base, part)
            for rule in family.rules
        ]  # fmt: skip
        self.replaced.update({(place.start, place.end): value for place in places})
        if not (places or self._give_member(base, part, value)):
            hint = suggestion(name, self.plain)
            raise ModelError(f"The model has no parameter or initial value `{name}`.{hint}")

    def _give_member(self, name: str, part: str, value: str) -> bool:
        """A member with no value of its own in the text gets a line, which is more specific."""
        found = self.book.member_named(name, part)
        if found is None:
            return False
        family, slot = found
        rule, env, codes = family.at(slot)
        place = rule.value
        if isinstance(place, Node) and place.type == "items":
            place = place.parts[self.book.known.item(place, env)]
        if not env or (place is not rule.value and not family.sparse):
            self.replaced[place.start, place.end] = value
            return True
        texts = map(self.book.indices.text, codes)
        labels = ", ".join(x if x.isidentifier() or x.isdigit() else f'"{x}"' for x in texts)
        line = f"{family.name}[{labels}]{part} = {value}"
        for bounds in rule.line.node.parts[2:]:
            line += f" in {self.book.report.text[bounds.start : bounds.end]}"
        self.added.append(f"{line}  # {rule.line.comment}" if rule.line.comment else line)
        return True


def with_definitions(text: str, values: Mapping[str, str], data: Data | None = None) -> str:
    """`values` has the new text for some parameters, initial values, members or whole families."""
    if not values:
        return text
    report = Report(text, "")
    lines, _ = read_lines(report)
    report.check()
    edits = _Edits(Book(lines, report, data))
    for name, value in values.items():
        edits.give(canonical(name), value)
    for start, end in sorted(edits.replaced, reverse=True):
        text = _replaced(text, start, end, edits.replaced[start, end])
    if not edits.added:
        return text
    newline = "\r\n" if "\r\n" in text else "\n"
    return newline.join([text.rstrip("\r\n"), *edits.added, ""])

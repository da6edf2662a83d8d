"""An indexed model's statements as they were written, for printing.

A member is a `Name` such as `E[a, k + 1]`, and a sum is `sum` applied to its term and its index.
Such expressions can be printed, but not computed.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from cinchona._language.declare import flow_ends
from cinchona._language.expressions import Scope, read_expression
from cinchona._language.grammar import Node, Syntax
from cinchona._language.groups.book import Book
from cinchona._language.groups.functions import names_used
from cinchona._language.groups.indices import shown
from cinchona._language.groups.source import Text
from cinchona._language.groups.syntax import read_lines
from cinchona._language.groups.trees import Line, is_call, node_at, token_at, with_parts
from cinchona._language.problems import Report
from cinchona._language.tokens import Token
from cinchona._model.expression import Expression, Lookup, call
from cinchona._model.model import SUMMARIES, Model
from cinchona._model.text import to_text


@dataclass(frozen=True)
class Written:
    """`kind` is a rule of the grammar.

    `names` has the left side: one name, a flow's two ends ("" for none), or the words before an
    event's or a scenario's changes. `values` has the right side, after an equation's order or an
    event's trigger. A list of values is `items`, and a change is `=`.
    """

    kind: str
    names: tuple[str, ...]
    values: tuple[Expression, ...]
    # Each loop's index, and the labels and ranges that it runs over.
    loops: tuple[tuple[str, str], ...] = ()
    comment: str = ""
    bounds: str = ""


def family_name(name: str) -> str:
    return name.partition("[")[0]


class _Printer:
    def __init__(self, book: Book) -> None:
        self.book, self.text = book, book.report.text

    def _sign(self, node: Syntax) -> str:
        """A subscript or a range."""
        if isinstance(node, Token):
            return shown(node.value)
        if node.type == "span":
            return "..".join(map(self._sign, node.parts))
        return to_text(self.read(node))

    def _plain(self, node: Syntax) -> Syntax:
        if isinstance(node, Token):
            is_name = node.type in ("NAME", "LABEL", "DERIVATIVE", "HISTORY")
            return token_at(node, "NAME", shown(node.value)) if is_name else node
        if node.type == "member":
            name = f"{node.parts[0].value}[{', '.join(map(self._sign, node.parts[1:]))}]"
            return token_at(node, "NAME", name)
        if is_call(node, "data") and node.parts[2].parts[0].type == "STRING":
            quoted = ", ".join(f'"{part.value}"' for part in node.parts[2].parts)
            return token_at(node, "NAME", f"data({quoted})")
        if node.type == "step":
            return self._plain(node_at(node, "sum", node.parts[0], *node.parts[1].parts[1:]))
        if node.type == "over":
            index = token_at(node, "NAME", " = ".join(map(self._sign, node.parts[1:])))
            arguments = node_at(node, "list", self._plain(node.parts[0]), index)
            return node_at(node, "call", token_at(node, "NAME", "sum"), index, arguments, index)
        return with_parts(node, self._plain)

    def read(self, node: Syntax) -> Expression:
        if isinstance(node, Node) and node.type in ("items", "change"):
            return call("=" if node.type == "change" else "items", *map(self.read, node.parts))
        plain = self._plain(node)
        scope = Scope(
            self.book.report,
            timed=names_used(plain) - {"table"},
            functions={**dict.fromkeys(SUMMARIES, 1), "sum": 2},
            tables=lambda path, column, step, choices: Lookup(
                path, column, step, (), (), choices=choices
            ),
            delays=True,
        )
        return read_expression(plain, scope)

    def _name(self, place: Syntax | None) -> str:
        return "" if place is None else to_text(self.read(place))

    def written(self, line: Line) -> Written:
        node, bounds = line.node, ""
        names: tuple[str, ...] = ()
        values = node.parts[1:]
        if node.type == "flow":
            names, values = tuple(map(self._name, flow_ends(node))), node.parts[-1:]
        elif node.type == "new_infections":
            names, values = (self._name(node.parts[1]),), node.parts[2:]
        elif node.type in ("definition", "equation", "history"):
            names = (self._name(node.parts[0]),)
            if node.type == "definition":
                values = node.parts[1:2]
                ends = [end for part in node.parts[2:] for end in part.parts[1:3]]
                bounds = " to ".join(map(self._name, ends))
        elif node.type == "scenario":
            names, values = (node.parts[1].value,), node.parts[2:]
        elif node.type == "event":
            names = (node.parts[0].type.lower(),)
        elif node.type in ("directive", "fractional"):
            values = node.parts[1:2] if node.type == "fractional" else []
        flat = [y for x in values for y in (x.parts if x.type in ("list", "changes") else [x])]
        loops = tuple((x.name.value, ", ".join(map(self._sign, x.choices))) for x in line.loops)
        return Written(node.type, names, tuple(map(self.read, flat)), loops, line.comment, bounds)


def pattern_of(model: Model) -> list[Written]:
    """The statements of a model that has indices, with the values that it now has."""
    if "pattern" not in model.memo:
        source = model.groups and model.groups.source
        if not isinstance(source, Text):
            return []
        book = source.book
        if (text := source.text_of(model)) != source.text:
            report = Report(text, "")
            book = Book(read_lines(report)[0], report, source.data)
        model.memo["pattern"] = list(map(_Printer(book).written, book.lines))
    return model.memo["pattern"]


def subscripts_of(name: str) -> list[str]:
    """`a` and `k + 1` of `E[a, k + 1]`."""
    inner = name.partition("[")[2].rpartition("]")[0]
    return re.split(r", (?![^(\[]*[)\]])", inner) if inner else []

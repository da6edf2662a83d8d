"""Reading statements that may have subscripts, `index`, `for` and lists of values.

A name and its subscripts pass through the splitter and the grammar as one token, so that every
form of statement takes them.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import pairwise
from typing import Any

from cinchona._language.diagnose import check_brackets, comma_in_number
from cinchona._language.expressions import ALIASES, ARITY
from cinchona._language.grammar import Node, Syntax, parse_tokens
from cinchona._language.groups.trees import Line, Loop, node_at, token_at, with_parts
from cinchona._language.paste_errors import warn_of_paste_errors
from cinchona._language.problems import SUBSCRIPTED, Fault, Place, Report
from cinchona._language.split import Statement, declares_indices, split
from cinchona._language.tokens import Token, scan, scan_lines
from cinchona._model.names import canonical

INDEX_FORM = "An index is written `index a, b: child, adult` or `index k: 1..3`."
_FOR_FORM = "A loop is written `for k = 1..2: E[k] -> E[k + 1]: sigma*E[k]`."
_NOT_SUBSCRIPTED = frozenset({*ARITY, *ALIASES, "in"})


def _closing(tokens: list[Token], start: int) -> int | None:
    """Where the bracket that is open just before `start` closes."""
    depth = 1
    for index in range(start, len(tokens)):
        depth += (tokens[index].type == "OPEN") - (tokens[index].type == "CLOSE")
        if depth == 0:
            return index
    return None


def parted(tokens: list[Token], kind: str = "_COMMA") -> list[list[Token]]:
    """The runs between the tokens of this kind that are outside brackets."""
    runs: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.type == "OPEN") - (token.type == "CLOSE")
        if token.type == kind and depth == 0:
            runs.append([])
        else:
            runs[-1].append(token)
    return runs


def _inside_list(tokens: list[Token]) -> list[Token]:
    """The tokens without the brackets of `[1, 2]`."""
    if tokens and tokens[0].type == "OPEN" and _closing(tokens, 1) == len(tokens) - 1:
        return tokens[1:-1] if len(parted(tokens[1:-1])) > 1 else tokens
    return tokens


class Reader:
    """Tokens to trees. `labels` grows as the `index` statements are read."""

    def __init__(self, report: Report, labels: Collection[str] = ()) -> None:
        self.report, self.labels = report, set(labels)
        self._subscripts: list[list[Token]] = []

    def joined(self, tokens: list[Token]) -> list[Token]:
        """The tokens with each `E[a, k]`, and the `k = 1..3` that ends a sum, as one name."""
        text, done, index, depth = self.report.text, [], 0, 0
        while index < len(tokens):
            token, index = tokens[index], index + 1
            depth += (token.type == "OPEN") - (token.type == "CLOSE")
            if token.type != "NAME" or token.value in _NOT_SUBSCRIPTED:
                done.append(token)
                continue
            name, inner, end = token.value, [], token.end
            if text[end - 1] == "]":
                cut = text.index("[", token.start)
                name = canonical(text[token.start : cut]).removesuffix("_")
                inner = [token_at(token, "_COMMA", ","), *scan(text[cut + 1 : end - 1], cut + 1)]
            while index < len(tokens) and tokens[index][1:3] == ("[", end):
                if (close := _closing(tokens, index + 1)) is None or tokens[close].value != "]":
                    break
                inner += [token_at(tokens[index], "_COMMA", ","), *tokens[index + 1 : close]]
                index, end = close + 1, tokens[close].end
            if not inner and depth > 0 and (bounds := self._bounds_of_sum(tokens, index)):
                inner, index, end = bounds, index + len(bounds), bounds[-1].end
            if inner:
                name += f"{SUBSCRIPTED}{len(self._subscripts)}"
                self._subscripts.append(inner[1:])
            done.append(Token("NAME", name, token.start, end))
        return done

    def _bounds_of_sum(self, tokens: list[Token], index: int) -> list[Token]:
        if index == len(tokens) or tokens[index].value not in ("=", "in"):
            return []
        run = parted(tokens[index : _closing(tokens, index) or index])[0]
        return run if len(parted(run, "DOTS")) == 2 else []

    def _label(self, run: list[Token]) -> Token:
        """A run of tokens as the one label that it spells."""
        written = self.report.text[run[0].start : run[-1].end]
        text = run[0].value if len(run) == 1 and run[0].type == "STRING" else written
        text = re.sub("[−–—‐‑]", "-", canonical(text))
        kind = "NUMBER" if text.isascii() and text.isdigit() else "LABEL"
        return Token(kind, text, run[0].start, run[-1].end)

    def _subscript(self, run: list[Token], place: Place) -> Syntax:
        ends = parted(run, "DOTS")
        if len(ends) > 2 or not all(ends):
            raise Fault(place, "A label, an index or the end of a range is missing here.")
        if len(ends) == 2:
            parts = [self._subscript(end, place) for end in ends]
            return Node("span", parts, run[0].start, run[-1].end)
        label = self._label(run)
        if label.value in self.labels or [token.type for token in run] == ["STRING"]:
            return label
        return self.expression(self.joined(run))

    def expression(self, tokens: list[Token]) -> Syntax:
        return self._members(parse_tokens(tokens, self.report.text, expression=True))

    def _members(self, node: Syntax) -> Any:
        if not self._subscripts:
            return node
        if isinstance(node, Node):
            return with_parts(node, self._members)
        name, mark, number = node.value.partition(SUBSCRIPTED)
        if not mark or node.type not in ("NAME", "DERIVATIVE", "HISTORY"):
            return node
        subscripts = (self._subscript(run, node) for run in parted(self._subscripts[int(number)]))
        return node_at(node, "member", node._replace(value=name), *subscripts)

    def index(self, tokens: list[Token]) -> Node:
        """A node with the list of the names, and then their labels or one `span`."""
        sides = parted(tokens[1:], "_COLON")
        names, runs = parted(sides[0]), parted(_inside_list(sides[-1]))
        if len(sides) != 2 or not all(runs) or any([t.type for t in x] != ["NAME"] for x in names):
            raise Fault(tokens[0], INDEX_FORM)
        labels: list[Syntax]
        if any(token.type == "DOTS" for token in sides[1]):
            if len(runs) > 1:
                raise Fault(runs[1][0], f"Give one range, or list every label. {INDEX_FORM}")
            labels = [self._subscript(runs[0], tokens[0])]
        else:
            for run in runs:
                if any(a.type == b.type in ("NAME", "NUMBER") for a, b in pairwise(run)):
                    raise Fault(run[1], "Put a comma between labels, or quotes around one.")
            spelled = [self._label(run) for run in runs]
            self.labels.update(label.value for label in spelled if label.type == "LABEL")
            labels = [*spelled]
        heads = node_at(tokens[0], "list", *(name[0] for name in names))
        return Node("index", [heads, *labels], tokens[0].start, tokens[-1].end)

    def loops(self, tokens: list[Token]) -> list[Loop]:
        found: list[Loop] = []
        for run in parted(tokens[1:]):
            if len(run) > 2 and run[0].type == "NAME" and run[1].type in ("_EQUALS", "_IN"):
                found.append(Loop(run[0], []))
                run = run[2:]
            if not found or any(token.type in ("_EQUALS", "ARROW") for token in run):
                raise Fault(tokens[0], _FOR_FORM)
            found[-1].choices.extend(
                self._subscript(choice, tokens[0]) for choice in parted(_inside_list(run))
            )
        return found

    def _items(self, tokens: list[Token], place: Place) -> Syntax:
        runs = parted(_inside_list(tokens))
        if not all(runs):
            raise Fault(place, "A value is missing from this list.")
        if len(runs) == 1:
            return self.expression(tokens)
        if len(tokens) == 3 and tokens[0].value == "0" and (fault := comma_in_number(tokens)):
            self.report.warn(fault.place, "This is read as two values. A decimal has a point.")
        items = [self._items(run, place) for run in runs]
        return Node("items", items, tokens[0].start, tokens[-1].end)

    def statement(self, tokens: list[Token]) -> Node:
        warn_of_paste_errors(tokens, self.report)
        lists: dict[int, Syntax] = {}
        if self._subscripts:
            check_brackets(tokens)
            tokens = self._without_lists(tokens, lists)
        tree: Node = self._members(parse_tokens(tokens, self.report.text))

        def restored(node: Syntax) -> Any:
            if isinstance(node, Node):
                return with_parts(node, restored)
            return lists.get(node.start, node) if node.type == "NUMBER" else node

        return restored(tree) if lists else tree  # type: ignore[no-any-return]

    def _without_lists(self, tokens: list[Token], lists: dict[int, Syntax]) -> list[Token]:
        """The tokens with a number in place of each list of values, which goes into `lists`."""
        kept: list[Token] = []
        assigned = parted(tokens, "_EQUALS")
        signs = iter(token for token in tokens if token.type == "_EQUALS")
        for number, run in enumerate(assigned):
            # The name before the next `=` belongs to the next assignment.
            pieces = parted(parted(run, "_IN")[0])
            own = pieces if number == len(assigned) - 1 else pieces[:-1]
            value = run[: sum(len(piece) + 1 for piece in own) - 1] if own else []
            target = parted(assigned[number - 1])[-1] if number else []
            is_list = len(parted(_inside_list(value))) > 1
            if is_list and any(SUBSCRIPTED in token.value for token in target):
                lists[value[0].start] = items = self._items(value, value[0])
                run = [token_at(items, "NUMBER", "0"), *run[len(value) :]]
            kept += [next(signs), *run] if number else run
        return kept


def _column(report: Report, place: Place) -> int:
    """How far the line of `place` is indented."""
    line = report.text[report.text.rfind("\n", 0, place.start) + 1 : place.start]
    return len(line) - len(line.lstrip())


def _governs(report: Report, head: Statement, statement: Statement) -> bool:
    """Whether a statement is on the line of a `for`, or indented under it."""
    first = statement.tokens[0]
    same_line = report.line(first) == report.line(head.tokens[-1])
    return same_line or _column(report, first) > _column(report, head.tokens[0])


def read_lines(report: Report) -> tuple[list[Line], list[Statement]]:
    """The statements that parse, with those of `index` first, and the statements that do not."""
    reader, scanned = Reader(report), scan_lines(report, directives=True)
    if declares_indices(scanned):
        scanned = [reader.joined(line) for line in scanned]
    statements = sorted(split(scanned, report), key=lambda s: s.tokens[0].type != "INDEX")
    lines, broken = [], []
    heads: list[tuple[Statement, list[Loop]]] = []
    for statement, following in zip(statements, [*statements[1:], None], strict=False):
        tokens = statement.tokens
        heads = [head for head in heads if _governs(report, head[0], statement)]
        try:
            if tokens[0].type == "FOR":
                heads.append((statement, reader.loops(tokens)))
                if following is None or not _governs(report, statement, following):
                    raise Fault(tokens[0], f"Nothing follows this `for`. {_FOR_FORM}")
                continue
            tree = reader.index(tokens) if tokens[0].type == "INDEX" else reader.statement(tokens)
            loops = tuple(loop for _, found in heads for loop in found)
            lines.append(Line(tree, "; ".join(statement.comments), loops))
        except Fault as fault:
            report.add(fault.place, fault.message)
            broken.append(statement)
        except RecursionError:
            report.stop(tokens[0], "This is nested too deeply. Give the inner parts names.")
    if any(statement.tokens[0].type in ("INDEX", "FOR") for statement in broken):
        report.check()
    return lines, broken

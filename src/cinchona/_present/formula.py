"""The width of a LaTeX formula, and where to break one that is too long for its line.

Widths are estimates in em for Computer Modern, and err on the wide side.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from cinchona._model.names import GREEK

_TOKEN = re.compile(r"\\(?:left|right)\b\s*(?:\\[A-Za-z]+|\\?.)|\\[A-Za-z]+|\\.|\S", re.DOTALL)
_ENVIRONMENT = re.compile(r"\\begin\{(\w+)\}(.*?)\\end\{\1\}", re.DOTALL)
SPACE = re.compile(r"\\hspace\{([\d.]+)em\}")
_ARITY = {
    **dict.fromkeys((r"\frac", r"\dfrac", r"\tfrac", r"\binom"), 2),
    **{
        f"\\{name}": 1
        for name in "sqrt mathrm mathit mathbf mathcal operatorname text bar hat tilde dot".split()
    },
}
_JOINS = {"+", "-", "=", "<", ">", r"\leq", r"\geq", r"\neq", r"\approx", r"\pm", r"\to"}
_TIMES = {r"\,", r"\cdot", r"\times"}
_WIDTHS = {
    **dict.fromkeys(_JOINS | {r"\times"}, 1.3),
    **dict.fromkeys("()[]|", 0.4),
    **dict.fromkeys("0123456789/", 0.5),
    **dict.fromkeys(".'ijl", 0.35),
    **dict.fromkeys("mwMWNH", 0.95),
    **{f"\\{size}{side}": 0.2 for size in ("big", "Big") for side in ("", "l", "r")},
    **dict.fromkeys((r"\{", r"\}"), 0.5),
    **{f"\\{name}": 0.8 if name.istitle() else 0.62 for name in GREEK},
    **{",": 0.45, r"\,": 0.17, "\\ ": 0.34, r"\cdot": 0.75, r"\_": 0.6, r"\quad": 1.0},
}
_SCRIPT_SCALE = 0.8
INDENT = 1.0

# What a break costs. Each level of brackets adds one.
_AT_SIGN, _AT_SLASH, _IN_PRODUCT, _IN_NUMBER, _NEVER = 0, 0.5, 3, 50, 1000
# Plain brackets are the innermost, and better kept whole than the product that they are in.
_IN_PLAIN_BRACKETS = 4


@dataclass
class _Node:
    """A symbol, or a command with its arguments. `latex` includes any scripts."""

    head: str
    latex: str = ""
    width: float = 0.0
    arguments: list[list[_Node]] = field(default_factory=list)
    closer: str = ""
    scripts: str = ""


@dataclass(frozen=True)
class _Piece:
    """A part that is never split, and the cost of starting a line with it."""

    latex: str
    width: float
    cost: float


def _total(nodes: list[_Node]) -> float:
    return sum(node.width for node in nodes)


class _Reader:
    def __init__(self, latex: str) -> None:
        self.latex, self.at, self.closer = latex, 0, ""

    def _peek(self) -> str:
        found = _TOKEN.search(self.latex, self.at)
        return found[0] if found else ""

    def _take(self) -> str:
        found = _TOKEN.search(self.latex, self.at)
        self.at = found.end() if found else len(self.latex)
        return found[0] if found else ""

    def sequence(self) -> list[_Node]:
        """Read up to and including the end of the current group."""
        nodes = []
        while self._peek() not in ("", "}") and not _is_fence(self._peek(), "right"):
            start = self.at
            node = self._atom()
            end = self.at
            node.width += _SCRIPT_SCALE * self._scripts()
            node.latex, node.scripts = self.latex[start : self.at], self.latex[end : self.at]
            nodes.append(node)
        self.closer = self._take()
        return nodes

    def _scripts(self) -> float:
        widest = 0.0
        while self._peek() in ("^", "_"):
            self._take()
            widest = max(widest, self._atom().width)
        return widest

    def _atom(self) -> _Node:
        head = self._take()
        if head == r"\begin" and (found := _ENVIRONMENT.match(self.latex, self.at - len(head))):
            self.at = found.end()
            return _Node(head, width=_matrix_width(found[2]))
        if found := SPACE.match(self.latex, self.at - len(head)):
            self.at = found.end()
            return _Node(head, width=float(found[1]))
        if head == "{" or _is_fence(head, "left"):
            inside = self.sequence()
            width = _total(inside) + (0 if head == "{" else 1.5)
            return _Node(head, width=width, arguments=[inside], closer=self.closer)
        if head not in _ARITY or self._peek() != "{":
            return _Node(head, width=_symbol_width(head))
        arguments = [(self._atom().arguments or [[]])[0] for _ in range(_ARITY[head])]
        margin = 1.0 if head == r"\sqrt" else 0.25 if len(arguments) == 2 else 0.0
        return _Node(head, width=max(map(_total, arguments)) + margin, arguments=arguments)


def _is_fence(token: str, side: str) -> bool:
    return token.startswith(f"\\{side}") and not token[1:].isalpha()


def _symbol_width(token: str) -> float:
    if token in _WIDTHS:
        return _WIDTHS[token]
    if token.startswith("\\"):
        return min(0.5 * len(token) - 0.3, 2.6)
    if token.isalpha() and not unicodedata.name(token, "").startswith(("LATIN", "GREEK")):
        # pdflatex has no such letter, and gives its number: [U+4E2D].
        return 5.0
    return 0.55 if token.islower() else 0.8


def _matrix_width(body: str) -> float:
    rows = [[formula_width(cell) for cell in row.split("&")] for row in body.split("\\\\")]
    columns = range(max(map(len, rows)))
    return 1.0 + sum(1.0 + max(row[i] for row in rows if i < len(row)) for i in columns)


def formula_width(latex: str) -> float:
    return _total(_Reader(latex).sequence())


def _cost(before: _Node | None, node: _Node) -> float:
    if before is None or before.head in _JOINS or before.head in ("(", "["):
        return _NEVER
    if node.head in _JOINS or before.head == ",":
        return _AT_SIGN
    if node.head in _TIMES or node.head == "\\ ":
        return _IN_PRODUCT
    if before.head.isdigit() and node.head.isdigit():
        return _IN_NUMBER
    return _NEVER if before.head in _TIMES or node.head in ")],." else 2 * _IN_NUMBER


def _pieces(nodes: list[_Node], room: float, depth: float = 0) -> Iterator[_Piece]:
    for index, node in enumerate(nodes):
        cost = depth + _cost(nodes[index - 1] if index else None, node)
        depth += _IN_PLAIN_BRACKETS * ((node.head == "(") - (node.head == ")"))
        if node.width > room:
            ends_term = index + 1 == len(nodes) or nodes[index + 1].head in _JOINS
            first, *rest = _opened(node, room, depth + 1, ends_term)
            yield _Piece(first.latex, first.width, cost)
            yield from rest
        else:
            yield _Piece(node.latex, node.width, cost)


def _fenced(
    left: str, nodes: list[_Node], right: str, room: float, depth: float, scripts: str = ""
) -> list[_Piece]:
    size = r"\Big" if any("frac" in node.latex for node in nodes) else r"\big"
    return [
        _Piece(f"{size}l{left} ", 0.6, _NEVER),
        *_pieces(nodes, room - 0.6, depth),
        _Piece(f"{size}r{right}{scripts} ", 0.6 + formula_width("{}" + scripts), _NEVER),
    ]


def _opened(node: _Node, room: float, depth: float, ends_term: bool) -> list[_Piece]:
    """A fraction, root or bracket that no line can hold, in a form that may run over lines."""
    room = max(room, 8.0)
    if _is_fence(node.head, "left"):
        left, right = node.head.removeprefix(r"\left"), node.closer.removeprefix(r"\right")
        return _fenced(left, node.arguments[0], right, room, depth, node.scripts)
    if node.scripts or not node.arguments:
        return [_Piece(node.latex, node.width, _NEVER)]
    if node.head == "{":
        return list(_pieces(node.arguments[0], room, depth))
    if node.head == r"\sqrt":
        return _fenced("[", node.arguments[0], "]", room, depth, "^{1/2}")
    if node.head.endswith("frac"):
        above, below = (_fenced("[", part, "]", room, depth) for part in node.arguments)
        if (width := _total(node.arguments[1])) <= room / 3:
            divisor = "".join(part.latex for part in node.arguments[1])
            return [_Piece(rf" \frac{{1}}{{{divisor}}}", width + 0.3, _NEVER), *above]
        quotient = [*above, _Piece(r"\Big/ ", 0.8, depth - 1 + _AT_SLASH), *below]
        if ends_term:
            return quotient
        # In a/b c, the factor c could be read as part of the denominator.
        return [_Piece(r"\Bigl\{ ", 0.7, _NEVER), *quotient, _Piece(r"\Bigr\} ", 0.7, _NEVER)]
    return [_Piece(node.latex, node.width, _NEVER)]


def broken(latex: str, room: float) -> list[str]:
    """The lines of a formula in `room` em, less an `INDENT` for all but the first."""
    nodes = _Reader(latex).sequence()
    if _total(nodes) <= room:
        return [latex]
    pieces = list(_pieces(nodes, room - INDENT - 2))
    lines: list[str] = []
    start = 0
    while start < len(pieces):
        end = _line_end(pieces, start, room - INDENT - 1 if lines else room)
        line = "".join(piece.latex for piece in pieces[start:end]).lstrip()
        lines.append(re.sub(r"^\\(,|cdot\b)", r"\\times ", line))
        start = end
    return lines


def _line_end(pieces: list[_Piece], start: int, room: float) -> int:
    """The cheapest break that fits. A line that is left short costs more."""
    used, best = pieces[start].width, (float("inf"), start + 1)
    for end in range(start + 1, len(pieces)):
        cost = pieces[end].cost + 6 * (1 - used / room) ** 2
        best = min(best, (cost, end))
        used += pieces[end].width
        if used > room:
            return best[1]
    return len(pieces)


def terms(latex: str, room: float) -> list[str]:
    """A formula in parts that a browser may wrap between. None is wider than `room` em."""
    parts = [""]
    used = 0.0
    for piece in _pieces(_Reader(latex).sequence(), room):
        if piece.cost < _AT_SLASH + _IN_PRODUCT - 1 or (
            used + piece.width > room / 2 and piece.cost < _NEVER
        ):
            parts.append("")
            used = 0.0
        parts[-1] += piece.latex
        used += piece.width
    return parts

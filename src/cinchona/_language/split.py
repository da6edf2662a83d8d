"""Lines of tokens to statements: where each ends, and which of its words are keywords.

No keyword is reserved. `at`, `when`, `in` and the rest are names wherever a name could stand.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import takewhile

from cinchona._language.comments import uncommented
from cinchona._language.problems import SUBSCRIPTED, Report
from cinchona._language.tokens import OPERAND_ENDS, Token

_INFIX = frozenset(
    {"PLUS", "MINUS", "TIMES", "OVER", "_POWER", "COMPARE", "_AND", "_OR", "_EQUALS"}
)
_UNFINISHED = _INFIX | {"NOT", "_IN", "_FROM", "_COLON", "_COMMA", "MORE"}
_KEYWORDS = {
    "at": "AT",
    "every": "EVERY",
    "when": "WHEN",
    "scenario": "SCENARIO",
    "infected": "INFECTED",
    "new": "NEW",
}
# These are keywords only in front of their colon.
_HEADINGS = {
    "fractional :": "FRACTIONAL",
    "controls :": "CONTROLS",
    "control :": "CONTROLS",
    "minimize :": "MINIMIZE",
    "minimise :": "MINIMIZE",
    "subject to :": "SUBJECT",
}
KEYWORDS = frozenset({*_KEYWORDS.values(), *_HEADINGS.values(), "INDEX", "FOR"})
EVENTS = frozenset({"AT", "EVERY", "WHEN"})
_ASSIGNING = EVENTS | {"SCENARIO"}
_LISTING = _ASSIGNING | {"INFECTED", "INDEX", "FOR", *_HEADINGS.values()}
_USED_AS_NAME = re.compile(r"\S+ (\( (0|t) \) )?(=|:=|'|->)( |$)")
_GROUPING = re.compile(
    r"(?P<INDEX>index (?!and |or |in )[^\W\d]\w* )|(?P<FOR>for \w+ (=|in) )", re.IGNORECASE
)
_DERIVATIVES = [
    re.compile(pattern.replace("X", r"(\w+)(?: \( t \))?"))
    for pattern in (
        r"X '(?: \( t \))?",
        r"d ?X (?:/ )?d ?t",
        r"d \( X \) / dt",
        r"\( d ?X \) / \( dt \)",
        r"d / dt X",
        r"d / dt \( X \)",
        r"[dD]iff \( X(?: , t)? \)",
        r"D \( X \)(?: \( t \))?",
    )
]
# What Maple and MATLAB scripts start with. None of it bears on the model.
_HOUSEKEEPING = re.compile(r"restart|clc|(clear|close)( all)?|with \( \w+ \)|syms [\w() ]+")


@dataclass
class Statement:
    tokens: list[Token] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)


def spelled(tokens: list[Token]) -> str:
    return " ".join(token.value for token in tokens)


def _keyword(line: list[Token], index: int) -> str | None:
    """The keyword that a statement starting at `index` starts with, if any."""
    first, ahead = line[index], line[index : index + 6]
    if first.type != "NAME":
        return None
    if grouping := _GROUPING.match(spelled(ahead)):
        return grouping.lastgroup
    headings = (_HEADINGS.get(spelled(ahead[:n]).lower()) for n in (2, 3) if len(ahead) > n)
    kind = _KEYWORDS.get(first.value.lower()) or next(filter(None, headings), None)
    return None if kind is None or _USED_AS_NAME.match(spelled(ahead)) else kind


def declares_indices(lines: list[list[Token]]) -> bool:
    return any(
        token.value.lower() in ("index", "for") and _keyword(line, index)
        for line in lines
        for index, token in enumerate(line)
        if index == 0 or line[index - 1].type == "SEMICOLON"
    )


def _lists_values(tokens: list[Token], rest: Iterable[Token]) -> bool:
    """Whether the comma before `rest` parts the values of `gamma[a] = g, 2*g`."""
    ahead = takewhile(lambda token: token.type not in ("_COMMA", "SEMICOLON"), rest)
    return SUBSCRIPTED in tokens[0].value and all(t.type not in ("_EQUALS", "ARROW") for t in ahead)


class _Splitter:
    def __init__(self) -> None:
        self.done: list[Statement] = []
        self.current = Statement()
        self.depth = 0
        # Whether the next `:` belongs to the statement, or closes it as in Maple.
        self.wants_colon = False

    def close(self) -> None:
        if self.current.tokens:
            self.done.append(self.current)
        self.current, self.depth, self.wants_colon = Statement(), 0, False

    def runs_on(self, line: list[Token]) -> bool:
        """Whether `line` continues the open statement.

        A line that is a statement of its own never does, so an unclosed bracket spoils one only.
        """
        tokens, first = self.current.tokens, line[0]
        if not tokens or first.type == "DIRECTIVE" or tokens[0].type == "DIRECTIVE":
            return False
        if tokens[0].type == "INDEX" and tokens[-1].type == "PLUS":
            return False  # The label `65+`
        marks = (t.type for t in line if t.type in ("_EQUALS", "ARROW", "_COLON", "SEMICOLON"))
        mark = next(marks, None)
        if mark == "ARROW" or (mark == "_COLON" and _keyword(line, 0)):
            # Maple may end an expression with a name and a colon.
            return tokens[-1].type in _INFIX and _keyword(line, 0) in _HEADINGS.values()
        if first.type == "_EQUALS" or (first.value == "dt" and _is_numerator(tokens)):
            return True
        if mark == "_EQUALS":
            last = tokens[-2] if tokens[-1].type == "MORE" and len(tokens) > 1 else tokens[-1]
            return tokens[0].type in _ASSIGNING and last.type in ("_COLON", "_COMMA")
        return self.depth > 0 or tokens[-1].type in _UNFINISHED or first.type in _INFIX

    def _ends(self, line: list[Token], index: int) -> bool:
        token, tokens = line[index], self.current.tokens
        if token.type == "_COLON":
            if tokens and tokens[0].type in ("FOR", "INDEX"):
                return tokens[0].type == "FOR"  # What follows it is a statement of its own.
            return not self.wants_colon and any(
                t.type in ("_EQUALS", "_COLON", "CLOSE") for t in tokens
            )
        if token.type == "_COMMA" and self.depth == 0 and tokens:
            following = line[index + 1].type if index + 1 < len(line) else "NAME"
            rest = (line[later] for later in range(index + 1, len(line)))
            lists = tokens[0].type in _LISTING or _lists_values(tokens, rest)
            return not lists and following == "NAME"
        return token.type == "SEMICOLON"

    def take(self, line: list[Token], index: int) -> None:
        token, tokens = line[index], self.current.tokens
        if self._ends(line, index):
            return self.close()
        if tokens and tokens[-1].type == "MORE":
            tokens.pop()
        if token.type == "NAME":
            if not tokens and (kind := _keyword(line, index)):
                token, self.wants_colon = token._replace(type=kind), True
            elif token.value in ("in", "from") and tokens and tokens[-1].type in OPERAND_ENDS:
                token = token._replace(type=f"_{token.value.upper()}")
        elif token.type in ("OPEN", "CLOSE"):
            self.depth += 1 if token.type == "OPEN" else -1
        elif token.type in ("ARROW", "_COLON"):
            self.wants_colon = token.type == "ARROW"
        tokens.append(token)


def _is_numerator(tokens: list[Token]) -> bool:
    """Whether this is the `dS` of a fraction, which a PDF copies as two lines."""
    return len(tokens) < 5 and re.fullmatch(r"d\w+( \( t \))?", spelled(tokens)) is not None


def _derivative(tokens: list[Token]) -> list[Token] | None:
    """The tokens with a left side such as `dS/dt` as one, if that is what they start with."""
    ends = (i for i, t in enumerate(tokens[:12]) if t.type == "_EQUALS" or t.value == "==")
    if (end := next(ends, 0)) < 2:
        return None
    left = spelled(tokens[:end])
    for pattern in _DERIVATIVES:
        if (match := pattern.fullmatch(left)) and match[1].isidentifier():
            head = Token("DERIVATIVE", match[1], tokens[0].start, tokens[end - 1].end)
            return [head, tokens[end]._replace(type="_EQUALS"), *tokens[end + 1 :]]
    return None


def _fractional_derivative(tokens: list[Token]) -> list[Token] | None:
    """The tokens with a left side such as `D^alpha S` as a derivative and its order."""
    end = next((i for i, token in enumerate(tokens[:40]) if token.type == "_EQUALS"), 0)
    if end < 4 or spelled(tokens[:2]) not in ("D ^", "D_t ^"):
        return None
    forms = (r"(\w+)", r"\( (\w+) \)", r"(\w+) \( t \)", r"\( (\w+) \( t \) \)")
    for length, form in zip((1, 3, 4, 6), forms, strict=True):
        match = end - length > 2 and re.fullmatch(form, spelled(tokens[end - length : end]))
        if match and match[1].isidentifier() and match[1] != "t":
            head = Token("DERIVATIVE", match[1], tokens[0].start, tokens[end - 1].end)
            return [head, *tokens[1 : end - length], *tokens[end:]]
    return None


def _history(tokens: list[Token]) -> list[Token] | None:
    """The tokens with a left side such as `I(t < 0)` as one."""
    if tokens[0].type == "NAME" and re.fullmatch(r"\( t <=? 0\.?0* \) :?=", spelled(tokens[1:7])):
        return [Token("HISTORY", tokens[0].value, tokens[0].start, tokens[5].end), *tokens[6:]]
    return None


def _derivative_kind(tokens: list[Token], text: str) -> list[Token]:
    """The tokens of `fractional:` with a name such as `atangana-baleanu` as one."""
    commas = [i for i, token in enumerate(tokens[:-1]) if token.type == "_COMMA"]
    if not commas or tokens[-1].type != "NAME":
        return tokens
    start, stop = tokens[commas[-1] + 1].start, tokens[-1].end
    return [*tokens[: commas[-1] + 1], Token("TEXT", text[start:stop], start, stop)]


def _scenario(tokens: list[Token], text: str) -> list[Token]:
    """The tokens with a name such as `nets-50` as one."""
    end = next((i for i, token in enumerate(tokens) if token.type == "_COLON"), 0)
    if end < 2 or any(token.type == "_EQUALS" for token in tokens[:end]):
        return tokens
    start, stop = tokens[1].start, tokens[end - 1].end
    name = tokens[1].value if end == 2 else " ".join(text[start:stop].split())
    return [tokens[0], Token("TEXT", name, start, stop), *tokens[end:]]


def _tidy(tokens: list[Token], text: str) -> list[Token]:
    # A displayed equation ends in the punctuation of its sentence.
    if tokens[-1].type in ("_COMMA", "MORE") or tokens[-1][:2] == ("UNKNOWN", "."):
        tokens = tokens[:-1]
    if not tokens or (tokens[0].type == "NAME" and _HOUSEKEEPING.fullmatch(spelled(tokens[:80]))):
        return []
    if tokens[0].type == "SCENARIO":
        return _scenario(tokens, text)
    if tokens[0].type == "FRACTIONAL":
        return _derivative_kind(tokens, text)
    if tokens[0].type == "SUBJECT":
        return [tokens[0]._replace(end=tokens[1].end), *tokens[2:]]
    if tokens[0].type == "NEW" and spelled(tokens[1:3]).lower() == "infections in":
        return [tokens[0]._replace(end=tokens[2].end), *tokens[3:]]
    if len(tokens) > 4 and tokens[0].type == "NAME" and tokens[1].type == "_EQUALS":
        # Maple and MATLAB label equations: `eq1 := diff(S(t), t) = ...`, `ics := S(0) = 1`.
        if spelled(tokens[3:7]) == "( 0 ) =":
            return tokens[2:]
        return _derivative(tokens[2:]) or tokens
    return _derivative(tokens) or _fractional_derivative(tokens) or _history(tokens) or tokens


def split(lines: list[list[Token]], report: Report) -> list[Statement]:
    """The statements of a text. A comment goes to the last statement on its line."""
    work = _Splitter()
    for line, comment in uncommented(lines, report):
        if not work.runs_on(line):
            work.close()
        for index in range(len(line)):
            work.take(line, index)
        if comment and (work.current.tokens or work.done):
            last = work.current if work.current.tokens else work.done[-1]
            last.comments.append(comment)
    work.close()
    tidied = (Statement(_tidy(s.tokens, report.text), s.comments) for s in work.done)
    return [statement for statement in tidied if statement.tokens]

"""The syntax tree that the three script readers share, and the limits of reading."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from cinchona._language.problems import Problem, TextError
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, fold_all

MAX_CHARACTERS = 500_000
MAX_DEPTH = 50
MAX_ITEMS = 5_000
MAX_STEPS = 100_000
MAX_TERMS = 1_000
MAX_WRITTEN_OUT = 100_000

MATLAB, R, PYTHON, LATEX = "MATLAB", "R", "Python", "LaTeX"


@dataclass(eq=False)
class Source:
    """One file. `comments` has the comment of each line, and `alone` the lines with no code."""

    name: str
    text: str
    comments: dict[int, str] = field(default_factory=dict)
    alone: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        if len(self.text) > MAX_CHARACTERS:
            raise ModelError(
                f"{self.name or 'The text'} has over {MAX_CHARACTERS:,} characters, which is the "
                "most that is converted. Keep only the model."
            )
        self.text = re.sub(r"\r\r?\n|\r", "\n", self.text).lstrip("\ufeff").replace("\xa0", " ")
        self.lines = self.text.split("\n")

    def comment(self, line: int, text: str) -> None:
        self.comments[line] = text.strip("%# \t")
        if self.lines[line - 1].lstrip()[:1] in ("%", "#"):
            self.alone.add(line)


class Line(NamedTuple):
    source: Source
    number: int

    def __str__(self) -> str:
        name = self.source.name
        return f"{name}, line {self.number}" if name else f"Line {self.number}"

    def refusal(self, message: str) -> ModelError:
        text = "".join(self.source.lines[self.number - 1 : self.number]).strip()
        shown = "".join(c if c.isprintable() else " " for c in text[:100])
        error = TextError(f"{self}: {message}\n    {shown}")
        error.problems = (Problem(self.number, 1, 0, text, message),)
        return error


@dataclass(frozen=True, eq=False)
class Node:
    """An expression or a statement. The interpreter has a method for each `kind`.

    A `function` has its name as `value`, and as `args` its body and then its `parameter`s. An
    `opaque` node stands for what is not read: `value` says what, and `args` are its parts.
    """

    kind: str
    line: Line
    value: Any = None
    args: tuple[Node, ...] = ()


def inside(node: Node, *, functions: bool = True) -> Iterator[Node]:
    """The node and all below it, in the order of the text."""
    stack = [node]
    while stack:
        yield (node := stack.pop())
        if functions or node.kind != "function":
            stack.extend(reversed(node.args))


def numeral(text: str, line: Line) -> Fraction:
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > 100 or len(exponent) > 5 or abs(int(exponent or 0)) > 308:
        raise line.refusal("This number is too long or too large.")
    return Fraction(text)


def check_size(line: Line, *formulas: Expression) -> None:
    """Parts that are shared in memory are repeated in a text, which may double at each step."""
    if sum(fold_all(formulas, lambda _, sizes: 1 + sum(sizes))) > MAX_WRITTEN_OUT:
        raise line.refusal(
            f"The formulas have over {MAX_WRITTEN_OUT:,} parts, once written out. Give the "
            "repeated ones names."
        )


def too_deep(line: Line) -> ModelError:
    return line.refusal(f"This is nested over {MAX_DEPTH} deep. Give the inner parts names.")

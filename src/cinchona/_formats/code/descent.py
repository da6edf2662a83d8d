"""What the MATLAB and R readers share: a cursor over tokens, and operators by precedence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from cinchona._formats.code.syntax import MAX_DEPTH, Line, Node, too_deep
from cinchona._model.errors import ModelError

NUMBER = r"(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


class Token(NamedTuple):
    """`kind` is "number", "name", "text", "command", "sign" or "eof". A space precedes `spaced`."""

    kind: str
    text: str
    line: Line
    spaced: bool = False


class Descent:
    """A reader gives `LEVELS`, the precedence of each binary sign, and `operand` and `join`."""

    LEVELS: Mapping[str, int]
    FROM_RIGHT: tuple[str, ...] = ()

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.position, self.depth = tokens, 0, 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        if (token := self.peek()).kind == "eof":
            raise self.unexpected()
        self.position += 1
        return token

    def at(self, *texts: str, ahead: int = 0) -> bool:
        token = self.peek(ahead)
        return token.kind in ("sign", "name") and token.text in texts

    def accept(self, *texts: str) -> bool:
        self.position += (found := self.at(*texts))
        return found

    def skip(self, *texts: str) -> None:
        while self.accept(*texts):
            pass

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def unexpected(self) -> ModelError:
        token = self.peek()
        if token.kind == "eof":
            return token.line.refusal("The text ends with a bracket or a block still open.")
        what = "The end of the line" if token.text == "\n" else f"`{token.text[:40]}`"
        return token.line.refusal(f"{what} is not expected here. Mend the line, or remove it.")

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise too_deep(self.peek().line)
        yield
        self.depth -= 1

    def level(self) -> int:
        """The precedence of the next token, or 0 if it does not continue the expression."""
        return self.LEVELS.get(self.peek().text, 0) if self.peek().kind == "sign" else 0

    def expression(self, above: int = 0) -> Node:
        with self.deeper():
            left = self.operand()
            while (level := self.level()) > above:
                sign = self.take().text
                left = self.join(sign, left, self.expression(level - (sign in self.FROM_RIGHT)))
        return left

    def operand(self) -> Node:
        raise NotImplementedError

    def join(self, sign: str, left: Node, right: Node) -> Node:
        raise NotImplementedError

"""What is wrong with a text, and where. Every phase adds to one report, so all come at once."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, Protocol

from cinchona._language.limits import MAX_PROBLEMS
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import DataError, ModelError

LINE_END = re.compile(r"\r\r?\n|[\r\n\x85\u2028\u2029]")
_SHOWN = 100
# Joins a name to the number of its subscripts. No name that a user types holds this letter.
SUBSCRIPTED = "ʹ"


class Place(Protocol):
    """A stretch of the text, in characters from its start."""

    @property
    def start(self) -> int: ...
    @property
    def end(self) -> int: ...


@dataclass(frozen=True)
class Problem:
    """`length` characters of `text`, from `column`, are at fault. Lines and columns start at 1."""

    line: int
    column: int
    length: int
    text: str
    message: str

    def excerpt(self) -> str:
        """The line, cut down if it is long, over a caret."""
        first = self.column - 1
        left = max(0, first - _SHOWN // 2) if len(self.text) > _SHOWN else 0
        before = ("..." if left else "") + self.text[left:first]
        rest = self.text[first : left + _SHOWN] + ("..." if left + _SHOWN < len(self.text) else "")
        shown = "".join(c if c.isprintable() else " " for c in before + rest)
        carets = "^" * max(1, _width(rest[: self.length]))
        return f"    {shown.rstrip()}\n    {' ' * _width(before)}{carets}"


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


class TextError(ModelError):
    """A text cannot be read. `problems` has what the message says, for an editor to mark."""

    problems: tuple[Problem, ...] = ()


class TableError(TextError, DataError):
    """Nothing is wrong with the text but the data that it refers to."""


class Fault(Exception):
    """Abandons one statement. `Report.attempt` records it and goes on to the next."""

    def __init__(self, place: Place, message: str, *, of_data: bool = False) -> None:
        super().__init__(message)
        self.place, self.message, self.of_data = place, message, of_data


def brief(text: str) -> str:
    """The user's text in backticks, for a message."""
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f"`{shown}...`" if len(text) > 60 else f"`{shown}`"


class Report:
    """The problems and warnings of one text. `origin` is None for the text of an option."""

    def __init__(self, text: str, origin: str | None) -> None:
        self.text, self.origin = text, origin
        self.problems: list[Problem] = []
        self.warnings: list[Caution] = []
        self._only_data = True
        # Where a statement stands for many, the places that have been spoken of.
        self._said: set[tuple[int, int, bool]] | None = None

    def speak_once(self) -> None:
        """From now on, keep only the first problem and the first warning at each place."""
        self._said = set()

    def _is_repeat(self, place: Place, *, warning: bool) -> bool:
        if self._said is None:
            return False
        known = len(self._said)
        self._said.add((place.start, place.end, warning))
        return len(self._said) == known

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *(match.end() for match in LINE_END.finditer(self.text))]

    def line(self, place: Place) -> int:
        return bisect_right(self._starts, place.start)

    def _where(self, line: int) -> str:
        if self.origin is None:
            return ""
        return f"{self.origin}, line {line}: " if self.origin else f"Line {line}: "

    def add(self, place: Place, message: str, *, of_data: bool = False) -> None:
        if self._is_repeat(place, warning=False):
            return
        message = re.sub(rf"{SUBSCRIPTED}\d+", "[...]", message)
        line = self.line(place)
        start = self._starts[line - 1]
        end = LINE_END.search(self.text, start)
        text = self.text[start : end.start() if end else None]
        column = min(place.start - start, len(text))
        length = min(place.end - place.start, len(text) - column)
        self.problems.append(Problem(line, column + 1, length, text, message))
        self._only_data &= of_data
        if len(self.problems) >= MAX_PROBLEMS:
            self._fail(f"Stopped after {MAX_PROBLEMS} errors.")

    def stop(self, place: Place, message: str) -> NoReturn:
        """Report a problem that makes it pointless to read on."""
        self.add(place, message)
        self._fail()

    def warn(self, place: Place, message: str) -> None:
        if self._is_repeat(place, warning=True):
            return
        warning = Caution(Kind.INPUT, message).after(self._where(self.line(place)))
        if len(self.warnings) < MAX_PROBLEMS and warning not in self.warnings:
            self.warnings.append(warning)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            self.add(fault.place, fault.message, of_data=fault.of_data)

    def check(self) -> None:
        """Raise if there is any problem."""
        if self.problems:
            self._fail()

    def _fail(self, last: str = "") -> NoReturn:
        problems = sorted(dict.fromkeys(self.problems), key=lambda p: (p.line, p.column))
        parts = [f"{self._where(p.line)}{p.message}\n{p.excerpt()}" for p in problems]
        if len(parts) > 1 and self.origin is not None:
            parts.insert(0, f"The model has {len(parts)} errors.")
        error = (TableError if self._only_data else TextError)("\n\n".join([*parts, last]).rstrip())
        error.problems = tuple(problems)
        raise error from None

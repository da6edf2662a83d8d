"""The quantities that a script defines: their names, and their values where those are needed."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from cinchona._formats.code.draft import Draft, Quantity
from cinchona._formats.code.syntax import MAX_ITEMS, Line
from cinchona._formats.code.values import (
    SCALAR,
    External,
    Grid,
    Missing,
    Unknown,
    Value,
    Vector,
    known,
    vector,
)
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import Expression, Name, Number, names_in


class Ledger:
    """`settled` has the quantities whose values chose a branch or a size, and where they did."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.numbers: dict[str, float] = {}
        self.settled: dict[str, Line] = {}
        self.imported: dict[str, Missing] = {}
        self.line = Line(draft.source, 1)

    def scalar(self, value: Value) -> Expression:
        if isinstance(known(value), Missing | External):
            if isinstance(value, External):
                module, _, name = value.name.rpartition(".")
                if module.partition(".")[0] in ("", "numpy", "math", "scipy"):
                    raise Unknown(f"`{value.name}` is not read. Write a number in its place.")
                value = self.imported.setdefault(value.name, Missing(name, self.line))
            if None not in value.parts:
                name, named = value.name, not value.name[-1:].isdigit() or "_" not in value.name
                value.parts[None] = self.draft.add(Quantity(name, None, [value.line], named))
            value = value.parts[None]
        if isinstance(value, Vector | Grid) and len(items := vector(value).items) == 1:
            return self.scalar(items[0])
        if not isinstance(value, SCALAR):
            raise Unknown("One number is needed here.")
        return value

    def constant(self, value: Value) -> float | None:
        """The number, unless it depends on time, a compartment or a missing value."""
        formula = self.scalar(value)
        if not all(name in self.numbers for name in names_in(formula)):
            return None
        return float(evaluate(formula, self.numbers))

    def fixed(self, value: Value, *, settles: bool = True) -> Fraction:
        found = self.constant(value)
        if found is None or not math.isfinite(found):
            raise Unknown("This must be a number that is known from the start.")
        if settles:
            self.settled |= dict.fromkeys(names_in(self.scalar(value)), self.line)
        return Fraction(f"{found:.15g}")

    def whole(self, value: Value) -> int:
        if (found := self.fixed(value)).denominator != 1 or abs(found) > 1e9:
            raise Unknown("This must be a whole number of a modest size.")
        return int(found)

    def is_whole(self, value: Value) -> bool:
        found = self.constant(value) if isinstance(value, SCALAR) else None
        return found is not None and found.is_integer()

    def size(self, value: Value) -> int:
        if not 0 <= (found := self.whole(value)) <= MAX_ITEMS:
            raise Unknown(f"A size must be from 0 to {MAX_ITEMS:,}.")
        return found

    def new(self, name: str, formula: Expression, line: Line, *, named: bool = True) -> Name:
        key = self.draft.add(Quantity(name, formula, [line], named))
        if (found := self.constant(formula)) is not None:
            self.numbers[key.name] = found
        return key

    def element(self, value: Value, line: Line) -> Value:
        """An element of a vector. It keeps its line, for its comment and a name given later."""
        if isinstance(value, SCALAR) and not isinstance(value, Name):
            return self.new("", value, line, named=False)
        return value

    def name(self, name: str, value: Value, line: Line, *, copies: bool = False) -> Value:
        """`value` under the author's name. `S = y(1)` only gives a name, but `a = b` `copies`."""
        if isinstance(value, Missing) and not value.parts and value.name[-1:].isdigit():
            value.name = value.name if copies else name
        if isinstance(value, Vector) and value.kind != "record":
            for i, item in enumerate(value.items, 1):
                self.suggest(f"{name}_{i}", item)
        if not isinstance(value, SCALAR):
            return value
        if isinstance(value, Name) and (old := self.draft.quantities.get(value.name)):
            if not old.named:
                old.name, old.named = name, True
            if old.name == name or not copies or old.formula is None:
                old.lines += [line] if line not in old.lines[-20:] else []
                return value
        return value if value == Name("t") else self.new(name, value, line)

    def suggest(self, name: str, value: Value) -> None:
        if isinstance(value, Vector):
            for i, item in enumerate(value.items, 1):
                if not isinstance(item, Vector):
                    self.suggest(f"{name}_{i}", item)
        elif isinstance(value, Name) and (old := self.draft.quantities.get(value.name)):
            old.name = old.name or name

    def labelled(self, value: Vector, names: tuple[str, ...]) -> Vector:
        if len(names) != len(value.items):
            raise Unknown("There must be one name for each element.")
        pairs = zip(names, value.items, strict=True)
        return replace(value, items=tuple(self.name(*x, self.line) for x in pairs), names=names)

    def grid(self, first: Value, last: Value, step: Value, kind: str, *, open: bool) -> Value:
        """From `first` by `step` as far as `last`, which an `open` grid leaves out."""
        if self.constant(last) is None and self.constant(first) == 0:
            return Missing("times", self.line)
        a, b, h = (self.fixed(x) for x in (first, last, step))
        if h == 0:
            raise Unknown("The step is 0.")
        steps, slack = (b - a) / h, Fraction(1, 10**9)
        size = math.ceil(steps - slack) if open else math.floor(steps + slack) + 1
        return Grid(a, h, max(size, 0), kind)

    def spread(self, first: Value, last: Value, size: Value, kind: str) -> Value:
        if self.constant(last) is None and self.constant(first) == 0:
            return Missing("times", self.line)
        a, b, n = self.fixed(first), self.fixed(last), int(self.fixed(size, settles=False))
        if n < 2:
            raise Unknown("This needs two points or more.")
        return Grid(a, (b - a) / (n - 1), n, kind)


def length(value: Value) -> Number:
    if isinstance(value, Missing):
        raise Unknown(f"The length of `{value.name}` is not given.")
    return Number(Fraction(value.size if isinstance(value, Grid) else len(vector(value).items)))

"""A model with its switches frozen.

Between two switching times every comparison, `floor` and data row is a constant. Here each gets a
name, as if it were a parameter, and what is left is smooth. A guard says when the name must change.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from cinchona._model.expression import (
    ONE,
    SWITCHING,
    TIME,
    ZERO,
    Apply,
    Expression,
    Lookup,
    Name,
    add,
    call,
    divide,
    fold,
    multiply,
    names_in,
    needed,
    negate,
    rebuild,
    subtract,
)
from cinchona._model.model import Model


@dataclass(frozen=True)
class Switch:
    """A held value: `left > right` or `left >= right` as 1 or 0, or the `floor` of `left`."""

    name: str
    op: str
    left: Expression
    right: Expression
    # What the user wrote, and where.
    written: Expression
    line: int


@dataclass(frozen=True)
class Row:
    """The names that hold a table's current row: it is `value + slope*(t - start)`."""

    table: Lookup
    value: str
    slope: str
    start: str


@dataclass(frozen=True)
class Smooth:
    """Expressions that can go on a tape. Held names start with `#`, so none is the user's."""

    equations: Mapping[str, Expression]
    named: Mapping[str, Expression]
    # The extra expressions that were asked for, and the condition of each `when`.
    extras: tuple[Expression, ...]
    conditions: Mapping[int, Expression]
    # Each switch comes after those that its guard uses.
    switches: tuple[Switch, ...]
    rows: tuple[Row, ...]


class _Freezer:
    def __init__(self, model: Model) -> None:
        self.varying = {"t", *model.equations}
        self.switches: dict[tuple[str, Expression, Expression], Switch] = {}
        self.rows: dict[Lookup, Row] = {}
        self.line = 0
        self.written: Expression = ZERO

    def varies(self, root: Expression) -> bool:
        return not self.varying.isdisjoint(names_in(root))

    def _hold(self, op: str, left: Expression, right: Expression = ZERO) -> Expression:
        if not (self.varies(left) or self.varies(right)):
            return call(op, left) if op == "floor" else call(op, left, right)
        new = Switch(f"#switch{len(self.switches)}", op, left, right, self.written, self.line)
        return Name(self.switches.setdefault((op, left, right), new).name)

    def _equal(self, a: Expression, b: Expression) -> Expression:
        return call("and", self._hold(">=", a, b), self._hold(">=", b, a))

    def condition(self, x: Expression) -> Expression:
        return call("not", self._equal(x, ZERO)) if self.varies(x) else x

    def _frozen(self, op: str, args: list[Expression]) -> Expression:
        a, b = args[0], args[-1]
        match op:
            case ">" | ">=":
                return self._hold(op, a, b)
            case "<" | "<=":
                return self._hold(op.replace("<", ">"), b, a)
            case "==":
                return self._equal(a, b)
            case "!=":
                return call("not", self._equal(a, b))
            case "if":
                return call("if", self.condition(a), *args[1:])
            case "abs":
                return call("if", self._hold(">=", a), a, negate(a))
            case "max":
                return reduce(lambda x, y: call("if", self._hold(">=", x, y), x, y), args)
            case "min":
                return reduce(lambda x, y: call("if", self._hold(">=", y, x), x, y), args)
            case "floor":
                return self._hold("floor", a)
            case "ceil":
                return negate(self._hold("floor", negate(a)))
            case "mod":
                return subtract(a, multiply(b, self._hold("floor", divide(a, b))))
        return call(op, *map(self.condition, args))

    def _row(self, table: Lookup) -> Expression:
        names = (f"#{part}{len(self.rows)}" for part in ("value", "slope", "start"))
        row = self.rows.setdefault(table, Row(table, *names))
        slope = ZERO if table.step else Name(row.slope)
        return add(Name(row.value), multiply(slope, subtract(TIME, Name(row.start))))

    def _visit(self, node: Expression, args: list[Expression]) -> Expression:
        if isinstance(node, Lookup):
            return self._row(node)
        if isinstance(node, Apply) and node.op in SWITCHING:
            self.written = node
            return self._frozen(node.op, args)
        return rebuild(node, args)

    def freeze(self, root: Expression, line: int) -> Expression:
        self.line = line
        return fold(root, self._visit)


def freeze(model: Model, extras: Sequence[Expression] = ()) -> Smooth:
    """Freeze the equations, the conditions of events and any `extras`."""
    work = _Freezer(model)
    whens = {i: event for i, event in enumerate(model.events) if event.kind == "when"}
    roots = [*model.equations.values(), *extras, *(event.trigger for event in whens.values())]
    named = {}
    for name in needed(model.named, roots):
        named[name] = work.freeze(model.named[name], model.lines.get(name, 0))
        if work.varies(named[name]):
            work.varying.add(name)
    equations = {x: work.freeze(f, model.lines.get(x, 0)) for x, f in model.equations.items()}
    frozen = tuple(work.freeze(extra, 0) for extra in extras)
    conditions = {
        i: call("if", work.condition(work.freeze(event.trigger, event.line)), ONE, ZERO)
        for i, event in whens.items()
    }
    switches, rows = tuple(work.switches.values()), tuple(work.rows.values())
    return Smooth(equations, named, frozen, conditions, switches, rows)

"""Running a program, a list of the tape's steps: on the present values, or on intervals.

The second gives bounds that hold while each count stays in its own interval and the time in its
window, whatever switches or pulses lie inside. Where no bound is known, it is infinite.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import TypeAlias

from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Array, Code, Module, Variable
from cinchona._engine.values import Value
from cinchona._solvers.chance import rows
from cinchona._solvers.chance.tape import STEPS

Interval: TypeAlias = tuple[Value, Value]
_OPERANDS = {"if": 3, "add_product": 3} | dict.fromkeys(
    ("+", "*", "/", "^", "<", "<=", "min", "max", "table"), 2
)


def value_of(code: Code, op: str, *args: Value) -> Value:
    if op == "table":
        return _Table(code, args[1]).at(args[0])[0]
    if op == "add_product":
        return args[0] + args[1] * args[2]
    value = LlvmArithmetic(code).apply(op, args)
    # When everyone has died, S*I/N is 0/0, and nobody is infected.
    return code.where(args[0].equals(0), 0, value) if op == "/" else value


class _Table:
    """A data table, as `Tape.data` holds it."""

    def __init__(self, code: Code, place: Value) -> None:
        start = code.job[rows.DATA] + 8 * code.integer(place)
        head = code.array(start)
        self.code, self.length, self.held = code, code.integer(head[0]), head[1] > 0
        self.times, self.values = code.array(start + 16), code.array(start + 16 + 8 * self.length)

    def at(self, time: Value) -> tuple[Value, Value]:
        """The value, and the last row that is not after `time`."""
        code, times, values = self.code, self.times, self.values
        low, high = Variable(code, code.integer(0)), Variable(code, self.length)
        with code.loop() as keep_on:
            keep_on(high.get() - low.get() > 1)
            middle = (low.get() + high.get()) // 2
            passed = times[middle] <= time
            low.set(code.where(passed, middle, low.get()))
            high.set(code.where(passed, high.get(), middle))
        row = low.get()
        after = code.where(row + 1 < self.length, row + 1, row)
        share = (time - times[row]) / (times[after] - times[row])
        share = code.where(self.held | after.equals(row), 0, share)
        inside = (time >= times[0]) & (time <= times[self.length - 1])
        return code.where(
            inside, values[row] + share * (values[after] - values[row]), math.nan
        ), row

    def over(self, window: Interval) -> Interval:
        code = self.code
        (first, start), (last, stop) = map(self.at, window)
        ends = list(_hull(code, [first, last]))
        for row in code.each(start + 1, stop + 1, carried=ends):
            ends[:] = code.min(self.values[row], ends[0]), code.max(self.values[row], ends[1])
        return ends[0], ends[1]


def _hull(code: Code, values: Sequence[Value]) -> Interval:
    """From the least to the greatest. It starts at NaN if any is NaN."""
    defined = reduce(Value.__and__, (x.equals(x) for x in values))
    return code.where(defined, reduce(code.min, values), math.nan), reduce(code.max, values)


def _size(code: Code, x: Interval) -> Interval:
    return code.max(code.max(x[0], -x[1]), 0), code.max(-x[0], x[1])


def _wave(code: Code, op: str, x: Interval) -> Interval:
    low, high = _hull(code, [value_of(code, op, end) for end in x])

    def holds(turn: float) -> Value:
        first, last = (code.intrinsic("floor", end * (0.5 / math.pi) - turn) for end in x)
        return first < last

    crest = 0.25 if op == "sin" else 0.0
    return code.where(holds(crest + 0.5), -1, low), code.where(holds(crest), 1, high)


def _bounds_of(code: Code, op: str, *args: Interval) -> Interval:
    a, b = args[0], args[-1]

    def at(*points: Value) -> Value:
        return value_of(code, op, *points)

    match op:
        case "+" | "min" | "max":
            return at(a[0], b[0]), at(a[1], b[1])
        case "<" | "<=":
            return at(a[1], b[0]), at(a[0], b[1])
        case "*":
            return _hull(code, [x * y for x in a for y in b])
        case "/":
            low, high = _hull(code, [at(x, y) for x in a for y in b])
            known = (b[0] > 0) | (b[1] < 0) | (a[0].equals(0) & a[1].equals(0))
            return code.where(known, low, math.nan), high
        case "^":
            nearest_zero = code.min(code.max(a[0], 0), a[1])
            low, high = _hull(code, [at(x, y) for x in (*a, nearest_zero) for y in b])
            known = (a[0] >= 0) | (b[0].equals(b[1]) & ((b[0] >= 0) | (a[1] < 0)))
            return code.where(known, low, math.nan), high
        case "if":
            always, never = (a[0] > 0) | (a[1] < 0), a[0].equals(0) & a[1].equals(0)
            either = code.min(args[1][0], b[0]), code.max(args[1][1], b[1])
            low, high = (
                code.where(always, args[1][i], code.where(never, b[i], either[i])) for i in (0, 1)
            )
            return low, high
        case "abs":
            return _size(code, a)
        case "cosh":
            return _hull(code, [at(x) for x in _size(code, a)])
        case "sin" | "cos":
            return _wave(code, op, a)
        case "table":
            return _Table(code, b[0]).over(a)
        case "add_product":
            return _bounds_of(code, "+", a, _bounds_of(code, "*", args[1], b))
    return _hull(code, [at(x) for x in a])


def _each_step(code: Code) -> Iterator[tuple[str, Value, list[Value]]]:
    """For each step of the program named by the argument: its op, its row and its operands'."""
    steps: Array = rows.integers(code, rows.STEPS)
    for index in rows.entries(code, rows.PROGRAMS, code.argument):
        first = 5 * index
        out = steps[first + 1]
        for op in code.switch(steps[first], STEPS):
            yield op, out, [steps[first + 2 + i] for i in range(_OPERANDS.get(op, 1))]


def emit_programs(module: Module, bounds: bool) -> None:
    with module.function("values") as code:
        for op, out, operands in _each_step(code):
            code[out] = value_of(code, op, *(code[row] for row in operands))
    if not bounds:
        return
    with module.function("bounds") as code:
        for op, out, operands in _each_step(code):
            given = [(code[row + rows.LOW], code[row + rows.HIGH]) for row in operands]
            low, high = _bounds_of(code, op, *given)
            known = low <= high
            code[out + rows.LOW] = code.where(known, low, -math.inf)
            code[out + rows.HIGH] = code.where(known, high, math.inf)

"""A step's polynomials: their values, bounds and first root."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cinchona._engine import slots
from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.layout import Layout
from cinchona._engine.values import Operand, Value

_NARROWEST = 1e-16


def value_at(code: Code, row: Operand, degree: int, s: Value) -> Value:
    total = code[row + degree]
    for k in reversed(range(degree)):
        total = total * s + code[row + k]
    return total


def bounds(code: Code, row: Operand, degree: int, s: Value, slope: bool = False) -> Sequence[Value]:
    """A lower and an upper bound on [0, s] of the polynomial, or of its slope.

    This is Horner's rule over intervals.
    """

    def step(j: Value, low: Value, high: Value) -> list[Value]:
        k = degree - j
        term = code[row + k] * code.number(k) if slope else code[row + k]
        return [code.min(low, 0) * s + term, code.max(high, 0) * s + term]

    return code.reduce(0, degree + 1 - slope, [code.number(0)] * 2, step)


def _shift(code: Code, row: int, degree: int, by: Value) -> None:
    """Move the polynomial's origin, by repeated synthetic division."""
    for i in code.each(0, degree):

        def step(j: Value, carry: Value) -> list[Value]:
            k = row + degree - 1 - j
            code[k] = total = code[k] + carry * by
            return [total]

        code.reduce(0, degree - i, [code[row + degree]], step)


def _value_and_slope(code: Code, row: int, degree: int, s: Value) -> Sequence[Value]:
    def step(j: Value, value: Value, slope: Value) -> list[Value]:
        return [value * s + code[row + degree - j], slope * s + value]

    return code.reduce(0, degree + 1, [code.number(0)] * 2, step)


def _falling_root(code: Code, row: int, degree: int, width: Value) -> Value:
    """Newton's method, kept inside a bracket by bisection."""
    low, high, guess, left = (Variable(code, x) for x in (0, width, 0, 100))
    with code.loop() as keep_on:
        s = guess.get()
        value, slope = _value_and_slope(code, row, degree, s)
        low.set(code.where(value >= 0, s, low.get()))
        high.set(code.where(value >= 0, high.get(), s))
        newton = s - value / slope
        inside = (newton >= low.get()) & (newton <= high.get())
        better = code.where(inside, newton, (low.get() + high.get()) * 0.5)
        guess.set(code.where(value.equals(0), s, better))
        left.set(left.get() - 1)
        keep_on((abs(guess.get() - s) > 1e-15 * s) & (left.get() > 0))
    return guess.get()


def emit_first_root(module: Module, layout: Layout) -> None:
    """Find where `layout.polynomial` first turns negative between ROOT and 1.

    The answer, or infinity, replaces ROOT. An interval is passed over only when a bound shows
    that it holds no root, so two roots close together are not missed. A negative value at the
    start is taken for a rounded zero.
    """
    row, degree = layout.polynomial, layout.order
    with module.function("first_root") as code:
        start, width = Variable(code, 0), Variable(code, 1)
        passed = Variable(code, code[slots.ROOT])
        code[slots.ROOT] = math.inf
        with code.loop() as keep_on:
            start.set(start.get() + passed.get())
            keep_on((start.get() < 1) & (code[slots.ROOT] > 1))
            with code.when(passed.get() > 0):
                _shift(code, row, degree, passed.get())
            code[row] = code.max(code[row], 0)
            w = code.min(width.get(), 1 - start.get())
            clear = Variable(code, ~(bounds(code, row, degree, w)[0] < 0))
            with code.when(~clear.get()):
                falling = bounds(code, row, degree, w, slope=True)[1] <= 0
                with code.when(falling | (w < 4 * _NARROWEST)):
                    below = _value_and_slope(code, row, degree, w)[0] < 0
                    clear.set(~below)
                    with code.when(below):
                        code[slots.ROOT] = start.get() + _falling_root(code, row, degree, w)
            passed.set(code.where(clear.get(), w, 0))
            width.set(code.where(clear.get(), w * 2, w * 0.5))

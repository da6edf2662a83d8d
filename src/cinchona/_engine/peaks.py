"""The largest value of an expression and its time, from each step's polynomial."""

from __future__ import annotations

from cinchona._engine import slots
from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.layout import Layout
from cinchona._engine.polynomials import bounds, value_at
from cinchona._engine.values import Operand, Value


def update_peak(code: Code, layout: Layout, i: Operand, value: Value, time: Value) -> None:
    """The first time of the highest value is kept. An undefined value makes the peak undefined."""
    best = code[layout.peak + i]
    higher = (value > best) | value.differs(value)
    code[layout.peak + i] = code.where(higher, value, best)
    code[layout.peak_time + i] = code.where(higher, time, code[layout.peak_time + i])


def emit_maxima(module: Module, layout: Layout) -> None:
    """Try every turning point inside the step, for the peak named by the argument."""
    with module.function("maxima") as code:
        i, order = code.argument, layout.order
        row, s = (
            code.table(layout.nodes(layout.plan.peaks))[i],
            code[slots.STEP] / code[slots.SCALE],
        )
        sign, left = Variable(code, 1), Variable(code, 2 * order)
        code[slots.ROOT] = 0

        def copy_slope(k: Value, factor: Value) -> list[Value]:
            code[layout.polynomial + k] = code[row + k + 1] * code.number(k + 1) * factor
            return [factor * s]

        with code.loop() as keep_on:
            code.reduce(0, order, [sign.get()], copy_slope)
            code[layout.polynomial + order] = 0
            code.call("first_root")
            keep_on((code[slots.ROOT] <= 1) & (left.get() > 0))
            value = value_at(code, row, order, code[slots.ROOT] * s)
            update_peak(
                code, layout, i, value, code[layout.time] + code[slots.ROOT] * code[slots.STEP]
            )
            sign.set(-sign.get())
            left.set(left.get() - 1)


def track_peaks(code: Code, layout: Layout, moving: Value) -> None:
    s, time = code[slots.STEP] / code[slots.SCALE], code[layout.time]
    for i in code.each(0, len(layout.plan.peaks)):
        row, none = code.table(layout.nodes(layout.plan.peaks))[i], code.number(float("-inf"))
        update_peak(code, layout, i, code.where(moving, code[row], none), time)
        low, high = bounds(code, row, layout.order, s, slope=True)
        promising = code[row] + high * s > code[layout.peak + i]
        code.call_lanes(moving & (low < 0) & (high > 0) & promising, "maxima", i)
        last = code.where(moving, value_at(code, row, layout.order, s), none)
        update_peak(code, layout, i, last, time + code[slots.STEP])

"""Writing a run's values at the times that were asked for, from the polynomial of its step."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from cinchona._engine import slots
from cinchona._engine.code import Array, Code, Variable
from cinchona._engine.layout import NEGLIGIBLE, Layout
from cinchona._engine.polynomials import value_at
from cinchona._engine.values import Builder, Value

# So many outputs of one run are computed in one vector, if at least three are due.
_AT_ONCE = 8

# From a time to the value there of each compartment.
Reader = Callable[[Value], Callable[[Any], Value]]


def _time(code: Code, index: Value) -> Value:
    """Of an output; infinity past the last."""
    exists = index < code.job[slots.TIME_COUNT]
    return code.where(
        exists, code.array(code.job[slots.TIMES])[code.where(exists, index, 0)], math.inf
    )


def _row(code: Code, layout: Layout, index: Value) -> Array:
    before = code.integer(code[slots.RUN]) * code.job[slots.TIME_COUNT] + index
    columns = layout.plan.size + len(layout.plan.changed)
    return code.array(code.job[slots.VALUES] + before * (8 * columns))


def _go_to(code: Code, index: Value) -> None:
    code[slots.OUTPUT], code[slots.OUTPUT_TIME] = index, _time(code, index)


def _last_due(code: Code, before: Value) -> Value:
    times, count = code.array(code.job[slots.TIMES]), code.job[slots.TIME_COUNT]
    index = Variable(code, code.integer(code[slots.OUTPUT]))
    with code.loop() as keep_on:
        index.set(following := index.get() + 1)
        keep_on(following < count)
        keep_on(times[following] < before)
    return index.get() - 1


def _measure_distance(code: Code, layout: Layout, before: Value, read: Reader) -> None:
    """A copy passes over its outputs, and compares the last of a step: distances change slowly."""
    with code.when((code[slots.COPY] > 0) & (code[slots.OUTPUT_TIME] < before)):
        last = _last_due(code, before)
        out, state = _row(code, layout, last), read(_time(code, last))
        for i in code.each(0, layout.plan.size):
            own = state(i)
            size = code.max(abs(own), code.max(abs(out[i]), code[layout.largest + i]))
            distance = abs(own - out[i]) / (size + NEGLIGIBLE)
            code[slots.DISTANCE] = code.max(distance, code[slots.DISTANCE])
        _go_to(code, last + 1)


def _write_singly(code: Code, layout: Layout, before: Value, read: Reader, unroll: bool) -> None:
    plan = layout.plan
    with code.loop() as keep_on:
        time = code[slots.OUTPUT_TIME]
        keep_on(time < before)
        index = code.integer(code[slots.OUTPUT])
        out, state = _row(code, layout, index), read(time)
        for i in code.each(0, plan.size, unroll):
            out[i] = state(i)
        for i in code.each(0, len(plan.changed), unroll):
            out[plan.size + i] = code[layout.inputs + i]
        _go_to(code, index + 1)


def _write_together(code: Code, layout: Layout, before: Value, start: Value, rate: Value) -> None:
    """Write outputs a vector at a time. Spare places in a vector repeat the last that is due."""
    plan, wide = layout.plan, Builder(_AT_ONCE, code.module.parts)
    wide.lines = code.lines
    times = code.array(code.job[slots.TIMES])
    with code.when(_time(code, code.integer(code[slots.OUTPUT]) + 2) < before):
        last = _last_due(code, before)
        with code.loop() as keep_on:
            first = code.integer(code[slots.OUTPUT])
            keep_on(first + 2 <= last)
            indices = [code.min(first + j, last) for j in range(_AT_ONCE)]
            outs = [_row(code, layout, index) for index in indices]
            elapsed = wide.join([times[index] for index in indices]) - wide.spread(start)
            s = wide.max(elapsed, 0) * wide.spread(rate)
            for i in code.each(0, plan.size):
                total = wide.number(0)
                for k in reversed(range(layout.order + 1)):
                    total = total * s + wide.spread(code[layout.node(i) + k])
                for out, value in zip(outs, wide.split(total), strict=True):
                    out[i] = value
            for i in code.each(0, len(plan.changed)) if plan.changed else ():
                for out in outs:
                    out[plan.size + i] = code[layout.inputs + i]
            _go_to(code, indices[-1] + 1)


def write_outputs(code: Code, layout: Layout, before: Value, unroll: bool) -> None:
    """Write those that are due `before` a time in the step in hand."""
    start, rate = code[layout.time], 1 / code[slots.SCALE]

    def read(time: Value) -> Callable[[Any], Value]:
        s = code.max(time - start, 0) * rate
        return lambda i: value_at(code, layout.node(i), layout.order, s)

    if layout.lanes == 1:
        _measure_distance(code, layout, before, read)
    _write_together(code, layout, before, start, rate)
    _write_singly(code, layout, before, read, unroll)


def write_last_outputs(code: Code, layout: Layout, unroll: bool) -> None:
    """Those that are left at the end of a run take its state."""

    def read(time: Value) -> Callable[[Any], Value]:
        return lambda i: code[layout.node(i)]

    if layout.lanes == 1:
        _measure_distance(code, layout, code.number(math.inf), read)
    _write_singly(code, layout, code.number(math.inf), read, unroll)

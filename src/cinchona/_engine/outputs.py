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

# So many outputs of one run are computed in one vector.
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


def _write_together(code: Code, layout: Layout, before: Value, least: int) -> None:
    """Write outputs a vector at a time, while at `least` so many are due.

    Spare places in a vector repeat the last that is due.
    """
    plan, wide = layout.plan, Builder(_AT_ONCE, code.module.parts)
    wide.lines = code.lines
    times, columns = code.array(code.job[slots.TIMES]), plan.size + len(plan.changed)
    with code.when(_time(code, code.integer(code[slots.OUTPUT]) + (least - 1)) < before):
        last, out = _last_due(code, before), _row(code, layout, code.integer(0))
        start, rate = wide.spread(code[layout.time]), wide.spread(1 / code[slots.SCALE])
        with code.loop() as keep_on:
            first = code.integer(code[slots.OUTPUT])
            keep_on(first + (least - 1) <= last)
            indices = [code.min(first + j, last) for j in range(_AT_ONCE)]
            places = [index * columns for index in indices]
            s = wide.max(wide.join([times[index] for index in indices]) - start, 0) * rate
            for i in code.each(0, plan.size):
                row, total = layout.node(i), wide.number(0)
                for k in reversed(range(layout.order + 1)):
                    total = total * s + wide.spread(code[row + k])
                for place, value in zip(places, wide.split(total), strict=True):
                    out[place + i] = value
            for i in code.each(0, len(plan.changed)) if plan.changed else ():
                for place in places:
                    out[place + plan.size + i] = code[layout.inputs + i]
            _go_to(code, indices[-1] + 1)


def write_outputs(code: Code, layout: Layout, before: Value, unroll: bool) -> None:
    """Write those that are due `before` a time in the step in hand."""

    def read(time: Value) -> Callable[[Any], Value]:
        s = code.max(time - code[layout.time], 0) / code[slots.SCALE]
        return lambda i: value_at(code, layout.node(i), layout.order, s)

    if layout.lanes == 1:
        # One way of writing is enough, since compiling is most of a single run's time.
        _measure_distance(code, layout, before, read)
        _write_together(code, layout, before, 1)
    else:
        _write_together(code, layout, before, 3)
        _write_singly(code, layout, before, read, unroll)


def write_last_outputs(code: Code, layout: Layout, unroll: bool) -> None:
    """Those that are left at the end of a run take its state."""

    def read(time: Value) -> Callable[[Any], Value]:
        return lambda i: code[layout.node(i)]

    if layout.lanes == 1:
        _measure_distance(code, layout, code.number(math.inf), read)
    _write_singly(code, layout, code.number(math.inf), read, unroll)

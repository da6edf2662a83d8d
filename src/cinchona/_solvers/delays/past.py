"""The stored past: a ring of steps, each with a polynomial for every signal, and a ring of kinks.

A *kink* is a time at which a signal or one of its derivatives may jump: the start, an event, a
switch or a row of data. It comes round again after each delay, one derivative higher. Steps end
there, so that no step reads across one.
"""

from __future__ import annotations

import math

import numpy as np

from cinchona._engine import slots
from cinchona._engine.code import Array, Code, Module, Variable
from cinchona._engine.layout import SAME_TIME
from cinchona._engine.values import INTEGER, Operand, Value
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import Lookup
from cinchona._solvers.delays.layout import (
    KINK_LEVEL,
    KINK_STEP,
    KINK_TIME,
    POINTS,
    POLYNOMIALS,
    RATE,
    START,
    DelayLayout,
)
from cinchona._solvers.delays.points import PLACES, Points


def slot(code: Code, layout: DelayLayout, index: Operand) -> Array:
    first = code.cast("bitcast", code[layout.past], INTEGER)
    place = code.integer(index) & code.integer(code[layout.mask])
    return code.array(first + place * (8 * layout.slot))


def _emit_store(module: Module, layout: DelayLayout) -> None:
    """Write the step in hand to the next slot, where a delay shorter than the step reads it."""
    with module.function("store") as code:
        own = slot(code, layout, code[layout.stored])
        own[START], own[RATE] = code[layout.time], 1 / code[slots.SCALE]
        rows = code.table([layout.sample(node) for node in layout.signals])
        for i in code.each(0, len(layout.signals)):
            code.call("fit", rows[i])
            for k in range(POINTS):
                own[POLYNOMIALS + i * POINTS + k] = code[layout.scratch + k]


def _emit_read(module: Module, layout: DelayLayout) -> None:
    """Sample each driven variable over the step in hand, which is SCALE long."""
    with module.function("read") as code:
        points, signals = Points(code, layout), code.table(layout.signal_of)
        elapsed = points.constant(PLACES) * points.spread(code[slots.SCALE])
        for i in code.each(0, layout.delays):
            length = code[layout.length + i]
            then, row = code[layout.time] - length, layout.sample(layout.integrated + i)
            kink, first = code[layout.kink_cursor + i], code[layout.step_cursor + i]
            # Rounding must not carry the end of the step past a kink.
            waiting = slot(code, layout, kink)[KINK_STEP] - 1
            newest = code[layout.stored] - code.where(code[slots.SCALE] > length, 0, 1)
            last = code.where(kink < code[layout.kinks], waiting, newest)
            index = Variable(code, first)
            with code.loop() as keep_on:
                step = slot(code, layout, index.get())
                places = (points.spread(then - step[START]) + elapsed) * points.spread(step[RATE])
                own = [step[POLYNOMIALS + signals[i] * POINTS + k] for k in range(POINTS)]
                since = points.spread(code.where(index.get() > first, 0, -math.inf))
                points[row] = points.where(
                    places >= since, points.polynomial(own, places), points[row]
                )
                index.set(index.get() + 1)
                reached = slot(code, layout, index.get())[START] - then < code[slots.SCALE]
                keep_on((index.get() <= last) & reached)


def _emit_kink(module: Module, layout: DelayLayout) -> None:
    """Note a kink at the present time, in the derivative that the argument names."""
    with module.function("kink") as code, code.when(code.argument <= layout.last_level):
        count, level = code[layout.kinks], code.number(code.argument)
        latest = slot(code, layout, count - 1)
        same = (count > 0) & latest[KINK_STEP].equals(code[layout.stored])
        level = code.where(same, code.min(level, latest[KINK_LEVEL]), level)
        code[layout.kinks] = count = code.where(same, count, count + 1)
        own = slot(code, layout, count - 1)
        own[KINK_TIME], own[KINK_LEVEL] = code[layout.time], level
        own[KINK_STEP] = code[layout.stored]


def _emit_catch_up(module: Module, layout: DelayLayout) -> None:
    """Move each delay's cursors to the present, and note the kinks that have come round."""
    with module.function("catch_up") as code:
        time, stored = code[layout.time], code[layout.stored]
        level, oldest = Variable(code, layout.last_level + 1), Variable(code, stored)
        for i in code.each(0, layout.delays):
            length, kink, step = (
                code[layout.length + i],
                layout.kink_cursor + i,
                layout.step_cursor + i,
            )
            with code.loop() as keep_on:
                own = slot(code, layout, code[kink])
                due = own[KINK_TIME] + length <= time * (1 + SAME_TIME)
                keep_on((code[kink] < code[layout.kinks]) & due)
                level.set(code.min(own[KINK_LEVEL] + 1, level.get()))
                code[step], code[kink] = code.max(own[KINK_STEP], code[step]), code[kink] + 1
            waiting = slot(code, layout, code[kink])[KINK_STEP]
            limit = code.where(code[kink] < code[layout.kinks], waiting, stored)
            with code.loop() as keep_on:
                begun = slot(code, layout, code[step] + 1)[START] <= time - length
                keep_on((code[step] + 1 < limit) & begun)
                code[step] = code[step] + 1
            oldest.set(code.min(code[step], oldest.get()))
        code.call("kink", level.get())
        code[layout.full] = code.where(stored - oldest.get() + 2 > code[layout.mask], 1, 0)


def next_kink(code: Code, layout: DelayLayout) -> Value:
    """When the next kink comes round. One that is due already waits for the end of a step."""

    def earlier(i: Value, first: Value) -> list[Value]:
        kink = code[layout.kink_cursor + i]
        time = slot(code, layout, kink)[KINK_TIME] + code[layout.length + i]
        time = code.max(time, code[layout.time] * (1 + SAME_TIME))
        return [code.where(kink < code[layout.kinks], code.min(time, first), first)]

    return code.reduce(0, layout.delays, [code.number(math.inf)], earlier)[0]


def _emit_start_past(module: Module, layout: DelayLayout) -> None:
    """Fill in the time before 0: a data table has its rows, and any other signal is constant."""
    early = np.array(layout.early)
    halves = np.diff([*early, 0]) / 2
    with module.function("start_past") as code:
        starts = code.table(layout.early, "double")
        code[layout.kinks], code[layout.shortest] = 0, math.inf
        for j in code.each(0, len(early)):
            own = slot(code, layout, j)
            for k in code.each(POLYNOMIALS, layout.slot):
                own[k] = 0
            own[START], own[RATE], own[KINK_LEVEL] = starts[j], 1, 0
            own[KINK_TIME] = code.where(j > 0, starts[j], -math.inf)
            own[KINK_STEP] = code.number(j)
            # A table comes last, since a named expression may be the same signal.
            for i, driven in enumerate(layout.form.driven):
                first = POLYNOMIALS + layout.signal_of[i] * POINTS
                if isinstance(table := driven.signal, Lookup):
                    values, later = (evaluate(table, {"t": t}) for t in (early, early + halves))
                    own[first] = code.table(values.tolist(), "double")[j]
                    own[first + 1] = code.table(((later - values) / halves).tolist(), "double")[j]
                else:
                    own[first] = code[layout.node(layout.integrated + i)]
        for i in code.each(0, layout.delays):
            code[layout.step_cursor + i], code[layout.kink_cursor + i] = 0, 1
            code[layout.shortest] = code.min(code[layout.length + i], code[layout.shortest])
        code[layout.stored] = code[layout.kinks] = len(early)
        code.call("kink", 0)
        code.call("catch_up")


def emit_past(module: Module, layout: DelayLayout) -> None:
    for emit in (_emit_store, _emit_read, _emit_kink, _emit_catch_up, _emit_start_past):
        emit(module, layout)

"""The compiled life of a run in its lane: loading it, writing its outputs, and its final report."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from cinchona._engine import slots
from cinchona._engine.choice import LOOK
from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.layout import NEGLIGIBLE, SAME_TIME, Layout, Status
from cinchona._engine.peaks import update_peak
from cinchona._engine.polynomials import value_at
from cinchona._engine.values import Value

# The first guess at a step, as a fraction of the run.
_FIRST_SCALE = 1 / 64


def emit_load(module: Module, layout: Layout, unroll: bool) -> None:
    """Start the run named by the argument.

    SOURCES has an address and a stride for each value that a run is given, so a value that all
    runs share takes no room, and one that varies is read where the caller has it.
    """
    plan = layout.plan
    with module.function("load") as code:
        sources = code.array(code.job[slots.SOURCES], "i64")

        def read(i: Any) -> Value:
            return code.array(sources[2 * i] + sources[2 * i + 1] * code.argument)[0]

        with code.when(code[slots.UNDERFLOWED] > 0):
            for i in code.each(0, plan.size):
                code[layout.lost + i] = 0
        for i in code.each(0, plan.size, unroll):
            start = read(i)
            if layout.lanes == 1:
                start -= start * code[slots.DISPLACEMENT]
            code[layout.node(i)] = start
        for i in code.each(0, layout.given, unroll):
            code[layout.inputs + i] = read(plan.size + i)
        for row in (
            layout.time,
            slots.STATUS,
            slots.LOWEST,
            slots.UNDERFLOWED,
            slots.STEPS,
            slots.OUTPUT,
            slots.FLOORED,
            *(slots.SPARED, slots.STIFF, slots.STRIDE, slots.ACCEPTED, slots.UNTIMED, slots.WAIT),
            slots.LENIENCE,
        ):
            code[row] = 0
        code[slots.NEXT_LOOK] = LOOK
        for i in range(len(plan.peaks)):
            code[layout.peak + i] = -math.inf
        code[slots.RUN], code[slots.FRESH], code[slots.STOP] = code.argument, 1, code[slots.END]
        # A copy must share no step with its run, or they would share that step's error.
        share = code.where(code[slots.COPY] > 0, 0.7 * _FIRST_SCALE, _FIRST_SCALE)
        code[slots.SCALE] = code.where(code[slots.END] > 0, code[slots.END] * share, 1)
        code.call("begin" if plan.has_breaks else "constants")


def step_end(code: Code, layout: Layout) -> Value:
    """Outputs from here on wait for the next step, so that they show what an event has done."""
    return (code[layout.time] + code[slots.STEP]) * (1 - SAME_TIME)


def _measure_distance(
    code: Code, layout: Layout, before: Value, read: Callable[[Value], Any]
) -> None:
    """Pass over the outputs that are due, and compare the last: a distance changes slowly."""
    plan, count = layout.plan, code.job[slots.TIME_COUNT]
    times, index = (
        code.array(code.job[slots.TIMES]),
        Variable(code, code.integer(code[slots.OUTPUT])),
    )
    with code.loop() as keep_on:
        index.set(index.get() + 1)
        keep_on(index.get() < count)
        keep_on(times[index.get()] < before)
    last, more = index.get() - 1, index.get() < count
    out = code.array(code.job[slots.VALUES] + last * (8 * (plan.size + len(plan.changed))))
    state = read(times[last])
    for i in code.each(0, plan.size):
        own = state(i)
        size = code.max(abs(own), code.max(abs(out[i]), code[layout.largest + i]))
        code[slots.DISTANCE] = code.max(
            abs(own - out[i]) / (size + NEGLIGIBLE), code[slots.DISTANCE]
        )
    code[slots.OUTPUT] = last + 1
    code[slots.OUTPUT_TIME] = code.where(more, times[code.where(more, last + 1, 0)], math.inf)


def _write_outputs(
    code: Code, layout: Layout, before: Value, read: Callable[[Value], Any], unroll: bool
) -> None:
    """Write each output that is due `before` a time. `read(time)(i)` gives compartment i."""
    plan, count = layout.plan, code.job[slots.TIME_COUNT]
    times, columns = code.array(code.job[slots.TIMES]), plan.size + len(plan.changed)
    first = code.integer(code[slots.RUN]) * count
    if layout.lanes == 1:
        with code.when((code[slots.COPY] > 0) & (code[slots.OUTPUT_TIME] < before)):
            _measure_distance(code, layout, before, read)
    with code.loop() as keep_on:
        time = code[slots.OUTPUT_TIME]
        keep_on(time < before)
        index = code.integer(code[slots.OUTPUT])
        out = code.array(code.job[slots.VALUES] + (first + index) * (8 * columns))
        state = read(time)
        for i in code.each(0, plan.size, unroll):
            out[i] = state(i)
        for i in code.each(0, len(plan.changed), unroll):
            out[plan.size + i] = code[layout.inputs + i]
        more = index + 1 < count
        code[slots.OUTPUT] = index + 1
        code[slots.OUTPUT_TIME] = code.where(more, times[code.where(more, index + 1, 0)], math.inf)


def _emit_outputs(module: Module, layout: Layout, unroll: bool) -> None:
    with module.function("outputs") as code:
        start, rate = code[layout.time], 1 / code[slots.SCALE]

        def read(time: Value) -> Callable[[Any], Value]:
            s = code.max(time - start, 0) * rate
            return lambda i: value_at(code, layout.node(i), layout.order, s)

        _write_outputs(code, layout, step_end(code, layout), read, unroll)


def _finish(code: Code, layout: Layout, unroll: bool) -> None:
    plan = layout.plan
    total = code.reduce(
        0, plan.size, [code.number(0)], lambda i, sum: [sum + abs(code[layout.node(i)])], unroll
    )[0]
    code[slots.STATUS] = code.where(total < math.inf, code[slots.STATUS], Status.STALLED)
    with code.when(code[slots.STATUS].equals(Status.FINE)):
        never = code.number(math.inf)
        _write_outputs(code, layout, never, lambda _: lambda i: code[layout.node(i)], unroll)
        if plan.peaks and plan.has_breaks:
            code.call("values")
            for i, node in enumerate(plan.peaks):
                update_peak(code, layout, i, code[layout.node(node)], code[layout.time])
    report = code.array(
        code.job[slots.REPORTS] + code.integer(code[slots.RUN]) * (8 * layout.report_size)
    )
    peak_rows = range(layout.peak, layout.lost)
    for i, row in enumerate([*range(slots.REPORTED), *peak_rows]):
        report[i] = code[row]
    with code.when(code[slots.UNDERFLOWED] > 0):
        for i in code.each(0, plan.size):
            report[slots.REPORTED + len(peak_rows) + i] = code[layout.lost + i]
    code[slots.RUN] = -1
    code.job[slots.BUSY] = code.job[slots.BUSY] - 1


def emit_runs(module: Module, layout: Layout, unroll: bool) -> None:
    """`next_run` ends a lane's run if it is over, and gives an idle lane the next one."""
    emit_load(module, layout, unroll)
    _emit_outputs(module, layout, unroll)
    with module.function("next_run") as code, code.loop() as keep_on:
        with code.when(code[slots.RUN] >= 0):
            keep_on(
                (code[layout.time] >= code[slots.END]) | code[slots.STATUS].differs(Status.FINE)
            )
            _finish(code, layout, unroll)
        run = code.job[slots.NEXT_RUN]
        keep_on(run < code.job[slots.LAST_RUN])
        code.job[slots.NEXT_RUN], code.job[slots.BUSY] = run + 1, code.job[slots.BUSY] + 1
        code.call("load", run)
        code[slots.OUTPUT_TIME] = code.array(code.job[slots.TIMES])[0]

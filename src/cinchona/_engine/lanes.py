"""The compiled life of a run in its lane: loading it, and its final report."""

from __future__ import annotations

import math
from typing import Any

from cinchona._engine import slots
from cinchona._engine.choice import LOOK
from cinchona._engine.code import Code, Module
from cinchona._engine.layout import ON_THE_BRINK, SAME_TIME, VERY_STIFF, Layout, Status
from cinchona._engine.outputs import write_last_outputs, write_outputs
from cinchona._engine.peaks import update_peak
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


def _report(code: Code, layout: Layout, quiet: bool) -> None:
    report = code.array(
        code.job[slots.REPORTS] + code.integer(code[slots.RUN]) * (8 * layout.report_size)
    )
    peak_rows = range(layout.peak, layout.lost)
    for i, row in enumerate(peak_rows, slots.REPORTED):
        report[i] = code[row]
    troubled = code.literal("i1", not quiet) | (code[slots.SPARED] > VERY_STIFF)
    troubled |= code[slots.SCALE] < code[slots.END] * ON_THE_BRINK
    for row in (slots.STATUS, slots.LOWEST, slots.UNDERFLOWED):
        troubled |= code[row].differs(0)
    with code.when(troubled):
        code.job[slots.TROUBLED] = code.job[slots.TROUBLED] + 1
        for row in range(slots.REPORTED):
            report[row] = code[row]
        for i in code.each(0, layout.plan.size):
            report[slots.REPORTED + len(peak_rows) + i] = code[layout.lost + i]


def _finish(code: Code, layout: Layout, unroll: bool, quiet: bool) -> None:
    plan = layout.plan
    total = code.reduce(
        0, plan.size, [code.number(0)], lambda i, sum: [sum + abs(code[layout.node(i)])], unroll
    )[0]
    code[slots.STATUS] = code.where(total < math.inf, code[slots.STATUS], Status.STALLED)
    with code.when(code[slots.STATUS].equals(Status.FINE)):
        write_last_outputs(code, layout, unroll)
        if plan.peaks and plan.has_breaks:
            code.call("values")
            for i, node in enumerate(plan.peaks):
                update_peak(code, layout, i, code[layout.node(node)], code[layout.time])
    _report(code, layout, quiet)
    code[slots.RUN] = -1
    code.job[slots.BUSY] = code.job[slots.BUSY] - 1


def emit_runs(module: Module, layout: Layout, unroll: bool, quiet: bool = False) -> None:
    """`next_run` ends a lane's run if it is over, and gives an idle lane the next one.

    If `quiet`, a run with no trouble reports only its peaks, which spares memory and time.
    """
    emit_load(module, layout, unroll)
    with module.function("outputs") as code:
        write_outputs(code, layout, step_end(code, layout), unroll)
    with module.function("next_run") as code, code.loop() as keep_on:
        with code.when(code[slots.RUN] >= 0):
            keep_on(
                (code[layout.time] >= code[slots.END]) | code[slots.STATUS].differs(Status.FINE)
            )
            _finish(code, layout, unroll, quiet)
        run = code.job[slots.NEXT_RUN]
        keep_on(run < code.job[slots.LAST_RUN])
        code.job[slots.NEXT_RUN], code.job[slots.BUSY] = run + 1, code.job[slots.BUSY] + 1
        code.call("load", run)
        code[slots.OUTPUT_TIME] = code.array(code.job[slots.TIMES])[0]

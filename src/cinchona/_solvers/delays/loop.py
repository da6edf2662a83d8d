"""The delay solver as one compiled loop, over steps and over runs."""

from __future__ import annotations

import math

from cinchona._engine import looped, slots
from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.crossings import stop_at_switches
from cinchona._engine.lanes import emit_runs, step_end
from cinchona._engine.layout import SAME_TIME, SMALLEST, Status
from cinchona._engine.peaks import track_peaks
from cinchona._engine.polynomials import value_at
from cinchona._engine.step_size import watch
from cinchona._engine.taylor_loop import MOST_FLOORED, emit_shared
from cinchona._engine.values import Value
from cinchona._solvers.delays.layout import POINTS, DelayLayout
from cinchona._solvers.delays.past import emit_past, next_kink
from cinchona._solvers.delays.points import emit_fit, emit_samples
from cinchona._solvers.delays.steps import MOST_ITERATIONS, emit_steps

_FIRST_STEP = 1 / 256
_GROWTH, _SAFETY = 3.0, 0.8


def _start(code: Code, layout: DelayLayout) -> None:
    for row in (layout.strained, layout.biggest, layout.floored):
        code[row] = 0
    for i in code.each(0, layout.delays + len(layout.signals)):
        code[layout.highest + i] = 0
    code[layout.proposed] = code[slots.END] * _FIRST_STEP
    _note_sizes(code, layout)
    code.call("start_past")


def _note_sizes(code: Code, layout: DelayLayout) -> None:
    for i in code.each(0, layout.integrated):
        value = code[layout.node(i)]
        code[layout.biggest] = code.max(abs(value), code[layout.biggest])
        code[slots.LOWEST] = code.min(value, code[slots.LOWEST])
        with code.when((abs(value) < SMALLEST) & value.differs(0)):
            code[layout.node(i)] = 0
            with code.when(abs(code[layout.sample(i)]) > abs(value)):
                code[layout.lost + i], code[slots.UNDERFLOWED] = 1, 1


def _adaptive_step(code: Code, layout: DelayLayout, left: Value) -> Value:
    """Try a step, and propose the next. Return whether this one stands."""
    time, proposed = code[layout.time], code[layout.proposed]
    # A step this short passes a point with no series, such as a root of 0, unless more follow.
    floor = code.max(time * 1e-13, code[slots.END] * 1e-20)
    wish = code.max(
        code.where(proposed * 2 > left, code.min(proposed, left * 0.5), proposed), floor
    )
    code[slots.SCALE] = step = code.where(
        code.max(proposed, floor) >= left, left, (time + wish) - time
    )
    code.call("attempt")
    code.call("judge")
    settled, error = code[layout.change] <= 1, code[layout.error]
    strained = code[layout.iterations] > MOST_ITERATIONS * 0.7
    ideal = LlvmArithmetic(code).apply("^", [error + 1e-30, code.number(-1 / POINTS)]) * _SAFETY
    factor = code.min(code.max(ideal, 0.1), code.where(strained, 1, _GROWTH))
    factor = code.where(settled, factor, 0.5)
    good, shortest = settled & (error <= 1), step <= floor * 1.5
    # A step that was cut short by a stop says little about the next.
    cut = good & (step < proposed * 0.99) & (factor >= 1)
    code[layout.proposed] = code.where(cut, code.max(step * factor, proposed), step * factor)
    code[layout.strained] = code[layout.strained] + code.where(strained, 1, 0)
    code[layout.floored] = code.where(shortest, code[layout.floored] + 1, 0)
    broken = ~(code[layout.change] + error < math.inf)
    stalled = (code[layout.floored] > MOST_FLOORED) | (shortest & broken)
    code[slots.STATUS] = code.where(stalled, Status.STALLED, code[slots.STATUS])
    return (good | shortest) & ~stalled


def _fixed_step(code: Code, layout: DelayLayout, left: Value) -> Value:
    """Go to the next multiple of the step. A stop shortens a step, but does not move the grid."""
    time, step = code[layout.time], code[layout.fixed]
    end = (code.intrinsic("floor", time * (1 + SAME_TIME) / step) + 1) * step
    code[slots.SCALE] = code.where(end * (1 + SAME_TIME) >= time + left, left, end - time)
    code.call("attempt")
    finite = code[layout.change] >= 0
    code[slots.STATUS] = code.where(finite, code[slots.STATUS], Status.STALLED)
    return finite


def _look_inside(code: Code, layout: DelayLayout, fixed: bool) -> None:
    """End the step at its first switch, note its peaks, and write its outputs."""
    plan, always = layout.plan, code.literal("i1", 1)
    code[slots.STEP] = step = code[slots.SCALE]
    # The series of the tape also show a pulse in time that falls between two points.
    if probed := bool(plan.guards or plan.peaks or (plan.uses_time and not fixed)):
        code.call("expand")
        code[layout.time + 1] = step
        code.call("values")
        for k in code.each(1, layout.order + 1):
            code.call("coefficients", k)
        if not fixed:
            share = watch(code, layout, code.number(1), False)[0]
            time = code[layout.time]
            code[slots.STEP] = code.where(share < 1, (time + share * step) - time, step)
            with code.when(share < 0.5):
                code[layout.proposed] = code.min(share * step * _GROWTH, code[layout.proposed])
            stuck = code[slots.FLOORED] > MOST_FLOORED
            code[slots.STATUS] = code.where(stuck, Status.STALLED, code[slots.STATUS])
        if plan.guards:
            stop_at_switches(code, layout, always)
        if plan.peaks:
            track_peaks(code, layout, always)
    with code.when(code[slots.OUTPUT_TIME] < step_end(code, layout)):
        if not probed:
            code.call("expand")
        code.call("outputs")


def _advance(code: Code, layout: DelayLayout, stop: Value) -> None:
    step, time = code[slots.STEP], code[layout.time]
    code.call("store")
    code[layout.stored] = code[layout.stored] + 1
    whole = step >= code[slots.SCALE]
    for i in code.each(0, layout.plan.size):
        with code.when(~whole):
            code[layout.node(i)] = value_at(
                code, layout.node(i), POINTS - 1, step / code[slots.SCALE]
            )
        with code.when(whole):
            code[layout.node(i)] = code[layout.sample(i) + (POINTS - 1)]
    code[layout.time] = code.where(step >= stop - time, stop, time + step)
    code[slots.FRESH] = 0
    _note_sizes(code, layout)


def _meet_breaks(code: Code, layout: DelayLayout, kink: Value) -> None:
    """Delayed values take their jumps first, so that an event at the same time sees them."""
    plan, time = layout.plan, code[layout.time]
    code.call("catch_up")
    jumped = kink <= time * (1 + SAME_TIME)
    with code.when(jumped):
        scale = code[slots.SCALE]
        code[slots.SCALE] = 0
        code.call("read")
        code[slots.SCALE] = scale
        for i in code.each(0, layout.delays):
            # A delay too short to tell from 0 has only a step that is yet to be made to read.
            with code.when(code[layout.step_cursor + i] < code[layout.stored]):
                code[layout.node(layout.integrated + i)] = code[
                    layout.sample(layout.integrated + i)
                ]
    if not plan.has_breaks:
        return
    met = (time * (1 + SAME_TIME) >= code[slots.STOP]) | (code[slots.CROSSING] < math.inf)
    with code.when(jumped):
        code.call("update_switches")
        # That has judged every switch, unless its guard is on the boundary.
        for i in code.each(0, len(plan.guards)):
            guard = code[code.table(layout.nodes(plan.guards))[i]]
            moved = code[layout.held + i].differs(code[layout.was_held + i])
            code[layout.crossing + i] = code.where(moved, math.inf, code[layout.crossing + i])
            code[layout.last_guard + i] = guard
    with code.when(met | jumped):
        code.call("apply_breaks")
    with code.when(met | (code[slots.FRESH] > 0)):
        code.call("kink", 0)


def _step(code: Code, layout: DelayLayout, fixed: bool) -> None:
    with code.when(code[slots.STEPS].equals(0)):
        _start(code, layout)
    kink, time = next_kink(code, layout), code[layout.time]
    stop = code.where(kink * (1 + SAME_TIME) < code[slots.STOP], kink, code[slots.STOP])
    code[slots.STEPS] = steps = code[slots.STEPS] + 1
    code[slots.STATUS] = code.where(steps > code[slots.MOST_STEPS], Status.SLOW, code[slots.STATUS])
    with code.when((_fixed_step if fixed else _adaptive_step)(code, layout, stop - time)):
        for i in code.each(0, len(layout.plan.guards)):
            code[layout.was_held + i] = code[layout.held + i]
        _look_inside(code, layout, fixed)
        _advance(code, layout, stop)
        _meet_breaks(code, layout, kink)
    with code.when(
        (code[layout.time] >= code[slots.END]) | code[slots.STATUS].differs(Status.FINE)
    ):
        code.call("next_run")


def delay_module(layout: DelayLayout, fixed: bool) -> Module:
    """`run` takes at most as many steps as its argument says, and stops if the past is full."""
    module = Module(1)
    emit_shared(module, layout, False)
    emit_runs(module, layout, False)
    plan = layout.plan
    if plan.guards or plan.peaks or plan.uses_time:
        looped.emit_coefficients(module, layout)
    for emit in (emit_fit, emit_samples, emit_past):
        emit(module, layout)
    emit_steps(module, layout, fixed)
    with module.function("run") as code:
        code.call("next_run")
        left = Variable(code, code.argument)
        with code.loop() as keep_on:
            keep_on((left.get() > 0) & (code.job[slots.BUSY] > 0) & code[layout.full].equals(0))
            left.set(left.get() - 1)
            _step(code, layout, fixed)
    return module

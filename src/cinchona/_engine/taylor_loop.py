"""The adaptive Taylor method as one compiled loop, over steps and over runs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cinchona._engine import looped, slots, unrolled
from cinchona._engine.breaks import emit_breaks
from cinchona._engine.choice import REVIEW, TAKE_STEP, WANTED, consider_stiff, is_stiff
from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.copies import emit_run_and_copy
from cinchona._engine.crossings import emit_cross, stop_at_switches
from cinchona._engine.lanes import emit_runs, step_end
from cinchona._engine.layout import SMALLEST, Layout, Status
from cinchona._engine.machine import has_full_masks, is_x86
from cinchona._engine.peaks import emit_maxima, track_peaks
from cinchona._engine.polynomials import emit_first_root, value_at
from cinchona._engine.step_size import longest_step, observed_orders
from cinchona._engine.values import Value

MOST_FLOORED = 200
# The flush-to-zero and denormals-are-zero bits of the x86 control register.
_FLUSH = 0x8040


def emit_shared(module: Module, layout: Layout, unroll: bool) -> None:
    """What any method needs: constants, switches, events and peaks."""
    plan, style = layout.plan, unrolled if unroll else looped
    style.emit_constants(module, layout, "constants", plan.tape, layout.constants)
    if plan.events:
        style.emit_constants(module, layout, "assignments", plan.assignments, layout.assigned)
    if plan.has_breaks or not unroll:
        style.emit_values(module, layout)
    if plan.has_breaks:
        emit_breaks(module, layout)
    if plan.guards or plan.peaks:
        emit_first_root(module, layout)
    if plan.guards:
        emit_cross(module, layout)
    if plan.peaks:
        emit_maxima(module, layout)


@contextmanager
def _without_subnormals(code: Code) -> Iterator[None]:
    """Subnormal coefficients matter to no result, and x86 is up to 100 times slower on them."""

    def control(action: str, cell: Variable) -> None:
        name = f"llvm.x86.sse.{action}mxcsr"
        code.module.parts[name] = f"declare void @{name}(ptr)"
        code.lines.append(f"call void @{name}(ptr {cell.pointer})")

    if not is_x86():
        yield
        return
    saved = Variable(code, code.literal("i32", 0))
    control("st", saved)
    control("ld", Variable(code, saved.get() | _FLUSH))
    yield
    control("ld", saved)


def _choose_step(code: Code, layout: Layout, busy: Value, unroll: bool) -> tuple[Value, Value]:
    """Set STEP, NEXT_SCALE and STATUS.

    Return the lanes whose series can be used, and the longest step in units of SCALE.
    """
    factor, usable = longest_step(code, layout, unroll)
    time, scale, stiff = code[layout.time], code[slots.SCALE], code[slots.STIFF] > 0
    longest, left = factor * scale, code[slots.STOP] - time
    stalled = ~(longest > time * 1e-15 + 1e-300) & ~(usable & (longest >= left))
    # Rounded to a difference of two times, so that time gathers no error.
    code[slots.STEP] = (time + longest) - time
    code[slots.NEXT_SCALE] = code.min(longest, scale)
    stalled &= ~stiff
    with code.when(stiff):
        stride = code[slots.STRIDE]
        watched = stiff & usable & (factor < 1)
        code[slots.STRIDE] = code.where(watched, code.min(longest * 2, stride), stride)
        code[slots.STEP] = code.where(stiff, longest, code[slots.STEP])
        code[slots.NEXT_SCALE] = code.where(stiff, stride, code[slots.NEXT_SCALE])
    stalled |= stiff & (code[slots.STRIDE].equals(0) | (~usable & (code[slots.ACCEPTED] > 0)))
    stalled |= code[slots.FLOORED] > MOST_FLOORED
    code[slots.STEPS] = steps = code[slots.STEPS] + 1
    slow = code.where(steps > code[slots.MOST_STEPS], Status.SLOW, Status.FINE)
    code[slots.STATUS] = code.where(
        busy, code.where(stalled, Status.STALLED, slow), code[slots.STATUS]
    )
    moving = busy & usable & ~stalled
    code[slots.STEP] = code.where(moving, code.min(code[slots.STEP], left), 0)
    return moving, factor


def _flush_underflow(code: Code, layout: Layout) -> None:
    """Make zero of what is too small to follow, and note that, and any negative value."""
    for i in code.each(0, layout.plan.size):
        value = code[layout.node(i)]
        small = abs(value) < SMALLEST
        lost = small & value.differs(0)
        code[layout.node(i)] = kept = code.where(small, 0, value)
        code[layout.lost + i] = code.where(lost, 1, code[layout.lost + i])
        code[slots.UNDERFLOWED] = code.where(lost, 1, code[slots.UNDERFLOWED])
        code[slots.LOWEST] = code.min(kept, code[slots.LOWEST])


def _advance(code: Code, layout: Layout, moving: Value, unroll: bool) -> None:
    step, scale, time = code[slots.STEP], code[slots.SCALE], code[layout.time]
    s = step / scale

    def move(i: Any, lowest: Value) -> list[Value]:
        row = layout.node(i)
        if layout.lanes == 1:
            code[layout.largest + i] = code.max(abs(code[row]), code[layout.largest + i])
        code[row] = value = code.where(moving, value_at(code, row, layout.order, s), code[row])
        return [code.min(value, lowest)]

    lowest = code.reduce(0, layout.plan.size, [code.number(1)], move, unroll)[0]
    code[layout.time] = code.where(step >= code[slots.STOP] - time, code[slots.STOP], time + step)
    code[slots.SCALE] = code.max(step, code[slots.NEXT_SCALE])
    code[slots.FRESH] = code.where(moving, 0, code[slots.FRESH])
    with code.when(moving & (lowest < SMALLEST)):
        _flush_underflow(code, layout)


def _step(code: Code, layout: Layout, unroll: bool) -> None:
    plan, busy = layout.plan, code[slots.RUN] >= 0
    stiff = is_stiff(code)
    with code.when(busy & ~stiff):
        code.call("series")
    with code.when(stiff):
        code.call_at(code.job[slots.STIFF_KERNEL], TAKE_STEP)
    moving, factor = _choose_step(code, layout, busy, unroll)
    if plan.guards:
        stop_at_switches(code, layout, moving)
    if plan.peaks:
        track_peaks(code, layout, moving)
    code.call_lanes(moving & (code[slots.OUTPUT_TIME] < step_end(code, layout)), "outputs")
    _advance(code, layout, moving, unroll)
    arrived = code[layout.time] >= code[slots.STOP]
    if plan.has_breaks:
        code.call_lanes(moving & (arrived | (code[slots.CROSSING] < math.inf)), "apply_breaks")
        arrived |= code[slots.FRESH] > 0
    with code.when(stiff):
        code.call_at(code.job[slots.STIFF_KERNEL], REVIEW)
    consider_stiff(code, layout, moving & ~stiff, factor)
    code.call_lanes(busy & (arrived | code[slots.STATUS].differs(Status.FINE)), "next_run")


def taylor_module(layout: Layout, unroll: bool) -> Module:
    """`run` takes at most as many steps as its argument says, and can be called again.

    It returns early when a lane first needs the stiff kernel, which few models do.
    """
    module = Module(layout.lanes, has_full_masks())
    emit_shared(module, layout, unroll)
    # For one run, loops over compartments cost nothing that shows, and compile sooner.
    flat = unroll and layout.lanes > 1
    emit_runs(module, layout, flat, quiet=layout.lanes > 1)
    (unrolled if unroll else looped).emit_series(module, layout, observed_orders(layout))
    with module.function("run", wide=True) as code, _without_subnormals(code):
        code.call_lanes(code.literal(code.mask, -1), "next_run")
        left = Variable(code, code.argument)
        with code.loop() as keep_on:
            keep_on((left.get() > 0) & (code.job[slots.BUSY] > 0))
            keep_on(code.job[slots.STIFF_KERNEL].differs(WANTED))
            left.set(left.get() - 1)
            _step(code, layout, flat)
    if layout.lanes == 1:
        emit_run_and_copy(module, layout)
    return module

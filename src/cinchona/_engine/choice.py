"""Which method takes each lane's next step: Taylor's, or the stiff one if that is cheaper.

Every run starts by Taylor steps, which alone can keep a compartment's relative error as it rises
from zero. Where stability and not accuracy limits them, the stiff method gets a trial, and stays
for as long as it covers more time for its work.
"""

from __future__ import annotations

import math
from typing import Any

from cinchona._engine import slots
from cinchona._engine.code import Code
from cinchona._engine.layout import SMALLEST, Layout
from cinchona._engine.values import Value

# The arguments of the stiff kernel.
TAKE_STEP, REVIEW = range(2)
# The address of the stiff kernel, once a lane needs it and until it has been compiled.
WANTED = -1
# In steps: between two looks for stiffness, a trial, and the stay after which Taylor gets one.
LOOK, _TRIAL, _STAY = 4, 8, 256
# Where the stiff method was asked for, Taylor steps start from this fraction of the run.
OPENING = 1e-8
_LOW_ORDER = 5


def is_stiff(code: Code) -> Value:
    return (code[slots.RUN] >= 0) & (code[slots.STIFF] > 0)


def update(code: Code, test: Value, changes: dict[int, Any]) -> None:
    for row, value in changes.items():
        code[row] = code.where(test, value, code[row])


def _stable_reach(order: int) -> float:
    """The longest stable Taylor step, times the fastest rate of decay."""
    return (order + 3.5) / math.e


def note_fastest_rate(code: Code, layout: Layout, bound: Value) -> None:
    """Raise PACE to what a `bound` on the Jacobian's eigenvalues is sure to allow."""
    pace = code.min(_stable_reach(layout.order) / bound, code[slots.END])
    update(code, is_stiff(code), {slots.PACE: code.max(pace, code[slots.PACE])})


def _held_by_stability(code: Code, layout: Layout, factor: Value) -> Value:
    """Whether the series has the shape of a fast decay, exp(-z s), at the limit of stability.

    Its terms then fall far more slowly than those of a series whose step is set by accuracy.
    """
    p = layout.order

    def measure(i: Value, low: Value, high: Value) -> list[Value]:
        row = layout.node(i)
        weight = 1 / (abs(code[row]) + abs(code[row + 1]) + SMALLEST)
        return [low + abs(code[row + _LOW_ORDER]) * weight, high + abs(code[row + p]) * weight]

    low, high = code.reduce(0, layout.plan.size, [code.number(0)] * 2, measure)
    fall = math.factorial(p) / math.factorial(_LOW_ORDER) / _stable_reach(p) ** (p - _LOW_ORDER)
    for _ in range(p - _LOW_ORDER):
        high *= factor
    return (low < high * (8 * fall)) & (factor < 2)


def consider_stiff(code: Code, layout: Layout, stepped: Value, factor: Value) -> None:
    """For the lanes that have just `stepped` by Taylor, `factor` times their old SCALE."""
    steps, scale, time = code[slots.STEPS], code[slots.SCALE], code[layout.time]
    far = code[slots.END] - time > scale * code[slots.PATIENCE]
    look = stepped & far & (steps >= code[slots.NEXT_LOOK])
    with code.when(look):
        stride, forced = code[slots.STRIDE], code[slots.PATIENCE].equals(0)
        # Near a singular start the terms fall slowly too.
        held = _held_by_stability(code, layout, factor) & (time > scale * 8)
        promising = held | (stride > scale) | forced
        enter = look & promising & code[slots.FRESH].equals(0)
        update(code, look, {slots.NEXT_LOOK: steps + code.where(enter, _TRIAL, LOOK)})
        with code.when(enter):
            start = {slots.STIFF: 1, slots.PACE: scale, slots.STRIDE: code.max(stride, scale * 2)}
            update(code, enter, start)
            update(code, enter & (code[slots.SPARED] < steps), {slots.STIFF_SINCE: time})
            address = code.job[slots.STIFF_KERNEL]
            code.job[slots.STIFF_KERNEL] = code.where(address.equals(0), WANTED, address)


def review(code: Code, layout: Layout, cost: float) -> None:
    """After a stiff step, which takes `cost` times the work of Taylor's: stay, or go back."""
    stiff, forced = is_stiff(code), code[slots.PATIENCE].equals(0)
    steps, time = code[slots.STEPS], code[layout.time]
    pace, stride, wait = code[slots.PACE], code[slots.STRIDE], code[slots.WAIT]
    tick = time * 1e-13
    spared = code[slots.STEP] / (code.max(pace, tick * 1e-3) + SMALLEST)
    update(code, stiff, {slots.SPARED: code[slots.SPARED] + spared})
    par = code.max(pace * code.where(forced, 1e-4, cost), code.min(pace, tick))
    tried = stiff & (steps >= code[slots.NEXT_LOOK])
    lost = tried & (stride < par)
    broken = stiff & (code[slots.ACCEPTED] > 0) & (code[slots.FRESH] > 0)
    # The model may have ceased to be stiff, which only a Taylor step can show.
    stale = stiff & ~forced & (steps >= code[slots.NEXT_LOOK] + _STAY) & (pace > tick)
    update(code, tried & (stride > par * 4), {slots.WAIT: 0})
    with code.when(lost | broken | stale):
        opening = code.max(code[slots.END] * OPENING, tick)
        scale = code.where(forced & broken, opening, code.max(pace * 4, tick))
        back = {slots.STIFF: 0, slots.SCALE: scale, slots.NEXT_LOOK: steps + LOOK}
        update(code, lost | broken | stale, back)
        update(code, lost | broken, {slots.STRIDE: 0})
        wait = code.min(wait * 2 + 2 * _TRIAL, 1000)
        update(code, lost, {slots.WAIT: wait, slots.NEXT_LOOK: steps + wait})

"""Where a switch changes, found on the step's own polynomial."""

from __future__ import annotations

import math

from cinchona._engine import slots
from cinchona._engine.code import Code, Module
from cinchona._engine.layout import SAME_TIME, Layout
from cinchona._engine.polynomials import bounds
from cinchona._engine.values import Value

KINDS = (">", ">=", "floor")


def switch_kinds(layout: Layout) -> list[int]:
    return [KINDS.index(switch.op) for switch in layout.plan.smooth.switches]


def interval(code: Code, layout: Layout, i: Value) -> tuple[Value, Value]:
    """The values of its guard between which a switch keeps what it holds."""
    held = code[layout.held + i]
    whole = code.table(switch_kinds(layout))[i].equals(KINDS.index("floor"))
    low = code.where(whole, held, code.where(held > 0, 0, -math.inf))
    high = code.where(whole, held + 1, code.where(held > 0, math.inf, 0))
    return low, high


def _reach(code: Code, layout: Layout) -> Value:
    """The step and a little more, so that a switch at its very end counts."""
    return code[slots.STEP] + (code[layout.time] + code[slots.STEP]) * (SAME_TIME / 4)


def emit_cross(module: Module, layout: Layout) -> None:
    """Note when, and by which end, the switch named by the argument leaves its interval."""
    with module.function("cross") as code:
        i = code.argument
        row = code.table(layout.nodes(layout.plan.guards))[i]
        (low, high), reach = interval(code, layout, i), _reach(code, layout)
        for side in code.each(0, 2):
            upper = side.equals(1)
            bound, sign = code.where(upper, high, low), code.where(upper, -1, 1)

            def copy(k: Value, factor: Value, total: Value) -> list[Value]:
                code[layout.polynomial + k] = term = code[row + k] * factor
                return [factor * (reach / code[slots.SCALE]), total + term]

            with code.when(abs(bound) < math.inf):
                total = code.reduce(0, layout.order + 1, [sign, code.number(0)], copy)[1]
                code[layout.polynomial] = first = (code[row] - bound) * sign
                code[slots.ROOT] = 0
                # A guard that has jumped through a pole is outside from end to end.
                jumped = (first < 0) & (total < bound * sign) & code[slots.FRESH].equals(0)
                with code.when(~jumped):
                    code.call("first_root")
                length = code[slots.ROOT] * reach
                with code.when((length < code[layout.crossing + i]) & (abs(total) < math.inf)):
                    code[layout.crossing + i] = length
                    code[layout.direction + i] = -sign


def stop_at_switches(code: Code, layout: Layout, moving: Value) -> None:
    """Shorten STEP to end just past the first change of a switch, and set CROSSING."""
    rows, s = code.table(layout.nodes(layout.plan.guards)), _reach(code, layout) / code[slots.SCALE]

    def look(i: Value, first: Value) -> list[Value]:
        low, high = interval(code, layout, i)
        least, most = bounds(code, rows[i], layout.order, s)
        code[layout.crossing + i] = math.inf
        code.call_lanes(moving & ((least < low) | (most > high)), "cross", i)
        return [code.min(code[layout.crossing + i], first)]

    first = code.reduce(0, len(layout.plan.guards), [code.number(math.inf)], look)[0]
    # Just past, so that rounding leaves a guard on its new side, where its root may be taken.
    code[slots.CROSSING] = past = first + (code[layout.time] + first) * (SAME_TIME / 4)
    code[slots.STEP] = code.min(past, code[slots.STEP])

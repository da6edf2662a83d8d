"""What happens between two steps: switches change, data rows turn over, and events fire."""

from __future__ import annotations

import math
from itertools import accumulate

from cinchona._engine import slots
from cinchona._engine.code import Code, Module
from cinchona._engine.crossings import KINDS, interval, switch_kinds
from cinchona._engine.layout import LOGGED_EVENTS, SAME_TIME, Layout, Status
from cinchona._engine.values import Value

# Breaks are crowded if they come within this fraction of the time so far.
_CROWDING = 1e-9
_MOST_CROWDED = 24
# So many breaks must cover this fraction of the run, or it would take a thousand million.
_WINDOW, _LEAST_PROGRESS = 10_000, 1e-5
_MOST_FIRINGS_AT_ONCE = 1000


def _now(code: Code, layout: Layout) -> Value:
    return code[layout.time] * (1 + SAME_TIME)


def _emit_update_switches(module: Module, layout: Layout) -> None:
    """Bring the constants and switches up to date.

    A switch is judged afresh only if its guard has jumped. One that has just been crossed stands
    on its boundary, where the guard's value cannot tell the side.
    """
    guards = layout.plan.guards
    with module.function("update_switches") as code:
        if not guards:
            code.call("constants")
            return
        rows, kinds = code.table(layout.nodes(guards)), code.table(switch_kinds(layout))

        def judge(i: Value, changes: Value) -> list[Value]:
            guard, old = code[rows[i]], code[layout.held + i]
            true = code.where(kinds[i].equals(KINDS.index(">")), guard > 0, guard >= 0)
            whole = kinds[i].equals(KINDS.index("floor"))
            new = code.where(whole, code.intrinsic("floor", guard), code.where(true, 1, 0))
            new = code.where(guard.differs(code[layout.last_guard + i]), new, old)
            code[layout.held + i], code[layout.last_guard + i] = new, guard
            return [changes | (new.differs(old) & (new.equals(new) | old.equals(old)))]

        with code.loop() as keep_on:
            code.call("constants")
            code.call("values")
            keep_on(code.reduce(0, len(guards), [code.literal("i1", 0)], judge)[0])


def _snap(code: Code, layout: Layout, i: Value) -> None:
    """Where a guard is one variable against a constant, put that variable on the boundary."""
    plan = layout.plan
    links = []
    for index in plan.guards:
        op, operands, weights = plan.tape.nodes[index]
        if op == "linear" and len(operands) == 1 and operands[0] <= plan.size:
            links += [layout.node(operands[0]), *(layout.constants + w for w in weights)]
        else:
            links += [layout.node(index) if op == "variable" else 0, 0, 0]
    table = code.table(links)
    row, offset, weight = (table[3 * i + j] for j in range(3))
    low, high = interval(code, layout, i)
    bound = code.where(code[layout.direction + i] > 0, high, low)
    root = code.where(offset > 0, (bound - code[offset]) / code[weight], bound)
    with code.when((row > 0) & (abs(root) < math.inf)):
        code[row] = code.where(root.equals(0), 0, root)


def _change_switches(code: Code, layout: Layout) -> None:
    guards = layout.plan.guards
    rows = code.table(layout.nodes(guards))

    def crossed(i: Value) -> Value:
        return (code[layout.crossing + i] <= code[slots.CROSSING]) & (
            code[slots.CROSSING] < math.inf
        )

    for i in code.each(0, len(guards)):
        with code.when(crossed(i)):
            _snap(code, layout, i)
    code.call("values")
    for i in code.each(0, len(guards)):
        code[layout.last_guard + i] = code[rows[i]]
        with code.when(crossed(i)):
            code[layout.held + i] = code[layout.held + i] + code[layout.direction + i]
            code[slots.CULPRIT], code[slots.FRESH] = -1 - code.number(i), 1


def _emit_rows(module: Module, layout: Layout) -> None:
    """Take from each data table the row that holds now, and stop at its next one."""
    with module.function("rows") as code:
        code[slots.STOP] = code[slots.END]
        for i, row in enumerate(layout.plan.smooth.rows):
            times = code.table([*row.table.times, math.inf], "double")
            values = code.table([*row.table.values, row.table.values[-1]], "double")
            value, slope, start, index = range(layout.data + 4 * i, layout.data + 4 * i + 4)
            with code.loop() as keep_on:
                keep_on(times[code.integer(code[index]) + 1] <= _now(code, layout))
                code[index] = code[index] + 1
            at = code.integer(code[index])
            code[value], code[start] = values[at], times[at]
            code[slope] = (values[at + 1] - values[at]) / (times[at + 1] - times[at])
            code[slots.STOP] = code.min(times[at + 1], code[slots.STOP])


def _read_conditions(code: Code, layout: Layout, trigger: bool) -> None:
    plan = layout.plan
    for event, scalar in zip(plan.smooth.conditions, plan.tape.scalars, strict=True):
        true = code[layout.constants + scalar]
        if trigger:
            # The count is below zero by the number of firings still to come.
            turned = code.where(true > code[layout.was_true + event], 1, 0)
            code[layout.count + event] = count = code[layout.count + event] - turned
            code[layout.due + event] = code.where(count < 0, 0, math.inf)
        code[layout.was_true + event] = true


def _fire(code: Code, layout: Layout, event: Value) -> None:
    plan = layout.plan
    starts = code.table([*accumulate((len(x.assignments) for x in plan.events), initial=0)])
    targets = code.table([layout.row_of[name] for x in plan.events for name, _ in x.assignments])
    sources = code.table([layout.assigned + scalar for scalar in plan.assignments.scalars])
    code.call("assignments")
    for i in code.each(starts[event], starts[event + 1]):
        code[targets[i]] = code[sources[i]]
    code[layout.count + event] = count = code[layout.count + event] + 1
    code[layout.due + event] = code[layout.first_time + event] + count * code[layout.period + event]
    if layout.lanes == 1:
        with code.when(code[slots.FIRED] < LOGGED_EVENTS):
            entry = layout.log + 2 * code.integer(code[slots.FIRED])
            code[entry], code[entry + 1] = code[layout.time], event
    code[slots.FIRED], code[slots.CULPRIT], code[slots.FRESH] = code[slots.FIRED] + 1, event, 1
    code.call("update_switches")


def _emit_events(module: Module, layout: Layout) -> None:
    """Fire what is due, one event at a time and the first in the file first."""
    count = len(layout.plan.events)
    with module.function("events") as code:
        if not count:
            return
        allowed = code[slots.FIRED] + (_MOST_FIRINGS_AT_ONCE + count)

        def earliest(j: Value, chosen: Value) -> list[Value]:
            i = count - 1 - j
            return [code.where(code[layout.due + i] <= _now(code, layout), i, chosen)]

        with code.loop() as keep_on:
            _read_conditions(code, layout, trigger=True)
            event = code.reduce(0, count, [code.integer(-1)], earliest)[0]
            keep_on((event >= 0) & (code[slots.FIRED] < allowed))
            _fire(code, layout, event)
        code[slots.STATUS] = code.where(
            code[slots.FIRED] < allowed, code[slots.STATUS], Status.CASCADE
        )
        for i in code.each(0, count):
            code[slots.STOP] = code.min(code[layout.due + i], code[slots.STOP])


def _count_break(code: Code, layout: Layout) -> None:
    time = code[layout.time]
    close = time - code[slots.LAST_BREAK] <= time * _CROWDING
    code[slots.CROWDED] = crowded = code.where(close, code[slots.CROWDED] + 1, 0)
    code[slots.LAST_BREAK] = time
    full = code[slots.BREAKS] >= _WINDOW
    slow = full & (time - code[slots.BREAKS_SINCE] < code[slots.END] * _LEAST_PROGRESS)
    code[slots.BREAKS] = code.where(full, 0, code[slots.BREAKS] + 1)
    code[slots.BREAKS_SINCE] = code.where(full, time, code[slots.BREAKS_SINCE])
    with code.when(slow | (crowded > _MOST_CROWDED + 2 * len(layout.plan.guards))):
        code[slots.STATUS] = Status.CHATTER


def _emit_begin(module: Module, layout: Layout) -> None:
    plan = layout.plan
    with module.function("begin") as code:
        for row in (slots.LAST_BREAK, slots.CROWDED, slots.BREAKS, slots.BREAKS_SINCE, slots.FIRED):
            code[row] = 0
        for i in range(len(plan.smooth.rows)):
            code[layout.data + 4 * i + 3] = 0
        code[slots.CROSSING] = code[slots.FIRST_BREAK] = math.inf
        for i in code.each(0, len(plan.guards)):
            code[layout.held + i], code[layout.last_guard + i] = 0, math.nan
        for i in code.each(0, len(plan.events)):
            code[layout.due + i], code[layout.count + i] = code[layout.first_time + i], 0
        code.call("rows")
        code.call("update_switches")
        # A condition that is true from the start has not turned true.
        _read_conditions(code, layout, trigger=False)
        code.call("events")


def emit_breaks(module: Module, layout: Layout) -> None:
    """`begin` readies a new run. `apply_breaks` follows a step that met STOP or CROSSING."""
    _emit_update_switches(module, layout)
    _emit_rows(module, layout)
    _emit_events(module, layout)
    _emit_begin(module, layout)
    with module.function("apply_breaks") as code:
        code[slots.FRESH] = 0
        if layout.plan.guards:
            _change_switches(code, layout)
        for name in ("rows", "update_switches", "events"):
            code.call(name)
        with code.when(code[slots.FRESH] > 0):
            _count_break(code, layout)
        time = code[layout.time]
        with code.when((time > 0) & ((code[slots.FRESH] > 0) | (time < code[slots.END]))):
            code[slots.FIRST_BREAK] = code.min(time, code[slots.FIRST_BREAK])

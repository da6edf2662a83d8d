"""What every method shares in the life of a run: its start, outputs, measures, events and end."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.values import Operand, Value
from cinchona._solvers.chance import rows
from cinchona._solvers.chance.draws import uniform
from cinchona._solvers.chance.rows import Status, fail_unless, integers, now, reals

_MOST_FIRINGS_AT_ONCE = 1000
WIDEST_SPREAD = 0.1
LONGEST_WINDOW = 1 / 16


def observe(
    code: Code, first: Operand, value: Value, time: Value, wanted: Collection[int] = ()
) -> None:
    """Bring the peak and the time of extinction up to date. Doing it twice changes nothing."""
    if not wanted or rows.PEAK in wanted or rows.PEAK_TIME in wanted:
        peak, when = code[first + rows.PEAK], code[first + rows.PEAK_TIME]
        higher = (value > peak) | value.differs(value)
        code[first + rows.PEAK] = code.where(higher, value, peak)
        code[first + rows.PEAK_TIME] = code.where(higher, time, when)
    if not wanted or rows.GONE in wanted:
        gone, present = code[first + rows.GONE], ~(value <= 0)
        code[first + rows.GONE] = code.where(present, math.inf, code.min(gone, time))
        back = present & (gone > 0) & (gone < math.inf)
        code[first + rows.RETURNS] = code.where(back, 1, code[first + rows.RETURNS])


def observers(code: Code) -> Iterator[tuple[Value, Value]]:
    """Loop over the observed expressions: the first of each one's own rows, and its slot's."""
    for i in code.each(0, code.job[rows.OBSERVERS]):
        first = code.job[rows.FIRST_OBSERVER] + len(rows.OBSERVER_ROWS) * i
        yield first, integers(code, rows.OBSERVED)[i]


def integrate(code: Code, length: Value) -> None:
    """Add the present values, held for `length`, to the totals."""
    for first, row in observers(code):
        code[first + rows.TOTAL] = code[first + rows.TOTAL] + length * code[row]


def _events(code: Code) -> Iterator[tuple[Value, Value]]:
    for i in code.each(0, code.job[rows.EVENTS]):
        yield i, code.job[rows.FIRST_EVENT] + len(rows.EVENT_ROWS) * i


def _pin(code: Code, row: Value, value: Operand) -> None:
    code[row] = code[row + rows.LOW] = code[row + rows.HIGH] = value


def _state_row(i: Value) -> Value:
    return rows.FIRST_SLOT + len(rows.SLOT_ROWS) * i


def _emit_outputs(module: Module) -> None:
    """Write the present state for each output time before REACH."""
    with module.function("outputs") as code, code.loop() as keep_on:
        keep_on(code[rows.OUTPUT_TIME] * rows.LATER <= code[rows.REACH])
        index, size = code.integer(code[rows.OUTPUT]), code.job[rows.STATE]
        first = (code.integer(code[rows.RUN]) * code.job[rows.TIME_COUNT] + index) * size
        values = reals(code, rows.VALUES)
        for i in code.each(0, size):
            values[first + i] = code[_state_row(i)]
        # The times end with an infinite one.
        code[rows.OUTPUT], code[rows.OUTPUT_TIME] = index + 1, reals(code, rows.TIMES)[index + 1]


def _emit_pass_time(module: Module) -> None:
    """Go on to REACH with no jump."""
    with module.function("observe") as code:
        code.call("values", rows.WATCHED)
        for first, row in observers(code):
            observe(code, first, code[row], now(code))
    with module.function("pass_time") as code:
        start, reach, clock = now(code), code[rows.REACH], code.job[rows.TIME]
        timed = code.job[rows.WATCH_USES_TIME] > 0
        with code.when(code[rows.OUTPUT_TIME] <= reach):
            code.call("outputs")
        with code.when(timed):
            code[clock] = (start + reach) * 0.5
            code.call("observe")
        integrate(code, reach - start)
        code[clock] = reach
        with code.when(timed):
            code.call("observe")


def _emit_fire(module: Module) -> None:
    """Make an event's assignments.

    Counts are rounded up or down at random, with the right mean. One draw serves the running sum
    of them all, so an event that only moves people keeps their number.
    """
    with module.function("fire") as code:
        event = code.argument
        code.call("values", rows.FIRST_RATE + code.job[rows.FLOWS] + event)
        carry = Variable(code, uniform(code))
        for target, source in rows.pairs(code, rows.ASSIGNMENTS, event):
            value = code[source]
            _pin(code, target, value)
            fail_unless(code, abs(value) < math.inf, Status.BAD_ASSIGNMENT)
            with code.when(target < _state_row(code.job[rows.COMPARTMENTS])):
                nearest = code.intrinsic("floor", value + 0.5)
                is_whole = abs(value - nearest) <= 1e-9 + 1e-15 * nearest
                valid = ((value >= 0) | is_whole) & (nearest >= 0)
                valid = valid & (value <= rows.MOST_INDIVIDUALS)
                fail_unless(code, valid, Status.BAD_ASSIGNMENT)
                with code.when(valid):
                    below = code.where(is_whole, nearest, code.intrinsic("floor", value))
                    part = carry.get() + code.where(is_whole, 0, value - below)
                    up = code.intrinsic("floor", part)
                    carry.set(part - up)
                    _pin(code, target, below + up)
                    code[rows.ROUNDED] = code.where(is_whole, code[rows.ROUNDED], 1)
        first = code.job[rows.FIRST_EVENT] + len(rows.EVENT_ROWS) * event
        schedule = reals(code, rows.SCHEDULE)
        code[first + rows.COUNT] = count = code[first + rows.COUNT] + 1
        code[first + rows.DUE] = schedule[2 * event] + count * schedule[2 * event + 1]
        code[rows.FIRED] = code[rows.FIRED] + 1
        code.call("values", rows.RECOUNT)


def _emit_settle(module: Module) -> None:
    """After any change: observe, and fire what is due, the first in the file first."""
    with module.function("settle") as code:
        code[rows.FIRED] = 0
        chosen = Variable(code, code.integer(-1))
        with code.loop() as keep_on:
            code.call("observe")
            chosen.set(-1)
            code[rows.STOP] = code[rows.END]
            for i, first in _events(code):
                true = code[integers(code, rows.CONDITIONS)[i]]
                due = code.where(true > code[first + rows.WAS_TRUE], 0, code[first + rows.DUE])
                code[first + rows.WAS_TRUE], code[first + rows.DUE] = true, due
                code[rows.STOP] = code.min(due, code[rows.STOP])
                is_next = (chosen.get() < 0) & (due <= now(code) * rows.LATER)
                chosen.set(code.where(is_next, i, chosen.get()))
            keep_on((chosen.get() >= 0) & code[rows.STATUS].equals(Status.FINE))
            code.call("fire", chosen.get())
            most = code.number(code.job[rows.EVENTS] + _MOST_FIRINGS_AT_ONCE)
            fail_unless(code, code[rows.FIRED] < most, Status.CASCADE)


def _load(code: Code, run: Value) -> None:
    for i in code.each(0, code.job[rows.STATE]):
        _pin(code, _state_row(i), reals(code, rows.START)[i])
    for i in range(4):
        code[rows.GENERATOR + i] = reals(code, rows.SEEDS)[4 * run + i]
    for row in (rows.OUTPUT, rows.WINDOW, rows.CRAWLED, rows.ROUNDED, rows.EXACT_LEFT):
        code[row] = 0
    code[code.job[rows.TIME]] = 0
    code[rows.RUN], code[rows.OUTPUT_TIME] = run, reals(code, rows.TIMES)[0]
    code[rows.SPAN], code[rows.LEAP_SPAN] = code[rows.END] * LONGEST_WINDOW, code[rows.END]
    code[rows.SPREAD] = WIDEST_SPREAD
    for first, _ in observers(code):
        code[first + rows.TOTAL] = code[first + rows.PEAK_TIME] = code[first + rows.RETURNS] = 0
        code[first + rows.PEAK], code[first + rows.GONE] = -math.inf, math.inf
    for i, first in _events(code):
        # A condition that is true from the start has not turned true.
        code[first + rows.WAS_TRUE], code[first + rows.COUNT] = 1, 0
        code[first + rows.DUE] = reals(code, rows.SCHEDULE)[2 * i]
    code.call("values", rows.RECOUNT)
    code.call("settle")
    code[rows.ALARM] = 0


def _finish(code: Code) -> None:
    code[rows.REACH] = code[rows.END] * 2
    code.call("outputs")
    size = code.job[rows.OBSERVERS] * len(rows.OBSERVER_ROWS)
    first, reports = code.integer(code[rows.RUN]) * (size + 1), reals(code, rows.REPORTS)
    reports[first + size] = code[rows.ROUNDED]
    for i in code.each(0, size):
        reports[first + i] = code[code.job[rows.FIRST_OBSERVER] + i]
    code[rows.RUN], code.job[rows.BUSY] = -1, code.job[rows.BUSY] - 1


def _emit_next_run(module: Module) -> None:
    """End a lane's run if it is over, and give an idle lane the next one."""
    with module.function("next_run") as code:
        fine = code[rows.STATUS].equals(Status.FINE)
        with code.when(fine & (code[rows.RUN] >= 0) & (now(code) >= code[rows.END])):
            _finish(code)
        run = code.job[rows.NEXT_RUN]
        with code.when((code[rows.RUN] < 0) & (run < code.job[rows.LAST_RUN])):
            code.job[rows.NEXT_RUN], code.job[rows.BUSY] = run + 1, code.job[rows.BUSY] + 1
            _load(code, run)
        with code.when(code[rows.STATUS].differs(Status.FINE) | code.job[rows.BUSY].equals(0)):
            code.job[rows.BUDGET] = 0


def emit_life(module: Module) -> None:
    for emit in (_emit_outputs, _emit_pass_time, _emit_fire, _emit_settle, _emit_next_run):
        emit(module)

"""Gillespie's method by rejection (Thanh, Priami and Zunino 2014), for a model of any size.

Each rate has bounds, which hold while each count stays near its value and the time stays in a
window. Jumps are proposed at the upper bounds, and one is kept with the chance rate/bound. That is
exact however the rates vary (Lewis and Shedler 1979). A flow is found in a tree of sums, and bounds
are renewed only when a count leaves its interval, so a jump costs about log(flows).
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.values import Value
from cinchona._solvers.chance import rows
from cinchona._solvers.chance.draws import Generator, wait_and_pick
from cinchona._solvers.chance.life import LONGEST_WINDOW, WIDEST_SPREAD, observers
from cinchona._solvers.chance.rows import Status, fail_unless, integers, now

# A window this short, as a share of the time, is one instant.
_INSTANT = 1e-14
_MOST_INSTANTS = 1000
_LEAST_SPREAD = 1e-4
_SPARE_MISSES = 20
# Over a window, a measured expression's relative change times the window's share of the run.
_MEASURE_DRIFT = 1e-6


def rate_row(code: Code, flow: Value) -> Value:
    return integers(code, rows.ENDS)[3 * flow]


def counts(code: Code) -> Iterator[Value]:
    """Loop over the rows of the compartments and the tallies."""
    for i in code.each(0, code.job[rows.COUNTS]):
        yield integers(code, rows.COUNTED)[i]


def set_window(code: Code, end: Value) -> None:
    clock = code.job[rows.TIME]
    code[clock + rows.LOW], code[clock + rows.HIGH] = code[clock], end


def set_interval(code: Code, row: Value, spread: Value) -> None:
    room = code.intrinsic("floor", abs(code[row]) * spread)
    code[row + rows.LOW], code[row + rows.HIGH] = code[row] - room, code[row] + room


def ceiling(code: Code, row: Value) -> Value:
    """The bound of a rate's size. A negative rate is proposed too, and so is found out."""
    return code.max(-code[row + rows.LOW], code[row + rows.HIGH])


def require_rate(code: Code, rate: Value) -> None:
    fail_unless(code, (rate >= code[rows.NEGLIGIBLE]) & (rate < math.inf))


def move(code: Code, flow: Value, times: Value) -> Iterator[tuple[Value, Value]]:
    """Make `times` jumps of a flow, looping over the place and the row of each changed count."""
    for place, by in rows.pairs(code, rows.CHANGES, flow):
        row = integers(code, rows.COUNTED)[place]
        code[row] = code[row] + times * code.number(by)
        yield place, row


def require_source(code: Code, flow: Value) -> None:
    fail_unless(code, code[integers(code, rows.ENDS)[3 * flow + 1]] >= 0)


def _total(code: Code) -> Value:
    return code[code.job[rows.TREE] + 1]


def _spread(code: Code) -> Value:
    """What is watched can be followed in time only while the counts are taken as they are."""
    return code.where(code.job[rows.WATCH_USES_TIME] > 0, 0, code[rows.SPREAD])


def _emit_fits(module: Module) -> None:
    """Set FITS if, within the bounds, no `when` can turn and what is measured moves little."""
    with module.function("fits") as code:
        code[rows.FITS] = 1
        for i in code.each(0, code.job[rows.EVENTS]):
            row = integers(code, rows.CONDITIONS)[i]
            decided = code[row + rows.LOW].equals(code[row + rows.HIGH])
            code[rows.FITS] = code.where(decided, code[rows.FITS], 0)
        with code.when((code.job[rows.WATCH_USES_TIME] > 0) & code.argument.equals(0)):
            clock = code.job[rows.TIME]
            share = (code[clock + rows.HIGH] - code[clock + rows.LOW]) / code[rows.END]
            for _, row in observers(code):
                change = code[row + rows.HIGH] - code[row + rows.LOW]
                moves = change * share > _MEASURE_DRIFT * ceiling(code, row)
                code[rows.FITS] = code.where(moves, 0, code[rows.FITS])


def _emit_bound_rates(module: Module) -> None:
    with module.function("bound_rates") as code:
        tree, leaves, spread = code.job[rows.TREE], code.job[rows.LEAVES], _spread(code)
        for row in counts(code):
            set_interval(code, row, spread)
        code.call("bounds", rows.EVERYTHING)
        for flow in code.each(0, code.job[rows.FLOWS]):
            code[tree + leaves + flow] = ceiling(code, rate_row(code, flow))
        for i in code.each(1, leaves):
            node = leaves - i
            code[tree + node] = code[tree + 2 * node] + code[tree + 2 * node + 1]


def _emit_tighten(module: Module) -> None:
    """Halve the counts' intervals if they are what makes the bounds loose, or else the window."""
    with module.function("tighten") as code:
        set_window(code, now(code))
        code.call("bound_rates")
        code.call("values", rows.EVERYTHING)
        total = Variable(code, 0)
        for flow in code.each(0, code.job[rows.FLOWS]):
            rate = code[rate_row(code, flow)]
            require_rate(code, rate)
            total.set(total.get() + abs(rate))
        spread, span = code[rows.SPREAD], code[rows.SPAN]
        loose = (_spread(code) > 0) & ~(_total(code) <= 1.5 * total.get())
        halved = code.where(spread > _LEAST_SPREAD, spread * 0.5, 0)
        code[rows.SPREAD] = code.where(loose, halved, spread)
        code[rows.SPAN] = code.where(loose, span, code.min(code[rows.STOP] - now(code), span) * 0.5)


def _emit_open_window(module: Module) -> None:
    with module.function("open_window") as code:
        code[rows.MISSES] = 0
        instant = _INSTANT * (now(code) + 1e-3 * code[rows.END])
        with code.loop() as keep_on:
            code[rows.SPAN] = span = code.max(code[rows.SPAN], instant)
            code[rows.WINDOW] = end = code.min(now(code) + span, code[rows.STOP])
            set_window(code, code.where(span > instant, end, now(code)))
            code.call("bound_rates")
            code.call("fits")
            fits = (code[rows.FITS] > 0) | code.job[rows.WATCH_USES_TIME].equals(0)
            keep_on(~((_total(code) < math.inf) & (fits | (span <= instant))))
            fail_unless(code, (span > instant) | (_spread(code) > 0))
            keep_on(code[rows.STATUS].equals(Status.FINE))
            code.call("tighten")
        code[rows.CRAWLED] = code.where(span > 1000 * instant, 0, code[rows.CRAWLED] + 1)
        fail_unless(code, code[rows.CRAWLED] < _MOST_INSTANTS, Status.UNDECIDED)


def _emit_renew(module: Module) -> None:
    """Give a count a new interval, and new bounds to the rates that rest on it."""
    with module.function("renew") as code:
        place, tree = code.argument, code.job[rows.TREE]
        set_interval(code, integers(code, rows.COUNTED)[place], _spread(code))
        code.call("bounds", rows.FIRST_RATE + code.job[rows.FLOWS] + code.job[rows.EVENTS] + place)
        node = Variable(code, code.integer(0))
        for flow in rows.entries(code, rows.READERS, place):
            node.set(code.job[rows.LEAVES] + flow)
            code[tree + node.get()] = ceiling(code, rate_row(code, flow))
            with code.loop() as keep_on:
                parent = node.get() // 2
                keep_on(parent > 0)
                code[tree + parent] = code[tree + 2 * parent] + code[tree + 2 * parent + 1]
                node.set(parent)


def _choose(code: Code, point: Value) -> tuple[Value, Value]:
    """The flow in whose share of the total `point` lies, and how far into that share."""
    tree, leaves = code.job[rows.TREE], code.job[rows.LEAVES]

    def descend(_: Value, node: Value, rest: Value) -> list[Value]:
        left = 2 * node
        share = code[tree + left]
        right = (rest >= share) & (code[tree + left + 1] > 0)
        return [
            left + code.cast("zext", right, "i64"),
            rest - share * code.cast("uitofp", right, "double"),
        ]

    node, rest = code.reduce(0, code.job[rows.DEPTH], [code.integer(1), point], descend)
    return node - leaves, rest


def _jump(code: Code, flow: Value) -> None:
    for place, row in move(code, flow, code.number(1)):
        with code.when((code[row] < code[row + rows.LOW]) | (code[row] > code[row + rows.HIGH])):
            code.call("renew", place)
    require_source(code, flow)
    holds = Variable(code, code.where(_total(code) < math.inf, 1, 0))
    with code.when(code.job[rows.OBSERVERS] + code.job[rows.EVENTS] > 0):
        code.call("settle")
        holds.set(code.where(code[rows.FIRED] > 0, 0, holds.get()))
        with code.when(code.job[rows.WATCH_USES_TIME] > 0):
            code.call("fits")
            holds.set(holds.get() * code[rows.FITS])
    code[rows.WINDOW] = code[rows.WINDOW] * holds.get()


def _propose(code: Code, point: Value) -> None:
    flow, rest = _choose(code, point)
    row = rate_row(code, flow)
    rate = Variable(code, code[row + rows.LOW])
    with code.when(rest >= rate.get()):
        code.call("values", rows.FIRST_RATE + flow)
        require_rate(code, code[row])
        rate.set(code[row])
    kept = rest < rate.get()
    code[rows.MISSES] = misses = code.max(code[rows.MISSES] + code.where(kept, -1, 1), 0)
    with code.when(kept):
        _jump(code, flow)
    with code.when(misses > code.number(code.job[rows.FLOWS] + _SPARE_MISSES)):
        code.call("tighten")
        code[rows.WINDOW] = 0


def emit_exact(module: Module) -> None:
    """`exact_step` makes one proposal, or ends a window. A WINDOW of 0 asks for a new one."""
    for emit in (_emit_fits, _emit_bound_rates, _emit_tighten, _emit_open_window, _emit_renew):
        emit(module)
    with module.function("exact_step") as code:
        with code.when(code[rows.WINDOW].equals(0)):
            code.call("open_window")
        with code.when(code[rows.STATUS].equals(Status.FINE)):
            generator = Generator(code)
            wait, point = wait_and_pick(code, generator, _total(code))
            generator.keep()
            time, window = now(code) + wait, code[rows.WINDOW]
            code[rows.REACH] = code.min(time, window)
            code.call("pass_time")
            with code.when(time < window):
                _propose(code, point)
            with code.when(~(time < window)):
                code[rows.SPAN] = code.min(2 * code[rows.SPAN], LONGEST_WINDOW * code[rows.END])
                code[rows.SPREAD] = code.min(2 * code[rows.SPREAD] + _LEAST_SPREAD, WIDEST_SPREAD)
                code[rows.WINDOW] = 0
                code.call("settle")

"""Tau-leaping: many jumps at once, in Poisson numbers, while no rate can change much.

A leap is the two-stage weak trapezoidal rule (Anderson and Koyama 2012), whose bias falls with the
square of its length. As in Cao, Gillespie and Petzold (2006), a flow that touches a small count is
*critical* and makes single jumps, and where a leap would gain little, exact steps take over.

A leap is limited by the gross flows through each count as well as the net ones. At a balance the
net flow is 0, and a long leap there would give the right mean with the wrong spread.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from cinchona._engine.code import Code, Module, Variable
from cinchona._engine.values import Value
from cinchona._solvers.chance import exact, rows
from cinchona._solvers.chance.draws import Generator, emit_poisson, wait_and_pick
from cinchona._solvers.chance.life import integrate
from cinchona._solvers.chance.rows import Status, fail_unless, integers, now

SMALL_COUNT = 100
# In one leap: the share of a compartment that may enter or leave it,
TURNOVER = 0.03
# the width of a rate's bounds as a share of it, by the time alone and with the counts too,
_CHANGE_BY_TIME, _CHANGE = 0.001, 0.25
# and the number of jumps by which a slow flow may be uncertain instead.
_FEW_JUMPS = 0.01
# A net change by the share e biases a count x by about e^2/6 of it, and its noise is 1/sqrt(x) of
# it. So e is this over the fourth root of x, which keeps the bias near 1% of the noise.
_NET_CHANGE, _LEAST_NET_CHANGE = 0.25, 1e-3
# A leap costs about as much as this many exact jumps for each flow.
JUMPS_A_FLOW = 3
_EXACT_STEPS = 100


def _flows(code: Code) -> Iterator[tuple[Value, Value, Value]]:
    """Loop over the flows: each one's number, the first of its own rows, and its rate's row."""
    for flow in code.each(0, code.job[rows.FLOWS]):
        first = code.job[rows.FIRST_FLOW] + len(rows.FLOW_ROWS) * flow
        yield flow, first, exact.rate_row(code, flow)


def _survey(code: Code) -> tuple[Value, Value, Value]:
    """The total rates of the flows that leap and of the critical ones, and the longest leap."""
    code.call("values", rows.EVERYTHING)
    for row in exact.counts(code):
        code[row + rows.GAIN] = code[row + rows.LOSS] = 0
    leaping, critical, longest = (Variable(code, x) for x in (0, 0, 2 * code[rows.LEAP_SPAN]))
    ends = integers(code, rows.ENDS)
    for flow, first, row in _flows(code):
        exact.require_rate(code, code[row])
        small = code.min(code[ends[3 * flow + 1]], code[ends[3 * flow + 2]]) < SMALL_COUNT
        code[first + rows.START_RATE] = rate = code.max(code[row], 0)
        code[first + rows.CRITICAL] = code.where(small, 1, 0)
        critical.set(critical.get() + code.where(small, rate, 0))
        with code.when(~small):
            leaping.set(leaping.get() + rate)
            for place, by in rows.pairs(code, rows.CHANGES, flow):
                side = code.where(by > 0, code.integer(rows.GAIN), rows.LOSS)
                flux = integers(code, rows.COUNTED)[place] + side
                code[flux] = code[flux] + rate * abs(code.number(by))
    for i in code.each(0, code.job[rows.COMPARTMENTS]):
        row = integers(code, rows.COUNTED)[i]
        fail_unless(code, code[row] <= rows.MOST_INDIVIDUALS)
        flux = code.max(code[row + rows.GAIN], code[row + rows.LOSS])
        longest.set(code.min(TURNOVER * code[row] / flux, longest.get()))
        root = code.intrinsic("sqrt", code.intrinsic("sqrt", code[row]))
        allowed = code.max(_NET_CHANGE / root, _LEAST_NET_CHANGE) * code[row]
        net = abs(code[row + rows.GAIN] - code[row + rows.LOSS])
        longest.set(code.min(allowed / net, longest.get()))
    return leaping.get(), critical.get(), longest.get()


def _check_bounds(code: Code, length: Value, change: float, fine: Variable) -> None:
    code.call("bounds", rows.EVERYTHING)
    for _, first, row in _flows(code):
        width = code[row + rows.HIGH] - code[row + rows.LOW]
        few = code.where(code[first + rows.CRITICAL] > 0, 1, _FEW_JUMPS)
        steady = (width <= change * code[first + rows.START_RATE]) | (width * length <= few)
        fine.set(code.where(steady, fine.get(), 0))


def _is_safe(code: Code, length: Value) -> Value:
    """Whether the rates hold steady over a leap, and no `when` can turn within it."""
    fine = Variable(code, 1)
    exact.set_window(code, now(code) + length)
    with code.when(code.job[rows.RATES_USE_TIME] + code.job[rows.WATCH_USES_TIME] > 0):
        for row in exact.counts(code):
            exact.set_interval(code, row, code.number(0))
        _check_bounds(code, length, _CHANGE_BY_TIME, fine)
        code.call("fits")
        fine.set(fine.get() * code[rows.FITS])
    for row in exact.counts(code):
        for end, flux, sign in ((rows.LOW, rows.LOSS, -1), (rows.HIGH, rows.GAIN, 1)):
            mean = code[row + flux] * length
            code[row + end] = code[row] + sign * (mean + 3 * code.intrinsic("sqrt", mean))
    _check_bounds(code, length, _CHANGE, fine)
    code.call("fits", 1)
    return fine.get() * code[rows.FITS] > 0


def _emit_half_leap(module: Module) -> None:
    """Leap to REACH. The second half (argument 1) makes up for how the rates moved in the first."""
    with module.function("half_leap") as code:
        length = code[rows.REACH] - now(code)
        for _, first, row in _flows(code):
            start = code[first + rows.START_RATE]
            rate = code.where(code.argument > 0, 2 * code[row] - start, start)
            # A rate can be a count's own row, so all are read before any count moves.
            code[first + rows.START_RATE] = rate
        for flow, first, _ in _flows(code):
            with code.when(code[first + rows.CRITICAL].equals(0)):
                code[rows.DRAWN] = code[first + rows.START_RATE] * length
                code.call("poisson")
                there = code[integers(code, rows.ENDS)[3 * flow + 1]]
                for _ in exact.move(code, flow, code.min(code[rows.DRAWN], there)):
                    pass
        code[code.job[rows.TIME]] = code[rows.REACH]


def _critical_jump(code: Code, point: Value) -> None:
    """Keep the proposed jump with the chance rate/bound, as an exact step does."""
    code.call("values", rows.EVERYTHING)
    rest = Variable(code, point)
    for flow, first, row in _flows(code):
        with code.when((code[first + rows.CRITICAL] > 0) & (rest.get() >= 0)):
            with code.when(rest.get() < code.min(code[row], exact.ceiling(code, row))):
                for _ in exact.move(code, flow, code.number(1)):
                    pass
                exact.require_source(code, flow)
            rest.set(rest.get() - exact.ceiling(code, row))


def _leap(code: Code, end: Value) -> None:
    bound, start = Variable(code, 0), now(code)
    for _, first, row in _flows(code):
        bound.set(bound.get() + code[first + rows.CRITICAL] * exact.ceiling(code, row))
    generator = Generator(code)
    wait, point = wait_and_pick(code, generator, bound.get())
    generator.keep()
    reach = code.min(start + wait, end)
    code[rows.REACH] = (start + reach) * 0.5
    code.call("half_leap", 0)
    code.call("values", rows.EVERYTHING)
    code.call("observe")
    integrate(code, reach - start)
    code[rows.REACH] = reach
    code.call("half_leap", 1)
    with code.when(start + wait < end):
        _critical_jump(code, point)
    code.call("settle")


def emit_leap(module: Module) -> None:
    """`leap_step` makes one leap, or sets EXACT_LEFT."""
    emit_poisson(module)
    _emit_half_leap(module)
    with module.function("leap_step") as code:
        code[rows.REACH] = now(code) * rows.LATER
        code.call("outputs")
        leaping, critical, longest = _survey(code)
        flows = code.number(code.job[rows.FLOWS])
        limit = code.min(code[rows.OUTPUT_TIME], code[rows.STOP])
        span = Variable(code, code.min(longest, code[rows.END]))
        with code.loop() as keep_on:
            length = span.get()
            end = code.min(now(code) + length, limit)
            worth = leaping * code.min(1 / critical, length) > JUMPS_A_FLOW * (flows + 1)
            worth = worth & code[rows.STATUS].equals(Status.FINE) & (leaping < math.inf)
            keep_on(worth)
            keep_on(~_is_safe(code, end - now(code)))
            span.set(length * 0.5)
        code[rows.LEAP_SPAN] = code.where(worth, length, code[rows.END])
        with code.when(worth):
            fail_unless(code, end > now(code), Status.UNDECIDED)
            _leap(code, end)
        with code.when(~worth):
            code[rows.EXACT_LEFT], code[rows.WINDOW] = _EXACT_STEPS + 10 * flows, 0

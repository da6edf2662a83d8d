"""Gillespie's direct method (1977), with several runs side by side in vector lanes.

It suits a small model whose rates change only at jumps and timed events. Every lane makes one jump
a turn, with no branch. When any lane meets an output or an event, the turn is dropped and that lane
is attended to. The turn is then redone with the same draws, so no run affects another.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from functools import reduce
from itertools import accumulate

from cinchona._engine.code import Code, Module
from cinchona._engine.values import Value
from cinchona._solvers.chance import rows
from cinchona._solvers.chance.draws import Generator, uniform, wait_and_pick
from cinchona._solvers.chance.life import observe
from cinchona._solvers.chance.network import Network
from cinchona._solvers.chance.programs import value_of
from cinchona._solvers.chance.rows import fail_unless, slot_row

_MOST_FLOWS, _MOST_STEPS = 48, 400


def suits(network: Network) -> bool:
    small = 0 < len(network.flows) <= _MOST_FLOWS and len(network.everything) <= _MOST_STEPS
    timed = network.uses_time([*network.rates, *network.watched])
    return small and not timed and not network.conditions


def emit_attend(module: Module) -> None:
    """See to a lane whose next jump, at REACH, is not before its ALARM. NaN means a fault."""
    with module.function("attend") as code:
        reach, stop = code[rows.REACH], code[rows.STOP]
        fail_unless(code, reach.equals(reach))
        with code.when(reach < stop):
            code.call("outputs")
        with code.when(reach >= stop):
            # The wait that was drawn is known to be long, so it must not be drawn again.
            uniform(code)
            code[rows.REACH] = stop
            for name in ("observe", "pass_time", "settle"):
                code.call(name)
        code[rows.ALARM] = code.min(code[rows.OUTPUT_TIME] * rows.LATER, code[rows.STOP])
        code.call("next_run")


def _values(code: Code, network: Network) -> dict[int, Value]:
    steps = [network.tape.steps[index] for index in network.everything]
    used = {x for step in steps for x in step.operands} | {*network.rates, *network.observed}
    given = (used | set(network.counted)) - {step.out for step in steps}
    values = {slot: code[slot_row(slot)] for slot in sorted(given)}
    for op, out, operands in steps:
        values[out] = value_of(code, op, *(values[x] for x in operands))
    return values


def _jump(code: Code, network: Network, values: dict[int, Value], before: list[Value]) -> None:
    """`before[j]` is 1 if the flow chosen is j or an earlier one, and otherwise 0."""
    weights: dict[int, Counter[int]] = defaultdict(Counter)
    for j, change in enumerate(network.changes):
        for slot, by in change.items():
            weights[slot].update({j: by, j - 1: -by} if j else {j: by})
    for slot, terms in weights.items():
        parts = (by * before[j] for j, by in sorted(terms.items(), reverse=True))
        code[slot_row(slot)] = sum(parts, values[slot])


def direct_module(network: Network, lanes: int) -> Module:
    """`advance` makes jumps until the budget is spent. It holds none of the model's values."""
    module, clock = Module(lanes), slot_row(network.tape.time)
    with module.function("attend_lane") as code:
        attend = code.array(code.job[rows.ATTEND]).pointer
        code.lines.append(f"call void {attend}(ptr %work, ptr %job, i64 0)")
    with module.function("advance", wide=True) as code, code.loop() as keep_going:
        with code.loop() as keep_on:
            values, time = _values(code, network), code[clock]
            rates = [values[slot] for slot in network.rates]
            *sums, total = accumulate(rates)
            generator = Generator(code)
            wait, point = wait_and_pick(code, generator, total)
            sources = dict.fromkeys(network.place[f.source] for f in network.flows if f.source)
            valid = (reduce(code.min, rates) >= code[rows.NEGLIGIBLE]) & (total < math.inf)
            if sources:
                valid = valid & (reduce(code.min, [values[slot] for slot in sources]) >= 0)
            reach = time + wait
            due = ~(valid & (reach < code[rows.ALARM])) & (code[rows.RUN] >= 0)
            code.job[rows.BUDGET] = budget = code.job[rows.BUDGET] - 1
            none_due = code.emit(f"i{lanes}", f"bitcast {due.typed} to i{lanes}").equals(0)
            keep_on(none_due & (budget > 0))
            generator.keep()
            for i, (slot, wanted) in enumerate(zip(network.observed, network.wanted, strict=True)):
                first = network.first_observer + len(rows.OBSERVER_ROWS) * i
                observe(code, first, values[slot], time, wanted)
                if rows.TOTAL in wanted:
                    code[first + rows.TOTAL] = code[first + rows.TOTAL] + wait * values[slot]
            code[clock] = reach
            before = [code.where(point < x, 1, 0) for x in sums]
            _jump(code, network, values, [*before, code.number(1)])
        code[rows.REACH] = code.where(valid, reach, math.nan)
        code.call_lanes(due, "attend_lane")
        keep_going(code.job[rows.BUDGET] > 0)
    return module

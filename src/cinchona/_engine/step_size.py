"""How long a step may be.

The compartments' last two coefficients set the step, each relative to that compartment's own size.
Series of other nodes are watched for what those two cannot show: a pole, a point with no series,
or a pulse whose tail has underflowed. Lengths here are in units of SCALE.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cinchona._engine import slots
from cinchona._engine.code import Code, Variable
from cinchona._engine.layout import SMALLEST, Layout
from cinchona._engine.plan import Plan
from cinchona._engine.values import Value

# Steps grow gradually, so that coefficients which vanish at one point cannot mislead.
_GROWTH = 4.0
_AFTER_VANISHING = 1e-9
# A shorter step than this means that SCALE was far too long, and the series is made again.
RETRY = 1e-4
# A watched node need only converge, unless its own values are used.
_LOOSE = 1e-3
# A denominator, or the base of a power, may lose this much of itself in one step.
_FALL = 0.9
# Past these, exp underflows and tanh rounds to 1, so that their series are all zeros.
_SATURATED = {"exp": 640.0, "tanh": 15.0}
_EXPONENT_ONE = 1023 << 20


def _log(code: Code, x: Value) -> Value:
    """About 2^20 log2(x), read from the exponent and the first bits of the fraction."""
    bits = code.cast("bitcast", x, "i64")
    top = code.emit(bits.type, f"lshr {bits.typed}, {code.like(bits, 32).text}")
    return code.cast("sitofp", code.cast("trunc", top, "i32"), "double") - _EXPONENT_ONE


def _exp(code: Code, x: Value) -> Value:
    top = code.cast("zext", code.cast("fptosi", x + _EXPONENT_ONE, "i32"), "i64")
    bits = code.emit(top.type, f"shl {top.typed}, {code.like(top, 32).text}")
    return code.cast("bitcast", bits, "double")


def root(code: Code, x: Value, degree: int) -> Value:
    """x^(1/degree), to within a tenth."""
    return _exp(code, _log(code, x) * (1 / degree))


def _log_step(code: Code, excess: Value, degree: int, size_degree: int) -> Value:
    """The step at which a term of `degree`, now `excess` times too large, is small enough.

    Its size was measured by terms up to `size_degree`, which shrink with the step too.
    """
    log = _log(code, excess)
    return code.min(log * (-1 / degree), log * (-1 / (degree - size_degree)))


def watched_nodes(plan: Plan) -> dict[int, bool]:
    """The nodes whose series must converge over a step, and whether to the tolerance."""
    nonlinear = [
        i
        for i, node in enumerate(plan.tape.nodes)
        if plan.watches_nodes and node.op not in ("variable", "linear", "select")
    ]
    strict = plan.nonlinear(plan.guards + plan.peaks)
    return dict.fromkeys(nonlinear, False) | dict.fromkeys(strict, True)


def _operands(plan: Plan, op: str) -> list[int]:
    """What each `op` is applied to, or of a quotient the denominator."""
    position = 1 if op == "quotient" else 0
    return sorted({node.operands[position] for node in plan.tape.nodes if node.op == op})


def observed_nodes(plan: Plan) -> set[int]:
    """The nodes whose series is read once it has been made."""
    nodes = {*watched_nodes(plan), *plan.guards, *plan.peaks}
    return nodes.union(*(_operands(plan, op) for op in ("power", *_SATURATED)))


def denominators(plan: Plan) -> list[int]:
    return _operands(plan, "quotient")


def observed_orders(layout: Layout) -> dict[int, int]:
    """The last coefficient that is read, of each node that has any read."""
    plan = layout.plan
    orders = dict.fromkeys(denominators(plan), layout.order if plan.watches_nodes else 1)
    return orders | dict.fromkeys(observed_nodes(plan), layout.order)


def _for_compartments(code: Code, layout: Layout, unroll: bool) -> Sequence[Value]:
    """The step, whether all is finite, and the smallest last coefficient."""
    p, plan = layout.order, layout.plan
    # The series of a compartment whose rate is a constant ends for good.
    ends = [int(i > plan.size and not plan.tape.nodes[i].operands) for i in plan.rates]
    ended: Any = ends if unroll else code.table(ends)

    def measure(i: Any, a: Value, b: Value, total: Value, least: Value) -> list[Value]:
        row = layout.node(i)
        # The later terms give a size to a compartment that starts empty and flat.
        later = abs(code[row + 2] + code[row + 3] * 1e-4) * 1e-4 + SMALLEST
        size = abs(code[row]) + abs(code[row + 1]) + later
        weight, last = 1 / size, abs(code[row + p])
        least = code.min(last + code.number(ended[i]), least)
        return [a + abs(code[row + p - 1]) * weight, b + last * weight, total + size, least]

    start = [code.number(x) for x in (0, 0, 0, 1)]
    a, b, total, least = code.reduce(0, plan.size, start, measure, unroll)
    strictness = 1 / code[slots.TOLERANCE]
    a, b = a * strictness, b * strictness
    log = code.min(_log_step(code, a, p - 1, 1), _log_step(code, b, p, 1))
    return _exp(code, log), a + b + total < 1e300, least


def _for_watched(code: Code, layout: Layout) -> Sequence[Value]:
    """The step, and the smallest last coefficient. A branch that is not taken may be NaN."""
    p, watched = layout.order, watched_nodes(layout.plan)
    rows = code.table(layout.nodes(watched))
    strict = code.table([int(flag) for flag in watched.values()])

    def measure(i: Value, excess: Value, least: Value) -> list[Value]:
        row = rows[i]
        size = sum((abs(code[row + k]) for k in range(p // 2 + 1)), code.number(SMALLEST))
        allowed = code.where(strict[i].equals(1), code[slots.TOLERANCE], _LOOSE)
        last = abs(code[row + p - 1]) + abs(code[row + p])
        return [code.max(last / size / allowed, excess), code.min(last, least)]

    excess, least = code.reduce(0, len(watched), [code.number(0), code.number(1)], measure)
    return _exp(code, _log_step(code, excess, p, p // 2)), least


def _limit_moves(code: Code, layout: Layout, op: str, step: Variable, floor: Value) -> None:
    """Halve the step until no operand of `op` can reach the place that its series does not show."""
    nodes = _operands(layout.plan, op)
    rows = code.table(layout.nodes(nodes))

    def limit(i: Value) -> None:
        row = rows[i]
        value = code[row]
        inward = code.where(value > 0, -1, 1)
        if op in _SATURATED:
            depth = (-value if op == "exp" else abs(value)) - _SATURATED[op]
            room = code.where(depth > 0, depth + 2, float("inf"))
        else:
            room = code.where(value.equals(0), SMALLEST * 1e10, abs(value) * _FALL)

        def move(j: Value, total: Value) -> list[Value]:
            term = code[row + layout.order - j]
            towards = code.where(value.equals(0), abs(term), code.max(term * inward, 0))
            return [(total + towards) * step.get()]

        with code.loop() as keep_on:
            moved = code.reduce(0, layout.order, [code.number(0)], move)[0]
            far = (moved > room) & (step.get() > floor)
            keep_on(far)
            step.set(code.where(far, step.get() * 0.5, step.get()))

    if nodes:
        for i in code.each(0, len(nodes)):
            limit(i)


def _for_denominators(code: Code, layout: Layout, unroll: bool) -> Value:
    """The step by their slopes alone, which is enough for equations of low degree."""
    rows = layout.nodes(denominators(layout.plan))
    table: Any = rows if unroll else code.table(rows)

    def measure(i: Any, fall: Value) -> list[Value]:
        return [code.min(code[table[i] + 1] / code[table[i]], fall)]

    return -_FALL / code.reduce(0, len(rows), [code.number(-0.1)], measure, unroll)[0]


def watch(code: Code, layout: Layout, step: Value, unroll: bool) -> Sequence[Value]:
    """`step`, shortened for the watched nodes; and their smallest last coefficient.

    A floor lets the run pass a singular point that does no harm, as in a branch not taken.
    """
    plan, least = layout.plan, code.number(1)
    if not (watched_nodes(plan) or denominators(plan)):
        return step, least
    end = code[slots.END]
    floor = (
        code.max(code.min(code[layout.time] * 0.25, end * 1e-13), end * 1e-20) / code[slots.SCALE]
    )
    limit = step
    if watched_nodes(plan):
        converging, least = _for_watched(code, layout)
        limit = code.min(converging, limit)
    if plan.watches_nodes:
        shortened = Variable(code, limit)
        for op in ("quotient", "power", *_SATURATED):
            _limit_moves(code, layout, op, shortened, floor)
        limit = shortened.get()
    elif denominators(plan):
        limit = code.min(_for_denominators(code, layout, unroll), limit)
    code[slots.FLOORED] = code.where((limit < step) & (limit <= floor), code[slots.FLOORED] + 1, 0)
    return code.min(code.max(limit, floor), step), least


def longest_step(code: Code, layout: Layout, unroll: bool) -> Sequence[Value]:
    """The step that the series allows, and whether the series can be used at all."""
    accurate, finite, least = _for_compartments(code, layout, unroll)
    stiff = code[slots.STIFF] > 0
    accurate = code.where(stiff, code[slots.ACCEPTED], accurate)
    usable = finite & (accurate > RETRY)
    step = code.where(finite, code.min(accurate, _GROWTH), RETRY)
    step, least_watched = watch(code, layout, step, unroll)
    vanishing = usable & (code.min(least_watched, least).equals(0)) & (code[slots.FRESH] > 0)
    vanishing &= ~stiff
    shortest = code.min(code[layout.time] * 1e-13 / code[slots.SCALE], step)
    return code.where(vanishing, code.max(step * _AFTER_VANISHING, shortest), step), usable

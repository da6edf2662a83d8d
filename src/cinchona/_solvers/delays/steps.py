"""One step of a delay equation: by collocation, or by the classical Runge-Kutta method.

Collocation asks that a polynomial satisfy the equations at Chebyshev's points of the step, and
finds it by Picard's iteration (Clenshaw and Norton, 1963). It needs only values of the past, never
derivatives, so a step may read any number of earlier ones, and also itself.
"""

from __future__ import annotations

from itertools import accumulate

from cinchona._engine import slots
from cinchona._engine.code import Array, Code, Module, Variable
from cinchona._engine.layout import SMALLEST
from cinchona._engine.polynomials import value_at
from cinchona._engine.values import Value
from cinchona._solvers.delays.layout import POINTS, DelayLayout
from cinchona._solvers.delays.points import INTEGRAL, PLACES, Points

MOST_ITERATIONS = 40
# An iteration has settled once it moves by this share of the tolerance.
_SETTLED = 0.05
_ROUNDING = 4e-16
# What starts a step at exactly 0 is measured against this share of the largest compartment.
_EMPTY = 1e-10
# The longest step in which a compartment may leave 0 flatly, as a share of the run.
_ONSET = 1e-7
# A signal is measured against no less than this share of the most that it has been.
_FADED = 1e-3
_RK4_STAGES = ((1 / 6, 0.0, 0.5), (1 / 3, 0.5, 0.5), (1 / 3, 0.5, 1.0), (1 / 6, 1.0, 0.0))


def _size(points: Points, row: Value) -> Value:
    code = points.code
    empty = code.where(code[row].equals(0), code[points.layout.biggest] * _EMPTY, 0)
    return points.total(abs(points[row])) * (1 / POINTS) + empty + SMALLEST


def _noise(points: Points, i: Value) -> Value:
    """What rounding does to a compartment over the step: in the terms of its rate, and in t."""
    code, layout = points.code, points.layout
    nodes = [layout.plan.tape.nodes[rate] for rate in layout.plan.rates[: layout.integrated]]
    terms = [
        [*zip(x.operands, x.weights[1:], strict=True)] if x.op == "linear" else [] for x in nodes
    ]
    starts = code.table([*accumulate(map(len, terms), initial=0)])
    rows = code.table([layout.sample(node) for some in terms for node, _ in some])
    weights = code.table([layout.constants + weight for some in terms for _, weight in some])

    def add(j: Value, total: Value) -> list[Value]:
        return [total + abs(code[weights[j]] * code[rows[j] + (POINTS - 1)])]

    turnover = code.reduce(starts[i], starts[i + 1], [code.number(0)], add)[0]
    rate = _rates(code, layout)[i]
    drift = abs(code[rate + (POINTS - 1)] - code[rate]) * code[layout.time]
    return (turnover * code[slots.SCALE] + drift) * _ROUNDING


def _rates(code: Code, layout: DelayLayout) -> Array:
    return code.table([layout.sample(node) for node in layout.plan.rates])


def _emit_picard(module: Module, layout: DelayLayout) -> None:
    """Integrate the sampled rates. A rate may be a compartment, so all move together."""
    with module.function("improve") as code:
        points, rates = Points(code, layout), _rates(code, layout)
        step, allowed = (
            points.spread(code[slots.SCALE]),
            code[slots.TOLERANCE] * _SETTLED + 4 * _ROUNDING,
        )
        for i in code.each(0, layout.integrated):
            gain = points.times(INTEGRAL, rates[i]) * step
            points[layout.node(i) + 1] = points.spread(code[layout.node(i)]) + gain

        def move(i: Value, change: Value) -> list[Value]:
            row, new = layout.sample(i), points[layout.node(i) + 1]
            moved = points.total(abs(new - points[row])) * (1 / POINTS)
            points[row] = new
            return [change + moved / (_size(points, row) * allowed + code[layout.noise + i])]

        change = code.reduce(0, layout.integrated, [code.number(0)], move)[0]
        code[layout.change] = change * (1 / max(layout.integrated, 1) ** 0.5)


def _emit_judge(module: Module, layout: DelayLayout) -> None:
    """The error of the step, of what it read and of what it stores, in tolerances."""
    with module.function("judge") as code:
        points, rates, tolerance = Points(code, layout), _rates(code, layout), code[slots.TOLERANCE]
        driven = range(layout.integrated, layout.plan.size)
        rows = code.table([layout.sample(node) for node in (*driven, *layout.signals)])

        def of_compartment(i: Value, worst: Value) -> list[Value]:
            allowed = _size(points, layout.sample(i)) * tolerance + code[layout.noise + i]
            error = points.tail(rates[i]) * code[slots.SCALE] * (1 / POINTS) / allowed
            # What rises from 0 as a power of t is small beside its end value over most of a step.
            row = layout.sample(i)
            rises = (
                code[row].equals(0) & code[rates[i]].equals(0) & code[row + POINTS - 1].differs(0)
            )
            too_long = code[slots.SCALE] > code[slots.END] * _ONSET
            error = code.where(rises & too_long, error + 1e30, error)
            return [code.where(error.differs(error), float("inf"), code.max(error, worst))]

        def of_signal(i: Value, worst: Value) -> list[Value]:
            row = rows[i]
            code[layout.highest + i] = largest = code.max(abs(code[row]), code[layout.highest + i])
            slope = abs(code[row + (POINTS - 1)] - code[row]) / code[slots.SCALE]
            size = _size(points, row) + largest * _FADED
            allowed = size * (tolerance * 4 + 4 * _ROUNDING) + slope * code[layout.time] * _ROUNDING
            return [code.max(points.tail(row) / allowed, worst)]

        worst = code.reduce(0, layout.integrated, [code.number(0)], of_compartment)
        code[layout.error] = code.reduce(0, len(driven) + len(layout.signals), worst, of_signal)[0]


def _copy_polynomial(code: Code, layout: DelayLayout, i: Value) -> None:
    points = Points(code, layout)
    points[layout.node(i) + (layout.order + 1 - POINTS)] = 0
    code.call("fit", layout.sample(i))
    points[layout.node(i)] = points[layout.scratch]


def _emit_rk4(module: Module, layout: DelayLayout) -> None:
    """The four stages, and between the ends of the step Hermite's cubic."""
    with module.function("improve") as code:
        points, h, time = Points(code, layout), code[slots.SCALE], code[layout.time]
        rates = code.table(layout.nodes(layout.plan.rates))
        stages = [code.table([*x, 1.0], "double") for x in zip(*_RK4_STAGES, strict=True)]
        # Rows of a variable's coefficients that a polynomial through the points does not use.
        start, first, total, slope = range(POINTS, POINTS + 4)
        for i in code.each(layout.integrated, layout.plan.size):
            _copy_polynomial(code, layout, i)
        for i in code.each(0, layout.plan.size):
            code[layout.node(i) + start], code[layout.node(i) + total] = code[layout.node(i)], 0
        # A fifth turn finds the slope at the end.
        for j in code.each(0, len(_RK4_STAGES) + 1):
            weight, place, ahead = (table[j] for table in stages)
            code[layout.time] = time + place * h
            for i in code.each(layout.integrated, layout.plan.size):
                row = layout.node(i)
                code[row] = code[row + start] + place * value_at(code, row + 1, POINTS - 2, place)
            code.call("values")
            for i in code.each(0, layout.integrated):
                code[layout.node(i) + slope] = code[rates[i]] * h
            with code.when(j < len(_RK4_STAGES)):
                for i in code.each(0, layout.integrated):
                    row = layout.node(i)
                    code[row + first] = code.where(j > 0, code[row + first], code[row + slope])
                    code[row + total] = mean = code[row + total] + weight * code[row + slope]
                    code[row] = code[row + start] + code.where(
                        j < 3, ahead * code[row + slope], mean
                    )
        code[layout.time], code[layout.change] = time, 0
        for i in code.each(0, layout.plan.size):
            code[layout.node(i)] = code[layout.node(i) + start]
        for i in code.each(0, layout.integrated):
            x, a, gain, b = (code[layout.node(i) + k] for k in (start, first, total, slope))
            moved = abs(x + gain - code[layout.sample(i) + (POINTS - 1)])
            code[layout.change] = code[layout.change] + moved / (abs(x + gain) * 1e-14 + SMALLEST)
            cubic = [x, a, 3 * gain - 2 * a - b, a + b - 2 * gain]
            points[layout.sample(i)] = points.polynomial(cubic, points.constant(PLACES))


def _emit_attempt(module: Module, layout: DelayLayout, fixed: bool) -> None:
    """Sample every variable and signal over a step that is SCALE long."""
    with module.function("attempt") as code:
        points, step = Points(code, layout), code[slots.SCALE]
        reads_itself = step > code[layout.shortest]
        clock = points.spread(code[layout.time]) + points.constant(PLACES) * points.spread(step)
        points[layout.sample(layout.plan.size)] = clock
        for i in code.each(0, layout.plan.size):
            points[layout.sample(i)] = points.spread(code[layout.node(i)])
        # The slot of this step may still hold an old one.
        with code.when(reads_itself):
            code.call("known")
            code.call("unknown")
            code.call("store")
        for name in ("read", "known", "unknown"):
            code.call(name)
        count = Variable(code, 0)
        with code.loop() as keep_on:
            with code.when(count.get() < 2):
                for i in code.each(0, 0 if fixed else layout.integrated):
                    code[layout.noise + i] = _noise(points, i)
            code.call("improve")
            code.call("unknown")
            with code.when(reads_itself):
                for name in ("store", "read", "known", "unknown"):
                    code.call(name)
            count.set(count.get() + 1)
            unsettled = code[layout.change] > 1
            # Each delay within another takes one more turn to arrive.
            unsettled |= reads_itself & (count.get() < layout.form.depth + 2)
            keep_on(
                unsettled & (count.get() < MOST_ITERATIONS) & (reads_itself if fixed else unsettled)
            )
        code[layout.iterations] = count.get()


def emit_steps(module: Module, layout: DelayLayout, fixed: bool) -> None:
    """`attempt` makes a step, and `expand` gives the engine its polynomials."""
    for emit in (_emit_rk4,) if fixed else (_emit_picard, _emit_judge):
        emit(module, layout)
    _emit_attempt(module, layout, fixed)
    with module.function("expand") as code:
        for i in code.each(0, layout.plan.size):
            _copy_polynomial(code, layout, i)

"""One step of the stiff method, for the lanes that have chosen it.

It leaves the step's polynomial where a Taylor step leaves its series, so that outputs, switches,
events and peaks are found by the same code. It has no iteration, so the lanes stay together.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from itertools import count
from typing import Any

from cinchona._engine import looped, rodas, slots, unrolled
from cinchona._engine.choice import REVIEW, TAKE_STEP, is_stiff, note_fastest_rate, review, update
from cinchona._engine.code import Code, Module
from cinchona._engine.elimination import eliminate
from cinchona._engine.layout import SMALLEST, Layout
from cinchona._engine.machine import has_full_masks
from cinchona._engine.step_size import observed_orders, root
from cinchona._engine.values import Value

# Above this many operations, the linear algebra is read from tables.
MOST_UNROLLED = 1500
# The stages magnify a float's rounding a few times.
_PRECISION = 1e-15
# The fraction of the step at which its polynomial is tested.
_TESTED = 0.3
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.1, 6.0
# Steps may be too short to move the clock, as in a very fast transient, but not for ever.
_MOST_UNTIMED = 100_000


class StiffStep:
    """The module with the function `stiff`, which needs a workspace of `rows` rows.

    The stages are evaluated on `shadow`, a second set of series, to spare the other lanes' own.
    """

    def __init__(self, layout: Layout) -> None:
        plan = layout.plan
        self.layout, self.module = layout, Module(layout.lanes, has_full_masks())
        # Time is one more variable, whose rate is 1.
        self.size = size = plan.size + plan.uses_time
        self.shadow = shadow = copy(layout)
        shadow.series = layout.rows
        shadow.time = shadow.node(plan.size)
        self.shift = shadow.node(len(plan.tape.nodes))
        self.right, self.noise, self.defect, *self.stages, first = (
            self.shift + 1 + size * i for i in range(rodas.STAGES + 4)
        )
        free = count(first)
        self.system = system = eliminate(shadow, size, self.shift, self.right, free)
        self.rows = next(free)
        rates = unrolled.instruction_count(plan.tape, 1)
        factor, solve = len(system.factor.operations), len(system.solve.operations)
        self.work = factor + (rodas.STAGES + 2) * (solve + rates // 2 + 14 * size)
        self.unroll = factor + solve + rates <= MOST_UNROLLED
        # Loops over compartments compile sooner, and cost little unless there are many runs.
        self.flat = self.unroll and layout.lanes > 1 and size <= 12
        self.tables: list[Any] = []
        self._emit_parts()
        with self.module.function("stiff", wide=True) as code:
            with code.when(code.argument.equals(TAKE_STEP)):
                self._step(code)
            with code.when(code.argument.equals(REVIEW)):
                review(
                    code, layout, self.work / unrolled.instruction_count(plan.tape, layout.order)
                )

    def _each(self, code: Code, size: int | None = None) -> Any:
        return code.each(0, self.size if size is None else size, self.flat)

    def _table(self, code: Code, rows: Sequence[int]) -> Any:
        return rows if self.flat else code.table(rows)

    def _emit_parts(self) -> None:
        """`rates`, `factor`, and `solve`, whose argument is the first row of its result."""
        module, system = self.module, self.system
        (unrolled if self.unroll else looped).emit_nodes(module, self.shadow, "rates")
        if not self.unroll:
            looped.emit_coefficients(module, self.shadow)
        with module.function("factor", wide=True) as code:
            if self.unroll:
                found = system.factor.unrolled(code, system.kept)
                for row, value in zip(system.kept, found, strict=True):
                    code[row] = value
            else:
                self.tables.append(system.factor.looped(code))
            noise = self._table(code, system.noise)
            for i in self._each(code):
                code[self.right + i] = abs(code[noise[i]])
        with module.function("solve", wide=True) as code:
            if self.unroll:
                for i, value in enumerate(system.solve.unrolled(code, system.solution)):
                    code[code.argument + i] = value
            else:
                self.tables.append(system.solve.looped(code))
                solution = code.table(system.solution)
                for i in self._each(code):
                    code[code.argument + i] = code[solution[i]]

    def _mix(self, code: Code, weights: Sequence[float], i: Any) -> Value:
        terms = (
            code[stage + i] * weight for stage, weight in zip(self.stages, weights, strict=False)
        )
        return sum(terms, code.number(0))

    def _fastest_rate(self, code: Code) -> Value:
        """Gershgorin's bound, with each compartment in units of its own size."""

        def measure(i: Any, most: Value) -> list[Value]:
            return [code.max(code[self.right + i] / abs(code[self.layout.node(i)]), most)]

        return code.reduce(0, self.layout.plan.size, [code.number(0)], measure, self.flat)[0]

    def _take_stages(self, code: Code, per_time: Value, rates: Any) -> None:
        code[self.shift] = per_time * (1 / rodas.GAMMA)
        for s, stage in enumerate(self.stages):
            for i in self._each(code):
                code[self.shadow.node(i)] = code[self.layout.node(i)] + self._mix(
                    code, rodas.A[s], i
                )
            code.call("rates")
            if s == 0:
                code.call("factor")
                note_fastest_rate(code, self.layout, self._fastest_rate(code))
                code.call("solve", self.noise)
            for i in self._each(code):
                code[self.right + i] = code[rates[i]] + self._mix(code, rodas.C[s], i) * per_time
            code.call("solve", stage)

    def _fit_polynomial(self, code: Code, per_time: Value, rates: Any) -> None:
        """Put it in `shadow`, and its error part of the way along in `defect`.

        A fast compartment can be exact at the ends of a step that is far too long for its course.
        """
        for i in self._each(code):
            row, (a, b, c) = self.shadow.node(i), (self._mix(code, x, i) for x in rodas.H)
            terms = [self._mix(code, rodas.A[-1], i) + a, b - a, c - b, -c]
            value, slope = code[self.layout.node(i)], code.number(0)
            for k, term in enumerate(terms, 1):
                code[row + k] = term
                value, slope = value + term * _TESTED**k, slope + term * (k * _TESTED ** (k - 1))
            code[row], code[self.defect + i] = value, slope * per_time
        code.call("rates")
        for i in self._each(code):
            code[self.right + i] = code[rates[i]] - code[self.defect + i]
        code.call("solve", self.defect)

    def _excess(self, code: Code) -> Value:
        """The error over what is allowed, which is the tolerance and what rounding leaves."""

        def measure(i: Any, worst: Value, total: Value) -> list[Value]:
            start, row = code[self.layout.node(i)], self.shadow.node(i)
            size = code.max(abs(start), abs(code[row]))
            rounding = (abs(code[self.noise + i]) * code[slots.LENIENCE] + size / 8) * _PRECISION
            allowed = size * code[slots.TOLERANCE] + rounding + 10 * SMALLEST
            end, within = abs(code[self.stages[-1] + i]), abs(code[self.defect + i])
            return [
                code.max(code.max(end, within) / allowed, worst),
                total + end + within + allowed,
            ]

        start = [code.number(1e-10), code.number(0)]
        worst, total = code.reduce(0, self.layout.plan.size, start, measure, self.flat)
        return code.where(total < 1e290, code.min(worst, 1e10), 1e10)

    def _hand_over(self, code: Code, stiff: Value, accepted: Value) -> None:
        """Give the stiff lanes the series of the compartments and of the observed nodes."""
        layout, shadow = self.layout, self.shadow
        for i in self._each(code, layout.plan.size):
            row, own = layout.node(i), shadow.node(i)
            code[own] = code[row]
            for k in range(1, rodas.DEGREE + 1):
                code[own + k] = term = code.where(accepted, code[own + k], 0)
                code[row + k] = code.where(stiff, term, code[row + k])
            for k in code.each(rodas.DEGREE + 1, layout.order + 1, self.flat):
                code[row + k] = code.where(stiff, 0, code[row + k])
        orders = {x: k for x, k in observed_orders(layout).items() if x >= layout.plan.size}
        if not orders:
            return
        last = max(orders.values())
        code[shadow.time], code[shadow.time + 1] = code[layout.time], code[slots.SCALE]
        for k in range(2, rodas.DEGREE + 1):
            code[shadow.time + k] = 0
        if self.unroll:
            unrolled.compose(code, shadow, rodas.DEGREE, orders)
        else:
            code.call("rates")
            for k in code.each(1, last + 1):
                code.call("coefficients", k)
        rows = code.table(layout.nodes(orders))
        for i in code.each(0, len(orders)):
            for k in code.each(0, last + 1):
                row = rows[i] + k
                code[row] = code.where(
                    stiff, code[row + (shadow.series - layout.series)], code[row]
                )

    def _step(self, code: Code) -> None:
        """Set SCALE to the step, ACCEPTED, and STRIDE to the next step, or to 0 if it is stuck."""
        layout, stiff = self.layout, is_stiff(code)
        time, stride = code[layout.time], code[slots.STRIDE]
        timed = stride > time * 1e-14
        h = code.min(code.where(timed, (time + stride) - time, stride), code[slots.STOP] - time)
        h = code.where(stiff, h, 1)
        code[slots.ONE], per_time = 1, 1 / h
        rates = self._table(code, [*self.shadow.nodes(layout.plan.rates), slots.ONE])
        self._take_stages(code, per_time, rates)
        self._fit_polynomial(code, per_time, rates)
        excess = self._excess(code)
        accepted = excess <= 1
        # Rounding is seldom at its worst. Where it matters, it shows as frequent rejections.
        lenience = code[slots.LENIENCE]
        lenience = code.where(accepted, lenience * 0.9, code.min(lenience * 4 + 1e-3, 1))
        most = code.where(code[slots.ACCEPTED] > 0, _MOST_FACTOR, 1)
        factor = code.min(
            code.max(root(code, excess, -rodas.DEGREE - 1) * _SAFETY, _LEAST_FACTOR), most
        )
        # A step that a stop has cut short says little about the next.
        following = code.where(
            accepted & (h < stride * 0.5), code.max(h * factor, stride), h * factor
        )
        untimed = code.where(timed, 0, code[slots.UNTIMED] + 1)
        following = code.where((untimed < _MOST_UNTIMED) & (following > 1e-300), following, 0)
        update(code, stiff, {slots.SCALE: h, slots.ACCEPTED: code.where(accepted, 1, 0)})
        update(
            code, stiff, {slots.STRIDE: following, slots.UNTIMED: untimed, slots.LENIENCE: lenience}
        )
        self._hand_over(code, stiff, accepted)

"""Arithmetic on all the points of a step at once, as one vector."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Code, Module
from cinchona._engine.kernel import Floats
from cinchona._engine.values import Operand, Value, real_text
from cinchona._solvers.delays.layout import POINTS, DelayLayout
from cinchona._taylor.recurrences import first_coefficient

# Chebyshev's points on [0, 1], with both ends.
PLACES = np.sin(np.pi / 2 * np.arange(POINTS) / (POINTS - 1)) ** 2
_BASIS = [Chebyshev.basis(k, domain=[0, 1]) for k in range(POINTS)]
# From values at the points: to Chebyshev coefficients, and to the integrals from 0.
SPECTRUM = np.linalg.inv(chebyshev.chebvander(2 * PLACES - 1, POINTS - 1))
INTEGRAL = np.column_stack([x.integ(lbnd=0)(PLACES) for x in _BASIS]) @ SPECTRUM
INTEGRAL[0] = 0
_POWERS: Any = np.column_stack(
    [np.pad(x.convert(kind=Polynomial).coef, (0, POINTS - 1 - k)) for k, x in enumerate(_BASIS)]
)


class Points(Code):
    """Writes vector instructions into the function of `code`. A load takes POINTS rows."""

    def __init__(self, code: Code, layout: DelayLayout) -> None:
        super().__init__(code.module, POINTS)
        self.lines, self.stack, self.code, self.layout = code.lines, code.stack, code, layout

    def constant(self, numbers: Floats) -> Value:
        cells = ", ".join(f"double {real_text(float(x))}" for x in numbers)
        return Value(self, self.real, f"<{cells}>")

    def spread(self, one: Value) -> Value:
        first = self.emit(self.real, f"insertelement {self.real} poison, {one.typed}, i32 0")
        everywhere = f"{self.real} poison, {self.vector('i32')} zeroinitializer"
        return self.emit(self.real, f"shufflevector {first.typed}, {everywhere}")

    def at(self, values: Value, index: int) -> Value:
        return self.code.emit("double", f"extractelement {values.typed}, i32 {index}")

    def total(self, values: Value) -> Value:
        name = f"llvm.vector.reduce.fadd.v{POINTS}f64"
        self.module.parts[name] = f"declare double @{name}(double, {self.real})"
        return self.code.emit("double", f"call reassoc double @{name}(double 0.0, {values.typed})")

    def times(self, matrix: Floats, row: Operand) -> Value:
        """The matrix times the rows from `row` on, in two sums that do not wait for each other."""
        terms = [self.constant(x) * self.spread(self.code[row + j]) for j, x in enumerate(matrix.T)]
        return sum(terms[2::2], terms[0]) + sum(terms[3::2], terms[1])

    def tail(self, row: Operand) -> Value:
        """The size of the last Chebyshev coefficients: what the points can only just resolve."""
        moved = self[row] - self.spread(self.code[row])
        before, last = (abs(self.total(moved * self.constant(x))) for x in SPECTRUM[-2:])
        return last + before * 0.25

    def polynomial(self, value: Sequence[Value], places: Value) -> Value:
        total = self.spread(value[-1])
        for coefficient in value[-2::-1]:
            total = total * places + self.spread(coefficient)
        return total


def emit_fit(module: Module, layout: DelayLayout) -> None:
    """Put in `scratch` the polynomial through the samples that start at the argument's row.

    It goes by way of Chebyshev coefficients. In one product, rounding would cost eight digits.
    """
    with module.function("fit") as code:
        points, first = Points(code, layout), code[code.argument]
        points[layout.scratch] = points[code.argument] - points.spread(first)
        points[layout.scratch] = points.times(SPECTRUM, layout.scratch)
        points[layout.scratch] = points.times(_POWERS, layout.scratch)
        code[layout.scratch] = first


def emit_samples(module: Module, layout: DelayLayout) -> None:
    """`known` samples the nodes that no compartment affects, and `unknown` the rest."""
    tape = layout.plan.tape
    # A function's second operand is its derivative, which its value does not need.
    binary = ("linear", "product", "quotient", "select")
    uses = [node.operands if node.op in binary else node.operands[:1] for node in tape.nodes]
    wanted = set(layout.plan.rates)
    moves: list[bool] = []
    for i in reversed(range(len(uses))):
        wanted.update(uses[i] if i in wanted else ())
    for i, operands in enumerate(uses):
        moves.append(i < layout.integrated or any(moves[j] for j in operands))
    for name, moving in (("known", False), ("unknown", True)):
        with module.function(name) as code:
            points = Points(code, layout)
            for i in range(len(tape.variables), len(uses)):
                if i in wanted and moves[i] == moving:
                    x = [[points[layout.sample(j)]] for j in uses[i]]
                    w = [points.spread(code[layout.constants + j]) for j in tape.nodes[i].weights]
                    value = first_coefficient(LlvmArithmetic(points), tape.nodes[i].op, x, w)
                    points[layout.sample(i)] = value

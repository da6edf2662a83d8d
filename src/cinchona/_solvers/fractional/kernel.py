"""The work of one step, as machine code. A row's lanes are the step's nodes, or a block of modes.

At the nodes, the states are x = past + B f: `past` is the start plus all that the modes remember,
and B integrates the rates f over the step itself. The unknown is f, since on a stiff model the
rates at a rounded x would put noise into the memory.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Array, Code, Module
from cinchona._engine.machine import Machine
from cinchona._engine.values import Operand, Value
from cinchona._model.evaluate import to_float
from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    Number,
    fold_all,
    names_in,
    subtract,
)
from cinchona._model.model import Model
from cinchona._solvers.fractional.forcing import Forcing
from cinchona._solvers.fractional.weights import BLOCKS, ENTRIES, STAGES, TERMS, WITH_START
from cinchona._taylor.switches import freeze

# The numbers that Python and the kernel exchange, in the first row.
STEP, OFFSET, BEGIN, NEARNESS, ACCURACY, CHANGE, ERROR, LAST_STEP = range(8)
LAST_OFFSET = 8
# The integers in the job.
TABLE, ENTRY, LAST_ENTRY, FIRST_BLOCK, TURNS = range(5)
# Keeps 0/0 out of relative errors.
_TINY = 1e-300
_DIFFERENCE = 1e-8


class Kernel:
    """The compiled functions of a model, and the first row of each part of their workspace."""

    def __init__(self, model: Model) -> None:
        self.smooth = smooth = freeze(model)
        self.size = n = len(model.compartments)
        guards = [subtract(switch.left, switch.right) for switch in smooth.switches]
        self.roots = [*smooth.equations.values(), *guards]
        self.forcing = Forcing(smooth, self.roots)
        used = names_in(*self.roots, *smooth.named.values())
        self.inputs = [x for x in used if x not in {"t", *smooth.named, *smooth.equations}]
        self.rows = 2
        self.time, self.nodes, self.top = self._take(1), self._take(1), self._take(2)
        self.given, self.rates = self._take(len(self.inputs)), self._take(len(self.roots))
        self.x, self.f, self.last_f, self.past, self.residual = (self._take(n) for _ in range(5))
        self.initial, self.start, self.largest = (self._take(n) for _ in range(3))
        # Of the integral form; and the power of NEARNESS with which a step's error fades.
        self.order, self.fading = self._take(n), self._take(n)
        self.instant, self.unit, self.local = (self._take(n * STAGES) for _ in range(3))
        self.decay_rates, self.decays = self._take(BLOCKS), self._take(BLOCKS * STAGES)
        self.modes, self.weights = self._take(n * BLOCKS), self._take(n * BLOCKS)
        self.gathered = self._take(STAGES + 1)
        self.jacobian, self.inverse = self._take(n * n), self._take(n * n * STAGES)
        module = Module(STAGES)
        emitters = {
            "rates": self._rates,
            "differences": self._differences,
            "correct": self._correct,
            "begin": self._begin,
            "estimate": self._estimate,
            "absorb": self._absorb,
            "accept": self._accept,
        }
        for name, emit in emitters.items():
            with module.function(name, wide=True) as code:
                emit(code)
        machine = Machine(module)
        self.functions = {name: machine[name] for name in emitters}

    def _take(self, count: int) -> int:
        self.rows += count
        return self.rows - count

    def _rates(self, code: Code) -> None:
        known = {name: code[self.x + i] for i, name in enumerate(self.smooth.equations)}
        known |= {name: code[self.given + i] for i, name in enumerate(self.inputs)}
        known["t"] = code[self.time]
        for name, value in self.smooth.named.items():
            (known[name],) = _values(code, [value], known)
        for i, rate in enumerate(_values(code, self.roots, known)):
            code[self.rates + i] = rate

    def _differences(self, code: Code) -> None:
        """The Jacobian at each node. It only steers Newton's method, so differences will do."""
        n = self.size
        code.call("rates")
        for i in code.each(0, n):
            code[self.residual + i] = code[self.rates + i]
        for j in code.each(0, n):
            x = code[self.x + j]
            size = code.max(abs(x), 1e-3 * code[self.largest + j])
            nudge = _DIFFERENCE * code.where(size > 1e-200, size, 1e-2)
            code[self.x + j] = x + nudge
            code.call("rates")
            for i in code.each(0, n):
                rise = code[self.rates + i] - code[self.residual + i]
                code[self.jacobian + i * n + j] = rise / nudge
            code[self.x + j] = x

    def _states(self, code: Code, i: Value) -> Value:
        own = (
            code[self.local + i * STAGES + m] * _cell(code, self.f + i, m) for m in range(STAGES)
        )
        return code[self.past + i] + reduce(Value.__add__, own)

    def _newton(self, code: Code) -> None:
        n = self.size
        for i in code.each(0, n):
            code[self.residual + i] = code[self.rates + i] - code[self.f + i]
        for j in code.each(0, n):
            gap = self._states(code, j) - code[self.x + j]
            for i in code.each(0, n):
                slope = code[self.jacobian + i * n + j]
                code[self.residual + i] = code[self.residual + i] + slope * gap
        for i in code.each(0, n):
            total = [code.number(0)]
            for j in code.each(0, n * STAGES, carried=total):
                column = code[self.inverse + i * n * STAGES + j]
                total[0] = total[0] + column * _cell(code, self.residual, j)
            # Rounding must not seed a compartment that nothing enters.
            idle = code[self.rates + i].equals(0) & code[self.x + i].equals(0)
            idle = idle & code[self.residual + i].equals(0)
            code[self.f + i] = code[self.f + i] + code.where(idle, 0, total[0])

    def _correct(self, code: Code) -> None:
        """Iterate for TURNS at most: by Newton's method if the argument is 1, else plainly."""
        _cells(code)[CHANGE] = _lane(code, code.number(1))
        for _ in code.each(0, code.job[TURNS]):
            with code.when(~(_cell(code, 0, CHANGE) <= _cell(code, 0, ACCURACY))):
                code.call("rates")
                with code.when(code.argument.equals(1)):
                    self._newton(code)
                with code.when(code.argument.equals(0)):
                    for i in code.each(0, self.size):
                        code[self.f + i] = code[self.rates + i]
                change = [code.number(0)]
                for i in code.each(0, self.size, carried=change):
                    x = self._states(code, i)
                    size = code.max(abs(x), code[self.largest + i]) + _TINY
                    change[0] = change[0] + abs(x - code[self.x + i]) / size
                    code[self.x + i] = x
                _cells(code)[CHANGE] = _sum(code, change[0])

    def _begin(self, code: Code) -> None:
        """Set up a step of length STEP, with as many blocks of modes as the argument says."""
        code[self.time] = _cell(code, 0, BEGIN) + _cell(code, 0, STEP) * code[self.nodes]
        for block in code.each(0, code.argument):
            for k in code.each(0, STAGES):
                code[self.decays + block * STAGES + k] = _tabled(code, k, block, ENTRY, OFFSET)
        for i in code.each(0, self.size):
            sums = [code.number(0)] * STAGES
            for block in code.each(0, code.argument, carried=sums):
                mode, first = code[self.modes + i * BLOCKS + block], self.decays + block * STAGES
                sums[:] = [total + mode * code[first + k] for k, total in enumerate(sums)]
            for k, total in enumerate(sums):
                _cells(code)[(self.past + i) * STAGES + k] = _sum(code, total)
            code[self.past + i] = code[self.past + i] + code[self.initial + i]
            scale = _power(code, STEP, self.order + i)
            for m in code.each(i * STAGES, i * STAGES + STAGES):
                code[self.local + m] = code[self.instant + m] + scale * code[self.unit + m]
            code[self.x + i], code[self.f + i] = code[self.start + i], 0

    def _estimate(self, code: Code) -> None:
        """ERROR: the last Legendre coefficients of each compartment, relative to its size."""
        worst = [code.number(0)]
        for i in code.each(0, self.size, carried=worst):
            x = code[self.x + i]
            rise = x - code[self.start + i]
            tails = [abs(_spread(code, _sum(code, rise * code[self.top + k]))) for k in (0, 1)]
            size = code.max(_spread(code, _sum(code, abs(x))) / STAGES, code[self.largest + i])
            faded = (tails[0] + tails[1]) * _power(code, NEARNESS, self.fading + i)
            worst[0] = code.max(faded / (size + _TINY), worst[0])
        _cells(code)[ERROR] = _lane(code, worst[0])

    def _absorb(self, code: Code) -> None:
        """Move the modes from FIRST_BLOCK up to the argument across the last accepted step."""
        h = _cell(code, 0, LAST_STEP)
        for block in code.each(code.job[FIRST_BLOCK], code.argument):
            for k in code.each(0, STAGES + 1):
                function = k + (STAGES - 1)
                code[self.gathered + k] = _tabled(code, function, block, LAST_ENTRY, LAST_OFFSET)
            scale = h / (1 + h * code[self.decay_rates + block])
            decay, *shares = (code[self.gathered + k] for k in range(STAGES + 1))
            for i in code.each(0, self.size):
                parts = (x * _cell(code, self.last_f + i, m) for m, x in enumerate(shares))
                at = i * BLOCKS + block
                gain = scale * code[self.weights + at] * reduce(Value.__add__, parts)
                code[self.modes + at] = decay * code[self.modes + at] + gain

    def _accept(self, code: Code) -> None:
        cells = _cells(code)
        cells[LAST_STEP], cells[LAST_OFFSET] = cells[STEP], cells[OFFSET]
        code.job[LAST_ENTRY], code.job[FIRST_BLOCK] = code.job[ENTRY], 0
        for i in code.each(0, self.size):
            code[self.last_f + i] = code[self.f + i]
            code[self.start + i] = end = _cell(code, self.x + i, STAGES - 1)
            code[self.largest + i] = code.max(abs(end), code[self.largest + i])
        code.call("absorb", code.argument)


# The rows `top`. The last coefficient but one stands in when the last happens to vanish.
TAIL_WEIGHTS = WITH_START[-2:, 1:] * [[0.03], [1.0]]


def _values(code: Code, roots: list[Expression], known: Mapping[str, Value]) -> list[Value]:
    m = LlvmArithmetic(code)

    def visit(node: Any, args: list[Value]) -> Value:
        if isinstance(node, Number):
            return code.number(to_float(node.value))
        if isinstance(node, Name):
            return known[node.name]
        assert isinstance(node, Apply)
        if node.op == "neg":
            return -args[0]
        if node.op == "^" and args[1].literal in (2, 3, 4):
            return reduce(Value.__mul__, [args[0]] * int(args[1].literal or 0))
        if node.op in ("+", "*", "and", "or", "min", "max"):
            return reduce(lambda a, b: m.apply(node.op, [a, b]), args)
        return m.apply(node.op, args)

    return fold_all(roots, visit)


def _cells(code: Code) -> Array:
    """The workspace as single numbers."""
    return Array(code, "%work", "double")


def _spread(code: Code, one: Value) -> Value:
    first = code.emit(code.real, f"insertelement {code.real} poison, {one.typed}, i32 0")
    lanes = f"{code.real} poison, {code.vector('i32')} zeroinitializer"
    return code.emit(code.real, f"shufflevector {first.typed}, {lanes}")


def _cell(code: Code, row: Operand, lane: Operand) -> Value:
    """One number of the workspace, in every lane."""
    return _spread(code, _cells(code)[row * STAGES + lane])


def _lane(code: Code, row: Value) -> Value:
    return code.emit("double", f"extractelement {row.typed}, i32 0")


def _sum(code: Code, row: Value) -> Value:
    for half in (4, 2, 1):
        order = ", ".join(f"i32 {k ^ half}" for k in range(STAGES))
        swap = f"shufflevector {row.typed}, {code.real} poison, {code.vector('i32')} <{order}>"
        row = row + code.emit(code.real, swap)
    return _lane(code, row)


def _power(code: Code, base: int, exponent: Value) -> Value:
    cells = _cells(code)
    return _spread(code, code.external("pow", "double", cells[base], cells[exponent * STAGES]))


def _tabled(code: Code, function: Value, block: Value, entry: int, offset: int) -> Value:
    """A function of `mode_table` for a block of modes, whose entries lie side by side."""
    first = code.min(code.max(code.job[entry] + block * STAGES, 0), ENTRIES - STAGES)
    table, x = code.array(code.job[TABLE]), _cell(code, 0, offset)
    first, total = first + function * (TERMS * ENTRIES), code.number(0)
    for power in reversed(range(TERMS)):
        at = table.address(first + power * ENTRIES)
        total = total * x + code.emit(code.real, f"load {code.real}, ptr {at}, align 8")
    return total


def kernel_of(model: Model) -> Kernel:
    if Kernel not in model.compiled:
        model.compiled[Kernel] = Kernel(model)
    return model.compiled[Kernel]

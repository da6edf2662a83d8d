"""The tape as tables, with one copy of each rule: code whose size does not grow with the model."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from typing import Any

from cinchona._engine import slots
from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Code, Module
from cinchona._engine.layout import Layout
from cinchona._engine.values import Value
from cinchona._model.evaluate import to_float
from cinchona._taylor.recurrences import first_coefficient, later_coefficient
from cinchona._taylor.tape import Tape


class _Lazy:
    """A sequence whose items are read when a rule asks for them."""

    def __init__(self, read: Callable[[Any], Any], length: Value | None = None) -> None:
        self._read, self.length = read, length

    def __getitem__(self, index: Any) -> Any:
        return self._read(index)


def _series(code: Code, row: Value) -> _Lazy:
    return _Lazy(lambda k: code[row + k])


def emit_constants(module: Module, layout: Layout, name: str, tape: Tape, first: int) -> None:
    arity = {constant.op: len(constant.args) for constant in tape.constants}
    ops = list(arity)
    program, numbers = [], []
    for op, args, value in tape.constants:
        rows = [layout.row_of[value]] if isinstance(value, str) else [first + i for i in args]
        program += [ops.index(op), *rows, 0, 0, 0][:4]
        numbers.append(to_float(value) if isinstance(value, Fraction) else 0.0)
    with module.function(name) as code:
        table, literals = code.table(program), code.table(numbers, "double")
        for i in code.each(0, len(numbers)):
            for op in code.switch(table[4 * i], ops):
                if op == "number":
                    code[first + i] = literals[i]
                elif op == "input":
                    code[first + i] = code[table[4 * i + 1]]
                else:
                    operands = [code[table[4 * i + 1 + j]] for j in range(arity[op])]
                    code[first + i] = LlvmArithmetic(code).apply(op, operands)


def _emit_sweep(module: Module, layout: Layout, name: str, wide: bool, later: bool) -> None:
    """One coefficient of every node: the value, or else the one that the argument names."""
    tape = layout.plan.tape
    nodes = tape.nodes[len(tape.variables) :]
    arity = {node.op: len(node.operands) for node in nodes}
    ops = list(arity)
    links = [
        [*map(layout.node, operands), *(layout.constants + weight for weight in weights)]
        for _, operands, weights in nodes
    ]
    starts = accumulate(map(len, links), initial=0)
    heads = [(ops.index(x.op), at, len(x.operands)) for x, at in zip(nodes, starts, strict=False)]
    with module.function(name, wide) as code:
        head = code.table([item for items in heads for item in items])
        link = code.table([row for rows in links for row in rows])
        arithmetic = LlvmArithmetic(code)

        def compute(op: str, i: Value) -> None:
            own, at, count = layout.node(i + len(tape.variables)), head[3 * i + 1], head[3 * i + 2]
            operands = _Lazy(lambda j: _series(code, link[at + j]), count)
            x = operands if op == "linear" else [operands[j] for j in range(arity[op])]
            w = _Lazy(lambda j: code[link[at + count + j]])
            if later:
                k = code.argument
                code[own + k] = later_coefficient(arithmetic, op, k, _series(code, own), x, w)
            else:
                code[own] = first_coefficient(arithmetic, op, x, w)

        for i in code.each(0, len(nodes)):
            for op in code.switch(head[3 * i], ops):
                compute(op, i)


def emit_values(module: Module, layout: Layout) -> None:
    _emit_sweep(module, layout, "values", wide=False, later=False)


def emit_nodes(module: Module, layout: Layout, name: str) -> None:
    """Store the value of every node, in all lanes."""
    _emit_sweep(module, layout, name, wide=True, later=False)


def emit_coefficients(module: Module, layout: Layout) -> None:
    _emit_sweep(module, layout, "coefficients", wide=True, later=True)


def emit_series(module: Module, layout: Layout, observed: dict[int, int]) -> None:
    """Store the series of every node, with its last coefficient only if that is `observed`."""
    emit_nodes(module, layout, "first_coefficients")
    emit_coefficients(module, layout)
    with module.function("series", wide=True) as code:
        rates = code.table(layout.nodes(layout.plan.rates))
        code[layout.time + 1] = code[slots.SCALE]
        code.call("first_coefficients")
        for k in code.each(1, layout.order + 1):
            factor = code[slots.SCALE] / code.number(k)
            for i in code.each(0, layout.plan.size):
                code[layout.node(i) + k] = code[rates[i] + k - 1] * factor
            with code.when(k < layout.order + (layout.order in observed.values())):
                code.call("coefficients", k)

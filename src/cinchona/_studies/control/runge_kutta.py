"""Classical Runge-Kutta over the cells of a mesh, compiled, with every stage kept."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Code, Module
from cinchona._engine.machine import Machine
from cinchona._engine.values import INTEGER, Value
from cinchona._model.expression import Apply, Expression, Name, Number, fold_all

# Where each stage lies in its step, and its weight. A stage starts from the slope before it.
NODES, WEIGHTS = (0.0, 0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)


def _emit(code: Code, roots: Sequence[Expression], names: Mapping[str, Value]) -> list[Value]:
    arithmetic = LlvmArithmetic(code)

    def visit(node: Expression, args: list[Value]) -> Value:
        if isinstance(node, Number):
            return arithmetic.number(node.value)
        if isinstance(node, Name):
            return names[node.name]
        assert isinstance(node, Apply)
        if node.op == "neg":
            return -args[0]
        if node.op == "^" and args[1].literal == 2:
            return args[0] * args[0]
        if node.op in ("+", "*", "min", "max", "and", "or"):
            return reduce(lambda a, b: arithmetic.apply(node.op, [a, b]), args)
        return arithmetic.apply(node.op, args)

    return fold_all(roots, visit)


class Integrator:
    """Each cell takes the same number of steps, and then makes its jump, if it has one."""

    def __init__(
        self,
        states: Sequence[str],
        inputs: Sequence[str],
        rates: Sequence[Expression],
        jumps: Sequence[Sequence[Expression]],
    ) -> None:
        size, module = len(states), Module(1)
        # The workspace has the state, the stage, and the state that the step is building.
        stage, new = size, 2 * size
        with module.function("integrate") as code:
            given, lengths, stages, ends = (code.array(code.job[i]) for i in range(4))
            kinds, steps = code.array(code.job[4], INTEGER), code.job[5]
            ahead, weights = code.table((*NODES[1:], 0), "double"), code.table(WEIGHTS, "double")

            def names(first: int, row: Value) -> dict[str, Value]:
                known = {name: given[row * len(inputs) + i] for i, name in enumerate(inputs)}
                return known | {name: code[first + i] for i, name in enumerate(states)}

            for cell in code.each(0, code.argument):
                for step in code.each(cell * steps, (cell + 1) * steps):
                    for i in range(size):
                        code[stage + i] = code[new + i] = code[i]
                    for k in code.each(0, 4):
                        row, h = step * 4 + k, lengths[cell]
                        for i, rate in enumerate(_emit(code, rates, names(stage, row))):
                            change = code.where(h > 0, h * rate, 0)
                            stages[row * size + i] = code[stage + i]
                            code[new + i] = code[new + i] + weights[k] * change
                            code[stage + i] = code[i] + ahead[k] * change
                    for i in range(size):
                        code[i] = code[new + i]
                for index, jump in enumerate(jumps):
                    with code.when(kinds[cell].equals(index)):
                        for i, value in enumerate(_emit(code, jump, names(0, cell * steps * 4))):
                            code[i] = value
                for i in range(size):
                    ends[cell * size + i] = code[i]
        self._run = Machine(module)["integrate"]

    def __call__(
        self, start: Array, inputs: Array, lengths: Array, jumps: Array
    ) -> tuple[Array, Array]:
        """From inputs[cell, stage, name], the states [cell, stage] and those at the cells' ends."""
        cells, count = inputs.shape[:2]
        stages, ends = np.empty((cells, count, len(start))), np.empty((cells, len(start)))
        reals = [np.ascontiguousarray(x, float) for x in (inputs, lengths * 4 / count)]
        arrays = [*reals, stages, ends, np.ascontiguousarray(jumps, np.int64)]
        job = np.array([*(x.ctypes.data for x in arrays), count // 4], np.int64)
        work = np.tile(start, 3)
        self._run(work.ctypes.data, job.ctypes.data, cells)
        return stages, ends

"""Many expressions computed at once, over floats or arrays, each shared part a single time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cinchona._analysis.structure.limits import agreed, approaches, precise
from cinchona._model.calculus import gradients
from cinchona._model.evaluate import OPERATIONS, to_float
from cinchona._model.expression import Apply, Expression, Name, Number, fold_all

Array: TypeAlias = NDArray[Any]
# A value for each parameter and initial value: a float, or an array with one for each run.
Inputs: TypeAlias = Mapping[str, Any]

_COMPLEX_STEP = 1e-100


def _on_real_parts(op: str) -> Callable[..., Any]:
    return lambda *args: OPERATIONS[op](*map(np.real, args))


_COMPLEX_OPERATIONS = {
    **OPERATIONS,
    **{op: _on_real_parts(op) for op in "< <= > >= == != and or not floor ceil".split()},
    "abs": lambda x: x * np.sign(np.real(x)),
    "mod": lambda a, b: a - b * np.floor(np.real(np.divide(a, b))),
}


def take(inputs: Inputs, runs: Any) -> Inputs:
    """The inputs of some of the runs."""
    return {k: v[runs] if isinstance(v, np.ndarray) else v for k, v in inputs.items()}


class Program:
    """Calling it gives an array whose last axis runs over the expressions.

    A value that is 0/0 because some of the names `limits` are 0 is replaced by its limit.
    """

    def __init__(self, roots: Sequence[Expression], limits: Sequence[str] = ()) -> None:
        self._limits = limits
        self._slots: dict[object, int] = {}
        self._constants: list[Any] = []
        self._names: list[tuple[int, str]] = []
        self._steps: list[tuple[int, str, Sequence[int]]] = []
        self._outputs = fold_all(roots, self._compile)

    def _compile(self, node: Expression, args: list[int]) -> int:
        key = (node.op, *args) if isinstance(node, Apply) else node
        slot = self._slots.setdefault(key, len(self._slots))
        if slot == len(self._constants):
            self._constants.append(to_float(node.value) if isinstance(node, Number) else None)
            if isinstance(node, Name):
                self._names.append((slot, node.name))
            elif isinstance(node, Apply):
                self._steps.append((slot, node.op, args))
        return slot

    def __len__(self) -> int:
        return len(self._constants) + len(self._outputs)

    @property
    def names(self) -> list[str]:
        return [name for _, name in self._names]

    def _run(self, values: Inputs, operations: Mapping[str, Any], kind: type) -> Array:
        slots = list(self._constants)
        for slot, name in self._names:
            slots[slot] = values[name]
        with np.errstate(all="ignore"):
            for slot, op, args in self._steps:
                # Nearly every step is one of the first three, and a call would double its cost.
                if op == "*" and len(args) == 2:
                    slots[slot] = slots[args[0]] * slots[args[1]]
                elif op in ("*", "+"):
                    value = slots[args[0]]
                    for arg in args[1:]:
                        value = value * slots[arg] if op == "*" else value + slots[arg]
                    slots[slot] = value
                elif op == "/" and isinstance(slots[args[1]], np.ndarray):
                    slots[slot] = slots[args[0]] / slots[args[1]]
                else:
                    slots[slot] = operations[op](*[slots[arg] for arg in args])
        shapes = {value.shape for value in values.values() if isinstance(value, np.ndarray)}
        result: Array = np.empty((len(self._outputs), *np.broadcast_shapes(*shapes)), kind)
        for i, slot in enumerate(self._outputs):
            result[i] = slots[slot]
        return np.moveaxis(result, 0, -1)

    def __call__(self, values: Inputs) -> Array:
        result = self._run(values, OPERATIONS, float)
        for run in map(tuple, np.argwhere(np.isnan(result).any(-1))) if self._limits else ():
            point = {x: np.broadcast_to(values[x], result.shape[:-1])[run] for x in self.names}
            empty = [name for name in self._limits if point.get(name) == 0]
            if empty and np.isfinite(list(point.values())).all():
                result[run] = np.where(
                    np.isnan(result[run]), self._limit(point, empty), result[run]
                )
        return result

    def _limit(self, point: Mapping[str, float], empty: Sequence[str]) -> list[float]:
        context, operations = precise()
        ends = []
        for near in approaches(len(empty)):
            values = {**point, **dict(zip(empty, near, strict=True))}
            slots = [None if value is None else context.mpf(value) for value in self._constants]
            for slot, name in self._names:
                slots[slot] = context.mpf(values[name])
            try:
                for slot, op, args in self._steps:
                    slots[slot] = operations[op](*[slots[arg] for arg in args])
            except (ArithmeticError, TypeError, ValueError):
                return [np.nan] * len(self._outputs)
            ends.append([slots[slot] for slot in self._outputs])
        return list(map(agreed, *ends))

    def slope(self, values: Inputs, direction: Inputs) -> Array:
        """The derivative along `direction`, by the complex step (Squire and Trapp 1998)."""
        moved = {k: values[k] + 1j * _COMPLEX_STEP * np.asarray(v) for k, v in direction.items()}
        return self._run({**values, **moved}, _COMPLEX_OPERATIONS, complex).imag / _COMPLEX_STEP


class Matrix:
    """A sparse matrix of expressions. Calling it gives [..., row, column]."""

    def __init__(
        self,
        rows: Sequence[Mapping[str, Expression]],
        columns: Sequence[str],
        limits: Sequence[str] = (),
    ) -> None:
        place = {name: j for j, name in enumerate(columns)}
        self.shape = (len(rows), len(columns))
        self.entries = {(i, place[x]): e for i, row in enumerate(rows) for x, e in row.items()}
        self._index = np.array(list(self.entries), dtype=int).reshape(-1, 2).T
        self.program = Program(list(self.entries.values()), limits)

    def _spread(self, entries: Array) -> Array:
        matrix = np.zeros((*entries.shape[:-1], *self.shape))
        matrix[..., self._index[0], self._index[1]] = entries
        return matrix

    def __call__(self, values: Inputs) -> Array:
        return self._spread(self.program(values))

    def slope(self, values: Inputs, direction: Inputs) -> Array:
        return self._spread(self.program.slope(values, direction))


class Field:
    """Expressions as a function of `x[..., unknown]`, with their exact Jacobian."""

    def __init__(
        self, expressions: Sequence[Expression], unknowns: Sequence[str], has_limits: bool = False
    ) -> None:
        self.expressions, self.unknowns = tuple(expressions), tuple(unknowns)
        self._limits = self.unknowns if has_limits else ()
        self.program = Program(self.expressions, self._limits)

    @cached_property
    def derivatives(self) -> Matrix:
        return Matrix(gradients(self.expressions, self.unknowns), self.unknowns, self._limits)

    def at(self, x: Array, inputs: Inputs) -> Inputs:
        """The value of every name. The empty name carries the shape, should no unknown do so."""
        columns = np.ascontiguousarray(np.moveaxis(x, -1, 0))
        return {**inputs, **dict(zip(self.unknowns, columns, strict=True)), "": x.sum(-1)}

    def __call__(self, x: Array, inputs: Inputs) -> Array:
        return self.program(self.at(x, inputs))

    def jacobian(self, x: Array, inputs: Inputs) -> Array:
        return self.derivatives(self.at(x, inputs))

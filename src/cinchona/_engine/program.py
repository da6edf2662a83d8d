"""A list of small operations on rows of the workspace, to be unrolled or read from a table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cinchona._engine import slots
from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Code
from cinchona._engine.values import Value
from cinchona._taylor.recurrences import later_coefficient

ZERO, ONE = slots.ZERO, slots.ONE
# A kind, the row of its result, and the rows of its four arguments.
Operation = tuple[str, int, int, int, int, int]


def _compute(code: Code, kind: str, a: Value, b: Value, c: Value, d: Value) -> Value:
    match kind.split():
        case ["add"]:
            return a + b * c
        case ["bound"]:
            return a + abs(b * c)
        case ["pivot"]:
            return 1 / (a - b)
        case [op, which]:
            # A derivative is the first coefficient of a node, when one operand has a slope of 1.
            x = [[value, code.number(i == int(which))] for i, value in enumerate((b, c))]
            slope = later_coefficient(LlvmArithmetic(code), op, 1, [a], x, [d])
            # One that does not exist belongs to a branch not taken, or to an empty compartment.
            return code.where(abs(slope) < math.inf, slope, 0)
    raise ValueError(kind)


class Program:
    """Operations in order. Each method returns the row of its result, taken from `free`."""

    def __init__(self, free: Iterator[int]) -> None:
        self.operations: list[Operation] = []
        self._free = free
        # Sums that nothing has read yet, and that can therefore grow in place.
        self._open: set[int] = set()

    def put(self, kind: str, a: int, b: int, c: int = ZERO, d: int = ZERO) -> int:
        row = next(self._free)
        self.operations.append((kind, row, a, b, c, d))
        return row

    def add(self, total: int, a: int, b: int, kind: str = "add") -> int:
        """total + a*b, which replaces `total`. With the kind `bound`, total + |a*b|."""
        if ZERO in (a, b):
            return total
        self._open -= {a, b}
        if total == ZERO and kind == "add" and ONE in (a, b):
            return b if a == ONE else a
        row = total if total in self._open else next(self._free)
        self._open.add(row)
        self.operations.append((kind, row, total, a, b, ZERO))
        return row

    def prune(self, wanted: Iterable[int]) -> set[int]:
        """Keep only what leads to the rows `wanted`. Return the rows that are then read."""
        live, kept = set(wanted), []
        for operation in reversed(self.operations):
            if operation[1] in live:
                kept.append(operation)
                live.update(operation[2:])
        self.operations = kept[::-1]
        return live

    def unrolled(self, code: Code, wanted: Sequence[int]) -> list[Value]:
        """Write the operations out, and return the values of the rows `wanted`, unstored."""
        known = {ZERO: code.number(0), ONE: code.number(1)}

        def read(row: int) -> Value:
            return known[row] if row in known else code[row]

        for kind, row, *arguments in self.operations:
            known[row] = _compute(code, kind, *map(read, arguments))
        return [*map(read, wanted)]

    def looped(self, code: Code) -> NDArray[Any]:
        """Write a loop over a table of the operations. The table must outlive the code."""
        kinds = list(dict.fromkeys(kind for kind, *_ in self.operations))
        numbered = [(kinds.index(kind), *rows) for kind, *rows in self.operations]
        table = np.array(numbered, dtype=np.int64)
        cells = code.array(code.integer(table.ctypes.data), "i64")
        for i in code.each(0, len(table)):
            at = i * 6
            for kind in code.switch(cells[at], kinds):
                arguments = (code[cells[at + j]] for j in range(2, 6))
                code[cells[at + 1]] = _compute(code, kind, *arguments)
        return table

"""The recurrences' arithmetic over LLVM values."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from cinchona._engine.code import Code
from cinchona._engine.values import Value
from cinchona._model.evaluate import to_float
from cinchona._taylor.recurrences import Arithmetic

_TESTS: dict[str, Callable[..., Value]] = {
    "<": Value.__lt__,
    "<=": Value.__le__,
    ">": Value.__gt__,
    ">=": Value.__ge__,
    "==": Value.equals,
    "!=": Value.differs,
    "and": lambda a, b: a.differs(0) & b.differs(0),
    "or": lambda a, b: a.differs(0) | b.differs(0),
    "not": lambda a: a.equals(0),
}


class LlvmArithmetic(Arithmetic):
    """Each operation writes its instructions. A sum over a run-time range becomes a loop."""

    divides_early = True

    def __init__(self, code: Code) -> None:
        self.code = code

    def number(self, value: Fraction) -> Value:
        return self.code.number(to_float(value))

    def index(self, j: Any) -> Value:
        return self.code.number(j)

    def length(self, operands: Any) -> Any:
        return len(operands) if isinstance(operands, list) else operands.length

    def over_base(self, value: Value, base: Value) -> Value:
        # The step rule sees a base that is leaving zero, and takes a tiny step.
        return self.code.where(base.equals(0), 0, self.over(value, base))

    def total(self, first: Any, last: Any, term: Callable[[Any], Any], start: Any = None) -> Any:
        begin = self.code.number(0) if start is None else start
        return self.code.reduce(first, last + 1, [begin], lambda j, s: [s + term(j)], True)[0]

    def middle(self, k: Any, term: Callable[[Any], Any], start: Any) -> Any:
        if isinstance(k, int):
            return super().middle(k, term, start)
        return self.code.where((k & 1).equals(0), start + term(k // 2), start)

    def apply(self, op: str, args: Sequence[Value]) -> Value:
        code = self.code
        match op, args:
            case "pi", _:
                return code.number(math.pi)
            case "+", (a, b):
                return a + b
            case "*", (a, b):
                return a * b
            case "/", (a, b):
                return a / b
            case "if", (test, a, b):
                return code.where(test.differs(0), a, b)
            case "min" | "max", (a, b):
                chosen = code.min(a, b) if op == "min" else code.max(a, b)
                return code.where(a.differs(a), a, chosen)
            case "mod", (a, b):
                return a - b * code.intrinsic("floor", a / b)
            case "abs", (a,):
                return abs(a)
            case "floor" | "ceil" | "sqrt", (a,):
                return code.intrinsic(op, a)
            case _ if op in _TESTS:
                return code.where(_TESTS[op](*args), 1, 0)
        return self._library("pow" if op == "^" else op, args)

    def _library(self, name: str, args: Sequence[Value]) -> Value:
        """A function of the C library, one lane at a time."""
        code = self.code
        if code.width == 1:
            return code.external(name, "double", *args)
        lanes = zip(*map(code.split, args), strict=True)
        return code.join([code.external(name, "double", *own) for own in lanes])

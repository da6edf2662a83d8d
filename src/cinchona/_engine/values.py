"""Values of a function under construction. Python's operators on them write LLVM instructions."""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from cinchona._engine.code import Code

Operand: TypeAlias = "Value | float"

# `contract` lets LLVM fuse a product and a sum. Nothing else may be rearranged.
_REAL = {"+": "fadd contract", "-": "fsub contract", "*": "fmul contract", "/": "fdiv"}
_WHOLE = {"+": "add", "-": "sub", "*": "mul", "//": "ashr", "&": "and", "|": "or"}
_EXACT = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_REAL_TESTS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_WHOLE_TESTS = {"<": "slt", "<=": "sle", ">": "sgt", ">=": "sge", "==": "eq", "!=": "ne"}


def real_text(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


def _binary(op: str, flipped: bool = False) -> Callable[[Value, Operand], Value]:
    def method(self: Value, other: Operand) -> Value:
        second = self.code.like(self, other)
        return _combine(op, second, self) if flipped else _combine(op, self, second)

    return method


def _test(op: str) -> Callable[[Value, Operand], Value]:
    def method(self: Value, other: Operand) -> Value:
        code, operands = self.code, f"{self.typed}, {self.code.like(self, other).text}"
        if self.type == code.real:
            return code.emit(code.mask, f"fcmp {_REAL_TESTS[op]} {operands}")
        return code.emit("i1", f"icmp {_WHOLE_TESTS[op]} {operands}")

    return method


class Value:
    """A real number in every lane, a truth in every lane, or one whole number for all lanes."""

    __slots__ = ("_text", "code", "literal", "type")

    def __init__(self, code: Code, kind: str, text: str, literal: float | None = None) -> None:
        self.code, self.type, self._text, self.literal = code, kind, text, literal

    @property
    def text(self) -> str:
        return self._text

    @property
    def typed(self) -> str:
        return f"{self.type} {self.text}"

    __add__, __radd__ = _binary("+"), _binary("+", flipped=True)
    __sub__, __rsub__ = _binary("-"), _binary("-", flipped=True)
    __mul__, __rmul__ = _binary("*"), _binary("*", flipped=True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", flipped=True)
    __and__, __or__ = _binary("&"), _binary("|")
    __lt__, __le__, __gt__, __ge__ = _test("<"), _test("<="), _test(">"), _test(">=")
    # With NaN on either side, `differs` is true and the other tests are false.
    equals, differs = _test("=="), _test("!=")

    def __floordiv__(self, power_of_two: int) -> Value:
        return _combine("//", self, self.code.like(self, power_of_two.bit_length() - 1))

    def __neg__(self) -> Value:
        if self.literal is not None:
            return self.code.like(self, -self.literal)
        return self.code.emit(self.type, f"fneg {self.typed}")

    def __abs__(self) -> Value:
        return self if self.literal == 0 else self.code.intrinsic("fabs", self)

    def __invert__(self) -> Value:
        return self.code.emit(self.type, f"xor {self.typed}, {self.code.like(self, 1).text}")

    def __bool__(self) -> bool:
        raise TypeError("this value is known only at run time: use `Code.when`")


def _combine(op: str, a: Value, b: Value) -> Value:
    """Literal zeros and ones cost nothing, which is what makes a series in `t` alone cheap."""
    code = a.code
    if a.literal is not None and b.literal is not None and op in _EXACT:
        return code.like(a, _EXACT[op](a.literal, b.literal))
    real = a.type == code.real
    if op in ("+", "-") and b.literal == 0:
        return a
    if a.literal == 0 and (op == "+" or (op == "-" and real)):
        return b if op == "+" else -b
    if op == "*":
        for factor, other in ((a, b), (b, a)):
            if factor.literal in (0, 1):
                return other if factor.literal else factor
            if factor.literal == -1 and real:
                return -other
    return code.emit(a.type, f"{(_REAL if real else _WHOLE)[op]} {a.typed}, {b.text}")

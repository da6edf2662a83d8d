"""Arithmetic as LLVM instructions: Python's operators on a `Value` write to its `Builder`."""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable, Sequence
from typing import TypeAlias

Operand: TypeAlias = "Value | float"
INTEGER = "i64"

# `contract` lets LLVM fuse a product and a sum. Nothing else may be rearranged.
_REAL = {"+": "fadd contract", "-": "fsub contract", "*": "fmul contract", "/": "fdiv"}
_INTEGER = {"+": "add", "-": "sub", "*": "mul", "//": "ashr", "&": "and", "|": "or"}
_EXACT = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_REAL_TESTS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
_INTEGER_TESTS = {"<": "slt", "<=": "sle", ">": "sgt", ">=": "sge", "==": "eq", "!=": "ne"}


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
            return code.as_mask(code.emit(code.vector("i1"), f"fcmp {_REAL_TESTS[op]} {operands}"))
        return code.emit("i1", f"icmp {_INTEGER_TESTS[op]} {operands}")

    return method


class Value:
    """A real number in every lane, a boolean in every lane, or one integer for all lanes."""

    __slots__ = ("_text", "code", "literal", "type")

    def __init__(self, code: Builder, kind: str, text: str, literal: float | None = None) -> None:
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
        return self.code.emit(self.type, f"xor {self.typed}, {self.code.like(self, -1).text}")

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
    return code.emit(a.type, f"{(_REAL if real else _INTEGER)[op]} {a.typed}, {b.text}")


class Builder:
    """A list of instructions on `width` lanes: the runs that go side by side in one vector.

    With `full_masks`, a boolean fills its lane with ones or zeros, as AVX2 has it. LLVM would
    otherwise pack the booleans after every test, and unpack them for every choice.
    """

    def __init__(self, width: int, declarations: dict[str, str], full_masks: bool = False) -> None:
        self.width, self._declarations = width, declarations
        self.real = self.vector("double")
        self.mask = self.vector(INTEGER if full_masks and width > 1 else "i1")
        self.lines: list[str] = []
        # The names of the results of `where`.
        self.choices: set[str] = set()

    def as_mask(self, test: Value) -> Value:
        if test.type == self.mask:
            return test
        return self.emit(self.mask, f"freeze {self.cast('sext', test, INTEGER).typed}")

    def truth(self, test: Value) -> Value:
        """A boolean as one bit in each lane."""
        if test.type != self.vector(INTEGER):
            return test
        return self.emit(self.vector("i1"), f"icmp slt {test.typed}, zeroinitializer")

    def vector(self, kind: str) -> str:
        return kind if self.width == 1 else f"<{self.width} x {kind}>"

    def emit(self, kind: str, instruction: str) -> Value:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, kind, name)

    def literal(self, kind: str, value: Operand) -> Value:
        if isinstance(value, Value):
            return value
        text = real_text(value) if kind == self.real else str(int(value))
        if kind.startswith("<"):
            text = "<" + ", ".join([f"{kind[:-1].split()[-1]} {text}"] * self.width) + ">"
        return Value(self, kind, text, value)

    def like(self, model: Value, value: Operand) -> Value:
        return self.literal(model.type, value)

    def number(self, value: Operand) -> Value:
        """A real. An integer becomes the same in every lane."""
        if not isinstance(value, Value) or value.type != INTEGER:
            return self.literal(self.real, value)
        if value.literal is not None:
            return self.literal(self.real, value.literal)
        return self.spread(self.emit("double", f"sitofp {value.typed} to double"))

    def join(self, lanes: Sequence[Value]) -> Value:
        """A real from one double for each lane."""
        result = self.number(0)
        for lane, one in enumerate(lanes):
            result = self.emit(self.real, f"insertelement {result.typed}, {one.typed}, i32 {lane}")
        return result

    def split(self, value: Value) -> list[Value]:
        return [
            self.emit("double", f"extractelement {value.typed}, i32 {i}") for i in range(self.width)
        ]

    def spread(self, one: Value) -> Value:
        """The same double in every lane."""
        if self.width == 1:
            return one
        first = self.emit(self.real, f"insertelement {self.real} poison, {one.typed}, i32 0")
        spread = f"{self.real} poison, {self.vector('i32')} zeroinitializer"
        return self.emit(self.real, f"shufflevector {first.typed}, {spread}")

    def integer(self, value: Operand) -> Value:
        if isinstance(value, Value) and value.type == "double":
            return self.emit(INTEGER, f"fptosi {value.typed} to {INTEGER}")
        return self.literal(INTEGER, value)

    def cast(self, how: str, value: Value, kind: str) -> Value:
        return self.emit(self.vector(kind), f"{how} {value.typed} to {self.vector(kind)}")

    def external(self, name: str, kind: str, *args: Value) -> Value:
        kinds = ", ".join(arg.type for arg in args)
        self._declarations[name] = f"declare {kind} @{name}({kinds}) nounwind"
        return self.emit(kind, f"call {kind} @{name}({', '.join(arg.typed for arg in args)})")

    def intrinsic(self, name: str, value: Value) -> Value:
        suffix = "f64" if self.width == 1 else f"v{self.width}f64"
        return self.external(f"llvm.{name}.{suffix}", self.real, value)

    def where(self, test: Value, a: Operand, b: Operand) -> Value:
        kind = next((x.type for x in (a, b) if isinstance(x, Value)), self.real)
        branches = f"{self.literal(kind, a).typed}, {self.literal(kind, b).typed}"
        chosen = self.emit(kind, f"select {self.truth(test).typed}, {branches}")
        self.choices.add(chosen.text)
        return chosen

    def _extreme(self, op: str, a: Value, b: Operand) -> Value:
        if a.type != self.real:
            return self.where(a < b if op == "<" else a > b, a, b)
        test = f"fcmp {_REAL_TESTS[op]} {a.typed}, {self.number(b).text}"
        return self.where(self.emit(self.vector("i1"), test), a, b)

    def min(self, a: Value, b: Operand) -> Value:
        """The smaller, or `b` if either is NaN."""
        return self._extreme("<", a, b)

    def max(self, a: Value, b: Operand) -> Value:
        """The larger, or `b` if either is NaN."""
        return self._extreme(">", a, b)

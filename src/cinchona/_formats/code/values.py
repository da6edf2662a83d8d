"""The values of a script, and arithmetic on them. A number is an expression, kept as written.

Values never change, so both sides of an `if` can start from the same ones.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeAlias

from cinchona._formats.code.syntax import MATLAB, MAX_ITEMS, PYTHON, Line, Node
from cinchona._model.expression import (
    COMPARISONS,
    LOGIC,
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    Number,
    call,
    negate,
)

# An Expression, a str, None, or one of the classes below.
Value: TypeAlias = Any
KEYED = ("record", "class")
SCALAR = (Number, Name, Apply)


class Unknown(Exception):
    """What is not understood. It is also a value, and is refused only if the model needs it."""

    def __init__(self, reason: str, line: Line | None = None) -> None:
        super().__init__(reason)
        self.reason, self.line = reason, line


@dataclass(frozen=True, eq=False)
class Vector:
    """`kind` is "row" or "column" in MATLAB, "array" in R and NumPy, "list" or "record".

    It may also be the "outputs" of a function, a "class", or a "method" with its object.
    A matrix is a vector of rows. `base` is the NumPy array whose memory this one shares.
    """

    items: tuple[Value, ...]
    kind: str = "array"
    names: tuple[str, ...] = ()
    base: Vector | None = None
    # NumPy makes an array of integers from integers, and rounds what is stored in it later.
    may_round: bool = False

    def __post_init__(self) -> None:
        if sum(len(x.items) if isinstance(x, Vector) else 1 for x in self.items) > MAX_ITEMS:
            raise Unknown(f"This has over {MAX_ITEMS:,} elements, which is the most that is read.")

    @property
    def is_matrix(self) -> bool:
        return any(isinstance(x, Vector) for x in self.items)


@dataclass(frozen=True)
class Grid:
    """Evenly spaced numbers. Output times may be very many, and only their ends matter."""

    first: Fraction
    step: Fraction
    size: int
    kind: str = "array"


@dataclass(eq=False)
class Missing:
    """A value that the script does not give. It may turn out to have elements or fields."""

    name: str
    line: Line
    parts: dict[object, Value] = field(default_factory=dict)


@dataclass(eq=False)
class Scope:
    """Variables. Those in `shared` live in the global scope. `late` marks a call of the rates."""

    parent: Scope | None = None
    late: bool = False
    names: dict[str, Value] = field(default_factory=dict)
    shared: set[str] = field(default_factory=set)
    is_nested: bool = False


@dataclass(frozen=True, eq=False)
class Function:
    node: Node
    scope: Scope
    defaults: dict[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class External:
    """A name from outside the script, such as `numpy.exp`."""

    name: str


def known(value: Value) -> Value:
    if isinstance(value, Unknown):
        raise value
    return value


def vector(value: Value, kind: str = "array") -> Vector:
    if isinstance(known(value), Vector):
        return value  # type: ignore[no-any-return]
    if isinstance(value, Grid):
        size = min(value.size, MAX_ITEMS + 1)
        return Vector(tuple(Number(value.first + i * value.step) for i in range(size)), value.kind)
    return Vector(() if value is None else (value,), kind)


def total(terms: Sequence[Expression], op: str = "+") -> Expression:
    if len(terms) > 1:
        return Apply(op, tuple(terms))
    return terms[0] if terms else ZERO if op == "+" else ONE


def _is_condition(x: Expression) -> bool:
    return x in (ZERO, ONE) or (isinstance(x, Apply) and x.op in (*COMPARISONS, *LOGIC))


def _on_numbers(op: str, *args: Expression) -> Expression:
    a, b = args[0], args[-1]
    match op:
        case "plus":
            return a
        case "neg":
            return negate(a)
        case "-":
            return call("+", a, call("neg", b))
        case "//":
            return call("floor", call("/", a, b))
        case "&" | "|" if all(map(_is_condition, args)):
            return Apply("and" if op == "&" else "or", args)
        case "both" | "either" if all(map(_is_condition, args)):
            return Apply("and" if op == "both" else "or", args)
        # Python's `and` and `or` give one of their operands, not 1 or 0.
        case "both" | "either":
            rest = _on_numbers(op, *args[1:]) if len(args) > 2 else b
            return call("if", a, rest, a) if op == "both" else call("if", a, a, rest)
        case _ if op in ("+", "*", "/", "^", "mod", *COMPARISONS, *LOGIC):
            return Apply(op, args)
    raise Unknown(f"The operator `{op}` is not read.")


class Arithmetic:
    """Operators by the rules of one language. `scalar` turns a value into one expression."""

    def __init__(self, language: str, scalar: Callable[[Value], Expression]) -> None:
        self.language, self.scalar = language, scalar

    def each(self, function: Callable[..., Value], *args: Value) -> Value:
        """`function` element by element. A single number goes with every element."""
        args = tuple(vector(x) if isinstance(known(x), Grid) else x for x in args)
        many = [x for x in args if isinstance(x, Vector)]
        if not many:
            return function(*map(self.scalar, args))
        first = max(many, key=lambda x: len(x.items))
        for other in (x for x in many if len(x.items) != 1):
            turned = self.language == MATLAB and other.kind != first.kind
            if turned or other.is_matrix != first.is_matrix or len(other.items) < len(first.items):
                raise Unknown("These vectors differ in shape. Give them the same one.")
        if any(x.kind == "record" or not x.items for x in many):
            raise Unknown("This needs numbers, and has a list of fields or an empty vector.")
        items = (
            self.each(
                function, *(x.items[i % len(x.items)] if isinstance(x, Vector) else x for x in args)
            )
            for i in range(len(first.items))
        )
        names = next((x.names for x in many if len(x.names) == len(first.items)), ())
        return Vector(tuple(items), first.kind if self.language == MATLAB else "array", names)

    def transpose(self, value: Value) -> Value:
        if not isinstance(known(value), Vector | Grid):
            return value
        if isinstance(value, Vector) and value.is_matrix:
            rows = [vector(x) for x in value.items]
            if len({len(row.items) for row in rows}) > 1:
                raise Unknown("The rows of this matrix differ in length.")
            columns = zip(*(row.items for row in rows), strict=True)
            return Vector(tuple(Vector(x, rows[0].kind) for x in columns), value.kind, base=value)
        turned = {"row": "column", "column": "row"}.get(value.kind)
        return replace(value, kind=turned) if turned else value

    def product(self, a: Value, b: Value) -> Value:
        """The matrix product, where the result is a vector or a number."""
        a, b = (vector(x) if isinstance(known(x), Grid) else x for x in (a, b))
        if not all(isinstance(x, Vector) and len(x.items) > 1 for x in (a, b)):
            return self.apply("*", a, b)
        fits = a.is_matrix or a.kind != "column", b.is_matrix or b.kind != "row"
        if (
            not all(fits)
            or (a.is_matrix and b.is_matrix)
            or len(b.items) != len(vector(a.items[0]).items if a.is_matrix else a.items)
        ):
            raise Unknown("This product of matrices is not read. Write it out as sums.")
        if a.is_matrix:
            return Vector(tuple(self.product(row, b) for row in a.items), b.kind)
        if b.is_matrix:
            columns = (replace(x, kind="array") for x in self.transpose(b).items)
            return Vector(tuple(self.product(a, x) for x in columns), a.kind)
        return total([self.apply("*", *pair) for pair in zip(a.items, b.items, strict=True)])

    def apply(self, op: str, *args: Value) -> Value:
        a, b = known(args[0]), known(args[-1])
        if op == "transpose":
            return self.transpose(a)
        if op == "@":
            return self.product(a, b)
        if (
            op in ("==", "!=")
            and any(x is None or isinstance(x, str) for x in args)
            and not any(isinstance(x, Missing) for x in args)
        ):
            return ONE if (a == b) == (op == "==") else ZERO
        if op in ("right", "power"):
            if any(isinstance(x, Vector) and len(x.items) > 1 for x in args[op == "right" :]):
                raise Unknown("Matrices are not divided or raised here. Use `./` or `.^`.")
            op = "/" if op == "right" else "^"
        lists = [x for x in args if isinstance(x, Vector) and x.kind == "list"]
        is_array = any(isinstance(x, Vector | Grid) and x.kind == "array" for x in args)
        if self.language == PYTHON and lists and not is_array:
            if op == "+" and len(lists) == 2:
                return Vector(a.items + b.items, "list")
            raise Unknown("This is arithmetic on a list. Make it an array with `np.array`.")
        return self.each(lambda *numbers: _on_numbers(op, *numbers), *args)

"""MathML's operators, in terms of our own."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise

from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Number,
    add,
    call,
    divide,
    multiply,
    negate,
    number,
    operands,
    subtract,
)

# MathML's name for each operation that we have too.
SHARED = {
    **{name: name for name in "exp sin cos tan sinh cosh tanh abs floor not".split()},
    "log": "ln",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "ceil": "ceiling",
}
RELATIONS = {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}
UNDEFINED = call("/", ZERO, ZERO)
_TWO = number(2)
_LARGEST_FACTORIAL = 170
_LONGEST_CHAIN = 20


def _chain(op: str, empty: Expression, *args: Expression) -> Expression:
    """One shallow operation, since libSBML nests `a + b + c` as `(a + b) + c`."""
    flat = operands(op, *args)
    return Apply(op, tuple(flat)) if len(flat) > 1 else flat[0] if flat else empty


def is_condition(x: Expression) -> bool:
    return isinstance(x, Apply) and x.op in (*RELATIONS, "and", "or", "not")


def as_condition(x: Expression) -> Expression:
    """`x` as a condition. From Level 3 Version 2 on, any number but 0 is true."""
    return x if is_condition(x) else call("!=", x, ZERO)


def _logic(op: str, empty: Expression, *args: Expression) -> Expression:
    return _chain(op, empty, *map(as_condition, args))


def _relation(op: str, *args: Expression) -> Expression:
    return _chain("and", ONE, *(call(op, a, b) for a, b in pairwise(args)))


def _minus(a: Expression, b: Expression | None = None) -> Expression:
    return negate(a) if b is None else _chain("+", ZERO, a, negate(b))


def _times(*args: Expression) -> Expression:
    """A product, with the sign of `(-a)*b` in front as the model language has it."""
    if args and isinstance(args[0], Apply) and args[0].op == "neg":
        return negate(_chain("*", ONE, negate(args[0]), *args[1:]))
    return _chain("*", ONE, *args)


def _piecewise(*args: Expression) -> Expression:
    if len(args) > 2 * _LONGEST_CHAIN + 1:
        # Halved, so that a long table of pieces does not nest as deep as it is long.
        cut = len(args) // 4 * 2
        in_first_half = _logic("or", ZERO, *args[1:cut:2])
        return call("if", in_first_half, _piecewise(*args[: cut - 1]), _piecewise(*args[cut:]))
    result = args[-1] if len(args) % 2 else UNDEFINED
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = call("if", as_condition(condition), value, result)
    return result


def _root(degree: Expression, x: Expression) -> Expression:
    return call("sqrt", x) if degree == _TWO else call("^", x, divide(ONE, degree))


def _logarithm(base: Expression, x: Expression) -> Expression:
    return call("log10", x) if base == number(10) else divide(call("log", x), call("log", base))


def _quotient(a: Expression, b: Expression) -> Expression:
    ratio = divide(a, b)
    return call("if", call("<", ratio, ZERO), call("ceil", ratio), call("floor", ratio))


def _factorial(n: Expression) -> Expression:
    """A constant, or else a choice among the values that fit a float."""
    if isinstance(n, Number) and n.value in range(_LARGEST_FACTORIAL + 1):
        return number(math.factorial(int(n.value)))

    def between(low: int, high: int) -> Expression:
        if low == high:
            return call(
                "if", call("==", n, number(low)), number(1.0 * math.factorial(low)), UNDEFINED
            )
        middle = (low + high) // 2
        below = call("<=", n, number(middle))
        return call("if", below, between(low, middle), between(middle + 1, high))

    return between(0, _LARGEST_FACTORIAL)


def _arcsinh(x: Expression) -> Expression:
    def positive(y: Expression) -> Expression:
        return call("log", add(y, call("sqrt", add(call("^", y, _TWO), ONE))))

    # Below 0 the sum under the logarithm would cancel.
    return call("if", call("<", x, ZERO), negate(positive(negate(x))), positive(x))


def _arccosh(x: Expression) -> Expression:
    return call("log", add(x, call("sqrt", subtract(call("^", x, _TWO), ONE))))


def _arctanh(x: Expression) -> Expression:
    return divide(call("log", divide(add(ONE, x), subtract(ONE, x))), _TWO)


def _unary(op: str) -> Callable[[Expression], Expression]:
    return lambda x: call(op, x)


def _of_reciprocal(f: Callable[[Expression], Expression]) -> Callable[[Expression], Expression]:
    return lambda x: f(divide(ONE, x))


OPERATORS: dict[str, Callable[..., Expression]] = {
    **{theirs: _unary(ours) for ours, theirs in SHARED.items()},
    **{theirs: partial(_relation, ours) for ours, theirs in RELATIONS.items()},
    "plus": partial(_chain, "+", ZERO),
    "times": _times,
    "minus": _minus,
    "divide": lambda a, b: call("/", a, b),
    "power": lambda a, b: call("^", a, b),
    "root": _root,
    "log": _logarithm,
    "min": lambda first, *rest: _chain("min", first, first, *rest),
    "max": lambda first, *rest: _chain("max", first, first, *rest),
    "quotient": _quotient,
    "rem": lambda a, b: subtract(a, multiply(b, _quotient(a, b))),
    "factorial": _factorial,
    "piecewise": _piecewise,
    "and": partial(_logic, "and", ONE),
    "or": partial(_logic, "or", ZERO),
    "xor": lambda *args: reduce(partial(call, "!="), map(as_condition, args)) if args else ZERO,
    "implies": lambda a, b: call("or", call("not", as_condition(a)), as_condition(b)),
    "sec": lambda x: divide(ONE, call("cos", x)),
    "csc": lambda x: divide(ONE, call("sin", x)),
    "cot": lambda x: divide(call("cos", x), call("sin", x)),
    "sech": lambda x: divide(ONE, call("cosh", x)),
    "csch": lambda x: divide(ONE, call("sinh", x)),
    "coth": lambda x: divide(ONE, call("tanh", x)),
    "arcsec": _of_reciprocal(_unary("acos")),
    "arccsc": _of_reciprocal(_unary("asin")),
    "arccot": _of_reciprocal(_unary("atan")),
    "arcsinh": _arcsinh,
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "arcsech": _of_reciprocal(_arccosh),
    "arccsch": _of_reciprocal(_arcsinh),
    "arccoth": _of_reciprocal(_arctanh),
}

"""Substitution and derivatives that keep shared parts shared, and drop what is plainly zero."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import numpy as np

from cinchona._model.evaluate import OPERATIONS, to_float
from cinchona._model.expression import (
    COMPARISONS,
    LOGIC,
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    fold_all,
    multiply,
    negate,
    number,
    subtract,
)
from cinchona._model.functions import FUNCTIONS


def written_size(*roots: Expression) -> int:
    """How many names and numbers the expressions have when written out."""
    return sum(fold_all(roots, lambda _, sizes: sum(sizes) or 1))


def simplified(op: str, args: Sequence[Expression]) -> Expression:
    """An operation, without its zeros and ones. 0/x counts as 0."""
    match op:
        case "+":
            return add(*args)
        case "*":
            return multiply(*args)
        case "neg":
            return negate(args[0])
        case "/":
            return ZERO if args[0] == ZERO != args[1] else divide(*args)
        case "^" if args[1] == ONE:
            return args[0]
        case "if" if isinstance(args[0], Number):
            return args[1] if args[0].value else args[2]
        case "if" if args[1] == ZERO == args[2]:
            return ZERO
    numbers = [to_float(arg.value) for arg in args if isinstance(arg, Number)]
    if args and len(numbers) == len(args):
        with np.errstate(all="ignore"):
            value = float(OPERATIONS[op](*numbers))
        if math.isfinite(value) and value.is_integer() and abs(value) < 2**53:
            return number(int(value))
    return Apply(op, tuple(args))


def substitute_all(
    roots: Sequence[Expression], values: Mapping[str, Expression]
) -> list[Expression]:
    """Replace names, all at once, and simplify each operation that this changes."""

    def visit(node: Expression, args: list[Expression]) -> Expression:
        if isinstance(node, Name):
            return values.get(node.name, node)
        if not isinstance(node, Apply) or all(a is b for a, b in zip(args, node.args, strict=True)):
            return node
        return simplified(node.op, args)

    return fold_all(roots, visit)


def _power_slopes(base: Expression, exponent: Expression, node: Apply) -> list[Expression]:
    less = Number(exponent.value - 1) if isinstance(exponent, Number) else subtract(exponent, ONE)
    # x^p*log(x) tends to 0 with x.
    by_exponent = call("if", base, multiply(node, call("log", base)), ZERO)
    return [multiply(exponent, simplified("^", [base, less])), by_exponent]


def _slopes(node: Apply) -> Sequence[Expression]:
    """The partial derivative by each argument. A jump counts as flat."""
    args = node.args
    match node.op:
        case "+":
            return [ONE] * len(args)
        case "*":
            return [multiply(*args[:i], *args[i + 1 :]) for i in range(len(args))]
        case "^":
            return _power_slopes(args[0], args[1], node)
        case "abs":
            return [call("if", call(">=", args[0], ZERO), ONE, Number(Fraction(-1)))]
        case "mod":
            return [ONE, negate(call("floor", divide(*args)))]
        case op if op in FUNCTIONS:
            return [FUNCTIONS[op].derivative(args[0])]
        case op if op in (*COMPARISONS, *LOGIC, "floor", "ceil"):
            return [ZERO] * len(args)
    raise NotImplementedError(f"There is no rule for the derivative of `{node.op}`.")


def _chosen(node: Apply, parts: Sequence[Expression]) -> Expression:
    """The derivative of `min` or `max`.

    At a tie it is the least or greatest slope, as seen from above: compartments leave 0 upwards.
    """
    beats = "<" if node.op == "min" else ">"
    best, slope = node.args[0], parts[0]
    for arg, part in zip(node.args[1:], parts[1:], strict=True):
        tied = call("if", call("==", arg, best), call(node.op, part, slope), slope)
        slope = call("if", call(beats, arg, best), part, tied)
        best = call(node.op, best, arg)
    return slope


def _gradient(node: Apply, args: list[dict[str, Expression]]) -> dict[str, Expression]:
    names = list(dict.fromkeys(name for arg in args for name in arg))
    if node.op == "neg":
        return {name: negate(part) for name, part in args[0].items()}
    if node.op == "if":
        return {
            x: simplified("if", [node.args[0], *(arg.get(x, ZERO) for arg in args[1:])])
            for x in names
        }
    if node.op in ("min", "max"):
        return {x: _chosen(node, [arg.get(x, ZERO) for arg in args]) for x in names}
    if node.op == "/":
        top, bottom = args
        tops = {x: subtract(top.get(x, ZERO), multiply(node, bottom.get(x, ZERO))) for x in names}
        return {x: divide(part, node.args[1]) for x, part in tops.items()}
    terms: dict[str, list[Expression]] = {name: [] for name in names}
    for slope, arg in zip(_slopes(node), args, strict=True):
        for name, part in arg.items():
            terms[name].append(multiply(slope, part))
    return {name: add(*parts) for name, parts in terms.items()}


def gradients(
    roots: Sequence[Expression],
    names: Collection[str],
    through: Mapping[str, dict[str, Expression]] | None = None,
) -> list[dict[str, Expression]]:
    """For each expression, its derivatives by those of `names` that it depends on.

    `through` has the derivatives of other names, for the chain rule.
    """
    wanted = set(names)

    def visit(node: Expression, args: list[dict[str, Expression]]) -> dict[str, Expression]:
        if isinstance(node, Name):
            return {node.name: ONE} if node.name in wanted else (through or {}).get(node.name, {})
        if not isinstance(node, Apply) or not any(args):
            return {}
        return {name: part for name, part in _gradient(node, args).items() if part != ZERO}

    return fold_all(roots, visit)

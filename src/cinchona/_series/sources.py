"""Each equation as its source, the terms free of compartments, plus the rest."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    ZERO,
    Apply,
    Expression,
    Name,
    add,
    call,
    divide,
    fold,
    multiply,
    names_in,
    negate,
    subtract,
)
from cinchona._model.model import Model


class _Parts(NamedTuple):
    source: Expression
    rest: Expression
    whole: Expression


def _product(a: _Parts, b: _Parts) -> _Parts:
    rest = add(multiply(a.source, b.rest), multiply(a.rest, b.whole))
    return _Parts(multiply(a.source, b.source), rest, multiply(a.whole, b.whole))


def _multiplied_out(node: Apply, args: list[_Parts]) -> tuple[Expression, Expression]:
    """The source and rest of an operation that has a compartment in it."""
    a, b = args[0], args[-1]
    match node.op:
        case "+":
            return add(*(x.source for x in args)), add(*(x.rest for x in args))
        case "neg":
            return negate(a.source), negate(a.rest)
        case "*":
            return reduce(_product, args)[:2]
        case "/" if b.rest == ZERO and a.source != ZERO:
            return divide(a.source, b.whole), divide(a.rest, b.whole)
        case "^" if a.source != ZERO and _is_counting_number(b.whole):
            source = call("^", a.source, b.whole)
            return source, subtract(node, source)
    return ZERO, node


def _is_counting_number(x: Expression) -> bool:
    return not names_in(x) and evaluate(x, {}) > 0 and evaluate(x, {}) % 1 == 0


def split_sources(model: Model) -> tuple[list[Expression], list[Expression]]:
    """Brackets are multiplied out, so `mu*(N0 - S)` has the source `mu*N0`.

    A function, a switch or a denominator with a compartment in it is never looked into.
    """
    known = {name: _Parts(ZERO, Name(name), Name(name)) for name in model.compartments}

    def parts(source: Expression, rest: Expression, whole: Expression) -> _Parts:
        if rest == ZERO:
            return _Parts(whole, ZERO, whole)
        return _Parts(source, whole if source == ZERO else rest, whole)

    def visit(node: Expression, args: list[_Parts]) -> _Parts:
        if isinstance(node, Name) and node.name in known:
            return known[node.name]
        if not isinstance(node, Apply) or all(arg.rest == ZERO for arg in args):
            return _Parts(node, ZERO, node)
        return parts(*_multiplied_out(node, args), node)

    for name, value in model.named.items():
        known[name] = parts(*fold(value, visit)[:2], Name(name))
    split = [fold(rate, visit) for rate in model.equations.values()]
    return [x.source for x in split], [x.rest for x in split]

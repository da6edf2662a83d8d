"""libSBML's formulas as our expressions, with function definitions written out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import libsbml

from cinchona._formats.sbml.document import unsupported
from cinchona._formats.sbml.names import Names
from cinchona._formats.sbml.operators import OPERATORS, UNDEFINED
from cinchona._language.limits import MAX_DEPTH
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ONE,
    PI,
    TIME,
    ZERO,
    Apply,
    CircularError,
    Expression,
    Name,
    call,
    fold,
    needed,
    negate,
    number,
    rewrite,
    substitute,
)

MAX_FORMULA = 20_000

# How COPASI marks a function that stands for `rateOf` before Level 3 Version 2.
_DERIVATIVE = "en.wikipedia.org/wiki/Derivative"
_CONSTANTS: dict[int, Expression] = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: number(6.02214179e23),  # as SBML Level 3 fixes it
    libsbml.AST_CONSTANT_E: call("exp", ONE),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}
_OPERATOR_OF = {
    getattr(libsbml, constant): OPERATORS[name]
    for name in OPERATORS
    for group in ("", "FUNCTION_", "LOGICAL_", "RELATIONAL_")
    if hasattr(libsbml, constant := f"AST_{group}{name.upper()}")
}


def literal(value: float | Fraction, where: str) -> Expression:
    """A number as the model language reads it, where a sign is an operation."""
    if math.isinf(value):
        raise unsupported("infinite values", where)
    if math.isnan(value):
        return UNDEFINED
    return negate(number(-value)) if value < 0 else number(value)


def within_limit(formula: Expression, where: str) -> Expression:
    if fold(formula, lambda _, depths: 1 + max(depths, default=0)) > MAX_DEPTH:
        raise ModelError(f"Written out, {where} is nested more than {MAX_DEPTH} deep. Split it.")
    if fold(formula, lambda _, sizes: 1 + sum(sizes)) > MAX_FORMULA:
        raise ModelError(f"Written out, {where} has more than {MAX_FORMULA:,} parts. Split it.")
    return formula


def _in_post_order(root: Any) -> list[Any]:
    order, stack = [], [root]
    while stack:
        order.append(node := stack.pop())
        stack.extend(map(node.getChild, range(node.getNumChildren())))
    return order[::-1]


def _number(node: Any, where: str) -> Expression:
    value = node.getValue()
    if value and math.isfinite(value) and node.getType() == libsbml.AST_RATIONAL:
        value = Fraction(node.getNumerator(), node.getDenominator())
    elif value and math.isfinite(value) and node.getType() == libsbml.AST_REAL_E:
        value = number(node.getMantissa()).value * Fraction(10) ** node.getExponent()
    return literal(value, where)


class Formulas:
    """Reads the formulas of one model."""

    def __init__(self, model: Any, names: Names) -> None:
        self._names = names
        self._scope = {key: Name(name) for key, name in names.of.items()}
        self._definitions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._bodies: dict[str, Expression] = {}
        # For each name under `rateOf`, the name that stands for its rate.
        self.rates: dict[str, str] = {}

    def read(self, root: Any, where: str, local: Mapping[str, Name] | None = None) -> Expression:
        """`local` holds a reaction's own parameters, which hide the model's."""
        try:
            self._prepare(root)
        except CircularError as error:
            raise ModelError(f"The function definitions call each other: {error}.") from None
        formula = self._convert(root, where, {**self._scope, **local} if local else self._scope)
        return rewrite(formula, lambda node: self._name_rate(node, where))

    def _calls(self, root: Any) -> list[str]:
        nodes = _in_post_order(root) if root is not None else []
        return [node.getName() for node in nodes if node.getType() == libsbml.AST_FUNCTION]

    def _prepare(self, root: Any) -> None:
        """Convert the functions that a formula needs, each after those that it calls."""
        graph: dict[str, Expression] = {}
        pending = self._calls(root)
        while pending:
            name = pending.pop()
            if name in self._definitions and name not in graph and name not in self._bodies:
                calls = self._calls(self._definitions[name].getBody())
                graph[name] = call("+", *map(Name, calls))
                pending.extend(calls)
        for name in needed(graph, map(Name, graph)):
            self._bodies[name] = self._body(self._definitions[name])

    def _body(self, function: Any) -> Expression:
        where = f"function `{function.getId()}`"
        if _DERIVATIVE in function.getAnnotationString():
            return call("rateOf", Name("#0"))
        if "sbml.org/annotations/distribution" in function.getAnnotationString():
            raise unsupported("random distributions", where)
        if function.getBody() is None:
            raise ModelError(f"The {where} is used, but has no formula.")
        count = function.getNumArguments()
        scope = {function.getArgument(i).getName(): Name(f"#{i}") for i in range(count)}
        return self._convert(function.getBody(), where, scope)

    def _convert(self, root: Any, where: str, scope: Mapping[str, Name]) -> Expression:
        done: list[Expression] = []
        for node in _in_post_order(root):
            first = len(done) - node.getNumChildren()
            done[first:] = [self._node(node, done[first:], where, scope)]
        return within_limit(done[0], where)

    def _node(
        self, node: Any, args: list[Expression], where: str, scope: Mapping[str, Name]
    ) -> Expression:
        kind = node.getType()
        if node.isNumber():
            return _number(node, where)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_CONSTANT_PI:
            return call("acos", negate(ONE)) if "pi" in self._names.taken else PI
        if kind == libsbml.AST_NAME:
            if node.getName() not in scope:
                raise ModelError(f"`{node.getName()}` is used in {where}, but is not defined.")
            return scope[node.getName()]
        if kind == libsbml.AST_FUNCTION:
            return self._expand(node.getName(), args, where)
        if kind == libsbml.AST_FUNCTION_DELAY and len(args) == 2:
            return call("delay", *args)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            return call("rateOf", *args)
        label = node.getName() or node.getOperatorName() or "this formula"
        if kind not in _OPERATOR_OF:
            raise unsupported(f"the MathML `{label}`", where)
        try:
            return _OPERATOR_OF[kind](*args)
        except TypeError:
            raise ModelError(f"`{label}` has the wrong number of arguments in {where}.") from None

    def _expand(self, name: str, args: list[Expression], where: str) -> Expression:
        if name not in self._bodies:
            raise ModelError(f"The function `{name}` is used in {where}, but is not defined.")
        if len(args) != self._definitions[name].getNumArguments():
            raise ModelError(f"`{name}` has the wrong number of arguments in {where}.")
        given = {f"#{i}": arg for i, arg in enumerate(args)}
        return within_limit(substitute(self._bodies[name], given), where)

    def _name_rate(self, node: Expression, where: str) -> Expression:
        if not (isinstance(node, Apply) and node.op == "rateOf"):
            return node
        match node.args:
            case [Name(name)] if name != "t":
                if name not in self.rates:
                    self.rates[name] = self._names.fresh(f"{name}_rate", f"rate of {name}")
                return Name(self.rates[name])
        raise unsupported("`rateOf` on anything but one name", where)

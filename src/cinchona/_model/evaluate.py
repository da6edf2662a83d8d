"""The value of an expression, over floats or whole arrays."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Lookup, Name, Number, fold
from cinchona._model.functions import FUNCTIONS
from cinchona._model.text import to_text


def _chained(combine: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: reduce(combine, args)


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": _chained(operator.add),
    "*": _chained(operator.mul),
    "neg": operator.neg,
    "/": np.divide,
    "^": np.float_power,
    "pi": lambda: math.pi,
    "<": _as_number(operator.lt),
    "<=": _as_number(operator.le),
    ">": _as_number(operator.gt),
    ">=": _as_number(operator.ge),
    "==": _as_number(operator.eq),
    "!=": _as_number(operator.ne),
    "and": _as_number(_chained(np.logical_and)),
    "or": _as_number(_chained(np.logical_or)),
    "not": _as_number(np.logical_not),
    "if": lambda condition, a, b: np.asarray(np.where(condition != 0, a, b))[()],
    "abs": np.abs,
    "min": _chained(np.minimum),
    "max": _chained(np.maximum),
    "floor": np.floor,
    "ceil": np.ceil,
    "mod": lambda a, b: a - b * np.floor(np.divide(a, b)),
    **{name: function.numeric for name, function in FUNCTIONS.items()},
}


def to_float(value: Fraction) -> float:
    """The nearest float, or an infinity beyond the largest."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _look_up(table: Lookup, t: Any) -> Any:
    if not table.step:
        return np.interp(t, table.times, table.values, left=np.nan, right=np.nan)
    row = np.searchsorted(table.times, t, side="right") - 1
    inside = (row >= 0) & (t <= table.times[-1])
    return np.where(inside, np.asarray(table.values)[row], np.nan)[()]


def _delayed(node: Expression, values: Mapping[str, Any]) -> Any:
    """A solution has each delayed value under its text, beside the compartments."""
    if (text := to_text(node)) not in values:
        raise ModelError(f"This takes no delayed value, and needs `{text}`. `solve` can show it.")
    return values[text]


def evaluate(root: Expression, values: Mapping[str, Any]) -> Any:
    """Compute `root` from a value for each name in it. What is undefined is NaN or infinite."""
    if isinstance(root, Number):
        return to_float(root.value)
    if isinstance(root, Name):
        return values[root.name]

    def visit(node: Expression, args: list[Any]) -> Any:
        if isinstance(node, Number):
            return to_float(node.value)
        if isinstance(node, Name):
            return values[node.name]
        if isinstance(node, Lookup):
            return _look_up(node, values["t"])
        if node.op == "delay":
            return _delayed(node, values)
        return OPERATIONS[node.op](*args)

    with np.errstate(all="ignore"):
        return fold(root, visit)

"""The smooth functions. An entry here is all that any method needs to know of one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._model.expression import (
    ONE,
    Expression,
    add,
    call,
    divide,
    multiply,
    negate,
    number,
    subtract,
)


@dataclass(frozen=True)
class Function:
    """A function of one argument, which goes by the same name in the C library."""

    numeric: Callable[[Any], Any]
    derivative: Callable[[Expression], Expression]


def _square(x: Expression) -> Expression:
    return call("^", x, number(2))


def _arc_slope(x: Expression) -> Expression:
    return divide(ONE, call("sqrt", subtract(ONE, _square(x))))


FUNCTIONS = {
    "exp": Function(np.exp, lambda x: call("exp", x)),
    "log": Function(np.log, lambda x: divide(ONE, x)),
    "log10": Function(np.log10, lambda x: divide(ONE, multiply(call("log", number(10)), x))),
    "sqrt": Function(np.sqrt, lambda x: divide(ONE, multiply(number(2), call("sqrt", x)))),
    "sin": Function(np.sin, lambda x: call("cos", x)),
    "cos": Function(np.cos, lambda x: negate(call("sin", x))),
    "tan": Function(np.tan, lambda x: add(ONE, _square(call("tan", x)))),
    "sinh": Function(np.sinh, lambda x: call("cosh", x)),
    "cosh": Function(np.cosh, lambda x: call("sinh", x)),
    "tanh": Function(np.tanh, lambda x: subtract(ONE, _square(call("tanh", x)))),
    "asin": Function(np.arcsin, _arc_slope),
    "acos": Function(np.arccos, lambda x: negate(_arc_slope(x))),
    "atan": Function(np.arctan, lambda x: divide(ONE, add(ONE, _square(x)))),
}

"""The value of expressions that are 0/0 where some compartments are empty."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from cinchona._model.evaluate import OPERATIONS
from cinchona._model.functions import FUNCTIONS

_DIGITS = 200


@cache
def precise() -> tuple[Any, Mapping[str, Callable[..., Any]]]:
    """An mpmath context with enough digits to lose most to cancellation, and its operations."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = _DIGITS
    operations = {
        **OPERATIONS,
        **{name: getattr(context, name) for name in FUNCTIONS},
        "/": lambda a, b: a / b if b else context.nan,
        "^": operator.pow,
        "if": lambda condition, a, b: a if condition else b,
        "abs": abs,
        "min": min,
        "max": max,
        "floor": context.floor,
        "ceil": context.ceil,
        "mod": context.fmod,
    }
    return context, operations


def approaches(count: int) -> list[list[Any]]:
    """Two points very near 0, in different directions and at different distances."""
    ten = precise()[0].mpf(10)
    return [
        [ten**-40 * (1 + i / 7) for i in range(count)],
        [ten**-45 / (1 + i / 3) for i in range(count)],
    ]


def agreed(first: Any, second: Any) -> float:
    """The limit, if both approaches give it. Otherwise NaN."""
    if first.imag or second.imag:
        return math.nan
    a, b = float(first), float(second)
    if math.isclose(a, b, rel_tol=1e-14):
        return b
    return 0.0 if abs(b) <= 1e-2 * abs(a) < 1e-15 else math.nan

"""Floats, and decimals of any precision."""

from __future__ import annotations

import decimal
import math
import operator
import random
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from cinchona._model.evaluate import OPERATIONS, to_float
from cinchona._model.functions import FUNCTIONS
from cinchona._series.algebra.base import Algebra

_LARGEST_GAMMA = 170


class _Rounded(Algebra):
    # A difference smaller than this, relative to its parts, is rounding.
    noise: Any

    sum = staticmethod(sum)  # type: ignore[assignment]

    def difference(self, a: Any, b: Any) -> Any:
        return a - b if abs(a - b) > self.noise * abs(a) else self.index(0)


class Floats(_Rounded):
    """What is undefined or too large is NaN or infinite. `work` counts multiplications."""

    noise = 1e-13

    def __init__(self) -> None:
        self.work = 0

    def number(self, value: Fraction) -> float:
        return to_float(value)

    def index(self, j: int) -> float:
        return float(j)

    def apply(self, op: str, args: Sequence[float]) -> float:
        if op == "+":
            return args[0] + args[1]
        if op == "*":
            return args[0] * args[1]
        with np.errstate(all="ignore"):
            return float(OPERATIONS[op](*args))

    def over(self, value: float, divisor: float) -> float:
        return value / divisor if divisor else self.apply("/", [value, divisor])

    def total(self, first: int, last: int, term: Callable[[int], Any], start: Any = None) -> Any:
        self.work += last - first + 1
        return sum(map(term, range(first, last + 1)), start or 0.0)

    def gamma_ratio(self, a: float, b: float) -> float:
        if b < _LARGEST_GAMMA:
            return self.over(math.gamma(a), math.gamma(b))
        return math.exp(math.lgamma(a) - math.lgamma(b))

    def convolve(self, a: Sequence[float], b: Sequence[float], size: int) -> list[float]:
        self.work += min(len(a) * len(b), size * size // 2)
        return np.convolve(a, b)[:size].tolist()


class PerturbedFloats(Floats):
    """Floats that round otherwise, so that a second run shows how much rounding matters."""

    def __init__(self) -> None:
        super().__init__()
        self._random = random.Random(0)

    def number(self, value: Fraction) -> float:
        nearest = to_float(value)
        if nearest == value:
            return nearest
        return math.nextafter(nearest, math.inf if value > nearest else -math.inf)

    def over(self, value: float, divisor: float) -> float:
        quotient = super().over(value, divisor)
        return (
            quotient + math.ulp(quotient) * self._random.choice((-1, 1)) if quotient else quotient
        )


_ZERO = Decimal(0)


def _floor(x: Decimal) -> Decimal:
    return x.to_integral_value(decimal.ROUND_FLOOR)


_DECIMAL: dict[str, Callable[..., Decimal]] = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "^": lambda a, b: a**b if b else Decimal(1),
    "if": lambda test, a, b: a if test else b,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "mod": lambda a, b: a - b * _floor(a / b),
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "log10": Decimal.log10,
    "sqrt": Decimal.sqrt,
}


class Decimals(_Rounded):
    """So many significant `digits`. Use it inside `decimal.localcontext(m.context)`."""

    def __init__(self, digits: int) -> None:
        self.context = decimal.Context(digits, traps=[])
        self.noise = Decimal(f"1e-{3 * digits // 4}")

    def number(self, value: Fraction) -> Decimal:
        return Decimal(value.numerator) / value.denominator

    def index(self, j: int) -> Decimal:
        return Decimal(j)

    def total(self, first: int, last: int, term: Callable[[int], Any], start: Any = None) -> Any:
        return sum(map(term, range(first, last + 1)), start or _ZERO)

    def over(self, value: Decimal, divisor: Decimal) -> Decimal:
        return value / divisor

    def apply(self, op: str, args: Sequence[Decimal]) -> Decimal:
        if op in _DECIMAL:
            return _DECIMAL[op](*args)
        rough = OPERATIONS[op](*map(float, args))
        if op not in (*FUNCTIONS, "pi") or not np.isfinite(rough):
            return Decimal(float(rough))
        return self._by_mpmath(op, *args)

    def gamma_ratio(self, a: Decimal, b: Decimal) -> Decimal:
        return self._by_mpmath("gamma", a) / self._by_mpmath("gamma", b)

    @cached_property
    def _mpmath(self) -> Any:
        import mpmath

        # A context of its own, since mpmath's global precision is shared between threads.
        mp = mpmath.mp.clone()
        mp.dps = self.context.prec + 5
        return mp

    def _by_mpmath(self, name: str, *args: Decimal) -> Decimal:
        mp = self._mpmath
        return +Decimal(str(getattr(mp, name)(*(mp.mpf(str(arg)) for arg in args))))

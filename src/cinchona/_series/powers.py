"""Series for fractional orders: in powers of t^p, where the fractional integral has one rule,

    I^α t^s = Γ(s + 1)/Γ(s + α + 1) t^(s + α).

With one order, p is that order. Otherwise, or if the rates use t, p is the largest number of which
every order (and 1) is a whole multiple (Arikoglu and Ozkol, 2007).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name, number
from cinchona._model.model import Model
from cinchona._model.orders import (
    CAPUTO,
    CAPUTO_FABRIZIO,
    IntegralForm,
    integral_form,
    order_expressions,
    orders_of,
)
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import Polynomial

LONGEST_LAG = 100


@dataclass(frozen=True)
class Powers:
    """Coefficient k belongs to t^(k·`power`). A compartment's integral raises k by its lag.

    `clock` is the k of t itself, or 0 if the rates do not use t. `names` has the parameter that
    each order is, where the series has the same shape for all its values.
    """

    derivative: str
    orders: tuple[Fraction, ...]
    power: Fraction
    lags: tuple[int, ...]
    clock: int
    names: tuple[str | None, ...]

    @property
    def is_plain(self) -> bool:
        """Whether it is the textbook case: Caputo's derivative, in powers of t^α."""
        return self.derivative == CAPUTO and max(self.lags) == 1

    def written(self, symbolic: bool) -> Expression:
        name = self.names[0] if symbolic and self.derivative != CAPUTO_FABRIZIO else None
        return Name(name) if name else number(self.power)


def _exact(value: float) -> Fraction:
    simple = Fraction(value).limit_denominator(1000)
    return simple if math.isclose(simple, value, rel_tol=4e-16) else number(value).value


def powers_of(model: Model, uses_time: bool) -> Powers:
    orders, written = tuple(map(_exact, orders_of(model).tolist())), order_expressions(model)
    steps = [Fraction(integral_form(model.derivative, x).order) for x in orders]
    every = [*steps, *[Fraction(1)] * uses_time]
    below = math.lcm(*(x.denominator for x in every))
    power = Fraction(math.gcd(*(int(x * below) for x in every)), below)
    if max(every) / power > LONGEST_LAG:
        what = "its orders and 1, since the rates use t," if uses_time else "its orders"
        raise ModelError(
            f"This model's series is in powers of t^{float(power):.3g}, since {what} have no "
            "larger common divisor. That is too many terms: round each order to two decimals."
        )
    keeps = model.derivative == CAPUTO_FABRIZIO or (len(set(written)) == 1 and not uses_time)
    names = tuple(
        x.name if keeps and isinstance(x, Name) and x.name in model.parameters else None
        for x in written
    )
    lags = tuple(int(x / power) for x in steps)
    return Powers(model.derivative, orders, power, lags, int(uses_time / power), names)


class Integrals:
    """Each compartment's integral in one arithmetic. `symbol` makes the orders that have names."""

    def __init__(self, powers: Powers, m: Algebra, symbol: Callable[[str], Any] | None) -> None:
        self.powers, self._m = powers, m
        values = [
            symbol(name) if symbol and name else m.number(x)
            for name, x in zip(powers.names, powers.orders, strict=True)
        ]
        self._forms: Sequence[IntegralForm] = [integral_form(powers.derivative, x) for x in values]
        is_named = isinstance(powers.written(symbol is not None), Name)
        self._power = values[0] if is_named else m.number(powers.power)
        self._factors: dict[tuple[int, int], Any] = {}

    def factor(self, index: int, k: int) -> Any:
        """What a compartment's fractional integral multiplies coefficient k by."""
        lag = self.powers.lags[index]
        if (k, lag) not in self._factors:
            above, below = (j * self._power + 1 for j in (k, k + lag))
            self._factors[k, lag] = self._m.gamma_ratio(above, below)
        return self._factors[k, lag]

    def __call__(self, index: int, rate: Polynomial) -> Polynomial:
        raised = [
            c and c * self.factor(index, k) for k, c in enumerate(rate.coefficients, rate.low)
        ]
        integral = Polynomial(rate.ring, raised, rate.low + self.powers.lags[index], rate.cut)
        instant, weight, _ = self._forms[index]
        return rate.scaled(instant) + integral.scaled(weight) if instant else integral

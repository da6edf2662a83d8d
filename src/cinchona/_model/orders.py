"""The values of a model's fractional orders, and the integral equation that they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cinchona._model.errors import ModelError
from cinchona._model.expression import ONE, Expression
from cinchona._model.model import DERIVATIVES, Model
from cinchona._model.text import to_text

CAPUTO, CAPUTO_FABRIZIO, _ = DERIVATIVES


def order_expressions(model: Model) -> list[Expression]:
    return [model.orders.get(name, ONE) for name in model.compartments]


def order_fault(model: Model, orders: NDArray[np.float64]) -> str:
    """What is wrong with one run's orders, if anything."""
    for written, value in zip(order_expressions(model), orders.tolist(), strict=True):
        if not 0 < value <= 1:
            return (
                f"An order must be above 0 and at most 1, and `{to_text(written)}` is {value:.10g}."
            )
    return ""


def orders_at(model: Model, varied: Mapping[str, Any]) -> NDArray[np.float64]:
    """orders[run, compartment], unchecked."""
    count = max(map(np.size, varied.values()), default=1)
    found = model.evaluate(order_expressions(model), varied)
    return np.array([x + np.zeros(count) for x in found]).T


def orders_of(model: Model) -> NDArray[np.float64]:
    """Each compartment's order. One outside (0, 1] is an error."""
    if "orders" not in model.memo:
        orders = np.array(model.evaluate(order_expressions(model)), dtype=float)
        if fault := order_fault(model, orders):
            raise ModelError(fault)
        model.memo["orders"] = orders
    return model.memo["orders"]


def ordinary(model: Model) -> Model:
    """The model with the same rates at order 1."""
    if not model.orders:
        return model
    if model.delays:
        raise ModelError("A model with both delays and fractional orders is not supported.")
    if "ordinary" not in model.memo:
        cache = model.compiled.setdefault("ordinary", {})
        model.memo["ordinary"] = replace(model, orders={}).sharing_code(cache)
    return model.memo["ordinary"]


def is_fractional(model: Model) -> bool:
    """Whether some order is below 1 at the present values."""
    return bool(model.orders) and bool((orders_of(model) < 1).any())


class IntegralForm(NamedTuple):
    """x(t) = x(0) + `instant` f(t, x) + `weight` I f, where I is the integral of this `order`."""

    instant: Any
    weight: Any
    order: Any


def integral_form(derivative: str, order: Any, one: Any = 1) -> IntegralForm:
    """For an order in any arithmetic. The non-singular kernels have normalisation 1."""
    zero = 0 * order
    if derivative == CAPUTO:
        return IntegralForm(zero, zero + one, order)
    return IntegralForm(one - order, order, zero + one if derivative == CAPUTO_FABRIZIO else order)

"""When the bifurcation diagram at order 1 is also that at a model's own orders."""

from __future__ import annotations

from collections.abc import Iterable

from cinchona._analysis.structure.program import Array
from cinchona._model.errors import ModelError
from cinchona._model.expression import names_in, needed
from cinchona._model.model import Model
from cinchona._model.orders import CAPUTO, is_fractional, order_expressions, orders_of

_INSTEAD = "`cinchona analyze` gives the stability at one value, and the order at which it is lost."


def require_same_diagram(model: Model, varied: str, spectra: Iterable[Array]) -> None:
    """Equilibria never depend on the orders, nor does stability while no complex eigenvalue has
    crossed the imaginary axis, for Caputo's derivative of one order.
    """
    if not model.orders:
        return
    orders = order_expressions(model)
    if varied in names_in(*orders, *(model.named[x] for x in needed(model.named, orders))):
        raise ModelError(f"`bifurcation` cannot vary a fractional order. {_INSTEAD}")
    if not is_fractional(model):
        return
    if model.derivative != CAPUTO or len(set(orders_of(model).tolist())) > 1:
        raise ModelError(
            "With fractional orders, `bifurcation` needs Caputo's derivative of one order. "
            + _INSTEAD
        )
    if any(((values.imag != 0) & (values.real > 0)).any() for values in spectra):
        raise ModelError(
            "`bifurcation` does not take this model with fractional orders: in this range it has "
            f"growing oscillations at order 1, and their onset moves with the order. {_INSTEAD}"
        )

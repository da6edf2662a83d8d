"""What a fractional order changes in a bifurcation diagram: only the stability of oscillations."""

from __future__ import annotations

import numpy as np

from cinchona._analysis.fractional.criterion import transformed
from cinchona._analysis.structure.program import Array
from cinchona._language.vary import Varied
from cinchona._model.errors import ModelError
from cinchona._model.expression import names_in, needed
from cinchona._model.model import Model
from cinchona._model.orders import (
    IntegralForm,
    integral_form,
    order_expressions,
    orders_at,
    orders_of,
)


class Order:
    """The one order of a model's equations, which may be the parameter that moves."""

    def __init__(self, model: Model, varied: Varied) -> None:
        self._model, self._name = model, varied.name
        orders = order_expressions(model)
        named = (model.named[x] for x in needed(model.named, orders))
        self.moves = varied.name in names_in(*orders, *named)
        for end in (varied.low, varied.high):
            if np.ptp(orders_of(model.set({varied.name: end}) if self.moves else model)):
                raise ModelError(
                    "`bifurcation` does not take a model with fractional orders that differ. "
                    "`cinchona analyze` gives the stability at one set of values."
                )

    def form(self, value: float) -> IntegralForm:
        """At this value of the parameter."""
        model = self._model
        orders = orders_at(model, {self._name: value})[0] if self.moves else orders_of(model)
        return integral_form(model.derivative, orders[0])


def turned(eigenvalues: Array, form: IntegralForm) -> Array:
    """Each eigenvalue turned about 0, so that Matignon's boundary falls on the imaginary axis.

    Real ones stay as they are, so folds and thresholds are found as at order 1.
    """
    angles = np.abs(np.angle(transformed(eigenvalues, form)))
    angles = np.interp(angles, [0, form.order * np.pi / 2, np.pi], [0, np.pi / 2, np.pi])
    moved = np.abs(eigenvalues) * np.exp(1j * np.copysign(angles, eigenvalues.imag))
    return np.where(eigenvalues.imag == 0, eigenvalues, moved)


def frequency(eigenvalue: complex, form: IntegralForm) -> float:
    """That of the oscillation which neither grows nor dies, for an eigenvalue on the boundary."""
    return float(np.abs(transformed(eigenvalue, form)) ** (1 / form.order))

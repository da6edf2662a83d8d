"""What fractional orders do that a reader may not expect."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._model.caution import Caution, Kind
from cinchona._model.expression import initial
from cinchona._model.flows import transfers_of
from cinchona._model.model import Model
from cinchona._model.orders import orders_of
from cinchona._solvers.fractional.march import Course


def _jumps(before: Floats, after: Floats) -> Floats:
    size = np.maximum(np.abs(before), np.abs(after))
    return np.where(np.abs(after - before) > 1e-12 * size, np.abs(after - before), 0)


def jump_warning(model: Model, after: Floats) -> Caution | None:
    before = np.array(list(model.initial_values.values()))
    if not (jumps := _jumps(before, after)).any():
        return None
    i = int(jumps.argmax())
    return Caution(
        Kind.ASSUMPTION,
        f"The solution jumps at t = 0, and the output there is the value after the jump: "
        f"`{model.compartments[i]}` goes from {before[i]:.6g} to {after[i]:.6g}. The "
        f"{model.derivative.title()} derivative of any continuous function is 0 at t = 0, so the "
        "equations can start from the initial values only if every rate is 0 there.",
    )


def _unequal_ends(model: Model, orders: Floats) -> tuple[str, str] | None:
    """The ends of a flow between compartments of different orders."""
    if orders.min() == orders.max():
        return None
    if "fractional ends" not in model.compiled:
        # A running total that a measure has added is no compartment, and must not be matched.
        own = {x: rate for x, rate in model.equations.items() if not x.startswith("#")}
        model.compiled["fractional ends"] = transfers_of(replace(model, equations=own))
    order = dict(zip(model.compartments, orders.tolist(), strict=True))
    pairs = model.compiled["fractional ends"]
    return next(((a, b) for a, b in pairs if order[a] != order[b]), None)


def broken_totals(model: Model) -> Caution | None:
    if not (ends := _unequal_ends(model, orders_of(model))):
        return None
    return Caution(
        Kind.ASSUMPTION,
        "`{}` and `{}` have different orders, so what leaves one is not what arrives in the other. "
        "Their total is not conserved: individuals appear or vanish. To keep it, give them one "
        "order.".format(*ends),
    )


def ensemble_doubts(
    model: Model, given: Mapping[str, float], orders: Floats, course: Course, values: Floats
) -> Iterator[Caution]:
    """The same for one of many runs, each as the end of a sentence."""
    before = np.array([given[initial(name)] for name in model.compartments])
    if _jumps(before, course.stretches[0].state).any():
        said = "the solution jumps at t = 0, as it must with this derivative unless the rates are 0"
        yield Caution(Kind.ASSUMPTION, said)
    if _unequal_ends(model, orders):
        said = "a flow joins compartments of different orders, so their total is not conserved"
        yield Caution(Kind.ASSUMPTION, said)
    sizes = np.maximum(np.abs(values).max(axis=0), before)
    if before.min() >= 0 and (values < -1e-8 * sizes).any():
        yield Caution(Kind.NEGATIVE, "a compartment turned negative")

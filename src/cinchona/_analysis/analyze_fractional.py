"""`analyze` with fractional orders: the analysis of the same rates at order 1, revised."""

from __future__ import annotations

from dataclasses import replace

from cinchona._analysis.describe.result import Analysis
from cinchona._analysis.fractional.revise import order_warnings, proofs_that_hold, with_orders
from cinchona._analysis.structure.system import system_of
from cinchona._model.caution import Caution, Kind
from cinchona._model.model import Model
from cinchona._model.orders import orders_of


def at_orders(model: Model, found: Analysis) -> Analysis:
    """`found` is the analysis of `model` without its orders."""
    system = system_of(found.model)
    equilibria = with_orders(model, system, found.equilibria)
    positivity, bounds, unbounded = proofs_that_hold(
        model, found.positivity, found.bounds, found.unbounded
    )
    warnings = [*found.warnings, *order_warnings(model, system)]
    pairs = zip(found.equilibria, equilibria, strict=True)
    gained = any(new.kind == "endemic" and new.stable and not old.stable for old, new in pairs)
    if gained and found.r0.value is not None and found.r0.value < 1:
        said = "R0 is below 1, yet at this order an endemic state is stable: disease can persist."
        warnings.append(Caution(Kind.AMBIGUOUS, said))
    # With several orders, the eigenvalues' polynomial is not the characteristic equation.
    factors = found.workings.disease_free_factors if len(set(orders_of(model))) == 1 else None
    return replace(
        found,
        model=model,
        equilibria=equilibria,
        positivity=positivity,
        bounds=bounds,
        unbounded=unbounded,
        workings=replace(found.workings, disease_free_factors=factors),
        warnings=tuple(warnings),
    )

"""The findings for a model's rates at order 1, revised for its own orders."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.equilibria.stability import Hurwitz
from cinchona._analysis.fractional.criterion import critical_order, margins, unstable_roots, verdict
from cinchona._analysis.region.bounds import Bound
from cinchona._analysis.region.positivity import Positivity
from cinchona._analysis.structure.program import Array, Inputs
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import names_in
from cinchona._model.model import Model
from cinchona._model.orders import CAPUTO, is_fractional, order_expressions, orders_at, orders_of


@dataclass(frozen=True)
class FractionalEquilibrium(Equilibrium):
    """With one order, it is stable below `critical_order` and unstable above, if it has one."""

    critical_order: float | None = None
    stability_reason: str = ""
    # In words. It is empty at order 1, where the test is the ordinary one.
    stability_test: str = ""

    @property
    def routh_hurwitz(self) -> Hurwitz | None:
        return None if self.stability_test else super().routh_hurwitz

    @property
    def wording(self) -> tuple[str, str]:
        return self.stability_test, self.stability_reason


def _orders(model: Model, names: Sequence[str]) -> Array:
    return orders_of(model)[[model.compartments.index(name) for name in names]]


def _is_mixed(model: Model, names: Sequence[str]) -> bool:
    return len(set(_orders(model, [x for x in names if x in model.equations]).tolist())) > 1


def _by_one_order(
    model: Model, found: Equilibrium, order: float
) -> tuple[bool | None, float | None, str]:
    values = sorted(found.eigenvalues, key=abs)[found.family :]
    stable = verdict(values, order, model.derivative)
    critical = critical_order(values, model.derivative)
    reason = {
        True: "It is stable at every order.",
        False: "A real eigenvalue is positive, so no order makes it stable.",
        None: "The eigenvalues cannot decide stability at this order.",
    }[stable]
    if critical is not None:
        reason = f"It is stable at orders below {critical:.7g}, and loses stability there."
    return stable, critical, reason


def _by_several(
    model: Model, system: AutonomousSystem, found: Equilibrium
) -> tuple[bool | None, str]:
    core = system.core
    if model.derivative != CAPUTO:
        return None, "There is no test here for several orders with a non-singular kernel."
    if any(_is_mixed(model, list(total)) for total in core.totals):
        return None, "There is no test here for a total whose members have different orders."
    if not np.all(found.eigenvalues):
        return None, "With an eigenvalue of 0, the test for several orders cannot decide."
    jacobian = core.reduced(core.field.jacobian(found.state(core.names), system.inputs()))
    count = unstable_roots(jacobian, np.delete(_orders(model, core.names), core.pivots))
    if count is None:
        return None, "A characteristic root is too near to the imaginary axis to decide."
    roots = "no root" if not count else "one root" if count == 1 else f"{count} roots"
    return not count, f"The characteristic equation has {roots} with a positive real part."


def with_orders(
    model: Model, system: AutonomousSystem, equilibria: Sequence[Equilibrium]
) -> tuple[Equilibrium, ...]:
    """The equilibria of `system`, which has the rates of `model`, judged at the model's orders."""

    test = _criterion(model, system.core.names)

    def judged(found: Equilibrium) -> Equilibrium:
        stable, critical, reason = found.stable, None, ""
        if found.eigenvalues and _is_mixed(model, system.core.names):
            stable, reason = _by_several(model, system, found)
        elif found.eigenvalues:
            order = float(_orders(model, system.core.names)[0])
            stable, critical, reason = _by_one_order(model, found, order)
        # At order 1 the answer is the ordinary one, and only the critical order is news.
        facts: dict[str, Any] = vars(found) | ({"stable": stable} if test else {})
        return FractionalEquilibrium(
            **facts, critical_order=critical, stability_reason=reason, stability_test=test
        )

    return tuple(map(judged, equilibria))


def proofs_that_hold(
    model: Model,
    verdicts: Mapping[str, Positivity],
    limits: tuple[Bound, ...],
    unbounded: tuple[str, ...],
) -> tuple[Mapping[str, Positivity], tuple[Bound, ...], tuple[str, ...]]:
    """A proof at the edge of a region carries over, unless it adds up different orders."""
    if not any(_is_mixed(model, names_in(x.total)) for x in limits):
        return verdicts, limits, unbounded
    kept = tuple(x for x in limits if x.conserved and not _is_mixed(model, names_in(x.total)))
    if any(x.needs_region for x in verdicts.values()):
        verdicts = {k: x if x.term else Positivity("not decided") for k, x in verdicts.items()}
    held = {x for x in names_in(*(x.total for x in kept)) if x not in unbounded}
    return verdicts, kept, tuple(x for x in model.compartments if x not in held)


def order_warnings(model: Model, system: AutonomousSystem) -> Iterator[Caution]:
    totals = [list(total) for total in system.totals if _is_mixed(model, list(total))]
    for names in totals:
        yield Caution(
            Kind.ASSUMPTION,
            f"The total of {', '.join(names)} would be conserved at one order, but their orders "
            "differ, so it is not. R0 and the equilibria are given at its initial value, and a run "
            "ends at another. To keep it, give them one order.",
        )
    flows = [x for x in system.transfers if _is_mixed(model, x)]
    if flows and not totals:
        yield Caution(
            Kind.ASSUMPTION,
            "{} and {} have different orders, so what leaves one is not what arrives in the other. "
            "Their total is not conserved, and no bound on it is claimed.".format(*flows[0]),
        )


def _criterion(model: Model, names: Sequence[str]) -> str:
    """The test of stability in words, if it is not the ordinary one."""
    if not (is_fractional(model) and names):
        return ""
    lead = "An equilibrium is locally stable if small disturbances die out. "
    if _is_mixed(model, names):
        return lead + (
            "Where orders differ, the eigenvalues of the Jacobian J do not decide that. It is so "
            "if det(diag(s^order) - J) = 0 has no root s whose real part is positive or 0."
        )
    if model.derivative == CAPUTO:
        angle = 90 * _orders(model, names)[0]
        return lead + (
            "By Matignon's criterion, that is so if every eigenvalue of the Jacobian lies more "
            f"than order*90 = {angle:.6g} degrees from the positive real axis."
        )
    return lead + (
        f"With the {model.derivative.title()} derivative, Matignon's criterion is applied to "
        "order*z/(1 - (1 - order)*z), for each eigenvalue z of the Jacobian."
    )


def all_stable(model: Model, eigenvalues: Array, inputs: Inputs) -> Any:
    """For each run, whether its eigenvalues[run, i] are stable at its own order."""
    if not model.orders or not len(eigenvalues):
        return (eigenvalues.real < 0).all(-1)
    orders = orders_at(model, inputs)
    if len(set(order_expressions(model))) > 1 and (orders != orders[:, :1]).any():
        raise ModelError(
            "The measure `endemic` does not take a model with fractional orders that differ. "
            "Use `final`, or `cinchona analyze` for one set of values."
        )
    orders = np.where((orders > 0) & (orders <= 1), orders, np.nan)[:, :1]
    return (margins(eigenvalues, orders, model.derivative) > 0).all(-1)

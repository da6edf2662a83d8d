"""What `analyze` found, as plain data. The sections and the warnings are written from this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cinchona._analysis.algebra.closed_form import Line, closed_form, rational_values
from cinchona._analysis.algebra.jacobian import Entries, disease_free_factors, general_jacobian
from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.extinction.branching import Extinction
from cinchona._analysis.measures.critical_values import CriticalValues
from cinchona._analysis.region.bounds import Bound
from cinchona._analysis.region.positivity import Positivity
from cinchona._analysis.reproduction.basic import Reproduction
from cinchona._analysis.structure.program import Array
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.expression import ZERO, Expression, Name, initial
from cinchona._model.model import Model

# Closed forms are sought for this many patterns of positive compartments.
_MAX_CLOSED_FORMS = 4


@dataclass(frozen=True, eq=False)
class Workings:
    """The steps that a paper prints. Equilibria go by their place in `Analysis.equilibria`."""

    # The compartments that the Jacobians cover: all but those that only collect.
    core: tuple[str, ...]
    new_infections: Mapping[str, Expression]
    jacobian: Entries | None = None
    jacobians: tuple[Array, ...] = ()
    disease_free_factors: Sequence[tuple[Expression, ...]] | None = None
    closed_forms: Mapping[int, tuple[Line, ...]] = field(default_factory=dict)
    fixed_totals: int = 0
    # The equilibrium that `endemic_sensitivity` is about.
    indexed: int | None = None


def _endemic_forms(
    generation: NextGeneration, equilibria: Sequence[Equilibrium], r0: Reproduction
) -> dict[int, tuple[Line, ...]]:
    """Closed forms by the equilibrium's place in the list. Roots of one polynomial share theirs."""
    system, found = generation.system, {}
    taken = {*system.names, *system.model.definitions}
    threshold = None if r0.expression is None or "R0" in taken else r0.formulas.threshold("R0")
    start = {name: Name(initial(name)) for name in system.names}
    wanted = [
        (i, e)
        for i, e in enumerate(equilibria)
        if (e.kind == "endemic" or not generation.infection.infected) and not e.family
    ]
    for i, equilibrium in sorted(wanted, key=lambda item: not item[1].stable)[:_MAX_CLOSED_FORMS]:
        state = {name: equilibrium.values[name] for name in system.core.names}
        order = generation.infection.infected or system.core.names
        if lines := closed_form(system.core, state, start, order, threshold):
            found[i] = tuple(lines)
    return found


def workings(
    generation: NextGeneration,
    equilibria: Sequence[Equilibrium],
    r0: Reproduction,
    indexed: int | None,
) -> Workings:
    system, factors = generation.system, None
    if r0.disease_free is not None and equilibria and equilibria[0].eigenvalues:
        state = {name: r0.disease_free[name] for name in system.core.names}
        known = rational_values(r0.formulas.disease_free or ())
        known = {name: ZERO for name, value in state.items() if not value} | known
        factors = disease_free_factors(system, state, known)
    inputs, core = system.inputs(), system.core
    return Workings(
        core=core.names,
        new_infections=generation.infection.new,
        jacobian=general_jacobian(system),
        jacobians=tuple(core.field.jacobian(e.state(core.names), inputs) for e in equilibria),
        disease_free_factors=factors,
        closed_forms=_endemic_forms(generation, equilibria, r0),
        fixed_totals=len(core.totals),
        indexed=indexed,
    )


@dataclass(frozen=True, eq=False)
class Findings:
    """`Analysis` says what the fields hold."""

    model: Model
    infected: tuple[str, ...]
    r0: Reproduction
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    positivity: Mapping[str, Positivity]
    bounds: tuple[Bound, ...]
    unbounded: tuple[str, ...]
    sensitivity: Mapping[str, float]
    endemic_sensitivity: Mapping[str, Mapping[str, float]]
    extinction: Extinction
    thresholds: Mapping[str, CriticalValues]
    workings: Workings = field(repr=False)
    # A sentence for each phase that failed, or that the model is too large for.
    left_out: Mapping[str, str]

"""`analyze`: R0, equilibria, stability, positivity and sensitivity, from the equations alone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from cinchona._analysis.algebra.closed_form import Line, closed_form, rational_values
from cinchona._analysis.algebra.jacobian import disease_free_factors, general_jacobian
from cinchona._analysis.cautions import time_warnings
from cinchona._analysis.conditions import conditions
from cinchona._analysis.equilibria.complete import all_equilibria
from cinchona._analysis.equilibria.find import Equilibrium, find_equilibria
from cinchona._analysis.equilibria.search import is_same
from cinchona._analysis.findings import Analysis, Workings
from cinchona._analysis.measures.critical_values import crossing
from cinchona._analysis.measures.elasticities import r0_indices, state_indices
from cinchona._analysis.region.bounds import bounds, conserved
from cinchona._analysis.region.positivity import invariant_region, positivity
from cinchona._analysis.reproduction import Reproduction, reproduction, start_warnings
from cinchona._analysis.structure.program import Program
from cinchona._analysis.structure.system import AutonomousSystem, system_of
from cinchona._analysis.threshold.next_generation import NextGeneration, next_generation_of
from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._model.announce import announces
from cinchona._model.errors import ModelError
from cinchona._model.expression import ZERO, Name, initial
from cinchona._model.model import Model
from cinchona._model.text import to_text

# Closed forms are sought for this many patterns of positive compartments.
_MAX_CLOSED_FORMS = 4


def _require_defined(system: AutonomousSystem) -> None:
    for name, terms in system.terms.items():
        coefficients = [term.coefficient for term in terms]
        for place in np.flatnonzero(~np.isfinite(Program(coefficients)(system.constants))):
            raise ModelError(
                f"The equation of {name} has no value at t = 0: `{to_text(coefficients[place])}` "
                "is infinite or undefined. Check the parameters in it."
            )


def _equilibria(generation: NextGeneration) -> tuple[list[Equilibrium], bool]:
    """The equilibria, and whether it is proved that no other stands alone."""
    system = generation.system
    solved = all_equilibria(system)
    found = find_equilibria(generation, solved.states if solved else ())
    if solved is None:
        return found, False
    # The search is a check on the proof: it must have found nothing more.
    explained = (
        e.family or any(is_same(e.state(system.core.names), x) for x in solved.states)
        for e in found
    )
    return found, all(explained) and (not solved.families or any(e.family for e in found))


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


def _workings(
    generation: NextGeneration, equilibria: Sequence[Equilibrium], r0: Reproduction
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
    )


def _endemic_indices(
    generation: NextGeneration, equilibria: Sequence[Equilibrium]
) -> tuple[int | None, dict[str, dict[str, float]]]:
    """Of the stable endemic state with most infected or, if none is stable, the last one."""
    endemic = [i for i, e in enumerate(equilibria) if e.kind == "endemic" and not e.family]
    if not endemic:
        return None, {}
    place = max(endemic, key=lambda i: (bool(equilibria[i].stable), i))
    return place, state_indices(generation, equilibria[place].state(generation.system.core.names))


def _choice_warnings(
    generation: NextGeneration, result: Analysis, upsetting: Sequence[str]
) -> Iterator[str]:
    """What R0 and its indices had to take for granted."""
    free = generation.disease_free
    states = [e.state(free.dynamics.names) for e in result.equilibria if e.kind == "disease-free"]
    if result.r0.value is not None and len(states) > 1:
        stable = np.array(states)[free.growth(np.array(states), generation.system.inputs()) < 0]
        if not free.dynamics.totals and not is_same(stable, stable[:1]).all():
            yield "Several states are stable without disease. R0 is that of the first in the list."
    if upsetting:
        yield (
            f"The population is constant only while {', '.join(upsetting)} stay in balance. Their "
            "indices of R0 take it as fixed."
        )


def _cautions(result: Analysis) -> Iterator[str]:
    model, r0 = result.model, result.r0
    stable = [e.kind for e in result.equilibria if e.stable and not e.family]
    if "R0" in model.definitions and r0.value is not None:
        yield "The model defines an `R0` of its own. The one here is computed from the equations."
    for condition in r0.conditions if r0.value is not None else ():
        if condition.status == "fails":
            yield (
                f"R0 may not be a threshold: condition {condition.name} of van den Driessche and "
                f"Watmough fails. {condition.detail}"
            )
    if r0.value is not None and r0.value < 1 and "endemic" in stable:
        yield "R0 is below 1, yet an endemic state is stable: established disease can persist."
    alone = not any(e.kind == "endemic" or e.family for e in result.equilibria)
    if r0.value is not None and r0.value > 1 and alone and not result.complete:
        yield "R0 is above 1, but the search found no endemic equilibrium. There may yet be one."
    if any(map(math.isnan, result.sensitivity.values())):
        yield "Some indices are undefined: R0 has no derivative there, as when two strains tie."
    for name, verdict in result.positivity.items():
        if verdict.term is not None:
            yield f"{name} can turn negative: `{to_text(verdict.term)}` takes from it at 0."
        if model.initial_values[name] < 0:
            yield f"{name} starts below 0, but only non-negative states are analysed."


@announces
def analyze(
    model: Model | str | PathLike[str],
    *,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Analysis:
    """Find R0, the equilibria with their stability, positivity, bounds and sensitivity indices.

    Infected compartments and new infections are read from the structure of the equations, unless
    the model states them. A model that varies in time is taken as it stands at t = 0.
    """
    model = as_model(model, set, scenario)
    system = system_of(model)
    _require_defined(system)
    generation = next_generation_of(system)
    with np.errstate(all="ignore"):
        region = invariant_region(system)
        verdicts = positivity(region)
        at = generation.own
        checks = conditions(generation, at, region, verdicts) if generation.infection.new else ()
        r0 = reproduction(generation, at, checks)
        equilibria, complete = _equilibria(generation)
        totals = conserved(system)
        is_positive = all(verdict.status == "proved" for verdict in verdicts.values())
        is_inside = is_positive and min(model.initial_values.values()) >= 0
        limits, unbounded = bounds(region, totals) if is_inside else ([], list(system.names))
        endemic, endemic_indices = _endemic_indices(generation, equilibria)
        ranged = [name for name in model.ranges if r0.value is not None]
        indices, upsetting = ({}, []) if r0.value is None else r0_indices(generation, at)
        result = Analysis(
            model=model,
            infected=generation.infection.infected,
            r0=r0,
            equilibria=tuple(equilibria),
            complete=complete,
            positivity=verdicts,
            bounds=(*totals, *limits),
            unbounded=tuple(unbounded),
            sensitivity=indices,
            endemic_sensitivity=endemic_indices,
            thresholds={name: crossing(model, name) for name in ranged},
            workings=replace(_workings(generation, equilibria, r0), indexed=endemic),
        )
        early = [*start_warnings(generation, at), *_choice_warnings(generation, result, upsetting)]
    return replace(
        result, warnings=(*model.warnings, *time_warnings(model), *early, *_cautions(result))
    )

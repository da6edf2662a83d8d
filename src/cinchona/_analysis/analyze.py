"""`analyze`: R0, equilibria, stability, positivity and sensitivity, from the equations alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

import numpy as np

from cinchona._analysis.describe.findings import workings
from cinchona._analysis.describe.result import Analysis
from cinchona._analysis.describe.summary import cautions
from cinchona._analysis.equilibria.complete import list_equilibria
from cinchona._analysis.measures.critical_values import critical_values
from cinchona._analysis.measures.elasticities import endemic_indices, r0_indices
from cinchona._analysis.region.bounds import Bound, bounds, conserved
from cinchona._analysis.region.positivity import Positivity, Region, invariant_region, positivity
from cinchona._analysis.reproduction.basic import reproduction
from cinchona._analysis.reproduction.conditions import conditions
from cinchona._analysis.structure.program import Program
from cinchona._analysis.structure.system import AutonomousSystem, system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._model.announce import announces
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._model.text import to_text


def _require_defined(system: AutonomousSystem) -> None:
    for name, terms in system.terms.items():
        coefficients = [term.coefficient for term in terms]
        for place in np.flatnonzero(~np.isfinite(Program(coefficients)(system.constants))):
            raise ModelError(
                f"The equation of {name} has no value at t = 0: `{to_text(coefficients[place])}` "
                "is infinite or undefined. Check the parameters in it."
            )


def _bounds(
    system: AutonomousSystem, region: Region, verdicts: Mapping[str, Positivity]
) -> tuple[tuple[Bound, ...], tuple[str, ...]]:
    """Conserved totals and bounds, and the compartments with none. Bounds rest on positivity."""
    totals = conserved(system)
    is_positive = all(verdict.status == "proved" for verdict in verdicts.values())
    is_inside = is_positive and min(system.model.initial_values.values()) >= 0
    limits, unbounded = bounds(region, totals) if is_inside else ([], list(system.names))
    return (*totals, *limits), tuple(unbounded)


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
        r0 = reproduction(generation, conditions(generation, region, verdicts))
        equilibria, complete = list_equilibria(generation)
        limits, unbounded = _bounds(system, region, verdicts)
        indexed, endemic_sensitivity = endemic_indices(generation, equilibria)
        sensitivity, balanced = ({}, []) if r0.value is None else r0_indices(generation)
        thresholds = {p: critical_values(model, p) for p in model.ranges if r0.value is not None}
        result = Analysis(
            model=model,
            infected=generation.infection.infected,
            r0=r0,
            equilibria=tuple(equilibria),
            complete=complete,
            positivity=verdicts,
            bounds=limits,
            unbounded=unbounded,
            sensitivity=sensitivity,
            endemic_sensitivity=endemic_sensitivity,
            thresholds=thresholds,
            workings=workings(generation, equilibria, r0, indexed),
        )
        return replace(result, warnings=tuple(cautions(generation, result, balanced)))

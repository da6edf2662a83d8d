"""`analyze`: R0, equilibria, stability, positivity and sensitivity, from the equations alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import compress
from os import PathLike
from typing import Any, TypeVar

import numpy as np

from cinchona._analysis.analyze_delays.compute import analyze_delays
from cinchona._analysis.analyze_fractional import at_orders
from cinchona._analysis.describe.findings import Workings, workings
from cinchona._analysis.describe.result import Analysis
from cinchona._analysis.describe.summary import cautions, failure
from cinchona._analysis.equilibria.complete import list_equilibria
from cinchona._analysis.extinction.branching import Extinction, extinction
from cinchona._analysis.measures.critical_values import critical_values
from cinchona._analysis.measures.elasticities import endemic_indices, r0_indices
from cinchona._analysis.region.bounds import Bound, bounds, conserved
from cinchona._analysis.region.positivity import Positivity, Region, invariant_region, positivity
from cinchona._analysis.reproduction.basic import Reproduction, reproduction, with_formulas
from cinchona._analysis.reproduction.conditions import conditions
from cinchona._analysis.seasons.found import NoSeasonalR0
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._analysis.structure.program import Program
from cinchona._analysis.structure.system import MAX_DENSE, AutonomousSystem, system_of
from cinchona._analysis.threshold.next_generation import next_generation_of, without_infection
from cinchona._formats.load import as_model
from cinchona._language.options import Settings, positive
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.collector import seldom_collecting
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._model.orders import ordinary
from cinchona._model.text import to_text

T = TypeVar("T")


def _require_defined(system: AutonomousSystem) -> None:
    owners = {term.coefficient: x for x in reversed(system.names) for term in system.terms[x]}
    values = Program(list(owners))(system.constants)
    for coefficient, name in compress(owners.items(), ~np.isfinite(values)):
        raise ModelError(
            f"The equation of {name} has no value at t = 0: `{to_text(coefficient)}` "
            "is infinite or undefined. Check the parameters in it."
        )


class _Phases:
    """Runs each phase so that its failure, or a model too large for it, spares the others."""

    def __init__(self, system: AutonomousSystem) -> None:
        self._is_large = system.is_large
        self.left_out: dict[str, str] = {}
        self.failures: list[Caution] = []

    def run(self, name: str, work: Callable[[], T], instead: Any, any_size: bool = False) -> T:
        what = name[0].upper() + name[1:]
        if self._is_large and not any_size:
            self.left_out[name] = (
                f"{what}: left out, as the model has over {MAX_DENSE} compartments."
            )
            return instead
        try:
            return work()
        except Exception as error:  # Whatever went wrong, the other findings stand.
            self.left_out[name] = failure(what, error)
            self.failures.append(Caution(Kind.INCOMPLETE, self.left_out[name]))
            return instead

    @property
    def warnings(self) -> list[Caution]:
        text = (
            f"With over {MAX_DENSE} compartments only R0 and the disease-free state are found. "
            "Positivity, other equilibria, formulas, indices and thresholds are left out."
        )
        return [*[Caution(Kind.INCOMPLETE, text)] * self._is_large, *self.failures]


def _bounds(
    system: AutonomousSystem, region: Region, verdicts: Mapping[str, Positivity]
) -> tuple[tuple[Bound, ...], tuple[str, ...]]:
    """Conserved totals and bounds, and the compartments with none. Bounds rest on positivity."""
    totals = conserved(system)
    is_positive = bool(verdicts) and all(
        verdict.status == "proved" for verdict in verdicts.values()
    )
    is_inside = is_positive and min(system.model.initial_values.values()) >= 0
    limits, unbounded = bounds(region, totals) if is_inside else ([], list(system.names))
    return (*totals, *limits), tuple(unbounded)


@announces
@seldom_collecting()
def analyze(
    model: Model | str | PathLike[str],
    *,
    period: float | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Analysis:
    """Find R0, the equilibria with their stability, positivity, bounds and sensitivity indices.

    Infected compartments and new infections are read from the structure of the equations, unless
    the model states them. A model that repeats in time also gets `r0.seasonal`, for which `period`
    is needed only if it cannot be read from the model. All else is as it stands at t = 0.
    """
    period = None if period is None else positive("period", period)
    return _with_seasons(_at_start(as_model(model, set, scenario)), period)


def _with_seasons(found: Analysis, period: float | None) -> Analysis:
    if not time_warnings(found.model):
        text = "The model does not change in time, so `--period` is not used."
        unused = [Caution(Kind.INPUT, text)] * (period is not None)
        return replace(found, warnings=(*found.warnings, *unused))
    from cinchona._analysis.seasons.compute import seasonal_r0

    try:
        seasonal, warnings = seasonal_r0(found.model, period)
        r0 = replace(found.r0, seasonal=seasonal)
    except NoSeasonalR0 as error:
        r0, warnings = replace(found.r0, seasonal_reason=str(error)), []
    except Exception as error:  # As in any phase, the other findings stand.
        reason = failure("The seasonal R0", error)
        r0, warnings = replace(found.r0, seasonal_reason=reason), [Caution(Kind.INCOMPLETE, reason)]
    frozen, revised = time_warnings(found.model), time_warnings(found.model, bool(r0.seasonal))
    if r0.seasonal_reason and found.infected:
        revised = [Caution(x.kind, f"{x} Here there is none. {r0.seasonal_reason}") for x in frozen]
    kept = (revised[0] if warning in frozen else warning for warning in found.warnings)
    return replace(found, r0=r0, warnings=(*kept, *warnings))


def _at_start(model: Model) -> Analysis:
    if model.orders:
        return at_orders(model, _at_start(ordinary(model)))
    if model.delays:
        return analyze_delays(model, _at_start)
    system = system_of(model)
    _require_defined(system)
    with np.errstate(all="ignore"):
        return _analyze(system, _Phases(system))


def _analyze(system: AutonomousSystem, phases: _Phases) -> Analysis:
    model, run = system.model, phases.run
    generation = run("R0", lambda: next_generation_of(system), None, any_size=True)
    if "R0" in phases.left_out:
        generation = without_infection(system)
    region = cache(lambda: invariant_region(system))
    verdicts = run("positivity", lambda: positivity(region()), {})
    met = run("the conditions on R0", lambda: conditions(generation, region(), verdicts), ())
    r0 = run("R0", lambda: reproduction(generation, met), Reproduction(), any_size=True)
    if "R0" in phases.left_out:
        r0 = Reproduction(reason=phases.left_out["R0"])
    r0 = run("the formula for R0", lambda: with_formulas(generation, r0), r0)
    equilibria, complete = run("equilibria", lambda: list_equilibria(generation), ([], False))
    limits, unbounded = run(
        "bounds", lambda: _bounds(system, region(), verdicts), ((), system.names)
    )
    indexed, endemic_sensitivity = run(
        "endemic indices", lambda: endemic_indices(generation, equilibria), (None, {})
    )
    sensitivity, balanced = run(
        "indices of R0", lambda: r0_indices(generation) if r0.value else ({}, []), ({}, [])
    )
    fixed = model.groups.shaping if model.groups else ()
    ranged = [p for p in model.ranges if p not in fixed] if r0.value is not None else []
    bare = Workings(
        tuple(x for x in system.names if x not in system.sinks), generation.infection.new
    )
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
        extinction=run("extinction", lambda: extinction(generation, r0), Extinction()),
        thresholds=run("thresholds", lambda: {p: critical_values(model, p) for p in ranged}, {}),
        workings=run("the working", lambda: workings(generation, equilibria, r0, indexed), bare),
        left_out=phases.left_out,
    )
    found = run("warnings", lambda: [*cautions(generation, result, balanced)], [], any_size=True)
    warnings = (*model.warnings, *time_warnings(model), *found, *phases.warnings)
    return replace(result, warnings=warnings)

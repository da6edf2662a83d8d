"""R0 with all that goes with it: its parts, its formula, and the reason where there is none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cinchona._analysis.algebra.jacobian import Entries, written_entries
from cinchona._analysis.equilibria.find import with_sinks
from cinchona._analysis.reproduction.conditions import Condition
from cinchona._analysis.seasons.found import Seasonal
from cinchona._analysis.structure.graphs import components
from cinchona._analysis.structure.program import Array
from cinchona._analysis.structure.roots import solve_each
from cinchona._analysis.structure.system import MAX_DENSE
from cinchona._analysis.threshold.doubts import Reading, doubts_of
from cinchona._analysis.threshold.formula import Formulas, r0_formulas
from cinchona._analysis.threshold.growing import growing
from cinchona._analysis.threshold.invasion import growth_rate
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._analysis.threshold.reasons import reason
from cinchona._model.caution import Caution, Kind
from cinchona._model.text import to_text
from cinchona._present.math import rounded

_MAX_LINKS = 200_000


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The basic reproduction number. `value` is None if there is none, and `reason` says why.

    `F` (new infections), `V` (transitions) and `K` = F·V⁻¹ have a row and a column for each
    infected compartment. `host_to_host` counts a whole cycle through a vector as one generation.
    `initial` is R0 in the initial population, where those who start immune stay so. `growth` is
    the rate at which a few cases grow, and `readings` are the other choices of the infected.
    """

    value: float | None = None
    reason: str | None = None
    host_to_host: float | None = None
    initial: float | None = None
    disease_free: Mapping[str, float] | None = None
    F: Array | None = None
    V: Array | None = None
    K: Array | None = None
    conditions: tuple[Condition, ...] = ()
    # Whether the disease-free state is one of many, and was fixed by making everyone susceptible.
    all_susceptible: bool = False
    growth: float | None = None
    readings: tuple[Reading, ...] = ()
    # In a population that grows without limit, at this rate, `value` is the threshold for the
    # proportion infected, and `in_numbers` that for the number of cases.
    population_growth: float | None = None
    in_numbers: float | None = None
    # For a model that changes in time: its threshold, or why it has none. The rest is at t = 0.
    seasonal: Seasonal | None = None
    seasonal_reason: str | None = None
    formulas: Formulas = field(default_factory=Formulas, repr=False)
    written: Mapping[str, Entries | None] = field(default_factory=dict, repr=False)

    @property
    def expression(self) -> str | None:
        """R0 in the model language, in parameters and initial values. None if out of reach."""
        formula = self.formulas.expression
        return None if formula is None or self.value is None else to_text(formula)

    @property
    def note(self) -> str | None:
        """Why there is a value but no expression, or how far the expression holds."""
        if self.value is None:
            return None
        if self.formulas.r0 is None:
            return "No formula was found for this model, so only the number is given."
        if self.expression is None:
            return "The formula uses disease-free values, for which no formulas were found."
        if self.formulas.special:
            return (
                "The formula may not hold at other values. It relies on a parameter being 0, on "
                "rates that balance, or on one side of a switch such as `if`."
            )
        return None


def _host_to_host(generation: NextGeneration, matrix: Array, r0: float) -> float | None:
    """R0² where two groups infect only each other. Hosts who infect hosts too add their own."""
    small = matrix[np.ix_(generation.entries, generation.entries)]
    small = np.where(small > 1e-14 * small.max(initial=0), small, 0)
    if small.shape == (2, 2) and small[0, 1] * small[1, 0] and not small.diagonal().all():
        return float(np.trace(small) + small[0, 1] * small[1, 0])
    if np.count_nonzero(small) > _MAX_LINKS:
        return None
    links = [
        ((i, side), (j, not side)) for i, j in np.argwhere(small).tolist() for side in (False, True)
    ]
    sides = components([(i, side) for i in range(len(small)) for side in (False, True)], links)
    is_bipartite = all(len(dict(group)) == len(group) for group in sides)
    return r0**2 if r0 and is_bipartite else None


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _with_matrices(
    generation: NextGeneration, found: Reproduction, new: Array, transitions: Array
) -> Reproduction:
    if found.value is not None:
        matrix = solve_each(transitions.T[None], new.T[None])[0].T + 0.0
        found = replace(
            found, K=matrix, host_to_host=_host_to_host(generation, matrix, found.value)
        )
    if len(new) > MAX_DENSE:
        return replace(found, K=None)
    return replace(found, F=new, V=transitions)


def _without_rest(generation: NextGeneration, found: Reproduction) -> Reproduction:
    """Where the population never settles, but may grow with a settled make-up."""
    limit = growing(generation, generation.system.inputs(), 1)
    if math.isnan(limit.shares[0]):
        return replace(found, reason=reason(generation, generation.own))
    found = replace(
        found,
        value=float(limit.shares[0]),
        growth=_number(growth_rate(limit.new[0] - limit.transitions[0])),
        population_growth=float(limit.rate[0]),
        in_numbers=_number(limit.numbers[0]),
        # The conditions are about a state at rest.
        conditions=(),
    )
    return _with_matrices(generation, found, limit.new[0], limit.transitions[0])


def reproduction(generation: NextGeneration, conditions: tuple[Condition, ...]) -> Reproduction:
    """All but the formulas."""
    system, free, at = generation.system, generation.disease_free, generation.own
    doubts = doubts_of(generation)
    found = Reproduction(
        conditions=conditions, growth=doubts.invasion.growth, readings=doubts.readings
    )
    if generation.obstacle:
        return replace(found, reason=generation.obstacle)
    found = replace(found, initial=None if doubts.withheld else _number(generation.initial))
    if np.isnan(at.state).any():
        return _without_rest(generation, found)
    full = free.dynamics.widened(at.state)
    if system.sinks:
        full = with_sinks(generation, full[:, system.core.columns], system.inputs())
    state = dict(zip(system.names, full[0].tolist(), strict=True))
    found = replace(found, disease_free=state, all_susceptible=bool(free.dynamics.totals))
    if doubts.withheld:
        why = (
            f"Two routes disagree: {doubts.invasion.conflict}. Name the infection with `infected:`."
        )
        found = replace(found, reason=why)
    elif math.isnan(at.r0[0]):
        found = replace(found, reason=reason(generation, at))
    else:
        found = replace(found, value=float(at.r0[0]))
    return _with_matrices(generation, found, at.new[0], at.transitions[0])


def with_formulas(generation: NextGeneration, found: Reproduction) -> Reproduction:
    if found.disease_free is None:
        return found
    system, names = generation.system, generation.infection.infected
    sizes = {name: size for name, size in found.disease_free.items() if size >= 0}
    matrices = {} if system.has_limits else {"F": generation.new, "V": generation.transitions}
    written = {key: written_entries(system, m, names, sizes) for key, m in matrices.items()}
    return replace(found, formulas=r0_formulas(generation), written=written)


def start_warnings(generation: NextGeneration, found: Reproduction) -> list[Caution]:
    """Where the susceptible vanish or never settle, the number at the start says more than R0."""
    free, inputs, at = generation.disease_free, generation.system.inputs(), generation.own
    if found.population_growth is not None:
        text = (
            "The population grows without limit, so there is no disease-free equilibrium. R0 is "
            "the threshold for the proportion infected, in which V includes dilution by growth."
        )
        return [Caution(Kind.ASSUMPTION, text)]
    if found.initial is None or not (vanish := generation.vanishing(inputs, at.state)[0]).any():
        return []
    names = ", ".join(np.array(free.dynamics.names)[vanish])
    fate = "does not settle" if np.isnan(at.state).any() else "falls to 0"
    text = (
        f"Without disease, {names} {fate}, so R0 does not describe the first outbreak. In the "
        "initial population, with nobody infected, the reproduction number is "
        f"{rounded(found.initial)}."
    )
    return [Caution(Kind.ASSUMPTION, text)]

"""R0 with all that goes with it: its parts, its formula, and the reason where there is none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cinchona._analysis.algebra.jacobian import Entries, written_entries
from cinchona._analysis.equilibria.find import with_sinks
from cinchona._analysis.reproduction.conditions import Condition
from cinchona._analysis.structure.graphs import graph, reached
from cinchona._analysis.structure.program import Array
from cinchona._analysis.threshold.formula import Formulas, r0_formulas
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._analysis.threshold.reasons import reason
from cinchona._model.caution import Caution, Kind
from cinchona._model.text import to_text
from cinchona._present.math import rounded


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The basic reproduction number. `value` is None if there is none, and `reason` says why.

    `F` (new infections), `V` (transitions) and `K` = F·V⁻¹ have a row and a column for each
    infected compartment. `host_to_host` counts a whole cycle through a vector as one generation.
    `initial` is the same number in the initial population, with nobody infected.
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
    edges = [(int(i), int(j)) for i, j in np.argwhere(small + small.T)]
    sides = graph(((i, side), (j, not side)) for i, j in edges for side in (False, True))
    is_bipartite = all((i, True) not in reached(sides, [(i, False)]) for i in range(len(small)))
    return r0**2 if r0 and is_bipartite else None


def _initial(generation: NextGeneration) -> float | None:
    inputs = generation.system.inputs()
    value = float(generation.at(inputs, 1, generation.disease_free.start(inputs)[None]).r0[0])
    return None if math.isnan(value) else value


def reproduction(generation: NextGeneration, conditions: tuple[Condition, ...]) -> Reproduction:
    system, free, at = generation.system, generation.disease_free, generation.own
    if generation.obstacle or np.isnan(at.state).any():
        return Reproduction(reason=reason(generation, at), conditions=conditions)
    core = free.dynamics.widened(at.state)[:, system.core.columns]
    full = with_sinks(generation, core, system.inputs())[0]
    state = dict(zip(system.names, full.tolist(), strict=True))
    value, new, transitions = float(at.r0[0]), at.new[0], at.transitions[0]
    matrix = None if math.isnan(value) else np.linalg.solve(transitions.T, new.T).T + 0.0
    names, sizes = generation.infection.infected, {k: v for k, v in state.items() if v >= 0}
    return Reproduction(
        value=None if matrix is None else value,
        reason=reason(generation, at) if matrix is None else None,
        host_to_host=None if matrix is None else _host_to_host(generation, matrix, value),
        initial=_initial(generation),
        disease_free=state,
        F=new,
        V=transitions,
        K=matrix,
        conditions=conditions,
        all_susceptible=bool(free.dynamics.totals),
        formulas=r0_formulas(generation),
        written={
            "F": written_entries(system, generation.new, names, sizes),
            "V": written_entries(system, generation.transitions, names, sizes),
        },
    )


def start_warnings(generation: NextGeneration) -> list[Caution]:
    """Where the susceptible vanish or never settle, the number at the start says more than R0."""
    free, inputs, at = generation.disease_free, generation.system.inputs(), generation.own
    if generation.obstacle:
        return []
    vanish = generation.vanishing(inputs, at.state)[0]
    if not vanish.any() or (early := _initial(generation)) is None:
        return []
    names = ", ".join(np.array(free.dynamics.names)[vanish])
    fate = "does not settle" if np.isnan(at.state).any() else "falls to 0"
    text = (
        f"Without disease, {names} {fate}, so R0 does not describe the first outbreak. In the "
        f"initial population, with nobody infected, the reproduction number is {rounded(early)}."
    )
    return [Caution(Kind.ASSUMPTION, text)]

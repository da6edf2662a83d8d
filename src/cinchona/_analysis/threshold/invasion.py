"""The second route to the threshold, which does not part new infections from transitions.

A few cases must grow exactly when R0 is above 1: in the linearised model, and in a run of the
model itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs
from cinchona._analysis.structure.roots import solve_each
from cinchona._analysis.structure.sparse import abscissa, solver
from cinchona._analysis.structure.system import MAX_DENSE
from cinchona._analysis.threshold.next_generation import NextGeneration, has_signs_of_transitions
from cinchona._present.math import rounded

# The first cases, as a share of the largest compartment. Too many meet saturation, and too few
# are lost to rounding in `1 - exp(-I)`, so it is enough that one of these agrees.
_SEEDS = np.array([1e-6, 1e-10, 1e-14, 1e-18, 1e-24])
_STEPS = 14
# Each step lasts this share of the time in which the cases change by a factor of e.
_PACE = 0.3
# Nearer to 1 than this, R0 has no side that a run could show.
_NEAR = 1e-3


@dataclass(frozen=True)
class Invasion:
    """`growth` is the invasion rate, and `conflict` says how a route disagrees with R0."""

    growth: float | None = None
    conflict: str | None = None


def growth_rate(block: Array) -> float:
    """The largest real part of the eigenvalues of the infected block of the Jacobian, or NaN."""
    if not np.isfinite(block).all():
        return math.nan
    if len(block) <= MAX_DENSE:
        return float(np.linalg.eigvals(block).real.max())
    return abscissa(block) if has_signs_of_transitions(-block) else math.nan


def _inverse(matrix: Array) -> Callable[[Array], Array]:
    if len(matrix) > MAX_DENSE:
        return solver(matrix)
    return lambda right: solve_each(matrix[None], right[None])[0]


def _run(
    generation: NextGeneration, x: Array, jacobian: Array, growth: float, inputs: Inputs
) -> Array:
    """The factor by which cases change in the last linearly implicit Euler step, for each seed."""
    field, places = generation.system.field, generation.system.places
    infected = [places[name] for name in generation.infection.infected]
    shifted = (growth + 1e-6 * abs(growth)) * np.eye(len(infected))
    # One step of inverse iteration gives the mix of cases that grows at the invasion rate.
    mix = _inverse(shifted - jacobian[np.ix_(infected, infected)])(np.ones((len(infected), 1)))
    states = np.tile(x, (len(_SEEDS), 1))
    states[:, infected] = np.outer(_SEEDS * (x.max() or 1), np.abs(mix) / np.abs(mix).max())
    jacobian, pace = np.nan_to_num(jacobian, posinf=0, neginf=0), abs(growth)
    if generation.leaks and not generation.system.is_large:
        # Cases may come back by another way, faster than an implicit step could follow.
        pace = max(pace, growth_rate(jacobian))
    step = _inverse(np.eye(len(x)) * pace / _PACE - jacobian)
    for _ in range(_STEPS):
        before = states[:, infected].sum(-1)
        states = states + step(field(states, inputs).T).T
    return np.asarray(states[:, infected].sum(-1) / before)


@np.errstate(all="ignore")
def invasion(generation: NextGeneration) -> Invasion:
    """The check at the model's own values."""
    system, at, inputs = generation.system, generation.own, generation.system.inputs()
    if generation.imports or not generation.infection.infected or np.isnan(at.state).any():
        return Invasion()
    x = generation.disease_free.dynamics.widened(at.state)[0]
    jacobian, r0 = system.field.jacobian(x, inputs), float(at.r0[0])
    infected = [system.places[name] for name in generation.infection.infected]
    block = jacobian[np.ix_(infected, infected)]
    # An empty population leaves 0/0 in the Jacobian, where F and V have dropped its terms.
    growth = growth_rate(block if np.isfinite(block).all() else at.new[0] - at.transitions[0])
    if math.isnan(growth):
        return Invasion()
    if math.isnan(r0) or abs(r0 - 1) < 1e-9 or abs(growth) < 1e-13 * np.abs(block).max():
        return Invasion(growth)
    side = f"the next-generation matrix puts R0 {'above' if r0 > 1 else 'below'} 1"
    if (growth > 0) != (r0 > 1):
        return Invasion(growth, f"{side}, but the invasion rate is {rounded(growth, 4)}")
    if abs(r0 - 1) > _NEAR:
        changes = _run(generation, x, jacobian, growth, inputs)
        changes = changes[np.isfinite(changes)]
        if len(changes) and not ((changes > 1) == (r0 > 1)).any():
            fate = "die out" if r0 > 1 else "grow"
            return Invasion(growth, f"{side}, but in a short run a few cases {fate}")
    return Invasion(growth)

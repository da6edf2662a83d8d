"""The threshold in a population that grows without limit (Busenberg and van den Driessche 1990).

If its make-up settles and incidence goes by proportions, F and V have limits. Cases then rise in
number if the spectral radius of F·V⁻¹ is above 1. They rise as a share of the population only if
they outpace its growth g, which dilutes them as one more exit would: F·(V + g)⁻¹.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs
from cinchona._analysis.structure.roots import eigenvalues_each, solve_each
from cinchona._analysis.threshold.next_generation import NextGeneration

_HUGE = 1e30
_ROUNDS = 6


@dataclass(frozen=True)
class Growing:
    """For each run: the population's rate of growth, F, V, and both thresholds. NaN if none."""

    rate: Array
    new: Array
    transitions: Array
    shares: Array
    numbers: Array


@np.errstate(all="ignore")
def growing(generation: NextGeneration, inputs: Inputs, runs: int) -> Growing:
    free = generation.disease_free
    field, size = free.dynamics.field, len(free.dynamics.names)
    start = np.broadcast_to(free.start(inputs), (runs, size))
    mix = start + 1e-3 * (start.max(-1, keepdims=True) + (start.max(-1, keepdims=True) == 0))
    for _ in range(_ROUNDS):
        jacobian = field.jacobian(_HUGE * mix / mix.sum(-1, keepdims=True), inputs)
        rate, scale = eigenvalues_each(jacobian).real.max(-1), np.abs(jacobian).max((-1, -2))
        shift = rate + 1e-9 * np.where(scale > 1e-20, scale, 1)
        mix = solve_each(shift[:, None, None] * np.eye(size) - jacobian, mix[..., None])[..., 0]
        mix = np.abs(mix) / np.abs(mix).sum(-1, keepdims=True)
    drift = np.abs(field(_HUGE * mix, inputs) / _HUGE - rate[:, None] * mix).max(-1)
    at, larger = (generation.at(inputs, runs, size * mix) for size in (_HUGE, 100 * _HUGE))
    # Growth by a constant inflow is slower than any exponential, and has the rate 0.
    rate = np.where(np.abs(rate) < 1e-13 * scale + 1e-20, 0, rate)
    has_limit = (drift < 1e-9 * scale + 1e-20) & (mix > 1e-12).all(-1)
    for small, large in ((at.new, larger.new), (at.transitions, larger.transitions)):
        has_limit &= np.isclose(small, large, rtol=1e-9, atol=0).all((-1, -2))
    rises = (rate > 0) | (field(start, inputs).sum(-1) > 0)
    rate = np.where(has_limit & rises & (rate >= 0), rate, np.nan)
    diluted = at.transitions + rate[:, None, None] * np.eye(at.transitions.shape[-1])
    numbers = np.where(np.isnan(rate), np.nan, at.r0)
    return Growing(rate, at.new, diluted, generation.radius(at.new, diluted), numbers)

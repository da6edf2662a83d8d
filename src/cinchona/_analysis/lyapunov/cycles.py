"""A cycle as a witness against a stable equilibrium: the model's own solution settles on one."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._model.model import Model
from cinchona._solvers.run import trajectory

# Lengths of time, in periods of the swings near the equilibrium.
_GLANCE, _SETTLING, _WATCHED = 20, 300, 12
_POINTS = 24_000
_MOST_COMPARTMENTS = 30
# The most time scales of the fastest eigenvalue that are worth following.
_LONGEST = 1e6


def cycle_period(model: Model, own: Equilibrium) -> float | None:
    """The period of the cycle that the solution settles on in place of `own`, if it does.

    Successive crossings of a plane must be at one point, to a thousandth of the amount by which
    the equilibrium would draw a solution in during a period. A slow spiral thus does not pass.
    """
    swings = [z for z in own.eigenvalues if z.imag > 0 and -z.real < z.imag]
    if not (own.stable and swings) or len(model.equations) > _MOST_COMPARTMENTS:
        return None
    slowest = max(swings, key=lambda z: z.real)
    period = 2 * math.pi / slowest.imag
    state = np.array([own.values[name] for name in model.compartments], dtype=float)
    kept = np.isfinite(state) & (state > 0)
    if _SETTLING * period * max(map(abs, own.eigenvalues)) > _LONGEST or not kept.any():
        return None
    for periods, points in ((_GLANCE, 100), (_SETTLING, _POINTS)):
        times = period * np.linspace(periods - _WATCHED, periods, points)
        offsets = trajectory(model, times, may_fail=True).values[:, kept] / state[kept] - 1
        if not np.ptp(offsets, axis=0).max() > 1e-2:
            return None
    swinging = offsets[:, np.ptp(offsets, axis=0).argmax()]
    level = swinging - (swinging.max() + swinging.min()) / 2
    (rows,) = np.nonzero((level[:-1] < 0) & (level[1:] >= 0))
    if len(rows) < 3:
        return None
    share = level[rows] / (level[rows] - level[rows + 1])
    returns = offsets[rows] + share[:, None] * (offsets[rows + 1] - offsets[rows])
    crossed = times[rows] + share * (times[1] - times[0])
    allowed = min(1e-5, -1e-3 * slowest.real * period) * np.ptp(swinging)
    heights = [swinging[a:b].max() for a, b in pairwise(rows)]
    is_closed = np.ptp(returns, axis=0).max() < allowed and np.ptp(heights) < 10 * allowed
    return float(np.diff(crossed).mean()) if is_closed else None

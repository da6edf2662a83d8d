"""Many minimisations in step, so that each round is one call of the ensemble engine.

The method is Levenberg-Marquardt on the Gauss-Newton curvature of the likelihood, within bounds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._studies.fit.likelihood import Likelihood, Local

MOST_ROUNDS = 150
# Each round tries these multiples of a point's damping, and of its step.
_DAMPINGS = np.array([0.1, 0.1, 1.0, 30.0])
_LENGTHS = np.array([1.0, 2.0, 1.0, 0.5])
# No step changes a value by more than a factor of e to this power.
_LONGEST_STEP = 1.5


@dataclass(frozen=True)
class Tethers:
    """For each point, a spring that adds stiffness·(quantity − anchor)²/2 to its cost.

    `quantity` is as in `Likelihood.quantity`. Wherever the point comes to rest, no other with the
    same value of that quantity costs less: so it lies exactly on the quantity's profile.
    """

    quantity: np.ndarray
    anchor: Floats
    stiffness: Floats


@dataclass(frozen=True)
class Rest:
    """Where each descent ended, its cost without the tether, and whether it had converged."""

    points: Floats
    costs: Floats
    settled: np.ndarray


def descend(
    likelihood: Likelihood,
    starts: Floats,
    tolerance: float,
    tethers: Tethers | None = None,
    rounds: int = MOST_ROUNDS,
) -> Rest:
    """Lower the cost from each start, until a round neither gains nor promises `tolerance`."""
    points = starts.copy()
    costs, damping = np.full(len(points), np.inf), np.full(len(points), 0.1)
    active = np.arange(len(points))
    for _ in range(rounds):
        local = likelihood.local(points[active])
        costs[active] = local.cost
        if tethers:
            local = _tethered(local, likelihood, tethers, points[active], active)
        steps = _steps(local, points[active], likelihood, damping[active])
        trials = _within(points[active, None] + steps, likelihood)
        plain, total = _trial_costs(likelihood, trials, tethers, active)

        each, best = np.arange(len(active)), total.argmin(axis=1)
        with np.errstate(invalid="ignore"):
            gain = local.cost - total[each, best]
        moved = gain > 0
        points[active[moved]] = trials[each, best][moved]
        costs[active[moved]] = plain[each, best][moved]
        factor = np.where(moved, _DAMPINGS[best], 30 * _DAMPINGS[-1])
        damping[active] = np.maximum(damping[active] * factor, 1e-8)

        promise = -np.sum(local.slope * steps[:, 0], axis=1) / 2
        active = active[(gain > tolerance) | (promise > tolerance)]
        if not len(active):
            break
    return Rest(points, costs, ~np.isin(np.arange(len(points)), active))


def _within(points: Floats, likelihood: Likelihood) -> Floats:
    """A step to a bound must land on it exactly, whatever the rounding."""
    above = np.where(points < likelihood.low + 1e-13, likelihood.low, points)
    return np.where(points > likelihood.high - 1e-13, likelihood.high, above)


def _tethered(
    local: Local, likelihood: Likelihood, tethers: Tethers, points: Floats, owners: np.ndarray
) -> Local:
    value, along = likelihood.quantity_and_slope(points, tethers.quantity[owners])
    stiffness, stretch = tethers.stiffness[owners], value - tethers.anchor[owners]
    return Local(
        np.nan_to_num(local.cost + stiffness * stretch**2 / 2, nan=np.inf, posinf=np.inf),
        local.slope + np.nan_to_num(stiffness * stretch)[:, None] * along,
        local.curvature + stiffness[:, None, None] * along[:, :, None] * along[:, None, :],
    )


def _trial_costs(
    likelihood: Likelihood, trials: Floats, tethers: Tethers | None, active: np.ndarray
) -> tuple[Floats, Floats]:
    """The cost of each trial, without and with its tether."""
    flat, shape = trials.reshape(-1, trials.shape[2]), trials.shape[:2]
    plain = total = likelihood.cost(flat)
    if tethers:
        owners = np.repeat(active, shape[1])
        stretch = likelihood.quantity(flat, tethers.quantity[owners]) - tethers.anchor[owners]
        pull = tethers.stiffness[owners] * stretch**2 / 2
        total = np.where(np.isnan(pull), np.inf, plain + pull)
    return plain.reshape(shape), total.reshape(shape)


def _steps(local: Local, points: Floats, likelihood: Likelihood, damping: Floats) -> Floats:
    """steps[point, trial, coordinate]. A coordinate that would cross its bound stops on it."""
    shape, identity = (len(points), len(_DAMPINGS), points.shape[1]), np.eye(points.shape[1])
    slope = np.broadcast_to(local.slope[:, None], shape)
    least, most = (likelihood.low - points)[:, None], (likelihood.high - points)[:, None]
    held = ((least == 0) & (slope > 0)) | ((most == 0) & (slope < 0))
    # Damping in proportion to the slope bounds the step, and fades as the minimum comes near.
    ridge = damping[:, None] * _DAMPINGS * np.abs(np.where(held, 0, slope)).max(axis=2) + 1e-9
    matrix = local.curvature[:, None] * (1 + 1e-12 * identity) + ridge[..., None, None] * identity
    steps = np.zeros(shape)
    for _ in range(3):
        system = np.where(held[..., None], identity, matrix)
        steps = _solve(system, np.where(held, np.clip(steps, least, most), -slope))
        steps *= _LONGEST_STEP / np.abs(steps).max(axis=2, keepdims=True, initial=_LONGEST_STEP)
        crossing = ~held & ((steps < least) | (steps > most))
        # The most damped trial is only clipped, so that one trial always leads downhill.
        crossing[:, -1] = False
        if not crossing.any():
            break
        held = held | crossing
    return steps * _LENGTHS[:, None]


def _solve(matrices: Floats, right: Floats) -> Floats:
    try:
        return np.nan_to_num(
            np.linalg.solve(matrices, right[..., None])[..., 0], posinf=0, neginf=0
        )
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices) @ right[..., None])[..., 0]

"""Many minimisations side by side, so that each round is one batch of model runs.

The method is that of Levenberg (1944) and Marquardt (1963), within bounds. A step solves
(H + damping·I)·step = −gradient, where H is the Gauss-Newton curvature. The damping falls after a
step that lowers the cost, and rises after one that does not. `fit` and `check --explain` use it.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from cinchona._formats.tables.clock import Floats

_LONGEST_STEP = 1.5
_DAMPING_AFTER_FAILURE = 900.0


class Quadratic(NamedTuple):
    """cost[point], gradient[point, i] and the Gauss-Newton curvature[point, i, j]."""

    cost: Floats
    gradient: Floats
    curvature: Floats


class Minima(NamedTuple):
    points: Floats
    costs: Floats


class Problem(Protocol):
    """`rows` says which start each point came from. A step of 1 is a large change."""

    @property
    def attempts(self) -> Floats:
        """The steps of a round, as (factor on the damping, on the step), most damped last."""

    def cost(self, points: Floats, rows: np.ndarray) -> Floats: ...

    def quadratic(self, points: Floats, rows: np.ndarray) -> Quadratic: ...

    def step_limits(self, points: Floats) -> tuple[Floats, Floats]: ...

    def moved(self, points: Floats, steps: Floats) -> Floats:
        """The points after the steps, kept within bounds."""


def minimise(problem: Problem, starts: Floats, tolerance: float, rounds: int) -> Minima:
    """Lower the cost from each start, until a round neither gains nor predicts `tolerance`."""
    points, dampings = starts.copy(), problem.attempts[:, 0]
    costs, damping = np.full(len(points), np.inf), np.full(len(points), 0.1)
    active = np.arange(len(points))
    for _ in range(rounds):
        if not len(active):
            break
        here = problem.quadratic(points[active], active)
        steps = _steps(here, *problem.step_limits(points[active]), damping[active, None] * dampings)
        steps *= problem.attempts[:, 1:]
        tried = problem.moved(points[active, None], steps)
        flat, rows = tried.reshape(-1, points.shape[1]), np.repeat(active, len(dampings))
        new = problem.cost(flat, rows).reshape(len(active), -1)

        each, best = np.arange(len(active)), new.argmin(axis=1)
        with np.errstate(invalid="ignore"):
            gain = here.cost - new[each, best]
        better = gain > 0
        points[active[better]] = tried[each, best][better]
        costs[active] = np.where(better, new[each, best], here.cost)
        factor = np.where(better, dampings[best], _DAMPING_AFTER_FAILURE)
        damping[active] = np.maximum(damping[active] * factor, 1e-8)

        predicted = -np.sum(here.gradient * steps[:, 0], axis=1) / 2
        active = active[(gain > tolerance) | (predicted > tolerance)]
    return Minima(points, costs)


def _steps(here: Quadratic, least: Floats, most: Floats, damping: Floats) -> Floats:
    """steps[point, attempt, coordinate]. A coordinate that would cross its bound stops on it."""
    shape, identity = (*damping.shape, least.shape[1]), np.eye(least.shape[1])
    gradient = np.broadcast_to(here.gradient[:, None], shape)
    least, most = least[:, None], most[:, None]
    held = ((least == 0) & (gradient > 0)) | ((most == 0) & (gradient < 0))
    # Damping in proportion to the gradient bounds the step, and fades as the minimum comes near.
    ridge = damping * np.abs(np.where(held, 0, gradient)).max(axis=2) + 1e-9
    matrix = here.curvature[:, None] * (1 + 1e-12 * identity) + ridge[..., None, None] * identity
    steps = np.zeros(shape)
    for _ in range(3):
        system = np.where(held[..., None], identity, matrix)
        steps = _solve(system, np.where(held, np.clip(steps, least, most), -gradient))
        steps *= _LONGEST_STEP / np.abs(steps).max(axis=2, keepdims=True, initial=_LONGEST_STEP)
        crossing = ~held & ((steps < least) | (steps > most))
        # The most damped attempt is only clipped, so that one attempt always leads downhill.
        crossing[:, -1] = False
        if not crossing.any():
            break
        held = held | crossing
    return steps


def _solve(matrices: Floats, right: Floats) -> Floats:
    try:
        found = np.linalg.solve(matrices, right[..., None])
    except np.linalg.LinAlgError:
        found = np.linalg.pinv(matrices) @ right[..., None]
    return np.nan_to_num(found[..., 0], posinf=0, neginf=0)

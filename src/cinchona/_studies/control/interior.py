"""A primal-dual interior-point method with Newton steps.

The controls stay strictly inside their ranges. A constraint may be broken at a price, as in Gould,
Orban and Toint's interior l1 penalty method, so that no feasible start is needed. While one stays
broken, the objective's `priority` is lowered; if that never helps, there is no feasible control.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._studies.control.cholesky import Cholesky
from cinchona._studies.control.programme import Point, Programme
from cinchona._studies.control.shooting import spreads

_PRICE, _ROOF_PRICE = 10.0, 1e4
_LEAST_PRIORITY, _LEAST_BARRIER, _LEAST_WORTH = 1e-9, 1e-17, 1e-8
_MOST_STEPS, _MOST_STEPS_AT_A_BARRIER = 400, 60
_TO_BOUNDARY, _ROUNDING = 0.995, 2e-15


@dataclass(frozen=True)
class Minimum:
    """`remaining` is the fall that one more Newton step promises, relative to the objective."""

    point: Point
    multipliers: Array
    priority: float
    is_feasible: bool
    remaining: float
    # The values that only the barrier keeps off a bound, and those that make no difference.
    is_held: Array
    is_idle: Array

    @property
    def worth(self) -> float:
        return _worth(self.point)


def _worth(point: Point) -> float:
    return float(np.clip(abs(point.objective), _LEAST_WORTH, 1))


def _is_near(point: Point, minimum: Point) -> bool:
    """Close to a minimum in each control and in the objective, and no better than it."""
    values = minimum.shot.values
    is_close = (np.abs(point.shot.values - values).mean(axis=0) < 0.03 * spreads(values)).all()
    return bool(is_close and 0 <= point.cost - minimum.cost < 0.01 * _worth(minimum))


def _longest(values: Array, changes: Array) -> float:
    """The longest step, up to 1, that keeps `values` positive."""
    falling = changes < 0
    return float(np.min(-_TO_BOUNDARY * values[falling] / changes[falling], initial=1))


class _Search:
    def __init__(self, programme: Programme, start: Array, barrier: float, priority: float) -> None:
        self.programme, self.barrier, self.priority = programme, barrier, priority
        self.point, self.shift = Point(programme, start), 0.0
        values = start[: programme.bounded]
        # The distances to both bounds are kept, since 1 - x cannot be tiny.
        self.room = np.array([values, 1 - values])
        is_stated = np.arange(len(self.point.rows)) < programme.stated
        self.price = np.where(is_stated, _PRICE, _ROOF_PRICE)
        self.bound_duals = barrier * programme.bound_weights / self.room
        self.duals = self.pressure(self.point)
        self.is_placed_by_barrier = np.zeros(len(values), bool)

    def gaps(self, point: Point) -> tuple[Array, Array]:
        """The best slack and excess for each row, which is their difference. Both are positive."""
        small, half = self.barrier * self.programme.row_weights / self.price, point.rows / 2
        larger = np.hypot(small, half) + np.abs(half)
        pair = small + larger, small + small**2 / larger
        return np.where(half < 0, *pair), np.where(half < 0, *pair[::-1])

    def pressure(self, point: Point) -> Array:
        """The slope of the merit by each row."""
        found = self.barrier * self.programme.row_weights / self.gaps(point)[0]
        return np.minimum(found, self.price * (1 - 1e-14))

    def merit(self, point: Point, room: Array) -> float:
        slack, excess = self.gaps(point)
        logs = self.programme.row_weights @ (np.log(slack) + np.log(excess))
        logs += self.programme.bound_weights @ np.log(room).sum(axis=0)
        value = self.priority * point.cost + self.price @ excess - self.barrier * logs
        return float(value) if np.isfinite(value) else np.inf

    def factor(self, matrix: Array) -> Callable[[Array], Array] | None:
        """A solver for the matrix, with its diagonal raised until it is positive definite."""
        weights = np.ones(len(matrix))
        weights[: self.programme.bounded] = self.programme.bound_weights
        diagonal, shift = matrix.diagonal().copy(), 0.0
        while shift < 1e30 and np.isfinite(diagonal).all():
            np.fill_diagonal(matrix, diagonal + shift * weights)
            try:
                solve = Cholesky(matrix).solve
            except np.linalg.LinAlgError:
                shift = shift * 5 if shift else self.shift / 4 or self.barrier
            else:
                self.shift = shift or self.shift
                return solve
        return None

    def moved(self, step: Array) -> tuple[Point, Array]:
        change = step[: self.programme.bounded]
        return Point(self.programme, self.point.unknowns + step), self.room + np.array(
            [change, -change]
        )

    def step(self) -> tuple[float, bool]:
        """Take a Newton step. Gives the fall that it promised, and whether it could be taken."""
        programme, point, bounded = self.programme, self.point, self.programme.bounded
        gradient, jacobian = point.slopes()
        (slack, excess), pressure = self.gaps(point), self.pressure(point)
        push, spring = (
            self.barrier * programme.bound_weights / self.room,
            self.bound_duals / self.room,
        )
        stiffness = 1 / (slack / self.duals + excess / (self.price - self.duals))
        gradient = self.priority * gradient + pressure @ jacobian
        gradient[:bounded] += push[1] - push[0]
        matrix = point.hessian(self.priority, self.duals)
        if len(jacobian):
            matrix += jacobian.T @ (stiffness[:, None] * jacobian)
        # A cost such as sqrt(u) is infinitely concave at the very bound that holds it.
        own = matrix.diagonal()[:bounded]
        own = np.where(self.room.min(axis=0) < 1e-10, np.abs(own), own)
        curvature = np.abs(own - self.priority * programme.damping_diagonal)
        self.is_placed_by_barrier = spring.sum(axis=0) > curvature
        matrix[range(bounded), range(bounded)] = own + spring.sum(axis=0)
        if (solve := self.factor(matrix)) is None or not np.isfinite(gradient).all():
            return np.inf, False
        step = solve(-gradient)
        promise, along = float(-gradient @ step), jacobian @ step
        changes = np.array([step[:bounded], -step[:bounded]])
        is_clear = pressure < self.price / 100
        length = min(_longest(self.room, changes), _longest(slack[is_clear], -along[is_clear]))
        merit = self.merit(point, self.room)
        for _ in range(30):
            enough = merit - 1e-4 * length * promise + _ROUNDING * abs(merit)
            trial = length * step
            new, room = self.moved(trial)
            # A straight step leaves a curved constraint. Second-order corrections lead back.
            for _ in range(4 if len(jacobian) else 0):
                if self.merit(new, room) <= enough or not np.isfinite(new.rows).all():
                    break
                curved = new.rows - point.rows - jacobian @ trial
                trial = length * step - solve((stiffness * curved) @ jacobian)
                if (np.array([-trial[:bounded], trial[:bounded]]) >= self.room).any():
                    break
                new, room = self.moved(trial)
            if self.merit(new, room) <= enough:
                break
            length /= 2
        else:
            return promise, False
        self.point, self.room = new, room
        bounds = push - spring * changes - self.bound_duals
        rows = pressure + stiffness * along - self.duals
        self.bound_duals += _longest(self.bound_duals, bounds) * bounds
        self.duals += rows * min(
            _longest(self.duals, rows), _longest(self.price - self.duals, -rows)
        )
        pressure = self.pressure(new)
        most = self.price - (self.price - pressure) / 1e3
        self.duals = np.clip(self.duals, pressure / 1e3, np.minimum(most, self.price * (1 - 1e-15)))
        return promise, length > 1e-6


@np.errstate(all="ignore")
def minimise(
    programme: Programme,
    values: Array,
    barrier: float,
    accuracy: float,
    priority: float = 1.0,
    known: Sequence[Minimum] = (),
) -> Minimum:
    """Go from the controls `values` to a local minimum, as the barrier falls to `accuracy`.

    Both are relative to the objective. A search that all but reaches a `known` minimum ends there.
    """
    start = programme.start(values, min(barrier * 10, 0.1))
    search = _Search(programme, start, barrier * priority * programme.worth, priority)
    promise, is_broken, tries = np.inf, False, 0
    for _ in range(_MOST_STEPS):
        promise, has_moved = search.step()
        for other in known:
            if other.is_feasible and _is_near(search.point, other.point):
                return other
        last = max(accuracy * search.priority * _worth(search.point), _LEAST_BARRIER)
        is_last, tries = search.barrier <= 2 * last, tries + 1
        noise = 10 * _ROUNDING * search.priority * abs(search.point.objective)
        wanted = max(search.barrier * (0.01 if is_last else 1), noise)
        if has_moved and promise > wanted and tries < _MOST_STEPS_AT_A_BARRIER:
            continue
        is_broken, tries = bool((search.pressure(search.point) > 0.9 * search.price).any()), 0
        if not np.isfinite(promise) or (is_broken and search.priority < _LEAST_PRIORITY):
            break
        if is_broken:
            search.priority /= 10
            search.barrier /= 5
        elif is_last:
            break
        else:
            search.barrier = max(search.barrier / (10 if len(search.price) else 50), last)
    remaining = promise / (search.priority * _worth(search.point))
    duals = search.duals / search.priority
    room, is_placed = search.room.min(axis=0), search.is_placed_by_barrier
    held, idle = is_placed & (room < 1e-6), is_placed & (room > 1e-3)
    return Minimum(search.point, duals, search.priority, not is_broken, remaining, held, idle)

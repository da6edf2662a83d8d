"""Profile-likelihood intervals.

An end of a 95% interval is where the least cost, over everything else, has risen by 1.92, or by
what `calibration.py` gives. All ends are sought together: each is a generator that asks for its
next point, and one descent serves all.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._studies.fit.calibration import critical_roots
from cinchona._studies.fit.descent import Penalty, descend
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.search import SAME_COST, Optima, Optimum, covariance

_CLOSE = 5e-4
_MOST_POINTS = 80


@dataclass(frozen=True)
class ProfilePoint:
    """A point of a profile. `target` and `quantity` count outwards, on either side."""

    target: float
    quantity: float
    root: float
    point: Floats


@dataclass(frozen=True)
class End:
    """`open`: a range ended first. `uncertain`: the cost jumped, or the model failed."""

    quantity: float
    kind: Literal["closed", "open", "uncertain"]
    point: Floats
    # Other estimates whose ranges cut this end short.
    limited_by: tuple[int, ...] = ()


@dataclass(frozen=True)
class Profiles:
    """Each quantity's lower and upper end; or else a point that is better than the optimum."""

    ends: dict[int, tuple[End, End]]
    least_cost: float
    better: Floats | None = None


EndSearch: TypeAlias = Generator[tuple[float, Floats], ProfilePoint, End]


def profile(
    likelihood: Likelihood,
    optimum: Optimum,
    found: Optima,
    quantities: Sequence[int],
    may_improve: bool,
) -> Profiles:
    which, sides = np.repeat(quantities, 2), np.tile([-1.0, 1.0], len(quantities))
    _, along = likelihood.quantity_and_gradient(np.tile(optimum.point, (len(which), 1)), which)
    errors = np.sqrt(np.einsum("ei,ij,ej->e", along, covariance(optimum.curvature), along))
    errors = np.clip(np.nan_to_num(errors), 1e-12, 0.5)
    weights = (10 / errors) ** 2
    goals = np.repeat(critical_roots(likelihood, optimum, np.nan_to_num(along[::2])), 2)
    searches = {
        i: _find_end(
            _outermost(likelihood, optimum, found, q, side, goal),
            goal,
            error,
            _edge(likelihood, q, side),
        )
        for i, (q, side, error, goal) in enumerate(zip(which, sides, errors, goals, strict=True))
    }
    asked = {i: next(each) for i, each in searches.items()}
    done: dict[int, End] = {}
    least = optimum.cost
    while asked:
        ends = np.array(list(asked))
        targets, starts = map(np.array, zip(*asked.values(), strict=True))
        penalty = Penalty(which[ends], sides[ends] * targets, weights[ends])
        minima = descend(likelihood, starts, 1e-5, penalty, rounds=60)
        least = min(least, minima.costs.min())
        if may_improve and least < optimum.cost - SAME_COST:
            return Profiles({}, least, minima.points[minima.costs.argmin()])
        reached = sides[ends] * likelihood.quantity(minima.points, which[ends])
        roots = np.sqrt(2 * np.maximum(minima.costs - optimum.cost, 0))
        for i, *tried in zip(ends, targets, reached, roots, minima.points, strict=True):
            try:
                asked[i] = searches[i].send(ProfilePoint(*tried))
            except StopIteration as stop:
                done[i] = stop.value
                del asked[i]
    closed = [replace(done[i], quantity=side * done[i].quantity) for i, side in enumerate(sides)]
    closed = _with_limiting_ranges(likelihood, optimum, which, closed)
    return Profiles(
        {q: (closed[2 * i], closed[2 * i + 1]) for i, q in enumerate(quantities)}, least
    )


def _edge(likelihood: Likelihood, which: int, side: float) -> float:
    """How far a quantity's own range lets it go."""
    if which == len(likelihood.scales):
        return math.inf
    return float(likelihood.high[which]) if side > 0 else 0.0


def _outermost(
    likelihood: Likelihood, optimum: Optimum, found: Optima, which: int, side: float, goal: float
) -> ProfilePoint:
    """Of the optima that belong inside the interval, the one furthest to this side."""
    inside = found.costs < optimum.cost + goal**2 / 2
    points = np.vstack([optimum.point, found.points[inside]])
    rises = np.append(0, np.maximum(found.costs[inside] - optimum.cost, 0))
    reached = side * likelihood.quantity(points, np.full(len(points), which))
    i = int(np.nanargmax(reached))
    return ProfilePoint(reached[i], reached[i], math.sqrt(2 * rises[i]), points[i])


def _find_end(inner: ProfilePoint, goal: float, error: float, edge: float) -> EndSearch:
    """Walk outwards until the root passes `goal`, and close in. Each step starts from inside."""
    step = goal * error
    outer: ProfilePoint | None = None
    jumps = 0
    for count in range(_MOST_POINTS):
        tried = yield inner.target + step, inner.point
        if abs(tried.root - goal) < _CLOSE:
            return End(tried.quantity, "closed", tried.point)
        if not tried.root < goal:
            outer = tried
        elif tried.quantity >= edge:
            return End(tried.quantity, "open", tried.point)
        elif outer is None:
            lag = tried.target - tried.quantity
            if edge == math.inf and lag > error and tried.quantity - inner.quantity < 1e-9 * lag:
                return End(tried.quantity, "open", tried.point)
            slope = max(tried.root - inner.root, 1e-9) / step
            inner, step = tried, min((goal - tried.root) / slope, 4 * step + error, max(1, 4 * lag))
            continue
        else:
            inner = tried
        gap = outer.target - inner.target
        share = (goal - inner.root) / (outer.root - inner.root)
        step = gap * (0.5 if count % 4 == 3 or not share > 0.01 else min(share, 0.999))
        if gap < 1e-4 * error:
            # A jump. The descent to the outer point may have lost its way: try it from nearby.
            jumps += 1
            if jumps > 1:
                break
            outer, step = None, 0.01 * error
    return End(inner.quantity, "closed" if goal - inner.root < 0.05 else "uncertain", inner.point)


def _with_limiting_ranges(
    likelihood: Likelihood, optimum: Optimum, which: np.ndarray, ends: list[End]
) -> list[End]:
    """Note where an end would move if the range of another estimate were wider."""
    count = len(likelihood.estimates)
    points = np.array([end.point for end in ends])
    slopes = likelihood.quadratic(points).gradient
    bounded = (points <= likelihood.low) | (points >= likelihood.high)
    # The bounds carry whatever part of the slope the penalty does not balance.
    _, along = likelihood.quantity_and_gradient(points, which)
    free = np.where(bounded, 0, along)
    pull = np.sum(free * slopes, axis=1) / np.maximum(np.sum(free**2, axis=1), 1e-12)
    holding = bounded & (points != optimum.point) & (np.abs(slopes - pull[:, None] * along) > 0.1)
    return [
        replace(end, limited_by=tuple(int(i) for i in np.flatnonzero(row[:count]) if i != q))
        for end, row, q in zip(ends, holding, which, strict=True)
    ]

"""Profile-likelihood intervals.

An end of a 95% interval is where the least cost, over everything else, has risen by 1.92. All ends
are sought together: each is a generator that asks for its next point, and one descent serves all.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._studies.fit.descent import Penalty, descend
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.search import SAME_COST, Optimum, Search, covariance

# The 97.5% point of the normal distribution. A point's `root` is the square root of twice its rise
# in cost, which grows almost in step with its distance from the optimum.
Z = 1.959963984540054
_CLOSE = 5e-4
_MOST_POINTS = 80


@dataclass(frozen=True)
class Probe:
    """A point of a profile. `target` and `quantity` count outwards, on either side."""

    target: float
    quantity: float
    root: float
    point: Floats


@dataclass(frozen=True)
class End:
    """`open`: a range ended first. `rough`: the cost jumped, or the model could not be solved."""

    quantity: float
    kind: Literal["closed", "open", "rough"]
    point: Floats
    # Other estimates whose bounds hold this end in.
    held_by: tuple[int, ...] = ()


@dataclass(frozen=True)
class Profiles:
    """Each quantity's lower and upper end; or else a point that is better than the optimum."""

    ends: dict[int, tuple[End, End]]
    least_cost: float
    better: Floats | None = None


Seeker: TypeAlias = Generator[tuple[float, Floats], Probe, tuple[Probe, str]]


def profile(
    likelihood: Likelihood,
    optimum: Optimum,
    found: Search,
    quantities: Sequence[int],
    may_improve: bool,
) -> Profiles:
    which, sides = np.repeat(quantities, 2), np.tile([-1.0, 1.0], len(quantities))
    _, along = likelihood.quantity_and_gradient(np.tile(optimum.point, (len(which), 1)), which)
    errors = np.sqrt(np.einsum("ei,ij,ej->e", along, covariance(optimum.curvature), along))
    errors = np.clip(np.nan_to_num(errors), 1e-12, 0.5)
    weights = (10 / errors) ** 2
    seekers = {
        i: _seek(_outermost(likelihood, optimum, found, q, side), error, _edge(likelihood, q, side))
        for i, (q, side, error) in enumerate(zip(which, sides, errors, strict=True))
    }
    asked = {i: next(seeker) for i, seeker in seekers.items()}
    done: dict[int, tuple[Probe, str]] = {}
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
        for i, *probe in zip(ends, targets, reached, roots, minima.points, strict=True):
            try:
                asked[i] = seekers[i].send(Probe(*probe))
            except StopIteration as stop:
                done[i] = stop.value
                del asked[i]
    last = [done[i] for i in range(len(which))]
    closed = [
        End(side * probe.quantity, kind, probe.point)  # type: ignore[arg-type]
        for side, (probe, kind) in zip(sides, last, strict=True)
    ]
    closed = _with_holders(likelihood, optimum, which, closed)
    return Profiles(
        {q: (closed[2 * i], closed[2 * i + 1]) for i, q in enumerate(quantities)}, least
    )


def _edge(likelihood: Likelihood, which: int, side: float) -> float:
    """How far a quantity's own range lets it go."""
    if which == len(likelihood.scales):
        return math.inf
    return float(likelihood.high[which]) if side > 0 else 0.0


def _outermost(
    likelihood: Likelihood, optimum: Optimum, found: Search, which: int, side: float
) -> Probe:
    """Of the optima that belong inside the interval, the one furthest to this side."""
    inside = found.costs < optimum.cost + Z**2 / 2
    points = np.vstack([optimum.point, found.points[inside]])
    rises = np.append(0, np.maximum(found.costs[inside] - optimum.cost, 0))
    reached = side * likelihood.quantity(points, np.full(len(points), which))
    i = int(np.nanargmax(reached))
    return Probe(reached[i], reached[i], math.sqrt(2 * rises[i]), points[i])


def _seek(inner: Probe, error: float, edge: float) -> Seeker:
    """Walk outwards until the root passes Z, and then close in. Each step starts from inside."""
    step = Z * error
    outer: Probe | None = None
    doubts = 0
    for count in range(_MOST_POINTS):
        probe = yield inner.target + step, inner.point
        if abs(probe.root - Z) < _CLOSE:
            return probe, "closed"
        if not probe.root < Z:
            outer = probe
        elif probe.quantity >= edge:
            return probe, "open"
        elif outer is None:
            lag = probe.target - probe.quantity
            if edge == math.inf and lag > error and probe.quantity - inner.quantity < 1e-9 * lag:
                return probe, "open"
            slope = max(probe.root - inner.root, 1e-9) / step
            inner, step = probe, min((Z - probe.root) / slope, 4 * step + error, max(1, 4 * lag))
            continue
        else:
            inner = probe
        gap = outer.target - inner.target
        share = (Z - inner.root) / (outer.root - inner.root)
        step = gap * (0.5 if count % 4 == 3 or not share > 0.01 else min(share, 0.999))
        if gap < 1e-4 * error:
            # A jump. The descent to the outer point may have lost its way: try it from nearby.
            doubts += 1
            if doubts > 1:
                break
            outer, step = None, 0.01 * error
    return inner, "closed" if Z - inner.root < 0.05 else "rough"


def _with_holders(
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
        replace(end, held_by=tuple(int(i) for i in np.flatnonzero(row[:count]) if i != q))
        for end, row, q in zip(ends, holding, which, strict=True)
    ]

"""The best point: screen a sample of the ranges, descend from the best of it, refine with SciPy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from cinchona._formats.tables.clock import Floats
from cinchona._language.vary import Vary, read_vary
from cinchona._model.errors import DataError, ModelError, SolveError, suggestion
from cinchona._model.expression import Name
from cinchona._model.model import Model
from cinchona._studies.fit.data import Dataset
from cinchona._studies.fit.descent import descend
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.predict import Predictor
from cinchona._studies.fit.priors import FLAT, Prior, within_support
from cinchona._studies.fit.scale import Scale
from cinchona._studies.levenberg_marquardt import Quadratic

# Costs closer than this belong to the same optimum.
SAME_COST = 0.01
_SAMPLE_EACH = 128
_ATTEMPTS = 3
MAX_ESTIMATES = 40
_REFINEMENTS = 5
# A value within this share of its scale's knee is too near 0 for that scale.
_NEAR_ZERO = 0.03


@dataclass(frozen=True)
class Optima:
    """Where each descent that was taken to the end stopped, the best first."""

    points: Floats
    costs: Floats
    starts: int
    # The share of the ranges in which the model failed or was too stiff.
    unsolved: float = 0.0

    def agreeing(self, cost: float) -> int:
        return int(np.sum(self.costs < cost + SAME_COST))


@dataclass(frozen=True)
class Optimum:
    point: Floats
    cost: float
    curvature: Floats
    converged: bool


def search(likelihood: Likelihood, own: Floats) -> Optima:
    """Search from the model's `own` point and many others, and harder if they disagree."""
    random = np.random.default_rng(0)
    found = Optima(np.empty((0, len(own))), np.empty(0), 0)
    for attempt in range(_ATTEMPTS):
        count = (12 + 4 * len(likelihood.estimates)) * 2**attempt
        starts, unsolved = _starts(likelihood, own, count, random)
        early = descend(likelihood, starts, 0.1, rounds=8)
        kept = np.argsort(early.costs, kind="stable")[: max((len(starts) + 1) // 3, 3)]
        minima = descend(likelihood, early.points[kept], 1e-4)
        points = np.vstack([found.points, minima.points])
        costs = np.append(found.costs, minima.costs)
        close = np.setdiff1d(np.flatnonzero(early.costs < costs.min() + 10), kept)
        points, costs = _with_other_optima(likelihood, points, costs, early.points[close])
        # Of fits that are equally good, the first is the one nearest to the model as it stands.
        distances = np.abs(points - own)[:, : len(likelihood.estimates)].sum(axis=1)
        order = np.lexsort((distances, np.maximum(costs, costs.min() + 1e-3)))
        found = Optima(points[order], costs[order], found.starts + len(starts), unsolved)
        if found.agreeing(found.costs[0]) >= 3:
            break
    return found


def _with_other_optima(
    likelihood: Likelihood, points: Floats, costs: Floats, promising: Floats
) -> tuple[Floats, Floats]:
    """Add other optima, since one that is nearly as good belongs inside the intervals.

    They are sought from `promising`, and from further along the valleys in which the best one lies.
    """
    best = points[costs.argmin()]
    variances, axes = np.linalg.eigh(covariance(likelihood.quadratic(best[None]).curvature[0]))
    valleys = (axes * np.sqrt(np.abs(variances))).T[-2:]
    along = best + np.vstack([distance * valleys for distance in (-10, -5, 5, 10)])
    starts = np.vstack([promising, np.clip(along, likelihood.low, likelihood.high)])
    minima = descend(likelihood, starts, 1e-4, rounds=30)
    rise = minima.costs - costs.min()
    other = (np.abs(rise) > SAME_COST) & (rise < 3)
    return np.vstack([points, minima.points[other]]), np.append(costs, minima.costs[other])


def _screen(
    likelihood: Likelihood, own: Floats, size: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The model's own point and a Latin hypercube, with their costs."""
    sample = np.tile(own, (size + 1, 1))
    for i, scale in enumerate(likelihood.estimates):
        sample[1:, i] = scale.spread_out((random.permutation(size) + random.random(size)) / size)
    return sample, likelihood.guess_spreads(sample)


def _starts(
    likelihood: Likelihood, own: Floats, count: int, random: np.random.Generator
) -> tuple[Floats, float]:
    """The best of a sample, and some of the rest, since the best may share a plateau.

    Also the share of the sample that could not be solved.
    """
    predictor = likelihood.predictor
    size = max(_SAMPLE_EACH * len(likelihood.estimates), 16 * count)
    if not predictor.allow_stiff:
        sample, costs = _screen(likelihood, own, size, random)
        # The stiff solver is far slower, so it is used only where there is little else to try,
        # or the model as it stands needs it and beats all that does not.
        if np.isinf(costs[0]) or np.isinf(costs).mean() > 0.9:
            predictor.allow_stiff = True
            (own_cost,) = likelihood.guess_spreads(sample[:1].copy())
            predictor.allow_stiff = own_cost < costs.min() or np.isinf(costs).mean() > 0.9
    if predictor.allow_stiff:
        count //= 2
        sample, costs = _screen(likelihood, own, 4 * count, random)
    solved = np.flatnonzero(np.isfinite(costs))
    if not len(solved):
        cause = predictor.failure or "What is observed is undefined, or too large."
        raise SolveError(
            f"The model gives no values anywhere in the ranges of --estimate. {cause} "
            "Check it with `cinchona solve`."
        )
    best = solved[np.argsort(costs[solved], kind="stable")[: 3 * count // 4]]
    return sample[np.union1d(best, solved[: count // 4])], 1 - len(solved) / len(sample)


def refine(likelihood: Likelihood, start: Floats) -> Optimum:
    """L-BFGS-B learns the curvature that Gauss-Newton leaves out, which a poor fit has much of."""
    likelihood.predictor.failure = ""
    start = descend(likelihood, start[None], 1e-7, rounds=20).points[0]
    first = likelihood.quadratic(start[None])
    unit = 1 / np.sqrt(np.maximum(np.diag(first.curvature[0]), 1))
    least, most = (likelihood.low - start) / unit, (likelihood.high - start) / unit

    def place(x: Floats) -> Floats:
        inside = np.where(x <= least, likelihood.low, start + x * unit)
        return np.where(x >= most, likelihood.high, inside)

    def cost_and_gradient(x: Floats) -> tuple[float, Floats]:
        quadratic = likelihood.quadratic(place(x)[None])
        return min(quadratic.cost[0] - first.cost[0], 1e12), quadratic.gradient[0] * unit

    options = {"ftol": 1e-10, "gtol": 1e-5, "maxfun": 100, "maxls": 8, "maxcor": 20}
    bounds = list(zip(least, most, strict=True))
    found = minimize(
        cost_and_gradient, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    point = place(found.x) if found.fun <= 0 else start
    quadratic = likelihood.quadratic(point[None])
    converged = _left_to_gain(likelihood, point, quadratic) < SAME_COST
    if not converged and likelihood.predictor.failure and not likelihood.predictor.allow_stiff:
        # The optimum may lie where the model turns stiff.
        likelihood.predictor.allow_stiff = True
        return refine(likelihood, point)
    return Optimum(point, float(quadratic.cost[0]), quadratic.curvature[0], converged)


def covariance(curvature: Floats) -> Floats:
    """The inverse curvature, where no coordinate is known worse than to one unit."""
    unit = 1 / np.sqrt(np.diag(curvature) + 1)
    scaled = (curvature + np.eye(len(unit))) * np.outer(unit, unit) + 1e-12 * np.eye(len(unit))
    return np.linalg.inv(scaled) * np.outer(unit, unit)


def _left_to_gain(likelihood: Likelihood, point: Floats, quadratic: Quadratic) -> float:
    """What a Newton step in the coordinates that are not held by a bound would gain."""
    gradient = quadratic.gradient[0]
    held = np.where(gradient > 0, point <= likelihood.low, point >= likelihood.high)
    free = np.flatnonzero(~held | (gradient == 0))
    inverse = covariance(quadratic.curvature[0][np.ix_(free, free)])
    return float(gradient[free] @ inverse @ gradient[free] / 2)


def explore(
    dataset: Dataset, estimate: Vary | None, priors: Mapping[str, Prior]
) -> tuple[Likelihood, Optima]:
    """Search the ranges; and again on a finer scale, if the best value is lost near 0."""
    model = dataset.model
    estimates, own = _estimates(model, estimate, priors)
    spreads = _spreads(dataset, estimates)
    names = [scale.name for scale in (*estimates, *spreads.values())]
    for name in priors:
        if name not in names:
            hint = suggestion(name, names) or " Add it to --estimate."
            raise ModelError(
                f"`{name:.60}` has a prior but is not estimated.{hint} The estimates are: "
                f"{', '.join(names)}."
            )
    predictor = Predictor(model, dataset.readouts)
    for _ in range(_REFINEMENTS):
        likelihood = Likelihood(predictor, dataset, estimates, spreads)
        start = [scale.coordinate(value) for scale, value in zip(estimates, own, strict=True)]
        found = search(likelihood, np.append(start, np.zeros(len(spreads))))
        coarse = [i for i in range(len(estimates)) if _too_coarse(likelihood, found.points[0], i)]
        if not coarse:
            break
        estimates = [scale.finer() if i in coarse else scale for i, scale in enumerate(estimates)]
    return likelihood, found


def _estimates(
    model: Model, estimate: Vary | None, priors: Mapping[str, Prior]
) -> tuple[list[Scale], list[float]]:
    """The scales, and the values that the model gives."""
    if not estimate:
        name = next(iter(model.parameters), "beta")
        raise ModelError(f"Say what to estimate, and in what range: --estimate {name}=0.01..10.")
    spans = {name: prior.span for name, prior in priors.items() if prior.span}
    ranged = replace(model, ranges={**spans, **model.ranges}) if spans else model
    varied = read_vary(ranged, estimate, option="--estimate", lists=False)
    if len(varied) > MAX_ESTIMATES:
        raise ModelError(f"At most {MAX_ESTIMATES} values can be estimated. Fix some of them.")
    own = np.nan_to_num(model.evaluate(Name(item.name) for item in varied)).tolist()
    return [
        Scale.around(v.name, *within_support(v.name, v.low, v.high, priors.get(v.name, FLAT)), x)
        for v, x in zip(varied, own, strict=True)
    ], own


def _spreads(dataset: Dataset, estimates: list[Scale]) -> dict[int, Scale]:
    spreads = {}
    for k, data in enumerate(dataset.observed):
        if name := data.noise.spread:
            if len(dataset.observed) > 1 or name in (scale.name for scale in estimates):
                name = f"{name}_{data.column}"
            spreads[k] = Scale(name, *data.noise.limits(data.y))
    count, unknown = sum(len(data.y) for data in dataset.observed), len(estimates) + len(spreads)
    if count < unknown:
        raise DataError(
            f"There are {unknown} values to estimate but only {count} observed. Estimate fewer."
        )
    return spreads


def _too_coarse(likelihood: Likelihood, point: Floats, i: int) -> bool:
    """Whether the data tell apart values that the scale takes as all but 0."""
    scale = likelihood.scales[i]
    if not abs(scale.value(point[i])) < _NEAR_ZERO * scale.knee:
        return False
    around = np.tile(point, (3, 1))
    around[:, i] = np.clip(point[i] + _NEAR_ZERO * np.array([-1, 0, 1]), 0, scale.width)
    return not np.ptp(likelihood.cost(around)) < 2

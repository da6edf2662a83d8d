"""When the model cannot follow the data: which fixed value, if it were estimated, would help."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._model.delays import rests_on
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import Name, names_in
from cinchona._studies.fit.descent import descend
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.predict import Predictor
from cinchona._studies.fit.scale import Scale
from cinchona._studies.fit.search import Optimum, covariance

_SCREENED, _REFITTED, _NAMED = 60, 6, 3
# The rise in log-likelihood that is worth a mention. Chance gives it once in 200 tries.
_WORTHWHILE = 4.0


class _Remedy(NamedTuple):
    gain: float
    scale: Scale
    value: float


def remedies(likelihood: Likelihood, optimum: Optimum) -> str:
    """Sentences that say what to estimate next; none, if nothing helps.

    A score test ranks the fixed values, and the fit is repeated with each of the best set free.
    """
    candidates = dict(list(_candidates(likelihood))[:_SCREENED])
    found = []
    with suppress(CinchonaError):
        for scale in _ranked(likelihood, optimum, candidates)[:_REFITTED]:
            found.append(_refitted(likelihood, optimum, scale, candidates[scale]))
    # Of values that help alike, the one that was named first is the plainest.
    order = list(candidates)
    found.sort(key=lambda x: (-round(x.gain), order.index(x.scale)))
    best = [x for x in found if x.gain > max(_WORTHWHILE, found[0].gain / 2)][:_NAMED]
    if not best:
        return ""
    first, *others = best
    argument = f"{first.scale.name}={first.scale.low:.6g}..{first.scale.high:.6g}"
    argument = f'"{argument}"' if "(" in argument else argument
    also = " or ".join(f"`{x.scale.name}` (by {x.gain:.3g})" for x in others)
    return (
        f"Estimate `{first.scale.name}` too, with --estimate {argument}: near {first.value:.4g} it "
        f"raises the log-likelihood by {first.gain:.3g}."
        + f" Estimating {also} would help too."
        * bool(others)
    )


def _candidates(likelihood: Likelihood) -> Iterator[tuple[Scale, float]]:
    """Each fixed value with a range to try: first what sets the start, then the rest."""
    dataset, model = likelihood.dataset, likelihood.dataset.model
    starts = [name for name in model.definitions if name.endswith("(0)")]
    seeds = [x for start in starts for x in rests_on(model, model.definitions[start])]
    plain = [x for x in starts if not names_in(model.definitions[x])]
    orders = {name for order in model.orders.values() for name in names_in(order)}
    estimated = {scale.name for scale in likelihood.estimates}
    largest = max(map(abs, model.initial_values.values())) or float(dataset.observed[0].y.max())
    for name in dict.fromkeys(
        [*(x for x in seeds if x in model.parameters), *plain, *model.parameters]
    ):
        if name in estimated or (model.groups and model.groups.fixed(name, model.definitions)):
            continue
        own = float(model.evaluate([Name(name)])[0])
        low, high = sorted((own / 100, own * 100)) if own else (0, 1)
        if name in starts or name in seeds:
            low, high = (own / 100, largest) if 0 <= own < largest / 2 else (low, high)
        low, high = model.ranges.get(name, (0.1, 1) if name in orders else (low, high))
        if math.isfinite(high - low) and low < high:
            yield Scale.around(name, low, high, own), own


def _freed(
    likelihood: Likelihood, optimum: Optimum, freed: dict[Scale, float]
) -> tuple[Likelihood, Floats]:
    """The likelihood with more estimates, which come first, and the optimum as a point of it."""
    dataset = likelihood.dataset
    predictor = Predictor(dataset.model, dataset.readouts, likelihood.predictor.allow_stiff)
    spreads = {k: likelihood.scales[i] for k, i in likelihood.spread_of.items()}
    wider = Likelihood(predictor, dataset, [*freed, *likelihood.estimates], spreads)
    return wider, np.append([scale.coordinate(own) for scale, own in freed.items()], optimum.point)


def _ranked(
    likelihood: Likelihood, optimum: Optimum, candidates: dict[Scale, float]
) -> list[Scale]:
    """By the gain that a Newton step predicts for each, with the estimates free to follow."""
    if len(candidates) <= _REFITTED:
        return list(candidates)
    wider, point = _freed(likelihood, optimum, candidates)
    _, (gradient,), (curvature,) = wider.quadratic(point[None])
    count, gains = len(candidates), {}
    inverse = covariance(curvature[count:, count:])
    for i, scale in enumerate(candidates):
        shared = curvature[i, count:]
        blocked = point[i] <= 0 < gradient[i] or (point[i] >= scale.width and gradient[i] < 0)
        left = max(curvature[i, i] - shared @ inverse @ shared, 0) + 1e-6
        gains[scale] = 0 if blocked else gradient[i] ** 2 / left
    return sorted(gains, key=gains.__getitem__, reverse=True)


def _refitted(likelihood: Likelihood, optimum: Optimum, scale: Scale, own: float) -> _Remedy:
    wider, point = _freed(likelihood, optimum, {scale: own})
    starts = np.tile(point, (3, 1))
    starts[1:, 0] = scale.width * np.array([0.4, 0.75])
    points, costs = descend(wider, starts, 0.02, rounds=25)
    return _Remedy(optimum.cost - costs.min(), scale, float(scale.value(points[costs.argmin(), 0])))

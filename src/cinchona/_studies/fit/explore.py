"""From `--estimate` to a likelihood, and the first search of it."""

from __future__ import annotations

from functools import partial

import numpy as np

from cinchona._analysis.measures.batch import r0_values
from cinchona._formats.tables.clock import Floats
from cinchona._language.vary import Vary, read_vary
from cinchona._model.errors import DataError, ModelError
from cinchona._model.expression import Name
from cinchona._model.model import Model
from cinchona._studies.fit.data import Dataset
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.predict import Predictor
from cinchona._studies.fit.scale import Scale
from cinchona._studies.fit.search import Optima, search

MAX_ESTIMATES = 40
_REFINEMENTS = 5
# A value within this share of its scale's knee is too near 0 for that scale.
_NEAR_ZERO = 0.03


def explore(dataset: Dataset, estimate: Vary | None) -> tuple[Likelihood, Optima]:
    """Search the ranges; and again on a finer scale, if the best value is lost near 0."""
    model = dataset.model
    estimates, own = _estimates(model, estimate)
    spreads = _spreads(dataset, estimates)
    predictor, r0 = Predictor(model, dataset.readouts), partial(r0_values, model)
    for _ in range(_REFINEMENTS):
        likelihood = Likelihood(predictor, dataset.observed, estimates, spreads, r0)
        start = [scale.coordinate(value) for scale, value in zip(estimates, own, strict=True)]
        found = search(likelihood, np.append(start, np.zeros(len(spreads))))
        coarse = [i for i in range(len(estimates)) if _too_coarse(likelihood, found.points[0], i)]
        if not coarse:
            break
        estimates = [scale.finer() if i in coarse else scale for i, scale in enumerate(estimates)]
    return likelihood, found


def _estimates(model: Model, estimate: Vary | None) -> tuple[list[Scale], list[float]]:
    """The scales, and the values that the model gives."""
    if not estimate:
        name = next(iter(model.parameters), "beta")
        raise ModelError(f"Say what to estimate, and in what range: --estimate {name}=0.01..10.")
    varied = read_vary(model, estimate, option="--estimate", lists=False)
    if len(varied) > MAX_ESTIMATES:
        raise ModelError(f"At most {MAX_ESTIMATES} values can be estimated. Fix some of them.")
    own = np.nan_to_num(model.evaluate(Name(item.name) for item in varied)).tolist()
    return [Scale.around(v.name, v.low, v.high, x) for v, x in zip(varied, own, strict=True)], own


def _spreads(dataset: Dataset, estimates: list[Scale]) -> dict[int, Scale]:
    spreads = {}
    for k, data in enumerate(dataset.observed):
        if name := data.noise.spread:
            if len(dataset.observed) > 1 or name in (scale.name for scale in estimates):
                name = f"{name}_{data.observable.column}"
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

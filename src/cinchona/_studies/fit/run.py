"""`fit`: read the request, find the optimum, profile it, and say what can be trusted."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cinchona._analysis.arrays import r0_values
from cinchona._analysis.cautions import time_warnings
from cinchona._formats.clock import Floats
from cinchona._formats.load import as_model
from cinchona._formats.timeline import TimeOptions
from cinchona._language.vary import Vary, read_vary
from cinchona._model.announce import announces
from cinchona._model.errors import CinchonaError, DataError, ModelError
from cinchona._model.expression import Name
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._studies.fit.cases import Cases, read_cases
from cinchona._studies.fit.curves import curves_at
from cinchona._studies.fit.estimate_warnings import estimate_warnings, search_warnings
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.noise_warnings import noise_warnings, refuse_impossible
from cinchona._studies.fit.observe import Observe
from cinchona._studies.fit.predict import Predictor
from cinchona._studies.fit.profile import End, profile
from cinchona._studies.fit.result import Estimate, Fit
from cinchona._studies.fit.save import check_destination, save_fitted
from cinchona._studies.fit.scale import Scale
from cinchona._studies.fit.search import Optimum, Search, finish, search

MAX_ESTIMATES = 40
# How often the fit may move to a better optimum that a profile has come upon.
_RESTARTS = 5
_R0_AT_START = (
    "The model changes with time or has events, so this R0 is only that of t = 0, and is no "
    "seasonal or long-run threshold."
)


@announces
def fit(
    model: Model | str | os.PathLike[str],
    data: str | os.PathLike[str] | Any,
    *,
    observe: Observe | None = None,
    estimate: Vary | None = None,
    noise: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    dates: str | None = None,
    period: str | float | None = None,
    save: str | os.PathLike[str] | None = None,
    set: Mapping[str, float] | None = None,
    scenario: str | None = None,
) -> Fit:
    """Maximum-likelihood estimates from a data file or DataFrame, with 95% profile intervals.

    `observe` says what a column measures: `"cases = reported*incidence(E/5.9)"`. `estimate` names
    parameters and initial values with their ranges: `"beta=0.1..5"` or `{"beta": (0.1, 5)}`. Both
    take a list too. `noise` is poisson, negbin, normal or lognormal; by default it suits the data.
    `time` names the time column, `dates` settles how to read it (`"day-first"`), and `period` what
    each row counts (`"week-ending"`). `save` writes the model's file with the fitted values.
    """
    given = as_model(model)
    cases = read_cases(
        as_model(given, set, scenario), data, observe, noise, TimeOptions(time, dates, period)
    )
    if save is not None:
        check_destination(save, given, data)
    likelihood = _likelihood(cases, estimate)
    with np.errstate(all="ignore"), progress("Fitting", 2) as advance:
        found = search(likelihood, _own_point(cases.model, likelihood))
        advance()
        result = _conclude(cases, likelihood, found)
    if save is not None:
        result = replace(
            result, warnings=(*result.warnings, *save_fitted(save, given, result.model))
        )
    return result


def _likelihood(cases: Cases, estimate: Vary | None) -> Likelihood:
    model = cases.model
    if not estimate:
        name = next(iter(model.parameters), "beta")
        raise ModelError(f"Say what to estimate, and in what range: --estimate {name}=0.01..10.")
    varied = read_vary(model, estimate, option="--estimate", lists=False)
    estimates = [Scale(item.name, item.low, item.high) for item in varied]
    if len(estimates) > MAX_ESTIMATES:
        raise ModelError(f"At most {MAX_ESTIMATES} values can be estimated. Fix some of them.")
    spreads = {}
    for k, data in enumerate(cases.observed):
        if name := data.noise.spread:
            if len(cases.observed) > 1 or name in (scale.name for scale in estimates):
                name = f"{name}_{data.measure.column}"
            spreads[k] = Scale(name, *data.noise.limits(data.y))
    count, unknown = sum(len(data.y) for data in cases.observed), len(estimates) + len(spreads)
    if count < unknown:
        raise DataError(
            f"There are {unknown} values to estimate but only {count} observed. Estimate fewer."
        )
    r0 = partial(r0_values, model)
    return Likelihood(Predictor(model, cases.wanted), cases.observed, estimates, spreads, r0)


def _own_point(model: Model, likelihood: Likelihood) -> Floats:
    """The model's own values, brought into range."""
    values = model.evaluate(Name(scale.name) for scale in likelihood.estimates)
    point = np.zeros(len(likelihood.scales))
    for i, (scale, value) in enumerate(zip(likelihood.estimates, values, strict=True)):
        point[i] = scale.coordinate(np.nan_to_num(value))
    return point


def _r0_at(likelihood: Likelihood, point: Floats) -> tuple[float | None, str]:
    """R0, or else why there is none."""
    try:
        value = float(likelihood.r0(likelihood.values(point[None]))[0])
    except CinchonaError as error:
        return None, str(error)
    return (value, "") if 0 <= value < math.inf else (None, "R0 is undefined at the estimates.")


def _conclude(cases: Cases, likelihood: Likelihood, found: Search) -> Fit:
    start, count = found.points[0], len(likelihood.scales)
    for restarts in range(_RESTARTS + 1):
        optimum = finish(likelihood, start)
        refuse_impossible(likelihood, optimum.point, cases.timeline)
        r0, no_r0 = _r0_at(likelihood, optimum.point)
        quantities = range(count + (r0 is not None))
        profiles = profile(likelihood, optimum, found, quantities, restarts < _RESTARTS)
        if profiles.better is None:
            break
        start = profiles.better
    values = [scale.rounded(u) for scale, u in zip(likelihood.scales, optimum.point, strict=True)]
    estimates = {
        scale.name: _estimate(likelihood, i, values[i], profiles.ends[i])
        for i, scale in enumerate(likelihood.scales)
    }
    fitted = cases.model.set(
        {scale.name: estimates[scale.name].value for scale in likelihood.estimates}
    )
    curves = curves_at(cases, likelihood, optimum.point)
    warnings = (
        *cases.model.warnings,
        *cases.warnings,
        *(f"At the estimates, {doubt}." for doubt in likelihood.predictor.doubts),
        *search_warnings(likelihood, optimum, found, profiles),
        *estimate_warnings(likelihood, optimum, profiles.ends),
        *noise_warnings(likelihood, optimum.point, curves),
        *([_R0_AT_START] if r0 is not None and time_warnings(fitted) else []),
    )
    return Fit(
        model=replace(fitted, start=cases.clock.start) if cases.clock else fitted,
        estimates=estimates,
        r0=None if r0 is None else _estimate(likelihood, count, r0, profiles.ends[count]),
        r0_reason=no_r0,
        log_likelihood=-optimum.cost,
        curves=curves,
        reading=(*cases.reading, _searched(found, optimum)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _searched(found: Search, optimum: Optimum) -> str:
    reached = f"{found.agreeing(optimum.cost)} of the best {len(found.costs)} reached this fit"
    unsolved = f" The model fails or is too stiff in {found.unsolved:.0%} of the ranges."
    return f"Search: {found.starts} starting points; {reached}.{unsolved * (found.unsolved > 0.01)}"


def _estimate(likelihood: Likelihood, which: int, value: float, ends: tuple[End, End]) -> Estimate:
    lower, upper = (likelihood.quantity_value(which, end.quantity) for end in ends)
    open_ends = tuple(end.kind != "closed" for end in ends)
    if len(likelihood.estimates) <= which < len(likelihood.scales):
        # The limits of a spread are ours, and stand for none.
        lower = 0.0 if ends[0].kind == "open" else lower
        upper = math.inf if ends[1].kind == "open" else upper
    return Estimate(value, min(lower, value), max(upper, value), *open_ends)

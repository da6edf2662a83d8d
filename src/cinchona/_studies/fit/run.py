"""`fit`: read the request, find the optimum, profile it, and say what can be trusted."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from cinchona._analysis.measures.batch import r0_values, r0_warnings
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._formats.load import as_model
from cinchona._formats.tables.choice import Choice, Where
from cinchona._formats.tables.clock import Floats
from cinchona._formats.tables.timeline import TimeOptions
from cinchona._language.options import Settings
from cinchona._language.vary import Vary
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._studies.fit.curves import curves_at
from cinchona._studies.fit.data import DataOptions, read_dataset
from cinchona._studies.fit.estimate import Estimate
from cinchona._studies.fit.estimate_warnings import estimate_warnings, search_warnings
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.noise_warnings import misfit, noise_warnings, refuse_impossible
from cinchona._studies.fit.observe import Observe
from cinchona._studies.fit.priors import Priors
from cinchona._studies.fit.profile import End, Profiles, profile
from cinchona._studies.fit.request import Request, check_together, read_request
from cinchona._studies.fit.result import Fit
from cinchona._studies.fit.save import check_destination, save_fitted, save_table
from cinchona._studies.fit.search import Optima, Optimum, explore, refine

# How often the fit may move to a better optimum that a profile has come upon.
_RESTARTS = 5
_R0_AT_START = Caution(
    Kind.ASSUMPTION,
    "The model changes with time or has events, so this R0 holds only at t = 0. It is not a "
    "seasonal or long-run threshold. `analyze` gives the seasonal R0 of a model that repeats.",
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
    where: Where | None = None,
    sheet: str | None = None,
    per_case: bool = False,
    cumulative: bool = False,
    bayes: bool = False,
    prior: Priors | None = None,
    draws: int | None = None,
    seed: int | None = None,
    measure: str | Sequence[str] | None = None,
    forecast: float | str | date | None = None,
    intervene: float | str | date | None = None,
    save: str | os.PathLike[str] | None = None,
    save_draws: str | os.PathLike[str] | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Fit:
    """Maximum-likelihood estimates from a data file or DataFrame, with 95% profile intervals.

    `observe` says what a column measures: `"cases = reported*incidence(E/5.9)"`. `estimate` names
    parameters and initial values with their ranges: `"beta=0.1..5"` or `{"beta": (0.1, 5)}`. Both
    take a list too. `noise` is poisson, negbin, normal or lognormal; by default it suits the data.
    `time` names the time column, `dates` settles how to read it (`"day-first"`), and `period` what
    each row counts (`"week-ending"`). `where` keeps some rows (`"district=North"`), and `sheet`
    names a workbook's sheet. With `per_case` each row is one case, and with `cumulative` the column
    is a running total. `save` writes the model's file with the fitted values.

    With `bayes` the estimates are posterior medians, from `draws` effective draws (2,000). `prior`
    takes `"beta ~ lognormal(1.5, 0.3)"` or a list, `measure` adds quantities such as `"peak(I)"`,
    and `save_draws` writes the draws as a table. `forecast` is a time or date up to which to give
    bands for the observations. With it, `scenario` is not fitted: it is an intervention, which
    starts at `intervene`, and is compared with the fitted model.
    """
    given = as_model(model)
    options = DataOptions(
        TimeOptions(time, dates, period), Choice.of(where, sheet), per_case, cumulative
    )
    asked: dict[str, Any] = {"bayes": bool(bayes), "prior": prior, "draws": draws, "seed": seed}
    asked |= {"measure": measure, "forecast": forecast, "intervene": intervene}
    asked |= {"scenario": scenario, "save_draws": save_draws}
    check_together(asked)
    fitted = as_model(given, set, scenario if forecast is None else None)
    dataset = read_dataset(fitted, data, observe, noise, options)
    request = read_request(dataset, asked)
    for path in (save, save_draws):
        if path is not None:
            check_destination(path, given, data)
    with np.errstate(all="ignore"), progress("Fitting", 2) as advance:
        likelihood, found = explore(dataset, estimate, request.priors if request else {})
        advance()
        result = _result(likelihood, found, request)
    if save_draws is not None and result.sample:
        save_table(save_draws, result.sample.table())
    if save is not None:
        result = replace(
            result, warnings=(*result.warnings, *save_fitted(save, given, result.model))
        )
    return result


def _r0_at(likelihood: Likelihood, point: Floats) -> tuple[float | None, str]:
    """R0, or else why there is none."""
    try:
        value = float(r0_values(likelihood.dataset.model, likelihood.values(point[None]))[0])
    except CinchonaError as error:
        return None, str(error)
    return (value, "") if 0 <= value < math.inf else (None, "R0 is undefined at the estimates.")


def _best(likelihood: Likelihood, found: Optima, profiled: bool) -> tuple[Optimum, Profiles]:
    """The optimum, which moves if a profile comes upon a better one."""
    start = found.points[0]
    for restarts in range(_RESTARTS + 1):
        optimum = refine(likelihood, start)
        refuse_impossible(likelihood, optimum.point)
        if not profiled:
            return optimum, Profiles({}, optimum.cost)
        has_r0 = _r0_at(likelihood, optimum.point)[0] is not None
        quantities = range(len(likelihood.scales) + has_r0)
        profiles = profile(likelihood, optimum, found, quantities, restarts < _RESTARTS)
        if profiles.better is None:
            break
        start = profiles.better
    return optimum, profiles


def _result(likelihood: Likelihood, found: Optima, request: Request | None) -> Fit:
    bayes = bool(request and request.bayes)
    optimum, profiles = _best(likelihood, found, profiled=not bayes)
    result = _maximum_likelihood(likelihood, found, optimum, profiles)
    if request is None:
        return result
    # Imported here, since emcee and ArviZ take a second to load.
    from cinchona._studies.fit.bayes import draw_from_posterior

    has_r0 = not result.r0_reason
    sample, centre, forecast, more = draw_from_posterior(
        likelihood, optimum, found, request, has_r0, result.warnings
    )
    warnings = tuple(dict.fromkeys([*result.warnings, *more]))
    result = replace(result, sample=sample, forecast=forecast, warnings=warnings)
    if not bayes:
        return result
    return replace(
        result,
        bayes=True,
        model=_model_at(likelihood, centre),
        estimates={x.name: Estimate.of(x.draws) for x in sample.marginals},
        r0=None if sample.r0 is None else Estimate.of(sample.r0),
        curves=curves_at(likelihood, centre),
    )


def _model_at(likelihood: Likelihood, point: Floats) -> Model:
    dataset, pairs = likelihood.dataset, zip(likelihood.estimates, point, strict=False)
    model = dataset.model.set({scale.name: scale.rounded(u) for scale, u in pairs})
    return replace(model, start=dataset.clock.start) if dataset.clock else model


def _maximum_likelihood(
    likelihood: Likelihood, found: Optima, optimum: Optimum, profiles: Profiles
) -> Fit:
    """It has estimates only for what was profiled."""
    dataset, point, ends = likelihood.dataset, optimum.point, profiles.ends
    count, fitted = len(likelihood.scales), _model_at(likelihood, point)
    r0, no_r0 = _r0_at(likelihood, point)
    curves = curves_at(likelihood, point)
    doubts = [Caution(x.kind, f"At the estimates, {x}.") for x in likelihood.predictor.doubts]
    pattern, is_poor = misfit(likelihood, optimum, curves)
    warnings = (
        *(pattern if is_poor else []),
        *dataset.model.warnings,
        *dataset.warnings,
        *doubts,
        *search_warnings(likelihood, optimum, found, profiles),
        *(estimate_warnings(likelihood, optimum, ends) if ends else []),
        *noise_warnings(likelihood, curves),
        *([] if is_poor else pattern),
        *([_R0_AT_START] if r0 is not None and time_warnings(fitted) else []),
        *([] if r0 is None else r0_warnings(dataset.model, likelihood.values(point[None]))),
    )
    return Fit(
        model=fitted,
        estimates={
            scale.name: _estimate(likelihood, i, scale.rounded(point[i]), ends[i])
            for i, scale in enumerate(likelihood.scales)
            if ends
        },
        r0=None if r0 is None or not ends else _estimate(likelihood, count, r0, ends[count]),
        r0_reason=no_r0,
        log_likelihood=-optimum.cost,
        curves=curves,
        reading=(*dataset.reading, _searched(found, optimum)),
        warnings=tuple(dict.fromkeys(warnings)),
        is_poor=is_poor,
    )


def _searched(found: Optima, optimum: Optimum) -> str:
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

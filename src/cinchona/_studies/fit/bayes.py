"""The parts of a fit that come from draws: posterior intervals, measures and the forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution
from cinchona._model.expression import Name
from cinchona._studies.fit.combinations import confounding
from cinchona._studies.fit.draws import Draws
from cinchona._studies.fit.forecast import Forecast, end_of_forecast, forecast
from cinchona._studies.fit.horizon import describe_time, end_of_data
from cinchona._studies.fit.intervention import planned
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.posterior import Posterior
from cinchona._studies.fit.posterior_result import Marginal, Sample
from cinchona._studies.fit.posterior_warnings import (
    bounds_reached,
    prior_below,
    prior_warnings,
    sampler_warnings,
)
from cinchona._studies.fit.request import Request
from cinchona._studies.fit.sampler import Chains, sample
from cinchona._studies.fit.search import Optima, Optimum
from cinchona._studies.runs.measures import R0, Measure, measure_warnings

_R0 = Measure(R0, Name(R0), Name(R0), ())


class Drawn(NamedTuple):
    """`centre` is the point at which to show the fit: the medians, unless they fit badly."""

    sample: Sample
    centre: Floats
    forecast: Forecast | None
    warnings: list[Caution]


def draw_from_posterior(
    likelihood: Likelihood,
    optimum: Optimum,
    found: Optima,
    request: Request,
    with_r0: bool,
    said: Sequence[Caution],
) -> Drawn:
    posterior, dataset = Posterior(likelihood, request.priors), likelihood.dataset
    starts = replace(found, points=np.vstack([optimum.point, found.points]))
    chains = sample(posterior, starts, request.draws, np.random.default_rng(request.seed))
    warnings = list(sampler_warnings(posterior, chains, request.draws))
    draws, model = Draws(posterior, chains.flat, said), dataset.model
    if request.bayes:
        warnings += _shaped_by(posterior, chains, optimum)
    centre = np.median(chains.flat, axis=0)
    at_medians = posterior.cost(centre[None])[0] <= np.quantile(chains.costs, 0.95)
    centre = centre if at_medians else chains.flat[chains.costs.argmin()]

    ahead, until = None, model.until or end_of_data(dataset)
    if request.futures:
        until, intervention = end_of_forecast(dataset, request.futures), None
        if request.scenario is not None:
            best = posterior.values(centre[None])
            intervention = planned(
                dataset, request.scenario, request.start, best, end_of_data(dataset)
            )
        some = draws.thinned(min(2 * request.draws, 10_000))
        ahead, more = forecast(some, request.futures, intervention, request.measures, request.seed)
        warnings += more
    wanted = [*request.measures, *[_R0] * (with_r0 and request.bayes)]
    measured, notes = draws.measured(model, draws.values, wanted, until)
    warnings += [Caution(note.kind, note.replace(R0, "R0")) for note in notes]
    warnings += measure_warnings(model, request.measures)
    shaped = {name: x.reshape(chains.costs.shape) for name, x in measured.items()}
    result = Sample(
        marginals=[_marginal(posterior, chains, i) for i in range(len(posterior.scales))],
        r0=shaped.pop(R0, None),
        measures=shaped,
        span=describe_time(dataset, until) if any(x.over_time for x in request.measures) else "",
        seed=request.seed,
        at_medians=bool(at_medians),
    )
    return Drawn(result, centre, ahead, warnings)


def _shaped_by(posterior: Posterior, chains: Chains, optimum: Optimum) -> list[Caution]:
    count = len(posterior.estimates)
    loose = [i for i in range(count) if bounds_reached(posterior, chains, i)]
    # A range that ends a ridge holds every estimate on it, although only one reaches its bound.
    if loose and count > 1:
        linked = np.abs(np.take(np.corrcoef(chains.flat[:, :count].T), loose, 0)).max(axis=0) > 0.5
        loose = np.flatnonzero(linked).tolist()
    misfits = chains.costs.ravel() - posterior.prior_costs(chains.flat).sum(axis=1)
    best = chains.flat[misfits <= np.quantile(misfits, 0.03)]
    groups = confounding(posterior, optimum, loose, best)
    return [*(warning for _, warning in groups), *prior_warnings(posterior, chains, optimum.cost)]


def _marginal(posterior: Posterior, chains: Chains, i: int) -> Marginal:
    scale, prior, u = posterior.scales[i], posterior.priors[i], chains.points[:, :, i]
    low, high = np.quantile(u, [0.001, 0.999])
    grid = np.linspace(low - (high - low) / 2, high + (high - low) / 2, 200)
    grid = np.unique(np.clip(grid, posterior.low[i], posterior.high[i]))
    is_ranged = i < len(posterior.estimates)
    return Marginal(
        name=scale.name,
        draws=scale.value(u),
        prior=prior.text + f" over {scale.low:.4g}..{scale.high:.4g}" * is_ranged,
        prior_below=(scale.value(grid), prior_below(posterior, i, grid)),
        rhat=float(chains.rhat[i]),
        ess=float(chains.ess[i]),
    )

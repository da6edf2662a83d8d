"""Bands for future observations, and what an intervention changes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import Expression, add, call
from cinchona._model.flows import flows_of
from cinchona._model.model import Model
from cinchona._studies.fit.curves import Band
from cinchona._studies.fit.data import Dataset
from cinchona._studies.fit.draws import Draws
from cinchona._studies.fit.estimate import LEVELS, Estimate
from cinchona._studies.fit.horizon import Future, describe_time, end_of_data, last_time
from cinchona._studies.fit.intervention import Intervention
from cinchona._studies.fit.predict import Readout
from cinchona._studies.runs.measures import Measure

# Observations simulated for each row. An end of a band is then good to 2% of the noise's sd.
_SIMULATED = 20_000
_MOST_FLOWS = 6


@dataclass(frozen=True)
class Outlook:
    """One column's future rows, and the `total` that they will count, if they are counts."""

    band: Band
    total: Estimate | None


@dataclass(frozen=True)
class Effect:
    """A quantity without and with the intervention, and their difference within each draw."""

    baseline: Estimate
    scenario: Estimate
    averted: Estimate
    share: Estimate

    @classmethod
    def of(cls, baseline: Floats, scenario: Floats) -> Effect:
        # Two runs that differ by less than this differ by the solver's error.
        averted = np.where(np.isclose(baseline, scenario, 1e-8, 0), 0, baseline - scenario)
        return cls(*map(Estimate.of, (baseline, scenario, averted, averted / baseline)))


@dataclass(frozen=True)
class Comparison:
    """`timing` says in a sentence when the scenario acts. `start` is None if it is as written."""

    name: str
    start: float | None
    timing: str
    baseline: Mapping[str, Outlook]
    effects: Mapping[str, Effect]


@dataclass(frozen=True)
class Forecast:
    """`columns` are under the scenario, if there is a `comparison`. `until` is in words."""

    columns: Mapping[str, Outlook]
    until: str
    comparison: Comparison | None = None


def end_of_forecast(dataset: Dataset, futures: Sequence[Future]) -> float:
    return max(map(last_time, dataset.observed, (future.readout for future in futures)))


def forecast(
    draws: Draws,
    futures: Sequence[Future],
    intervention: Intervention | None,
    measures: Sequence[Measure],
    seed: int,
) -> tuple[Forecast, list[Caution]]:
    dataset = draws.likelihood.dataset
    end, count = end_of_forecast(dataset, futures), len(futures)
    summed = _summed(dataset, futures) if intervention else {}
    readouts = [*(future.readout for future in futures), *summed.values()]
    means, warnings = draws.predicted(dataset.model, draws.values, readouts)
    baseline = Forecast(_outlooks(draws, futures, means, seed), describe_time(dataset, end))
    if intervention is None:
        return baseline, warnings
    model, values = intervention.model, intervention.values(draws.values)
    changed, more = draws.predicted(model, values, readouts)
    effects = {
        name: Effect.of(old.sum(axis=1), new.sum(axis=1))
        for name, old, new in zip(summed, means[count:], changed[count:], strict=True)
    }
    # R0 and the endemic state belong to t = 0, before an intervention has begun.
    of_runs = [x for x in measures if x.over_time and not _of_the_start(x)]
    old, _ = draws.measured(dataset.model, draws.values, of_runs, end)
    new, notes = draws.measured(model, values, of_runs, end)
    effects |= {name: Effect.of(old[name], new[name]) for name in old}
    warnings += [*more, *(note.after(f"Under `{intervention.name}`: ") for note in notes)]
    unchanged = np.allclose(np.hstack(means), np.hstack(changed), 1e-8, 0, equal_nan=True)
    if unchanged and not any(effect.averted.value for effect in effects.values()):
        warnings.append(
            Caution(
                Kind.INPUT,
                f"The scenario `{intervention.name}` changes nothing up to {baseline.until}. It "
                "may start too late, or change only what the model uses at t = 0.",
            )
        )
    timing = _timing(draws, intervention)
    comparison = Comparison(
        intervention.name, intervention.start, timing, baseline.columns, effects
    )
    columns = _outlooks(draws, futures, changed, seed)
    return replace(baseline, columns=columns, comparison=comparison), warnings


def _of_the_start(measure: Measure) -> bool:
    return measure.uses_r0 or any(summary.kind == "endemic" for summary in measure.summaries)


def _timing(draws: Draws, intervention: Intervention) -> str:
    dataset, start = draws.likelihood.dataset, intervention.start
    name = f"The scenario `{intervention.name}`"
    past = " It acts within the time of the data, so this is what would have happened."
    if start is None:
        one = draws.thinned(1)
        old, _ = one.predicted(dataset.model, one.values, dataset.readouts)
        new, _ = one.predicted(
            intervention.model, intervention.values(one.values), dataset.readouts
        )
        acts = not np.allclose(np.hstack(old), np.hstack(new), 1e-6, 0)
        return f"{name} is taken as it is written in the model.{past * acts}"
    when = describe_time(dataset, start)
    if start == end_of_data(dataset):
        return f"{name} starts where the data end, at {when}. To choose, use --intervene."
    return f"{name} starts at {when}.{past * (start < end_of_data(dataset))}"


def _summed(dataset: Dataset, futures: Sequence[Future]) -> dict[str, Readout]:
    """What an intervention may avert, as rows to add up. Those of a count leave no gap from 0."""
    found = {}
    for data, past, future in zip(dataset.observed, dataset.readouts, futures, strict=True):
        if data.integrals:
            rows = (past, future.readout)
            edges = np.concatenate([[0.0], *(x.begin for x in rows), *(x.end for x in rows)])
            edges, known = np.unique(edges), np.concatenate([x.at for x in rows])
            at = edges[:-1].copy()
            at[np.searchsorted(edges, np.concatenate([x.begin for x in rows]))] = known
            found[data.column] = Readout(data.expression, at, edges[:-1], edges[1:])
        else:
            last = future.readout.at[-1:]
            found[f"{data.column} at t = {last[0]:.6g}"] = Readout(
                data.expression, last, last, last
            )
    end = np.array([end_of_forecast(dataset, futures)])
    for name, rates in _infections(dataset.model).items():
        found[f"infections ({name})"] = Readout(call("incidence", add(*rates)), end, 0 * end, end)
    return found


def _infections(model: Model) -> dict[str, list[Expression]]:
    """The rates of the flows from susceptible to infected, with those of all groups together."""
    try:
        infection, flows = next_generation_of(system_of(model)).infection, flows_of(model)
    except CinchonaError:
        return {}
    members = model.groups.membership if model.groups else {}
    rates: dict[str, list[Expression]] = {}
    for flow in flows:
        if flow.source in infection.susceptible and flow.target in infection.infected:
            ends = (members[x][0].name if x in members else x for x in (flow.source, flow.target))
            rates.setdefault(" -> ".join(map(str, ends)), []).append(flow.rate)
    return rates if len(rates) <= _MOST_FLOWS else {}


def _outlooks(
    draws: Draws, futures: Sequence[Future], means: Sequence[Floats], seed: int
) -> dict[str, Outlook]:
    """Each draw of the estimates gives several observations, with its own spread."""
    likelihood, random, found = draws.likelihood, np.random.default_rng([seed, 1]), {}
    for k, (data, future) in enumerate(zip(likelihood.observed, futures, strict=True)):
        kept = np.resize(np.flatnonzero(np.isfinite(means[k]).all(axis=1)), _SIMULATED)
        kept = kept[: len(kept) - len(kept) % min(len(np.unique(kept)), len(kept))]
        s = likelihood.log_spread(draws.points, k)[kept, 0]
        totals, quantiles = np.zeros(len(kept)), []
        for mean in means[k].T:
            observations = data.noise.draw(random, data.noise.location(mean)[kept], s)
            totals += observations
            quantiles.append(np.quantile(observations, LEVELS, method="inverted_cdf"))
        total = Estimate(*np.quantile(totals, LEVELS, method="inverted_cdf").tolist())
        band = Band(future.readout.at, future.dates, *np.array(quantiles).T)
        found[data.column] = Outlook(band, total if data.integrals else None)
    return found

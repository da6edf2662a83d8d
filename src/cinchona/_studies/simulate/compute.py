"""From the options of `simulate` to its result."""

from __future__ import annotations

import math
import os
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._formats.load import as_model
from cinchona._language.options import Settings, whole
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError, ModelError, suggestion
from cinchona._model.expression import ZERO, Expression, Name, add, call
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.chance.faults import require_individuals
from cinchona._solvers.grid import DEFAULT_UNTIL, output_times
from cinchona._solvers.memory import require_memory
from cinchona._solvers.run import trajectory
from cinchona._solvers.solve import read_columns
from cinchona._studies.runs.design import Array
from cinchona._studies.runs.job import Tally
from cinchona._studies.runs.measures import measure_warnings, read_measures, with_totals
from cinchona._studies.runs.request import MAX_RUNS, read_seed
from cinchona._studies.runs.runner import Workers, workers_for
from cinchona._studies.simulate.bands import FEWEST_MARKS, Bands
from cinchona._studies.simulate.job import ChanceRuns
from cinchona._studies.simulate.result import Simulation

METHODS = ("auto", "exact", "leap")
# Jumps in one run: past the first `auto` leaps, and past the second `exact` is refused.
MANY_JUMPS, MOST_JUMPS = 1e6, 1e11
_LEAST_CHUNK, _CHUNKS = 256, 16
_RUNS_KEPT = 5


@announces
def simulate(
    model: Model | str | os.PathLike[str],
    *,
    runs: int = 1000,
    seed: int | None = None,
    until: float | None = None,
    every: float | None = None,
    columns: str | Iterable[str] | None = None,
    measure: str | Iterable[str] | None = None,
    method: str = "auto",
    keep: int | None = None,
    threads: int | None = None,
    cluster: Any = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Simulation:
    """Run a model with chance: each flow moves one individual at a time, at random.

    `method` is `exact` (Gillespie's), `leap` (tau-leaping, for large counts) or `auto`. A `measure`
    is an expression of parameters, `final(x)`, `peak(x)`, `peak_time(x)`, `total(x)` and
    `extinction_time(x)`. The first `keep` runs (default 5) are kept whole. One `seed` gives the
    same runs on any number of `threads`, or on a Dask `cluster`; with none, one is chosen.
    """
    chosen = as_model(model, set, scenario)
    require_individuals(chosen)
    method, count = _read_method(method), whole("runs", runs, 1, MAX_RUNS)
    kept = min(count, _RUNS_KEPT if keep is None else whole("keep", keep, 0, MAX_RUNS))
    seed = secrets.randbelow(10**9) if seed is None else read_seed(seed)
    times = output_times(chosen, until, every, None)
    shown = read_columns(chosen, columns) or {name: Name(name) for name in chosen.equations}
    measures = read_measures(chosen, measure, chance=True)
    cells = len(times) * (len(shown) + 1)
    numbers = cells * (kept + 4 * min(count, FEWEST_MARKS)) + count * len(measures)
    require_memory(8 * numbers, f"{count:,} runs at {len(times):,} times")

    infected = _infected(chosen)
    gone = [("gone", call("==", add(*map(Name, infected)), ZERO))] * bool(infected)
    job = ChanceRuns(chosen, tuple(times), 0.0, (*shown.items(), *gone), measures, seed, False)
    flows = job.network.flows
    solved, jumps, notes = _deterministic(chosen, times, shown.values(), [f.rate for f in flows])
    job = replace(job, leap=_leaps(method, jumps))
    with workers_for(threads, cluster) as workers:
        bands, paths, measured, tally = _gather(job, workers, count, kept)
    if chosen.until is None and until is None:
        note = f"The model has no `until:`, so it runs to t = {DEFAULT_UNTIL:g}. Use `--until`."
        notes.append(Caution(Kind.INPUT, note))

    def by_name(values: Array) -> dict[str, Array]:
        return {name: values[..., i] for i, name in enumerate(shown)}

    mean, error = (x.reshape(len(times), -1) for x in (bands.mean(), bands.error()))
    return Simulation(
        model=chosen,
        method="leap" if job.leap else "exact",
        automatic=method == "auto",
        jumps=jumps,
        runs=count,
        seed=seed,
        flows=tuple(flows),
        t=times,
        mean=by_name(mean),
        error=by_name(error),
        bands=by_name(bands.quantiles().reshape(-1, *mean.shape)),
        deterministic=by_name(solved),
        paths=by_name(paths),
        measures={m.text: values for m, values in zip(measures, measured.T, strict=True)},
        infected=infected,
        gone=mean[:, -1] if infected else None,
        warnings=(
            *chosen.warnings,
            *measure_warnings(chosen, measures),
            *notes,
            *tally.warnings(count),
        ),
    )


def _read_method(method: Any) -> str:
    name = str(method).strip().lower()
    if name not in METHODS:
        raise ModelError(
            f"`simulate` has no method `{name:.40}`.{suggestion(name, METHODS)} Choose from: "
            "auto, exact (Gillespie's method), leap (tau-leaping)."
        )
    return name


def _leaps(method: str, jumps: float) -> bool:
    if method == "exact" and jumps > MOST_JUMPS:
        raise ModelError(
            f"One exact run would take about {jumps:.2g} jumps, and the limit is {MOST_JUMPS:g}. "
            "Use `--method leap`, or an earlier `--until`."
        )
    return method == "leap" or (method == "auto" and not jumps <= MANY_JUMPS)


def _infected(model: Model) -> tuple[str, ...]:
    """The compartments that `analyze` takes for infected, if it finds any."""
    try:
        return tuple(model.infected or next_generation_of(system_of(model)).infection.infected)
    except CinchonaError:
        return ()


def _deterministic(
    model: Model, times: Array, columns: Iterable[Expression], rates: Sequence[Expression]
) -> tuple[Array, float, list[Caution]]:
    """The equations' values [time, column], and the jumps that they predict for one run."""
    counting, names = with_totals(model, [add(*rates)])
    course = trajectory(counting, times, may_fail=True)
    values = np.stack([course.evaluate(root) for root in columns], axis=-1)
    values[~np.isfinite(values)] = np.nan
    notes = [x.after("In the deterministic solution: ") for x in course.warnings]
    if course.failure:
        said = f"The deterministic solution ends early, though the runs do not. {course.failure}"
        return values, math.nan, [*notes, Caution(Kind.INCOMPLETE, said)]
    return values, abs(float(course.evaluate(Name(*names.values()))[-1])), notes


def _gather(
    job: ChanceRuns, workers: Workers, count: int, kept: int
) -> tuple[Bands, Array, Array, Tally]:
    """The bands, the first `kept` runs and the measures. Chunks never depend on the workers."""
    size = min(job.chunk, max(_LEAST_CHUNK, math.ceil(count / _CHUNKS)))
    starts = range(0, count, size)
    chunks = ({"run": np.arange(start, min(start + size, count), 1.0)} for start in starts)
    bands, tally = Bands(len(job.times) * len(job.columns), count), Tally()
    paths = np.empty((kept, len(job.times), len(job.columns)))
    measured = np.empty((count, len(job.measures)))
    with progress(f"{count:,} runs", count) as advance:
        for start, (values, part) in zip(starts, workers(job, chunks, advance), strict=True):
            over_time, measured[start : start + size] = job.split(values)
            paths[start : start + size] = over_time[: max(kept - start, 0)]
            bands.add(over_time.reshape(len(values), -1))
            tally.add(part)
    return bands, paths, measured, tally

"""From the options of `simulate` to its result."""

from __future__ import annotations

import math
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._formats.load import as_model
from cinchona._language.options import Settings, whole
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import ZERO, Expression, Name, add, call
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.chance.choice import leaps, read_method
from cinchona._solvers.chance.faults import require_individuals
from cinchona._solvers.columns import read_columns
from cinchona._solvers.grid import DEFAULT_UNTIL, output_times
from cinchona._solvers.memory import require_memory
from cinchona._solvers.run import trajectory
from cinchona._solvers.trajectory import Trajectory
from cinchona._studies.runs.design import Array
from cinchona._studies.runs.job import Tally
from cinchona._studies.runs.measures import measure_warnings, read_measures, with_totals
from cinchona._studies.runs.request import MAX_RUNS, read_seed
from cinchona._studies.runs.runner import Workers, workers_for
from cinchona._studies.simulate.bands import FEWEST_MARKS, Bands
from cinchona._studies.simulate.job import ChanceRuns
from cinchona._studies.simulate.result import Simulation

_LEAST_BLOCK, _BLOCKS, _PIECES_ON_A_CLUSTER = 256, 16, 8
_EVEN_TIMES = 401
_RUNS_KEPT = 5
# In a larger model, the search for the infected compartments could take longer than the runs.
_MOST_SEARCHED = 300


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
    method, count = read_method(method), whole("runs", runs, 1, MAX_RUNS)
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
    course, even, jumps = _deterministic(chosen, times, [flow.rate for flow in flows])
    job = replace(job, leap=leaps(method, job.network, even, jumps))
    with workers_for(threads, cluster) as workers:
        pieces = 1 if cluster is None else _PIECES_ON_A_CLUSTER
        bands, paths, measured, tally = _gather(job, workers, count, kept, pieces)
    notes = list(_cautions(chosen, course))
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
        deterministic={name: course.evaluate(root) for name, root in shown.items()},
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


def _infected(model: Model) -> tuple[str, ...]:
    """The compartments that `analyze` takes for infected, if it finds any."""
    if model.infected or len(model.compartments) > _MOST_SEARCHED:
        return model.infected or ()
    try:
        return next_generation_of(system_of(model)).infection.infected
    except CinchonaError:
        return ()


def _deterministic(
    model: Model, times: Array, rates: Sequence[Expression]
) -> tuple[Trajectory, Trajectory, float]:
    """The solution at `times` and at even times, and the jumps that it predicts for one run."""
    counting, names = with_totals(model, [add(*rates)])
    course, even = (
        trajectory(counting, x, may_fail=True)
        for x in (times, np.linspace(0, times[-1], _EVEN_TIMES))
    )
    return course, even, abs(float(even.evaluate(Name(*names.values()))[-1]))


def _cautions(model: Model, course: Trajectory) -> Iterator[Caution]:
    yield from (x.after("In the deterministic solution: ") for x in course.warnings)
    if course.failure:
        said = f"The deterministic solution ends early, though the runs do not. {course.failure}"
        yield Caution(Kind.INCOMPLETE, said)
    counts = course.values[:, : len(model.compartments)]
    if counts.shape[1] > 1 and counts[0].any() and counts.max() <= 1:
        yield Caution(
            Kind.INPUT,
            "No compartment ever holds more than 1 in the equations. If they are in proportions, "
            "these runs mean nothing: write the model in counts.",
        )


def _gather(
    job: ChanceRuns, workers: Workers, count: int, kept: int, pieces: int
) -> tuple[Bands, Array, Array, Tally]:
    """The bands, the first `kept` runs and the measures.

    Runs are summed in blocks that never depend on the workers, so neither does the rounding. The
    workers get each block in `pieces`.
    """
    size = min(job.chunk, max(_LEAST_BLOCK, math.ceil(count / _BLOCKS)))
    starts = range(0, count, size)

    def split(start: int) -> list[Array]:
        numbers = np.arange(start, min(start + size, count), 1.0)
        return np.array_split(numbers, min(pieces, len(numbers)))

    bands, tally = Bands(len(job.times) * len(job.columns), count), Tally()
    paths = np.empty((kept, len(job.times), len(job.columns)))
    measured = np.empty((count, len(job.measures)))
    with progress(f"{count:,} runs", count) as advance:
        done = workers(job, ({"run": x} for start in starts for x in split(start)), advance)
        for start in starts:
            values, parts = zip(*islice(done, len(split(start))), strict=True)
            over_time, measured[start : start + size] = job.split(np.concatenate(values))
            paths[start : start + size] = over_time[: max(kept - start, 0)]
            bands.add(over_time.reshape(len(over_time), -1))
            for part in parts:
                tally.add(part)
    return bands, paths, measured, tally

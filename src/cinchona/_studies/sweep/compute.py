"""From the options of `sweep` to its result."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._language.vary import Varied, Vary, read_vary
from cinchona._model.announce import announces
from cinchona._model.expression import Expression, Name
from cinchona._model.model import OVER_TIME, Model
from cinchona._model.text import to_text
from cinchona._solvers.columns import read_columns
from cinchona._solvers.grid import output_times
from cinchona._studies.runs import request
from cinchona._studies.runs.job import Job, Trajectories
from cinchona._studies.runs.measures import Measure, measure_warnings, read_measures
from cinchona._studies.runs.runner import run_points, workers_for
from cinchona._studies.sweep.result import Sweep

SAMPLES = 1000
# By the number of ranges. With more, a grid is too coarse or too large, and a sample is taken.
_POINTS = {0: 2, 1: 21, 2: 41, 3: 11}
_POINTS_OVERLAID = {0: 2, 1: 5, 2: 3}


@announces
def sweep(
    model: Model | str | os.PathLike[str],
    vary: Vary | None = None,
    measure: str | Iterable[str] | None = None,
    *,
    points: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    until: float | None = None,
    every: float | None = None,
    columns: str | Iterable[str] | None = None,
    period: float | None = None,
    tolerance: float | None = None,
    threads: int | None = None,
    cluster: Any = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Sweep:
    """Run a model over a grid or a Latin hypercube sample, and give measures or trajectories.

    `vary` is one or more of `"beta=0.1..0.5"`, `"gamma=0.1,0.2"`, `"mu=20%"`, a bare name and
    `"all=20%"`, or a mapping in which a tuple is a range and a list is a list. `points` is the
    number of values of each range in a grid; `samples` and `seed` ask for a sample.

    A `measure` is an expression of parameters, `R0`, `R0_seasonal`, `final(x)`, `peak(x)`,
    `peak_time(x)`, `total(x)` and `endemic(x)`. With none, the result holds `columns` (by default
    the compartments) over time. `threads` defaults to one for each core. `cluster` is a Dask
    scheduler's address, or a Dask client. `period` is for `R0_seasonal`, as in `analyze`.
    """
    chosen = as_model(model, set, scenario)
    varied = read_vary(chosen, () if vary is None else vary)
    measures = read_measures(chosen, measure)
    seed = request.read_seed(seed)
    trajectories = _trajectories(chosen, measures, until, every, columns, tolerance)
    job: Job | None = None if measures else trajectories
    job = job or request.measurement(chosen, measures, until, tolerance, period)
    if points is None and samples is None:
        points, samples = _default_design(varied, bool(measures))
    values = request.choose_points(varied, points, samples, seed, math.prod(job.shape))
    with workers_for(threads, cluster) as workers:
        results, tally = run_points(job, workers, values)
    return Sweep(
        model=chosen,
        varied=varied,
        seed=None if samples is None else seed,
        points=values,
        names=tuple(m.text for m in measures) or tuple(trajectories.names if trajectories else ()),
        values=results,
        job=job,
        trajectories=trajectories,
        warnings=(
            *chosen.warnings,
            *measure_warnings(chosen, measures),
            *tally.warnings(len(results)),
        ),
    )


def _default_design(varied: Sequence[Varied], measured: bool) -> tuple[int | None, int | None]:
    ranges = sum(item.values is None for item in varied)
    points = (_POINTS if measured else _POINTS_OVERLAID).get(ranges)
    return points, None if points else SAMPLES


def _trajectories(
    model: Model, measures: Sequence[Measure], until: Any, every: Any, columns: Any, tolerance: Any
) -> Trajectories | None:
    """What can be drawn over time: `columns`, or what the measures follow, or the compartments."""
    followed: dict[str, Expression] = {
        to_text(summary.of): summary.of
        for measure in measures
        for summary in measure.summaries
        if summary.kind in OVER_TIME
    }
    if columns is not None or not measures:
        followed = read_columns(model, columns) or {name: Name(name) for name in model.equations}
    if not followed:
        return None
    times = tuple(output_times(model, until, every, None).tolist())
    return Trajectories(model, times, request.read_tolerance(tolerance), tuple(followed.items()))

"""From the options of `sensitivity` to its result."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._language.vary import Vary, read_vary
from cinchona._model.announce import announces
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.model import Model
from cinchona._studies.runs import request
from cinchona._studies.runs.measures import measure_warnings, read_measures
from cinchona._studies.runs.runner import workers_for
from cinchona._studies.sensitivity.prcc import by_prcc
from cinchona._studies.sensitivity.result import Sensitivity
from cinchona._studies.sensitivity.sobol import by_sobol
from cinchona._studies.sensitivity.study import Study

METHODS = {"prcc": by_prcc, "sobol": by_sobol}
MAX_VARIED = 1000


@announces
def sensitivity(
    model: Model | str | os.PathLike[str],
    vary: Vary | None = None,
    measure: str | Iterable[str] | None = None,
    *,
    method: str = "prcc",
    samples: int | None = None,
    points: int | None = None,
    seed: int | None = None,
    until: float | None = None,
    period: float | None = None,
    tolerance: float | None = None,
    threads: int | None = None,
    cluster: Any = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Sensitivity:
    """Rank parameters by their effect on measures, over the whole of their ranges.

    `method` is `"prcc"` (partial rank correlation, from 1,000 `samples` by default) or `"sobol"`
    (shares of the variance, from 4,096). `vary` defaults to `"all=20%"` and `measure` to `"R0"`.
    These and the other options are those of `sweep`.
    """
    name = str(method).strip().lower()
    if name not in METHODS:
        hint = suggestion(name, METHODS)
        raise ModelError(f"There is no method `{method}`.{hint} Choose prcc or sobol.")
    chosen = as_model(model, set, scenario)
    varied = read_vary(chosen, "all=20%" if vary is None else vary)
    if len(varied) > MAX_VARIED:
        raise ModelError(
            f"{len(varied):,} names are too many to vary. The limit is {MAX_VARIED:,}."
        )
    for item in varied:
        if item.low == item.high:
            raise ModelError(f"`{item.name}` has only one value. Give it a range, or use --set.")
    measures = read_measures(chosen, measure) or read_measures(chosen, "R0")
    job = request.measurement(chosen, measures, until, tolerance, period)
    seed = request.read_seed(seed)
    with workers_for(threads, cluster) as workers:
        study = Study(job, varied, seed, workers)
        samples, runs = METHODS[name](study, points, samples)
    return Sensitivity(
        model=chosen,
        method=name,
        varied=varied,
        indices=study.indices,
        samples=samples,
        runs=runs,
        seed=None if points is not None else seed,
        until=job.times[-1] if job.times else None,
        warnings=(*chosen.warnings, *measure_warnings(chosen, measures), *study.warnings),
    )

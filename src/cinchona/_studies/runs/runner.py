"""A job done for many parameter sets, a chunk at a time, here or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from cinchona._language.options import whole
from cinchona._model.errors import ModelError, SolveError
from cinchona._present.progress import Advance, progress
from cinchona._solvers.solve_many import MOST_THREADS, available_threads
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.job import Job, Tally

# Computes a job for each chunk, counts the runs as they are done, and yields the results in order.
Workers: TypeAlias = Callable[[Job, Iterable[Points], Advance], Iterator[tuple[Array, Tally]]]


@contextmanager
def workers_for(threads: Any, cluster: Any) -> Iterator[Workers]:
    """This machine's threads, by default one for each core, or the workers of a cluster."""
    threads = None if threads is None else whole("threads", threads, 1, MOST_THREADS)
    if cluster is None:
        threads = threads or available_threads()
        yield lambda job, chunks, advance: (job.compute(x, threads, advance) for x in chunks)
        return
    from cinchona._studies.runs.cluster import connected, on_cluster

    with connected(cluster) as client:
        yield partial(on_cluster, client, threads or 1)


def run(
    job: Job, workers: Workers, count: int, points_of: Callable[[slice], Points]
) -> tuple[Array, Tally]:
    """The results of `count` runs. `points_of` gives the values for some of them."""
    spans = [slice(start, min(start + job.chunk, count)) for start in range(0, count, job.chunk)]
    results, tally = np.empty((count, *job.shape)), Tally()
    with progress(f"{count:,} runs", count) as advance:
        done = workers(job, map(points_of, spans), advance)
        for span, (values, part) in zip(spans, done, strict=True):
            results[span] = values
            tally.add(part)
    if tally.refused == count:
        raise ModelError(tally.refusal)
    if tally.failed == count and np.isnan(results).all():
        raise SolveError(f"Every run failed. The first, {tally.first_failure}")
    return results, tally


def run_points(job: Job, workers: Workers, points: Points) -> tuple[Array, Tally]:
    count = len(next(iter(points.values())))
    return run(job, workers, count, lambda span: {k: v[span] for k, v in points.items()})

"""Chunks of runs sent to a Dask scheduler.

Each task carries its own inputs. Dask redoes the tasks of a lost worker, but cannot recover data
that was scattered to it.
"""

from __future__ import annotations

import pickle
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from typing import Any

import cinchona
from cinchona._model.errors import CinchonaError, ModelError, SolveError
from cinchona._present.progress import Advance
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.job import Job, Tally

CONNECT_SECONDS = 10.0
# Dask waits for ever for a worker. A replacement for a lost one gets this long to arrive.
NO_WORKER_SECONDS = 60.0
_POLL_SECONDS = 1.0
_TASKS_PER_THREAD = 3


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A Dask client for a scheduler's address. A client that is passed in is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('--cluster needs Dask: run `pip install "cinchona[cluster]"`.') from None
    if isinstance(cluster, Client):
        yield cluster
        return
    # Given an empty address, Dask would start a cluster of its own.
    if not isinstance(cluster, str) or not cluster.strip():
        raise ModelError("--cluster takes a Dask scheduler's address, as in `tcp://HOST:8786`.")
    try:
        client = Client(cluster.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ModelError(
            f"Cannot reach a Dask scheduler at `{cluster}`: {error}. Start one with `dask "
            "scheduler`, and give the address that it prints, as in `tcp://HOST:8786`."
        ) from None
    with closing(client):
        yield client


def on_cluster(
    client: Any, threads: int, job: Job, chunks: Iterable[Points], advance: Advance
) -> Iterator[tuple[Array, Tally]]:
    """Results in order, with only a few chunks for each worker under way, to bound memory."""
    packed = pickle.dumps(job)
    pending: deque[Any] = deque()
    try:
        room = 0
        for points in chunks:
            task = (_compute, cinchona.__version__, packed, points, threads)
            pending.append(client.submit(*task, pure=False))
            if len(pending) >= room:
                # Asked again each time, since workers may join or leave.
                room = _TASKS_PER_THREAD * max(1, sum(client.nthreads().values()))
            while len(pending) >= room:
                yield _result(client, pending.popleft(), advance)
        while pending:
            yield _result(client, pending.popleft(), advance)
    except CinchonaError:
        raise
    except Exception as error:
        raise SolveError(
            f"The cluster failed ({type(error).__name__}: {error}). Check that its scheduler is "
            "running, and that it and every worker have the same cinchona and Python as here."
        ) from None
    finally:
        for future in pending:
            future.release()


def _result(client: Any, future: Any, advance: Advance) -> tuple[Array, Tally]:
    last_seen = time.monotonic()
    while True:
        try:
            values, tally = future.result(timeout=_POLL_SECONDS)
        except TimeoutError:
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
                raise SolveError(
                    f"The cluster has had no worker for {NO_WORKER_SECONDS:g} s. "
                    "Start one with `dask worker ADDRESS`."
                ) from None
        else:
            advance(len(values))
            return values, tally


_unpacking = threading.Lock()


@lru_cache(maxsize=8)
def _unpacked(packed: bytes) -> Job:
    """A worker's one copy of a job. Its model keeps the code compiled for this processor."""
    return pickle.loads(packed)


def _compute(version: str, packed: bytes, points: Points, threads: int) -> tuple[Array, Tally]:
    """One task, on a worker."""
    if version != cinchona.__version__:
        raise SolveError(
            f"A worker has cinchona {cinchona.__version__} and this machine has {version}. "
            "Install the same version on both."
        )
    with _unpacking:
        job = _unpacked(packed)
        if not job.model.memo.get("warm"):
            # One run compiles, while the worker's other threads wait and do not do so too.
            job.compute({name: values[:1] for name, values in points.items()}, 1)
            job.model.memo["warm"] = True
    return job.compute(points, threads)

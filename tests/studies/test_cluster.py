import os
import signal
import socket
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import cinchona as cn
from cinchona._present.progress import shown_by
from cinchona._studies.runs import cluster, job

distributed = pytest.importorskip("distributed")

STUDY = {"model": "sir", "vary": "all=30%", "measure": ["peak(I)", "total(I)"], "samples": 20_000}


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


def test_a_worker_lost_in_mid_run_changes_nothing(monkeypatch):
    monkeypatch.setattr(job, "_LARGEST_CHUNK", 500)
    expected = cn.sweep(**STUDY, threads=1)
    with local_cluster(2) as workers, distributed.Client(workers, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        (lost, pid), (kept, _) = client.run(os.getpid).items()
        chunks = []

        @contextmanager
        def killing(description, total):
            def advance(amount):
                chunks.append(amount)
                if len(chunks) == 10:
                    os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

            yield advance

        with shown_by(killing):
            found = cn.sweep(**STUDY, cluster=workers.scheduler_address)
        assert len(chunks) == 40
        assert lost not in client.nthreads()
        assert np.array_equal(found.values, expected.values)
        unpacked = client.run(lambda: cluster._unpacked.cache_info().misses, workers=[kept])
        assert unpacked == {kept: 1}

        chance = {"model": "sir", "runs": 900, "seed": 1, "measure": "extinction_time(I)"}
        assert cn.simulate(**chance, cluster=client).to_dict() == cn.simulate(**chance).to_dict()

        # A complaint about the model arrives as itself, and the caller's client stays open.
        with pytest.raises(cn.ModelError, match="no R0"):
            cn.sweep("elmojtaba2016", "a=1,2", "R0", cluster=client)
        monkeypatch.setattr(cn, "__version__", "0.0")
        with pytest.raises(cn.SolveError, match="same version"):
            cn.sweep(**STUDY, cluster=client)


def test_a_cluster_without_workers_does_not_hang(monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.1)
    with local_cluster(0) as empty, pytest.raises(cn.SolveError, match="no worker"):
        cn.sweep(**STUDY, cluster=empty.scheduler_address)


def test_an_address_with_no_scheduler_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    # The port is held, so that nothing else can be listening on it.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        ran = cli("sweep", "sir", "--vary", "beta=20%", "--cluster", address)
    assert ran.status == 2
    assert f"Cannot reach a Dask scheduler at `{address}`" in ran.err


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cn.ModelError, match=r"cinchona\[cluster\]"):
        cn.sweep(**STUDY, cluster="unused")

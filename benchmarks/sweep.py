"""A million runs with measures: their time and peak memory, and from what size a cluster pays.

Run it with `python benchmarks/sweep.py`. It needs the extra `cluster`, on Linux or macOS.
"""

import json
import resource
import subprocess
import sys
import time
import warnings

import cinchona as cn
from cinchona._solvers.solve_many import available_threads

RUNS = 1_000_000
STUDY = {"model": cn.load("abioye2020"), "vary": "all=50%", "until": 365}
MEASURES = [
    ["final(I_h)"],
    ["final(I_h)", "peak(I_h)", "peak_time(I_h)", "total(lambda_h*S_h)"],
    ["R0"],
]
CLUSTER_SIZES = (1_000, 10_000, 100_000, 500_000)


def seconds(**options):
    start = time.perf_counter()
    cn.sweep(**STUDY, **options)
    return time.perf_counter() - start


def measure_here(measures):
    """Print the time, with compiling, and this process's peak memory."""
    taken = seconds(measure=measures, samples=RUNS, threads=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([taken, peak * (1 if sys.platform == "darwin" else 1024) / 1e6]))


def million_runs():
    print(f"{RUNS:,} runs of abioye2020 to 365 days, every parameter ±50%, on one thread.\n")
    print("| Measures | Seconds | Runs a second | Peak memory (MB) |\n| --- | --: | --: | --: |")
    for measures in MEASURES:
        # Peak memory belongs to a process, so each case gets its own.
        child = subprocess.run(
            [sys.executable, __file__, *measures], check=True, capture_output=True, text=True
        )
        taken, megabytes = json.loads(child.stdout)
        names = ", ".join(f"`{measure}`" for measure in measures)
        print(f"| {names} | {taken:.1f} | {RUNS / taken:,.0f} | {megabytes:.0f} |")


def cluster():
    from distributed import LocalCluster

    cores, measures = available_threads(), MEASURES[1]
    print(f"\nThe four measures on {cores} threads, and on {cores} workers on loopback.\n")
    print("| Runs | One thread (s) | Threads (s) | Cluster (s) | Cluster / threads |")
    print("| --: | --: | --: | --: | --: |")
    with LocalCluster(
        n_workers=cores,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as workers:
        ways = [{"threads": 1}, {"threads": cores}, {"cluster": workers.scheduler_address}]
        first = seconds(measure=measures, samples=100_000, **ways[-1])
        seconds(measure=measures, samples=1)
        for size in CLUSTER_SIZES:
            one, many, far = (seconds(measure=measures, samples=size, **way) for way in ways)
            print(f"| {size:,} | {one:.2f} | {many:.2f} | {far:.2f} | {far / many:.2f} |")
    print(f"\nThe first 100,000 runs on new workers, which import and compile, took {first:.1f} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    if sys.argv[1:]:
        measure_here(sys.argv[1:])
    else:
        million_runs()
        cluster()

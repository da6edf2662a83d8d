"""What the benchmarks share: clocks, the measure of error, and Markdown tables."""

import os
import platform
import time
from pathlib import Path

import numpy as np


def best_time(work, repeats=5, calls=1):
    """The least mean time of `calls` calls, in seconds, over `repeats` tries."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - start) / calls)
    return min(times)


def error(values, true, sizes=None):
    """The largest distance from `true`, relative to the largest size so far of each compartment."""
    sizes = np.maximum.accumulate(np.abs(true)) if sizes is None else sizes
    return float(np.max(np.abs(values - true) / np.maximum(sizes, 1e-300)))


def seconds(value):
    unit, scale = next(((u, s) for u, s in (("s", 1), ("ms", 1e-3)) if value >= s), ("µs", 1e-6))
    return f"{value / scale:.3g} {unit}"


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((x.split(":")[1].strip() for x in lines if "model name" in x), platform.processor())
    return (
        f"{name}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
    )


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()

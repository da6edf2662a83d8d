"""A ring of villages, written with indices: reading it, a year's solution against SciPy, and R0."""

import time
import warnings
from pathlib import Path

import numpy as np
from measure import hardware, seconds, table
from scipy.integrate import solve_ivp
from scipy.sparse import diags_array

import cinchona as cn

RING = (Path(__file__).parents[1] / "tests/data/cases/groups/villages.model").read_text()


def timed(work, *args, **options):
    start = time.perf_counter()
    return work(*args, **options), time.perf_counter() - start


def with_arrays(n):
    i = np.arange(1, n + 1)
    p = diags_array([0.05, 0.05, 0.9, 0.05, 0.05], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n))
    p, people, m = p.tocsr(), 1000 + 100 * i, 1.2 * np.exp(-(i - 1) / 2)
    present = p @ people

    def rates(t, state):
        x, y = state[:n], state[n:]
        bitten, fed = 0.06 * (p @ (m * y)), 0.09 * (p @ (people * x)) / present
        return np.concatenate([bitten * (1 - x) - x / 60, fed * (1 - y) - 0.12 * y])

    start = 0.01 * (np.arange(2 * n) == 0)
    return solve_ivp(rates, (0, 365), start, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]


def row(n):
    model, reading = timed(cn.parse, RING.replace("n = 12", f"n = {n}"))
    solution, solving = timed(cn.solve, model, until=365)
    peer, by_scipy = timed(with_arrays, n)
    _, finding = timed(cn.sweep, model, vary="a=0.3", measure="R0")
    gap = abs(solution.values[-1] - peer).max()
    return [f"{n:,}", *map(seconds, (reading, solving, by_scipy, finding)), f"{gap:.0e}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    row(12)
    header = ["Villages", "Read", "Compile and solve", "SciPy, with arrays", "R0", "Difference"]
    table(header, [row(100), row(1000)])

"""Stiff runs against SciPy and libRoadRunner, and SEIR models of many groups."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from measure import best_time, error, hardware, seconds, table
from peers import python_rates, roadrunner_runs
from scipy.integrate import odeint, solve_ivp

import cinchona as cn

ROBERTSON = cn.parse(
    "A -> B: 0.04*A; B -> A: 1e4*B*C; B -> C: 3e7*B^2; A(0) = 1; B(0) = 0; C(0) = 0"
)
TIMES = np.linspace(0, 4e5, 11)
FAST_STAGE = Path(__file__).parents[1] / "tests/data/cases/fast-stage.model"
RUNS, FEW = 4096, 64
LARGE = r"""
import re, sys, time
from cinchona import parse, solve
start = time.perf_counter()
solution = solve(parse(sys.stdin.read()), until=365, every=1)
peak = re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - start, int(peak) / 1024)
"""


def rates(t, y):
    a, b, c = y
    return [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]


def jacobian(t, y):
    _, b, c = y
    return [[-0.04, 1e4 * c, 1e4 * b], [0.04, -1e4 * c - 6e7 * b, -1e4 * b], [0, 6e7 * b, 0]]


def scipy_solver(method, tolerance):
    options = {"rtol": tolerance, "atol": tolerance * 1e-9}
    if method == "odeint":
        return odeint(rates, [1, 0, 0], TIMES, Dfun=jacobian, tfirst=True, mxstep=10**6, **options)
    return solve_ivp(rates, TIMES[[0, -1]], [1, 0, 0], method, TIMES, jac=jacobian, **options).y.T


def robertson():
    true = scipy_solver("Radau", 3e-14)

    def distance(values):
        return np.abs(values[1:] / true[1:] - 1).max()

    limit = distance(cn.solve(ROBERTSON, times=TIMES).values)
    ours = best_time(lambda: cn.solve(ROBERTSON, times=TIMES), 20)
    rows = [("cinchona `auto`", f"{limit:.1e}", seconds(ours), 1)]
    for method in ("odeint", "LSODA", "Radau", "BDF"):
        for tolerance in 10.0 ** np.arange(-7, -13, -0.25):
            if (found := distance(scipy_solver(method, tolerance))) <= limit:
                break
        time = best_time(lambda m=method, x=tolerance: scipy_solver(m, x), 10)
        rows.append((f"SciPy {method}", f"{found:.1e}", seconds(time), f"{time / ours:.2f}"))
    table(["Robertson", "Relative error", "Time", "Time over ours"], rows)


def fast_stage(fast, target=1e-6):
    """Parameter sets, each ±50%. Errors are judged on the few that the peer does."""
    model = cn.load(FAST_STAGE).set(fast=fast)
    factors = np.random.default_rng(0).uniform(0.5, 1.5, (RUNS, len(model.parameters)))
    sets, end = factors * [*model.parameters.values()], model.until
    values = dict(zip(model.parameters, sets.T, strict=True))
    start, times = [*model.initial_values.values()], np.linspace(0, end, 400)
    tight = {"rtol": 1e-12, "atol": 1e-12, "tfirst": True, "mxstep": 10**6}
    rates = python_rates(model)
    true = np.array([odeint(rates, start, times, tuple(x), **tight) for x in sets[:FEW]])

    def ours(tolerance):
        options = {"times": [end], "tolerance": tolerance, "threads": 1}
        return lambda: cn.solve_many(model, values, **options).values[:, 0]

    def peer(tolerance):
        return roadrunner_runs(cn.load(FAST_STAGE), sets[:FEW], end, tolerance, stiff=True)

    def time_at_target(make):
        for tolerance in 10.0 ** -np.arange(4, 12, 0.25):
            found = (run := make(tolerance))()
            if error(found[:FEW], true[:, -1], np.abs(true).max(axis=1)) <= target:
                return best_time(run, 3) / len(found)
        return np.nan

    own, theirs = time_at_target(ours), time_at_target(peer)
    return f"{fast:g}", seconds(own), seconds(theirs), f"{theirs / own:.1f}"


def stiff_groups():
    rows = []
    for groups in (50, 500):
        model = cn.parse(seir(groups)).set(sigma=1e5)
        time = best_time(lambda model=model: cn.solve(model, times=[365], tolerance=1e-6), 3)
        rows.append((f"{4 * groups:,}", seconds(time)))
    table(["Compartments, with a fast stage", "A warm solution at 1e-6"], rows)


def seir(groups):
    every = range(groups)
    lines = [
        "beta = 0.4; sigma = 0.2; gamma = 0.15",
        "N = " + " + ".join(f"S{i} + E{i} + I{i} + R{i}" for i in every),
        "force = beta*(" + " + ".join(f"I{i}" for i in every) + ")/N",
    ]
    for i in every:
        lines += [
            f"c{i} = {0.5 + i / groups:.4f}",
            f"S{i} -> E{i}: c{i}*force*S{i}; E{i} -> I{i}: sigma*E{i}; I{i} -> R{i}: gamma*I{i}",
            f"S{i}(0) = 1000; E{i}(0) = 0; I{i}(0) = {int(i == 0)}; R{i}(0) = 0",
        ]
    return "\n".join(lines)


def large():
    rows = []
    for groups in (13, 125, 500):
        command = [sys.executable, "-c", LARGE]
        found = [
            subprocess.run(command, input=seir(groups), capture_output=True, text=True, check=True)
            for _ in range(3)
        ]
        time, memory = min(tuple(map(float, x.stdout.split())) for x in found)
        rows.append((f"{4 * groups:,}", seconds(time), f"{memory:.0f} MB"))
    table(["Compartments", "Load, compile and solve a year", "Peak memory"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cn.CinchonaWarning)
    print(f"{hardware()}\n")
    robertson()
    header = ["Rate of the fast stage", "cinchona", "libRoadRunner", "Ratio"]
    table(header, [fast_stage(fast) for fast in (10, 2000)])
    stiff_groups()
    large()

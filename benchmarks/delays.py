"""A delay equation, blowflies for 300 days: warm, compiling, and as an ensemble.

jitcdde needs a C compiler.
"""

import tempfile
import warnings
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import symengine
from jitcdde import jitcdde, t, y
from measure import best_time, error, hardware, seconds, table

import cinchona as cn

CASE = Path(__file__).parents[1] / "tests" / "data" / "cases" / "delays" / "blowflies"
MODEL = cn.load(CASE.with_suffix(".model"))
PRINTED = np.loadtxt(CASE.with_suffix(".solution.csv"), delimiter=",", skiprows=1)
TIMES, TRUE = PRINTED[:, 0], PRINTED[:, 1:]
AIM = 1e-8
TOLERANCES = 10.0 ** np.arange(-5, -13.1, -0.25)
RUNS = 1000


def compiled_peer():
    values = MODEL.parameters
    past = y(0, t - values["tau"])
    rate = values["P"] * past * symengine.exp(-past / values["K"]) - values["d"] * y(0)
    solver = jitcdde([rate], max_delay=values["tau"], delays=[values["tau"]], verbose=False)
    # Its build would read this project's own pyproject.toml.
    with chdir(tempfile.gettempdir()):
        solver.compile_C(simplify=False)
    return solver


def peer(solver, tolerance):
    def run():
        solver.purge_past()
        solver.constant_past(TRUE[0])
        solver.set_integration_parameters(rtol=tolerance, atol=tolerance, first_step=1e-3)
        solver.adjust_diff(1e-10)
        return np.array([TRUE[0], *map(solver.integrate, TIMES[1:])])

    return run


def ours(tolerance):
    return lambda: cn.solve(MODEL, times=TIMES, tolerance=tolerance).values


def loosest(make):
    """The loosest tolerance that reaches the aim, or else the tightest."""
    return next((x for x in TOLERANCES if error(make(x)(), TRUE) <= AIM), TOLERANCES[-1])


def main():
    warnings.simplefilter("ignore")
    solver = compiled_peer()
    tolerance = loosest(ours)
    own, other = ours(tolerance), peer(solver, loosest(lambda x: peer(solver, x)))
    warm = best_time(other, 10, 3)
    same = {"tau": np.full(RUNS, MODEL.parameters["tau"])}
    many = best_time(
        lambda: cn.solve_many(MODEL, same, times=TIMES, tolerance=tolerance, threads=1)
    )
    compiling = best_time(lambda: cn.solve(replace(MODEL), times=[0]), 3)
    rows = [
        ("Warm, with our estimate of the error", best_time(own, 10, 30), warm),
        (f"One run of {RUNS:,}, on one thread", many / RUNS, warm),
        ("Compiling", compiling, best_time(compiled_peer, 3)),
    ]
    errors = f"cinchona's error is {error(own(), TRUE):.1e}, jitcdde's {error(other(), TRUE):.1e}"
    print(f"{hardware()}. {errors}.\n")
    table(
        ["Job", "cinchona", "jitcdde", "jitcdde's time over ours"],
        [(job, seconds(a), seconds(b), f"{b / a:.3g}") for job, a, b in rows],
    )


if __name__ == "__main__":
    main()

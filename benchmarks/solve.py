"""One solution of abioye2020, daily for a year: warm, compiling, and as a whole process."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import heyoka as hy
import numpy as np
from measure import best_time, error, hardware, seconds, table
from peers import heyoka_system, python_rates, python_source
from scipy.integrate import solve_ivp

import cinchona as cn

MODEL = cn.load("abioye2020")
TIMES = np.arange(366.0)
START = np.array([*MODEL.initial_values.values()])
PARAMETERS = np.array([*MODEL.parameters.values()])
TOLERANCES = 10.0 ** np.arange(-9, -16.1, -0.25)


def true_solution():
    """By heyoka in extended precision."""
    wide = np.longdouble
    solver = hy.taylor_adaptive(
        heyoka_system(MODEL), START.astype(wide), pars=PARAMETERS.astype(wide), fp_type=wide
    )
    return solver.propagate_grid(TIMES.astype(wide))[-1].astype(float)


def heyoka(tolerance):
    solver = hy.taylor_adaptive(heyoka_system(MODEL), START, pars=PARAMETERS, tol=tolerance)

    def run():
        solver.time = 0.0
        solver.state[:] = START
        return solver.propagate_grid(TIMES)[-1]

    return run


def dop853(tolerance):
    rates, options = python_rates(MODEL), {"rtol": max(tolerance, 2.3e-14), "atol": tolerance}
    return lambda: solve_ivp(rates, (0, 365), START, "DOP853", TIMES, **options).y.T


def loosest(make, true, limit):
    """The loosest tolerance at which a peer is as accurate as we are, or else its tightest."""
    return next((x for x in TOLERANCES if error(make(x)(), true) <= limit), TOLERANCES[-1])


def compile_heyoka(tolerance):
    hy.llvm_state.clear_memcache()
    heyoka(tolerance)


def process_times(tolerance):
    script = f"""
import sys
import numpy as np
from scipy.integrate import solve_ivp
{python_source(MODEL)}
t = np.arange(366.0)
start = {START.tolist()}
found = solve_ivp(rates, (0, 365), start, "DOP853", t, rtol={tolerance}, atol={tolerance})
np.savetxt(sys.stdout, np.c_[t, found.y.T])
"""
    ours = [sys.executable, "-m", "cinchona", "solve", "abioye2020", "--until=365", "--every=1"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "script.py").write_text(script)
        return [
            best_time(lambda x=x: subprocess.run(x, cwd=folder, capture_output=True, check=True), 9)
            for x in (ours, [sys.executable, "script.py"])
        ]


def main():
    # heyoka would otherwise time a copy from its cache on disk.
    getattr(hy.llvm_state, "set_diskcache_enabled", lambda on: None)(False)
    true = true_solution()

    def ours():
        return cn.solve(MODEL, until=365, every=1).values

    limit, estimate = error(ours(), true), cn.solve(MODEL, until=365, every=1).error
    for_heyoka, for_scipy = (loosest(make, true, limit) for make in (heyoka, dop853))
    warm = best_time(ours, 30, 200)
    compiling = best_time(lambda: cn.solve(replace(MODEL), times=[0]))
    rows = [
        (f"Warm; {name}, error {error(run(), true):.1e}", warm, best_time(run, 30, calls))
        for name, run, calls in (
            ("heyoka `propagate_grid`", heyoka(for_heyoka), 200),
            ("SciPy DOP853", dop853(for_scipy), 2),
        )
    ]
    rows.append(("Compiling; heyoka", compiling, best_time(lambda: compile_heyoka(for_heyoka))))
    rows.append(("Whole process; a SciPy script", *process_times(max(for_scipy, 2.3e-14))))
    print(f"{hardware()}. cinchona's error is {limit:.1e}, and its estimate {estimate:.1e}.\n")
    table(
        ["Job; peer", "cinchona", "Peer", "Peer's time over ours"],
        [(job, seconds(a), seconds(b), f"{b / a:.3g}") for job, a, b in rows],
    )


if __name__ == "__main__":
    main()

"""A warm solve with fractional orders, against pycaputo's predictor-corrector; and its growth.

Errors are against the values in tests/data/cases/fractional, which are good to about 1e-9.
"""

import warnings
from pathlib import Path

import numpy as np
from measure import best_time, error, hardware, seconds, table
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode.caputo import PECE
from pycaputo.stepping import evolve

import cinchona as cn

CASES = Path(__file__).parents[1] / "tests" / "data" / "cases" / "fractional"
PEER_STEP = 0.025
RUNS = 1000
SEASONAL = "fractional: 0.8\nS -> I: 2*(1 + 0.3*sin(t))*S*I\nI -> S: I\nS(0) = 0.9; I(0) = 0.1"


def by_pycaputo(model, times):
    alpha, theta, beta, gamma, mu = (
        model.parameters[x] for x in ("alpha", "theta", "beta", "gamma", "mu")
    )

    def rates(t, x):
        S, I, R = x
        return np.array(
            [mu - beta * S * I - mu * S, beta * S * I - (gamma + mu) * I, gamma * I - mu * R]
        )

    method = PECE(
        ds=tuple(map(CaputoDerivative, (alpha, theta, alpha))),
        control=make_fixed_controller(PEER_STEP, tfinal=times[-1]),
        source=rates,
        y0=(np.array(list(model.initial_values.values())),),
        corrector_iterations=1,
    )
    steps = [x for x in evolve(method, dtinit=PEER_STEP) if isinstance(x, StepCompleted)]
    t, values = np.array([x.t for x in steps]), np.array([x.y for x in steps])
    return np.column_stack([np.interp(times, t, column) for column in values.T])


def main():
    warnings.simplefilter("ignore")
    print(hardware(), "\n")
    model = cn.load(CASES / "sir.model")
    case = np.loadtxt(CASES / "sir.solution.csv", delimiter=",", skiprows=1)
    times, true = case[:, 0], case[:, 1:]
    betas = {"beta": np.full(RUNS, model.parameters["beta"])}
    jobs = {
        f"pycaputo PECE, step {PEER_STEP}": (lambda: by_pycaputo(model, times), 1),
        "solve, with its error estimate": (lambda: cn.solve(model, times=times).values, 1),
        "solve_many, a run": (lambda: cn.solve_many(model, betas, times=times).values[0], RUNS),
    }
    found = [
        (name, error(job(), true), best_time(job, 3) / runs) for name, (job, runs) in jobs.items()
    ]
    rows = [(x, f"{e:.1e}", seconds(t), f"{found[0][2] / t:,.0f}") for x, e, t in found]
    table(("fractional/sir", "Error", "Time", "Times faster"), rows)
    seasonal, rows = cn.parse(SEASONAL), []
    for end in (100, 1000, 10_000):
        time = best_time(lambda end=end: cn.solve(seasonal, until=end), 3)
        rows.append((f"{end:,}", seconds(time), seconds(time / end)))
    table(("Span of a seasonal model", "Time", "Per unit of time"), rows)


if __name__ == "__main__":
    main()

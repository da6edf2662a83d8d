"""The classical Runge-Kutta method of order 4 (Kutta, 1901), with a fixed step.

A time between two steps is reached by a shorter step from the one before, so what is asked for
never changes the steps themselves. Use it to reproduce a paper: `auto` is faster and more exact.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._engine.layout import SAME_TIME, STEP, STEPS
from cinchona._engine.plan import plan_of
from cinchona._engine.run import Run
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.fixed.run import MOST_PYTHON_STEPS, run_fixed_step
from cinchona._solvers.fixed.stepping import fixed_steps, start_run
from cinchona._solvers.grid import multiples
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.trajectory import Piece, Trajectory, trajectory_of

MOST_STEPS = 100_000_000
_WORK_PER_CALL = 1_000_000


def _steps(run: Run, time: float, state: Floats, step: float, count: int = 1) -> Floats:
    run.place(time, state)
    run.work[STEP] = step
    run.call("rk4", count if step else 0)
    return run.state.copy()


def _smooth(run: Run, step: float) -> Trajectory:
    state, done = run.state.copy(), 0
    most = max(_WORK_PER_CALL // len(run.layout.plan.tape.nodes), 1)
    counts = np.floor(run.times / step * (1 + SAME_TIME))
    rests = run.times - multiples(step, counts)
    with progress("Solving", counts[-1]) as advance:
        for row, (count, rest) in enumerate(zip(counts.tolist(), rests.tolist(), strict=True)):
            while done < count:
                now = min(int(count) - done, most)
                state = _steps(run, done * step, state, step, now)
                done += now
                advance(now)
            run.values[row] = _steps(run, done * step, state, rest) if rest > 0 else state
    run.work[STEPS] = done + (rests[-1] > 0)
    return trajectory_of(run, "rk4")


def _integrate(model: Model, times: Floats, step: float) -> Trajectory:
    run = start_run(model, times)
    if not run.layout.plan.interrupted:
        return _smooth(run, step)

    def take(time: float, length: float) -> Piece:
        return partial(_steps, run, time, run.state.copy())

    return fixed_steps(run, step, take, keep=False)


def run_rk4(request: Request) -> Solved:
    # Python looks for events and switches on each step.
    most = MOST_PYTHON_STEPS if plan_of(request.model).interrupted else MOST_STEPS
    return run_fixed_step(_integrate, request, most)

"""The classical Runge-Kutta method of order 4 (Kutta, 1901), with a fixed step.

A time between two steps is reached by a shorter step from the one before, so what is asked for
never changes the steps themselves. Use it to reproduce a paper: `auto` is faster and more exact.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats
from cinchona._engine.layout import SAME_TIME
from cinchona._engine.plan import plan_of
from cinchona._engine.run import Run
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.fixed.run import by_formula, run_fixed_step
from cinchona._solvers.fixed.stepping import start_run
from cinchona._solvers.grid import multiples
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.trajectory import Trajectory, trajectory_of

MOST_STEPS = 100_000_000
_WORK_PER_CALL = 1_000_000


def _steps(run: Run, time: float, state: Floats, step: float, count: int = 1) -> Floats:
    run.place(time, state)
    run.work[slots.STEP] = step
    run.call("rk4", count if step else 0)
    return run.state.copy()


def _compiled(model: Model, step: float, times: Floats) -> Trajectory:
    """With no event or switch to look for, many steps are taken in one call."""
    run = start_run(model, times)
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
    run.work[slots.STEPS] = done + (rests[-1] > 0)
    return trajectory_of(run, "rk4")


def run_rk4(request: Request) -> Solved:
    if request.model.delays:
        from cinchona._solvers.delays.single import MOST_STEPS as MOST_DELAYED_STEPS
        from cinchona._solvers.delays.single import rk4_course

        return run_fixed_step(rk4_course, request, MOST_DELAYED_STEPS)
    if plan_of(request.model).has_breaks:
        return run_fixed_step(partial(by_formula, _steps), request)
    return run_fixed_step(_compiled, request, MOST_STEPS)

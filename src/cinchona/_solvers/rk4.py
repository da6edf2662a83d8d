"""The classical Runge-Kutta method of order 4 (Kutta, 1901), with a fixed step.

A time between two steps is reached by a shorter step from the one before, so what is asked for
never changes the steps themselves. Use it to reproduce a paper: `auto` is faster and more exact.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._engine.layout import SAME_TIME, STEP, STEPS
from cinchona._engine.plan import plan_of
from cinchona._engine.run import Run
from cinchona._model.errors import ModelError, SolveError
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.accuracy import WITHIN, Truth
from cinchona._solvers.grid import multiples, round_steps
from cinchona._solvers.stepping import fixed_steps, start_run
from cinchona._solvers.trajectory import Piece, Trajectory, trajectory_of

MOST_STEPS = 100_000_000
# Python looks for switches on each step, which makes it a hundred times dearer.
MOST_INTERRUPTED_STEPS = 1_000_000
_MOST_CHOSEN_SHARE = 0.01
_AIM = 1e-6
_WORK_PER_CALL = 1_000_000
_CHECKS = 200


class Stepped(NamedTuple):
    course: Trajectory
    step: float
    error: float
    valid_until: float | None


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


def _most_steps(model: Model) -> int:
    return MOST_INTERRUPTED_STEPS if plan_of(model).interrupted else MOST_STEPS


def rk4_trajectory(model: Model, times: Floats, step: float) -> Trajectory:
    if times[-1] / step > (most := _most_steps(model)):
        raise ModelError(
            f"`--step {step:g}` needs more than {most:,} steps, the most that rk4 takes on this "
            f"model. Use {times[-1] / most:g} or more, or `--method auto`."
        )
    run = start_run(model, times)
    if not run.layout.plan.interrupted:
        return _smooth(run, step)

    def take(time: float, length: float) -> Piece:
        return partial(_steps, run, time, run.state.copy())

    return fixed_steps(run, step, "rk4", take, keep=False)


def _judged(truth: Truth, times: Floats, step: float) -> Stepped:
    """The method at `times`, judged there and at the ends of steps all along the way."""
    last = np.floor(times[-1] / step)
    early = np.arange(min(last, _CHECKS))
    ends = multiples(step, np.union1d(early, np.floor(np.linspace(0, last, _CHECKS))))
    both = np.union1d(times, ends[ends < times[-1]])
    course = rk4_trajectory(truth.model, both, step)
    errors = truth.errors(both, course.values).max(axis=1, initial=0)
    (failing,) = np.nonzero(errors > WITHIN)
    rows = np.searchsorted(both, times)
    values = course.values[rows]
    course = course._replace(
        t=times,
        values=np.where(np.isfinite(values), values, np.nan),
        changed={name: x[rows] for name, x in course.changed.items()},
    )
    # An empty compartment is far off in the first steps, relative to its own size, and recovers.
    lasting = errors[(both >= times[-1] / 100) | np.isin(both, times)].max()
    valid_until = float(both[failing[0]]) if lasting > WITHIN else None
    return Stepped(course, step, float(lasting), valid_until)


def _warning(found: Stepped) -> str:
    start = f"RK4 with step {found.step:g}"
    since = f"passes {WITHIN:g} at t = {found.valid_until:.6g}"
    remedy = "Use a smaller `--step`, or `--method auto`."
    if found.error > 1:
        return f"{start} has gone unstable: its error {since}, and grows past 100%. {remedy}"
    return f"{start} is not accurate: its error {since}, and reaches {found.error:.2g}. {remedy}"


def rk4(model: Model, times: Floats, step: float | None) -> Stepped:
    """RK4, measured against the true solution. With no `step`, the longest that is accurate."""
    end = float(times[-1]) or 1.0
    truth = Truth(model, end)
    if truth.run.failure:
        raise SolveError(truth.run.failure)
    most = _most_steps(model) * _MOST_CHOSEN_SHARE
    for tried in [step] if step else (x for x in round_steps(end) if 100 <= end / x <= most):
        found = _judged(truth, times, tried)
        if found.error <= _AIM:
            break
    warnings = () if found.valid_until is None else (_warning(found),)
    return found._replace(course=found.course._replace(warnings=(*truth.run.warnings, *warnings)))

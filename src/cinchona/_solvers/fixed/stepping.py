"""Fixed steps, cut short at events and switches, for RK4 and the multi-step series."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats, layout_of
from cinchona._engine.layout import SAME_TIME, Status
from cinchona._engine.run import Run
from cinchona._model.errors import SolveError
from cinchona._model.expression import initial
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.breaks import move, probe
from cinchona._solvers.failures import explain
from cinchona._solvers.grid import multiples
from cinchona._solvers.trajectory import Piece, Trajectory, require_data, trajectory_of

Advance = Callable[[float, Floats, Mapping[str, float]], Piece]

# Switches are found on series of this order, to this tolerance.
_ORDER, _TOLERANCE = 16, 1e-10
_MOST_PROBES = 10_000


def start_run(model: Model, times: Floats) -> Run:
    layout = layout_of(model, _ORDER)
    require_data(model, layout.plan, times[-1])
    run = Run(model, layout, np.ascontiguousarray(times, dtype=float), _TOLERANCE)
    run.call("next_run")
    return run


def _sample(piece: Piece, offset: float, elapsed: Floats) -> Floats:
    return np.array([piece(offset + x) for x in elapsed.tolist()])


def _reach(run: Run, piece: Piece, start: float, end: float) -> float:
    """The end of a step, or the first switch on it."""
    time, state = start, run.state.copy()
    for _ in range(_MOST_PROBES):
        length = probe(run, time, state, end - time, partial(_sample, piece, time - start))
        if not length < end - time:
            break
        time += length
        if run.work[slots.CROSSING] < math.inf:
            return time
        state = piece(time - start)
    return end


@np.errstate(all="ignore")
def fixed_steps(run: Run, step: float, take: Callable[[float], Piece], keep: bool) -> Trajectory:
    """Step from one multiple of `step` to the next. A break shortens a step but not the grid."""
    steps: list[tuple[float, float, Any]] = []
    count = 1
    with progress("Solving", run.times[-1]) as advance:
        while run.busy and np.isfinite(run.state).all():
            start = run.time
            while (end := multiples(step, count)) <= start * (1 + SAME_TIME):
                count += 1
            if end * (1 + SAME_TIME) >= run.work[slots.STOP]:
                end = float(run.work[slots.STOP])
            piece = take(start)
            end = _reach(run, piece, start, end) if run.layout.plan.guards else end
            move(run, start, end - start, end, partial(_sample, piece, 0.0))
            run.work[slots.STEPS] += 1
            if keep:
                steps.append((start, end, piece))
            advance(end - start)
    if run.status in (Status.CHATTER, Status.CASCADE):
        raise SolveError(explain(run))
    failed = run.busy or run.status != Status.FINE
    failure = f"The values are no longer finite at t = {run.time:.6g}." if failed else None
    return trajectory_of(run, "fixed", failure=failure)._replace(steps=steps)


def march(model: Model, times: Floats, step: float, advance: Advance) -> Trajectory:
    """`advance(t, x, inputs)` makes a step of the frozen system, whose values `inputs` holds."""
    run = start_run(model, times)
    starts = {initial(name): value for name, value in model.initial_values.items()}
    moving = run.layout.plan.tape.variables

    def take(time: float) -> Piece:
        held = run.named_values()
        for name in moving:
            del held[name]
        return advance(time, run.state.copy(), {**model.parameters, **starts, **held})

    return fixed_steps(run, step, take, keep=True)

"""Taking a run along a step that another method has made, as far as the first switch."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats
from cinchona._engine.layout import SAME_TIME
from cinchona._engine.run import Run

# The step is handed to the kernel as the polynomial through its start and Chebyshev's points.
_DEGREE = 7
_NODES = (1 - np.cos(np.pi * np.arange(1, _DEGREE + 1) / _DEGREE)) / 2
_FIT = np.linalg.inv(_NODES[:, None] ** np.arange(1, _DEGREE + 1))

# From the times since the start of a step to states[time, compartment].
Course = Callable[[Floats], Floats]


def probe(run: Run, start: float, state: Floats, length: float, course: Course) -> float:
    """How much of a step can be taken at once. Peaks and switches on that much are noted."""
    fitted = (_FIT @ (course(_NODES * length) - state)).T
    run.place(start, state)
    run.coefficients[:, 1:] = 0
    run.coefficients[:, 1 : _DEGREE + 1] = fitted
    run.work[slots.SCALE] = length
    run.call("probe")
    return float(run.work[slots.STEP])


def move(run: Run, start: float, length: float, end: float, course: Course) -> bool:
    """Go `length` along a step, to the time `end`, writing outputs. True at a break."""
    pending = run.pending_outputs(end * (1 - SAME_TIME))
    if len(pending):
        run.write(course(np.maximum(pending - start, 0)))
    run.place(end, course(np.array([length]))[0])
    plan = run.layout.plan
    met = end >= run.work[slots.STOP] or (bool(plan.guards) and run.work[slots.CROSSING] < math.inf)
    if met and plan.has_breaks:
        run.call("apply_breaks")
    if met:
        run.call("next_run")
    return met

"""The one way to run a model: by a row of the table of methods."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._model.errors import SolveError
from cinchona._model.model import Model
from cinchona._solvers.accuracy import WITHIN, ReferenceSolution
from cinchona._solvers.adaptive.taylor import adaptive_trajectory
from cinchona._solvers.method import Method, Request, Solved
from cinchona._solvers.table import AUTO, check_options, method_for
from cinchona._solvers.trajectory import Trajectory


def run_method(
    method: Method,
    model: Model,
    times: Floats,
    options: Mapping[str, Any],
    *,
    within: float = WITHIN,
    reference: ReferenceSolution | None = None,
    may_fail: bool = False,
) -> Solved:
    """Solve at rising `times`. If the solution ends early, that is raised, unless it `may_fail`."""
    method, times = method_for(model, method), np.ascontiguousarray(times, dtype=float)
    check_options(method, options)

    def true_solution() -> ReferenceSolution:
        return reference or reference_solution(model, float(times[-1]) or 1.0)

    solved = method.run(Request(method, model, times, options, within, true_solution))
    if solved.course.failure and not may_fail:
        raise SolveError(solved.course.failure)
    return solved


def trajectory(model: Model, times: Floats, may_fail: bool = False) -> Trajectory:
    """The true solution at rising `times`, by the reference method for this kind of model."""
    return run_method(AUTO, model, times, {}, may_fail=may_fail).course


def reference_solution(model: Model, until: float) -> ReferenceSolution:
    reference = ReferenceSolution(partial(trajectory, model, may_fail=True), until)
    if AUTO.takes(model):
        # Its first run has warned if the digits fail, so later ones need no copy to tell.
        reference.solve = partial(adaptive_trajectory, model)
    return reference

"""Running any fixed-step method: choosing its step, and measuring its error."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._engine.run import Run
from cinchona._language.options import positive
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError, SolveError
from cinchona._model.model import Model
from cinchona._solvers.accuracy import WITHIN, ReferenceSolution
from cinchona._solvers.fixed.stepping import fixed_steps, start_run
from cinchona._solvers.grid import multiples, round_steps
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.trajectory import Piece, Trajectory

# From a model, a step and rising times to the method's values at those times.
Integrator = Callable[[Model, float, Floats], Trajectory]
# From a run, whose `rates` is f(t, x), and a time, a state and a step, to the state after it.
# `rates` may reuse its array, so copy a slope that must outlast the next call.
Formula = Callable[[Run, float, Floats, float], Floats]

# A step that is taken in Python is a hundred times dearer than a compiled one.
MOST_PYTHON_STEPS = 1_000_000
_MOST_CHOSEN_SHARE = 0.01
_AIM = 1e-6
_CHECKS = 200


def by_formula(formula: Formula, model: Model, step: float, times: Floats) -> Trajectory:
    """The `Integrator` of a one-step formula. It stops at each event and switch."""
    run = start_run(model, times)

    def take(time: float) -> Piece:
        return partial(formula, run, time, run.state.copy())

    return fixed_steps(run, step, take, keep=False)


def _measured(
    integrate: Integrator, reference: ReferenceSolution, times: Floats, step: float
) -> tuple[Trajectory, float, float | None]:
    """The method at `times`; its error there and at the ends of steps; and its `valid_until`."""
    last = np.floor(times[-1] / step)
    early = np.arange(min(last, _CHECKS))
    ends = multiples(step, np.union1d(early, np.floor(np.linspace(0, last, _CHECKS))))
    both = np.union1d(times, ends[ends < times[-1]])
    course = integrate(reference.model, step, both)
    errors = reference.errors(both, course.values).max(axis=1, initial=0)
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
    return course, float(lasting), float(both[failing[0]]) if lasting > WITHIN else None


def _inaccurate(what: str, error: float, valid_until: float) -> Caution:
    since = f"its error passes {WITHIN:g} at t = {valid_until:.6g}"
    verdict = f"is not accurate: {since}, and reaches {error:.2g}"
    if error > 1:
        verdict = f"has gone unstable: {since}, and grows past 100%"
    return Caution(Kind.VALIDITY, f"{what} {verdict}. Use a smaller `--step`, or `--method auto`.")


def run_fixed_step(
    integrate: Integrator, request: Request, most_steps: int = MOST_PYTHON_STEPS
) -> Solved:
    """With no `step` among the options, the longest round one that is accurate is chosen."""
    name, times = request.method.name, request.times
    if "step" in request.options:
        steps = [step := positive("step", request.options["step"])]
        if times[-1] / step > most_steps:
            raise ModelError(
                f"`--step {step:g}` needs more than {most_steps:,} steps, the most that {name} "
                f"takes on this model. Use {times[-1] / most_steps:g} or more, or `--method auto`."
            )
    else:
        end, most = float(times[-1]) or 1.0, most_steps * _MOST_CHOSEN_SHARE
        steps = [x for x in round_steps(end) if 100 <= end / x <= most]
    reference = request.reference()
    if reference.run.failure:
        raise SolveError(reference.run.failure)
    for step in steps:
        course, error, valid_until = _measured(integrate, reference, times, step)
        if error <= _AIM:
            break
    what, warnings = f"{name.upper()} with step {step:g}", reference.run.warnings
    if valid_until is not None:
        warnings += (_inaccurate(what, error, valid_until),)
    size = f"{error:.2g}" if np.isfinite(error) else "too large to compute"
    return Solved(
        course._replace(method=name, warnings=warnings, failure=None),
        f"{name.upper()} (step {step:.10g})",
        f"{what}. Its largest error is {size}.".__str__,
        partial(integrate, request.model, step),
        {"step": step},
        {"error": error, "valid_until": valid_until},
        step=step,
    )

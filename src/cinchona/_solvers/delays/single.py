"""One run of a model with delays, with its error and its warnings."""

from __future__ import annotations

from functools import partial

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats
from cinchona._engine.layout import NEGLIGIBLE, SMALLEST, Status
from cinchona._engine.run import Run
from cinchona._language.options import read_tolerance
from cinchona._model.caution import Caution, Kind
from cinchona._model.delays import checked_lengths
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.adaptive.cautions import negative_warning
from cinchona._solvers.adaptive.whole_run import TIGHTER, judge
from cinchona._solvers.delays.drive import Driver, Setup, set_up
from cinchona._solvers.delays.layout import POINTS, DelayLayout
from cinchona._solvers.failures import explain
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.trajectory import Trajectory, trajectory_of

TOLERANCE = 1e-12
MOST_STEPS = 5_000_000
# The pace of a run is judged after this many steps.
_PATIENCE = 50_000
# Steps are not controlled below the smallest number that is followed, so this near it is noise.
_BLURRED = SMALLEST * 1e6


def _too_slow(run: Run, layout: DelayLayout) -> str:
    steps, time = run.work[slots.STEPS], run.time
    pace = f"by t = {time:.6g} it has taken {int(steps):,} steps, and the limit is {MOST_STEPS:,}"
    if run.work[layout.strained] > steps / 10:
        return (
            f"The model is too stiff for the solver of delay equations: {pace}. Replace its "
            "fastest process by that process's steady state, or use an earlier `--until`."
        )
    return f"The model changes too fast to follow: {pace}. Check the rates, or stop earlier."


def _to_the_end(run: Run, layout: DelayLayout, step: float | None) -> None:
    driver = Driver(layout, run, step)
    if not driver.go_on():
        return
    with progress("Solving", run.times[-1]) as advance:
        time = steps = shown = 0.0
        while driver.go_on():
            advance(run.time - shown)
            shown, taken = run.time, run.work[slots.STEPS]
            if step is None and taken - steps >= _PATIENCE:
                # Hopeless at the present pace, and no quicker than before.
                hopeless = (run.times[-1] - shown) * (taken - steps) > 4 * MOST_STEPS * (
                    shown - time
                )
                if taken > MOST_STEPS or (hopeless and steps and shown - time < 2 * time):
                    run.work[slots.STATUS] = Status.SLOW
                    return
                time, steps = shown, taken


def _run(
    model: Model, times: Floats, tolerance: float, step: float | None = None
) -> tuple[Setup, Run]:
    setup = set_up(model, tuple(x == 0 for x in checked_lengths(model)), times[-1])
    run = Run(setup.ordinary, setup.layout, times, tolerance)
    _to_the_end(run, setup.layout, step)
    return setup, run


def course_of(
    model: Model, times: Floats, tolerance: float = TOLERANCE, step: float | None = None
) -> Trajectory:
    """The run by collocation, or with a `step` by RK4. A failure is not raised."""
    times = np.ascontiguousarray(times, dtype=float)
    setup, run = _run(model, times, tolerance, step)
    layout = setup.layout
    if run.work[slots.UNDERFLOWED]:
        run.values[np.abs(run.values) < _BLURRED] = 0
    failure = None
    if run.status == Status.SLOW:
        failure = _too_slow(run, layout)
    elif run.status:
        failure = explain(run).removesuffix(" If `--method taylor` was chosen, try `auto`.")
    course = trajectory_of(run, "delays", _underflow(model, run), failure)
    if run.work[slots.LOWEST]:
        model.memo["goes below 0", times[-1]] = True
    values, changed = run.values[:, : layout.integrated], setup.beside(times, run.values)
    return course._replace(model=model, values=values, changed=changed)


def _underflow(model: Model, run: Run) -> tuple[Caution, ...]:
    if not run.work[slots.UNDERFLOWED]:
        return ()
    lost = [x for i, x in enumerate(model.compartments) if run.work[run.layout.lost + i]]
    said = (
        f"{', '.join(f'`{x}`' for x in lost[:5])} fell below {SMALLEST:g}, the least that can be "
        "followed, and became 0. If the equations would have it grow again, a wave is missing."
    )
    return (Caution(Kind.UNDERFLOW, said),)


def rk4_course(model: Model, step: float, times: Floats) -> Trajectory:
    return course_of(model, times, step=step)


def negative_caution(model: Model, end: float, tolerance: float) -> Caution | None:
    """After a run to `end`, the warning that a compartment turns negative, if one does."""
    if not model.memo.get(("goes below 0", end)):
        return None
    if ("negative", end) not in model.memo:
        again = partial(course_of, model, tolerance=min(tolerance, TOLERANCE))
        model.memo["negative", end] = negative_warning(model, end, again)
    found: Caution | None = model.memo["negative", end]
    return found


def _measured(course: Trajectory, tolerance: float) -> tuple[float, tuple[Caution, ...]]:
    """The error of the whole run, from its distance to one that takes shorter steps."""

    def pair(times: Floats) -> tuple[Floats, Floats]:
        own = course if times is course.t else course_of(course.model, times, tolerance)
        copy = _run(course.model, times, tolerance / TIGHTER)[1]
        copy.values[int(copy.work[slots.OUTPUT]) :] = np.nan
        return own.values, copy.values[:, : own.values.shape[1]]

    values, copied = pair(course.t)
    sizes = np.maximum.accumulate(np.abs(values)) + NEGLIGIBLE
    return judge(course, float((np.abs(values - copied) / sizes).max()), tolerance, pair)


def run_delays(request: Request) -> Solved:
    given, model = request.options.get("tolerance"), request.model
    tolerance = TOLERANCE if given is None else read_tolerance(given)
    course, findings = course_of(model, request.times, tolerance), {}
    if not course.failure:
        findings["error"], doubts = _measured(course, tolerance)
        negative = negative_caution(model, float(request.times[-1]), tolerance)
        course = course._replace(warnings=(*course.warnings, *filter(None, [negative]), *doubts))

    def summary() -> str:
        return (
            f"Collocation at {POINTS} points, in {course.step_count:,} steps, each with an error "
            f"within {tolerance:g} of each compartment's own size. The error of the whole run is "
            f"about {findings.get('error', np.inf):.0e} of its largest size."
        )

    label = f"{request.method.name} (tolerance {tolerance:.10g})"
    again = partial(course_of, model, tolerance=tolerance)
    return Solved(course, label, summary, again, {"tolerance": tolerance}, findings)

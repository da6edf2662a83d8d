"""The adaptive methods: `taylor`, `stiff`, and `auto`, which chooses between them as it goes.

`taylor` is the differential transform restarted at every step, with the step chosen so that each
compartment's error is `tolerance` times its own size. It is explicit, so a stiff problem holds its
steps near 7/ρ, where ρ is the spectral radius of the Jacobian, however smooth the solution is.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import partial

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats, layout_of, order_for
from cinchona._engine.layout import SMALLEST, Status
from cinchona._engine.run import Run
from cinchona._language.options import read_tolerance
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import SolveError
from cinchona._model.expression import Expression
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.adaptive.cautions import negative_warning, underflow_warning
from cinchona._solvers.adaptive.singular_points import pass_zero, with_capped_logistics
from cinchona._solvers.adaptive.whole_run import TIGHTER, judge
from cinchona._solvers.failures import explain, overflowed, runaway, singularity
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.trajectory import Trajectory, require_data, trajectory_of

TOLERANCE = 1e-12
# A run that ends with steps this short, as a fraction of its span, may be at a blow-up.
ON_THE_BRINK = 1e-10
_FIRST_LOOK = 1500
# A copy starts this much lower, as rounding might have it; but not where it could cross a switch.
_DISPLACEMENT = 2.3e-16
# With more steps than this to go, the stiff solver is the quicker.
_WORTH_HANDING_OVER = 100_000
_MOST_STEPS = 2e9
# A step that accuracy alone sets is about 1.3/ρ or less.
_STABILITY_LIMITED = 2.5


class Mode(Enum):
    TAYLOR = "taylor"
    STIFF = "stiff"
    AUTO = "auto"


@np.errstate(all="ignore")
def _spectral_radius(run: Run) -> float:
    """Of the compartments that are not empty, by power iteration."""
    time, state = run.time, run.state.copy()
    live = np.flatnonzero(state)
    matrix = run.jacobian(time, state)[np.ix_(live, live)]
    vector, radius = np.cos(np.arange(len(live))), 0.0
    for _ in range(8):
        vector = matrix @ (matrix @ vector)
        size = np.linalg.norm(vector)
        vector, radius = vector / size, float(np.sqrt(size))
    return radius


def _by_taylor(run: Run, may_hand_over: bool, advance: Callable[[float], None]) -> bool:
    """Go on until the run ends or fails. Return True instead once it has become stiff."""
    time = steps = 0.0
    patience = _WORTH_HANDING_OVER * max(1, run.layout.plan.size / 50)
    while True:
        if not run.busy:
            if run.status != Status.STALLED:
                return False
            if not pass_zero(run):
                return may_hand_over and singularity(run) is None
        elif run.work[slots.STEPS] - steps >= _FIRST_LOOK:
            pace = (run.time - time) / (run.work[slots.STEPS] - steps)
            left = (run.work[slots.END] - run.time) / max(pace, run.work[slots.SCALE])
            advance(run.time - time)
            time, steps = run.time, run.work[slots.STEPS]
            stiff = (
                left > patience
                and run.work[slots.SCALE] * _spectral_radius(run) > _STABILITY_LIMITED
            )
            if stiff and may_hand_over:
                return True
            if left > _MOST_STEPS and overflowed(run):
                run.work[slots.STATUS] = Status.STALLED
                return False
            if left > _MOST_STEPS and (stiff or steps > 10 * patience):
                remedy = "The model is stiff: use `--method auto`" if stiff else "Check the rates"
                raise SolveError(
                    f"Near t = {time:.6g} the steps are {run.work[slots.SCALE]:.2g} long, so the "
                    f"run would take {left:.1g} more. {remedy}, or an earlier `--until`."
                )
        run.taylor_steps(max(int(steps), _FIRST_LOOK))


def _finish(run: Run, mode: Mode, tolerance: float) -> tuple[str, tuple[Caution, ...]]:
    """Take a run that needs attention to its end. Return the method that did so, and warnings."""
    with progress("Solving", run.times[-1]) as advance:
        if mode is not Mode.STIFF and not _by_taylor(run, mode is Mode.AUTO, advance):
            return "taylor", ()
        from cinchona._solvers.adaptive.stiff import TIGHTEST, finish_stiffly

        said = Caution(
            Kind.ACCURACY,
            f"The model is stiff, so from t = {run.time:.6g} the stiff solver was used, with a "
            f"tolerance of {max(tolerance, TIGHTEST):g}.",
        )
        if run.status == Status.STALLED:
            run.resume()
        while True:
            notes = finish_stiffly(run, tolerance, mode is Mode.AUTO, advance)
            if run.status != Status.STALLED or not pass_zero(run):
                return "stiff", (said,) * (mode is Mode.AUTO) + notes


def _started(
    model: Model, times: Floats, tolerance: float, mode: Mode, peaks: tuple[Expression, ...]
) -> Run:
    """A run after its first steps, which are all that most models need."""
    layout = layout_of(model, order_for(tolerance), 1, peaks)
    require_data(model, layout.plan, times[-1])
    run = Run(model, layout, times, tolerance)
    run.taylor_steps(0 if mode is Mode.STIFF else _FIRST_LOOK)
    return run


def _completed(
    run: Run, tolerance: float, mode: Mode, peaks: tuple[Expression, ...]
) -> tuple[Run, Trajectory]:
    used = "stiff" if mode is Mode.STIFF else "taylor"
    warnings: tuple[Caution, ...] = ()
    if run.busy or run.status:
        try:
            used, warnings = _finish(run, mode, tolerance)
        except SolveError as error:
            return run, trajectory_of(run, used, (), str(error))
    if run.status == Status.STALLED and (capped := with_capped_logistics(run.model)):
        again = _started(capped, run.times, tolerance, mode, peaks)
        again, course = _completed(again, tolerance, mode, peaks)
        if course.failure is None:
            return again, course._replace(model=run.model)
    brink = run.times[-1] * ON_THE_BRINK
    if not run.status and run.work[slots.SCALE] < brink and runaway(run):
        run.values[run.times >= run.times[-1] - brink] = np.nan
    elif not run.status:
        return run, trajectory_of(run, used, warnings)
    return run, trajectory_of(run, used, warnings, explain(run))


def _doubts(run: Run, model: Model, tolerance: float, mode: Mode) -> list[Caution | None]:
    def again(times: Floats) -> Trajectory:
        return _completed(_started(model, times, tolerance, mode, ()), tolerance, mode, ())[1]

    doubts, end, size = [], float(run.times[-1]), run.layout.plan.size
    if run.work[slots.UNDERFLOWED]:
        states = run.values[:, :size]
        states[np.abs(states) < SMALLEST] = 0
        doubts.append(underflow_warning(again(np.linspace(0, end, 200)), run.report[-size:] > 0))
    if run.work[slots.LOWEST]:
        if ("negative", end) not in model.memo:
            model.memo["negative", end] = negative_warning(model, end, again)
        doubts.append(model.memo["negative", end])
    return doubts


def checked(
    model: Model, times: Floats, tolerance: float, mode: Mode, peaks: tuple[Expression, ...] = ()
) -> tuple[Run, Trajectory]:
    """A run and its trajectory, with the warnings that it calls for. A failure is not raised."""
    run = _started(model, times, tolerance, mode, peaks)
    *troubles, scale = run.work[: slots.SCALE + 1].tolist()
    if mode is not Mode.STIFF and not (
        run.busy or any(troubles) or scale < times[-1] * ON_THE_BRINK
    ):
        return run, trajectory_of(run, "taylor")
    run, course = _completed(run, tolerance, mode, peaks)
    doubts = () if course.failure else filter(None, _doubts(run, model, tolerance, mode))
    return run, course._replace(warnings=(*course.warnings, *doubts))


def _copy(run: Run, tolerance: float, mode: Mode, times: Floats | None = None) -> Run:
    """A finished copy of a run: at other `times`, or else only to measure its distance."""
    for displacement in (0.0,) if run.layout.plan.guards else (_DISPLACEMENT, 0.0):
        copy = Run(run.model, run.layout, run.times if times is None else times, tolerance)
        if times is None:
            copy.values[:], copy.work[slots.COPY] = run.values, 1
        copy.work[slots.DISPLACEMENT] = displacement
        if copy.taylor_steps(0 if mode is Mode.STIFF else _FIRST_LOOK) or copy.work[slots.STATUS]:
            with suppress(SolveError):
                _finish(copy, mode, tolerance)
        if not (copy.busy or copy.work[slots.STATUS]):
            return copy
    copy.work[slots.DISTANCE] = np.inf
    copy.values[int(copy.work[slots.OUTPUT]) :] = np.nan
    return copy


def _error(
    run: Run, course: Trajectory, tolerance: float, mode: Mode
) -> tuple[float, tuple[Caution, ...]]:
    def pair(times: Floats) -> tuple[Floats, Floats]:
        values = adaptive_trajectory(course.model, times, tolerance, mode).values
        return values, _copy(run, tolerance / TIGHTER, mode, times).values[:, : values.shape[1]]

    if course.method == Mode.STIFF.value:
        values, copied = pair(run.times)
        sizes = np.maximum.accumulate(np.abs(values)) + 1e-250
        return judge(course, float((np.abs(values - copied) / sizes).max()), tolerance, pair)
    distance = float(_copy(run, tolerance / TIGHTER, mode).work[slots.DISTANCE])
    return judge(course, distance, tolerance, pair)


def adaptive_trajectory(
    model: Model, times: Floats, tolerance: float = TOLERANCE, mode: Mode = Mode.AUTO
) -> Trajectory:
    return checked(model, np.ascontiguousarray(times, dtype=float), tolerance, mode)[1]


def _run(mode: Mode, request: Request) -> Solved:
    given = request.options.get("tolerance")
    tolerance = TOLERANCE if given is None else read_tolerance(given)
    run, course = checked(request.model, request.times, tolerance, mode)
    error, doubts = (np.nan, ()) if course.failure else _error(run, course, tolerance, mode)
    if doubts:
        course = course._replace(warnings=course.warnings + doubts)
    if stiff := course.method == Mode.STIFF.value:
        from cinchona._solvers.adaptive.stiff import TIGHTEST

        tolerance = max(tolerance, TIGHTEST)

    def summary() -> str:
        taylor = f"Taylor method of order {order_for(tolerance)}, in {course.step_count:,} steps"
        return (
            f"{'Stiff solver' if stiff else taylor}. The error of each step is within "
            f"{tolerance:g} of each compartment's own size, and that of the whole run is about "
            f"{error:.0e} of its largest size."
        )

    label = f"{request.method.name} (tolerance {tolerance:.10g})"
    again = partial(adaptive_trajectory, request.model, tolerance=tolerance, mode=mode)
    return Solved(course, label, summary, again, {"tolerance": tolerance}, {"error": error})


run_auto = partial(_run, Mode.AUTO)
run_taylor = partial(_run, Mode.TAYLOR)
run_stiff = partial(_run, Mode.STIFF)

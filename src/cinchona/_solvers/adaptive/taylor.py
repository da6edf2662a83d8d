"""The adaptive methods: `taylor`, `stiff`, and `auto`, which chooses between them as it goes.

`taylor` is the differential transform restarted at every step, with the step chosen so that each
compartment's error is `tolerance` times its own size. It is explicit, so a stiff problem holds its
steps near 7/ρ, where ρ is the spectral radius of the Jacobian, however smooth the solution is.
"""

from __future__ import annotations

import math
from contextlib import suppress
from enum import StrEnum
from functools import lru_cache, partial

import numpy as np

from cinchona._engine import slots
from cinchona._engine.choice import OPENING
from cinchona._engine.copies import TIGHTER, UNMEASURED, displacement
from cinchona._engine.kernel import Floats, layout_of, order_for
from cinchona._engine.layout import ON_THE_BRINK, SMALLEST, VERY_STIFF, Status
from cinchona._engine.run import Run
from cinchona._language.options import read_tolerance
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import SolveError
from cinchona._model.expression import Expression
from cinchona._model.model import Model
from cinchona._present.progress import progress
from cinchona._solvers.adaptive.cautions import negative_warning, underflow_warning
from cinchona._solvers.adaptive.singular_points import pass_zero, with_capped_logistics
from cinchona._solvers.adaptive.whole_run import judge
from cinchona._solvers.failures import explain, overflowed, runaway, singularity
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.trajectory import Trajectory, require_data, trajectory_of

TOLERANCE = 1e-12
_FIRST_LOOK = 1500
# A run may stall so often before it has gained this fraction of its time.
_MOST_STALLS, _HEADWAY = 3, 1e-6
_TOO_DENSE = (
    "The compartments are too many and too closely linked for the stiff solver. Use fewer groups"
)
_MOST_STEPS = 2e9
# A step that accuracy alone sets is about 1.3/ρ or less.
_STABILITY_LIMITED = 2.5
# A run that underflowed is looked over at so many times. With `_LARGE` compartments or more, it
# costs less to write them as it goes than to risk solving again.
_LOOKS, _LARGE = 200, 50


class Mode(StrEnum):
    TAYLOR = "taylor"
    STIFF = "stiff"
    AUTO = "auto"


# With fewer Taylor steps than this to go, `auto` does not compile the stiff method.
_PATIENCE = {Mode.TAYLOR: math.inf, Mode.STIFF: 0, Mode.AUTO: 3000}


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


def _recover(run: Run, mode: Mode) -> bool:
    """Take up a stalled run by the other method, unless its equations are at fault."""
    if mode is Mode.TAYLOR or singularity(run) or not run.allow_stiff(run.model):
        return False
    work = run.work
    work[slots.STIFF] = stiff = not work[slots.STIFF]
    work[slots.SCALE] = max(run.time * 1e-13, work[slots.END] * 1e-30)
    work[slots.STRIDE], work[slots.NEXT_LOOK] = work[slots.SCALE] * stiff, work[slots.STEPS] + 100
    work[slots.PACE] = work[slots.FLOORED] = work[slots.UNTIMED] = 0
    if not work[slots.SPARED]:
        work[slots.STIFF_SINCE] = run.time
    run.resume()
    return True


def _require_an_end(run: Run, mode: Mode, left: float) -> None:
    """Refuse a run that has too many steps `left`."""
    work, remedy = run.work, "Check the rates"
    explicit = math.isinf(work[slots.PATIENCE])
    if explicit and work[slots.SCALE] * _spectral_radius(run) > _STABILITY_LIMITED:
        remedy = "The model is stiff: use `--method auto`" if mode is Mode.TAYLOR else _TOO_DENSE
    elif work[slots.STEPS] < 1e6 * max(1, run.layout.plan.size / 50):
        return
    raise SolveError(
        f"Near t = {run.time:.6g} the steps are {work[slots.SCALE]:.2g} long, so the run would "
        f"take {left:.1g} more. {remedy}, or an earlier `--until`."
    )


def _finish(run: Run, mode: Mode) -> None:
    """Take a run that needs attention to its end, or to its failure."""
    time = steps = stalled_at = 0.0
    stalls = 0
    with progress("Solving", run.times[-1]) as advance:
        while run.busy or run.status == Status.STALLED:
            work = run.work
            if not run.busy and not pass_zero(run):
                stalls = 1 if run.time > stalled_at * (1 + _HEADWAY) else stalls + 1
                stalled_at = run.time
                if stalls > _MOST_STALLS or not _recover(run, mode):
                    return
            elif work[slots.STEPS] - steps >= _FIRST_LOOK:
                pace = (run.time - time) / (work[slots.STEPS] - steps)
                left = (work[slots.END] - run.time) / max(pace, work[slots.SCALE], SMALLEST)
                advance(run.time - time)
                time, steps = run.time, work[slots.STEPS]
                if left > _MOST_STEPS and overflowed(run):
                    work[slots.STATUS] = Status.STALLED
                    return
                if left > _MOST_STEPS:
                    _require_an_end(run, mode, left)
            run.go_on(max(int(steps), _FIRST_LOOK))


def _start(run: Run, mode: Mode) -> None:
    """Take the first steps, which are all that most models need."""
    if mode is Mode.STIFF:
        if not run.allow_stiff(run.model):
            raise SolveError(f"{_TOO_DENSE}, or `--method taylor`.")
        run.go_on(0)
        run.work[slots.SCALE] *= OPENING
    run.go_on(_FIRST_LOOK)


def _started(
    model: Model,
    times: Floats,
    tolerance: float,
    mode: Mode,
    peaks: tuple[Expression, ...],
    with_copy: bool = False,
) -> Run:
    layout = layout_of(model, order_for(tolerance), 1, peaks)
    if layout.plan.has_breaks:
        require_data(model, layout.plan, times[-1])
    run = Run(model, layout, times, tolerance, _PATIENCE[mode], with_copy)
    if with_copy and mode is not Mode.STIFF:
        run.start_with_copy(_FIRST_LOOK)
    else:
        run.work[slots.DISTANCE] = UNMEASURED
        _start(run, mode)
    return run


def _method_used(run: Run, mode: Mode) -> tuple[str, tuple[Caution, ...]]:
    """The method that did most of the work, and a warning if the model is very stiff."""
    spared = run.work[slots.SPARED]
    used = "stiff" if mode is Mode.STIFF or spared > run.work[slots.STEPS] else "taylor"
    if mode is Mode.STIFF or spared <= VERY_STIFF:
        return used, ()
    since = run.work[slots.STIFF_SINCE]
    said = f"The model is stiff, so from t = {since:.6g} the stiff solver was used."
    return used, (Caution(Kind.ACCURACY, said),)


def _completed(
    run: Run, tolerance: float, mode: Mode, peaks: tuple[Expression, ...]
) -> tuple[Run, Trajectory]:
    try:
        _finish(run, mode)
    except SolveError as error:
        return run, trajectory_of(run, _method_used(run, mode)[0], (), str(error))
    used, warnings = _method_used(run, mode)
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


def _with_looks(model: Model, times: Floats) -> Floats:
    if len(model.equations) < _LARGE:
        return times
    return np.union1d(times, np.linspace(0, times[-1], _LOOKS))


def _at(course: Trajectory, times: Floats) -> Trajectory:
    """A trajectory at some of its times."""
    if times is course.t:
        return course
    rows = np.searchsorted(course.t, times)
    changed = {name: values[rows] for name, values in course.changed.items()}
    return course._replace(t=times, values=course.values[rows], changed=changed)


def _doubts(run: Run, model: Model, tolerance: float, mode: Mode) -> list[Caution | None]:
    def again(times: Floats) -> Trajectory:
        return _completed(_started(model, times, tolerance, mode, ()), tolerance, mode, ())[1]

    doubts, end, size = [], float(run.times[-1]), run.layout.plan.size
    if run.work[slots.UNDERFLOWED]:
        states = run.values[:, :size]
        states[np.abs(states) < SMALLEST] = 0
        looks = np.linspace(0, end, _LOOKS)
        seen = _at(trajectory_of(run, ""), looks) if np.isin(looks, run.times).all() else None
        doubts.append(underflow_warning(seen or again(looks), run.report[-size:] > 0))
    if run.work[slots.LOWEST]:
        if ("negative", end) not in model.memo:
            model.memo["negative", end] = negative_warning(model, end, again)
        doubts.append(model.memo["negative", end])
    return doubts


def checked(
    model: Model,
    times: Floats,
    tolerance: float,
    mode: Mode,
    peaks: tuple[Expression, ...] = (),
    with_copy: bool = False,
) -> tuple[Run, Trajectory]:
    """A run and its trajectory, with the warnings that it calls for. A failure is not raised."""
    run = _started(model, times, tolerance, mode, peaks, with_copy)
    *troubles, scale, spared = run.work[: slots.SPARED + 1].tolist()
    if mode is not Mode.STIFF and not (
        run.busy or any(troubles) or spared or scale < times.item(-1) * ON_THE_BRINK
    ):
        return run, trajectory_of(run, "taylor")
    run, course = _completed(run, tolerance, mode, peaks)
    doubts = () if course.failure else filter(None, _doubts(run, model, tolerance, mode))
    return run, course._replace(warnings=(*course.warnings, *doubts))


def _copy(run: Run, tolerance: float, mode: Mode, times: Floats | None = None) -> Run:
    """A finished copy of a run: at other `times`, or else only to measure its distance."""
    grid = run.times if times is None else times
    for moved in dict.fromkeys((displacement(run.layout), 0.0)):
        copy = Run(run.model, run.layout, grid, tolerance / TIGHTER, _PATIENCE[mode])
        copy.work[slots.DISPLACEMENT] = moved
        if times is None:
            copy.values[:], copy.work[slots.COPY] = run.values, 1
        with suppress(SolveError):
            _start(copy, mode)
            _finish(copy, mode)
        if not (copy.busy or copy.status):
            return copy
    copy.work[slots.DISTANCE] = np.inf
    copy.values[int(copy.work[slots.OUTPUT]) :] = np.nan
    return copy


def _error(
    run: Run, course: Trajectory, tolerance: float, mode: Mode
) -> tuple[float, tuple[Caution, ...]]:
    def pair(times: Floats) -> tuple[Floats, Floats]:
        values = adaptive_trajectory(course.model, times, tolerance, mode).values
        return values, _copy(run, tolerance, mode, times).values[:, : values.shape[1]]

    if (distance := run.work.item(slots.DISTANCE)) == UNMEASURED:
        distance = _copy(run, tolerance, mode).work.item(slots.DISTANCE)
    return judge(course, distance, tolerance, pair)


def adaptive_trajectory(
    model: Model, times: Floats, tolerance: float = TOLERANCE, mode: Mode = Mode.AUTO
) -> Trajectory:
    """Without an estimate of the whole run's error, which would double the work."""
    times = np.ascontiguousarray(times, dtype=float)
    return _at(checked(model, _with_looks(model, times), tolerance, mode)[1], times)


@lru_cache
def _label(name: str, tolerance: float) -> str:
    return f"{name} (tolerance {tolerance:.10g})"


def _run(mode: Mode, request: Request) -> Solved:
    given = request.options.get("tolerance")
    tolerance = TOLERANCE if given is None else read_tolerance(given)
    model, times = request.model, request.times
    run, course = checked(model, _with_looks(model, times), tolerance, mode, (), True)
    course = _at(course, times)
    error, doubts = (np.nan, ()) if course.failure else _error(run, course, tolerance, mode)
    if doubts:
        course = course._replace(warnings=course.warnings + doubts)

    def summary() -> str:
        name = f"Taylor method of order {order_for(tolerance)}"
        if course.method == Mode.STIFF.value:
            name = "Stiff solver (Rodas5P)"
        return (
            f"{name}, in {course.step_count:,} steps. The error of each step is within "
            f"{tolerance:g} of each compartment's own size, and that of the whole run is about "
            f"{error:.0e} of its largest size."
        )

    label = _label(request.method.name, tolerance)
    again = partial(adaptive_trajectory, model, tolerance=tolerance, mode=mode)
    return Solved(course, label, summary, again, {"tolerance": tolerance}, {"error": error})


run_auto = partial(_run, Mode.AUTO)
run_taylor = partial(_run, Mode.TAYLOR)
run_stiff = partial(_run, Mode.STIFF)

"""`stiff`: a run taken on by an implicit solver, through its events and switches.

Each compartment's error is relative to its own size. Such a control cannot start from zero, so a
few Taylor steps open each smooth stretch. Where it fails, Radau IIA goes on with a looser one.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats
from cinchona._engine.layout import SMALLEST, Status
from cinchona._engine.run import Run
from cinchona._engine.step_size import denominators
from cinchona._model.caution import Caution, Kind
from cinchona._solvers.adaptive.implicit import ActiveSystem, Stepper, sample
from cinchona._solvers.breaks import move, probe
from cinchona._solvers.failures import singularity

TIGHTEST = 1e-11
_LOOSENED = (
    "The stiff solver could not hold each compartment's error relative to its own size. From "
    "t = {:.6g}, a value far below the largest that its compartment has had may be inaccurate."
)
_VANISHED = SMALLEST * 100
_OPENING_STEPS, _OPENING_SHARE = 4, 1e-8
_MOST_FAILURES = 3
_MOST_STEPS_TO_AN_OUTPUT = (4000, 20_000)
_CHECKS = np.linspace(0, 1, 32, endpoint=False)
# A solver has stalled if a stretch of steps covers less than this fraction of the time so far.
_STRETCH, _LEAST_PROGRESS = 2000, 1e-4
_TAYLOR_STEPS_FOR_ONE = 50
# LSODA's state is global in some releases of SciPy, and so are Python's warning filters.
_LOCK = threading.RLock()


def _from_output_to_output(system: ActiveSystem, tolerance: float, most_steps: int) -> None:
    """Take a run that has nothing to watch for as far as all is ordinary."""
    run, start = system.run, system.time
    pending = np.maximum(run.pending_outputs(np.inf), start)
    times = np.union1d(pending, start + _CHECKS * system.span)
    states = sample(system, tolerance, times - start, most_steps)
    sizes = np.abs(states[:, system.live])
    odd = ~((sizes > _VANISHED) & (sizes < 1e300))
    if denominators(run.layout.plan):
        # A change of sign may mean that a step has jumped over a pole.
        odd |= (np.sign(states) * system.state < 0)[:, system.live]
    last = int(np.append(odd[1:].any(axis=1), True).argmax())
    run.write(states[np.searchsorted(times, pending[pending <= times[last]])])
    run.place(times[last], states[last])
    run.work[slots.LOWEST] = min(run.work[slots.LOWEST], states[: last + 1].min())
    run.call("next_run")


def _drop_vanished(run: Run, before: Floats) -> bool:
    lowest = run.state.min()
    if lowest > _VANISHED:
        return False
    sizes = np.abs(run.state)
    run.work[slots.LOWEST] = min(run.work[slots.LOWEST], lowest)
    vanished = (sizes < _VANISHED) & ((sizes < np.abs(before)) | (run.state < 0))
    if vanished.any():
        run.state[vanished] = 0
        run.work[run.layout.lost + np.flatnonzero(vanished)] = run.work[slots.UNDERFLOWED] = 1
    return bool(vanished.any())


def _step_by_step(system: ActiveSystem, solver: Stepper) -> bool | None:
    """Follow a solver. Return True at a break, False if it fails, and None after a stretch."""
    run, plan = system.run, system.run.layout.plan
    start, state, before = system.time, system.state, 0.0
    watchful = plan.watches_nodes or plan.guards or plan.peaks or denominators(plan)
    course = solver.course
    for _ in range(_STRETCH):
        after = solver.step()
        if not after > before:
            run.place(start, state)
            return False
        length = after - before
        taken = probe(run, start, state, length, course) if watchful else length
        end = run.work[slots.STOP] if after == system.span else system.time + after
        end = start + taken if taken < length else end
        run.work[slots.SCALE] = max(length, start * 1e-13)
        if move(run, start, taken, end, course) or _drop_vanished(run, state) or taken < length:
            return True
        start, state, before = end, run.state.copy(), after
        if not system.whole and run.rates(end, state)[~system.live].any():
            return True
    return None


def _race(run: Run, covered: float) -> None:
    """Go on by Taylor steps for as long as they are the quicker, as in a steep decay."""
    while run.busy:
        start = run.time
        run.taylor_steps(_STRETCH * _TAYLOR_STEPS_FOR_ONE)
        if run.time - start < max(covered / 2, start * _LEAST_PROGRESS):
            break


def _open(run: Run, most: int, share: float) -> bool:
    """Take Taylor steps until a `share` of the run is covered. Return whether it was.

    They lead away from empty compartments, points with no series, and crowded switches.
    """
    run.work[slots.SCALE] = min(run.work[slots.SCALE], run.work[slots.END] * share / 4)
    goal = run.time + run.work[slots.END] * share
    for _ in range(most):
        if not run.taylor_steps(_OPENING_STEPS) or run.time >= goal:
            break
    if run.status == Status.STALLED and singularity(run) is None:
        # Too stiff for any explicit step.
        run.resume()
        run.work[slots.SCALE] = run.work[slots.END] * 1e-30
    return run.time >= goal or not run.busy


@np.errstate(all="ignore")
def finish_stiffly(
    run: Run, tolerance: float, may_hand_back: bool, advance: Callable[[float], None]
) -> tuple[Caution, ...]:
    """Take a run to its end, or to its failure. Return any warnings."""
    plan, tolerance = run.layout.plan, max(tolerance, TIGHTEST)
    plain = not (plan.has_breaks or plan.watches_nodes or plan.peaks)
    notes: tuple[Caution, ...] = ()
    largest, failures, shown, nudge = np.abs(run.state), 0, run.time, 0.0

    def fresh_system() -> ActiveSystem:
        system = ActiveSystem(run)
        if nudge:
            system.nudge(nudge)
        return system

    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while run.busy:
            advance(run.time - shown)
            shown = run.time
            _open(run, 40, _OPENING_SHARE)
            for most_steps in _MOST_STEPS_TO_AN_OUTPUT * plain:
                if run.busy:
                    _from_output_to_output(fresh_system(), tolerance, most_steps)
                    nudge = -nudge or 10 * tolerance
            if not run.busy:
                break
            system = fresh_system()
            largest = np.maximum(largest, np.abs(system.state))
            outcome = _step_by_step(system, Stepper(system, tolerance, largest if notes else None))
            # On a switch's boundary, a nudge could cross it.
            nudge = 0.0 if outcome and plan.guards else -nudge or 10 * tolerance
            if outcome is None and may_hand_back:
                _race(run, run.time - system.time)
            moved = run.time > system.time * (1 + _LEAST_PROGRESS)
            failures = 0 if moved else failures + (not outcome)
            if outcome or (outcome is None and moved) or not run.busy:
                continue
            # A fresh start, or Taylor steps through a singular point, often get past a failure.
            if _open(run, 500, 1e-4) or failures < _MOST_FAILURES:
                continue
            if notes:
                run.work[slots.STATUS] = Status.STALLED
                run.call("next_run")
            notes, failures = (Caution(Kind.ACCURACY, _LOOSENED.format(system.time)),), 0
    return notes

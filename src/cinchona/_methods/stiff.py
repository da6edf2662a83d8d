"""Stiff problems, by SciPy's implicit solvers on the compiled rates and exact Jacobian.

LSODA (Petzold, 1983) does the work, with each compartment's error relative to its own size. Such
a control cannot start from zero, so a few Taylor steps open each smooth stretch, and compartments
that then stay empty are left out. Where LSODA fails, Radau IIA takes over with a looser control.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import LSODA, Radau, odeint

from cinchona._engine.kernel import Floats
from cinchona._engine.layout import (
    END,
    LOWEST,
    SCALE,
    SMALLEST,
    STATUS,
    STEPS,
    STOP,
    UNDERFLOWED,
    Status,
)
from cinchona._engine.run import Run
from cinchona._engine.step_size import denominators
from cinchona._methods.failures import singularity
from cinchona._methods.follow import move, probe

TIGHTEST = 1e-11
LOOSENED = (
    "The stiff solver could not hold each compartment's error relative to its own size. From "
    "t = {:.6g}, a value far below the largest that its compartment has had may be inaccurate."
)
# The absolute tolerance, and the size from which a falling compartment is taken as zero.
_FLOOR, _VANISHED = SMALLEST * 1e-8, SMALLEST * 100
_OPENING_STEPS, _OPENING_SHARE = 4, 1e-8
_MOST_FAILURES = 3
_CHECKS = np.linspace(0, 1, 64, endpoint=False)
_MOST_STEPS = 50_000
# A solver has stalled if a stretch of steps covers less than this fraction of the time so far.
_STRETCH, _LEAST_PROGRESS = 2000, 1e-4
_TAYLOR_STEPS_FOR_ONE = 50
# LSODA's state is global in some releases of SciPy, and so are Python's warning filters.
_LOCK = threading.RLock()


class _System:
    """The compartments that can move, as SciPy wants them.

    Its clock starts at 0, so that it can resolve a transient far shorter than the time so far.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.time, self.state = run, run.time, run.state.copy()
        self.live = (self.state != 0) | (run.rates(self.time, self.state) != 0)
        if not self.live.all():
            feeds = run.jacobian(self.time, self.state) != 0
            while (fed := feeds[:, self.live].any(axis=1) & ~self.live).any():
                self.live |= fed
        self.live[:1] |= not self.live.any()
        self.whole = bool(self.live.all())

    def full(self, part: Floats) -> Floats:
        if self.whole:
            return part
        states = np.zeros((*part.shape[:-1], len(self.live)))
        states[..., self.live] = part
        return states

    def rates(self, elapsed: float, part: Floats) -> Floats:
        rates = self.run.rates(self.time + elapsed, self.full(part))
        return rates if self.whole else rates[self.live]

    def jacobian(self, elapsed: float, part: Floats) -> Floats:
        matrix = self.run.jacobian(self.time + elapsed, self.full(part))
        return matrix if self.whole else matrix[np.ix_(self.live, self.live)]

    def first_step(self) -> float:
        return min(self.run.work[SCALE] * 1e-4, (self.run.work[STOP] - self.time) / 2)


def _in_one_call(system: _System, tolerance: float) -> bool:
    """Take a run that has nothing to watch for as far as all is ordinary. False if it cannot."""
    run, start = system.run, system.time
    end, owed = run.work[END], np.maximum(run.owed(np.inf), start)
    times = np.unique([start, *owed, *(start + _CHECKS * (end - start))])
    parts, report = odeint(
        run.rates if system.whole else system.rates,
        system.state[system.live],
        times - start,
        Dfun=system.jacobian,
        full_output=True,
        rtol=tolerance,
        atol=_FLOOR,
        h0=system.first_step(),
        mxstep=_MOST_STEPS,
        tfirst=True,
    )
    odd = ~((np.abs(parts) > _VANISHED) & (np.abs(parts) < 1e300))
    if denominators(run.layout.plan):
        # A change of sign may mean that a step has jumped over a pole.
        odd |= np.sign(parts) * parts[0] < 0
    good = int(np.append(odd[1:].any(axis=1), True).argmax()) * ("successful" in report["message"])
    run.write(system.full(parts[np.searchsorted(times, owed[owed <= times[good]])]))
    run.place(times[good], system.full(parts[good]))
    run.work[STEPS] += report["nst"][good - 1] if good else 0
    run.work[LOWEST] = min(run.work[LOWEST], parts[: good + 1].min())
    run.call("attend")
    return good > 0


def _course(system: _System, solver: Any, elapsed: Floats) -> Floats:
    if len(elapsed) == 1 and elapsed[0] == solver.t - solver.t_old:
        return system.full(solver.y[None])
    return system.full(solver.dense_output()(solver.t_old + elapsed).T)


def _drop_vanished(run: Run, before: Floats) -> bool:
    lowest = run.state.min()
    if lowest > _VANISHED:
        return False
    sizes = np.abs(run.state)
    run.work[LOWEST] = min(run.work[LOWEST], lowest)
    vanished = (sizes < _VANISHED) & (sizes < np.abs(before))
    if vanished.any():
        run.state[vanished] = 0
        run.work[run.layout.lost + np.flatnonzero(vanished)] = run.work[UNDERFLOWED] = 1
    return bool(vanished.any())


def _step_by_step(system: _System, solver: Any, advance: Callable[[float], None]) -> bool:
    """Follow a solver for a stretch, or to the next break. False if it fails or stalls."""
    run, plan = system.run, system.run.layout.plan
    start, state = system.time, system.state
    course = partial(_course, system, solver)
    watchful = plan.delicate or plan.guards or plan.peaks or denominators(plan)
    for _ in range(_STRETCH):
        before = solver.t
        solver.step()
        if solver.status == "failed" or not np.abs(solver.y).max() < 1e300:
            run.place(start, state)
            return False
        if solver.t == before:
            continue
        length = solver.t - before
        end = run.work[STOP] if solver.status == "finished" else system.time + solver.t
        taken = probe(run, start, state, length, course) if watchful else length
        end = start + taken if taken < length else end
        run.work[SCALE] = max(length, start * 1e-13)
        run.work[STEPS] += 1
        advance(end - start)
        if move(run, start, taken, end, course) or _drop_vanished(run, state) or taken < length:
            return True
        start, state = end, run.state.copy()
        if not system.whole and run.rates(end, state)[~system.live].any():
            return True
    return start - system.time > _LEAST_PROGRESS * start


def _race(run: Run, covered: float, advance: Callable[[float], None]) -> None:
    """Go on by Taylor steps for as long as they are the quicker, as in a steep decay."""
    while run.busy:
        start = run.time
        run.taylor_steps(_STRETCH * _TAYLOR_STEPS_FOR_ONE)
        advance(run.time - start)
        if run.time - start < covered / 2:
            break


def _open(run: Run, most: int, share: float) -> bool:
    """Take Taylor steps until a `share` of the run is covered. Return whether it was.

    They lead away from empty compartments, points with no series, and crowded switches.
    """
    run.work[SCALE] = min(run.work[SCALE], run.work[END] * share / 4)
    goal = run.time + run.work[END] * share
    for _ in range(most):
        if not run.taylor_steps(_OPENING_STEPS) or run.time >= goal:
            break
    if run.status == Status.STALLED and singularity(run) is None:
        # Too stiff for any explicit step.
        run.resume()
        run.work[SCALE] = run.work[END] * 1e-30
    return run.time >= goal or not run.busy


def _solver(system: _System, tolerance: float, sizes: Floats | None) -> Any:
    """LSODA; or Radau, with errors relative to the `sizes` that compartments have had."""
    kind, floor = (LSODA, _FLOOR) if sizes is None else (Radau, sizes[system.live] * 1e-13 + 1e-100)
    return kind(
        system.rates,
        0.0,
        system.state[system.live],
        system.run.work[STOP] - system.time,
        rtol=tolerance,
        atol=floor,
        jac=system.jacobian,
        first_step=system.first_step(),
    )


@np.errstate(all="ignore")
def finish_stiffly(
    run: Run, tolerance: float, may_hand_back: bool, advance: Callable[[float], None]
) -> tuple[str, ...]:
    """Take a run to its end, or to its failure. Return any warnings."""
    plan, tolerance = run.layout.plan, max(tolerance, TIGHTEST)
    plain = not (plan.interrupted or plan.delicate or plan.peaks)
    notes: tuple[str, ...] = ()
    largest, failures = np.abs(run.state), 0
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while run.busy:
            _open(run, 40, _OPENING_SHARE)
            plain = plain and run.busy and _in_one_call(_System(run), tolerance)
            if not run.busy:
                break
            system = _System(run)
            largest = np.maximum(largest, np.abs(system.state))
            solver = _solver(system, tolerance, largest if notes else None)
            steps = run.work[STEPS]
            went_well = _step_by_step(system, solver, advance)
            if may_hand_back and run.work[STEPS] - steps >= _STRETCH:
                _race(run, run.time - system.time, advance)
            if went_well:
                continue
            # A fresh start, or Taylor steps through a singular point, often get past a failure.
            failures = failures + 1 if run.time <= system.time * (1 + _LEAST_PROGRESS) else 0
            if not run.busy or _open(run, 500, 1e-4) or failures < _MOST_FAILURES:
                continue
            if notes:
                run.work[STATUS] = Status.STALLED
                run.call("attend")
            notes, failures = (LOOSENED.format(system.time),), 0
    return notes

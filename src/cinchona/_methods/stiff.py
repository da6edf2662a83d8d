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
    STATUS,
    STEPS,
    STOP,
    UNDERFLOWED,
    Status,
)
from cinchona._engine.run import Run
from cinchona._methods.follow import move, probe

TIGHTEST = 1e-11
LOOSENED = (
    "The stiff solver could not hold each compartment's error relative to its own size. From "
    "t = {:.6g}, a value far below the largest that its compartment has had may be inaccurate."
)
# The absolute tolerance, and the size from which a falling compartment is taken as zero.
_FLOOR, _VANISHED = 1e-280, 1e-260
_OPENING_STEPS, _OPENING_SCALE = 3, 1e-9
_CHECKS = np.linspace(0, 1, 33)[1:]
_MOST_STEPS = 200_000
# A solver has stalled if so many steps cover less than this fraction of the time so far.
_WINDOW, _LEAST_PROGRESS = 5000, 1e-3
# LSODA's state is global in some releases of SciPy, and so are Python's warning filters.
_LOCK = threading.RLock()


class _System:
    """The compartments that can move, as SciPy wants them."""

    def __init__(self, run: Run) -> None:
        self.run, self.time, self.state = run, run.time, run.state.copy()
        self.live = (self.state != 0) | (run.rates(self.time, self.state) != 0)
        if not self.live.all():
            feeds = run.jacobian(self.time, self.state) != 0
            while (fed := feeds[:, self.live].any(axis=1) & ~self.live).any():
                self.live |= fed
        self.live[:1] |= not self.live.any()
        self.whole = bool(self.live.all())
        self.rates: Callable[[float, Floats], Floats] = run.rates if self.whole else self._rates

    def full(self, part: Floats) -> Floats:
        if self.whole:
            return part
        states = np.zeros((*part.shape[:-1], len(self.live)))
        states[..., self.live] = part
        return states

    def _rates(self, time: float, part: Floats) -> Floats:
        return self.run.rates(time, self.full(part))[self.live]

    def jacobian(self, time: float, part: Floats) -> Floats:
        matrix = self.run.jacobian(time, self.full(part))
        return matrix if self.whole else matrix[np.ix_(self.live, self.live)]

    def first_step(self) -> float:
        return min(self.run.work[SCALE] * 1e-4, (self.run.work[STOP] - self.time) / 2)


def _in_one_call(system: _System, tolerance: float) -> bool:
    """Finish a run that has nothing to watch for. Return False if it needs care after all."""
    run, start = system.run, system.time
    end, owed = run.work[END], np.maximum(run.owed(np.inf), start)
    times = np.union1d([start, *owed], np.minimum(start + _CHECKS * (end - start), end))
    parts, report = odeint(
        system.rates,
        system.state[system.live],
        times,
        Dfun=system.jacobian,
        full_output=True,
        rtol=tolerance,
        atol=_FLOOR,
        h0=system.first_step(),
        mxstep=_MOST_STEPS // len(_CHECKS),
        tfirst=True,
    )
    sizes = np.abs(parts[1:])
    if "successful" not in report["message"] or not _VANISHED < sizes.min() <= sizes.max() < 1e300:
        run.place(start, system.state)
        return False
    run.write(system.full(parts[np.searchsorted(times, owed)]))
    run.place(end, system.full(parts[-1]))
    run.work[STEPS] += report["nst"][-1]
    run.work[LOWEST] = min(run.work[LOWEST], parts.min())
    run.call("attend")
    return True


def _course(system: _System, solver: Any, start: float, elapsed: Floats) -> Floats:
    if len(elapsed) == 1 and start + elapsed[0] == solver.t:
        return system.full(solver.y[None])
    return system.full(solver.dense_output()(start + elapsed).T)


def _drop_vanished(run: Run, before: Floats) -> bool:
    sizes = np.abs(run.state)
    vanished = (sizes < _VANISHED) & (sizes < np.abs(before))
    if vanished.any():
        run.state[vanished] = 0
        run.work[run.layout.lost + np.flatnonzero(vanished)] = run.work[UNDERFLOWED] = 1
    return bool(vanished.any())


def _step_by_step(system: _System, solver: Any, advance: Callable[[float], None]) -> bool:
    """Follow a solver to the next break, or until it must start afresh. False if it fails."""
    run, plan = system.run, system.run.layout.plan
    state, mark, count = system.state, system.time, 0
    while True:
        start, count = solver.t, count + 1
        solver.step()
        stalled = count % _WINDOW == 0 and start - mark <= _LEAST_PROGRESS * start
        if stalled or solver.status == "failed" or not np.abs(solver.y).max() < 1e300:
            run.place(start, state)
            return False
        mark = start if count % _WINDOW == 0 else mark
        if solver.t == start:
            continue
        end, course = solver.t, partial(_course, system, solver, start)
        run.work[SCALE] = length = end - start
        if plan.delicate or plan.guards or plan.peaks:
            taken = probe(run, start, state, length, course)
            end = start + taken if taken < length else end
        run.work[STEPS] += 1
        run.work[LOWEST] = min(run.work[LOWEST], solver.y.min())
        advance(end - start)
        if move(run, start, end, course) or _drop_vanished(run, state) or end < solver.t:
            return True
        state = run.state.copy()
        if not system.whole and run.rates(end, state)[~system.live].any():
            return True


def _open(run: Run) -> None:
    """Step away from empty compartments, points with no series, and switches that change at once."""
    run.work[SCALE] = min(run.work[SCALE], run.work[END] * _OPENING_SCALE)
    start, tries = run.time, 0
    while run.taylor_steps(_OPENING_STEPS) and run.time == start and tries < 100:
        tries += 1
    if run.status == Status.STALLED and np.isfinite(run.rates(run.time, run.state.copy())).all():
        run.resume()
        run.work[SCALE] = run.time * 1e-10 or run.work[END] * 1e-20


@np.errstate(all="ignore")
def finish_stiffly(run: Run, tolerance: float, advance: Callable[[float], None]) -> tuple[str, ...]:
    """Take a run to its end, or to its failure. Return any warnings."""
    plan, tolerance = run.layout.plan, max(tolerance, TIGHTEST)
    plain = not (plan.interrupted or plan.delicate or plan.peaks)
    notes: tuple[str, ...] = ()
    largest = np.abs(run.state)
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while run.busy:
            _open(run)
            if not run.busy or (plain and _in_one_call(_System(run), tolerance)):
                break
            plain, system = False, _System(run)
            largest = np.maximum(largest, np.abs(system.state))
            kind, floor = (
                (Radau, largest[system.live] * 1e-13 + 1e-100) if notes else (LSODA, _FLOOR)
            )
            solver = kind(
                system.rates,
                system.time,
                system.state[system.live],
                float(run.work[STOP]),
                rtol=tolerance,
                atol=floor,
                jac=system.jacobian,
                first_step=system.first_step(),
            )
            if _step_by_step(system, solver, advance):
                continue
            if notes:
                run.work[STATUS] = Status.STALLED
                run.call("attend")
            notes = (LOOSENED.format(run.time),)
    return notes

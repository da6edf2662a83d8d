"""Many runs of one model, by the reference method for its kind."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import Expression
from cinchona._model.model import Model
from cinchona._model.triggers import true_at_start
from cinchona._present.progress import Advance
from cinchona._solvers.run import run_method
from cinchona._solvers.table import AUTO, method_for
from cinchona._solvers.trajectory import Ensemble, Trajectory

__all__ = ["Ensemble", "run_ensemble"]

_PEAK_POINTS, _PEAK_ZOOMS = 2001, 2


def _peak(
    solve: Callable[[Floats], Trajectory], course: Trajectory, quantity: Expression
) -> tuple[float, float]:
    """The highest value and its time: the best of a fine grid, and then of finer ones around it."""
    end, jumps = course.t[-1], np.array([time for time, _ in course.events])
    times = np.union1d(np.linspace(0, end, _PEAK_POINTS), [*jumps * (1 - 1e-12), *jumps])
    for _ in range(_PEAK_ZOOMS + 1):
        values = solve(times).evaluate(quantity)
        best = int(values.argmax())
        found = float(values[best]), float(times[best])
        around = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 201)
        times = np.union1d(around, [found[1], end])
    return found


def _one_by_one(
    model: Model,
    varied: Mapping[str, Floats],
    times: Floats,
    tolerance: float,
    peaks: tuple[Expression, ...],
    advance: Advance,
) -> Ensemble:
    count = max(map(len, varied.values()), default=1)
    values = np.full((count, len(times), len(model.compartments)), np.nan)
    highest, when = np.full((2, count, len(peaks)), np.nan)
    assigned = {name for event in model.events for name, _ in event.assignments}
    changed = {x: np.full(values.shape[:2], np.nan) for x in assigned - {*model.compartments}}
    reasons: dict[int, str] = {}
    warned: dict[Kind, list[Caution]] = {}
    for run in range(count):
        try:
            own = model.set({name: x[run] for name, x in varied.items()})
            solved = run_method(AUTO, own, times, {"tolerance": tolerance})
        except CinchonaError as error:
            reasons[run] = str(error)
        else:
            course = solved.course
            values[run] = course.values
            for name, x in course.changed.items():
                changed[name][run] = x
            for i, quantity in enumerate(peaks):
                highest[run, i], when[run, i] = _peak(solved.again, course, quantity)
            for kind, warning in {warning.kind: warning for warning in course.warnings}.items():
                warned.setdefault(kind, []).append(warning)
        advance(1)
    doubts = {
        Caution(kind, f"the solver gave a warning such as this: {all_[0].rstrip('.')}"): len(all_)
        for kind, all_ in warned.items()
    }
    ok = ~np.isin(np.arange(count), list(reasons))
    return Ensemble(values, ok, reasons, changed, highest, when, doubts)


def run_ensemble(
    model: Model,
    values: Mapping[str, Any],
    times: Any,
    tolerance: float = 1e-10,
    threads: int = 1,
    peaks: tuple[Expression, ...] = (),
    advance: Advance | None = None,
    max_steps: int | None = None,
) -> Ensemble:
    """Solve for each set of `values`, which are arrays of one length.

    With `max_steps`, a method may let a run that needs more simply fail, and skip its warnings.
    """
    times = np.ascontiguousarray(times, dtype=float)
    varied = {name: np.asarray(x, dtype=float) for name, x in values.items()}
    advance, peaks = advance or (lambda runs: None), tuple(peaks)
    if run_many := method_for(model).run_many:
        runs = run_many(model, varied, times, tolerance, threads, peaks, advance, max_steps)
    else:
        runs = _one_by_one(model, varied, times, tolerance, peaks, advance)
    for words, holds in true_at_start(model, varied):
        # The model's own warning covers a condition that the varied values do not touch.
        if np.ndim(holds) and holds.any():
            runs.doubts[Caution(Kind.IDLE_EVENT, words)] = int(holds.sum())
    return runs

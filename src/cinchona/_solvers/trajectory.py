"""A model's course over time, as any method hands it back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cinchona._engine import slots
from cinchona._engine.kernel import Floats
from cinchona._engine.plan import Plan
from cinchona._engine.run import Run
from cinchona._model.caution import Caution
from cinchona._model.errors import DataError
from cinchona._model.expression import Expression
from cinchona._model.model import Model

# The state as a function of the time since a step began.
Piece = Callable[[float], Floats]


class Trajectory(NamedTuple):
    """values[time, compartment]. After a `failure` they are NaN."""

    model: Model
    t: Floats
    values: Floats
    # The parameters that events assign to, at each time.
    changed: Mapping[str, Floats]
    # The time and index of each event that fired, and the first break after t = 0.
    events: tuple[tuple[float, int], ...]
    first_break: float | None
    method: str
    step_count: int
    warnings: tuple[Caution, ...]
    failure: str | None = None
    # For a fixed-step method: the start, end and piece of each step.
    steps: Sequence[tuple[float, float, Any]] = ()

    def evaluate(self, expression: Expression) -> Floats:
        states = dict(zip(self.model.compartments, self.values.T, strict=True))
        (found,) = self.model.evaluate([expression], now={"t": self.t, **states, **self.changed})
        return found + np.zeros(len(self.t))


class Ensemble(NamedTuple):
    """values[run, time, compartment] and peaks[run, i], which are NaN for a run that failed."""

    values: Floats
    ok: NDArray[np.bool_]
    reasons: dict[int, str]
    # The parameters that events assign to, as [run, time].
    changed: Mapping[str, Floats]
    peaks: Floats
    peak_times: Floats
    # Each warning about runs that did not fail, as the end of a sentence, and how many it concerns.
    doubts: dict[Caution, int]


def trajectory_of(
    run: Run, method: str, warnings: tuple[Caution, ...] = (), failure: str | None = None
) -> Trajectory:
    plan, values = run.layout.plan, run.values
    if failure is not None:
        values[int(run.work[slots.OUTPUT]) :] = np.nan
    events: tuple[tuple[float, int], ...] = ()
    changed, first_break = {}, None
    if plan.has_breaks:
        changed = {name: values[:, plan.size + i] for i, name in enumerate(plan.changed)}
        values = values[:, : plan.size]
        events, first_break = run.events(), run.first_break()
    steps = int(run.work.item(slots.STEPS))
    return Trajectory(
        run.model, run.times, values, changed, events, first_break, method, steps, warnings, failure
    )


def require_data(model: Model, plan: Plan, end: float) -> None:
    """Refuse a run that goes outside a data table."""
    for row in plan.smooth.rows:
        table, unit = row.table, f" {model.unit}".rstrip()
        first, last = table.times[0], table.times[-1]
        if first > 0 or last < end * (1 - 1e-12):
            remedy = "move the model's `start:`" if first > 0 else f"use `--until {last:.10g}`"
            raise DataError(
                f"Column `{table.column}` of {table.path} covers t = {first:.10g} to "
                f"{last:.10g}{unit}, and the run needs t = 0 to {end:.10g}{unit}. Add rows, or "
                f"{remedy}."
            )

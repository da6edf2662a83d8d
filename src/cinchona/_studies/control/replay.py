"""The model solved again under the controls, by the ordinary solver. This is what is reported."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._model.expression import Lookup
from cinchona._model.model import Model
from cinchona._solvers.ensemble import run_ensemble
from cinchona._solvers.run import trajectory
from cinchona._solvers.trajectory import Trajectory
from cinchona._studies.control.mesh import NUDGE
from cinchona._studies.control.optimise import Optimum
from cinchona._studies.control.problem import Constraint, summaries_of
from cinchona._studies.control.shooting import spreads
from cinchona._studies.runs.measures import Measure, with_totals

# A value this near to a bound is kept off it only by the barrier.
_SNAP = 2e-6


def schedules(optimum: Optimum) -> dict[str, Lookup]:
    """The free controls as tables. A jump becomes a very short ramp that ends at its time."""
    shooting, values = optimum.shot.shooting, optimum.shot.values
    dynamics, times = shooting.dynamics, shooting.mesh.nodes.copy()
    times[:-1][shooting.mesh.widths == 0] -= 10 * NUDGE * times[-1]
    is_at_bound = np.minimum(values, 1 - values) < _SNAP * spreads(values)
    is_at_bound |= optimum.minimum.is_held.reshape(values.shape)
    bounds = np.where(values < 0.5, dynamics.lower[shooting.free], dynamics.upper[shooting.free])
    found = np.where(is_at_bound, bounds, shooting.controls(values)[:, shooting.free])
    names = (dynamics.controls[index] for index in shooting.free)
    return {
        name: Lookup("", name, False, tuple(times.tolist()), tuple(column.tolist()))
        for name, column in zip(names, found.T, strict=True)
    }


def under(model: Model, tables: Mapping[str, Lookup]) -> Model:
    """An ordinary model, in which these controls are functions of time."""
    ranges = {name: ends for name, ends in model.ranges.items() if name not in model.controls}
    plain = replace(model, ranges=ranges, controls=(), objective=None, constraints=())
    return plain.redefine(tables)


@dataclass(frozen=True)
class Replay:
    """A solution, and the value of each summary by its name. Both are NaN after a failure."""

    course: Trajectory
    summaries: Mapping[str, float]

    def value(self, measure: Measure) -> float:
        if self.course.failure and measure.summaries:
            return np.nan
        return float(self.course.model.evaluate([measure.formula], self.summaries)[0])

    def excess(self, constraint: Constraint) -> float:
        """By how much a constraint is broken, relative to its limit. Negative if it holds."""
        left, right = self.value(constraint.left), self.value(constraint.right)
        size = abs(self.value(constraint.limit))
        if not size:
            reached = (
                self.course.evaluate(s.of) * (self.course.t[-1] if s.kind == "total" else 1)
                for s in constraint.shown.summaries
            )
            size = max(float(np.abs(values).max()) for values in reached) or 1.0
        return (left - right if constraint.is_upper else right - left) / size


def replay(model: Model, measures: Sequence[Measure], times: Array) -> Replay:
    summaries = summaries_of(measures)
    extended, totals = with_totals(model, (s.of for s in summaries if s.kind == "total"))
    course = trajectory(extended, times, may_fail=True)
    ends = dict(zip(extended.compartments, course.values[-1], strict=True))
    found = {s.name: ends[totals[s.of]] for s in summaries if s.kind == "total"}
    found |= {s.name: course.evaluate(s.of)[-1] for s in summaries if s.kind == "final"}
    if peaks := [s for s in summaries if s.kind == "peak"]:
        runs = run_ensemble(model, {}, times[-1:], 1e-12, peaks=tuple(s.of for s in peaks))
        found |= {s.name: height for s, height in zip(peaks, runs.peaks[0], strict=True)}
    return Replay(course, found)

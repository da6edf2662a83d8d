"""What is read off an optimum over time: the adjoints, and when each control is at a bound."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._model.expression import Lookup
from cinchona._studies.control.mesh import SAME
from cinchona._studies.control.optimise import AT_BOUND, NARROWEST, Optimum
from cinchona._studies.control.shooting import spreads


def adjoints_at(optimum: Optimum, times: Array) -> Array:
    """The adjoints [time, state], by cubic interpolation within each step.

    At an event they are those just after it, like the states.
    """
    shot, edges = optimum.shot, optimum.adjoint.edges
    steps, size, cells = shot.shooting.steps, shot.shooting.size, shot.cells
    real = np.flatnonzero(cells.length > 0)
    later = times + SAME * shot.shooting.mesh.nodes[-1]
    cell = real[np.searchsorted(cells.start[real], later, side="right") - 1]
    h = cells.length[cell] / steps
    along = np.clip((times - cells.start[cell]) / h, 0, steps)
    step = np.minimum(along.astype(int), steps - 1)
    jacobians = shot.jacobians[..., :size]
    leaving = -(edges[:, :-1, None] @ jacobians[:, ::4])[cell, step, 0] * h[:, None]
    arriving = -(edges[:, 1:, None] @ jacobians[:, 3::4])[cell, step, 0] * h[:, None]
    before, after, s = edges[cell, step], edges[cell, step + 1], (along - step)[:, None]
    bulge = (1 - 2 * s) * (before - after) + (1 - s) * leaving - s * arriving
    found = (1 - s) * before + s * after + s * (1 - s) * bulge
    found[times >= shot.shooting.mesh.nodes[-1]] = edges[-1, -1]
    return found


@dataclass(frozen=True)
class Arc:
    """A stretch of time in which a control is at its "lower" or "upper" bound, or "between"."""

    start: float
    end: float
    at: str


def arcs(table: Lookup, lower: float, upper: float) -> list[Arc]:
    times, values = np.array(table.times), np.array(table.values)
    share = (values - lower) / (upper - lower)
    near, brief = AT_BOUND * spreads(share), 8 * NARROWEST * times[-1]
    labels = np.select([share < near, share > 1 - near], ["lower", "upper"], "between")
    runs = [(str(at), list(nodes)) for at, nodes in groupby(range(len(times)), labels.__getitem__)]
    # The mesh spreads a jump over a few nodes, and a control may touch a bound in passing.
    runs = [
        run
        for run in runs
        if times[run[1][-1]] - times[run[1][0]] > brief or (run[0] != "between" and len(run[1]) > 2)
    ] or [("between", [0])]
    starts, kinds = [0.0], [runs[0][0]]
    for (before, earlier), (after, later) in pairwise(runs):
        if after != before:
            ramp = slice(earlier[-1], later[0] + 1)
            first, last = values[ramp][[0, -1]]
            # The time of a clean jump with the same area under it.
            waited = np.trapezoid((last - values[ramp]) / (last - first), times[ramp])
            starts.append(float(np.clip(times[ramp][0] + waited, *times[ramp][[0, -1]])))
            kinds.append(after)
    ends = [*starts[1:], float(times[-1])]
    return [Arc(*arc) for arc in zip(starts, ends, kinds, strict=True)]

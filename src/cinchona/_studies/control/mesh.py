"""Where in time the controls are free, and where the equations change abruptly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cinchona._analysis.structure.program import Array, Program
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    COMPARISONS,
    ZERO,
    Apply,
    Expression,
    call,
    divide,
    names_in,
    walk,
)
from cinchona._studies.control.dynamics import Dynamics

MOST_BREAKS = 400
FIRST_INTERVALS = 40
# Shares of the whole span: times that count as one, and how far a stage keeps from a break.
SAME, NUDGE = 1e-9, 1e-11
_SAMPLES = 50_001


def _too_many(count: float) -> ModelError:
    return ModelError(
        f"The model has {count:,.0f} events or jumps in time, and `control` takes at most "
        f"{MOST_BREAKS}. Use a shorter `--until`, or write them as a steady rate."
    )


def _branches(node: Expression) -> Iterator[Expression]:
    """Expressions that are constant for as long as `node` stays on one branch."""
    if isinstance(node, Apply):
        if node.op in (*COMPARISONS, "floor", "ceil"):
            yield node
        elif node.op == "mod":
            yield call("floor", divide(*node.args))
        elif node.op == "abs":
            yield call(">", node.args[0], ZERO)
        elif node.op in ("min", "max"):
            yield from (call("==", node, arg) for arg in node.args)


def _switch_times(dynamics: Dynamics) -> Array:
    """When the switches that depend on time alone change, by sampling and then bisection."""
    roots = (*dynamics.rates.expressions, *dynamics.outputs.expressions)
    moving = set(dynamics.unknowns)
    tests = [x for node in walk(*roots) for x in _branches(node) if moving.isdisjoint(names_in(x))]
    if not tests:
        return np.empty(0)
    program, until = Program(tests), dynamics.problem.until
    grid = np.linspace(NUDGE * until, (1 - NUDGE) * until, _SAMPLES)
    values = program(dynamics.forcing(grid))
    rows, which = np.nonzero(np.nan_to_num(np.diff(values, axis=0)))
    if len(set(rows)) > MOST_BREAKS:
        raise _too_many(len(set(rows)))
    before, after = grid[rows], grid[rows + 1]
    for _ in range(40):
        middle = (before + after) / 2
        same = program(dynamics.forcing(middle))[np.arange(len(rows)), which] == values[rows, which]
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    return after


def _first_intervals(dynamics: Dynamics) -> int:
    """Enough to follow the seasons, with about ten intervals to each cycle."""
    moving, grid = set(dynamics.unknowns), np.linspace(0, dynamics.problem.until, _SAMPLES)
    waves = [
        x
        for x in walk(*dynamics.rates.expressions)
        if isinstance(x, Apply) and x.op in ("sin", "cos") and moving.isdisjoint(names_in(x))
    ]
    signs = Program(waves)(dynamics.forcing(grid)) > 0
    wanted = 5 * int((signs[1:] != signs[:-1]).sum(axis=0).max(initial=0))
    return max(FIRST_INTERVALS, min(wanted, 600 // max(len(dynamics.controls), 2)))


def _events(dynamics: Dynamics) -> list[tuple[float, int]]:
    """The time and the jump of each firing, in the order of the file."""
    model, until = dynamics.problem.model, dynamics.problem.until * (1 + 1e-12)
    found = []
    for event in model.events:
        first, period = map(float, model.evaluate([event.trigger, event.period or ZERO]))
        if not (first >= 0 and (event.period is None or period > 0)):
            raise ModelError(f"The event on line {event.line} needs a time and period above 0.")
        count = 0 if first > until else (until - first) // period + 1 if period else 1
        if count > MOST_BREAKS:
            raise _too_many(count)
        jump = dynamics.changes.index(event.assignments)
        found += [(first + k * period, jump) for k in range(int(count))]
    return found


@dataclass(frozen=True)
class Cells:
    """Stretches that are integrated in turn. Events, and checks on peaks, have length 0.

    A cell lies between the node `left` and the next, from the share `low` of the way to `high`.
    """

    start: Array
    length: Array
    left: Array
    low: Array
    high: Array
    jump: Array


@dataclass(frozen=True)
class Mesh:
    """The controls are linear between `nodes`. A break has two nodes, so they can jump there."""

    nodes: Array
    events: Sequence[tuple[float, int]]
    # Corners of the tables, at which a step must end.
    corners: Array
    # Whether peaks are checked halfway between nodes too.
    halved: bool

    @cached_property
    def widths(self) -> Array:
        """Each interval's share of the whole span."""
        return np.diff(self.nodes) / self.nodes[-1]

    @cached_property
    def shares(self) -> Array:
        """Each node's share of the whole span."""
        return np.convolve(self.widths, [0.5, 0.5])

    @cached_property
    def cells(self) -> Cells:
        until, last = self.nodes[-1], len(self.nodes) - 2
        close = 2 * SAME * until
        rows: list[tuple[float, ...]] = []
        pending = list(self.events)

        def open_stretch(time: float, left: int, share: float) -> None:
            for event in [x for x in pending if x[0] <= time + close]:
                rows.append((time, 0, left, share, share, event[1]))
                pending.remove(event)
            rows.append((min(time + NUDGE * until, until), 0, left, share, share, -1))

        open_stretch(0, 0, 0)
        for left, (a, b) in enumerate(pairwise(self.nodes.tolist())):
            if a == b:
                open_stretch(a, left + 1, 0)
                continue
            first, stop = np.searchsorted(self.corners, [a + close, b - close])
            inner = self.corners[first:stop].tolist() or [(a + b) / 2] * self.halved
            for c, d in pairwise([a, *inner, b]):
                rows.append((c, d - c, left, (c - a) / (b - a), (d - a) / (b - a), -1))
        open_stretch(until, last, 1)
        start, length, lefts, low, high, jump = np.array(rows).T
        return Cells(start, length, lefts.astype(int), low, high, jump.astype(int))

    def split(self, parts: Array, values: Array) -> tuple[Mesh, Array]:
        """Each interval cut into `parts`, and the same controls on the new nodes."""
        places = np.concatenate(
            [*(i + np.arange(k) / k for i, k in enumerate(parts)), [len(parts)]]
        )
        old = np.arange(len(self.nodes))
        nodes, *columns = (np.interp(places, old, x) for x in (self.nodes, *values.T))
        return Mesh(nodes, self.events, self.corners, self.halved), np.transpose(columns)


def first_mesh(dynamics: Dynamics) -> Mesh:
    until, events = dynamics.problem.until, _events(dynamics)
    steps = [np.array(x.times)[1:][np.diff(x.values) != 0] for x in dynamics.tables if x.step]
    breaks = np.sort(
        np.concatenate([[time for time, _ in events], _switch_times(dynamics), *steps])
    )
    breaks = breaks[(np.diff(breaks, prepend=0) > SAME * until) & (breaks < until * (1 - SAME))]
    if len(breaks) > MOST_BREAKS:
        raise _too_many(len(breaks))
    count = _first_intervals(dynamics)
    stretches = [
        np.linspace(a, b, 1 + int(np.ceil(count * (b - a) / until - SAME / 2)))
        for a, b in pairwise([0, *breaks, until])
    ]
    corners = np.unique([time for table in dynamics.tables for time in table.times])
    halved = any(summary.kind == "peak" for summary in dynamics.problem.summaries)
    return Mesh(np.concatenate(stretches), events, corners, halved)

"""Where the rates change at once: events, rows of data tables, and switches."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._model.errors import ModelError, SolveError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import ONE, Expression, needed
from cinchona._model.model import Model
from cinchona._solvers.failures import on_line, short
from cinchona._solvers.fractional.weights import OF_NODES, through_nodes
from cinchona._taylor.switches import Smooth

# Times that differ by this fraction or less are one time.
SAME_TIME = 4e-13
_SHARES = np.linspace(0, 1, 65)
_SAMPLING = through_nodes(_SHARES).T
# The size of a guard's last Legendre coefficient, to which steps are held.
_RESOLVED = 1e-5
_MOST_AT_ONCE = 50


class Breaks:
    """The `values` of parameters and held names as they stand, and the events that have fired."""

    def __init__(self, model: Model, smooth: Smooth, given: Mapping[str, float]) -> None:
        self.model, self.smooth, self.values = model, smooth, dict(given)
        self.fired: list[tuple[float, int]] = []
        self._given = given
        self._clocks = [self._clock(i) for i in range(len(model.events))]
        self._counts = [0] * len(model.events)
        self._was_true: dict[int, bool] = {}
        self._next_row = math.inf
        count = len(smooth.switches)
        # Each guard's limits, its largest size, and how far past a limit it may be by rounding.
        self._low, self._high, self._size, self._slack = np.zeros((4, count, 1))
        self._crowd_time, self._crowd = -math.inf, 0

    def _clock(self, index: int) -> tuple[float, float]:
        event = self.model.events[index]
        if event.kind == "when":
            return math.inf, math.inf
        first, period = self.model.evaluate([event.trigger, event.period or ONE], self._given)
        if not (period > 0 and math.isfinite(first)):
            raise ModelError(
                f"The event{on_line(event.line)} needs a finite time and a period above 0."
            )
        if not event.period:
            return first if first >= 0 else math.inf, math.inf
        return first if first >= 0 else first % period, period

    def _due(self, index: int) -> float:
        first, period = self._clocks[index]
        return float(first + self._counts[index] * period if self._counts[index] else first)

    @property
    def next_time(self) -> float:
        return min([self._next_row, *map(self._due, range(len(self._clocks)))])

    def _evaluate(self, root: Expression, now: Mapping[str, float]) -> float:
        known = {**self.values, **now}
        for name in needed(self.smooth.named, [root]):
            known[name] = evaluate(self.smooth.named[name], known)
        return float(evaluate(root, known))

    def _hold(self, index: int, value: float) -> None:
        switch = self.smooth.switches[index]
        self.values[switch.name] = value
        sides = (0, math.inf) if value else (-math.inf, 0)
        self._low[index], self._high[index] = (value, value + 1) if switch.op == "floor" else sides

    def _settle(self, now: Mapping[str, float], changed: bool, flipped: int | None) -> None:
        """Read each switch afresh, but for one that is within rounding of where it changes."""
        for i, switch in enumerate(self.smooth.switches):
            guard = self._evaluate(switch.left, now) - self._evaluate(switch.right, now)
            beyond = max(self._low[i, 0] - guard, guard - self._high[i, 0])
            if i == flipped:
                self._slack[i] = 2 * max(beyond, 0)
            elif changed or beyond > self._slack[i, 0] + SAME_TIME * self._size[i, 0]:
                holds = guard > 0 or (guard == 0 and switch.op == ">=")
                self._hold(i, float(np.floor(guard) if switch.op == "floor" else holds))

    def _read_rows(self, time: float) -> None:
        self._next_row = math.inf
        for row in self.smooth.rows:
            times, values = row.table.times, row.table.values
            i = bisect.bisect_right(times, time * (1 + SAME_TIME)) - 1
            slope = 0.0
            if i + 1 < len(times):
                slope = (values[i + 1] - values[i]) / (times[i + 1] - times[i])
                self._next_row = min(self._next_row, times[i + 1])
            self.values |= {row.value: values[i], row.slope: slope, row.start: times[i]}

    def _fire(self, index: int, now: Mapping[str, float]) -> None:
        names, roots = zip(*self.model.events[index].assignments, strict=True)
        found = self.model.evaluate(roots, self._given, {**self.values, **now})
        self.values |= dict(zip(names, map(float, found), strict=True))
        self.fired.append((float(now["t"]), index))

    def apply(self, time: float, state: Floats, crossed: tuple[int, int] | None) -> None:
        """Make the changes that are due. `crossed` is a switch, and the way that it has gone."""
        now = {"t": time, **dict(zip(self.model.compartments, state.tolist(), strict=True))}
        is_first, flipped = self._crowd_time < 0, None
        self._count(time, crossed)
        self._read_rows(time)
        if crossed:
            flipped, way = crossed
            self._hold(flipped, self.values[self.smooth.switches[flipped].name] + way)
        self._settle(now, is_first, flipped)
        due = [i for i in range(len(self._clocks)) if self._due(i) <= time * (1 + SAME_TIME)]
        for i in due:
            self._counts[i] += 1
        while due := sorted([*due, *self._become_true(now)]):
            self._count(time, None)
            for i in due:
                self._fire(i, now)
            self._settle(now, False, None)
            due = []

    def _become_true(self, now: Mapping[str, float]) -> list[int]:
        before = self._was_true
        self._was_true = {
            i: bool(self._evaluate(x, now)) for i, x in self.smooth.conditions.items()
        }
        return [i for i, holds in self._was_true.items() if holds and not before.get(i, True)]

    def _count(self, time: float, crossed: tuple[int, int] | None) -> None:
        if time > self._crowd_time * (1 + 1e-6):
            self._crowd_time, self._crowd = time, 0
        self._crowd += 1
        if self._crowd > _MOST_AT_ONCE + 2 * len(self.smooth.switches):
            what = "events set each other off without end"
            if crossed:
                switch = self.smooth.switches[crossed[0]]
                what = f"{short(switch.written)}{on_line(switch.line)} switches on and off for ever"
            raise SolveError(
                f"At t = {time:.6g}, {what}. Use a smooth function, or separate thresholds for "
                "switching on and off."
            )

    def is_resolved(self, guards: Floats) -> bool:
        """Whether the guards[switch, node] of a step are smooth enough to be interpolated."""
        size = np.fmax(self._size[:, 0], np.abs(guards).max(axis=1))
        return not (np.abs(guards @ OF_NODES[-1]) > _RESOLVED * size).any()

    def crossing(self, guards: Floats) -> tuple[float, tuple[int, int]] | None:
        """The share of a step at which a switch first changes, with the switch and its way."""
        self._size = np.fmax(self._size, np.abs(guards).max(axis=1, keepdims=True))
        samples, slack = guards @ _SAMPLING, self._slack + SAME_TIME * self._size
        ways = 1 * (samples > self._high + slack) - (samples < self._low - slack)
        if not ways.any():
            return None
        column = int(ways.any(axis=0).argmax())
        found = []
        for i in np.flatnonzero(ways[:, column]).tolist():
            way = int(ways[i, column])
            limit = (self._high if way > 0 else self._low)[i]
            shares: Any = _SHARES * _SHARES[column]
            for _ in range(9):
                (inside,) = np.nonzero(way * (through_nodes(shares) @ guards[i] - limit) <= 0)
                last = min(inside.max(initial=0), len(shares) - 2)
                shares = shares[last] + _SHARES * (shares[last + 1] - shares[last])
            found.append((float(shares[0]), (i, way)))
        return min(found)

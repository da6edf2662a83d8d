"""The rows of the workspace that depend on the model, and the ways a run ends."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from cinchona._engine import slots
from cinchona._engine.plan import Plan

# Smaller values become zero. It leaves room for the tolerance above the least normal double.
SMALLEST = 1e-290
# A compartment that has never been larger may be a root of what underflowed: it is not judged.
NEGLIGIBLE = 1e-100
# Times that differ by this fraction or less are one time.
SAME_TIME = 1.6e-14
# A model that would have taken so many more Taylor steps is said to be stiff.
VERY_STIFF = 75_000
# A run that ends with steps this short, as a fraction of its span, may be at a blow-up.
ON_THE_BRINK = 1e-10
# A single run lists this many of its events, for plots to mark.
LOGGED_EVENTS = 2000


class Status(IntEnum):
    FINE = 0
    STALLED = 1  # the step shrank to nothing, or a value is not finite
    CHATTER = 2  # breaks come ever faster
    CASCADE = 3  # events set each other off for ever
    SLOW = 4  # more than MOST_STEPS


class Layout:
    """The rows that depend on the model. Each attribute is the first of a block."""

    def __init__(self, plan: Plan, order: int, lanes: int) -> None:
        self.plan, self.order, self.lanes = plan, order, lanes
        self.rows = slots.FIRST_FREE
        switches, events = len(plan.smooth.switches), len(plan.events)
        self.peak = self._take(len(plan.peaks))
        self.peak_time = self._take(len(plan.peaks))
        self.lost = self._take(plan.size)
        self.report_size = slots.REPORTED + 2 * len(plan.peaks) + plan.size
        # A run is given its compartments and then these three blocks.
        self.inputs = self._take(len(plan.inputs))
        self.first_time = self._take(events)
        self.period = self._take(events)
        self.given = len(plan.inputs) + 2 * events
        self.due = self._take(events)
        self.count = self._take(events)
        self.was_true = self._take(events)
        self.held = self._take(switches)
        self.last_guard = self._take(switches)
        self.crossing = self._take(switches)
        self.direction = self._take(switches)
        # For each data table: value, slope, start, and the index of the row.
        self.data = self._take(4 * len(plan.smooth.rows))
        self.constants = self._take(len(plan.tape.constants))
        self.assigned = self._take(len(plan.assignments.constants))
        self.polynomial = self._take(order + 1)
        self.series = self._take(len(plan.tape.nodes) * (order + 1))
        self.log = self._take(2 * LOGGED_EVENTS if events and lanes == 1 else 0)
        # The largest size that each compartment of a single run has had.
        self.largest = self._take(plan.size if lanes == 1 else 0)
        self.time = self.node(plan.size)
        self.row_of = {
            **{name: self.node(i) for i, name in enumerate(plan.tape.variables)},
            **{name: self.inputs + i for i, name in enumerate(plan.inputs)},
            **{switch.name: self.held + i for i, switch in enumerate(plan.smooth.switches)},
            **{
                name: self.data + 4 * i + j
                for i, row in enumerate(plan.smooth.rows)
                for j, name in enumerate((row.value, row.slope, row.start))
            },
        }

    def _take(self, count: int) -> int:
        self.rows += count
        return self.rows - count

    def node(self, index: Any) -> Any:
        """The row of a node's value. Its later coefficients follow it."""
        return self.series + index * (self.order + 1)

    def nodes(self, indices: Iterable[int]) -> list[int]:
        return [self.node(index) for index in indices]

"""Where everything is: the rows of the workspace, the fields of a job, and the ways a run ends."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from cinchona._engine.plan import Plan

# Smaller values become zero. It leaves room for the tolerance above the least normal double.
SMALLEST = 1e-290
# Times that differ by this fraction or less are one time.
SAME_TIME = 1.6e-14
# A single run lists this many of its events, for plots to mark.
LOGGED_EVENTS = 2000

(
    # What a run reports when it ends, followed there by its peaks and lost compartments.
    STATUS,
    LOWEST,  # the most negative value of any compartment, or 0
    UNDERFLOWED,  # whether any compartment has fallen below SMALLEST
    SCALE,  # coefficient k is stored times SCALE^k; it is about the length of a step
    STEPS,
    # The same for every run.
    TOLERANCE,
    END,
    MOST_STEPS,
    # The run in this lane, or -1, and the next output to write.
    RUN,
    OUTPUT,
    OUTPUT_TIME,
    # The step in hand.
    STEP,
    NEXT_SCALE,
    STOP,  # the next timed event, data row or END
    FRESH,  # whether the run has just started, or been changed by an event or switch
    FLOORED,  # steps in a row that were as short as a watched node can ask for
    CROSSING,  # the length of step at which the first switch changes, or infinity
    # Breaks are events and changes of a switch.
    FIRST_BREAK,
    LAST_BREAK,
    CROWDED,  # breaks in a row with next to no time between them
    BREAKS,
    BREAKS_SINCE,
    CULPRIT,  # the last event to fire, or -1 minus the last switch to change
    FIRED,
    ROOT,  # the start and the result of a search for a root
    _FIRST_FREE,
) = range(26)
REPORTED = STEPS + 1

# A job is an array of integers. TIMES, SOURCES, VALUES and REPORTS are addresses.
TIMES, TIME_COUNT, SOURCES, VALUES, REPORTS, NEXT_RUN, LAST_RUN, BUSY = range(8)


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
        self.rows = _FIRST_FREE
        switches, events = len(plan.smooth.switches), len(plan.events)
        self.peak = self._take(len(plan.peaks))
        self.peak_time = self._take(len(plan.peaks))
        self.lost = self._take(plan.size)
        self.report_size = REPORTED + 2 * len(plan.peaks) + plan.size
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

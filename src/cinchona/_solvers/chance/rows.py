"""Where the kernels keep things: the rows of a lane's workspace, and the fields of the job."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum

from cinchona._engine.code import Array, Code
from cinchona._engine.values import INTEGER, Operand, Value

(
    RUN,  # -1 in an idle lane
    STATUS,
    END,
    STOP,  # The time of the next timed event, or END.
    OUTPUT,
    OUTPUT_TIME,
    REACH,  # The time to which a function is asked to go.
    ALARM,  # The time at which a lane needs attention of its own.
    NEGLIGIBLE,  # A rate above this, which is just below 0, is rounding and not a negative rate.
    WINDOW,  # The time up to which the bounds of the rates hold,
    SPAN,  # the length to try for the next window,
    SPREAD,  # and the share by which a count may move before its bounds are renewed.
    MISSES,
    CRAWLED,
    FITS,
    FIRED,
    ROUNDED,
    EXACT_LEFT,
    LEAP_SPAN,
    DRAWN,
    GENERATOR,  # Four rows.
) = range(21)
FIRST_SLOT = GENERATOR + 4

# The rows of a slot, a flow, an observed expression and an event, counted from the first.
VALUE, LOW, HIGH, GAIN, LOSS = SLOT_ROWS = range(5)
START_RATE, CRITICAL = FLOW_ROWS = range(2)
TOTAL, PEAK, PEAK_TIME, GONE, RETURNS = OBSERVER_ROWS = range(5)
DUE, COUNT, WAS_TRUE = EVENT_ROWS = range(3)

(
    BUDGET,
    NEXT_RUN,
    LAST_RUN,
    BUSY,
    LEAPING,
    RATES_USE_TIME,
    WATCH_USES_TIME,
    # Sizes.
    COMPARTMENTS,
    STATE,
    COUNTS,
    FLOWS,
    LEAVES,
    DEPTH,
    OBSERVERS,
    EVENTS,
    TIME_COUNT,
    # Rows.
    TIME,
    FIRST_FLOW,
    TREE,
    FIRST_OBSERVER,
    FIRST_EVENT,
    # Addresses. `Network.tables` says what the tables hold.
    STEPS,
    PROGRAMS,
    COUNTED,
    ENDS,
    CHANGES,
    READERS,
    OBSERVED,
    CONDITIONS,
    ASSIGNMENTS,
    SCHEDULE,
    DATA,
    START,
    TIMES,
    SEEDS,
    VALUES,
    REPORTS,
    ATTEND,
) = FIELDS = range(38)

# The first programs. One follows for each flow, each event and each count.
EVERYTHING, WATCHED, RECOUNT, FIRST_RATE = range(4)
# An output this close before an event shows what the event has done.
LATER = 1 + 1e-14
MOST_INDIVIDUALS = 1e15


class Status(IntEnum):
    FINE = 0
    # A rate or a count is negative, infinite or undefined. The state shows which.
    INVALID = 1
    BAD_ASSIGNMENT = 2
    CASCADE = 3
    UNDECIDED = 4


def slot_row(slot: int) -> int:
    return FIRST_SLOT + len(SLOT_ROWS) * slot


def integers(code: Code, field: int) -> Array:
    return code.array(code.job[field], INTEGER)


def reals(code: Code, field: int) -> Array:
    return code.array(code.job[field])


def entries(code: Code, field: int, index: Operand) -> Iterator[Value]:
    """Loop over one list of a table of lists, which begins with the place of each."""
    table = integers(code, field)
    for place in code.each(table[index], table[index + 1]):
        yield table[place]


def pairs(code: Code, field: int, index: Value) -> Iterator[tuple[Value, Value]]:
    """The same, for lists of pairs."""
    table = integers(code, field)
    first = table[index]
    for i in code.each(0, (table[index + 1] - first) // 2):
        yield table[first + 2 * i], table[first + 2 * i + 1]


def now(code: Code) -> Value:
    return code[code.job[TIME]]


def fail_unless(code: Code, test: Value, status: Status = Status.INVALID) -> None:
    with code.when(~test & code[STATUS].equals(Status.FINE)):
        code[STATUS] = status

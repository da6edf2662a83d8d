"""The rows of the workspace that every model has, and the fields of a job."""

(
    # What a run reports when it ends, followed there by its peaks and lost compartments.
    STATUS,
    LOWEST,  # the most negative value of any compartment, or 0
    UNDERFLOWED,  # whether any compartment has fallen below SMALLEST
    SCALE,  # coefficient k is stored times SCALE^k; it is about the length of a step
    SPARED,  # the Taylor steps that the stiff method has stood in for
    STEPS,
    # The same for every run.
    TOLERANCE,
    END,
    MOST_STEPS,
    PATIENCE,  # the stiff method is tried only with this many steps to go; at 0, it is always used
    ZERO,
    ONE,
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
    # A copy of a single run writes no outputs, and measures its distance from those that are there.
    COPY,
    DISTANCE,
    DISPLACEMENT,  # the fraction by which its start is moved
    # The choice of method.
    STIFF,  # whether the next step is by the stiff method
    STIFF_SINCE,
    PACE,  # the last Taylor step
    STRIDE,  # the next stiff step, or 0
    ACCEPTED,  # whether the last stiff step met the tolerance
    UNTIMED,  # stiff steps in a row that were too short to move the clock
    LENIENCE,  # the share of the worst rounding error that a stiff step is forgiven
    NEXT_LOOK,  # the count of steps at which to think again
    WAIT,  # the Taylor steps that followed the last trial that the stiff method lost
    FIRST_FREE,
) = range(42)
REPORTED = STEPS + 1

# A job is an array of integers. TIMES, SOURCES, VALUES, REPORTS and STIFF_KERNEL are addresses.
TIMES, TIME_COUNT, SOURCES, VALUES, REPORTS, NEXT_RUN, LAST_RUN, BUSY, STIFF_KERNEL = range(9)
# How many runs have had something to report.
TROUBLED = STIFF_KERNEL + 1

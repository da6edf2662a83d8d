"""The copy of a single run, whose distance from it measures the error of the whole run."""

from __future__ import annotations

from cinchona._engine import slots
from cinchona._engine.code import Module
from cinchona._engine.layout import Layout

# The copy's tolerance is so many times smaller.
TIGHTER = 4
# What DISTANCE holds if no copy has been run to its end.
UNMEASURED = -1


def displacement(layout: Layout) -> float:
    """A copy starts this much lower, as rounding might have it; unless it may cross a switch."""
    return 0.0 if layout.plan.guards else 2.3e-16


def emit_run_and_copy(module: Module, layout: Layout) -> None:
    """Call `run`, and if that ends the run, again for a copy in the rows after the layout's.

    Most runs are so short that Python would take longer to start the copy than it takes to solve.
    """
    with module.function("run_and_copy") as code:
        job, second = code.job, layout.rows
        code.call("run", code.argument)
        code[slots.DISTANCE] = UNMEASURED
        ended = (job[slots.BUSY] | job[slots.STIFF_KERNEL]).equals(0)
        with code.when(ended & (code[slots.STATUS] + code[slots.UNDERFLOWED]).equals(0)):
            for row in (slots.END, slots.MOST_STEPS, slots.PATIENCE, slots.RUN):
                code[second + row] = code[row]
            code[second + slots.TOLERANCE] = code[slots.TOLERANCE] / TIGHTER
            code[second + slots.COPY], code[second + slots.DISPLACEMENT] = 1, displacement(layout)
            job[slots.NEXT_RUN] = 0
            code.call("run", code.argument, code.integer(second))
            with code.when(job[slots.BUSY].equals(0) & code[second + slots.STATUS].equals(0)):
                code[slots.DISTANCE] = code[second + slots.DISTANCE]
            job[slots.BUSY] = job[slots.STIFF_KERNEL] = 0

"""The workspace of the delay kernel: the engine's rows, and its own after them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cinchona._engine.layout import Layout
from cinchona._engine.plan import plan_of
from cinchona._model.expression import Expression, Lookup
from cinchona._solvers.delays.driven import Form

# A step is sampled at this many points, and has polynomials with as many coefficients.
POINTS = 12
# Switches and peaks are found on series of this order.
_ORDER = 16
# The fields of a slot of the past: a step, and apart from it a kink. The polynomials follow.
START, RATE, KINK_TIME, KINK_LEVEL, KINK_STEP, POLYNOMIALS = range(6)
# For so many different delays, kinks are followed until they are in this derivative. The sums of
# many delays are too many to stop at, and the control of the error finds those that matter.
_LEVELS = {1: 10, 2: 8, 3: 5, 4: 4, 5: 3, 6: 3}


class DelayLayout(Layout):
    def __init__(self, form: Form, peaks: tuple[Expression, ...]) -> None:
        plan = plan_of(form.model, peaks)
        self.parameters = plan.changed
        # As changed parameters, the lengths are given to each run and have rows of their own.
        lengths = tuple(x.length_name for x in form.driven)
        super().__init__(replace(plan, changed=(*plan.changed, *lengths)), _ORDER, 1)
        self.form, self.delays = form, len(form.driven)
        self.integrated = plan.size - self.delays
        self.length = self.inputs + len(plan.changed)
        signal_of = plan.rates[self.integrated :]
        self.signals = list(dict.fromkeys(signal_of))
        self.signal_of = [self.signals.index(node) for node in signal_of]
        self.slot = POLYNOMIALS + POINTS * len(self.signals)
        self.last_level = _LEVELS.get(len({x.length for x in form.driven}), 2) + form.depth
        tables = [x.signal for x in form.driven if isinstance(x.signal, Lookup)]
        # The starts of the steps that stand for the time before 0.
        self.early = sorted({t for table in tables for t in table.times if t < 0}) or [-1.0]
        (
            self.past,  # the address of the ring of slots, as the bits of an integer
            self.mask,  # the number of slots, less 1
            self.full,  # whether the ring must grow before the next step
            self.stored,  # how many steps and kinks have been stored
            self.kinks,
            self.shortest,  # the shortest delay
            self.proposed,  # the length to try for the next step
            self.fixed,  # the step of RK4
            self.change,  # how far the last iteration moved, and the error, in tolerances
            self.error,
            self.iterations,
            self.floored,  # steps in a row that were as short as a step can be
            self.strained,  # how many steps were held back by their iteration
            self.biggest,  # the largest compartment so far
        ) = range(self._take(14), self.rows)
        # For each delay: the first step and the next kink that it will read.
        self.step_cursor = self._take(self.delays)
        self.kink_cursor = self._take(self.delays)
        self.highest = self._take(self.delays + len(self.signals))
        self.noise = self._take(self.integrated)
        self.was_held = self._take(len(plan.guards))
        self.scratch = self._take(POINTS)
        self.samples = self._take(POINTS * len(plan.tape.nodes))

    def sample(self, node: Any) -> Any:
        """The first row of a node's values at the points of a step."""
        return self.samples + node * POINTS

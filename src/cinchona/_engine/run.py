"""One run, as Python drives it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats, Job, Sources, address, taylor_kernel
from cinchona._engine.layout import LOGGED_EVENTS, Layout, Status
from cinchona._engine.stepper import stepper
from cinchona._model.model import Model


class Run(Job):
    """A job of one lane and one run, whose workspace shows the run as it stands."""

    def __init__(
        self,
        model: Model,
        layout: Layout,
        times: Floats,
        tolerance: float,
        patience: float = math.inf,
        with_copy: bool = False,
    ) -> None:
        self.model, self.times = model, times
        plan = layout.plan
        sources = model.memo.get(layout)
        if sources is None:
            sources = model.memo[layout] = Sources(model, plan)
        self.values = np.empty((len(times), plan.size + len(plan.changed)))
        self.report = np.empty(layout.report_size)
        spare = layout.rows * with_copy
        super().__init__(
            layout, sources, times, tolerance, self.values, self.report, math.inf, patience, spare
        )

    def start_with_copy(self, most: int) -> None:
        """Take the first steps. If they end the run, its copy sets DISTANCE."""
        kernel = taylor_kernel(self.model, self.layout)
        kernel.run_and_copy(self.address, self.fields, min(most, kernel.steps_per_call))

    def go_on(self, most: int) -> bool:
        """Take up to so many adaptive steps. Return whether there is more to do."""
        self.step(self.model, most)
        return self.fields[slots.BUSY] > 0

    @cached_property
    def _stepper(self) -> dict[str, Any]:
        return stepper(self.model, self.layout)

    def call(self, name: str, argument: int = 0) -> None:
        self._stepper[name](self.address, self.fields, argument)

    @property
    def busy(self) -> bool:
        return self.fields[slots.BUSY] > 0

    @property
    def status(self) -> Status:
        return Status(int(self.work[slots.STATUS]))

    def resume(self) -> None:
        """Take up a run that had failed."""
        self.work[slots.RUN], self.work[slots.STATUS], self.fields[slots.BUSY] = 0, Status.FINE, 1

    @property
    def time(self) -> float:
        return float(self.work[self.layout.time])

    @property
    def coefficients(self) -> Floats:
        """A view of the compartments' series, [compartment, order]."""
        return self.work[self.layout.series : self.layout.time].reshape(-1, self.layout.order + 1)

    @property
    def state(self) -> Floats:
        """A view of the compartments."""
        return self.work[self.layout.series : self.layout.time : self.layout.order + 1]

    def place(self, time: float, state: Floats) -> None:
        self.work[self.layout.time] = time
        self.state[:] = state

    @cached_property
    def _rate_rows(self) -> Any:
        return np.array(self.layout.nodes(self.layout.plan.rates), dtype=np.intp)

    def rates(self, time: float, state: Floats) -> Floats:
        """The right-hand side, with switches as they stand. It moves the run there."""
        self.place(time, state)
        self._stepper["values"](self.address, None, 0)
        return self.work[self._rate_rows]

    def jacobian(self, time: float, state: Floats) -> Floats:
        """The Jacobian, which also moves the run."""
        self.place(time, state)
        matrix = np.empty((len(state), len(state)))
        self.call("jacobian", address(matrix))
        return matrix

    def named_values(self) -> dict[str, float]:
        """`t`, the compartments, the parameters in use and the held values, as they stand."""
        return {name: float(self.work[row]) for name, row in self.layout.row_of.items()}

    def pending_outputs(self, before: float) -> Floats:
        """The times of the outputs that are still to be written, up to a limit."""
        if self.work[slots.OUTPUT_TIME] >= before:
            return self.times[:0]
        return self.times[int(self.work[slots.OUTPUT]) : np.searchsorted(self.times, before)]

    def write(self, states: Floats) -> None:
        """Write the next outputs."""
        size, inputs = self.layout.plan.size, self.layout.inputs
        start = int(self.work[slots.OUTPUT])
        self.work[slots.OUTPUT] = stop = start + len(states)
        self.values[start:stop, :size] = states
        self.values[start:stop, size:] = self.work[inputs : inputs + len(self.layout.plan.changed)]
        self.work[slots.OUTPUT_TIME] = self.times[stop] if stop < len(self.times) else math.inf

    def events(self) -> tuple[tuple[float, int], ...]:
        """The time and index of each of the first events that fired."""
        count = min(int(self.work[slots.FIRED]), LOGGED_EVENTS)
        log = self.work[self.layout.log : self.layout.log + 2 * count].tolist()
        return tuple(zip(log[::2], map(int, log[1::2]), strict=True))

    def first_break(self) -> float | None:
        time = float(self.work[slots.FIRST_BREAK])
        return time if 0 < time < math.inf else None

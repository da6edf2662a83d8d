"""Compiled kernels, kept with their model, and the jobs that they work on."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cinchona._engine import slots
from cinchona._engine.choice import WANTED
from cinchona._engine.elimination import TooDenseError
from cinchona._engine.layout import Layout
from cinchona._engine.machine import Machine
from cinchona._engine.plan import Plan, plan_of
from cinchona._engine.rosenbrock import StiffStep
from cinchona._engine.taylor_loop import taylor_module
from cinchona._engine.unrolled import instruction_count
from cinchona._model.errors import ModelError
from cinchona._model.expression import ONE, Expression, Name, initial
from cinchona._model.model import Model

Floats = NDArray[np.float64]

# Above this many instructions, unrolled code takes longer to compile than it is likely to save.
MOST_UNROLLED = 6_000
MOST_UNROLLED_IN_LANES = 20_000
# With this key in `model.compiled`, the model will have too few runs to repay unrolling.
BRIEF = "brief"
# About a twentieth of a second of work, after which Python can see Ctrl-C.
_INSTRUCTIONS_PER_CALL = 40_000_000
_view: Any = ctypes.c_char.from_buffer
_Job = ctypes.c_int64 * (slots.TROUBLED + 1)


def address(array: NDArray[Any]) -> int:
    """Of a contiguous array. The first way is the quicker, but needs one that can be written."""
    try:
        return ctypes.addressof(_view(array))
    except (TypeError, ValueError):
        return array.ctypes.data


@lru_cache
def order_for(tolerance: float) -> int:
    """Work per unit of time is least a little above -ln(tolerance)/2.

    This is for a single run, which stays lower, since compiling is most of its time.
    """
    return min(max(round(2 - math.log(tolerance) / 2), 8), 20)


def order_in_lanes(plan: Plan, tolerance: float) -> int:
    """The order with the least work for the error reached, as counted on the bundled models.

    A step has a fixed cost besides its series, so a small model does best with few, long steps.
    """
    size = math.log2(instruction_count(plan.tape, 16) / 1100 + 0.01)
    order = 8.6 - 0.37 * math.log(tolerance) - 1.6 * min(max(size, -1.5), 1.7)
    return min(max(round(order), 8), 20)


@dataclass(frozen=True)
class Kernel:
    run: Callable[[int, Any, int], None]
    # For one lane, the same followed by a copy of the run.
    run_and_copy: Callable[[int, Any, int], None]
    steps_per_call: int


@dataclass(frozen=True)
class _StiffKernel:
    """What a Taylor kernel calls for a stiff step. The machine code reads `tables`."""

    machine: Machine
    tables: list[Any]
    rows: int
    steps_per_call: int


def layout_of(
    model: Model, order: int, lanes: int = 1, peaks: tuple[Expression, ...] = ()
) -> Layout:
    key = ("layout", order, lanes, peaks)
    if key not in model.compiled:
        model.compiled[key] = Layout(plan_of(model, peaks), order, lanes)
    return model.compiled[key]


def taylor_kernel(model: Model, layout: Layout) -> Kernel:
    if layout not in model.compiled:
        size = instruction_count(layout.plan.tape, layout.order)
        unroll = size <= (MOST_UNROLLED if layout.lanes == 1 else MOST_UNROLLED_IN_LANES)
        machine = Machine(taylor_module(layout, unroll and BRIEF not in model.compiled))
        both = machine["run_and_copy" if layout.lanes == 1 else "run"]
        model.compiled[layout] = Kernel(machine["run"], both, _steps_per_call(layout, size))
    return model.compiled[layout]


def _steps_per_call(layout: Layout, instructions: int) -> int:
    return max(_INSTRUCTIONS_PER_CALL // ((instructions + 500) * layout.lanes), 1)


def stiff_kernel(model: Model, layout: Layout) -> _StiffKernel | None:
    """None if the model's compartments are too densely linked for it."""
    key = ("stiff", layout)
    if key not in model.compiled:
        try:
            step = StiffStep(layout)
        except TooDenseError:
            return model.compiled.setdefault(key, None)
        steps = _steps_per_call(layout, step.work)
        model.compiled.setdefault(
            key, _StiffKernel(Machine(step.module), step.tables, step.rows, steps)
        )
    return model.compiled[key]


class Sources:
    """What each run is given: compartments, inputs, and each event's first time and period."""

    def __init__(self, model: Model, plan: Plan, varied: Mapping[str, Any] | None = None) -> None:
        names = [*map(initial, plan.compartments), *plan.inputs]
        known = {**model.numbers, **(varied or {})}
        if missing := [name for name in names if name not in known]:
            known |= zip(missing, model.evaluate(map(Name, missing), varied), strict=True)
        clocks = [_clock(model, i, varied) for i in range(len(plan.events))]
        values = [known[name] for name in names]
        values += [first for first, _ in clocks] + [period for _, period in clocks]
        # The arrays are kept, since the table holds only their addresses.
        self._own = {
            i: np.require(x, float, "A") for i, x in enumerate(values) if getattr(x, "ndim", 0)
        }
        self._shared = np.array([0.0 if i in self._own else x for i, x in enumerate(values)], float)
        self._table = np.zeros((len(values), 2), dtype=np.int64)
        self._table[:, 0] = address(self._shared) + 8 * np.arange(len(values))
        for i, array in self._own.items():
            self._table[i] = array.ctypes.data, array.strides[0]
        self.address = address(self._table)


def _clock(model: Model, index: int, varied: Mapping[str, Any] | None) -> tuple[Any, Any]:
    """An event's first time from 0 on, and its period. Infinity stands for never."""
    event = model.events[index]
    if event.kind == "when":
        return math.inf, math.inf
    first, period = model.evaluate([event.trigger, event.period or ONE], varied)
    valid = (period > 0) & np.isfinite(first)
    if not varied and not valid:
        raise ModelError(
            f"The event on line {event.line} needs a finite time and a period above 0, but these "
            f"values give it {first:g}" + (f" and {period:g}." if event.period else ".")
        )
    with np.errstate(all="ignore"):
        first = np.where(first < 0, np.mod(first, period) if event.period else math.inf, first)
    # An invalid event fires for ever at t = 0, so that its run fails.
    return np.where(valid, first, 0), np.where(valid, period if event.period else math.inf, 0)


class Job:
    """A workspace, and the runs that it is to do. It keeps alive all that the kernel points to."""

    def __init__(
        self,
        layout: Layout,
        sources: Sources,
        times: Floats,
        tolerance: float,
        values: Floats,
        reports: Floats,
        most_steps: float = math.inf,
        patience: float = math.inf,
        spare_rows: int = 0,
    ) -> None:
        self._kept = (sources, times, values, reports)
        self.layout = layout
        self.work = work = _workspace(layout.rows + spare_rows, layout.lanes)
        self.address = address(work)
        work[slots.TOLERANCE], work[slots.END] = tolerance, times[-1]
        work[slots.MOST_STEPS], work[slots.PATIENCE], work[slots.RUN] = most_steps, patience, -1
        self.fields = _Job(
            address(times), len(times), sources.address, address(values), address(reports), 0, 1
        )

    def take(self, runs: range) -> None:
        self.fields[slots.NEXT_RUN], self.fields[slots.LAST_RUN] = runs.start, runs.stop

    def step(self, model: Model, most: float = math.inf) -> None:
        """Take at most so many steps, and no more than a moment's work."""
        kernel, stiff = taylor_kernel(model, self.layout), self.fields[slots.STIFF_KERNEL]
        most = min(most, kernel.steps_per_call)
        if stiff and (found := self.allow_stiff(model)):
            most = min(most, found.steps_per_call)
        kernel.run(self.address, self.fields, int(most))

    def allow_stiff(self, model: Model) -> _StiffKernel | None:
        """Link the stiff kernel and make room for it; or else keep to Taylor steps for good."""
        kernel = stiff_kernel(model, self.layout)
        if kernel is None:
            self.work[slots.STIFF], self.work[slots.PATIENCE] = 0, math.inf
            self.fields[slots.STIFF_KERNEL] = 0
        elif self.fields[slots.STIFF_KERNEL] in (0, WANTED):
            old = self.work[: self.layout.rows]
            self.work = _workspace(kernel.rows, self.layout.lanes)
            self.work[: len(old)], self.address = old, address(self.work)
            self.fields[slots.STIFF_KERNEL] = kernel.machine.addresses["stiff"]
        return kernel


def _workspace(rows: int, lanes: int) -> Floats:
    if lanes == 1:
        return np.zeros(rows)
    # Rows that start on a cache line are read in one piece.
    block = np.zeros(rows * lanes + 8)
    skip = -address(block) % 64 // 8
    return block[skip : skip + rows * lanes].reshape(rows, lanes)

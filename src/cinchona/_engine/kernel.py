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
from cinchona._engine.layout import Layout
from cinchona._engine.machine import Machine
from cinchona._engine.plan import Plan, plan_of
from cinchona._engine.taylor_loop import taylor_module
from cinchona._engine.unrolled import instruction_count
from cinchona._model.errors import ModelError
from cinchona._model.expression import ONE, Expression, Name, initial
from cinchona._model.model import Model

Floats = NDArray[np.float64]

# Above this many instructions, unrolled code takes longer to compile than it is likely to save.
MOST_UNROLLED = 6_000
MOST_UNROLLED_IN_LANES = 20_000
# About a twentieth of a second of work, after which Python can see Ctrl-C.
_INSTRUCTIONS_PER_CALL = 40_000_000
_view: Any = ctypes.c_char.from_buffer
_Job = ctypes.c_int64 * (slots.BUSY + 1)


def address(array: NDArray[Any]) -> int:
    """Of a contiguous array. The first way is the quicker, but needs one that can be written."""
    try:
        return ctypes.addressof(_view(array))
    except (TypeError, ValueError):
        return array.ctypes.data


@lru_cache
def order_for(tolerance: float, many: bool = False) -> int:
    """Work per unit of time is least a little above -ln(tolerance)/2.

    A single run stays lower, since compiling is most of its time.
    """
    return min(max(round((3.6 if many else 2) - math.log(tolerance) / 2), 8), 20)


@dataclass(frozen=True)
class Kernel:
    run: Callable[[int, Any, int], None]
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
        run = Machine(taylor_module(layout, unroll))["run"]
        steps = max(_INSTRUCTIONS_PER_CALL // ((size + 500) * layout.lanes), 1)
        model.compiled[layout] = Kernel(run, steps)
    return model.compiled[layout]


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
    ) -> None:
        self._kept = (sources, times, values, reports)
        self.work = _workspace(layout)
        self.address = address(self.work)
        self.work[slots.TOLERANCE], self.work[slots.END] = tolerance, times[-1]
        self.work[slots.MOST_STEPS], self.work[slots.RUN] = most_steps, -1
        self.fields = _Job(
            address(times), len(times), sources.address, address(values), address(reports), 0, 1
        )

    def take(self, runs: range) -> None:
        self.fields[slots.NEXT_RUN], self.fields[slots.LAST_RUN] = runs.start, runs.stop


def _workspace(layout: Layout) -> Floats:
    if layout.lanes == 1:
        return np.zeros(layout.rows)
    # Rows that start on a cache line are read in one piece.
    block = np.zeros(layout.rows * layout.lanes + 8)
    skip = -address(block) % 64 // 8
    return block[skip : skip + layout.rows * layout.lanes].reshape(layout.rows, layout.lanes)

"""Compiling the kernels, and making numbered runs with them on threads."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cinchona._engine.code import Module
from cinchona._engine.machine import Machine, best_lanes
from cinchona._present.progress import Advance
from cinchona._solvers.chance import direct, rows
from cinchona._solvers.chance.draws import first_states
from cinchona._solvers.chance.exact import emit_exact
from cinchona._solvers.chance.faults import fault
from cinchona._solvers.chance.leap import emit_leap
from cinchona._solvers.chance.life import emit_life
from cinchona._solvers.chance.network import Network
from cinchona._solvers.chance.programs import emit_programs
from cinchona._solvers.chance.rows import Status, slot_row

# A kernel returns after about this much work, so that Python can see Ctrl-C.
_BUDGET, _LEAST_STEPS = 4_000_000, 4000
# A negative rate is rounding if it would make fewer jumps than this in a whole run.
_NEGLIGIBLE_JUMPS = 1e-7


@cache
def _shared(lanes: int) -> Machine:
    """The code that serves every model: all methods in one lane, or what attends to several."""
    module = Module(lanes)
    emit_programs(module, bounds=lanes == 1)
    emit_life(module)
    if lanes > 1:
        direct.emit_attend(module)
        return Machine(module)
    emit_exact(module)
    emit_leap(module)
    with module.function("advance") as code, code.loop() as keep_on:
        keep_on(code.job[rows.BUDGET] > 0)
        leaps = (code.job[rows.LEAPING] > 0) & (code[rows.EXACT_LEFT] <= 0)
        code.job[rows.BUDGET] = code.job[rows.BUDGET] - 1
        with code.when(leaps):
            code.call("leap_step")
        with code.when(~leaps):
            code[rows.EXACT_LEFT] = code[rows.EXACT_LEFT] - 1
            code.call("exact_step")
        with code.when((rows.now(code) >= code[rows.END]) | code[rows.STATUS].differs(Status.FINE)):
            code.call("next_run")
    return Machine(module)


@lru_cache(maxsize=32)
def _compiled(assembly: str) -> Machine:
    module = Module(1)
    module.parts["all"] = assembly
    return Machine(module)


@dataclass(frozen=True)
class Runs:
    """`states[run, time, name of Tape.state]`, and `observed[run, expression, observer's row]`."""

    states: NDArray[np.float64]
    observed: NDArray[np.float64]
    # Whether an event left a fraction of an individual.
    rounded: NDArray[np.bool_]


class Simulator:
    """Runs of one network to `times`. A run depends only on the seed and its own number."""

    def __init__(self, network: Network, times: Sequence[float], leap: bool) -> None:
        self.network, self.times = network, np.array([*times, math.inf])
        self.lanes = best_lanes() if not leap and direct.suits(network) else 1
        shared = own = _shared(self.lanes)
        self._fields = {
            **network.fields,
            rows.LEAPING: leap,
            rows.TIME_COUNT: len(times),
            rows.TIMES: self.times.ctypes.data,
        }
        if self.lanes > 1:
            own = _compiled(str(direct.direct_module(network, self.lanes)))
            self._fields[rows.ATTEND] = shared.addresses["attend"]
        self._next_run, self._advance = shared["next_run"], own["advance"]

    def run(
        self, seed: int, first: int, count: int, threads: int, advance: Advance | None = None
    ) -> Runs:
        network = self.network
        states = np.empty((count, len(self.times) - 1, len(network.tape.state)))
        reports = np.empty((count, len(network.observed) * len(rows.OBSERVER_ROWS) + 1))
        seeds = first_states(seed, first, count)
        arrays = {rows.VALUES: states, rows.REPORTS: reports, rows.SEEDS: seeds}
        fields = self._fields | {field: x.ctypes.data for field, x in arrays.items()}
        parts = min(threads, math.ceil(count / self.lanes))
        spans = list(pairwise(count * i // parts for i in range(parts + 1)))
        stop = threading.Event()
        with ThreadPoolExecutor(parts) as pool:
            try:
                for done in [pool.submit(self._work, fields, x, stop, advance) for x in spans]:
                    done.result()
            finally:
                stop.set()
        observed = reports[:, :-1].reshape(count, len(network.observed), len(rows.OBSERVER_ROWS))
        return Runs(states, observed, reports[:, -1] > 0)

    def _workspace(self) -> NDArray[np.float64]:
        size = self.network.height * self.lanes
        # Aligned to a cache line, with a spare one after it that no other thread will write to.
        room = np.zeros(size + 16)
        work = room[-room.ctypes.data % 64 // 8 :][:size].reshape(-1, self.lanes)
        for slot, value in self.network.tape.constants.items():
            work[slot_row(slot) : slot_row(slot) + rows.HIGH + 1] = value
        work[rows.RUN], work[rows.END] = -1, self.times[-2]
        work[rows.NEGLIGIBLE] = -_NEGLIGIBLE_JUMPS / self.times[-2]
        return work

    def _work(
        self,
        fields: dict[int, int],
        span: tuple[int, int],
        stop: threading.Event,
        advance: Advance | None,
    ) -> None:
        work, job = self._workspace(), np.zeros(len(rows.FIELDS), np.int64)
        job[list(fields)] = list(fields.values())
        job[rows.NEXT_RUN], job[rows.LAST_RUN] = span
        for lane in range(self.lanes):
            self._next_run(work.ctypes.data + 8 * lane, job.ctypes.data, 0)
        told = span[0]
        while job[rows.BUSY] and not work[rows.STATUS].any() and not stop.is_set():
            job[rows.BUDGET] = max(_BUDGET // (10 + len(self.network.everything)), _LEAST_STEPS)
            self._advance(work.ctypes.data, job.ctypes.data, 0)
            done = int(job[rows.NEXT_RUN] - job[rows.BUSY])
            if advance:
                advance(done - told)
            told = done
        for lane in work.T[work[rows.STATUS] != Status.FINE]:
            tape = self.network.tape
            state = {name: float(lane[slot_row(i)]) for i, name in enumerate(tape.state)}
            time, least = lane[slot_row(tape.time)], lane[rows.NEGLIGIBLE]
            raise fault(self.network, int(lane[rows.STATUS]), time, state, least)

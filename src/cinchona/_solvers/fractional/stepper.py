"""One run's workspace, and the steps and jumps that can be taken in it."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cinchona._engine.kernel import Floats, address
from cinchona._model.orders import IntegralForm
from cinchona._solvers.fractional import kernel as k
from cinchona._solvers.fractional import weights as w
from cinchona._solvers.fractional.weights import BLOCKS, SPACING, STAGES

_PLAIN_TURNS, _NEWTON_TURNS, _JACOBIANS = 40, 10, 3
# Plain iteration is tried again once steps are this much shorter than when it failed.
_RETRY = 0.7
_ROUNDING = 2e-14
_LEAST_SHARE = 1e-12
_LAST_REMEMBERED = math.log(w.FORGOTTEN) / SPACING
_IDENTITY = np.eye(STAGES)


class Stepper:
    """`x[compartment, node]` is the step that was last tried, and `state` where it began."""

    def __init__(self, kernel: k.Kernel, state: Floats) -> None:
        self.kernel, n = kernel, kernel.size
        self.work = np.zeros((kernel.rows, STAGES))
        self.cells: Any = self.work.reshape(-1).data
        self.job = (ctypes.c_int64 * (k.TURNS + 1))()
        at = address(self.work)
        self.call = {name: partial(f, at, self.job) for name, f in kernel.functions.items()}
        self.x, self.start = self.rows(kernel.x), self.rows(kernel.start)
        self.state, self.largest = self.start[:, 0], self.rows(kernel.largest)
        self.guards = self.work[kernel.rates + n : kernel.rates + len(kernel.roots)]
        self.start[:] = self.rows(kernel.initial)[:] = state[:, None]
        self.largest[:] = np.abs(self.start)
        # The rates after a jump, until a step has been taken from there.
        self._jumped: Floats | None = None

    def rows(self, first: int, each: int = 1) -> Floats:
        return self.work[first : first + each * self.kernel.size]

    def give(self, values: Mapping[str, float]) -> None:
        first, names = self.kernel.given, self.kernel.inputs
        self.work[first : first + len(names)] = np.array([values[x] for x in names])[:, None]

    def rates(self, time: float, state: Floats) -> Floats:
        self.work[self.kernel.time], self.x[:] = time, state[:, None]
        self.call["rates"](0)
        return self.rows(self.kernel.rates)[:, 0].copy()

    def prepare(self, form: IntegralForm, span: float, tolerance: float, shift: float) -> None:
        """Lay out the modes for a run of this `span`, moved by `shift` times their spacing."""
        kernel, self.form = self.kernel, form
        slowest = w.SLOWEST / span * math.exp(-shift * SPACING)
        self._log_slowest = math.log(slowest) / SPACING
        self.work[kernel.nodes], self.work[kernel.top : kernel.top + 2] = w.NODES, k.TAIL_WEIGHTS
        decay_rates = slowest * w.LADDER.reshape(BLOCKS, STAGES)
        self.work[kernel.decay_rates : kernel.decay_rates + BLOCKS] = decay_rates
        orders, weight = form.order.tolist(), form.weight[:, None]
        modes = np.array([w.mode_weights(x) for x in orders])
        modes *= weight * slowest ** (1 - form.order[:, None])
        local = np.array([w.local_integral(x) for x in orders]) * weight[..., None]
        self.rows(kernel.weights, BLOCKS)[:] = modes.reshape(-1, STAGES)
        self.rows(kernel.unit, STAGES)[:] = local.reshape(-1, STAGES)
        self.rows(kernel.instant, STAGES)[:] = _diagonals(form.instant)
        self.rows(kernel.order)[:] = form.order[:, None]
        self.job[k.TABLE] = address(w.mode_table())
        self.cells[k.ACCURACY] = self._accuracy = max(0.1 * tolerance, _ROUNDING * kernel.size)
        # The blocks that are up to date, those that the step on trial uses, and the shortest
        # step at which plain iteration has lately failed.
        self._current, self._blocks, self._stiff_from = BLOCKS, 0, math.inf

    def restart(self) -> None:
        """Begin a stretch between breaks.

        An error made in a step of length h has faded to (h/D)^(1 − α) of itself a time D later.
        A compartment that starts empty will by then have grown by (D/h)^α as well.
        """
        empty = self.largest == 0
        self.rows(self.kernel.fading)[:] = np.where(empty, 1, 1 - self.form.order[:, None])

    def attempt(self, time: float, step: float, nearness: float) -> float:
        """Try a step. Return its error, or infinity if its equations could not be solved."""
        cells, job = self.cells, self.job
        place = self._log_slowest + math.log(step) / SPACING
        entry = round(place)
        self._blocks = blocks = min(int(_LAST_REMEMBERED - place) // STAGES + 1, BLOCKS)
        if blocks > self._current:
            # These modes are so fast that they hold nothing from before the last step.
            job[k.FIRST_BLOCK], self._current = self._current, blocks
            self.call["absorb"](blocks)
        job[k.ENTRY], cells[k.OFFSET] = entry - w.FIRST_ENTRY, place - entry
        cells[k.BEGIN], cells[k.STEP], cells[k.NEARNESS] = time, step, nearness
        self.call["begin"](blocks)
        if step > _RETRY * self._stiff_from or not self._iterate(0, _PLAIN_TURNS):
            self._stiff_from = min(step, self._stiff_from)
            if not self._newton():
                return math.inf
        self.call["estimate"](0)
        return cells[k.ERROR]

    def accept(self) -> None:
        self.call["accept"](self._blocks)
        self._current, self._jumped = self._blocks, None
        self._stiff_from *= 1.1

    def _iterate(self, newton: int, turns: int) -> bool:
        self.job[k.TURNS] = turns
        self.call["correct"](newton)
        return self.cells[k.CHANGE] <= self._accuracy

    def _newton(self) -> bool:
        kernel, n = self.kernel, self.kernel.size
        self.x[:], self.rows(kernel.f)[:] = self.start, 0
        local = self.rows(kernel.local, STAGES).reshape(n, STAGES, STAGES).transpose(2, 0, 1)
        size = self.largest[:, 0]
        size = np.where(size > 0, size, size[size > 0].min(initial=1.0))
        ratios = (size / size[:, None])[..., None]
        for _ in range(_JACOBIANS):
            self.call["differences"](0)
            slopes = self.rows(kernel.jacobian, n).reshape(n, n, STAGES) * ratios
            matrix = (-slopes.transpose(0, 2, 1)[..., None] * local).reshape(n * STAGES, -1)
            matrix.flat[:: n * STAGES + 1] += 1
            try:
                inverse = np.linalg.inv(matrix).reshape(n, STAGES, n, STAGES)
            except np.linalg.LinAlgError:
                return False
            columns = inverse.transpose(0, 2, 3, 1) / ratios[..., None]
            self.rows(kernel.inverse, n * STAGES)[:] = columns.reshape(-1, STAGES)
            if self._iterate(1, _NEWTON_TURNS):
                return True
            if not self.cells[k.CHANGE] < math.inf:
                break
        return False

    def jump(self, time: float) -> bool:
        """Solve x = memory + instant f(x) anew, after the rates have changed.

        Of several roots, it follows the one that leaves the present state as the term is turned
        on. If that root ends or runs off on the way, there is no solution, and it returns False.
        """
        kernel, instant = self.kernel, self.form.instant[:, None]
        before = self.start.copy()
        rate = self.rows(kernel.last_f)[:, -1:] if self._jumped is None else self._jumped
        pull = -instant * rate
        self.work[kernel.time], done, share = time, 0.0, 1.0
        while done < 1 and share > _LEAST_SHARE:
            reach = min(done + share, 1.0)
            self.rows(kernel.past)[:] = before + reach * pull
            self.rows(kernel.local, STAGES)[:] = _diagonals(reach * self.form.instant)
            self.x[:], self.rows(kernel.f)[:] = self.start, 0
            solved = self._iterate(0, _PLAIN_TURNS)
            if solved or (self._newton() and self._is_near(share)):
                self.start[:], done, share = self.x, reach, 2 * share
                np.maximum(self.largest, np.abs(self.x), out=self.largest)
            else:
                share /= 4
        self._jumped = self.rows(kernel.f)[:, :1].copy()
        return done == 1

    def _is_near(self, share: float) -> bool:
        """Whether Newton's method has stayed on its branch, and not leapt across a pole."""
        moved = np.abs(self.x - self.start)
        near = np.where(self.largest > 0, moved <= self.largest / 2, (moved == 0) | (share < 1e-6))
        return bool(near.all())


def _diagonals(values: Floats) -> Floats:
    return (values[:, None, None] * _IDENTITY).reshape(-1, STAGES)

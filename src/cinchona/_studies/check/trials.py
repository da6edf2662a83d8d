"""Many guesses at what was typed, run and fitted to the table all at once."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cinchona._model.text import to_text
from cinchona._solvers.accuracy import Array
from cinchona._solvers.ensemble import run_ensemble
from cinchona._studies.check.judge import Mask, TableErrors
from cinchona._studies.check.slips import SlipModel
from cinchona._studies.levenberg_marquardt import Quadratic, minimise
from cinchona._studies.runs.job import evaluate_runs

MOST_SECONDS = 60
_CHUNK_CELLS = 1_000_000
_TOLERANCE = 1e-11
_DIFFERENCE_STEP = 1e-6
# No step takes a value through 0.
_LEAST_STEP = -0.9
# What a table may be off by, beyond its rounding, and still count as right in a fit.
_RELATIVE_NOISE = 1e-9
# A misfit beyond this is a failed run.
_FAILED_RUN = 1e30


@dataclass(frozen=True, eq=False)
class Guesses:
    """Each guess makes as many slips: `slips[guess, i]`, with `values` NaN where one has none."""

    slips: NDArray[np.intp]
    values: Array

    def __len__(self) -> int:
        return len(self.slips)

    def __getitem__(self, chosen: NDArray[np.intp] | slice | list[int]) -> Guesses:
        return Guesses(self.slips[chosen], self.values[chosen])

    @staticmethod
    def joined(parts: Sequence[Guesses]) -> Guesses:
        slips, values = zip(*((part.slips, part.values) for part in parts), strict=True)
        return Guesses(np.concatenate(slips), np.concatenate(values))


class Trials:
    """Runs guesses against the table of `stated`, in which the model is as the user gave it.

    Any run after `MOST_SECONDS` of computing raises `TimeoutError`.
    """

    def __init__(self, variants: SlipModel, stated: TableErrors) -> None:
        self.variants, self.stated, self.printed = variants, stated, stated.printed
        self._deadline = time.process_time() + MOST_SECONDS
        self._names = list(variants.selectors)
        self._settings = np.array([*variants.selectors.values(), 0.0])
        position = {name: i for i, name in enumerate(self._names)}
        # Each slip's selectors, padded with a spare one that nothing reads.
        widest = max(len(slip.selectors) for slip in variants.slips)
        self._selectors = np.full((len(variants.slips), widest), len(self._names))
        self._slip_settings = np.zeros(self._selectors.shape)
        for i, slip in enumerate(variants.slips):
            names, values = zip(*slip.selectors, strict=True)
            self._selectors[i, : len(names)] = [position[name] for name in names]
            self._slip_settings[i, : len(names)] = values
        self._times, self._rows = np.unique(self.printed.t, return_inverse=True)
        shown = [to_text(quantity) for quantity in self.printed.quantities]
        states = variants.model.compartments
        self._columns = [*map(states.index, shown)] if set(shown) <= set(states) else None
        self._filled = ~np.isnan(self.printed.values)
        own = np.nan_to_num(np.abs(self.printed.values))
        floor = _RELATIVE_NOISE * np.maximum(own, np.median(own, axis=0) / 100)
        self.noise = np.where(self._filled, self.printed.rounding + floor, np.inf)
        self._steps = self._step_limit()

    @property
    def stiff(self) -> bool:
        return self._steps is None

    def _step_limit(self) -> int | None:
        """The steps to allow a run. Wild guesses are stiff or blow up, and would take all the time.

        None if the model itself is stiff, so that every run needs the slow solver.
        """
        for steps in (25, 100, 400, 1600, 6400, 25_600):
            runs = run_ensemble(self.variants.model, {}, self._times, _TOLERANCE, max_steps=steps)
            if runs.ok[0]:
                return 4 * steps
        return None

    def values(self, guesses: Guesses) -> Array:
        """What each guess would have printed: [guess, row, column]."""
        size = min(_CHUNK_CELLS // len(self._settings), _CHUNK_CELLS // (self._steps or 500_000))
        parts = [self._run(guesses[i : i + size]) for i in range(0, len(guesses), size)]
        return np.concatenate(parts) if parts else np.empty((0, *self.noise.shape))

    def _run(self, guesses: Guesses) -> Array:
        count, model = len(guesses), self.variants.model
        if time.process_time() > self._deadline:
            raise TimeoutError
        settings = np.repeat(self._settings[:, None], count, axis=1)
        for slips, values in zip(guesses.slips.T, guesses.values.T, strict=True):
            chosen = self._slip_settings[slips]
            chosen = np.where(np.isnan(chosen), values[:, None], chosen)
            settings[self._selectors[slips], np.arange(count)[:, None]] = chosen
        given = dict(zip(self._names, settings, strict=False))
        runs = run_ensemble(model, given, self._times, tolerance=_TOLERANCE, max_steps=self._steps)
        if self._columns is not None:
            return runs.values[:, self._rows[:, None], self._columns]
        columns = evaluate_runs(model, self.printed.quantities, given, self._times, runs)
        return np.stack(columns, 2)[:, self._rows]

    def residuals(self, guesses: Guesses) -> Array:
        """In units of each cell's noise, and 0 for an empty cell."""
        with np.errstate(all="ignore"):
            found = (self.values(guesses) - self.printed.values) / self.noise
        found[~(np.abs(found) < _FAILED_RUN)] = _FAILED_RUN
        return found * self._filled

    def variances(self, residuals: Array) -> Array:
        """The variance to allow each cell: its noise, its own residual and its column's.

        The column's is a geometric mean, which one misprint hardly moves. So the loss, the sum of
        their logarithms, favours a guess that gets whole columns right while others are far off.
        """
        own = 1 + residuals**2
        typical = np.log(own).sum(axis=1, keepdims=True) / self._filled.sum(axis=0)
        return own + np.exp(typical)

    def loss(self, residuals: Array) -> Array:
        return np.log(self.variances(residuals)).mean(axis=(1, 2))

    def slopes(self, guesses: Guesses, residuals: Array, free: Mask) -> Array:
        """The derivative of each residual by each free value's logarithm: [guess, cell, slip]."""
        which, column = np.nonzero(free)
        nudged = guesses[which]
        nudged.values[np.arange(len(which)), column] *= 1 + _DIFFERENCE_STEP
        slopes = np.zeros((len(guesses), self.noise.size, free.shape[1]))
        change = self.residuals(nudged) - residuals[which]
        slopes[which, :, column] = change.reshape(len(which), self.noise.size) / _DIFFERENCE_STEP
        return slopes

    def fitted(
        self, guesses: Guesses, rounds: int, free: Mask | None = None
    ) -> tuple[Guesses, Array]:
        """The guesses with their `free` values fitted to the table, and the loss of each."""
        free = np.abs(guesses.values) > 0 if free is None else free
        residuals = self.residuals(guesses)
        values, losses = guesses.values.copy(), self.loss(residuals)
        rows = np.flatnonzero(free.any(axis=1) & (losses < np.log(_FAILED_RUN)))
        problem = _Problem(self, guesses.slips[rows], free[rows], residuals[rows])
        values[rows], losses[rows] = minimise(problem, values[rows], 1e-4, rounds)
        return Guesses(guesses.slips, values), losses


@dataclass(frozen=True)
class _Problem:
    """The loss as reweighted least squares. `residuals` are those of each guess's best values."""

    trials: Trials
    slips: NDArray[np.intp]
    free: Mask
    residuals: Array
    # There are thousands of guesses, so each tries only one step in a round.
    attempts = np.array([(0.1, 1.0)])

    def cost(self, points: Array, rows: np.ndarray) -> Array:
        residuals = self.trials.residuals(Guesses(self.slips[rows], points))
        losses = self.trials.loss(residuals)
        better = losses < self.trials.loss(self.residuals[rows])
        self.residuals[rows[better]] = residuals[better]
        return losses

    def quadratic(self, points: Array, rows: np.ndarray) -> Quadratic:
        trials, residuals = self.trials, self.residuals[rows]
        slopes = trials.slopes(Guesses(self.slips[rows], points), residuals, self.free[rows])
        weights = 2 / trials.noise.size / trials.variances(residuals).reshape(len(rows), 1, -1)
        weighted = np.swapaxes(slopes, 1, 2) * weights
        gradient = (weighted @ residuals.reshape(len(rows), -1, 1))[:, :, 0]
        return Quadratic(trials.loss(residuals), gradient, weighted @ slopes)

    def step_limits(self, points: Array) -> tuple[Array, Array]:
        return np.full(points.shape, _LEAST_STEP), np.full(points.shape, np.inf)

    def moved(self, points: Array, steps: Array) -> Array:
        """A step is a share of the value, which suits a table that is nearly linear in it."""
        return points * (1 + np.maximum(steps, _LEAST_STEP))

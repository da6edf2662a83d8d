"""Totals that count what is still on its way through a delay.

If `S' = -f + gamma*I(t - tau)` and `I' = f - gamma*I`, then S + I seems conserved at rest. What is
really conserved is S + I + gamma*(the integral of I over the last tau). So the equilibria form a
family, and the history picks one of them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cinchona._analysis.delays.lagged import Lagged
from cinchona._analysis.structure.program import Array, Inputs
from cinchona._model.expression import Name, initial, names_in

_PANELS = 400
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Memory:
    """All arrays run over every compartment of the model."""

    def __init__(self, lagged: Lagged) -> None:
        self.lagged, self.system = lagged, lagged.system
        names, totals = lagged.names, self.system.totals
        rows = [[float(total.get(x, 0)) for x in names] for total in totals]
        self.weights = np.array(rows).reshape(len(totals), len(names))
        start = np.abs([*lagged.model.initial_values.values()])
        shape = (4, len(lagged.lags), len(names))
        shares = np.random.default_rng(0).uniform(0.2, 0.6, shape)
        self._trials = shares * np.where(start > 0, start, start.max(initial=0) or 1)
        self._reference = self._trials[0, 0]

    def _parts(self, states: Array, inputs: Inputs) -> Array:
        """What each lag adds to the rates [..., lag, compartment], when it alone has its state."""
        alone = np.eye(len(self.lagged.lags), dtype=bool)[:, :, None]
        mixed = np.where(alone, states[..., None, :, :], self._reference)
        base = np.broadcast_to(self._reference, alone.shape[1:2] + self._reference.shape)
        return self.lagged.rates_at(mixed, inputs) - self.lagged.rates_at(base, inputs)

    def _vanishes(self, rates: Array, weights: Array) -> Array:
        inputs = self.system.constants
        sizes = np.abs(self._parts(self._trials, inputs)).sum(-2) @ np.abs(weights).T
        return (np.abs(rates @ weights.T) <= 1e-10 * sizes).all(0)

    def remembering(self, weights: Array) -> Array:
        """Which of these totals, conserved at rest, are changed by the delays."""
        return ~self._vanishes(self.lagged.rates_at(self._trials, self.system.constants), weights)

    @cached_property
    def matters(self) -> bool:
        return bool(self.remembering(self.weights).any())

    @cached_property
    def is_known(self) -> bool:
        """Whether each delay adds its own part to the totals, so that these can be counted."""
        inputs = self.system.constants
        apart = self._parts(self._trials, inputs).sum(-2)
        return bool(
            self._vanishes(self.lagged.rates_at(self._trials, inputs) - apart, self.weights).all()
        )

    def held(self, x: Array, inputs: Inputs) -> Array:
        """What is on its way to each compartment at a steady state, up to a constant."""
        steady = np.repeat(x[..., None, :], len(self.lagged.lags), -2)
        return self.lagged.lengths(inputs) @ self._parts(steady, inputs)

    def held_at_start(self, inputs: Inputs) -> Array:
        """The same for the history."""
        model, lengths = self.lagged.model, self.lagged.lengths(inputs)
        roots = [model.history.get(name, Name(initial(name))) for name in model.compartments]
        panels = 1 if model.varying.isdisjoint(names_in(*roots)) else _PANELS
        places = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
        times = -places[:, None] * lengths
        found = model.evaluate(roots, inputs, {"t": times})
        past = np.stack([x + np.zeros(times.shape) for x in found], -1)
        past[:, lengths == 0] = self._reference
        mean = np.tensordot(np.tile(_WEIGHTS, panels) / (2 * panels), self._parts(past, inputs), 1)
        return lengths @ mean

    def held_slopes(self, x: Array, inputs: Inputs) -> Array:
        """The Jacobian of `held`."""
        matrices = self.lagged.matrices(x, inputs, range(len(x)))
        return np.tensordot(self.lagged.lengths(inputs), matrices, 1)

    @np.errstate(all="ignore")
    def picked(self, x: Array, inputs: Inputs) -> Array | None:
        """The member of the family of `x` that the history picks. None if none is found.

        Newton's method follows it, from the totals as they are at rest to those with the delays.
        """
        system, weights, count = self.system, self.weights, np.isnan(x)
        collects = np.isin(system.names, system.sinks)
        idle = ~system.field.jacobian(np.nan_to_num(x), inputs).any(-1)
        free = ((x != 0) | collects | idle) & ~count
        x, start = np.nan_to_num(x), np.array([inputs[initial(name)] for name in system.names])
        before, size = self.held_at_start(inputs), np.abs(x).max(initial=0) or 1.0
        shift = start - x
        for share in np.geomspace(1e-3, 1, 10):
            for _ in range(30):
                excess = x - start + (1 - share) * shift + share * (self.held(x, inputs) - before)
                residual = np.append(system.field(x, inputs)[~count], weights @ excess)
                growth = weights @ (np.eye(len(x)) + share * self.held_slopes(x, inputs))
                matrix = np.vstack([system.field.jacobian(x, inputs)[~count], growth])[:, free]
                rows = np.abs(matrix).max(1, initial=0)
                rows[rows < 1e-13 * rows.max(initial=0)] = np.inf
                if not np.isfinite(matrix).all() or not np.isfinite(residual).all():
                    return None
                step = np.linalg.lstsq(matrix / rows[:, None], residual / rows)[0]
                x[free] -= step
                if np.abs(step).max(initial=0) < 1e-13 * size:
                    break
        if not np.abs(residual / rows).max(initial=0) < 1e-9 * size:
            return None
        x[np.abs(x) < 1e-12 * size] = 0
        return None if (x[~collects] < 0).any() else np.where(count, np.nan, x)

"""What delays change in a bifurcation diagram: the stability, and the level of some totals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cinchona._analysis.delays.lagged import Lagged
from cinchona._analysis.delays.memory import Memory
from cinchona._analysis.delays.roots import rightmost, without_zeros
from cinchona._analysis.structure.program import Array, Inputs
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.errors import ModelError
from cinchona._model.model import Model

# So many roots of the characteristic equation are followed along a branch.
FOLLOWED = 6


class Delays:
    """`system` is that of `model` at rest. States are of its core."""

    def __init__(self, model: Model, system: AutonomousSystem) -> None:
        self.lagged, self.core = Lagged(model, system), system.core
        self.memory = Memory(self.lagged)
        if self.memory.matters and not self.memory.is_known:
            raise ModelError(
                "`bifurcation` does not take this model with delays: its equilibria form a family, "
                "and which one the history picks could not be worked out. Use `sweep`."
            )
        # Whether a root that could grow may have been missed anywhere.
        self.incomplete = False
        # Newton's method asks many times for the history at one value of the parameter.
        self._at_start = lru_cache(8)(lambda items: self.memory.held_at_start(dict(items)))

    def matrices(self, x: Array, inputs: Inputs) -> Array:
        return self.lagged.matrices(self.core.widened(x), inputs, self.core.columns)

    def leading(
        self, matrices: Array, inputs: Inputs, among: Sequence[int], count: int, zeros: int = 0
    ) -> Array:
        """The first `count` roots of some compartments. Missing ones lie far to the left."""
        roots = rightmost(
            matrices[:, among][:, :, among], self.lagged.lengths(inputs), count + zeros
        )
        if not np.isfinite(matrices).all():
            return np.full(count, np.nan, complex)
        values = without_zeros(roots.values, zeros)[:count]
        self.incomplete |= not (roots.complete or (values.real > 0).any())
        left = values.real.min(initial=0) - (roots.fastest_rate or 1)
        return np.append(values, np.full(count - len(values), left))

    def excess(self, x: Array, inputs: Inputs) -> Array:
        """How much more is on its way to each compartment than at the start."""
        held = self.memory.held(self.core.widened(x), inputs) - self._at_start((*inputs.items(),))
        return held[self.core.columns]

    def excess_slopes(self, x: Array, inputs: Inputs) -> Array:
        slopes = self.memory.held_slopes(self.core.widened(x), inputs)
        return slopes[np.ix_(self.core.columns, self.core.columns)]

    def with_collected(self, state: Array, inputs: Inputs) -> Array:
        """A state of the whole model, with what only collects made to fit the totals."""
        memory, sinks = self.memory, np.isin(self.lagged.names, self.core.system.sinks)
        x, start = np.nan_to_num(state), self.core.system.starts
        held = memory.held(x, inputs) - memory.held_at_start(inputs)
        excess = memory.weights @ (x + held - [inputs[name] for name in start])
        return state - np.linalg.lstsq(memory.weights * sinks, excess)[0]

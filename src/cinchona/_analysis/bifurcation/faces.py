"""The equations of equilibrium as one parameter moves, on one face of the non-negative states.

A face is the set of compartments that are not empty. On it a point is y = (log x, position), the
position being the parameter in units of the range. Logarithms keep every branch non-negative, make
the steps blind to the size of a compartment, and put the disease-free branch out of the endemic
one's reach, so that the two are never confused where they meet.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cached_property, lru_cache

import numpy as np

from cinchona._analysis.bifurcation.delayed import Delays
from cinchona._analysis.bifurcation.fractional import Order
from cinchona._analysis.delays.rest import at_rest
from cinchona._analysis.structure.graphs import strong_components
from cinchona._analysis.structure.program import Array, Inputs, Program
from cinchona._analysis.structure.system import AutonomousSystem, Subsystem, system_of
from cinchona._analysis.structure.totals import within
from cinchona._analysis.threshold.next_generation import next_generation_of
from cinchona._language.vary import Varied
from cinchona._model.delays import checked_lengths
from cinchona._model.expression import Name, initial, names_in
from cinchona._model.model import Model
from cinchona._model.orders import ordinary

# The length of the range, beside a length of 1 for a factor of e in a compartment.
SPAN = 10.0
# Shares of the range at which no rate is likely to vanish or to equal another by accident.
_ORDINARY = (0.6180339887, 0.4142135624)


class Family:
    """A model with one parameter free. Its structure is that at an ordinary value."""

    def __init__(self, model: Model, varied: Varied) -> None:
        self.order = Order(model, varied) if model.orders else None
        model = ordinary(model)
        self.written, self.varied, self.name = model, varied, varied.name
        # The model without its delays, which has the same equilibria.
        self.model = at_rest(model)
        for end in (varied.low, varied.high) if model.delays else ():
            checked_lengths(model.set({self.name: end}))
        low, high = (math.log(x) if varied.log else x for x in (varied.low, varied.high))
        self._unit = (high - low) / SPAN
        self.ends = (low / self._unit, high / self._unit)
        self.ordinary = [self.ends[0] + share * SPAN for share in _ORDINARY]
        self._systems: dict[float, AutonomousSystem] = {}
        self.system = self.system_at(self.ordinary[0])
        self.generation = next_generation_of(self.system)
        self.core = self.system.core
        self.moves_start = self.name in names_in(*self.system.starts.values())
        self.delays = None
        if model.delays:
            self.delays = Delays(model.set({self.name: self.value(self.ordinary[0])}), self.system)
        self.remembers = self.delays is not None and self.delays.memory.matters
        self._faces: dict[tuple[str, ...], Face] = {}
        # A Newton step asks several times for the values at one position.
        self.inputs = lru_cache(8)(self._inputs)

    def value(self, position: float) -> float:
        if position in self.ends:
            return (self.varied.low, self.varied.high)[self.ends.index(position)]
        return float(np.exp(position * self._unit) if self.varied.log else position * self._unit)

    def position(self, value: float) -> float:
        return (math.log(value) if self.varied.log else value) / self._unit

    def resolution(self, position: float) -> float:
        """The change of position that changes the parameter by its own size."""
        return 1 / self._unit if self.varied.log else abs(position)

    def system_at(self, position: float) -> AutonomousSystem:
        if position not in self._systems:
            moved = self.written.set({self.name: self.value(position)})
            self._systems[position] = system_of(at_rest(moved))
        return self._systems[position]

    def _inputs(self, position: float) -> Inputs:
        change = {self.name: self.value(position)}
        return self.system.inputs(change) if self.moves_start else self.system.constants | change

    def nearby(self, position: float) -> tuple[float, float]:
        """Two positions for a central difference."""
        step = 1e-6 * (self.resolution(position) or 1)
        return position - step, position + step

    def input_slopes(self, position: float) -> Inputs:
        own = {self.name: self._unit * (self.value(position) if self.varied.log else 1)}
        if not self.moves_start:
            return own
        left, right = self.nearby(position)
        before, after = self.inputs(left), self.inputs(right)
        return {k: (after[k] - before[k]) / (right - left) for k in self.system.starts} | own

    @cached_property
    def turnover(self) -> Program:
        """Each compartment's rates of gain and loss per head, which cancel in the Jacobian."""
        size, entries = len(self.core.names), self.core.turnover.derivatives.entries
        return Program([rate for (i, j), rate in entries.items() if i % size == j])

    def face(self, present: Collection[str]) -> Face:
        names = tuple(name for name in self.core.names if name in present)
        if names not in self._faces:
            self._faces[names] = Face(self, names)
        return self._faces[names]

    def closed(self, present: Collection[str]) -> frozenset[str]:
        """These compartments, and all of the core that fill once they are present."""
        return self.system.closure(present, self.system.sinks)


class _Totals:
    """The conserved totals of `parent`, with their levels, as they read on a face."""

    def __init__(self, face: Face, parent: Subsystem, start: Program) -> None:
        self._family, self._parent, self._start = face.family, parent, start
        self._columns = [parent.names.index(name) for name in face.names]
        weights, self.pivots = face.dynamics.weigh(within(parent.totals, face.names))
        # Each total on the face is a mixture of the parent's.
        self._mixture = np.linalg.lstsq(parent.weights[:, self._columns].T, weights.T)[0].T
        self._weights_move = any(len(total) > 1 for total in parent.totals) and (
            self._family.system_at(self._family.ordinary[1]).restricted(parent.names).totals
            != parent.totals
        )
        moves_start = self._family.moves_start or self._family.name in start.names
        self._delays = self._family.delays if self._family.remembers and self.pivots else None
        self._places = [self._family.core.names.index(name) for name in parent.names]
        self._face = face.columns
        moves = self._weights_move or moves_start or self._family.remembers
        self.move = bool(self.pivots) and moves
        self._recent = lru_cache(8)(self._computed)

    def _parent_weights(self, inputs: Inputs) -> Array:
        """Where the parameter is itself a weight, as in `m*x + y`, they are found afresh."""
        parent, weights = self._parent, self._parent.weights.copy()
        if self._weights_move:
            size = len(parent.names)
            states = np.random.default_rng(0).uniform(0.5, 1.5, (3 * size, size))
            rates = parent.field(states, inputs)
            for row, pivot in zip(weights, parent.pivots, strict=True):
                rest = [i for i in np.flatnonzero(row) if i != pivot]
                finite = np.isfinite(rates).all()
                row[rest] = (
                    np.linalg.lstsq(rates[:, rest], -rates[:, pivot])[0] if finite else np.nan
                )
        return weights

    def _computed(self, position: float) -> tuple[Array, Array]:
        inputs = self._family.inputs(position)
        mixed = self._mixture @ self._parent_weights(inputs)
        mixed[np.abs(mixed) < 1e-14 * np.abs(mixed).max(initial=0)] = 0
        return mixed[:, self._columns], mixed @ self._start(inputs)

    def at(self, position: float) -> tuple[Array, Array]:
        """The weights [total, compartment] and the levels."""
        return self._recent(position if self.move else self._family.ordinary[0])

    def excess(self, x: Array, position: float) -> Array:
        weights, levels = self.at(position)
        if self._delays is None:
            return weights @ x - levels
        on_the_way = self._delays.excess(self._widened(x), self._family.inputs(position))
        return weights @ x - levels + self._over_parent(position) @ on_the_way[self._places]

    def slopes(self, x: Array, position: float) -> Array:
        """The Jacobian of `excess`."""
        weights = self.at(position)[0]
        if self._delays is None:
            return weights
        slopes = self._delays.excess_slopes(self._widened(x), self._family.inputs(position))
        return weights + self._over_parent(position) @ slopes[np.ix_(self._places, self._face)]

    def _over_parent(self, position: float) -> Array:
        return self._mixture @ self._parent_weights(self._family.inputs(position))

    def _widened(self, x: Array) -> Array:
        full = np.zeros(len(self._family.core.names))
        full[self._face] = x
        return full


class Face:
    """The states in which just the compartments `names` are positive."""

    def __init__(self, family: Family, names: tuple[str, ...]) -> None:
        self.family, self.names = family, names
        self.dynamics = family.system.restricted(names)
        self.columns = [family.core.names.index(name) for name in names]
        self._empty = dict.fromkeys(family.core.names, 0.0)
        free = family.generation.disease_free
        self.is_disease_free = set(family.generation.infection.infected).isdisjoint(names)
        if self.is_disease_free and free.present.issuperset(names):
            self.totals = _Totals(self, free.dynamics, free.start)
        else:
            start = Program([Name(initial(name)) for name in family.core.names])
            self.totals = _Totals(self, family.core, start)

    def state(self, y: Array) -> Array:
        """A point as a state of the core."""
        x = np.zeros(len(self.family.core.names))
        x[self.columns] = np.exp(y[:-1])
        return x

    def point(self, state: Array, position: float) -> Array:
        return np.append(np.log(state[self.columns]), position)

    def values(self, y: Array) -> Inputs:
        """The value of every name at a point."""
        present = zip(self.names, np.exp(y[:-1]).tolist(), strict=True)
        return {**self.family.inputs(y[-1]), **self._empty, **dict(present)}

    def residual(self, y: Array) -> Array:
        rates = self.dynamics.field.program(self.values(y))
        if self.totals.pivots:
            rates[self.totals.pivots] = self.totals.excess(np.exp(y[:-1]), y[-1])
        return rates

    def slopes(self, y: Array) -> Array:
        """The Jacobian of `residual`, which has one more column than it has rows."""
        x, position, field, values = np.exp(y[:-1]), y[-1], self.dynamics.field, self.values(y)
        by_state = field.derivatives(values)
        by_position = field.program.slope(values, self.family.input_slopes(position))
        by_state[self.totals.pivots] = self.totals.slopes(x, position)
        by_position[self.totals.pivots] = 0
        if self.totals.move:
            left, right = self.family.nearby(position)
            change = self.totals.excess(x, right) - self.totals.excess(x, left)
            by_position[self.totals.pivots] = change / (right - left)
        return np.column_stack([by_state * x, by_position])

    def jacobian(self, y: Array) -> Array:
        """That of the whole core, which also tells whether the empty compartments would grow."""
        return self.family.core.field.derivatives(self.values(y))

    def inside(self, jacobian: Array, position: float) -> Array:
        """The part of `jacobian` within the face and at fixed totals."""
        pivots, weights = self.totals.pivots, self.totals.at(position)[0]
        free = [i for i in range(len(self.names)) if i not in pivots]
        rows = jacobian[np.ix_(self.columns, self.columns)][free]
        return rows[:, free] - rows[:, pivots] @ np.linalg.solve(
            weights[:, pivots], weights[:, free]
        )

    @cached_property
    def invaders(self) -> list[list[int]]:
        """The groups of empty compartments that feed each other, so that each can grow as one."""
        sizes = np.random.default_rng(0).uniform(-1, 0, len(self.names))
        jacobian = self.jacobian(np.append(sizes, self.family.ordinary[0]))
        empty = [i for i in range(len(jacobian)) if i not in self.columns]
        feeds = [(j, i) for i in empty for j in empty if jacobian[i, j] != 0]
        groups = map(list, strong_components(empty, feeds))
        return [group for group in groups if jacobian[np.ix_(group, group)].any()]

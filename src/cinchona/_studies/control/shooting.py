"""The solution under given controls, and its exact derivatives by their values at the nodes.

Within a cell, derivatives are by its own variables: the state at its start, and the free controls
at the nodes on either side. All cells are differentiated at once, and then chained together.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs, take
from cinchona._studies.control.dynamics import Dynamics, Smooth
from cinchona._studies.control.mesh import NUDGE, Mesh
from cinchona._studies.control.runge_kutta import NODES, WEIGHTS


def spreads(values: Array) -> Array:
    """How much of its range each control uses. Its shape is judged against that."""
    return np.maximum(np.ptp(values, axis=0), 1e-4)


class Shooting:
    """A mesh with `steps` in each cell. Only the controls in `free` vary, each from 0 to 1."""

    def __init__(self, dynamics: Dynamics, free: Sequence[int], mesh: Mesh, steps: int) -> None:
        self.dynamics, self.free, self.mesh, self.steps = dynamics, list(free), mesh, steps
        self.size, cells = len(dynamics.states), mesh.cells
        self.range = (dynamics.upper - dynamics.lower)[self.free]
        along = (np.arange(steps)[:, None] + NODES).ravel() / steps
        # The share of the way from one node to the next, as [cell, stage].
        self.share = cells.low[:, None] + np.outer(cells.high - cells.low, along)
        nudge = np.minimum(NUDGE * mesh.nodes[-1], cells.length / 2)[:, None]
        inside = np.clip(np.outer(cells.length, along), nudge, cells.length[:, None] - nudge)
        self.forcing = dynamics.forcing(cells.start[:, None] + inside)

    def controls(self, values: Array) -> Array:
        """All the controls at the nodes, in the model's own units."""
        found = np.tile(self.dynamics.given, (len(values), 1))
        found[:, self.free] = self.dynamics.lower[self.free] + values * self.range
        return found

    @cached_property
    def inputs(self) -> Array:
        """The slopes of (states, all controls) at each stage, with the states' left at 0."""
        size, count = self.size, len(self.free)
        found = np.zeros((*self.share.shape, len(self.dynamics.unknowns), size + 2 * count))
        for i, (control, width) in enumerate(zip(self.free, self.range, strict=True)):
            found[..., size + control, size + i] = width * (1 - self.share)
            found[..., size + control, size + count + i] = width * self.share
        return found


@dataclass(frozen=True)
class Adjoint:
    """The slope of a weighted sum of outputs by the states, and its Hessian cell by cell."""

    # [cell, edge of a step, state]
    edges: Array
    # By the rates, as [cell, stage, state].
    stages: Array
    # The second derivatives of the rates, weighted by `stages`.
    curvature: Array
    hessians: Array


class Shot:
    """One solution. `outputs[cell, i]` is the i-th summary's expression at the end of a cell."""

    def __init__(self, shooting: Shooting, values: Array) -> None:
        self.shooting, self.values = shooting, values
        dynamics, self.cells = shooting.dynamics, shooting.mesh.cells
        nodes, left = shooting.controls(values), self.cells.left
        change = nodes[left + 1] - nodes[left]
        controls = nodes[left, None] + shooting.share[..., None] * change[:, None]
        inputs = np.dstack([controls, *shooting.forcing.values()])
        stages, self.ends = dynamics.integrator(
            dynamics.start, inputs, self.cells.length, self.cells.jump
        )
        self.at_stages = dynamics.at(stages, controls, shooting.forcing)
        last = take(shooting.forcing, np.s_[:, -1])
        self.at_ends = dynamics.at(self.ends, controls[:, -1], last)
        self.outputs = dynamics.outputs.values(self.at_ends)

    def _jumps(self) -> Iterator[tuple[Array, Smooth, Inputs]]:
        for index, jump in enumerate(self.shooting.dynamics.jumps):
            rows = np.flatnonzero(self.cells.jump == index)
            yield rows, jump, take(self.at_stages, np.s_[rows, 0])

    @cached_property
    def jacobians(self) -> Array:
        return self.shooting.dynamics.rates.jacobian(self.at_stages)

    @cached_property
    def output_jacobians(self) -> Array:
        return self.shooting.dynamics.outputs.jacobian(self.at_ends)

    @cached_property
    def _local(self) -> tuple[Array, Array]:
        """The slopes of (states, controls) by a cell's own variables, at its stages and its end."""
        size, stages = self.shooting.size, self.shooting.inputs.copy()
        h = (self.cells.length / self.shooting.steps)[:, None, None]
        state = np.tile(np.eye(size, stages.shape[-1]), (len(h), 1, 1))
        for first in range(0, stages.shape[1], 4):
            start, change = state, np.zeros(1)
            for k in range(4):
                stages[:, first + k, :size] = start + NODES[k] * change
                change = h * (self.jacobians[:, first + k] @ stages[:, first + k])
                state = state + WEIGHTS[k] * change
        ends = stages[:, -1].copy()
        ends[:, :size] = state
        for rows, jump, at in self._jumps():
            ends[rows, :size] = jump.jacobian(at) @ stages[rows, 0]
        return stages, ends

    @cached_property
    def _columns(self) -> list[tuple[int, int]]:
        """For each cell, where its own controls are among all the nodes' values."""
        count = len(self.shooting.free)
        return [(left * count, (left + 2) * count) for left in self.cells.left.tolist()]

    @cached_property
    def _chained(self) -> Array:
        """The slopes of the state at the start of each cell by all the nodes' values."""
        size, ends = self.shooting.size, self._local[1]
        found = np.zeros((len(ends) + 1, size, self.values.size))
        for cell, (first, stop) in enumerate(self._columns):
            found[cell + 1, :, :stop] = ends[cell, :size, :size] @ found[cell, :, :stop]
            found[cell + 1, :, first:stop] += ends[cell, :size, size:]
        return found

    def slopes(self, cells: Array, outputs: Array) -> Array:
        """The gradients of `outputs[cells, outputs]`, one a row."""
        size, count = self.shooting.size, len(self.shooting.free)
        local = self.output_jacobians[cells, outputs][:, None] @ self._local[1][cells]
        rows = (local[..., :size] @ self._chained[cells])[:, 0]
        columns = self.cells.left[cells, None] * count + np.arange(2 * count)
        rows[np.arange(len(cells))[:, None], columns] += local[:, 0, size:]
        return rows

    def adjoint(self, weights: Array) -> Adjoint:
        """That of the sum of `weights*outputs`."""
        dynamics, size, steps = self.shooting.dynamics, self.shooting.size, self.shooting.steps
        stages, ends = self._local
        after = (weights[:, None] @ self.output_jacobians)[:, 0, :size]
        across = np.ascontiguousarray(ends[:0:-1, :size, :size])
        for earlier, later, slopes in zip(after[-2::-1], after[:0:-1], across, strict=True):
            earlier += later.dot(slopes)
        h = (self.cells.length / steps)[:, None]
        edges = np.empty((len(h), steps + 1, size))
        by_rates = np.empty((len(h), 4 * steps, size))
        edges[:, steps] = after
        for step in reversed(range(steps)):
            edges[:, step], ahead = edges[:, step + 1], np.zeros(1)
            for k in reversed(range(4)):
                weight = by_rates[:, 4 * step + k] = h * (WEIGHTS[k] * edges[:, step + 1] + ahead)
                pull = (weight[:, None] @ self.jacobians[:, 4 * step + k, :, :size])[:, 0]
                edges[:, step] += pull
                ahead = NODES[k] * pull
        curvature = dynamics.rates.hessian(self.at_stages, by_rates)
        stacked = (len(h), -1, stages.shape[-1])
        hessians = stages.reshape(stacked).swapaxes(1, 2) @ (curvature @ stages).reshape(stacked)
        hessians += ends.swapaxes(1, 2) @ dynamics.outputs.hessian(self.at_ends, weights) @ ends
        for rows, jump, at in self._jumps():
            before = stages[rows, 0]
            hessians[rows] += before.swapaxes(1, 2) @ jump.hessian(at, after[rows]) @ before
        return Adjoint(edges, by_rates, curvature, hessians)

    def add_hessian(self, weights: Array, total: Array) -> None:
        """Add the Hessian of the sum of `weights*outputs` to the lower triangle of `total`."""
        size, hessians = self.shooting.size, self.adjoint(weights).hessians
        backward = self._local[1][:, :size].swapaxes(1, 2)
        later = np.zeros((size, self.values.size))
        for cell, (first, stop) in reversed(list(enumerate(self._columns))):
            rows = hessians[cell, :, :size] @ self._chained[cell, :, :stop]
            rows += backward[cell] @ later[:, :stop]
            rows[:, first:] += hessians[cell, :, size:]
            total[first:stop, :stop] += rows[size:]
            later = rows[:size]

"""The problem on one mesh as a nonlinear programme, scaled so that its numbers are near 1.

The unknowns are the controls at the nodes and then the *roofs*. A peak that should be low has a
corner wherever two times tie for it, so it is replaced by a roof that every time must stay under.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._model.expression import Expression, Name, names_in, number, substitute
from cinchona._studies.control.dynamics import Smooth
from cinchona._studies.control.shooting import Shooting, Shot

# A control with no curvature rings next to its jumps. This much cost on its changes calms that.
_DAMPING = 1e-5


def _places(shot: Shot) -> Array:
    """The cell at whose end each summary is taken."""
    is_peak = [s.kind == "peak" for s in shot.shooting.dynamics.problem.summaries]
    return np.where(is_peak, shot.outputs.argmax(axis=0), len(shot.outputs) - 1)


class Goal:
    """The objective and each constraint's excess, from the summaries and the roofs.

    A first `shot` shows which peaks should be low, and how large things are.
    """

    def __init__(self, shot: Shot) -> None:
        problem = shot.shooting.dynamics.problem
        names = [summary.name for summary in problem.summaries]
        every = np.arange(len(names))
        at = dict(zip(names, shot.outputs[_places(shot), every], strict=True))
        fixed = [name for name in names_in(*problem.formulas) if name not in at]
        values = map(float, problem.model.evaluate(map(Name, fixed)))
        constants = dict(zip(fixed, map(number, values), strict=True))
        plain = [substitute(formula, constants) for formula in problem.formulas]
        slopes = Smooth(plain, names).jacobian(at)
        peaks = [i for i in every if problem.summaries[i].kind == "peak"]
        formulas: list[Expression] = []
        for formula, row in zip(plain, slopes, strict=True):
            low = {names[i]: Name(f"#roof{i}") for i in peaks if row[i] >= 0}
            formulas.append(substitute(formula, low))
        self.roofed = np.array([i for i in peaks if f"#roof{i}" in names_in(*formulas)], int)
        self.names = [*names, *(f"#roof{i}" for i in self.roofed)]
        self.formulas = Smooth(formulas, self.names)
        self.heights = _nonzero(np.abs(shot.outputs[:, self.roofed]).max(axis=0))
        # How far each formula moves as the controls cross their ranges.
        reach = np.abs(slopes @ shot.slopes(_places(shot), every)).sum(axis=1)
        sizes = np.abs(slopes) @ np.abs(list(at.values()))
        self.scales = _nonzero(np.maximum(reach, sizes * [1e-6, *[1] * len(problem.constraints)]))


def _nonzero(sizes: Array) -> Array:
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)


class Programme:
    """`worth` is the size of the scaled objective, against which small amounts are judged."""

    def __init__(self, shooting: Shooting, goal: Goal, worth: float = 1.0) -> None:
        self.shooting, self.goal, self.worth = shooting, goal, worth
        mesh, roofs = shooting.mesh, len(goal.roofed)
        self.count = len(shooting.free)
        self.bounded = len(mesh.nodes) * self.count
        self.stated = len(goal.scales) - 1
        # The weights of the barriers, so that they tend to integrals as the mesh is refined.
        self.bound_weights = np.repeat(mesh.shares, self.count)
        lengths = mesh.cells.length / mesh.nodes[-1]
        checks = np.maximum(lengths, lengths[lengths > 0].min())
        self.row_weights = np.concatenate([np.ones(self.stated), np.repeat(checks, roofs)])
        is_linear = shooting.dynamics.is_linear[shooting.free]
        self.damping = _DAMPING * worth * np.outer(mesh.widths, is_linear).ravel()

    @property
    def damping_diagonal(self) -> Array:
        return np.pad(self.damping, (0, self.count)) + np.pad(self.damping, (self.count, 0))

    def start(self, values: Array, margin: float) -> Array:
        """The unknowns for these controls, with each roof a `margin` above its peak."""
        peaks = Shot(self.shooting, values).outputs[:, self.goal.roofed].max(axis=0)
        return np.concatenate([values.ravel(), peaks / self.goal.heights + margin])


class Point:
    """The programme at some `unknowns`. It is feasible where no entry of `rows` is positive."""

    def __init__(self, programme: Programme, unknowns: Array) -> None:
        self.programme, self.unknowns, goal = programme, unknowns, programme.goal
        values, roofs = np.split(unknowns, [programme.bounded])
        self.shot = Shot(programme.shooting, values.reshape(-1, programme.count))
        outputs, self._places = self.shot.outputs, _places(self.shot)
        self._every = np.arange(outputs.shape[1])
        found = (*outputs[self._places, self._every], *roofs * goal.heights)
        self._at = dict(zip(goal.names, found, strict=True))
        formulas = goal.formulas.values(self._at) / goal.scales
        self._changes = values[programme.count :] - values[: -programme.count]
        self.objective = float(formulas[0])
        self.cost = self.objective + float(programme.damping @ self._changes**2) / 2
        under = outputs[:, goal.roofed] / goal.heights - roofs
        self.rows = np.concatenate([formulas[1:], under.ravel()])

    @cached_property
    def _inner(self) -> Array:
        """The slopes of the summaries and the roofs by the unknowns."""
        goal, bounded, count = self.programme.goal, self.programme.bounded, len(self._every)
        found = np.zeros((len(goal.names), len(self.unknowns)))
        found[:count, :bounded] = self.shot.slopes(self._places, self._every)
        found[count:, bounded:] = np.diag(goal.heights)
        return found

    @cached_property
    def _outer(self) -> Array:
        goal = self.programme.goal
        return goal.formulas.jacobian(self._at) / goal.scales[:, None]

    def slopes(self) -> tuple[Array, Array]:
        """The gradient of `cost`, and the Jacobian of `rows`."""
        programme, goal, cells = self.programme, self.programme.goal, len(self.shot.outputs)
        formulas, pull = self._outer @ self._inner, programme.damping * self._changes
        formulas[0, programme.count : programme.bounded] += pull
        formulas[0, : len(pull)] -= pull
        where = np.repeat(np.arange(cells), len(goal.roofed)), np.tile(goal.roofed, cells)
        under = self.shot.slopes(*where) / np.tile(goal.heights, cells)[:, None]
        roofs = np.tile(-np.eye(len(goal.roofed)), (cells, 1))
        return formulas[0], np.vstack([formulas[1:], np.hstack([under, roofs])])

    def weights(self, priority: float, multipliers: Array) -> Array:
        """The slope of `priority*objective + multipliers @ rows` by each of the shot's outputs."""
        goal, (stated, under) = self.programme.goal, np.split(multipliers, [self.programme.stated])
        found = np.zeros_like(self.shot.outputs)
        found[self._places, self._every] = (np.append(priority, stated) @ self._outer)[self._every]
        found[:, goal.roofed] += under.reshape(len(found), -1) / goal.heights
        return found

    def hessian(self, priority: float, multipliers: Array) -> Array:
        """That of `priority*cost + multipliers @ rows`. Only its lower triangle is right."""
        programme, goal = self.programme, self.programme.goal
        outer = np.append(priority, multipliers[: programme.stated]) / goal.scales
        found = self._inner.T @ (goal.formulas.hessian(self._at, outer) @ self._inner)
        self.shot.add_hessian(self.weights(priority, multipliers), found)
        nodes, count = np.arange(programme.bounded), programme.count
        found[nodes, nodes] += priority * programme.damping_diagonal
        found[nodes[count:], nodes[:-count]] -= priority * programme.damping
        return found

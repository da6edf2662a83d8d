"""The search for the best controls: several starts on a coarse mesh, and then finer meshes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._analysis.structure.program import Array, take
from cinchona._model.errors import SolveError
from cinchona._studies.control.dynamics import Dynamics
from cinchona._studies.control.interior import Minimum, minimise
from cinchona._studies.control.mesh import FIRST_INTERVALS, Mesh
from cinchona._studies.control.programme import Goal, Programme
from cinchona._studies.control.shooting import Adjoint, Shooting, Shot, spreads

MOST_UNKNOWNS, MOST_NODES, MOST_STEPS = 2400, 1000, 2048
# In one array of derivatives.
_MOST_NUMBERS = 3e7
# As a share of the whole span.
NARROWEST = 1 / (64 * FIRST_INTERVALS)
_MOST_MESHES, _MANY_CONTROLS = 7, 8
# The errors allowed: of the steps while starting and at the end, and in a control's shape.
_ROUGH, _FINE, _SHAPE = 1e-4, 2e-8, 3e-4
CONVERGED = 1e-5
# A control counts as at a bound within this share of its spread.
AT_BOUND = 1e-3


@dataclass(frozen=True)
class Optimum:
    """A minimum on one mesh. `others` has the objectives at which other starts ended instead."""

    minimum: Minimum
    starts: int = 1
    others: tuple[float, ...] = ()

    @property
    def shot(self) -> Shot:
        return self.minimum.point.shot

    @property
    def scale(self) -> float:
        return float(self.minimum.point.programme.goal.scales[0])

    @property
    def objective(self) -> float:
        return self.minimum.point.objective * self.scale

    @property
    def size(self) -> float:
        """What errors in the objective are relative to: itself, unless it is nearly 0."""
        return max(abs(self.objective), 1e-6 * self.scale)

    @property
    def multipliers(self) -> Array:
        """How fast the objective falls as each constraint is eased."""
        scales = self.minimum.point.programme.goal.scales[1:]
        return self.minimum.multipliers[: len(scales)] * self.scale / scales

    @cached_property
    def weights(self) -> Array:
        return self.minimum.point.weights(1.0, self.minimum.multipliers) * self.scale

    @cached_property
    def adjoint(self) -> Adjoint:
        return self.shot.adjoint(self.weights)

    @cached_property
    def gains(self) -> Array:
        """How far the minimum principle is from holding, in each interval of the mesh.

        It is the relative fall in the Hamiltonian's integral if the controls bend halfway.
        """
        shot, shooting = self.shot, self.shot.shooting
        columns, left = shooting.size + np.array(shooting.free), shot.cells.left
        bend = (4 * shooting.share * (1 - shooting.share))[..., None] * shooting.range
        by_rates = (self.adjoint.stages[:, :, None] @ shot.jacobians[..., columns])[:, :, 0]
        direct = (self.weights[:, None] @ shot.output_jacobians[..., columns])[:, 0]
        slope, curvature = np.zeros((2, len(shot.values) - 1, len(columns)))
        np.add.at(slope, left, (by_rates * bend).sum(axis=1))
        np.add.at(curvature, left, (self.adjoint.curvature[..., columns, columns] * bend**2).sum(1))
        middle = (shot.values[1:] + shot.values[:-1]) / 2
        move = np.clip(-slope / np.maximum(curvature, 1e-100 * self.scale), -middle, 1 - middle)
        gain = -slope * move - curvature * move**2 / 2
        # Where a limit on a peak holds a control itself, it is not free to bend.
        held = np.zeros_like(slope)
        np.add.at(held, left, np.abs(direct) * shooting.range)
        gain[held > np.abs(slope) / 10] = 0
        return gain.sum(axis=1) / self.size


def _most_steps(dynamics: Dynamics, mesh: Mesh) -> int:
    numbers = 4 * len(mesh.cells.start) * (len(dynamics.unknowns) + len(dynamics.controls)) ** 2
    return int(np.clip(_MOST_NUMBERS // numbers, 2, MOST_STEPS))


@np.errstate(all="ignore")
def _steps_needed(shooting: Shooting, values: Array, tolerance: float) -> int | None:
    """The steps in a cell that give the states to `tolerance`, or as near as is allowed.

    None if they cannot be had even roughly.
    """
    dynamics, free, mesh, steps = shooting.dynamics, shooting.free, shooting.mesh, shooting.steps
    most = _most_steps(dynamics, mesh)
    while True:
        steps = min(steps, most)
        coarse, fine = (Shot(Shooting(dynamics, free, mesh, k), values) for k in (steps, 2 * steps))
        # No shorter step helps a rate that is undefined at the very start.
        first = take(fine.at_stages, np.s_[:1, 0])
        if fine.cells.length[0] > 0 and np.isnan(dynamics.rates.values(first)).any():
            return None
        sizes = np.abs(fine.ends).max(axis=0) + 1e-300
        error = np.nan_to_num(np.abs(coarse.ends - fine.ends) / sizes, nan=np.inf)
        # A fast compartment may lag for a moment after a jump, and no harm comes of it.
        worst = max(error.mean(axis=0).max(), error[-1].max())
        if worst <= tolerance or steps == most or (worst < _ROUGH / 10 and steps >= 64):
            return steps if worst < 10 * _ROUGH and np.isfinite(fine.outputs).all() else None
        steps = int(np.ceil(steps * np.clip(1.1 * (worst / tolerance) ** 0.25, 1.25, 2)))


def _starts(dynamics: Dynamics, free: Sequence[int], mesh: Mesh) -> Iterator[Array]:
    """Halfway, as in the file, nearly full and, unless the controls are many, early and late."""
    given = ((dynamics.given - dynamics.lower) / (dynamics.upper - dynamics.lower))[free]
    time = mesh.nodes[:, None] / mesh.nodes[-1]
    early = np.where(time < 1 / 3, 0.9, 0.05)
    shapes = (0.5, np.clip(given, 0.001, 0.999), 0.95, early, early[::-1])
    for shape in shapes if len(free) <= _MANY_CONTROLS else shapes[:3]:
        yield shape + np.zeros((len(time), len(free)))


def _rank(minimum: Minimum) -> tuple[bool, bool, float]:
    point = minimum.point
    value = point.objective if minimum.is_feasible else point.rows.max()
    return not minimum.is_feasible, not minimum.remaining < 1e-2, value


def _from_several_starts(dynamics: Dynamics, free: list[int], mesh: Mesh) -> list[Minimum]:
    shooting, starts = Shooting(dynamics, free, mesh, 1), []
    for values in _starts(dynamics, free, mesh):
        if steps := _steps_needed(shooting, values, _ROUGH):
            shooting = Shooting(dynamics, free, mesh, steps)
            starts.append(values)
    found: list[Minimum] = []
    for index, values in enumerate(starts):
        if not index:
            goal = Goal(Shot(shooting, values))
        # A high barrier is the surest, but would lead every start to the same place.
        barrier = 1e-3 if index else 0.1
        for _ in range(4):
            minimum = minimise(Programme(shooting, goal), values, barrier, 1e-6, known=found)
            if any(minimum is other for other in found):
                found.append(minimum)
                break
            steps = _steps_needed(shooting, minimum.point.shot.values, 10 * _ROUGH)
            if steps == shooting.steps and np.isfinite(minimum.point.cost):
                found.append(minimum)
            if steps in (None, shooting.steps):
                break
            shooting = Shooting(dynamics, free, mesh, steps or 1)
    if not found:
        raise SolveError(
            "The optimiser could not follow the model from any start. Its solution or the "
            "objective is undefined or grows without bound, or it is too stiff: its fastest rate "
            f"must be below about {_most_steps(dynamics, mesh) * 100 / mesh.nodes[-1]:.2g}. Narrow "
            "the controls' ranges, shorten `--until`, or put fast compartments at equilibrium."
        )
    return sorted(found, key=_rank)


def _parts(optimum: Optimum) -> Array:
    """Into how many parts to cut each interval, where the controls bend or would gain by it."""
    shooting, values = optimum.shot.shooting, optimum.shot.values
    widths, dynamics = shooting.mesh.widths, shooting.dynamics
    is_open = widths > 0
    slopes = np.diff(values / spreads(values), axis=0) / np.where(is_open, widths, np.nan)[:, None]
    bends = np.abs(np.diff(slopes, axis=0)).max(axis=1) / (widths[1:] + widths[:-1])
    bends = np.pad(np.nan_to_num(bends), 1)
    is_smooth = not (dynamics.is_linear[shooting.free].any() or shooting.mesh.halved)
    shape = (
        np.maximum(bends[1:], bends[:-1]) * widths**2 / 4 / (_SHAPE if is_smooth else 10 * _SHAPE)
    )
    gain = optimum.gains * len(widths) / (1e-7 if is_smooth else 1e-4)
    need = np.maximum(np.sqrt(shape), np.abs(gain) ** 0.25)
    if not is_smooth:
        # Switching times are wanted closely.
        is_free = np.minimum(values, 1 - values) > AT_BOUND * spreads(values)
        need[np.diff(is_free, axis=0).any(axis=1)] += 4
    most = np.clip(np.floor(widths / NARROWEST + 1e-6), 1, 4)
    if is_smooth:
        # A steep start in a long run, for example, is worth narrower intervals.
        most[(gain > 16) & (widths > NARROWEST / 16)] = 4
    count = len(shooting.free)
    cells = len(optimum.shot.ends) / len(widths)
    fitting = np.sqrt(_MOST_NUMBERS / (cells * shooting.size * count))
    room = max(min(MOST_NODES, MOST_UNKNOWNS / count, fitting), len(widths))
    while (parts := np.clip(np.ceil(need - 0.2), 1, most)).sum() > room:
        need /= 1.2
    return parts.astype(int)


def _refined(minimum: Minimum) -> Minimum:
    goal, change = minimum.point.programme.goal, np.inf
    for index in range(_MOST_MESHES):
        before, shooting = Optimum(minimum), minimum.point.shot.shooting
        dynamics, free = shooting.dynamics, shooting.free
        parts = _parts(before)
        mesh, values = shooting.mesh.split(parts, before.shot.values)
        fewer = Shooting(dynamics, free, mesh, max(shooting.steps // 2, 1))
        steps = _steps_needed(fewer, values, _FINE) or shooting.steps
        is_settled = change < (1e-5 if mesh.halved else 1e-7) and parts.mean() < 1.15
        if index and (is_settled or (parts.max() == 1 and steps <= shooting.steps)):
            break
        programme = Programme(Shooting(dynamics, free, mesh, steps), goal, minimum.worth)
        is_hard = len(minimum.multipliers) or dynamics.is_linear[free].any()
        barrier = 1e-5 if is_hard else 1e-8
        margin = np.minimum(10 * barrier, spreads(values) / 100)
        values = np.clip(values, margin, 1 - margin)
        accuracy = 1e-9 if len(minimum.multipliers) else 1e-12
        priority = minimum.priority if minimum.is_feasible else 1e-3
        found = minimise(programme, values, barrier, accuracy, priority)
        if index and _rank(found)[:2] > _rank(minimum)[:2]:
            break
        minimum, change = found, abs(Optimum(found).objective - before.objective) / before.size
        if not minimum.is_feasible and minimum.point.rows.max() > 0.01:
            break
    return minimum


@np.errstate(all="ignore")
def optimise(dynamics: Dynamics, free: list[int], mesh: Mesh) -> Optimum:
    """The best controls found, which may be infeasible or not converged."""
    if len(mesh.nodes) * len(free) > 2 * MOST_UNKNOWNS:
        raise SolveError(
            f"The events and jumps in time leave {len(mesh.nodes) * len(free):,} values to choose, "
            f"and the limit is {2 * MOST_UNKNOWNS:,}. Use a shorter `--until`, or fewer controls."
        )
    ends = _from_several_starts(dynamics, free, mesh)
    distinct = ends[:1]
    for end in ends[1:]:
        is_apart = end.point.objective - distinct[-1].point.objective > 1e-4 * end.worth
        if is_apart and not any(_rank(end)[:2]):
            distinct.append(end)
    # A close second may win on a finer mesh.
    close = [x for x in distinct[:2] if _rank(x)[2] - _rank(ends[0])[2] <= 0.01 * x.worth]
    best, *rest = [*sorted(map(_refined, close), key=_rank), *distinct[len(close) :]]
    others = (x for x in rest if x.point.objective - best.point.objective > 1e-4 * best.worth)
    return Optimum(best, len(ends), tuple(Optimum(x).objective for x in others))

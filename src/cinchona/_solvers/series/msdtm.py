"""Multi-step series (Odibat et al., 2010): a series restarted every step from where it ended.

With the differential transform this is Taylor's method at a fixed step, whose error falls as
step^order. Any other series can be restarted alike. A step also ends at each event and switch. The
step must stay inside the radius of convergence, so a stiff model needs `auto` instead.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError, SolveError
from cinchona._model.model import Model
from cinchona._model.orders import is_fractional, ordinary
from cinchona._series.algebra.base import NoSeriesError
from cinchona._series.algebra.numbers import Floats
from cinchona._series.equations import Start, require_smooth, systems_of
from cinchona._series.expand import Curve, expand
from cinchona._series.recipe import Recipe
from cinchona._solvers.accuracy import Array, ReferenceSolution
from cinchona._solvers.fixed.stepping import march
from cinchona._solvers.grid import round_steps

MOST_STEPS = 100_000
# A step that is chosen for the user gives this error, if that takes no more than so many steps.
_AIM = 1e-6
_MOST_CHOSEN_STEPS = 25_000


@dataclass(frozen=True, eq=False)
class Piece:
    """The series of one interval, and the parameters and switches that hold on it."""

    curve: Curve
    inputs: Mapping[str, float]

    def __call__(self, elapsed: Any) -> Array:
        return self.curve(elapsed)


def piece_maker(model: Model, recipe: Recipe) -> Callable[..., Piece]:
    """The `advance` that `march` needs."""
    systems, m = systems_of(model), Floats()

    def advance(t: float, x: Array, inputs: Mapping[str, float]) -> Piece:
        values = {name: float(value) for name, value in inputs.items()}
        system, state = systems.at(values), x.tolist()
        try:
            curve = Curve.of(expand(recipe, system, Start(float(t), state, values.__getitem__), m))
        except NoSeriesError:
            curve = Curve(np.full((len(state), 1), np.nan))
        if not np.isfinite(curve.coefficients).all():
            require_smooth(system, t, values | dict(zip(system.names, state, strict=True)))
        return Piece(curve, values)

    return advance


@dataclass(frozen=True, eq=False)
class Piecewise:
    """The series of each interval, as one function of time."""

    starts: Array
    ends: Array
    curves: tuple[Curve, ...]
    # The state at the last time, after any event there.
    final: Array
    warnings: tuple[Caution, ...]

    def __call__(self, times: Array) -> Array:
        values = np.tile(self.final, (len(times), 1))
        (inside,) = np.nonzero(times < self.ends.max(initial=0))
        inside = inside[np.argsort(times[inside])]
        which = np.searchsorted(self.starts, times[inside], side="right") - 1
        used, firsts = np.unique(which, return_index=True)
        for i, rows in zip(used, np.split(inside, firsts[1:]), strict=False):
            values[rows] = self.curves[i](times[rows] - self.starts[i])
        return values

    @property
    def cut(self) -> bool:
        return any(curve.cut for curve in self.curves)

    def poles(self, span: float) -> list[tuple[float, int]]:
        pieces = zip(self.starts, np.minimum(self.ends, span), self.curves, strict=True)
        return [(float(a + t), i) for a, b, piece in pieces for t, i in piece.poles(b - a)]


def require_restartable(model: Model) -> None:
    if is_fractional(model):
        raise ModelError(
            "A series with fractional orders cannot be restarted: each restart forgets the memory "
            "of the past, and so solves another problem, however short the step. Drop `--step` "
            "(and use dtm for msdtm), or use `solve`."
        )


def restarted(model: Model, recipe: Recipe, until: float) -> Piecewise:
    require_restartable(model)
    model = ordinary(model)
    assert recipe.step is not None
    if until / recipe.step > MOST_STEPS:
        raise ModelError(
            f"`--step {recipe.step:g}` needs more than {MOST_STEPS:,} steps, the most that a "
            f"multi-step series takes. Use {until / MOST_STEPS:g} or more, or `--method taylor`."
        )
    run = march(model, np.unique([0.0, until]), recipe.step, piece_maker(model, recipe))
    steps = [x for x in run.steps if x[1] > x[0] and np.isfinite(x[2].curve.coefficients).all()]
    starts, ends = (np.array([step[i] for step in steps]) for i in (0, 1))
    curves = tuple(step[2].curve for step in steps)
    warnings = run.warnings
    if run.failure:
        end = ends.max(initial=0)
        said = f"{recipe.label} has gone unstable, and has no values after t = {end:.6g}."
        warnings += (Caution(Kind.UNDEFINED, said),)
    return Piecewise(starts, ends, curves, run.values[-1], warnings)


def with_chosen_step(
    recipe: Recipe, reference: ReferenceSolution, within: float
) -> tuple[Recipe, Piecewise]:
    """The longest round step that is accurate, or else the shortest that is tried."""
    times = np.linspace(0, reference.until, 98)
    *longer, shortest = (
        x for x in round_steps(reference.until) if 10 <= reference.until / x <= _MOST_CHOSEN_STEPS
    )
    for step in longer:
        attempt = replace(recipe, step=step)
        try:
            pieces = restarted(reference.model, attempt, reference.until)
        except SolveError:
            continue
        if reference.errors(times, pieces(times)).max() <= min(_AIM, within):
            return attempt, pieces
    attempt = replace(recipe, step=shortest)
    return attempt, restarted(reference.model, attempt, reference.until)

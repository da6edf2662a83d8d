"""Running a series method for its values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cinchona._series.recipe import Recipe, read_recipe
from cinchona._solvers.accuracy import Approximation, Array, ReferenceSolution
from cinchona._solvers.method import Method, Request, Solved
from cinchona._solvers.series.approximate import approximate
from cinchona._solvers.trajectory import Trajectory


def recipe_of(method: Method, options: Mapping[str, Any]) -> Recipe:
    assert method.series
    return read_recipe(method.name, method.series(), **options)


def _course(reference: ReferenceSolution, curve: Approximation, times: Array) -> Trajectory:
    """The series' values, with the true solution's events and what they did to parameters."""
    values = curve(times)
    finite = np.where(np.isfinite(values), values, np.nan)
    return reference.solve(times)._replace(values=finite, failure=None)


def run_series(request: Request) -> Solved:
    recipe, times = recipe_of(request.method, request.options), request.times
    reference = request.reference()
    found = approximate(recipe, reference, request.within, times)
    recipe, again = found.recipe, partial(_course, reference, found.curve)
    valid_until = found.valid_until if times[-1] > 0 else None
    warnings = found.warnings + (found.overreach if times[-1] > 0 else ())
    valid = "the end" if valid_until is None else f"t = {valid_until:.6g}"
    return Solved(
        again(times)._replace(method=recipe.name, warnings=warnings),
        recipe.label,
        " ".join([f"{recipe.label}, valid until {valid}.", *found.notes]).__str__,
        again,
        {"order": recipe.order, "step": recipe.step, "hbar": recipe.hbar},
        {"valid_until": valid_until, "notes": found.notes},
        found.curve,
    )

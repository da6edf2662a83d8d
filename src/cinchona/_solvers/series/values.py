"""The values of a series method at given times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._model.model import Model
from cinchona._series.recipe import SERIES_METHODS, read_recipe
from cinchona._solvers.accuracy import WITHIN, Array, Truth
from cinchona._solvers.series.approximate import approximate

__all__ = ["SERIES_METHODS", "SeriesValues", "series_values"]


@dataclass(frozen=True, eq=False)
class SeriesValues:
    """values[time, compartment], NaN where a float cannot hold one, and the choices made."""

    values: Array
    label: str
    order: int
    step: float | None
    hbar: float | None
    valid_until: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def series_values(
    model: Model,
    times: Any,
    method: str,
    order: Any = None,
    step: Any = None,
    hbar: Any = None,
    within: float = WITHIN,
) -> SeriesValues:
    """Options that are None are chosen. Validity is examined up to the last of `times`."""
    times = np.asarray(times, dtype=float)
    recipe = read_recipe(method, order, step, hbar)
    found = approximate(recipe, Truth(model, float(times.max()) or 1.0), within, times)
    values, recipe = found.curve(times), found.recipe
    past = found.valid_until is not None and bool(times.max() > 0)
    return SeriesValues(
        np.where(np.isfinite(values), values, np.nan),
        recipe.label,
        recipe.order,
        recipe.step,
        recipe.hbar,
        found.valid_until if past else None,
        found.notes,
        (*found.warnings, *[found.overreach] * past),
    )

"""One series by any method, in any arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cinchona._model.errors import ModelError
from cinchona._series import pade
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import Polynomial
from cinchona._series.equations import SmoothSystem, Start
from cinchona._series.recipe import Expanded, Recipe, Rows, Terms

Array = NDArray[np.float64]


def from_polynomials(
    recipe: Recipe, terms: Terms, sums: Sequence[Polynomial], m: Algebra
) -> Expanded:
    """The series that is `sums`, one for each compartment, and was made from `terms`."""
    cut = any(total.cut for total in sums)
    least = min(recipe.order, recipe.degree) if cut else recipe.order
    size = max(least + 1, *map(len, sums))
    rows = [[m.keep(c) for c in total.dense(size)] for total in sums]
    return Expanded(rows, terms=terms, cut=cut)


def expand(
    recipe: Recipe, system: SmoothSystem, start: Start, m: Algebra, hbar: Any = None
) -> Expanded:
    """`hbar`, if given, is a symbol that stands for the recipe's."""
    hbar = recipe.exact_hbar if hbar is None else hbar
    series = replace(recipe.method.expand(recipe, system, start, m, hbar), power=start.power)
    if recipe.pade is None:
        return series
    needed = sum(recipe.pade)
    if needed > (recipe.degree if series.cut else max(recipe.order, len(series.rows[0]) - 1)):
        raise ModelError(
            "`--pade {}/{}` needs the series up to t^{}. ".format(*recipe.pade, needed)
            + f"Raise {'--degree' if series.cut else '--order'} to {needed}."
        )
    above, below = zip(*(pade.approximant(r, *recipe.pade, m) for r in series.rows), strict=True)
    size = recipe.pade[1] + 1
    padded = [[*row, *[m.index(0)] * (size - len(row))] for row in below]
    lowered = tuple(i for i, row in enumerate(below) if len(row) < size)
    return replace(series, numerators=above, denominators=padded, lowered=lowered)


def horner(coefficients: Array, times: Any, power: float = 1.0) -> Array:
    """values[..., compartment] from coefficients[compartment, k] of t^(k·power)."""
    t = np.asarray(times, dtype=float)[..., None] ** power
    values = coefficients[:, -1] * np.ones_like(t)
    with np.errstate(all="ignore"):
        for column in coefficients.T[-2::-1]:
            values = values * t + column
    return values


def as_array(rows: Rows) -> Array:
    # Adding zero turns -0.0 into 0.0.
    return np.array(rows, dtype=float) + 0.0


@dataclass(frozen=True, eq=False)
class Curve:
    """A series in floats, as a function of the time since its start."""

    coefficients: Array
    numerators: Array | None = None
    denominators: Array | None = None
    cut: bool = False
    power: float = 1.0

    @classmethod
    def of(cls, series: Expanded) -> Curve:
        if not series.numerators:
            return cls(as_array(series.rows), cut=series.cut, power=series.power)
        above, below = as_array(series.numerators), as_array(series.denominators)
        return cls(as_array(series.rows), above, below, series.cut, series.power)

    def __call__(self, times: Any) -> Array:
        if self.numerators is None or self.denominators is None:
            return horner(self.coefficients, times, self.power)
        with np.errstate(all="ignore"):
            above = horner(self.numerators, times, self.power)
            return above / horner(self.denominators, times, self.power)

    def poles(self, span: float) -> list[tuple[float, int]]:
        """The time and the compartment of each pole up to `span`, the earliest first."""
        rows = () if self.denominators is None else self.denominators.tolist()
        found = ((x, i) for i, row in enumerate(rows) for x in pade.poles(row, span**self.power))
        return sorted((x ** (1 / self.power), i) for x, i in found)

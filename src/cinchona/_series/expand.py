"""One series by any method, in any arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from cinchona._model.errors import ModelError
from cinchona._model.expression import number
from cinchona._series import adm, dtm, ham, pade, vim
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import Polynomials
from cinchona._series.equations import Start, System
from cinchona._series.recipe import Recipe
from cinchona._solvers.accuracy import Array

Rows = Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Expanded:
    """One row of coefficients for each compartment, and the same for a Padé approximant.

    `terms` are ADM's components, HAM's terms at ħ = −1 or VIM's iterates.
    """

    rows: Rows
    numerators: Rows = ()
    denominators: Rows = ()
    terms: adm.Terms | None = None
    cut: bool = False
    # The compartments whose approximant does not exist, and has a lower denominator instead.
    lowered: tuple[int, ...] = ()


def exact_hbar(recipe: Recipe) -> Any:
    return number(recipe.hbar or -1).value


def _summed(recipe: Recipe, system: System, start: Start, m: Algebra, hbar: Any) -> Expanded:
    ring = Polynomials(m, recipe.degree)
    if recipe.family == "adm":
        terms = adm.components(system, start, ring, recipe.order)
        sums = [reduce(add, own) for own in zip(*terms, strict=True)]
    elif recipe.family == "ham":
        terms = ham.perturbation_terms(system, start, ring, recipe.order)
        sums = ham.total(terms, exact_hbar(recipe) if hbar is None else hbar, m)
    else:
        terms = vim.iterates(system, start, ring, recipe.order)
        sums = terms[-1]
    cut = any(total.cut for total in sums)
    least = min(recipe.order, recipe.degree) if cut else recipe.order
    size = max(least + 1, *map(len, sums))
    rows = [[m.keep(c) for c in total.dense(size)] for total in sums]
    return Expanded(rows, terms=terms, cut=cut)


def expand(recipe: Recipe, system: System, start: Start, m: Algebra, hbar: Any = None) -> Expanded:
    """`hbar`, if given, is a symbol that stands for the recipe's."""
    if recipe.family == "dtm":
        series = Expanded(dtm.transform(system, start, m, recipe.order))
    else:
        series = _summed(recipe, system, start, m, hbar)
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


def horner(coefficients: Array, times: Any) -> Array:
    """values[..., compartment] from coefficients[compartment, power]."""
    t = np.asarray(times, dtype=float)[..., None]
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

    @classmethod
    def of(cls, series: Expanded) -> Curve:
        if not series.numerators:
            return cls(as_array(series.rows), cut=series.cut)
        above, below = as_array(series.numerators), as_array(series.denominators)
        return cls(as_array(series.rows), above, below, series.cut)

    def __call__(self, times: Any) -> Array:
        if self.numerators is None or self.denominators is None:
            return horner(self.coefficients, times)
        with np.errstate(all="ignore"):
            return horner(self.numerators, times) / horner(self.denominators, times)

    def poles(self, span: float) -> list[tuple[float, int]]:
        """The time and the compartment of each pole up to `span`, the earliest first."""
        rows = () if self.denominators is None else self.denominators.tolist()
        return sorted((t, i) for i, row in enumerate(rows) for t in pade.poles(row, span))

"""Whether a column that names a series method is that method's series, of some order."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.model import Model
from cinchona._series import ham
from cinchona._series.algebra.base import NoSeriesError
from cinchona._series.algebra.numbers import Floats
from cinchona._series.expand import Curve, as_array, expand, horner
from cinchona._series.recipe import Expanded, Recipe
from cinchona._solvers.accuracy import Array
from cinchona._solvers.series.msdtm import restarted
from cinchona._solvers.series.problem import problem_of
from cinchona._solvers.series.run import recipe_of
from cinchona._solvers.table import method_for, method_named
from cinchona._studies.check.headings import Heading
from cinchona._studies.check.judge import Mask, TableErrors
from cinchona._studies.check.schemes import Trial, may_be_scheme, scheme_trials

HIGHEST_RESTARTED_ORDER = 8
MOST_STEPS = 200
MOST_ROWS = 200
_HBARS = np.arange(-200, 0) / 100
# Maple, which most of these tables come from, works to ten digits.
_WORKING_PRECISION = 1e-8


@dataclass(frozen=True)
class SeriesMatch:
    """The series that is closest to a column. `error` is the column's worst distance from it."""

    label: str
    order: int | None
    hbar: float | None
    step: float | None
    error: float
    reproduces: bool
    every_digit: bool


def series_matches(
    model: Model, judged: TableErrors
) -> tuple[list[SeriesMatch | None], list[Caution]]:
    """The match of each column, and a warning for each method that could not be carried out."""
    groups: dict[Heading, list[int]] = {}
    for i, heading in enumerate(judged.printed.headings):
        if heading.series or may_be_scheme(model):
            groups.setdefault(replace(heading, text="", quantity=None, how=""), []).append(i)
    matches: dict[int, SeriesMatch] = {}
    warnings = []
    for heading, columns in groups.items():
        try:
            found = _closest(model, heading, judged.columns(columns))
            pairs = zip(columns, found, strict=False)
            # A column that names no series was only guessed at, so a miss says nothing.
            matches.update((i, x) for i, x in pairs if heading.series or x.every_digit)
        except CinchonaError as error:
            said = f"The {heading.method} columns were not set against a series. {error}"
            warnings.append(Caution(Kind.INCOMPLETE, said))
    return [matches.get(i) for i in range(len(judged.printed.headings))], warnings


class _Attempt(NamedTuple):
    """One series against a group of columns, with an entry for each column."""

    recipe: Recipe | Trial
    exact: Mask
    close: Mask
    errors: Array

    def rank(self, column: int) -> tuple[float, ...]:
        """Several orders may print alike in one column, so the one that suits most columns wins."""
        if self.exact[column]:
            return 0, -self.exact.sum()
        return 2 - self.close[column], -self.close.sum(), float(f"{np.median(self.errors):.0e}")

    def match(self, column: int) -> SeriesMatch:
        r = self.recipe
        facts = float(self.errors[column]), bool(self.close[column]), bool(self.exact[column])
        return SeriesMatch(r.label, r.order, r.hbar, r.step, *facts)


def _closest(model: Model, heading: Heading, judged: TableErrors) -> list[SeriesMatch]:
    printed, tried = judged.printed, []
    # A series far past its range is larger than the solution, and is rounded accordingly.
    judged = replace(judged, sizes=np.fmax(judged.sizes, np.abs(printed.values)))
    slack = np.minimum(_WORKING_PRECISION * judged.scales, 40 * printed.rounding)
    digit = judged.precision + slack
    allowed = np.maximum(digit, judged.allowed)
    for recipe, states in _series(model, heading, printed.t):
        now = {"t": printed.t, **dict(zip(model.compartments, states.T, strict=True))}
        trial = replace(judged, values=np.column_stack(model.evaluate(printed.quantities, now=now)))
        exact, close = (np.asarray((trial.distances <= b).all(axis=0)) for b in (digit, allowed))
        tried.append(_Attempt(recipe, exact, close, trial.errors.max(axis=0)))
        if exact.all():
            break
    columns = range(len(printed.headings) if tried else 0)
    return [min(tried, key=partial(_Attempt.rank, column=i)).match(i) for i in columns]


def _series(model: Model, heading: Heading, t: Array) -> Iterator[tuple[Recipe | Trial, Array]]:
    """Each series that the heading may mean, the simplest first, with values[time, compartment]."""
    if not heading.series:
        yield from scheme_trials(model, heading, t)
        return
    method = method_for(model, method_named(heading.series))
    hbar = heading.hbar if "hbar" in method.options else None
    first = recipe_of(method, {"order": 1, "hbar": hbar})
    if not heading.multistep:
        with suppress(NoSeriesError):
            yield from _single(model, first, t, hbar is None)
    if heading.multistep or heading.step:
        yield from _restarted(model, first, t, heading.step)


def _expanded(model: Model, recipe: Recipe) -> Expanded:
    problem, floats = problem_of(model), Floats()
    return expand(recipe, problem.system, problem.start(floats), floats)


def _of_order(recipe: Recipe, order: int) -> Recipe:
    return replace(recipe, order=order, degree=2 * order + 1)


def _single(
    model: Model, first: Recipe, t: Array, any_hbar: bool
) -> Iterator[tuple[Recipe, Array]]:
    recipes = [_of_order(first, n) for n in range(1, first.method.searched_order + 1)]
    for recipe in recipes:
        series = _expanded(model, recipe)
        yield recipe, Curve.of(series)(t)
    if first.method.free_hbar and any_hbar and series.terms and len(t) <= MOST_ROWS:
        # Every ħ is a weighting of the same terms.
        size = max(len(z) for term in series.terms for z in term)
        rows = (as_array([z.dense(size) for z in zs]) for zs in series.terms)
        terms = np.array([horner(row, t, series.power) for row in rows])
        for recipe in recipes:
            weights = np.array(ham.weights(recipe.order, _HBARS)).T
            sums = np.tensordot(weights, terms[: recipe.order + 1], 1)
            for hbar, values in zip(_HBARS.tolist(), sums, strict=True):
                yield replace(recipe, hbar=hbar), values


def _restarted(
    model: Model, first: Recipe, t: Array, stated: float | None
) -> Iterator[tuple[Recipe, Array]]:
    spacing = float(f"{np.diff(np.union1d(t, 0)).min(initial=t[-1]):.10g}")
    for step in [stated] if stated else [spacing, spacing / 2, spacing / 10]:
        for order in (
            range(1, HIGHEST_RESTARTED_ORDER + 1) if 0 < t[-1] <= MOST_STEPS * step else ()
        ):
            recipe = replace(_of_order(first, order), step=step)
            with suppress(CinchonaError):
                yield recipe, restarted(model, recipe, float(t[-1]))(t)

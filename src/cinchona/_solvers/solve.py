"""`solve`: a model's solution by any method."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cinchona._formats.load import as_model
from cinchona._language.options import (
    Settings,
    method_options,
    split_list,
)
from cinchona._language.parse import parse_expression
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name
from cinchona._model.model import Model
from cinchona._solvers.grid import DEFAULT_UNTIL, output_times
from cinchona._solvers.incidence import read_with_incidence, with_incidence
from cinchona._solvers.method import Solved
from cinchona._solvers.run import run_method
from cinchona._solvers.solution import Solution
from cinchona._solvers.table import method_named


def read_columns(model: Model, columns: Any) -> dict[str, Expression] | None:
    if columns is None:
        # With nothing to integrate, a model's named expressions are all that it has to show.
        return None if model.equations else {name: Name(name) for name in model.definitions}
    items = [columns] if isinstance(columns, str) else columns
    if not isinstance(items, list | tuple) or not all(isinstance(x, str) for x in items):
        raise ModelError('`columns` takes names or expressions as text, as in ["I", "I/N"].')
    texts = [text for item in items for text in split_list(item) if text != "t"]
    if groups := model.groups:
        texts = [name for text in texts for name in groups.members(text, model.lines)]
    if not texts:
        raise ModelError("`--columns` needs at least one name or expression besides `t`.")
    return {text: _read_column(text, model) for text in texts}


def _read_column(text: str, model: Model) -> Expression:
    """Where the model has an `incidence` of its own, `incidence(t)` is that."""
    try:
        return parse_expression(text, model)
    except ModelError:
        return read_with_incidence(text, model)


def _solution(model: Model, solved: Solved, columns: dict[str, Expression] | None) -> Solution:
    course = solved.course
    warnings = model.warnings + course.warnings
    if columns is None:
        return Solution(
            course.t, model.compartments, course.values, course.method, warnings, solved
        )
    values = np.empty((len(course.t), len(columns)))
    for i, (text, expression) in enumerate(columns.items()):
        values[:, i] = course.evaluate(expression)
        if len(rows := np.flatnonzero(~np.isfinite(values[:, i]))):
            values[rows, i] = np.nan
            said = f"`{text}` is undefined at some times, first t = {course.t[rows[0]]:g}."
            warnings += (Caution(Kind.UNDEFINED, said),)
    roots = tuple(columns.values())
    return Solution(course.t, tuple(columns), values, course.method, warnings, solved, roots)


def _with_scenarios(baseline: Solution, others: dict[str, Solution]) -> Solution:
    news = [
        text.after(f"In scenario {name}: ")
        for name, other in others.items()
        for text in other.warnings
        if text not in baseline.warnings
    ]
    if not others:
        news.append(
            Caution(Kind.INPUT, "The model has no scenarios, so only the baseline is shown.")
        )
    return replace(baseline, scenarios=others, warnings=(*baseline.warnings, *news))


@announces
def solve(
    model: Model | str | os.PathLike[str],
    *,
    method: str = "auto",
    until: float | None = None,
    every: float | None = None,
    times: ArrayLike | None = None,
    columns: str | Sequence[str] | None = None,
    tolerance: float | None = None,
    order: int | None = None,
    step: float | None = None,
    hbar: float | str | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Solution:
    """Solve a model from t = 0.

    Output is at `times`, or else `every` so often up to `until` (default: the model's own).
    `columns` replaces the compartments by any names or expressions; `incidence(rate)` in one adds
    the rate up since the output time before. `tolerance` (default 1e-12)
    goes with auto, taylor and stiff; `step` with rk4 and the series; `order` and `hbar` with the
    series. `scenario="all"` also solves each of the model's scenarios.
    """
    given = {"tolerance": tolerance, "order": order, "step": step, "hbar": hbar}
    name, options = method_options(method, given)
    row, base = method_named(name), as_model(model)

    def solve_one(scenario: str | None) -> Solution:
        own = as_model(base, set, scenario)
        wanted, grid = read_columns(own, columns), output_times(own, until, every, times)

        def run(solvable: Model) -> Solved:
            return run_method(row, solvable, grid, options)

        return _solution(own, *with_incidence(run(own), wanted, run))

    if scenario != "all" or "all" in base.scenarios:
        result = solve_one(scenario)
    else:
        result = _with_scenarios(solve_one(None), {x: solve_one(x) for x in base.scenarios})
    if base.until is None and until is None and times is None:
        note = f"The model has no `until:`, so it runs to t = {DEFAULT_UNTIL:g}. Use `--until`."
        result = replace(result, warnings=(*result.warnings, Caution(Kind.INPUT, note)))
    return result

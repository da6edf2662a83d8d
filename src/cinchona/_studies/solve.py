"""`solve`: a model's solution by any method."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cinchona._engine.kernel import Floats
from cinchona._formats.load import as_model
from cinchona._language.options import Settings, method_options
from cinchona._language.parse import parse_expression
from cinchona._model.announce import announces
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, names_in
from cinchona._model.model import Model
from cinchona._solvers.columns import read_columns
from cinchona._solvers.grid import DEFAULT_UNTIL, output_times
from cinchona._solvers.incidence import incidences, with_incidence
from cinchona._solvers.method import Solved
from cinchona._solvers.run import run_method
from cinchona._solvers.solution import Solution
from cinchona._solvers.table import method_named
from cinchona._solvers.trajectory import Trajectory

R_T = "R_t"


def _offered(model: Model) -> list[str]:
    """The names that a column may use beside the model's own."""
    return [] if R_T in model.definitions or R_T in model.equations else [R_T]


def _with_r_t(course: Trajectory) -> Trajectory:
    from cinchona._analysis.seasons.effective import effective_number

    return course._replace(changed={**course.changed, R_T: effective_number(course)})


def _again_with_r_t(again: Callable[[Floats], Trajectory], times: Floats) -> Trajectory:
    return _with_r_t(again(times))


def _wants_r_t(model: Model, roots: Sequence[Expression]) -> bool:
    if not (roots and _offered(model) and R_T in names_in(*roots)):
        return False
    if R_T in names_in(*(node for root in roots for node in incidences(root))):
        raise ModelError("`incidence` takes a rate of the model, which `R_t` is not.")
    return True


def _column(course: Trajectory, text: str) -> Floats:
    root = parse_expression(text, course.model, names=_offered(course.model))
    return (_with_r_t(course) if _wants_r_t(course.model, [root]) else course).evaluate(root)


def _solution(model: Model, solved: Solved, columns: dict[str, Expression] | None) -> Solution:
    course = solved.course
    warnings = model.warnings + course.warnings
    if columns is None:
        names = model.compartments
        return Solution(course.t, names, course.values, course.method, warnings, solved, _column)
    values = np.empty((len(course.t), len(columns)))
    for i, (text, expression) in enumerate(columns.items()):
        values[:, i] = course.evaluate(expression)
        if len(rows := np.flatnonzero(~np.isfinite(values[:, i]))):
            values[rows, i] = np.nan
            said = f"`{text}` is undefined at some times, first t = {course.t[rows[0]]:g}."
            warnings += (Caution(Kind.UNDEFINED, said),)
    roots = tuple(columns.values())
    return Solution(
        course.t, tuple(columns), values, course.method, warnings, solved, _column, roots
    )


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
    the rate up since the output time before, and `R_t` is the effective reproduction number.
    `tolerance` (default 1e-12) goes with auto, taylor and stiff; `step` with rk4 and the series;
    `order` and `hbar` with the series. `scenario="all"` also solves each scenario.
    """
    given = {"tolerance": tolerance, "order": order, "step": step, "hbar": hbar}
    name, options = method_options(method, given)
    row, base = method_named(name), as_model(model)

    def solve_one(scenario: str | None) -> Solution:
        own = as_model(base, set, scenario)
        wanted = read_columns(own, columns, _offered(own))
        grid = output_times(own, until, every, times)

        def run(solvable: Model) -> Solved:
            return run_method(row, solvable, grid, options)

        wants_r_t, solved = _wants_r_t(own, [*(wanted or {}).values()]), run(own)
        if wants_r_t:
            again = partial(_again_with_r_t, solved.again)
            solved = solved._replace(course=_with_r_t(solved.course), again=again)
        return _solution(own, *with_incidence(solved, wanted, run))

    if scenario != "all" or "all" in base.scenarios:
        result = solve_one(scenario)
    else:
        result = _with_scenarios(solve_one(None), {x: solve_one(x) for x in base.scenarios})
    if base.until is None and until is None and times is None:
        note = f"The model has no `until:`, so it runs to t = {DEFAULT_UNTIL:g}. Use `--until`."
        result = replace(result, warnings=(*result.warnings, Caution(Kind.INPUT, note)))
    return result

"""`solve`: a model's solution by any method."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cinchona._engine.kernel import Floats, order_for
from cinchona._formats.load import as_model
from cinchona._language.options import (
    Settings,
    method_options,
    positive,
    read_tolerance,
    split_list,
)
from cinchona._language.parse import parse_expression
from cinchona._model.announce import announces
from cinchona._model.errors import ModelError, SolveError, suggestion
from cinchona._model.expression import Expression, Name
from cinchona._model.model import Model
from cinchona._series.recipe import SERIES_METHODS
from cinchona._solvers.grid import DEFAULT_UNTIL, output_times
from cinchona._solvers.reference import TOLERANCE, trajectory
from cinchona._solvers.solution import Solution, Solved
from cinchona._solvers.trajectory import Trajectory

# The options that each method takes.
OPTIONS = {
    **dict.fromkeys(("auto", "taylor", "stiff"), ("tolerance",)),
    "rk4": ("step",),
    **dict.fromkeys(SERIES_METHODS, ("order", "step", "hbar")),
}
# How other tools' names for their adaptive solvers begin. They are not misspellings of rk4.
_ADAPTIVE = ("ode", "rk45", "rk23", "rkf", "dop", "lsod")


def _adaptive(model: Model, times: Floats, method: str, tolerance: Any = None) -> Solved:
    tolerance = TOLERANCE if tolerance is None else read_tolerance(tolerance)
    course = trajectory(model, times, tolerance, method=method)
    if course.method == "stiff":
        from cinchona._solvers.stiff import TIGHTEST

        tolerance = max(tolerance, TIGHTEST)

    def summary() -> str:
        taylor = f"Taylor method of order {order_for(tolerance)}, in {course.step_count:,} steps"
        return (
            f"{'Stiff solver' if course.method == 'stiff' else taylor}. The error of each step is "
            f"within {tolerance:g} of each compartment's own size."
        )

    again = partial(trajectory, model, tolerance=tolerance, partial=True, method=method)
    return Solved(course, {"tolerance": tolerance}, summary, again)


def _rk4(model: Model, times: Floats, method: str, step: Any = None) -> Solved:
    from cinchona._solvers.rk4 import rk4, rk4_trajectory

    found = rk4(model, times, None if step is None else positive("step", step))
    error = f"{found.error:.2g}" if np.isfinite(found.error) else "too large to compute"
    summary = f"RK4 with step {found.step:g}. Its largest error is {error}."
    settings = {"step": found.step, "error": found.error, "valid_until": found.valid_until}
    return Solved(
        found.course, settings, summary.__str__, partial(rk4_trajectory, model, step=found.step)
    )


def _series_course(model: Model, method: str, options: Any, times: Floats) -> Trajectory:
    return _series(model, times, method, **options).course


def _series(model: Model, times: Floats, method: str, **options: Any) -> Solved:
    from cinchona._solvers.series.values import series_values

    true = trajectory(model, times, partial=True)
    found = series_values(model, times, method, **options)
    if true.failure and found.step is not None:
        raise SolveError(true.failure)
    course = true._replace(values=found.values, method=method, warnings=found.warnings)
    chosen = {"order": found.order, "step": found.step, "hbar": found.hbar}
    valid = "the end" if found.valid_until is None else f"t = {found.valid_until:.6g}"
    summary = " ".join([f"{found.label}, valid until {valid}.", *found.notes])
    settings = {**chosen, "valid_until": found.valid_until, "notes": found.notes}
    return Solved(course, settings, summary.__str__, partial(_series_course, model, method, chosen))


def _read_method(method: Any, given: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    name, options = method_options(method, given)
    if name not in OPTIONS:
        adaptive = " For an adaptive solver, use auto." if name.startswith(_ADAPTIVE) else ""
        raise ModelError(
            f"There is no method `{method!s:.40}`.{adaptive or suggestion(name, OPTIONS)} "
            f"Choose from: {', '.join(OPTIONS)}."
        )
    for option in options:
        if option not in OPTIONS[name]:
            others = ", ".join(other for other, taken in OPTIONS.items() if option in taken)
            others = "ham" if option == "hbar" else others
            raise ModelError(f"`--{option}` does not apply to {name}. It goes with: {others}.")
    return name, options


def read_columns(model: Model, columns: Any) -> dict[str, Expression] | None:
    if columns is None:
        # With nothing to integrate, a model's named expressions are all that it has to show.
        return None if model.equations else {name: Name(name) for name in model.definitions}
    items = [columns] if isinstance(columns, str) else columns
    if not isinstance(items, list | tuple) or not all(isinstance(x, str) for x in items):
        raise ModelError('`columns` takes names or expressions as text, as in ["I", "I/N"].')
    texts = [text for item in items for text in split_list(item) if text != "t"]
    if not texts:
        raise ModelError("`--columns` needs at least one name or expression besides `t`.")
    return {text: parse_expression(text, model) for text in texts}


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
            warnings += (f"`{text}` is undefined at some times, first t = {course.t[rows[0]]:g}.",)
    roots = tuple(columns.values())
    return Solution(course.t, tuple(columns), values, course.method, warnings, solved, roots)


def _solve_one(model: Model, method: str, options: Any, span: Any, columns: Any) -> Solution:
    by: Any = _rk4 if method == "rk4" else _series if method in SERIES_METHODS else _adaptive
    wanted = read_columns(model, columns)
    return _solution(model, by(model, output_times(model, *span), method, **options), wanted)


def _with_scenarios(baseline: Solution, others: dict[str, Solution]) -> Solution:
    news = [
        f"In scenario {name}: {text}"
        for name, other in others.items()
        for text in other.warnings
        if text not in baseline.warnings
    ]
    if not others:
        news.append("The model has no scenarios, so only the baseline is shown.")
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
    `columns` replaces the compartments by any names or expressions. `tolerance` (default 1e-12)
    goes with auto, taylor and stiff; `step` with rk4 and the series; `order` and `hbar` with the
    series. `scenario="all"` also solves each of the model's scenarios.
    """
    given = {"tolerance": tolerance, "order": order, "step": step, "hbar": hbar}
    request = (*_read_method(method, given), (until, every, times), columns)
    base = as_model(model)
    if scenario != "all" or "all" in base.scenarios:
        result = _solve_one(as_model(base, set, scenario), *request)
    else:
        result = _solve_one(as_model(base, set), *request)
        others = {x: _solve_one(as_model(base, set, x), *request) for x in base.scenarios}
        result = _with_scenarios(result, others)
    if base.until is None and until is None and times is None:
        note = f"The model has no `until:`, so it runs to t = {DEFAULT_UNTIL:g}. Use `--until`."
        result = replace(result, warnings=(*result.warnings, note))
    return result

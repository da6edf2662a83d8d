"""`compare`: methods beside the true solution."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cinchona._formats.load import as_model
from cinchona._language.options import Settings, positive, split_method
from cinchona._model.announce import announces
from cinchona._model.errors import ModelError, SolveError, suggestion
from cinchona._model.model import Model
from cinchona._series.recipe import SERIES_METHODS, read_recipe
from cinchona._solvers.accuracy import WITHIN, Array, Truth, first_crossing_at
from cinchona._solvers.grid import multiples, output_times
from cinchona._solvers.series.approximate import approximate
from cinchona._solvers.series.plots import Trace
from cinchona._solvers.solve import OPTIONS, solve
from cinchona._solvers.trajectory import Trajectory
from cinchona._studies.comparison import Compared, Comparison

DEFAULT_METHODS = ("dtm", "adm", "rk4")
MOST_METHODS = 20
_ROWS = 10
_MOST_JUDGED_STEPS = 2000


class Choice(NamedTuple):
    typed: str
    name: str
    options: dict[str, Any]


def _options_of(name: str) -> tuple[str, ...]:
    if name not in SERIES_METHODS:
        return OPTIONS[name]
    return ("order", "step", "pade", *["degree"] * ("dtm" not in name), *["hbar"] * (name == "ham"))


def _read_choice(text: Any, shared: Mapping[str, Any]) -> Choice:
    """`ham:order=10,hbar=-0.8`, completed by the options that were given for all methods."""
    if not isinstance(text, str):
        raise ModelError('Give each method as text, as in "ham:order=10,hbar=-0.8".')
    name, options = split_method(text)
    if name not in OPTIONS:
        hint = " Give `--method` once for each." if "," in name else suggestion(name, OPTIONS)
        raise ModelError(
            f"There is no method `{name:.40}`.{hint} Choose from: {', '.join(OPTIONS)}."
        )
    taken = _options_of(name)
    for key in options:
        if key not in taken and (name, key) != ("hpm", "hbar"):
            hint = suggestion(key, taken)
            raise ModelError(
                f"{name} has no option `{key:.40}`.{hint} It takes: {', '.join(taken)}."
            )
    return Choice(text.strip(), name, {k: v for k, v in shared.items() if k in taken} | options)


def read_choices(method: Any, shared: Mapping[str, Any]) -> list[Choice]:
    texts = method if isinstance(method, list | tuple) else [method]
    if not 0 < len(texts) <= MOST_METHODS:
        raise ModelError(f"Give from 1 to {MOST_METHODS} methods, not {len(texts)}.")
    choices = [_read_choice(text, shared) for text in texts]
    for option in shared:
        if not any(option in _options_of(choice.name) for choice in choices):
            raise ModelError(f"`--{option}` applies to none of these methods.")
    for choice in choices:
        if choice.name in SERIES_METHODS:
            read_recipe(choice.name, **choice.options)
    return choices


class _Outcome(NamedTuple):
    trace: Trace
    settings: Mapping[str, Any]
    notes: Sequence[str]
    warnings: Sequence[str]


def _by_series(choice: Choice, truth: Truth, times: Array, within: float) -> _Outcome:
    found = approximate(read_recipe(choice.name, **choice.options), truth, within, times)
    recipe = found.recipe
    return _Outcome(
        Trace(recipe.label, found.curve, found.valid_until),
        {"order": recipe.order, "step": recipe.step, "hbar": recipe.hbar},
        [f"{recipe.label}: {note}" for note in found.notes],
        [*found.warnings, *filter(None, [found.overreach])],
    )


def _values_of(again: Callable[[Array], Trajectory], times: Array) -> Array:
    return again(times).values


def _by_solver(choice: Choice, truth: Truth, times: Array, within: float) -> _Outcome:
    solution = solve(truth.model, method=choice.name, times=times, **choice.options)
    solved, judged = solution._solved, np.union1d([0.0], times)
    option = OPTIONS[choice.name][0]
    setting = solved.settings[option]
    label = f"{choice.name.replace('rk', 'RK')} ({option} {setting:.10g})"
    remarks = [text for text in solution.warnings if text not in truth.run.warnings]
    if choice.name == "rk4":
        ends = np.unique(np.floor(np.linspace(0, times[-1] / setting, _MOST_JUDGED_STEPS)))
        judged = np.union1d(judged, np.minimum(multiples(setting, ends), times[-1]))
        # Its own verdict is at a fixed limit, and gives way to the one below.
        remarks = []

    values = partial(_values_of, solved.again)
    crossing = first_crossing_at(truth, values, within, judged)
    if crossing:
        unstable = solved.settings.get("error", 0) > 1
        remarks.append(
            f"{label} {'has gone unstable, and ' * unstable}is valid only until t = "
            f"{crossing.time:.6g}, where the error in {crossing.compartment} passes {within:g}. "
            f"Use a smaller {option}."
        )
    trace = Trace(label, values, crossing.time if crossing else None, judged)
    return _Outcome(trace, {option: setting}, [], remarks)


def _times(model: Model, until: Any, every: Any, times: Any) -> Array:
    found = output_times(model, until, every, times)
    if every is None and times is None:
        return output_times(model, found[-1], float(f"{found[-1] / _ROWS:.15g}"), None)
    if not found[-1]:
        raise ModelError("`times` must go beyond 0, where every method is exact.")
    return found


@announces
def compare(
    model: Model | str | PathLike[str],
    *,
    method: str | Sequence[str] = DEFAULT_METHODS,
    until: float | None = None,
    every: float | None = None,
    times: ArrayLike | None = None,
    within: float = WITHIN,
    order: int | None = None,
    step: float | None = None,
    hbar: float | str | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Comparison:
    """Set methods beside the true solution, with each one's error and `valid_until`.

    `method` is one text or a list, each with any options: `["adm:order=6", "rk4:step=0.5"]`.
    `order`, `step` and `hbar` go to each method that takes them and has none of its own. The rows
    are at `times`, or else `every` so often (default: a tenth of the span) up to `until`. A method
    is valid until its error passes `within`.
    """
    model, within = as_model(model, set, scenario), positive("within", within)
    given = {"order": order, "step": step, "hbar": hbar}
    choices = read_choices(method, {k: v for k, v in given.items() if v is not None})
    t = _times(model, until, every, times)
    truth = Truth(model, float(t[-1]))
    if truth.run.failure:
        raise SolveError(truth.run.failure)
    reference, compared = truth.at(t), []
    notes: list[str] = []
    warnings = [*model.warnings, *truth.run.warnings]
    for choice in choices:
        by = _by_series if choice.name in SERIES_METHODS else _by_solver
        outcome = by(choice, truth, t, within)
        values = outcome.trace.values(t)
        values = np.where(np.isfinite(values), values, np.nan)
        errors = truth.errors(t, values, reference)
        compared.append(
            Compared(choice.typed, choice.name, values, errors, outcome.settings, outcome.trace)
        )
        notes += outcome.notes
        warnings += outcome.warnings
    said = tuple(notes), tuple(dict.fromkeys(warnings))
    return Comparison(t, model.compartments, reference, tuple(compared), within, *said, truth)

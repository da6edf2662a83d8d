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
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError, SolveError
from cinchona._model.model import Model
from cinchona._solvers.accuracy import WITHIN, Array, ReferenceSolution, first_crossing_at
from cinchona._solvers.grid import multiples, output_times
from cinchona._solvers.method import Method, Solved
from cinchona._solvers.plots import Trace
from cinchona._solvers.run import reference_solution, run_method
from cinchona._solvers.series.run import recipe_of
from cinchona._solvers.table import check_options, method_named, offered_for, offered_in
from cinchona._solvers.trajectory import Trajectory
from cinchona._studies.comparison import Compared, Comparison

DEFAULT_METHODS = offered_in("compare")
MOST_METHODS = 20
_ROWS = 10
_MOST_JUDGED_STEPS = 2000


class Choice(NamedTuple):
    typed: str
    method: Method
    options: dict[str, Any]


def _read_choice(text: Any, shared: Mapping[str, Any]) -> Choice:
    """`ham:order=10,hbar=-0.8`, completed by the options that were given for all methods."""
    if not isinstance(text, str):
        raise ModelError('Give each method as text, as in "ham:order=10,hbar=-0.8".')
    name, options = split_method(text)
    method = method_named(name)
    check_options(method, options)
    options = {key: value for key, value in shared.items() if key in method.options} | options
    if method.series:
        recipe_of(method, options)  # A bad value is refused before any method is run.
    return Choice(text.strip(), method, options)


def read_choices(method: Any, shared: Mapping[str, Any]) -> list[Choice]:
    texts = method if isinstance(method, list | tuple) else [method]
    if not 0 < len(texts) <= MOST_METHODS:
        raise ModelError(f"Give from 1 to {MOST_METHODS} methods, not {len(texts)}.")
    choices = [_read_choice(text, shared) for text in texts]
    for option in shared:
        if not any(option in choice.method.options for choice in choices):
            raise ModelError(f"`--{option}` applies to none of these methods.")
    return choices


def _values_of(again: Callable[[Array], Trajectory], times: Array) -> Array:
    return again(times).values


def _judged(
    solved: Solved, reference: ReferenceSolution, within: float
) -> tuple[Trace, tuple[Caution, ...]]:
    """A run with the time up to which it is valid, and its warnings."""
    label, times, warnings = solved.label, solved.course.t, solved.course.warnings
    if solved.curve:
        return Trace(label, solved.curve, solved.findings["valid_until"]), warnings
    judged = np.union1d([0.0], times)
    if step := solved.step:
        ends = np.unique(np.floor(np.linspace(0, times[-1] / step, _MOST_JUDGED_STEPS)))
        judged = np.union1d(judged, np.minimum(multiples(step, ends), times[-1]))
    # Its own verdict is at a fixed limit, and gives way to the one below.
    warnings = tuple(warning for warning in warnings if warning.kind is not Kind.VALIDITY)
    values = partial(_values_of, solved.again)
    if crossing := first_crossing_at(reference, values, within, judged):
        unstable = solved.findings.get("error", 0) > 1
        said = (
            f"{label} {'has gone unstable, and ' * unstable}is valid only until t = "
            f"{crossing.time:.6g}, where the error in {crossing.compartment} passes {within:g}."
        )
        if crossing.time:
            said += f" Use a smaller {'step' if step else 'tolerance'}."
        warnings += (Caution(Kind.VALIDITY, said),)
    return Trace(label, values, crossing.time if crossing else None, judged), warnings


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
    if isinstance(method, list | tuple) and tuple(method) == DEFAULT_METHODS:
        method = offered_for("compare", model) or method
    choices = read_choices(method, {k: v for k, v in given.items() if v is not None})
    t = _times(model, until, every, times)
    reference = reference_solution(model, float(t[-1]))
    if reference.run.failure:
        raise SolveError(reference.run.failure)
    true, compared = reference.at(t), []
    notes: list[str] = []
    warnings = [*model.warnings, *reference.run.warnings]
    for typed, row, options in choices:
        solved = run_method(row, model, t, options, within=within, reference=reference)
        trace, own = _judged(solved, reference, within)
        values = solved.course.values
        errors = reference.errors(t, values, true)
        compared.append(Compared(typed, row.name, values, errors, solved.options, trace, own))
        notes += (f"{solved.label}: {note}" for note in solved.findings.get("notes", ()))
        warnings += own
    said = tuple(notes), tuple(dict.fromkeys(warnings))
    return Comparison(t, model.compartments, true, tuple(compared), within, *said, reference)

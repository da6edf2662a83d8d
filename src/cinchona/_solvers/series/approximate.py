"""A series method carried out in numbers, with the time up to which it can be trusted."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import SolveError
from cinchona._model.model import Model
from cinchona._model.orders import CAPUTO, is_fractional
from cinchona._series.algebra.base import NoSeriesError
from cinchona._series.algebra.precision import confirm_digits
from cinchona._series.equations import require_smooth
from cinchona._series.expand import Curve, expand, horner
from cinchona._series.recipe import Expanded, Recipe
from cinchona._solvers.accuracy import Array, Crossing, ReferenceSolution, first_crossing
from cinchona._solvers.series.hbar import best_hbar
from cinchona._solvers.series.msdtm import (
    Piecewise,
    require_restartable,
    restarted,
    with_chosen_step,
)
from cinchona._solvers.series.problem import InitialValueProblem, problem_of


@dataclass(frozen=True, eq=False)
class Approximate:
    """`recipe` has every choice made. `first` is the series at t = 0, and `curve` the whole.

    `warnings` hold at any time. `overreach` has the warning, if any, for times past `valid_until`.
    """

    recipe: Recipe
    first: Curve
    curve: Curve | Piecewise
    cut: bool
    valid_until: float | None
    overreach: tuple[Caution, ...]
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]


def _require_finite(problem: InitialValueProblem, recipe: Recipe, curve: Curve | None) -> Curve:
    if curve is not None and np.isfinite(curve.coefficients).all():
        return curve
    state = dict(zip(problem.system.names, problem.state, strict=True))
    require_smooth(problem.system, 0.0, {**problem.inputs, **state})
    power = 0 if curve is None else np.argmin(np.isfinite(curve.coefficients).all(axis=0))
    raise SolveError(
        f"{recipe.label} has a coefficient of t^{power} that is undefined, or too large for a "
        "float. Lower --order, or measure time in a shorter unit."
    )


def single_series(problem: InitialValueProblem, recipe: Recipe) -> tuple[Curve, list[Caution]]:
    """The series at t = 0 with each coefficient confirmed against rounding, or else warnings."""
    curve, warnings = problem.remembered(recipe, lambda: _confirmed(problem, recipe))
    return curve, list(warnings)


def _confirmed(problem: InitialValueProblem, recipe: Recipe) -> tuple[Curve, list[Caution]]:
    try:
        checked = confirm_digits(
            lambda m: expand(recipe, problem.system, problem.start(m), m), Expanded.flat
        )
    except NoSeriesError:
        return _require_finite(problem, recipe, None), []
    n, rows = len(problem.state), checked.rows
    series = replace(
        checked.result, rows=rows[:n], numerators=rows[n : 2 * n], denominators=rows[2 * n :]
    )
    warnings = []
    if not checked.confirmed:
        said = (
            f"{recipe.label} is too long to be confirmed in higher precision, so rounding may "
            "have spoiled its later coefficients. A lower --order is checked in full."
        )
        warnings.append(Caution(Kind.ACCURACY, said))
    if lowered := [problem.system.names[i] for i in checked.result.lowered]:
        said = (
            f"{recipe.label} does not exist for {', '.join(lowered[:10])}: no ratio of those "
            "degrees fits the series. The denominator's degree was lowered until one did."
        )
        warnings.append(Caution(Kind.UNDEFINED, said))
    tiny = [
        k for row in rows for k, c in enumerate(row) if c and abs(float(c)) < sys.float_info.min
    ]
    if tiny:
        said = (
            f"From t^{min(tiny)} on, some coefficients of {recipe.label} are too small for a "
            "float, and count as 0. Lower --order, or measure time in a longer unit."
        )
        warnings.append(Caution(Kind.UNDERFLOW, said))
    return _require_finite(problem, recipe, Curve.of(series)), warnings


def _pole_warnings(model: Model, recipe: Recipe, poles: list[tuple[float, int]]) -> list[Caution]:
    firsts = {model.compartments[i]: t for t, i in reversed(poles)}
    places = [f"t = {t:.6g} for {name}" for name, t in sorted(firsts.items(), key=lambda x: x[1])]
    if not places:
        return []
    said = (
        f"{recipe.label} has a pole inside the time span, at {', '.join(places[:10])}. Its "
        "values near a pole are meaningless. Try other degrees for --pade."
    )
    return [Caution(Kind.UNDEFINED, said)]


def _rounding_rules(
    curve: Curve | Piecewise, reference: ReferenceSolution, time: float, within: float
) -> bool:
    """Whether the terms at `time` are so large that adding them up loses the answer."""
    if not isinstance(curve, Curve) or curve.denominators is not None:
        return False
    times = np.array([time])
    noise = sys.float_info.epsilon * horner(np.abs(curve.coefficients), times, curve.power)
    true = reference.at(times)
    return bool(within / 10 < reference.errors(times, true + noise, true).max() < np.inf)


def _limit(
    recipe: Recipe,
    curve: Curve | Piecewise,
    reference: ReferenceSolution,
    within: float,
    also: Array,
) -> tuple[float | None, str]:
    """`valid_until`, and the reason for it."""
    poles, restartable = curve.poles(reference.until), not is_fractional(reference.model)
    jump = None if recipe.multistep else reference.run.first_break
    smooth = reference
    if jump is not None:
        smooth = ReferenceSolution(reference.solve, min(jump * (1 - 1e-9), reference.until))
    # A pole that a zero nearly cancels spoils a stretch too short for any grid to find.
    near = [t * (1 - 10.0**-power) for t, _ in poles[:20] for power in range(1, 15)]
    crossing = first_crossing(smooth, curve, within, np.union1d(also, near))
    if poles and poles[0][0] <= smooth.until and (not crossing or crossing.time > poles[0][0]):
        crossing = Crossing(poles[0][0], reference.model.compartments[poles[0][1]])
    if crossing is None:
        end = np.array([reference.until])
        if jump is None or (
            jump >= reference.until and reference.errors(end, curve(end)).max() <= within
        ):
            return None, ""
        return (
            jump,
            "where the first event or switch acts" + ". Add --step to go on past it" * restartable,
        )
    reason = f"where the error in {crossing.compartment} passes {within:g}"
    if crossing.time == 0:
        reason = (
            f"since {crossing.compartment} starts at 0 and the series is off in its first term, so "
            f"that its relative error is above {within:g} from the start"
        )
        if not restartable and reference.model.derivative != CAPUTO:
            reason = f"since it misses the jump of {crossing.compartment} by more than {within:g}"
    if jump is not None:
        reason += f" (it cannot follow the event or switch at t = {jump:.6g} either)"
    if _rounding_rules(curve, reference, crossing.time, within):
        reason += ", through rounding in the sum of its terms"
        return crossing.time, reason + ". Add --step" * restartable
    advice = "Shorten --step or raise --order" if recipe.multistep else "Add --step to go further"
    return (
        crossing.time,
        f"{reason}. {advice if crossing.time and restartable else 'Raise --order'}",
    )


def with_hbar(recipe: Recipe, reference: ReferenceSolution) -> tuple[Recipe, list[str]]:
    """The recipe with a number for `--hbar best`, and a note if one had to be found."""
    if not recipe.method.free_hbar or recipe.hbar is not None:
        return recipe, []
    span = min(
        x for x in (reference.until, recipe.step, reference.run.first_break) if x is not None
    )
    hbar = best_hbar(problem_of(reference.model), recipe, span) if span else -1.0
    note = f"hbar = {hbar:.10g} gives the least squared residual from t = 0 to {span:.6g}."
    return replace(recipe, hbar=hbar), [note]


def cut_note(recipe: Recipe) -> str:
    return f"{recipe.method.cut_note} at degree {recipe.degree}, which --degree sets."


def approximate(
    recipe: Recipe, reference: ReferenceSolution, within: float, also: Array
) -> Approximate:
    """Carry out `recipe` up to `reference.until`. Validity is examined at the times `also` too."""
    work = partial(_approximate, recipe, reference, within, also)
    # A multi-step curve can be large. Every reference solution of one model is the same.
    key = recipe, reference.until, within, also.tobytes()
    return work() if recipe.multistep else problem_of(reference.model).remembered(key, work)


def _approximate(
    recipe: Recipe, reference: ReferenceSolution, within: float, also: Array
) -> Approximate:
    model, problem = reference.model, problem_of(reference.model)
    if recipe.multistep:
        require_restartable(model)
    if recipe.multistep and reference.run.failure:
        raise SolveError(reference.run.failure)
    recipe, notes = with_hbar(recipe, reference)
    notes += recipe.method.notes
    first, warnings = single_series(problem, recipe)
    curve: Curve | Piecewise = first
    if recipe.step is not None:
        curve = restarted(model, recipe, reference.until)
    elif recipe.multistep:
        recipe, curve = with_chosen_step(recipe, reference, within)
        notes.append(f"The step {recipe.step:g} was chosen for this model; --step sets another.")
    if isinstance(curve, Piecewise):
        warnings += curve.warnings
        also = np.union1d(also, curve.ends)
    if cut := first.cut or curve.cut:
        notes.append(cut_note(recipe))
    warnings += _pole_warnings(model, recipe, curve.poles(reference.until))
    valid_until, reason = _limit(recipe, curve, reference, within, also)
    overreach: tuple[Caution, ...] = ()
    if valid_until is not None:
        said = f"{recipe.label} is valid only until t = {valid_until:.6g}, {reason}."
        overreach = (Caution(Kind.VALIDITY, said),)
    # What the model itself calls for, such as a jump at t = 0, holds for its series too.
    warnings += (x for x in reference.run.warnings if problem.powers and x.kind is Kind.ASSUMPTION)
    return Approximate(
        recipe, first, curve, cut, valid_until, overreach, tuple(notes), tuple(warnings)
    )

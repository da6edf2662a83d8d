"""From the options of `series` to its result."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike

import numpy as np

from cinchona._formats.load import as_model
from cinchona._language.options import Settings, method_options, positive
from cinchona._model.announce import announces
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._series.adm import nonlinear_terms
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.precision import confirm_digits
from cinchona._series.equations import systems_of
from cinchona._series.expand import expand
from cinchona._series.powers import Powers
from cinchona._series.recipe import Recipe
from cinchona._solvers.accuracy import WITHIN
from cinchona._solvers.grid import output_times
from cinchona._solvers.run import reference_solution
from cinchona._solvers.series.approximate import approximate, cut_note, with_hbar
from cinchona._solvers.series.hbar import hbar_curves
from cinchona._solvers.series.msdtm import Piecewise
from cinchona._solvers.series.problem import InitialValueProblem, problem_of
from cinchona._solvers.series.radius import radius
from cinchona._solvers.series.run import recipe_of
from cinchona._solvers.table import check_options, method_for, method_named, series_methods, taking
from cinchona._studies.series.notation import Notation
from cinchona._studies.series.result import Section, SeriesResult
from cinchona._studies.series.sections import HbarSection, Intervals, Polynomials, in_floats
from cinchona._studies.series.terms import TermRows, Terms, general_form, scheme_of, term_rows


def _check_together(recipe: Recipe, in_full: bool, hbar_curve: bool) -> None:
    if in_full and recipe.multistep:
        raise ModelError(
            "`--exact` and `--symbolic` give a single series: each later interval starts from "
            "rounded values. Drop `--step`, and use dtm for msdtm."
        )
    if hbar_curve and not recipe.method.free_hbar:
        others = ", ".join(taking("hbar"))
        raise ModelError(f"`--hbar-curve` does not apply to {recipe.name}. It goes with: {others}.")
    if hbar_curve and recipe.order < 2:
        raise ModelError(
            "`--hbar-curve` shows a second derivative, so it needs `--order 2` or more."
        )


def _check_fractional(problem: InitialValueProblem, recurrences: bool, hbar_curve: bool) -> None:
    if problem.powers and not problem.powers.is_plain and (recurrences or hbar_curve):
        raise ModelError(
            f"With fractional orders, `--{'recurrences' if recurrences else 'hbar-curve'}` needs "
            "Caputo's derivative of one order, and rates that do not use t. `--terms` does not."
        )


def _fractional_notes(powers: Powers, symbolic: bool, hbar_curve: bool) -> list[str]:
    power, stride, notes = f"{float(powers.power):.10g}", max(powers.lags), []
    if powers.power != 1:
        counted = f", and --order and --degree count {stride} of these at a time" * (stride > 1)
        notes.append(f"The series is in powers of t^{power}{counted}.")
    if symbolic and not any(powers.names):
        notes.append("The formulas hold only for the present values of the orders.")
    if hbar_curve:
        notes.append("The second derivative of the curves is the fractional one, taken twice.")
    return notes


def _terms(
    problem: InitialValueProblem, recipe: Recipe, rows: TermRows | None, notation: Notation
) -> Terms:
    def in_numbers(m: Algebra) -> TermRows:
        system, start = problem.system, problem.start(m)
        return term_rows(recipe, system, start, m, expand(recipe, system, start, m))

    if rows is None:
        checked = confirm_digits(in_numbers, TermRows.flat)
        rows = checked.result.refilled(checked.rows)
    plain = problem.without_held_names()
    found = nonlinear_terms(problem.system) if rows.adomian else ()
    nonlinear = [general_form(plain, problem.put_held(term), recipe.order) for term in found]
    return Terms(recipe.method, plain.names, rows, nonlinear, notation)


def _notes(problem: InitialValueProblem, cut: bool, degree: object, formulas: bool) -> list[str]:
    notes = []
    if degree is not None and not cut:
        notes.append("The terms are polynomials in t, so they are whole: --degree has no effect.")
    if formulas and (problem.held or systems_of(problem.model).branches):
        notes.append(
            "The formulas take each switch, data table and event at t = 0 as it stands with the "
            "present values."
        )
    return notes


@announces
def series(
    model: Model | str | PathLike[str],
    *,
    method: str | None = None,
    order: int | str | None = None,
    hbar: float | str | None = None,
    hbar_curve: bool = False,
    degree: int | str | None = None,
    within: float | str = WITHIN,
    exact: bool = False,
    symbolic: bool = False,
    terms: bool = False,
    recurrences: bool = False,
    pade: str | Sequence[int] | None = None,
    step: float | str | None = None,
    until: float | str | None = None,
    set: Settings | None = None,
    scenario: str | None = None,
) -> SeriesResult:
    """A model's series by `dtm` (the default), or by any `method` in `cinchona series --help`.

    The result's `valid_until` is the time at which the error first passes `within`. `exact` gives
    the coefficients as fractions, and `symbolic` in the parameters and initial values. `terms`
    adds the parts of the sum, `recurrences` the model's own scheme, and `hbar_curve` HAM's
    ħ-curves. `hbar="best"` minimises the squared residual up to `until`. `pade="4/4"` turns each
    series into a Padé approximant, and `step` restarts it at that interval. `degree` is where
    terms that are not polynomials are cut.
    """
    model = as_model(model, set, scenario)
    if method is None:
        method = taking("hbar")[0] if hbar is not None or hbar_curve else series_methods()[0].name
    given = {"order": order, "step": step, "hbar": hbar, "degree": degree, "pade": pade}
    name, options = method_options(method, given)
    row = method_for(model, method_named(name, series=True))
    check_options(row, options)
    recipe, within = recipe_of(row, options), positive("within", within)
    _check_together(recipe, exact or symbolic, hbar_curve)
    end = float(output_times(model, until, None, None)[-1])
    problem, reference = problem_of(model), reference_solution(model, end)
    _check_fractional(problem, recurrences, hbar_curve)
    recipe, chosen = with_hbar(recipe, reference)
    in_full = None
    # First, since it may be refused. SymPy is slow to import, and only these options need it.
    if exact or symbolic:
        from cinchona._studies.series.exact import exact_series

        in_full = exact_series(problem, recipe, bool(symbolic), bool(terms))
    found = approximate(recipe, reference, within, np.array([]))
    recipe, names = found.recipe, model.compartments
    written, rows, notation = in_full or (in_floats(found.first), None, Notation(problem.power()))
    sections: list[Section] = []
    if terms:
        sections.append(_terms(problem, recipe, rows, notation))
    if recurrences:
        sections.append(scheme_of(problem, recipe))
    if hbar_curve:
        sections.append(HbarSection(names, hbar_curves(problem, recipe.order, within), within))
    cut = found.cut or written.cut
    notes = _notes(problem, cut, degree, symbolic or recurrences)
    if problem.powers:
        notes += _fractional_notes(problem.powers, symbolic, hbar_curve)
    return SeriesResult(
        method=recipe.name,
        order=recipe.order,
        hbar=recipe.hbar,
        degree=recipe.degree if cut else None,
        step=recipe.step,
        names=names,
        until=end,
        within=within,
        valid_until=found.valid_until,
        radius=None if problem.powers else radius(problem),
        power=found.first.power,
        notes=(*chosen, *found.notes, *[cut_note(recipe)] * (cut and not found.cut), *notes),
        warnings=(*model.warnings, *found.warnings, *found.overreach),
        _found=found,
        _reference=reference,
        # Far past its limit a series shows nothing but a vertical line.
        _drawn_until=min(end, 4 * found.valid_until) if found.valid_until and not until else end,
        _first=Polynomials(names, written, notation),
        _intervals=Intervals(names, found.curve)
        if isinstance(found.curve, Piecewise) and found.curve.curves
        else None,
        _sections=tuple(sections),
    )

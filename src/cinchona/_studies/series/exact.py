"""A series in fractions or in symbols, or a refusal that names the order within reach."""

from __future__ import annotations

from dataclasses import replace

import sympy

from cinchona._model.errors import ModelError
from cinchona._model.expression import initial, names_in, needed
from cinchona._series.algebra.base import OutOfReachError
from cinchona._series.algebra.formulas import Formulas
from cinchona._series.algebra.symbols import Exact, Nested
from cinchona._series.equations import systems_of
from cinchona._series.expand import expand
from cinchona._series.recipe import Expanded, Recipe
from cinchona._solvers.series.problem import InitialValueProblem
from cinchona._studies.series.notation import Fractions, Notation, Symbols
from cinchona._studies.series.terms import TermRows, term_rows


def _attempt(
    problem: InitialValueProblem, recipe: Recipe, symbolic: bool, terms: bool
) -> tuple[Exact, tuple[Expanded, TermRows | None] | None]:
    """One try at a recipe: its arithmetic, and what was found within that arithmetic's limits."""
    values = {**problem.inputs, "hbar": recipe.hbar or -1.0}
    values |= {initial(x): v for x, v in zip(problem.system.names, problem.state, strict=True)}
    m, system = Nested(values) if symbolic else Exact(), problem.system
    if symbolic:
        # Exponents are left as symbols, unless that would divide by a zero start.
        system = systems_of(problem.model).at(problem.inputs, problem.has_power_of_zero)
    start = replace(problem, system=system).start(m, sympy.Symbol if symbolic else None)
    hbar = sympy.Symbol("hbar") if symbolic and recipe.method.free_hbar else None
    try:
        series = expand(recipe, system, start, m, hbar)
        parts = term_rows(recipe, system, start, m, series, hbar) if terms else None
        if isinstance(m, Nested):
            m.require_room(
                c for part in (series, parts) if part for row in part.flat() for c in row
            )
    except OutOfReachError:
        return m, None
    return m, (series, parts)


def _within_reach(
    problem: InitialValueProblem, recipe: Recipe, symbolic: bool, terms: bool, guess: int
) -> int:
    def fits(order: int) -> bool:
        degree = 2 * order + 1 if recipe.degree == 2 * recipe.order + 1 else recipe.degree
        lower = replace(recipe, order=order, degree=degree, pade=None)
        return _attempt(problem, lower, symbolic, terms)[1] is not None

    order = min(max(guess, 0), recipe.order - (recipe.pade is None))
    # The coefficients of DTM do not depend on the order, so the failed attempt shows what fits.
    if not (recipe.method.decomposed or symbolic):
        return order
    if not fits(order):
        return next((n for n in range(order - 1, -1, -1) if fits(n)), -1)
    # A lower order is cut at a lower degree, and so may get further than this one did.
    while order + 1 < recipe.order and fits(order + 1):
        order += 1
    return order


def _symbols(problem: InitialValueProblem, m: Nested) -> Symbols:
    system = problem.system
    written = {**system.named, **dict(zip(system.names, system.rates, strict=True))}
    orders = {
        name: names_in(x, *(system.named[y] for y in needed(system.named, [x])))
        for name, x in written.items()
    }
    orders = {name: ["hbar", *own] for name, own in orders.items()}
    orders[""] = ["hbar", *names_in(*written.values())]
    formulas = Formulas(m, orders, sorted(system.using(*system.names)))
    return Symbols(m, formulas, [*problem.model.definitions, *system.names], problem.power(True))


def exact_series(
    problem: InitialValueProblem, recipe: Recipe, symbolic: bool, terms: bool
) -> tuple[Expanded, TermRows | None, Notation]:
    if symbolic and recipe.method.free_hbar and "hbar" in problem.model.parameters:
        raise ModelError("`--symbolic` needs the name `hbar` for HAM. Rename the model's `hbar`.")
    m, found = _attempt(problem, recipe, symbolic, terms)
    if found is None:
        order = _within_reach(problem, recipe, symbolic, terms, m.reached - 1)
        last_resort = "Lower --degree" if recipe.method.decomposed else "Simplify the model"
        advice = f"`--order {order}` is within reach" if order >= 0 else last_resort
        option = "--symbolic" if symbolic else "--exact"
        raise ModelError(
            f"With {option}, {recipe.label} grows too long to write out. {advice}"
            f"{', without --pade' if recipe.pade else ''}. Drop {option} to go higher."
        )
    notation = _symbols(problem, m) if isinstance(m, Nested) else Fractions(problem.power())
    return *found, notation

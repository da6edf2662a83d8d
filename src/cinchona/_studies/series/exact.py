"""A series in fractions or in symbols, or a refusal that names the order within reach."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import sympy

from cinchona._model.errors import ModelError
from cinchona._model.expression import initial, names_in, needed
from cinchona._series.algebra.base import OutOfReachError
from cinchona._series.algebra.formulas import Formulas
from cinchona._series.algebra.symbols import Exact, Nested
from cinchona._series.equations import SmoothSystem, systems_of
from cinchona._series.expand import expand
from cinchona._series.recipe import Expanded, Recipe
from cinchona._solvers.series.problem import InitialValueProblem
from cinchona._studies.series.notation import Fractions, Notation, Symbols
from cinchona._studies.series.terms import TermRows, term_rows


class Written(NamedTuple):
    series: Expanded
    terms: TermRows | None
    notation: Notation


class _Attempt:
    """One try at a recipe, within the limits of its arithmetic."""

    def __init__(
        self, problem: InitialValueProblem, recipe: Recipe, symbolic: bool, terms: bool
    ) -> None:
        values = {**problem.inputs, "hbar": recipe.hbar or -1.0}
        values |= {initial(x): v for x, v in zip(problem.system.names, problem.state, strict=True)}
        self.m = m = Nested(values) if symbolic else Exact()
        system = _general(problem) if symbolic else problem.system
        start = replace(problem, system=system).start(m, sympy.Symbol if symbolic else None)
        hbar = sympy.Symbol("hbar") if symbolic and recipe.method.free_hbar else None
        self.found: tuple[Expanded, TermRows | None] | None = None
        try:
            series = expand(recipe, system, start, m, hbar)
            parts = term_rows(recipe, system, start, m, series, hbar) if terms else None
            if isinstance(m, Nested):
                rows = [*series.rows, *series.numerators, *series.denominators]
                m.require_room(c for row in (*rows, *(parts.flat() if parts else ())) for c in row)
        except OutOfReachError:
            return
        self.found = series, parts


def _general(problem: InitialValueProblem) -> SmoothSystem:
    """The system with its exponents left as symbols, unless that would divide by a zero start."""
    return systems_of(problem.model).at(problem.inputs, whole_powers=problem.has_power_of_zero)


def _within_reach(
    problem: InitialValueProblem, recipe: Recipe, symbolic: bool, terms: bool, guess: int
) -> int:
    def fits(order: int) -> bool:
        degree = 2 * order + 1 if recipe.degree == 2 * recipe.order + 1 else recipe.degree
        lower = replace(recipe, order=order, degree=degree, pade=None)
        return _Attempt(problem, lower, symbolic, terms).found is not None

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
    return Symbols(m, formulas, [*problem.model.definitions, *system.names])


def exact_series(
    problem: InitialValueProblem, recipe: Recipe, symbolic: bool, terms: bool
) -> Written:
    if symbolic and recipe.method.free_hbar and "hbar" in problem.model.parameters:
        raise ModelError("`--symbolic` needs the name `hbar` for HAM. Rename the model's `hbar`.")
    attempt = _Attempt(problem, recipe, symbolic, terms)
    if attempt.found is None:
        order = _within_reach(problem, recipe, symbolic, terms, attempt.m.reached - 1)
        last_resort = "Lower --degree" if recipe.method.decomposed else "Simplify the model"
        advice = f"`--order {order}` is within reach" if order >= 0 else last_resort
        option = "--symbolic" if symbolic else "--exact"
        raise ModelError(
            f"With {option}, {recipe.label} grows too long to write out. {advice}"
            f"{', without --pade' if recipe.pade else ''}. Drop {option} to go higher."
        )
    notation = _symbols(problem, attempt.m) if isinstance(attempt.m, Nested) else Fractions()
    return Written(*attempt.found, notation)

"""How a series is derived: the `--terms` that it is the sum of, and its `--recurrences`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cinchona._model.expression import ZERO, Expression, Name, add, initial, names_in, number
from cinchona._present.blocks import Block, Equations, Heading, Math, Paragraph
from cinchona._present.math import expression_math, name_math
from cinchona._series.adm import AdomianPolynomials, nonlinear_terms
from cinchona._series.algebra.base import Algebra
from cinchona._series.equations import SmoothSystem, Start
from cinchona._series.recipe import Expanded, Recipe, Rows, SeriesMethod
from cinchona._series.scheme import Line, Scheme, subscripted
from cinchona._solvers.series.problem import InitialValueProblem
from cinchona._studies.series.notation import Notation

# The general form of an Adomian polynomial is given while it is about as short as papers have it.
_FORMULA_WORK = 600
_LONGEST_FORMULA = 150


class TermRows(NamedTuple):
    """own[compartment][n] and adomian[nonlinear term][n], each a row of coefficients."""

    own: Sequence[Rows]
    adomian: Sequence[Rows]

    def flat(self) -> Rows:
        return [row for group in (*self.own, *self.adomian) for row in group]

    def refilled(self, flat: Rows) -> TermRows:
        rows = iter(flat)
        return TermRows(*([[next(rows) for _ in group] for group in part] for part in self))


def term_rows(
    recipe: Recipe,
    system: SmoothSystem,
    start: Start,
    m: Algebra,
    series: Expanded,
    hbar: Any = None,
) -> TermRows:
    terms, adomian = series.terms, []
    if terms is None:
        zero = [m.index(0)]
        return TermRows([[[*zero * k, c] for k, c in enumerate(row)] for row in series.rows], [])
    if listed := recipe.method.listed_terms:
        terms = listed(terms, recipe.exact_hbar if hbar is None else hbar, m)
    if recipe.method.adomian:
        polynomials = AdomianPolynomials(system, nonlinear_terms(system), start, terms[0][0].ring)
        adomian = [polynomials(term) for term in terms[:-1]]
    return TermRows(
        *(
            [[[m.keep(c) for c in p.dense()] for p in group] for group in zip(*part, strict=True)]
            for part in (terms, adomian)
        )
    )


def general_form(system: SmoothSystem, term: Expression, order: int) -> tuple[Math, list[Math]]:
    """A nonlinear term, and as many of its Adomian polynomials as are short, in components."""
    from cinchona._series.algebra.formulas import leaves
    from cinchona._studies.series.adomian import polynomials_of

    formulas = []
    taken = {*names_in(term, *system.named.values()), *system.names}
    if taken.isdisjoint(f"{y}_{n}" for y in system.names for n in range(order)):
        for formula in polynomials_of(term, system.names, order - 1, system.named, _FORMULA_WORK):
            if leaves(formula) > _LONGEST_FORMULA:
                break
            formulas.append(expression_math(formula))
    return expression_math(term), formulas


@dataclass(frozen=True)
class Terms:
    method: SeriesMethod
    names: tuple[str, ...]
    rows: TermRows
    nonlinear: list[tuple[Math, list[Math]]]
    notation: Notation

    def json(self) -> dict[str, Any]:
        def texts(group: Rows) -> list[str]:
            return [self.notation.text(row) for row in group]

        found: dict[str, Any] = {
            "terms": dict(zip(self.names, map(texts, self.rows.own), strict=True))
        }
        if self.method.adomian:
            found["adomian_polynomials"] = [
                {"term": term.text, "formulas": [x.text for x in formulas], "values": texts(group)}
                for (term, formulas), group in zip(self.nonlinear, self.rows.adomian, strict=True)
            ]
        return found

    def _lines(self, name: str, group: Rows) -> Equations:
        lefts = (Math(f"{name}_{n}", subscripted(name, str(n))) for n in range(len(group)))
        return Equations(list(zip(lefts, map(self.notation.math, group), strict=True)))

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading(self.method.terms_heading, 2)]
        blocks += map(self._lines, self.names, self.rows.own)
        for (term, formulas), group in zip(self.nonlinear, self.rows.adomian, strict=True):
            blocks.append(Heading(("Adomian polynomials of ", term), 2))
            if formulas:
                blocks.append(Equations([(name_math(f"A_{n}"), x) for n, x in enumerate(formulas)]))
                blocks.append(Paragraph("With the components put in:"))
            blocks.append(self._lines("A", group))
        return blocks


@dataclass(frozen=True)
class Recurrences:
    """The lines for the compartments, then those for the series that they use."""

    starts: Sequence[Line]
    steps: Sequence[Line]
    auxiliaries: Sequence[Line]
    key: tuple[str | Math, ...]

    def json(self) -> dict[str, Any]:
        lines = [*self.starts, *self.steps, *self.auxiliaries]
        return {"recurrences": [f"{left.text} = {right.text}" for left, right in lines]}

    def blocks(self) -> list[Block]:
        where: list[Block] = [Paragraph("where"), Equations(self.auxiliaries)]
        return [
            Heading("Recurrences", 2),
            Equations(self.starts),
            Equations(self.steps),
            *(where if self.auxiliaries else []),
            Paragraph(self.key),
        ]


def scheme_of(problem: InitialValueProblem, recipe: Recipe) -> Recurrences:
    system, model, method = problem.without_held_names(), problem.model, recipe.method
    order = problem.power(symbolic=True) if problem.powers else None
    s = Scheme(system, [*model.definitions, *system.names], method.decomposed, order)
    starts = []
    for name, source in zip(system.names, system.sources, strict=True):
        start = number(problem.held[name]) if name in problem.held else Name(initial(name))
        value = add(start, s.integral(source)) if method.adomian else start
        starts.append(s.line(s.term(name, ZERO), value))
    steps, key = method.recurrences(s)
    if recipe.multistep:
        key += (
            " This is the first interval. Each later one starts from the end of the one before, "
            "with the series in the time since then; t in the model stays the time since 0.",
        )
    return Recurrences(starts, steps, s.finish(), key)

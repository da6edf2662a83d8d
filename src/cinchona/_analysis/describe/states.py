"""The sections on states: the region that they stay in, the equilibria, and their stability."""

from __future__ import annotations

import math
from collections.abc import Iterator

from cinchona._analysis.algebra.closed_form import Line
from cinchona._analysis.algebra.tidy import joined
from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.describe.notation import (
    MAX_MATRIX,
    closed_form_block,
    endless_counts,
    fresh,
    listed,
    number_matrix,
    polynomial,
    starred,
    symbol_matrix,
)
from cinchona._analysis.describe.summary import verdict
from cinchona._analysis.equilibria.stability import Hurwitz
from cinchona._analysis.region.bounds import Bound
from cinchona._analysis.region.positivity import Positivity
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._model.expression import ONE, Expression, Name, add, multiply
from cinchona._present.blocks import (
    Block,
    Cell,
    Equations,
    Heading,
    Inline,
    Items,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.math import expression_math, name_math, number_math

_J = Math("J", "J")
_MAX_DETAILED = 8
_MAX_EIGENVALUES = 20


def _why(verdict: Positivity) -> Inline:
    if verdict.term is not None:
        return (expression_math(verdict.term), " takes from it when it is 0")
    if verdict.parts:
        return ("always equal to ", expression_math(add(*map(Name, verdict.parts))))
    return "within the region below" if verdict.needs_region else ""


def _statement(bound: Bound) -> Inline:
    total, limit = expression_math(bound.total), expression_math(bound.limit)
    value = number_math(bound.value)
    text, latex = ("=", "=") if bound.conserved else ("<=", r"\leq")
    claim = Math(f"{total.text} {text} {limit.text}", f"{total.latex} {latex} {limit.latex}")
    is_plain = math.isnan(bound.value) or limit.text == value.text
    return claim if is_plain else (claim, ", which is ", value)


def positivity(analysis: Findings) -> Iterator[Block]:
    if why := analysis.left_out.get("positivity"):
        yield Paragraph(why)
        return
    yield Paragraph(
        "A compartment cannot turn negative if it never falls while it is 0 and no other is "
        "negative. The verdicts are for the model's parameter values."
    )
    if time_warnings(analysis.model):
        yield Paragraph("They cover the equations as they stand at t = 0, and not events.")
    rows = [[name_math(x), found.status, _why(found)] for x, found in analysis.positivity.items()]
    width = 3 if any(row[2] for row in rows) else 2
    yield Table(
        ["Compartment", "Positivity", ""][:width], [row[:width] for row in rows], "Positivity"
    )
    for conserved, lead in (
        (True, "These totals are conserved, which means that they never change:"),
        (False, "Solutions start in this region, and are proved to stay in it:"),
    ):
        if chosen := [bound for bound in analysis.bounds if bound.conserved == conserved]:
            yield Paragraph(lead)
            yield Items(list(map(_statement, chosen)))
    if analysis.unbounded:
        yield Paragraph(f"No upper bound was proved for {listed(analysis.unbounded)}.")


def _taken(analysis: Findings) -> list[str]:
    return [*analysis.model.definitions, *analysis.model.compartments]


def _remarks(analysis: Findings) -> Iterator[str]:
    found, names = analysis.equilibria, analysis.model.compartments
    if not analysis.complete:
        yield "The list was found by numerical search, and is not proved complete."
    elif any(e.family for e in found):
        yield "It is proved that there is no other isolated non-negative equilibrium."
    else:
        yield "The list is proved complete: the equations were solved exactly."
    if families := [str(i + 1) for i, e in enumerate(found) if e.family]:
        yield (
            f"Equilibria come in continuous families here, of which one member is shown (number "
            f"{listed(families)})."
        )
    if mixed := [str(i + 1) for i, e in enumerate(found) if e.mixed]:
        yield f"Stability changes along the family of number {listed(mixed)}."
    elif families:
        yield "No member with another stability was found."
    if analysis.workings.fixed_totals:
        yield "Totals that never change are held at their initial values."
    if counts := [x for x in names if any(math.isnan(e.values[x]) for e in found)]:
        yield endless_counts(counts)


def equilibria(analysis: Findings) -> Iterator[Block]:
    if why := analysis.left_out.get("equilibria"):
        yield Paragraph(why)
        return
    found, names = analysis.equilibria, analysis.model.compartments
    remarks = list(_remarks(analysis))
    yield Paragraph(" ".join(remarks) if found else f"There is none. {remarks[0]}")
    header: list[Inline] = ["number", "kind", "stability", *map(name_math, names)]
    rows: list[list[Cell]] = [
        [i + 1, e.kind if analysis.infected else "", verdict(e), *(e.values[x] for x in names)]
        for i, e in enumerate(found)
    ]
    yield Table(header, rows, data=True, hidden=True)
    if found:
        labels = [
            f"{i + 1}: {e.kind}" if analysis.infected else str(i + 1) for i, e in enumerate(found)
        ]
        columns: list[list[Cell]] = [[name_math(x), *(e.values[x] for e in found)] for x in names]
        columns.append(["stability", *map(verdict, found)])
        yield Table(["", *labels], columns, "Non-negative equilibria")
    shown: dict[tuple[Line, ...] | None, list[int]] = {}
    for place, equilibrium in enumerate(found):
        if equilibrium.kind == "endemic" or place in analysis.workings.closed_forms:
            shown.setdefault(analysis.workings.closed_forms.get(place), []).append(place + 1)
    for lines, places in shown.items():
        which = f"equilibri{'a' if len(places) > 1 else 'um'} {listed(map(str, places))}"
        if lines is None:
            yield Paragraph(f"No formula was found for {which}.")
        else:
            yield Paragraph(f"Formulas for the non-empty compartments of {which}:")
            yield closed_form_block(lines, names, _taken(analysis))


def _complex(value: complex) -> Math:
    real, imaginary = number_math(value.real, 5), number_math(value.imag, 5)
    if not value.imag:
        return real
    return Math(f"{real.text} +/- {imaginary.text}i", rf"{real.latex} \pm {imaginary.latex}\,i")


def _hurwitz_blocks(test: Hurwitz, variable: str, letter: str) -> Iterator[Block]:
    names = [Name(f"{letter}_{k + 1}") for k in range(len(test.coefficients))]
    failed = [str(k + 1) for k, holds in enumerate(test.holds) if not holds]
    outcome = f"That fails at k = {listed(failed)}." if failed else "They are."
    yield Paragraph(
        (
            "The characteristic polynomial is ",
            expression_math(polynomial([ONE, *names], Name(variable))),
            ". Its roots all have negative real parts exactly when the Hurwitz determinants below "
            "are all positive. ",
            outcome,
        )
    )
    rows = enumerate(zip(test.coefficients, test.determinants, test.holds, strict=True), 1)
    yield Table(
        ["k", name_math(f"{letter}_k"), "determinant", "positive"],
        [[k, a, determinant, "yes" if holds else "no"] for k, (a, determinant, holds) in rows],
        "Routh-Hurwitz conditions",
        digits=5,
    )


def _factored(analysis: Findings, variable: str) -> Iterator[Block]:
    letter, names = fresh("b B d w", _taken(analysis)), analysis.model.compartments
    factors: list[Expression] = []
    lines: list[tuple[Math, Math]] = []
    for coefficients in sorted(analysis.workings.disease_free_factors or (), key=len):
        if len(coefficients) == 1:
            factors.append(joined(Name(variable), coefficients[0]))
            continue
        symbols = [Name(f"{letter}_{len(lines) + k + 1}") for k in range(len(coefficients))]
        factors.append(polynomial([ONE, *symbols], Name(variable)))
        lines += [
            (expression_math(b), starred(v, names))
            for b, v in zip(symbols, coefficients, strict=True)
        ]
    if factors:
        yield Paragraph("In symbols, leaving out any roots at 0, the polynomial is:")
        left = Math(f"p({variable})", f"p({name_math(variable).latex})")
        yield Equations([(left, starred(multiply(*factors), names)), *lines])


def _at(analysis: Findings, place: int) -> Iterator[Block]:
    equilibrium, workings = analysis.equilibria[place], analysis.workings
    kind = f" ({equilibrium.kind})" if analysis.infected else ""
    yield Heading(f"Equilibrium {place + 1}{kind}: {verdict(equilibrium)}", 3)
    if not equilibrium.eigenvalues:
        free = len(workings.core) > workings.fixed_totals
        yield Paragraph(
            "The equations have no derivative here."
            if free
            else "The conserved totals fix every compartment."
        )
        return
    if workings.jacobians and len(workings.core) <= MAX_MATRIX:
        yield number_matrix(
            workings.jacobians[place], workings.core, _J, "The Jacobian at this equilibrium"
        )
    values = [_complex(z) for z in equilibrium.eigenvalues[:_MAX_EIGENVALUES] if z.imag >= 0]
    is_cut = len(equilibrium.eigenvalues) > _MAX_EIGENVALUES
    lead = "The eigenvalues with the largest real parts: " if is_cut else "Eigenvalues: "
    note = ""
    if equilibrium.wording[1]:
        note = f" {equilibrium.wording[1]}"
    elif equilibrium.stable is None:
        note = " With a real part of 0, the eigenvalues cannot decide stability."
    elif equilibrium.family:
        note = " Each dimension of the family adds an eigenvalue of 0, which is left out below."
    yield Paragraph((lead, *[part for value in values for part in (", ", value)][1:], f".{note}"))
    variable = fresh("lambda z xi omega", _taken(analysis))
    if test := equilibrium.routh_hurwitz:
        yield from _hurwitz_blocks(test, variable, fresh("a A h q", _taken(analysis)))
    if place == 0:
        yield from _factored(analysis, variable)


def stability(analysis: Findings) -> Iterator[Block]:
    workings = analysis.workings
    if not analysis.equilibria:
        return
    words = [
        "An equilibrium is locally stable if small disturbances die out. That is so if every "
        "eigenvalue of the Jacobian, the matrix of the equations' derivatives, has a negative real "
        "part."
    ]
    words[0] = analysis.equilibria[0].wording[0] or words[0]
    if workings.fixed_totals:
        words.append("Each total that never changes adds an eigenvalue of 0, which is left out.")
    if sinks := [name for name in analysis.model.compartments if name not in workings.core]:
        words.append(f"The Jacobian leaves out {listed(sinks)}, on which the rest do not depend.")
    if len(analysis.equilibria) > _MAX_DETAILED:
        words.append(f"The first {_MAX_DETAILED} follow; `--format json` has them all.")
    yield Paragraph(" ".join(words))
    if workings.jacobian:
        yield from symbol_matrix(workings.jacobian, workings.core, _J, "The Jacobian")
    for place in range(min(len(analysis.equilibria), _MAX_DETAILED)):
        yield from _at(analysis, place)

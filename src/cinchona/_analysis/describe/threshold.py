"""The sections on infection, the disease-free state and R0."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.describe.notation import (
    MAX_MATRIX,
    R0,
    closed_form_block,
    endless_counts,
    number_matrix,
    starred,
    symbol_matrix,
)
from cinchona._analysis.structure.system import MAX_DENSE
from cinchona._present.blocks import Block, Cell, Equations, Math, Paragraph, Table
from cinchona._present.math import expression_math, name_math, number_math

_MAX_LISTED = 60
_METHOD = (
    "F holds the rates of new infection. V holds the rates of leaving infected compartments or "
    "moving between them. An entry of the next-generation matrix K counts the new cases in its "
    "row's compartment that one case starting in its column's causes. In this section a "
    "compartment stands for its disease-free value."
)


def _readings(analysis: Findings) -> Iterator[Block]:
    rows: list[list[Cell]] = [
        [f"infected: {', '.join(x.infected)}", "none" if x.value is None else x.value, x.why]
        for x in analysis.r0.readings
    ]
    if rows:
        caption = "Other readings. Add one of these lines to the model to choose it."
        yield Table(["Line", R0, "Why it could be the infection"], rows, caption)


def infection(analysis: Findings) -> Iterator[Block]:
    model, new = analysis.model, analysis.workings.new_infections
    if not analysis.infected:
        yield from _readings(analysis)
        return
    how = "as the model states" if model.infected else "from the structure of the equations"
    names = [part for name in analysis.infected[:_MAX_LISTED] for part in (", ", name_math(name))][
        1:
    ]
    if more := len(analysis.infected[_MAX_LISTED:]):
        names.append(f" and {more} more, which `--format json` gives")
        new = dict(islice(new.items(), _MAX_LISTED))
    advice = (
        ". The terms below are the new infections. Every other term, such as progression, "
        "recovery or death, is a transition. To choose differently, add `infected: ...` or "
        "`new infections in NAME: ...` to the model."
    )
    yield Paragraph((f"The infected compartments, {how}, are: ", *names, advice))
    into = {x: Math(f"into {x}", rf"\mathcal{{F}}_{{{name_math(x).latex}}}") for x in new}
    yield Equations([(into[name], expression_math(rate)) for name, rate in new.items()])
    yield from _readings(analysis)


def disease_free(analysis: Findings) -> Iterator[Block]:
    r0, model = analysis.r0, analysis.model
    if r0.disease_free is None:
        return
    if r0.all_susceptible:
        yield Paragraph(
            "A population keeps its initial size, so there are many disease-free states. The whole "
            "population is taken as susceptible, including those who start infected or recovered."
        )
    elif sum(e.kind == "disease-free" for e in analysis.equilibria) > 1:
        yield Paragraph("There are several. R0 refers to the one that is stable without disease.")
    held = {name: value for name, value in r0.disease_free.items() if value > 0}
    counts = [name for name, value in r0.disease_free.items() if math.isnan(value)]
    others = "Every other compartment" if held or counts else "Every compartment"
    endless = f"{endless_counts(counts)} " if counts else ""
    if len(held) > MAX_DENSE:
        yield Paragraph(f"{len(held)} compartments hold someone; `--format json` gives them.")
    elif held:
        rows: list[list[Cell]] = [[name_math(name), value] for name, value in held.items()]
        yield Table(["Compartment", "Value"], rows, "The disease-free state")
    if len(held) < len(r0.disease_free):
        yield Paragraph(f"{endless}{others} is 0.")
    if r0.formulas.disease_free:
        yield Paragraph("As formulas:")
        yield closed_form_block(r0.formulas.disease_free, model.compartments, [*model.definitions])
    elif r0.formulas.disease_free is None:
        yield Paragraph("No formula was found for it.")


def _matrices(analysis: Findings) -> Iterator[Block]:
    r0, names = analysis.r0, analysis.infected
    if r0.F is None or r0.V is None:
        if r0.value is not None:
            yield Paragraph("The next-generation matrix K is too large to give.")
        return
    yield Paragraph(_METHOD)
    if len(names) > MAX_MATRIX:
        yield Paragraph(f"F, V and K have {len(names)} rows each; `--format json` gives them.")
        return
    stars = analysis.model.compartments
    for name, caption, numbers in (("F", "New infections, F", r0.F), ("V", "Transitions, V", r0.V)):
        if entries := r0.written.get(name):
            yield from symbol_matrix(entries, names, name_math(name), caption, stars)
        else:
            yield number_matrix(numbers, names, name_math(name), caption)
    if r0.K is not None:
        caption = "The next-generation matrix K, which is F times the inverse of V"
        if entries := r0.formulas.next_generation:
            yield from symbol_matrix(entries, names, name_math("K"), caption, stars)
            caption = "K at the model's values"
        yield number_matrix(r0.K, names, name_math("K"), caption)


def _formula(analysis: Findings, value: float) -> Iterator[Block]:
    r0, formula = analysis.r0, analysis.r0.formulas.r0
    lines = [] if formula is None else [(R0, starred(formula, analysis.model.compartments))]
    yield Paragraph((R0, " is the size of the largest eigenvalue of K (its spectral radius):"))
    yield Equations([*lines, (R0, number_math(value))])
    if r0.note:
        yield Paragraph(r0.note)
    if r0.host_to_host is not None:
        is_square = math.isclose(r0.host_to_host, value**2, rel_tol=1e-12)
        square = (Math("R0^2", f"{R0.latex}^2"), " = ") if is_square else ()
        yield Paragraph(
            (
                "Infection passes between two groups, as with host and vector, and ", R0,
                " counts each passage as a generation. From host to host, the number is ",
                *square, number_math(r0.host_to_host),
                "." if is_square else ", counting the direct route too.",
            )
        )  # fmt: skip


def reproduction_number(analysis: Findings) -> Iterator[Block]:
    r0 = analysis.r0
    yield from _matrices(analysis)
    if r0.value is not None:
        yield from _formula(analysis, r0.value)
    elif analysis.infected:
        yield Paragraph(f"There is no R0. {r0.reason}")
    if r0.growth is not None and r0.population_growth is not None:
        yield Paragraph(
            ("A small proportion infected grows at the rate ", number_math(r0.growth), ".")
        )
    elif r0.growth is not None:
        lead = f"By a second route, a few cases {'grow' if r0.growth > 0 else 'do not grow'}: "
        meaning = ", the largest real part of an eigenvalue of the Jacobian's infected block."
        yield Paragraph((f"{lead}the invasion rate is ", number_math(r0.growth), meaning))
    if r0.conditions:
        yield Table(
            ["", "Condition", "Verdict"],
            [
                [c.name, c.statement, f"{c.status}. {c.detail}" if c.detail else c.status]
                for c in r0.conditions
            ],
            ("Conditions for ", R0, " to be a threshold (van den Driessche and Watmough 2002)"),
        )

"""The section on positivity, conserved totals and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator

from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.describe.notation import listed
from cinchona._analysis.region.bounds import Bound
from cinchona._analysis.region.positivity import Positivity
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._present.blocks import Block, Inline, Items, Math, Paragraph, Table
from cinchona._present.math import expression_math, name_math, number_math


def _why(verdict: Positivity) -> Inline:
    if verdict.term is not None:
        return (expression_math(verdict.term), " takes from it when it is 0")
    return "within the region below" if verdict.needs_region else ""


def _statement(bound: Bound) -> Inline:
    total, limit, value = (
        expression_math(bound.total),
        expression_math(bound.limit),
        number_math(bound.value),
    )
    text, latex = ("=", "=") if bound.conserved else ("<=", r"\leq")
    claim = Math(f"{total.text} {text} {limit.text}", f"{total.latex} {latex} {limit.latex}")
    is_plain = math.isnan(bound.value) or limit.text == value.text
    return claim if is_plain else (claim, ", which is ", value)


def positivity(analysis: Findings) -> Iterator[Block]:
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

"""Slips put into words, and into lines that can be pasted into the model file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from cinchona._model.expression import Expression, Name, number, signed_terms
from cinchona._model.model import Flow, Model
from cinchona._model.text import to_text
from cinchona._present.math import rounded
from cinchona._studies.check.judge import Mask, TableErrors
from cinchona._studies.check.polish import SHIFTS, shifted
from cinchona._studies.check.slips import Slip, edited, lines_of

Made = Sequence[tuple[Slip, float]]


def model_changes(model: Model, typed: Model, made: Made) -> tuple[list[str], list[str]]:
    """The lines in which `typed` differs from `model`, and a remark for each slip."""
    made = sorted(made, key=lambda item: item[0].kind != "value")
    values = [f"{to_text(s.old)} = {_value_text(x)}" for s, x in made if s.kind == "value"]
    structural = [(slip, value) for slip, value in made if slip.sites]
    lines = _flow_lines(model, structural)
    if lines is None:
        new = {**typed.definitions, **typed.equations}
        changed = dict.fromkeys(site.line for slip, _ in structural for site in slip.sites)
        lines = [f"{_left(model, line)} = {to_text(new[line])}" for line in changed]
    return [*values, *lines], [_remark(model, slip, value) for slip, value in made]


def _value_text(value: float) -> str:
    """A tenth of 1/730 is `1/7300`, not a row of decimals."""
    decimal = to_text(number(value))
    ratio = Fraction(value).limit_denominator(10**7)
    is_ratio = float(f"{value:.10g}") != value and math.isclose(ratio, value, rel_tol=1e-13)
    return str(ratio) if is_ratio and len(str(ratio)) < 12 else decimal


def _left(model: Model, line: str) -> str:
    return f"{line}'" if line in model.equations else line


def _term(model: Model, slip: Slip) -> Expression:
    return signed_terms(lines_of(model)[slip.sites[0].line])[slip.sites[0].term][1]


def _flow_lines(model: Model, made: Made) -> list[str] | None:
    """The changed flows, if every slip is made alike at both ends of one."""
    edits: dict[Flow, Made] = {}
    for slip, value in made:
        lines, term = {site.line for site in slip.sites}, _term(model, slip)
        flows = [
            flow
            for flow in model.flows
            if {flow.source, flow.target} - {None} == lines and term in _terms(flow)
        ]
        if len(flows) != 1 or len(lines) != len(slip.sites):
            return None
        edits[flows[0]] = [*edits.get(flows[0], ()), (slip, value)]
    found = []
    for flow, own in edits.items():
        rate = edited(
            flow.rate,
            [
                (_terms(flow).index(_term(model, s)), s.sites[0].path, partial(s.edit, x))
                for s, x in sorted(own, key=lambda item: item[0].acts_on_sign)
            ],
        )
        ends = f"{flow.source or ''} -> {flow.target or ''}".strip()
        found.append(f"{ends}: {to_text(rate)}")
    return found


def _terms(flow: Flow) -> list[Expression]:
    return [term for _, term in signed_terms(flow.rate)]


def _remark(model: Model, slip: Slip, value: float) -> str:
    old = to_text(slip.old).removeprefix("-")
    if slip.kind == "value":
        stated = rounded(slip.stated, 10)
        return f"`{old}` is {rounded(value, 10)}, not {stated}{_cause(model, slip, value)}."
    place = " and ".join(dict.fromkeys(f"`{_left(model, site.line)}`" for site in slip.sites))
    term = to_text(_term(model, slip))
    place = f"in {place}" if term == old else f"in the term `{term}` of {place}"
    if slip.kind == "number":
        return f"{rounded(value, 10)} stands for {old} {place}{_cause(model, slip, value)}."
    if slip.kind == "name":
        return f"`{slip.new}` is typed for `{old}` {place}."
    return f"`{old}` {'has the opposite sign' if slip.kind == 'sign' else 'is left out'} {place}."


def _cause(model: Model, slip: Slip, value: float) -> str:
    for places in SHIFTS:
        if value == shifted(slip.stated, places):
            count = "one place" if abs(places) == 1 else f"{abs(places)} places"
            side = "right" if places > 0 else "left"
            return f": the decimal point is shifted {count} to the {side}"
    if value == -slip.stated:
        return ": the sign is changed"
    if isinstance(slip.old, Name) and slip.old.name in model.parameters and value:
        equal = [name for name, own in model.parameters.items() if own == value]
        return f", which is the value of `{equal[0]}`" if equal else ""
    return ""


def misprint_changes(judged: TableErrors, misprints: Mask) -> tuple[list[str], list[str]]:
    """Each misprinted cell as it should have been printed, and a remark for each."""
    printed, changes, remarks = judged.printed, [], []
    for row, column in np.argwhere(misprints):
        decimals = -round(math.log10(2 * printed.rounding[row, column]))
        right = rounded(round(float(judged.values[row, column]), decimals), 10)
        heading, time = printed.headings[column].text, rounded(printed.t[row], 10)
        changes.append(f"misprint: {heading} at t = {time} should be {right}")
        remarks.append(
            f"`{heading}` at t = {time} (row {printed.row_numbers[row]}) is misprinted: "
            f"{rounded(printed.values[row, column], 15)} for {right}."
        )
    return changes, remarks

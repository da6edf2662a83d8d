"""`title:`, `source:`, `until:` and `start:`."""

from __future__ import annotations

import re
from datetime import date
from typing import Any

from cinchona._language.expressions import read_constant
from cinchona._language.grammar import Node, parse_tokens
from cinchona._language.problems import Fault, Report
from cinchona._language.tokens import Token, scan

DATE = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)")
_UNTIL_FORM = "Write a length of time and its unit, as in `until: 365 days`."


def _until(text: Token, report: Report) -> dict[str, Any]:
    if DATE.match(text.value):
        raise Fault(text, f"`until:` does not take a date. {_UNTIL_FORM}")
    tokens = scan(text.value.rstrip(":."), text.start)
    unit: list[Token] = []
    while tokens and tokens[-1].type == "NAME":
        if len(tokens) > 1 and tokens[-2].type not in ("NAME", "NUMBER", "CLOSE"):
            break
        unit.append(tokens.pop())
    if not tokens:
        raise Fault(text, f"The end time is missing. {_UNTIL_FORM}")
    tree = parse_tokens(tokens, report.text, expression=True)
    until = read_constant(tree, report, "The end time")
    if until <= 0:
        raise Fault(tree, "The end time must be above 0, which is when the model starts.")
    return {"until": until, "unit": report.text[unit[-1].start : unit[0].end] if unit else ""}


def _start(text: Token) -> date:
    match = DATE.fullmatch(re.sub("[−–‐‑]", "-", text.value.rstrip(":")))
    if not match:
        raise Fault(text, "Write the date as year-month-day, as in `start: 2024-01-31`.")
    try:
        return date(int(match[1]), int(match[3]), int(match[4]))
    except ValueError:
        raise Fault(text, "There is no such date. The order is year-month-day.") from None


def read_directives(nodes: list[Node], report: Report) -> dict[str, Any]:
    """The fields of the model that directives give."""
    fields: dict[str, Any] = {}
    seen: dict[str, Token] = {}
    for key, text in (node.parts for node in nodes):
        with report.attempt():
            if (first := seen.setdefault(key.value, key)) is not key:
                raise Fault(
                    key, f"`{key.value}:` is already given on line {report.line(first)}. Keep one."
                )
            if key.value == "until":
                fields.update(_until(text, report))
            else:
                fields[key.value] = _start(text) if key.value == "start" else text.value
    return fields

"""Copied text that parses as arithmetic, but was meant as a date, a range or a power of ten."""

from __future__ import annotations

import re

from cinchona._language.diagnose import Span
from cinchona._language.problems import Fault, Report
from cinchona._language.tokens import Token

# `2 × 10⁻⁵` copied from a PDF loses the height of its exponent, and would read as 20 − 5.
_FALLEN_EXPONENT = re.compile(r"[×·⋅] ?10[−–-](\d{1,2})(?![\w.])")
# `2000/12/30` may well be a rate, so with the year first, slashes need a leading zero.
_DATE = re.compile(
    r"""(?:(?:19|20)\d\d(?:[−–-][01]?\d[−–-][0-3]?\d|/0\d/[0-3]?\d|/1?\d/0\d)
    | [0-3]?\d([/-])[0-3]?\d\1(?:19|20)\d\d)(?![\w.])""",
    re.VERBOSE,
)


def refuse_paste_errors(tokens: list[Token], text: str) -> None:
    for token in tokens:
        if token.type == "TIMES" and (match := _FALLEN_EXPONENT.match(text, token.start)):
            raise Fault(
                Span(*match.span()),
                f"This looks like a power of ten that lost its exponent in copying. Write "
                f"`10^-{match[1]}`, or put spaces around the minus to subtract.",
            )
        if token.type == "NUMBER" and (match := _DATE.match(text, token.start)):
            raise Fault(
                Span(*match.span()),
                "This looks like a date, which only `start:` takes. Write the time since the "
                "start as a number, or put spaces around the signs to compute with them.",
            )


def warn_of_paste_errors(tokens: list[Token], report: Report) -> None:
    """Warn of a whole value such as `0.1–0.5`, `10-5` or `2*10-5`."""
    kinds = [token.type for token in tokens[1:7]]
    whole = kinds[:2] == ["_EQUALS", "NUMBER"] and kinds[2:-2] in ([], ["TIMES", "NUMBER"])
    if not (whole and len(tokens) <= 7 and kinds[-2:] == ["MINUS", "NUMBER"]):
        return
    left, minus, right = tokens[-3:]
    if (left.end, minus.end) != (minus.start, right.start):
        return
    place, read = Span(left.start, right.end), f"`{left.value}-{right.value}` is a subtraction."
    if left.value == "10" and right.value.isdigit() and len(right.value) < 3:
        report.warn(place, f"{read} For a power of ten, write `10^-{right.value}`.")
    elif float(left.value) < float(right.value):
        report.warn(place, f"{read} For a range, write `VALUE in [{left.value}, {right.value}]`.")

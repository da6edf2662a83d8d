"""Copied text that parses as arithmetic, but may have meant something else where it came from."""

from __future__ import annotations

import re

from cinchona._language.diagnose import Span
from cinchona._language.problems import Fault, Report
from cinchona._language.tokens import OPERAND_ENDS, Token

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
    _warn_of_subtraction(tokens, report)
    # For each open bracket: its sign, and whether the factor in hand is already an exponent.
    brackets: list[tuple[str, bool]] = []
    is_exponent = False
    for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if token.type == "OPEN":
            brackets.append((token.value, is_exponent))
            is_exponent = False
        elif token.type == "CLOSE":
            is_exponent = brackets.pop()[1] if brackets else False
        elif token.type == "_POWER":
            if is_exponent:
                fix = "MATLAB reads it as `(a^b)^c`. Put in the brackets that you mean."
                report.warn(token, f"`a^b^c` is read as `a^(b^c)`, but {fix}")
            is_exponent = True
        elif token.type == "NOT" and token.value != report.text[token.start : token.end]:
            if after.type == "NUMBER" and before.type == "_EQUALS":
                fix = "If you mean about that much, remove it."
                report.warn(token, f"This sign is read as `not`, which gives 0 or 1. {fix}")
        elif token.type not in OPERAND_ENDS and before.type != "_POWER":
            is_exponent = False
            in_vector = bool(brackets) and brackets[-1][0] == "[" and before.type in OPERAND_ENDS
            clings = before.end < token.start and token.end == after.start
            if in_vector and clings and token.type in ("PLUS", "MINUS"):
                fix = "MATLAB reads two elements. To add or subtract, put a space after the sign."
                report.warn(token, f"`[a {token.value}b]` is read as one number, but {fix}")


def _warn_of_subtraction(tokens: list[Token], report: Report) -> None:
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

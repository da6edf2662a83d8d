"""Taking comments out, and noticing what only looks like one.

`%` starts a comment in MATLAB and LaTeX, but is the remainder in Python, and starts an operator in
R. What follows it tells them apart: prose is a comment, and an expression in the model's own names
is not.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise

from cinchona._language.problems import Report
from cinchona._language.tokens import OPERAND_ENDS, Token, scan
from cinchona._model.functions import FUNCTIONS

_CALLED = {"abs", "min", "max", "floor", "ceil", "mod", *FUNCTIONS}
_R_OPERATOR = re.compile(r"%(/|\*|\^|in|o|x|>|<>|\|\|)%")
_R_FIXES = {"/": "Write `floor(a/b)`.", "*": "Write out the sum of products."}
# How R and Python reach into a list of parameters: `p$period`, `p.period`, `p["period"]`.
_MEMBER = re.compile(r"""\(?[A-Za-z_]\w*(\$\w|\.[A-Za-z_]\w|\[+['"\d])\S*(\s*[-+*/<>=].*)?""")
_NOT_IN_EXPRESSIONS = {"ARROW", "_EQUALS", "_COLON", "UNKNOWN"}
_REMAINDER = "`{}` is not the remainder here. Write `mod(a, b)`."


def _is_expression(tokens: list[Token], names: set[str], *, in_full: bool = False) -> bool:
    """Whether tokens are arithmetic on `names`; `in_full`, also with functions, pi or a choice."""
    if in_full:
        calls = {a for a, b in pairwise(tokens) if a.value in _CALLED and b.type == "OPEN"}
        has_choice = {"if", "else"} <= {token.value for token in tokens}
        joints = calls | {x for x in tokens if has_choice and x.value in ("if", "else")}
        tokens = [x._replace(type="PLUS") if x in joints else x for x in tokens]
        names = names | {"pi"}
    is_prose = any(a.type in OPERAND_ENDS and b.type == "NAME" for a, b in pairwise(tokens))
    operands = [token for token in tokens if token.type in ("NAME", "NUMBER")]
    known = all(token.type == "NUMBER" or token.value in names for token in operands)
    return bool(operands) and known and not is_prose


def _misread_percent(code: list[Token], sign: Token, names: set[str], report: Report) -> str:
    """Why the `%` after an operand is not a comment. Where it may be either, this warns."""
    before, text = code[-1], sign.value.lstrip("%")
    mark = sign.value[: len(sign.value) - len(text)]
    if operator := _R_OPERATOR.match(sign.value):
        fix = _R_FIXES.get(operator[1], "Write it with + - * / and ^.")
        return f"R's `{operator[0]}` is not read. {fix}"
    after = [token for token in scan(text[:200]) if token.type != "COMMENT"]
    touches = before.end == sign.start
    if mark == "%" and before.type == "NUMBER" and (touches or not after or after[0].value == "of"):
        return f"`%` is not a percentage here. Write `{before.value[:20]}/100`."
    if len(mark) > 2 or [token.value for token in after] == [code[0].value]:
        return ""
    # After a plain number, `%% 2019` is more likely a comment than a remainder.
    is_doubtful = mark == "%%" and not touches and not any(x.type == "NAME" for x in code[1:])
    if _is_expression(after, names, in_full=mark == "%%" or before.value in ("t", ")")):
        if mark == "%%" and any(token.type in _NOT_IN_EXPRESSIONS for token in after):
            return ""
        if not is_doubtful and (
            mark == "%%" or before.value == "t" or _is_expression(after, names)
        ):
            return _REMAINDER.format(mark)
    elif before.type == "NUMBER" or not _MEMBER.fullmatch(text[:200].strip()):
        return ""
    _warn_of_remainder(sign, report)
    return ""


def _warn_of_remainder(sign: Token, report: Report) -> None:
    fix = "For a remainder, write `mod(a, b)`; for a comment, use `#`."
    report.warn(sign, f"All that follows this `%` is read as a comment. {fix}")


def _continues(sign: Token, names: set[str]) -> bool:
    """Python's formatters break a long line in brackets before its operator, which may be `%`."""
    found = re.match(r"%%? *([\w(].{0,200})", sign.value)
    return found is not None and _is_expression(scan(found[1]), names)


def _outside_blocks(lines: list[list[Token]], report: Report) -> list[list[Token]]:
    """The lines that are not between `%{` and `%}`, each of which stands alone, as in MATLAB."""
    kept: list[list[Token]] = []
    opened: list[tuple[Token, int]] = []
    for line in lines:
        mark = line[0].value.rstrip() if line[0].type == "COMMENT" else ""
        if mark in ("%{", "#{"):
            opened.append((line[0], len(kept)))
        elif mark in ("%}", "#}") and opened:
            first, start = opened.pop()
            # In R and Python these are braces that were commented out, around live lines.
            if first.value[0] == "#" and any(x[0].type != "COMMENT" for x in kept[start:]):
                report.add(
                    first,
                    "Octave skips the lines from `#{` to `#}`, and other languages do not. Start "
                    "each of them with `#`, or remove the two marks.",
                )
            del kept[start:]
        else:
            kept.append(line)
    for first, _ in opened:
        if first.value[0] == "%":
            report.warn(first, "This `%{` is never closed by `%}`, so the lines after it are read.")
    return kept


def uncommented(lines: list[list[Token]], report: Report) -> Iterator[tuple[list[Token], str]]:
    """Each line of code, with its comment. A `%` that is no comment becomes a `DOUBT`."""
    lines = _outside_blocks(lines, report)
    names = {"t"} | {token.value for line in lines for token in line if token.type == "NAME"}
    is_open, depth = False, 0
    for line in lines:
        *code, sign = line
        if sign.type != "COMMENT":
            code, sign = line, sign._replace(value="")
        elif sign.value[0] == "%" and code and code[-1].type in OPERAND_ENDS:
            if doubt := _misread_percent(code, sign, names, report):
                code.append(Token("DOUBT", doubt, sign.start, sign.start + 1))
        elif is_open and not code and _continues(sign, names):
            _warn_of_remainder(sign, report)
        if code:
            depth = max(0, depth + sum((x.type == "OPEN") - (x.type == "CLOSE") for x in code))
            is_open = depth > 0 and code[-1].type in OPERAND_ENDS
            yield code, sign.value.lstrip("#%").strip()

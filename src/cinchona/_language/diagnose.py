"""Why a statement does not parse, and the likely fix."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from cinchona._language.limits import MAX_BRACKETS
from cinchona._language.problems import Fault, brief
from cinchona._language.split import EVENTS
from cinchona._language.tokens import OPERAND_ENDS, Token
from cinchona._model.errors import suggestion
from cinchona._model.functions import FUNCTIONS

_CLOSER = {"(": ")", "[": "]", "{": "}"}
_DIRECTIVES = (
    "title",
    "source",
    "until",
    "start",
    "infected",
    "fractional",
    "controls",
    "minimize",
)
_UNIT = re.compile(r"(second|minute|hour|day|week|month|year)s?|per")
_RANGE = re.compile(r"\[|\([\d.]+ ?[,−–-] ?[\d.]+\)")
_EQUATION_NUMBER = re.compile(r",?\s+\(\d+(\.\d+)?[a-z]?\)")
_FORMS = {
    "AT": "An event is written `at 30: beta = beta/2`.",
    "EVERY": "A repeated event is written `every 365 from 100: m = m/2`.",
    "WHEN": "A threshold event is written `when I > 50: beta = beta/2`.",
    "SCENARIO": "A scenario is written `scenario nets: a = 0.15, x(0) = 0.3`.",
    "INFECTED": "The infected compartments are listed as `infected: E, I`.",
    "NEW": "New infections are written `new infections in E: beta*S*I`.",
    "FRACTIONAL": "An order is written `fractional: alpha` or `fractional: 0.9, caputo-fabrizio`.",
    "CONTROLS": "The controls are listed as `controls: u1, u2`.",
    "MINIMIZE": "A cost is written `minimize: total(I + 200*u^2)`.",
    "SUBJECT": "A constraint is written `subject to: peak(I) <= 0.1`.",
    "ARROW": "A flow is written `S -> I: rate`, `-> S: rate` or `I ->: rate`, one to a line.",
    "_IN": "A range is written `beta = 0.3 in [0.1, 0.5]`.",
}
_ANY_FORM = (
    "Write `name = value`, `S' = rate`, `S -> I: rate` or `S(0) = value`, or start a comment "
    "with `#`."
)
_CHARACTERS = {
    "\\": "LaTeX is not read: write `beta` for `\\beta`, and `(a)/(b)` for `\\frac{a}{b}`.",
    '"': 'Close the text with a second `"`.',
    "|": "Write `abs(x)` for a size, and `or` between conditions.",
    "!": "Write `not` before a condition, and `!=` for unequal.",
    "?": "If it was a Greek letter, saving the file lost it: spell it out, or save in UTF-8.",
    "\ufffd": "A letter was lost when the text was copied or saved: type it again.",
    ".": "A name has only letters, digits and `_`, and a number has one decimal point.",
}


@dataclass(frozen=True)
class Span:
    start: int
    end: int


def check_brackets(tokens: list[Token]) -> None:
    opened: list[Token] = []
    for token in tokens:
        if token.type == "OPEN":
            opened.append(token)
            if len(opened) > MAX_BRACKETS:
                raise Fault(
                    token,
                    f"Brackets are nested deeper than the limit of {MAX_BRACKETS}. "
                    "Give the inner parts names of their own.",
                )
        elif token.type == "CLOSE":
            if not opened:
                raise Fault(token, f"This `{token.value}` closes nothing. Remove it, or open it.")
            if token.value != (wanted := _CLOSER[opened.pop().value]):
                raise Fault(token, f"This `{token.value}` does not match. Write `{wanted}`.")
        elif token.type == "DOUBT":
            raise Fault(token, f"{token.value} If it starts a comment, use `#`.")
    if opened:
        last = opened[-1]
        raise Fault(last, f"This `{last.value}` is never closed. Add `{_CLOSER[last.value]}`.")


def comma_in_number(tokens: list[Token]) -> Fault | None:
    """The fault of the first `0,5` or `10,000` among the tokens."""
    for whole, comma, rest in zip(tokens, tokens[1:], tokens[2:], strict=False):
        shape = (whole.type, comma.type, rest.type) == ("NUMBER", "_COMMA", "NUMBER")
        if shape and whole.end + 1 == rest.start and rest.value[0] != ".":
            a, b = whole.value, rest.value
            fix = f"Write {brief(a.replace('.', '') + '.' + b)} with a decimal point"
            if len(b.split(".")[0]) == 3 and a != "0" and "." not in a:
                fix = (
                    f"Write {brief(a + b)} for thousands, or {brief(f'{a}.{b}')} for a "
                    "decimal comma"
                )
            else:
                fix += ", not a decimal comma"
            return Fault(Span(whole.start, rest.end), f"A number cannot hold a comma. {fix}.")
    return None


def _unknown_character(token: Token) -> str:
    character = token.value[0] if len(token.value) == 1 else ""
    shown = brief(token.value)
    if character and not (character.isascii() and character.isprintable()):
        shown += f" (U+{ord(character):04X} {unicodedata.name(character, 'unnamed').lower()})"
    return (
        f"{shown} has no meaning in a model. {_CHARACTERS.get(character, 'Remove or retype it.')}"
    )


def _side_by_side(before: Token, token: Token, text: str) -> Fault:
    a, b = (text[t.start : t.end] for t in (before, token))
    if before.type == "NUMBER" and re.fullmatch(r"_?\d{3}[\d_.]*", b):
        fix = f"A number has no gaps. Write {brief(a + b.replace('_', ''))}."
    elif before.type == token.type == "NUMBER":
        fix = "Two numbers stand side by side. Join them, or put an operator between them."
    elif before.type == "NUMBER" and _UNIT.fullmatch(b):
        fix = (
            "A value has no unit: all are in the unit of `until:`. Convert it to that, and "
            "write only the number."
        )
    elif before.type == "NUMBER" and re.match(r"[xX]\s*10\b", text[token.start : token.end + 9]):
        fix = "The letter `x` does not multiply. Write a power of ten as `4*10^-5` or `4e-5`."
    elif before.value in FUNCTIONS or before.value in ("ln", "abs"):
        fix = f"A function needs brackets: {brief(f'{a}({b})')}."
    elif "if" in (before.value, token.value):
        fix = "A choice is written `if(condition, a, b)`."
    elif token.type == "OPEN" or before.type == "CLOSE":
        fix = f"A `*` is missing between {brief(a)} and {brief(b)}."
        if before.type == "NUMBER" and _RANGE.match(text, token.start):
            fix += f" {_FORMS['_IN']}"
    else:
        fix = f"A `*` is missing between {brief(a)} and {brief(b)}. Write {brief(f'{a}*{b}')}."
    return Fault(token, fix)


def _left_side(tokens: list[Token], index: int) -> Fault:
    """The fault of a statement that goes wrong before its `=` or `:`."""
    first, token = tokens[0], tokens[min(index, len(tokens) - 1)]
    kinds = [t.type for t in tokens]
    if kinds[:2] == ["NAME", "_COLON"]:
        hint = suggestion(first.value, _DIRECTIVES) or (
            f" For a value, write {brief(first.value + ' = ...')}."
            f" The directives are {', '.join(_DIRECTIVES)}."
        )
        return Fault(first, f"{brief(first.value + ':')} is not a directive.{hint}")
    if "ARROW" in kinds:
        return Fault(token, _FORMS["ARROW"])
    if kinds[index : index + 2] == ["PRIME", "PRIME"] or kinds[1:3] == ["PRIME", "PRIME"]:
        return Fault(
            token, "Only first derivatives are read. For `x''`, write `x' = v` and `v' = ...`."
        )
    if kinds[:2] in (["NOT", "_EQUALS"], ["_AND", "_EQUALS"], ["_OR", "_EQUALS"]):
        return Fault(first, f"`{first.value}` is an operator. Choose another name.")
    if first.value == "if" and "_COLON" in kinds:
        return Fault(first, f"No statement starts with `if`. {_FORMS['WHEN']}")
    if "_COLON" in kinds and (hint := suggestion(first.value, ("every", "when", "scenario"))):
        return Fault(first, f"No statement starts with {brief(first.value)}.{hint}")
    if first.value in _DIRECTIVES and "_EQUALS" not in kinds:
        return Fault(first, f"A `:` is missing after `{first.value}`.")
    if "_EQUALS" in kinds:
        left = Span(first.start, tokens[max(kinds.index("_EQUALS") - 1, 0)].end)
        return Fault(
            left,
            "The left of `=` must be a name, `S(0)`, `S'` or `dS/dt`. A name is one word "
            "that starts with a letter.",
        )
    return Fault(Span(first.start, tokens[-1].end), f"This is not a statement. {_ANY_FORM}")


def _form(tokens: list[Token], index: int) -> str:
    """How the part of the statement that went wrong is written."""
    kinds = {token.type for token in tokens[: index + 1]}
    return next((form for kind, form in _FORMS.items() if kind in kinds), "")


def _misplaced(tokens: list[Token], index: int, text: str) -> Fault:
    token, before = tokens[index], tokens[max(index - 1, 0)]
    kinds = [t.type for t in tokens[:index]]
    in_head = tokens[0].type in _FORMS and "_COLON" not in kinds
    if label := _EQUATION_NUMBER.fullmatch(text, before.end, tokens[-1].end):
        fix = "If this is the number of the equation, remove it. A product needs a `*`."
        return Fault(Span(token.start, label.end()), fix)
    if token.type == "PRIME":
        return Fault(token, "A derivative stands only on the left of `=`. Write out its rate here.")
    if text[token.start : token.end + 1] in ("+=", "-=", "*=", "/="):
        return Fault(token, f"`{token.value}=` is not read. Write `x = x {token.value} ...`.")
    if text[token.start : token.end + 1] in ("=>", "=<"):
        return Fault(token, f"Write `{text[token.end]}=`.")
    if token.type == "_EQUALS" and in_head and tokens[0].type == "WHEN":
        return Fault(token, f"`=` does not compare: use `>=` or `<=`. {_FORMS['WHEN']}")
    if token.type == "_EQUALS" and in_head and tokens[0].type in EVENTS:
        return Fault(token, f"`=` cannot come before the `:`. {_form(tokens, index)}")
    if token.type == "_EQUALS" and index:
        return Fault(
            token, "This `=` is out of place. Compare with `==`, or put `;` between statements."
        )
    if token.type == before.type == "OVER":
        return Fault(token, "`//` is not read. Start a comment with `#`, or write `floor(a/b)`.")
    if index and before.type in OPERAND_ENDS and token.type in ("NAME", "NUMBER", "OPEN"):
        rest = [t.type for t in tokens[index:]]
        headed = tokens[0].type in _FORMS or "ARROW" in kinds
        lacks_colon = headed and "_COLON" not in kinds + rest
        misworded = in_head and token.value in ("until", "to", "for", "starting")
        if not (lacks_colon or misworded or "_IN" in kinds or "INFECTED" in kinds):
            if rest[1:2] == ["_EQUALS"]:
                mark = "," if tokens[0].type in _FORMS else ";"
                return Fault(token, f"A `{mark}` is missing before {brief(token.value)}.")
            return _side_by_side(before, token, text)
    shown = brief(text[token.start : token.end])
    wanted = "an operator" if before.type in OPERAND_ENDS else "a number or a name"
    return Fault(token, f"{shown} is out of place. {_form(tokens, index) or f'Put {wanted} here.'}")


def diagnose(tokens: list[Token], index: int, text: str, *, expression: bool) -> Fault:
    """Explain why the grammar refused `tokens[index]`, or the end if there is no such token."""
    near = tokens[max(index - 1, 0) : index + 2]
    in_range = any(token.type == "_IN" for token in tokens[:index])
    if fault := comma_in_number(tokens if in_range else near) or (
        comma_in_number(tokens[max(index - 2, 0) : index + 1])
    ):
        return fault
    if index < len(tokens) and tokens[index].type == "DOTS":
        return Fault(tokens[index], f"`..` belongs after `index` or `for`. {_FORMS['_IN']}")
    if index < len(tokens) and tokens[index].type == "UNKNOWN":
        return Fault(tokens[index], _unknown_character(tokens[index]))
    begun = any(token.type in ("_EQUALS", *_FORMS) for token in tokens[:index])
    if not (expression or begun):
        unknown = next((token for token in tokens[:4] if token.type == "UNKNOWN"), None)
        return Fault(unknown, _unknown_character(unknown)) if unknown else _left_side(tokens, index)
    if index < len(tokens):
        return _misplaced(tokens, index, text)
    last = tokens[-1]
    fix = _form(tokens, index) or "Add a number or a name."
    shown = brief(text[last.start : last.end])
    return Fault(Span(last.end, last.end), f"Something is missing after {shown}. {fix}")

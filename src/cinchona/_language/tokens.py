"""Text to tokens. The many spellings that pasting brings end here."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from cinchona._language.limits import MAX_CHARACTERS, MAX_TOKENS
from cinchona._language.problems import LINE_END, Report
from cinchona._model.names import canonical


class Token(NamedTuple):
    """`type` is a terminal of the grammar. `value` is the plain spelling of the text."""

    type: str
    value: str
    start: int
    end: int


OPERAND_ENDS = frozenset({"NAME", "NUMBER", "CLOSE", "STRING"})
_MINUS = "-−–—‐‑‒﹣－"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SPELLINGS = {
    ("PLUS", "+"): "+ ＋",
    ("MINUS", "-"): " ".join(_MINUS),
    ("TIMES", "*"): "* .* × · ⋅ ∙ • ∗ ⨯ ✕ ＊ \u2062",
    ("OVER", "/"): "/ ./ ÷ ⁄ ∕",
    ("_POWER", "^"): "^ ** .^ ˆ",
    ("COMPARE", "<"): "<",
    ("COMPARE", ">"): ">",
    ("COMPARE", "<="): "<= ≤ ⩽ ≦",
    ("COMPARE", ">="): ">= ≥ ⩾ ≧",
    ("COMPARE", "=="): "==",
    ("COMPARE", "!="): "!= ~= <> ≠",
    ("_AND", "and"): "and && & ∧",
    ("_OR", "or"): "or || ∨",
    ("NOT", "not"): "not ~ ¬",
    ("_EQUALS", "="): "= ＝",
    ("_EQUALS", ":="): ":= ≔",
    ("ARROW", "->"): "-> --> −> –> → ⟶ ➔ ➝ \uf0e0",
    ("PRIME", "'"): "' ′ ’ ‘ ´ ʹ ʼ",
    ("OPEN", "("): "(",
    ("OPEN", "["): "[",
    ("OPEN", "{"): "{",
    ("CLOSE", ")"): ")",
    ("CLOSE", "]"): "]",
    ("CLOSE", "}"): "}",
    ("_COMMA", ","): ",",
    ("_COLON", ":"): ": ∶",
    ("SEMICOLON", ";"): ";",
    ("DOTS", ".."): ".. ... …",
    ("_IN", "in"): "∈",
    ("NAME", "sqrt"): "√",
}
_SIGNS = {sign: meaning for meaning, signs in _SPELLINGS.items() for sign in signs.split()}
_LONG_SIGNS = "|".join(
    re.escape(sign) for sign in sorted(_SIGNS, key=len, reverse=True) if len(sign) > 1
    if not sign.isalpha()
)  # fmt: skip

# Python counts raised digits, and some primes and carets, as parts of a word.
_LETTER = rf"(?:[^\W{_RAISED}ʹʼˆ]|[\u0300-\u036f])"
_BLANK = r"[\s\u200b-\u200f\u2060\u2061\ufeff\xad]"
_TOKEN = re.compile(
    rf"""{_BLANK}*+(?:
      (?P<NUMBER>(?:[0-9]+(?:\.(?![*/^]|\.\.|\.\s*[\w(+-])[0-9]*)?|\.[0-9]+)(?:[eE][+{_MINUS}]?[0-9]+)?)
    | (?P<NAME>(?!\d){_LETTER}++(?:(?<=_)\{{\w+\}}|(?<!\bin)\[\w+\])?)
    | (?P<RAISED>[⁺⁻]?[{_RAISED}]+)
    | (?P<STRING>["“”„][^"“”„]*["“”]|(?<![\w)\]])['‘][^'‘’]*['’](?=\s*(?:[,)]|$)))
    | (?P<COMMENT>[#%].*)
    | (?P<MORE>(?:\.\.\.|…)(?=\s*(?:[#%]|$))|\\(?=\s*$))
    | (?P<SIGN>{_LONG_SIGNS}|.)
    )""",
    re.VERBOSE,
)
# Titles and sources are prose, in which `;`, `%` and `#2` are ordinary.
_DIRECTIVE = re.compile(
    rf"""{_BLANK}*+(?:
      (?P<prose>title|source)\s*+:(?!=)\s*+
      (?P<words>.*?)(?=(?<!\S)\#(?!\d)|;\s*+(?:$|(?:title|source|until|start)\s*+:)|$)
    | (?P<setting>until|start)\s*+:(?!=)\s*+(?P<value>[^#%;]*)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_SUBSCRIPT = re.compile(r"_?[\[{](\w+)[\]}]")
_PLAIN_MINUS = str.maketrans(dict.fromkeys(_MINUS, "-"))


@lru_cache(maxsize=4096)
def _word(text: str) -> tuple[str, str]:
    if text in _SIGNS:
        return _SIGNS[text]
    name = canonical(_SUBSCRIPT.sub(r"_\1", text))
    return ("NAME", name) if name.isidentifier() else ("UNKNOWN", text)


def _directive(match: re.Match[str], offset: int) -> list[Token]:
    key, rest = ("prose", "words") if match["prose"] else ("setting", "value")
    value, start = match[rest].rstrip(), offset + match.start(rest)
    return [
        Token("DIRECTIVE", match[key].lower(), offset + match.start(key), offset + match.end(key)),
        Token("TEXT", value, start, start + len(value)),
    ]


def _raised(text: str, start: int, end: int) -> list[Token]:
    plain = unicodedata.normalize("NFKC", text)
    sign = [Token("MINUS", "-", start, end)] if text[0] == "⁻" else []
    return [
        Token("_POWER", "^", start, end),
        *sign,
        Token("NUMBER", plain.lstrip("+−"), start, end),
    ]


def scan(line: str, offset: int = 0, *, directives: bool = False) -> list[Token]:
    """The tokens of one line, which starts `offset` characters into the text."""
    tokens: list[Token] = []
    position, fresh = 0, directives
    while len(tokens) <= MAX_TOKENS:
        if fresh and (match := _DIRECTIVE.match(line, position)):
            tokens += _directive(match, offset)
            position = match.end()
        if not (match := _TOKEN.match(line, position)):
            break
        kind, position = str(match.lastgroup), match.end()
        value = match[kind]
        end = offset + position
        start = end - len(value)
        if kind == "NAME":
            kind, value = _word(value)
        elif kind == "SIGN":
            kind, value = _SIGNS.get(value, ("UNKNOWN", value))
        elif kind == "NUMBER":
            value = value.translate(_PLAIN_MINUS)
        elif kind == "STRING":
            value = value[1:-1]
        if kind == "RAISED":
            tokens += _raised(value, start, end)
        else:
            tokens.append(Token(kind, value, start, end))
        fresh = directives and kind == "SEMICOLON"
    return tokens


def scan_lines(report: Report, *, directives: bool) -> list[list[Token]]:
    """The tokens of each line that has any."""
    text, top = report.text, Token("TEXT", "", 0, 0)
    if len(text) > MAX_CHARACTERS:
        report.stop(top, f"The text is longer than the limit of {MAX_CHARACTERS:,} characters.")
    lines, start, count = [], 0, 0
    for match in LINE_END.finditer(text + "\n"):
        if match.start() > start and (
            tokens := scan(text[start : match.start()], start, directives=directives)
        ):
            lines.append(tokens)
            count += len(tokens)
            if count > MAX_TOKENS:
                report.stop(
                    tokens[-1], f"The text passes the limit of {MAX_TOKENS:,} names and symbols."
                )
        start = match.end()
    return lines

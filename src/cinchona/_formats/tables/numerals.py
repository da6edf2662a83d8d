"""Numbers as people print them, with every printed digit kept."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal

# Spaces of every width, and the Swiss apostrophe, group digits whatever the decimal mark is.
_GROUPING = " '’"
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u200a\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
    | {"．": ".", "，": ","}
    | dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True))
    | {chr(zero + digit): str(digit) for zero in (0x660, 0x6F0, 0xFF10) for digit in range(10)}
)
# A PDF loses the raising of an exponent, so `×10-3` and `×103` are powers too.
POWER_OF_TEN = re.compile(
    r" ?[×xX*·⋅] ?10 ?(?:\^|\*\*)? ?[({]?(?P<sign>[-+−–⁺⁻]?) ?(?P<digits>[0-9⁰¹²³⁴-⁹]{1,3})[)}]?"
)
_EXPONENT = r"(?:[eEdD][-+]?[0-9]{1,3})?"
_SIMPLE = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_BARE_POWER = re.compile(r"(?=10(?:\^|[⁻⁺⁰¹²³⁴-⁹]))")
# Lakhs are grouped in twos: 12,34,567.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])"
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<by>[{other}{_GROUPING}])"
        rf"(?:(?:[0-9]{{3}}(?P=by))*|(?:[0-9]{{2}},)+)[0-9]{{3}})"
        rf"(?:[{mark}](?:[0-9]{{3}} (?=[0-9]))*[0-9]*)?{_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_TO_DECIMAL = {
    mark: str.maketrans({mark: ".", "d": "e", "D": "e"} | dict.fromkeys(other + _GROUPING))
    for mark, other in (".,", ",.")
}
MAX_NUMERAL_LENGTH = 200


def _tidy(text: str) -> str:
    """`−1.2 × 10⁻³` as `-1.2e-3`."""
    if _BARE_POWER.match(text):
        text = f"1×{text}"
    text = POWER_OF_TEN.sub(r"e\g<sign>\g<digits>", text)
    # A raised digit that is left is a footnote's mark, and must not become a digit of the number.
    if re.search("[⁰¹²³⁴-⁹]", text.partition("e")[0]):
        return ""
    return re.sub(r"^([-+]) | (?=[eE][-+0-9])", r"\1", text.translate(_PLAIN).strip())


def read_numeral(text: str, mark: str) -> Decimal | None:
    """The number that `text` spells when `mark` is the decimal mark, or None if it spells none."""
    if len(text) > MAX_NUMERAL_LENGTH:
        return None
    if (mark == "." or "." not in text) and _SIMPLE.fullmatch(text):
        return Decimal(text)
    text = _tidy(text)
    return Decimal(text.translate(_TO_DECIMAL[mark])) if _FORMS[mark].fullmatch(text) else None


def is_numeral(text: str) -> bool:
    return bool(_SIMPLE.fullmatch(text) or marks_of(text))


def marks_of(text: str) -> str:
    """The decimal marks that would make a number of `text`: both, for `1,234`."""
    return "".join(mark for mark in ".," if read_numeral(text, mark) is not None)


def shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first of `texts` that can be read in only one way."""
    marks = (marks_of(text) for text in texts if "." in text or "," in text)
    return next((mark for mark in marks if len(mark) == 1), None)

"""Mathematics as Office Math (OMML), which Word shows in its own equation editor.

The formula's MathML is translated element by element. Rows are left flat, so that Word can break
a line at any operator.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from html import escape, unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from cinchona._present.cells import printable

_SCRIPTS = {
    "mfrac": ("f", "num", "den"),
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "munderover": ("sSubSup", "e", "sub", "sup"),
    "munder": ("limLow", "e", "lim"),
    "mover": ("limUpp", "e", "lim"),
    "mroot": ("rad", "e", "deg"),
}
# The combining form of each accent.
_ACCENTS = {"˙": "\u0307", "¨": "\u0308", "¯": "\u0305", "^": "\u0302", "~": "\u0303"}
_LARGE_OPERATORS = {"∑", "∏", "∫"}
_ENDS_TERM = {*"+−-=<>≤≥,)]"}
_CLOSERS = {"(": ")", "[": "]", "{": "}", "⌊": "⌋", "⌈": "⌉"}
_ALPHABETS = ("script", "double-struck", "fraktur")
_OPERATOR = r"([=<>/+-]|\\(times|cdot|leq?|geq?|neq|approx|to|in|Big/)(?![a-z]))"
_OPEN_START, _OPEN_END = re.compile(rf"^\s*(?!-){_OPERATOR}"), re.compile(rf"{_OPERATOR}\s*$")


def _tag(name: str, *inside: str) -> str:
    return f"<m:{name}>{''.join(inside)}</m:{name}>"


def _setting(name: str, value: str) -> str:
    return f'<m:{name} m:val="{escape(value)}"/>'


def _text(element: Element) -> str:
    return printable(unescape(element.text or ""))


def _run(text: str, *settings: str) -> str:
    font = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
    style = _tag("rPr", *settings) if settings else ""
    return _tag("r", style, font, f'<m:t xml:space="preserve">{escape(text)}</m:t>')


_BLANK = _run("\u200b", "<m:nor/>")


def _token(element: Element) -> str:
    text, variant = _text(element), element.get("mathvariant")
    if element.tag == "mspace":
        return _run("\u2009" if element.get("width", "").startswith("0.") else "\u2003")
    if variant in _ALPHABETS:
        return _run(text, _setting("scr", variant))
    is_letter = element.tag == "mi" and len(text) == 1 and not "Α" <= text <= "Ω"
    if is_letter and variant != "normal":
        return _run(text)
    # Words, and brackets that have no partner on their line, are plain text to the editor.
    if element.tag in ("mi", "mtext") or text in "()[]{}|*∗":
        return _run(text, "<m:nor/>")
    return _run(text, _setting("sty", "p"))


def _sign(element: Element) -> str:
    return _text(element) if element.tag == "mo" else ""


def _base(element: Element) -> Element:
    """What an element's subscripts and superscripts are attached to."""
    return element[0] if element.tag in _SCRIPTS and element.tag != "mfrac" else element


def _scripted(element: Element, base: str) -> str:
    """The subscripts and superscripts of `element`, or its other parts, around `base`."""
    name, first, *roles = _SCRIPTS[element.tag]
    others = (_tag(role, _convert(x)) for role, x in zip(roles, element[1:], strict=False))
    parts = [_tag(first, base or _BLANK), *others]
    return _tag(name, *(reversed(parts) if name == "rad" else parts))


def _fenced(left: str, inside: str, right: str) -> str:
    return _tag(
        "d", _tag("dPr", _setting("begChr", left), _setting("endChr", right)), _tag("e", inside)
    )


def _closing(row: Sequence[Element], start: int) -> int | None:
    """Where the bracket at `start` is closed, if that is in this row."""
    opener, depth = _sign(row[start]), 0
    for index in range(start, len(row)):
        depth += (_sign(row[index]) == opener) - (_sign(_base(row[index])) == _CLOSERS[opener])
        if not depth:
            return index
    return None


def _large_operator(element: Element, operand: str) -> str:
    sign, *limits = element if len(element) else [element]
    if element.tag in ("msup", "mover"):
        limits.insert(0, Element("mrow"))
    below, above, *_ = [*map(_convert, limits), "", ""]
    hidden = [_setting(name, "1") for name, x in (("subHide", below), ("supHide", above)) if not x]
    settings = _tag("naryPr", _setting("chr", _text(sign)), *hidden)
    return _tag("nary", settings, _tag("sub", below), _tag("sup", above), _tag("e", operand))


def _row(row: Sequence[Element]) -> str:
    """Elements side by side. A pair of brackets, and a sum with its term, become one object."""
    parts, index = [], 0
    while index < len(row):
        element, end = row[index], index + 1
        if _sign(element) in _CLOSERS and (close := _closing(row, index)):
            fenced = _fenced(_sign(element), _row(row[end:close]), _CLOSERS[_sign(element)])
            parts.append(fenced if row[close].tag == "mo" else _scripted(row[close], fenced))
            end = close + 1
        elif _sign(element) == "{" and [x.tag for x in row[end : end + 1]] == ["mtable"]:
            parts.append(_fenced("{", _convert(row[end]), ""))
            end += 1
        elif _sign(_base(element)) in _LARGE_OPERATORS:
            while end < len(row) and _sign(row[end]) not in _ENDS_TERM:
                end = 1 + ((_sign(row[end]) in _CLOSERS and _closing(row, end)) or end)
            parts.append(_large_operator(element, _row(row[index + 1 : end])))
        elif element.get("mathvariant") == "normal":
            # The letters of an upright word come one by one.
            while end < len(row) and row[end].get("mathvariant") == "normal":
                end += 1
            parts.append(_run("".join(map(_text, row[index:end])), "<m:nor/>"))
        else:
            parts.append(_convert(element))
        index = end
    return "".join(parts)


def _convert(element: Element) -> str:
    children = list(element)
    if element.tag in ("mi", "mn", "mo", "mtext", "mspace"):
        return _token(element)
    if element.tag == "mover" and _text(children[1]) in _ACCENTS:
        accent = _tag("accPr", _setting("chr", _ACCENTS[_text(children[1])]))
        return _tag("acc", accent, _tag("e", _convert(children[0])))
    if element.tag in _SCRIPTS:
        return _scripted(element, _convert(children[0]))
    if element.tag == "msqrt":
        settings = _tag("radPr", _setting("degHide", "1"))
        return _tag("rad", settings, "<m:deg/>", _tag("e", _row(children)))
    if element.tag == "mtable":
        return _tag("m", *(_tag("mr", *(_tag("e", _convert(x)) for x in row)) for row in children))
    if len(children) > 2 and children[0].get("fence") and _sign(children[0]) == _sign(children[-1]):
        return _fenced(_sign(children[0]), _row(children[1:-1]), _sign(children[-1]))
    return _row(children)


@lru_cache(maxsize=4096)
def omml(latex: str) -> str:
    """An `m:oMath` element as text. The caller declares the prefixes `m` and `w`."""
    inside = _convert(convert_to_element(latex)) if latex.strip() else ""
    # Part of a longer formula may start or end with an operator, which wants an operand.
    before, after = (_BLANK if found.search(latex) else "" for found in (_OPEN_START, _OPEN_END))
    return _tag("oMath", before, inside, after)

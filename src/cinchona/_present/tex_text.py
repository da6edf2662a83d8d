"""Any text as ASCII that pdflatex sets as that text, with no package and in any font encoding."""

from __future__ import annotations

import re
import unicodedata

from cinchona._model.names import GREEK
from cinchona._present.blocks import Inline, Math
from cinchona._present.cells import code_spans, printable, runs
from cinchona._present.formula import broken
from cinchona._present.math import SYMBOLS

_MATH = {
    **{letter: SYMBOLS[name] for name, letter in GREEK.items()},
    **{
        sign: f"\\{name}"
        for sign, name in zip(
            "ςϵϕϑħ×·⋅±≤≥≠≈∞→←↔⇒∫∑∏∂∇√∈∝∼ℓ÷",
            "varsigma epsilon phi vartheta hbar times cdot cdot pm leq geq neq approx infty to "
            "leftarrow leftrightarrow Rightarrow int Sigma Pi partial nabla surd in propto sim "
            "ell div".split(),
            strict=True,
        )
    },
    **{
        sign: f"{{}}^{{{digit}}}"
        for sign, digit in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)
    },
    **{sign: f"{{}}_{{{digit}}}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "−": "-",
    "′": r"{}^{\prime}",
    "°": r"{}^{\circ}",
    "ɛ": r"\varepsilon",
}
_TEXT = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{
        sign: f"\\{name}{{}}"
        for sign, name in zip(
            "\\^~<>|`ßæÆœŒøØłŁı§¶£€©®™•…†‰¿¡–—",
            "textbackslash textasciicircum textasciitilde textless textgreater textbar "
            "textasciigrave ss ae AE oe OE o O l L i S P pounds texteuro copyright textregistered "
            "texttrademark textbullet dots dag textperthousand textquestiondown textexclamdown "
            "textendash textemdash".split(),
            strict=True,
        )
    },
    **dict.fromkeys("“„«", "{``}"),
    **dict.fromkeys("”»", "{''}"),
    **{"‘": "{`}", "’": "{'}", "‐": "-", "⁄": "/", "\u00a0": "~", "\n": " ", "\t": " "},
    # After \item or \\, a bare bracket would open an optional argument.
    **{"[": "{[}", "]": "{]}", '"': r"{\ttfamily\char34}"},
    **dict(zip("đĐðÐɓɗƙƁƊƘɔŋ", "dDdDbdkBDKon", strict=True)),
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\"", strict=True))
_ACCENTS |= dict(zip("\u030a\u030b\u030c", "rHv", strict=True))
_BELOW = {"\u0323": "d", "\u0327": "c", "\u0326": "c", "\u0328": "c", "\u0331": "b"}
_LONGEST_WORD = 18


def _character(sign: str) -> str | None:
    if sign in _TEXT:
        return _TEXT[sign]
    if sign in _MATH:
        return rf"\ensuremath{{{_MATH[sign]}}}"
    if sign.isascii():
        return sign
    if unicodedata.category(sign) in ("Cf", "Mn"):
        return ""
    parts = unicodedata.normalize("NFKD", sign)
    if parts == sign:
        return None
    if parts[0].isascii() and parts[0].isalpha() and unicodedata.combining(parts[-1]):
        return _accented(parts[0], parts[1:])
    pieces = [_character(part) for part in parts]
    return None if None in pieces else "".join(filter(None, pieces))


def _accented(letter: str, marks: str) -> str:
    # TeX sets one accent above a letter, and must set it before any below.
    above = [_ACCENTS[mark] for mark in marks if mark in _ACCENTS][:1]
    latex = r"\i" if letter == "i" and above else letter
    for accent in [*above, *(_BELOW[mark] for mark in marks if mark in _BELOW)]:
        latex = f"\\{accent}{{{latex}}}"
    return latex


def _word(word: str) -> str:
    signs = [_character(sign) for sign in word]
    pieces = [
        f"{{[U+{ord(raw):04X}]}}\\allowbreak{{}}" if sign is None else sign
        for raw, sign in zip(word, signs, strict=True)
    ]
    if len(word) > _LONGEST_WORD:
        # An address or a formula has no spaces, and would run off the page.
        pieces = [
            piece + r"\allowbreak{}" if not raw.isalnum() or index % 12 == 11 else piece
            for index, (raw, piece) in enumerate(zip(word, pieces, strict=True))
        ]
    # Side by side, these make ligatures: `--set` would start with a dash.
    return re.sub(r"(?<=-)(?=-)|(?<=,)(?=,)", "{}", "".join(pieces))


def escape(text: str) -> str:
    """Text as LaTeX. A character that pdflatex's fonts lack is given by number: `[U+4E2D]`."""
    clean = unicodedata.normalize("NFC", printable(text))
    return "".join(map(_word, re.split(r"(\s)", clean)))


def typewriter(text: str) -> str:
    """Code as LaTeX, with its spaces and straight quotes."""
    parts = (escape(part).replace(" ", "\\ ") for part in text.expandtabs().split("'"))
    return r"\textquotesingle{}".join(parts)


def ascii_math(latex: str) -> str:
    """A formula whose names hold letters from outside ASCII, made safe for pdflatex."""
    return re.sub(
        r"[^\x00-\x7f]",
        lambda found: (
            f"{{{_MATH[found[0]]}}}" if found[0] in _MATH else rf"\text{{{escape(found[0])}}}"
        ),
        latex,
    )


def _run(run: str | Math, width: float) -> str:
    if isinstance(run, str):
        return "".join(
            rf"\texttt{{{typewriter(part)}}}" if is_code else escape(part)
            for part, is_code in code_spans(run)
        )
    first, *rest = broken(run.latex, width)
    lines = [first, *("{}" + line for line in rest)]
    return r"\allowbreak".join(f"${ascii_math(line)}$" for line in lines if line)


def inline_latex(text: Inline, width: float) -> str:
    """Words, `code` in backticks and mathematics, which can be broken into lines of `width` em."""
    return "".join(_run(run, width) for run in runs(text))


def unsettable(text: str) -> list[str]:
    """The characters of `text` that `escape` can only give by number."""
    signs = dict.fromkeys(unicodedata.normalize("NFC", printable(text)))
    return [sign for sign in signs if _character(sign) is None]

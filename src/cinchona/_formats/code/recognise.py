"""Telling which language a text is in, and saying so in place of many errors."""

from __future__ import annotations

import re
from pathlib import PurePath

from cinchona._formats.code.syntax import LATEX, MATLAB, MAX_CHARACTERS, PYTHON, R
from cinchona._language.problems import LINE_END, Problem, TextError

BLANK = "?  # FILL IN"
SUFFIXES = {".m": MATLAB, ".r": R, ".py": PYTHON, ".tex": LATEX}
# Signs that no model file shows outside its comments. The first language that matches wins.
_SIGNS = {
    PYTHON: r"^ *(def \w+\(|import \w|from [\w.]+ import )|\b(odeint|solve_ivp)\(",
    R: r"(<-|=) *function *\(|\b(library|require)\(.?deSolve|\bas\.list\(",
    MATLAB: r"\b(ode(45|23|113|15s|78|89)\w{0,2}|lsode) *\(|^ *function .{0,200}=|= *@ *\(",
    LATEX: r"\\[dt]?frac *\{|\\dot\b|\\begin\{(align|eq|cases|document)",
}


def language_of(text: str, name: str = "") -> str | None:
    """The language of a script or of equations, by the file's suffix or else by the text."""
    if found := SUFFIXES.get(PurePath(name).suffix.lower()):
        return found
    code = "\n".join(re.split("[#%]", x[:1000])[0] for x in LINE_END.split(text[:MAX_CHARACTERS]))
    return next((x for x, sign in _SIGNS.items() if re.search(sign, code, re.MULTILINE)), None)


class ForeignTextError(TextError):
    """The text is no model, but is in a `language` that `convert` reads."""

    language = ""


def explained(error: TextError, text: str, origin: str) -> TextError:
    """For a text that does not parse: one hint if it needs converting or filling in."""
    lines = LINE_END.split(text)
    blanks = [
        Problem(i, line.index(BLANK) + 1, 1, line, f"Put the value of `{name}` in place of `?`.")
        for i, line in enumerate(lines, 1)
        if BLANK in line and "#" not in (name := line.partition("=")[0].strip()[:200])
    ][:50]
    where = f"{origin}, line" if origin else "Line"
    if blanks:
        better = TextError("\n".join(f"{where} {x.line}: {x.message}" for x in blanks))
        better.problems = tuple(blanks)
        return better
    if (language := language_of(text)) is None:
        return error
    stem = PurePath(origin).stem or "my"
    suffix = next(x for x, y in SUFFIXES.items() if y == language)
    source, target = origin or f"{stem}{suffix}", f"{stem}.model"
    target = f"{stem}-converted.model" if PurePath(source).name == target else target
    source, target = (f'"{x}"' if " " in x else x for x in (source, target))
    sentence = f"This looks like {language}, not a model file."
    step = "Convert it" if origin else f"Save it as {source}, and convert it"
    foreign = ForeignTextError(f"{sentence} {step}: `cinchona convert {source} {target}`.")
    foreign.language, foreign.problems = language, (Problem(1, 1, 0, lines[0], sentence),)
    return foreign

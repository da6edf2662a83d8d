"""Names, numbers and expressions as mathematics.

The LaTeX keeps to what amsmath, Matplotlib's mathtext and the MathML converter all read.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from cinchona._model.errors import CinchonaError
from cinchona._model.expression import COMPARISONS, Apply, Expression, Lookup, Name, Number, fold
from cinchona._model.names import GREEK
from cinchona._model.text import (
    AND,
    ATOM,
    COMPARISON,
    NOT,
    OR,
    POWER,
    PRODUCT,
    SIGN,
    SUM,
    number_text,
    to_text,
)
from cinchona._present.blocks import Math

# LaTeX and how tightly it binds.
_Part = tuple[str, int]

# TeX has no command for the Greek letters that look like Latin ones.
_LOOKALIKES = dict(
    zip(
        "Alpha Beta Epsilon Zeta Eta Iota Kappa Mu Nu Omicron Rho Tau Chi omicron".split(),
        "ABEZHIKMNOPTXo",
        strict=True,
    )
)
SYMBOLS = {
    **{name: f"\\{name}" for name in GREEK},
    **{name: rf"\mathrm{{{letter}}}" for name, letter in _LOOKALIKES.items()},
    **{f"var{name}": rf"\var{name}" for name in ("epsilon", "theta", "phi", "rho")},
    "hbar": r"\hbar",
}
# `beta1`, `S12`, and `muh` for a pasted `μh`: h, v and m mark hosts, vectors and mosquitoes.
_JOINED = re.compile(rf"(?!num$)({'|'.join(SYMBOLS)})(\d+|[hvmA-Z])|([^\W\d_]+)(\d+)")
_OPEN_SUM = re.compile(r"(?:[^(]*\\,)?\\sum_")
_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}
_OPERATORS = {
    **{name: f"\\{name}" for name in "exp sin cos tan sinh cosh tanh min max".split()},
    **{f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")},
    "log": r"\ln",
    "log10": r"\log_{10}",
}
_KERNELS = {"caputo": "C", "caputo-fabrizio": "CF", "atangana-baleanu": "ABC"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}


def rounded(value: float, digits: int = 7) -> str:
    """A number for reading: `0.25`, `1.5e-7`, `12000000`."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "inf" if value > 0 else "-inf"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    if 0 < int(exponent) < 9:
        return f"{value:.0f}"
    return f"{mantissa}e{int(exponent)}"


def _upright(text: str) -> str:
    safe = re.sub(r"[^\w.,()/+-]", " ", text).replace("_", r"\_").replace(" ", r"\ ")
    return rf"\mathrm{{{safe}}}" if safe else "{}"


def _word(word: str, italic_up_to: int) -> str:
    if word in SYMBOLS:
        return SYMBOLS[word]
    if word.isascii() and (word.isdigit() or (word.isalnum() and len(word) <= italic_up_to)):
        return word
    return _upright(word)


def subscript_latex(text: str) -> str:
    """Labels, and arithmetic on indices: `adult, k + 1`, or `k = 1..n`."""
    signs = {"..": r"\ldots ", "*": r"\,", " ": "", **{x: x for x in "+-,=()/<>[]."}}
    pieces = re.findall(r"\w+|\.\.|.", text)
    return "".join(
        signs[x] if x in signs else f"{{{_word(x, 1)}}}" if x in SYMBOLS else _word(x, 1)
        for x in pieces
    )


def _total(node: Apply, term: _Part) -> str:
    index, _, span = to_text(node.args[1]).partition(" = ")
    first, _, last = span.partition("..")
    below = subscript_latex(f"{index}={first}" if span else index)
    above = f"^{{{subscript_latex(last)}}}" if last else ""
    return rf"\sum_{{{below}}}{above} {_bound(term, PRODUCT)}"


def _name(name: str) -> str:
    if name.endswith("(0)"):
        return f"{_name(name[:-3])}(0)"
    if name.startswith("data("):
        return _upright(name.replace('"', ""))
    if name.endswith("]"):
        base, _, inner = name[:-1].partition("[")
        head = _name(base)
        opening = f"{head[:-1]}," if head.endswith("}") and "_{" in head else f"{head}_{{"
        return f"{opening}{subscript_latex(inner)}}}"
    base, *indices = name.split("_")
    if joined := _JOINED.fullmatch(base):
        base, index = filter(None, joined.groups())
        indices.insert(0, index)
    is_phrase = len(base) > 2 and base not in SYMBOLS and any(len(i) > 2 for i in indices)
    if is_phrase or not base or not all(indices):
        return _upright(name)
    head = rf"\mathit{{{base}}}" if re.fullmatch("[A-Za-z]{2}", base) else _word(base, 1)
    head = SYMBOLS.get(base, head)
    return f"{head}_{{{','.join(_word(index, 2) for index in indices)}}}" if indices else head


def _number(text: str) -> _Part:
    if text.startswith("-"):
        return f"-{_number(text[1:])[0]}", SIGN
    if text in ("inf", "undefined"):
        return r"\infty" if text == "inf" else _upright(text), ATOM
    if "/" in text:
        return r"\frac{{{}}}{{{}}}".format(*text.split("/")), PRODUCT
    if text.startswith("0.0000"):
        text = f"{Decimal(text):e}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return mantissa, ATOM
    power = f"10^{{{exponent}}}"
    return (power, POWER) if mantissa == "1" else (rf"{mantissa} \times {power}", PRODUCT)


def _brackets(latex: str) -> str:
    # \left( stretches, but also adds space: keep it for what is tall or nested.
    return rf"\left({latex}\right)" if r"\frac" in latex or "(" in latex else f"({latex})"


def _bound(part: _Part, least: int) -> str:
    return part[0] if part[1] >= least else _brackets(part[0])


def _sum(parts: list[_Part]) -> str:
    pieces = [_bound(parts[0], SUM)]
    for part in parts[1:]:
        pieces.append(f"- {part[0][1:]}" if part[1] == SIGN else f"+ {_bound(part, SIGN)}")
    return " ".join(pieces)


def _product(parts: list[_Part]) -> str:
    # A sum takes in all the factors after it, unless it has brackets.
    parts = [(x, SUM) if _OPEN_SUM.match(x) else (x, level) for x, level in parts[:-1]] + parts[-1:]
    pieces = [_bound(parts[0], PRODUCT)]
    for part in parts[1:]:
        factor = _bound(part, PRODUCT)
        # Side by side, 2 and 3 would read as 23, and 2 and 1/3 as a mixed number.
        needs_dot = re.match(r"(\\frac\{)?\d", factor)
        pieces += [r" \cdot " if needs_dot else r"\,", factor]
    return "".join(pieces)


def _operation(node: Apply, parts: list[_Part]) -> _Part:
    inner = ", ".join(latex for latex, _ in parts)
    match node.op:
        case "+":
            return _sum(parts), SUM
        case "neg":
            return f"-{_bound(parts[0], PRODUCT)}", SIGN
        case "*":
            return _product(parts), PRODUCT
        case "/":
            return rf"\frac{{{parts[0][0]}}}{{{parts[1][0]}}}", PRODUCT
        case "^":
            return f"{_bound(parts[0], ATOM)}^{{{parts[1][0]}}}", POWER
        case "and" | "or":
            level = AND if node.op == "and" else OR
            return rf"\ \mathrm{{{node.op}}}\ ".join(_bound(p, level + 1) for p in parts), level
        case "not":
            return rf"\mathrm{{not}}\ {_bound(parts[0], NOT)}", NOT
        case "delay":
            return parts[0][0] + _brackets(f"t - {_bound(parts[1], PRODUCT)}"), ATOM
        case "sum":
            return _total(node, parts[0]), PRODUCT
        case "items" | "=":
            return (r",\ " if node.op == "items" else " = ").join(x for x, _ in parts), OR
        case "pi":
            return r"\pi", ATOM
        case "sqrt":
            return rf"\sqrt{{{inner}}}", POWER
        case op if op in COMPARISONS:
            return f" {_RELATIONS.get(op, op)} ".join(_bound(p, SUM) for p in parts), COMPARISON
        case op if op in _FENCES:
            return rf"\left{_FENCES[op][0]}{inner}\right{_FENCES[op][1]}", ATOM
    return _OPERATORS.get(node.op, _upright(node.op)) + _brackets(inner), ATOM


def name_math(name: str) -> Math:
    """`beta_h`, `beta1` and `S(0)` as a paper sets them. Whole words stay upright."""
    return Math(name, _name(name))


def number_math(value: float | Fraction, digits: int = 7) -> Math:
    """A float rounded to `digits`, or a whole number or fraction exactly."""
    exact = isinstance(value, int | Fraction)
    text = number_text(Fraction(value)) if exact else rounded(float(value), digits)
    return Math(text, _number(text)[0])


def expression_math(expression: Expression, symbols: Mapping[str, str] | None = None) -> Math:
    """An expression, with its terms in the user's order. `symbols` gives LaTeX for some names."""

    def visit(node: Expression, parts: list[_Part]) -> _Part:
        if isinstance(node, Number):
            return _number(number_text(node.value))
        if isinstance(node, Name):
            return (symbols or {}).get(node.name) or _name(node.name), ATOM
        if isinstance(node, Lookup):
            return f"{_upright(node.column)}(t)", ATOM
        return _operation(node, parts)

    return Math(to_text(expression), fold(expression, visit)[0])


def derivative_math(compartment: str, order: Expression | None = None, kind: str = "") -> Math:
    """The left side of a compartment's equation, with its fractional order if it has one."""
    if order is not None:
        power = expression_math(order)
        text = power.text if re.fullmatch(r"[\w.]+(\[.*\])?", power.text) else f"({power.text})"
        mark = rf"{{}}^{{\mathrm{{{_KERNELS[kind]}}}}}" if kind else ""
        return Math(f"D^{text} {compartment}", rf"{mark}D_t^{{{power.latex}}} {_name(compartment)}")
    return Math(f"{compartment}'", rf"\frac{{d{_name(compartment)}}}{{dt}}")


def typed_math(text: str) -> Math:
    """A name, expression or measure that the user typed. Its text stays as it was typed."""
    if re.fullmatch(r"[A-Za-z_]\w*(\(0\))?", text, re.ASCII):
        return name_math(text)
    from cinchona._language.parse import parse_expression

    measures = dict.fromkeys(
        ("final", "peak", "peak_time", "total", "endemic", "extinction_time"), 1
    )
    try:
        return Math(text, expression_math(parse_expression(text, functions=measures)).latex)
    except CinchonaError:
        return Math(text, _upright(text))

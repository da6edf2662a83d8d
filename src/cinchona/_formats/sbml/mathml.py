"""Our expressions as content MathML.

The XML is built directly, since libSBML would round every number to 15 digits.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from xml.etree.ElementTree import Element

from cinchona._formats.sbml.operators import RELATIONS, SHARED, is_condition
from cinchona._model.errors import ModelError
from cinchona._model.evaluate import to_float
from cinchona._model.expression import LOGIC, Apply, Expression, Lookup, Name, Number, fold

_TAGS = {
    **SHARED,
    **RELATIONS,
    **{name: name for name in ("and", "or", "min", "max")},
    **{"+": "plus", "neg": "minus", "*": "times", "/": "divide", "^": "power"},
    # With no qualifier these have degree 2 and base 10.
    **{"sqrt": "root", "log10": "log"},
}
_TIME = "http://www.sbml.org/sbml/symbols/time"
_DELAY = "http://www.sbml.org/sbml/symbols/delay"


def element(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.extend(children)
    made.text = text
    return made


def _apply(tag: str, *args: Element) -> Element:
    return element("apply", element(tag), *args)


def _number(value: Fraction | int) -> Element:
    digits, _, exponent = repr(to_float(Fraction(value))).partition("e")
    digits = digits.removesuffix(".0")
    if not exponent:
        return element("cn", text=digits)
    separator = element("sep")
    separator.tail = str(int(exponent))
    return element("cn", separator, text=digits, type="e-notation")


def _choice(condition: Element, a: Element, b: Element) -> Element:
    return element("piecewise", element("piece", a, condition), element("otherwise", b))


def _coerced(condition: bool, node: Expression, made: Element) -> Element:
    """Many tools keep conditions and numbers apart, as SBML did before Level 3 Version 2."""
    if condition == is_condition(node):
        return made
    return _apply("neq", made, _number(0)) if condition else _choice(made, _number(1), _number(0))


def _operation(node: Apply, made: list[Element]) -> Element:
    args = [
        _coerced(node.op in LOGIC or (node.op == "if" and i == 0), arg, made[i])
        for i, arg in enumerate(node.args)
    ]
    match node.op, node.args:
        case "pi", _:
            return element("pi")
        case "delay", _:
            symbol = element("csymbol", text="delay", encoding="text", definitionURL=_DELAY)
            return element("apply", symbol, *args)
        case "if", _:
            return _choice(*args)
        case "+", (_, Apply("neg")):
            return _apply("minus", args[0], args[1][1])
        case "mod", _:
            # MathML's `rem` takes the sign of the dividend, and our `mod` that of the divisor.
            whole = _apply("floor", _apply("divide", *args))
            return _apply("minus", args[0], _apply("times", args[1], whole))
    return _apply(_TAGS[node.op], *args)


def math_element(root: Expression, ids: Mapping[str, str], condition: bool = False) -> Element:
    def visit(node: Expression, made: list[Element]) -> Element:
        if isinstance(node, Lookup):
            raise ModelError(
                f'SBML cannot hold the data table "{node.path}". Replace `table(...)` by a formula.'
            )
        if isinstance(node, Number):
            return _number(node.value)
        if node == Name("t"):
            return element("csymbol", text="t", encoding="text", definitionURL=_TIME)
        if isinstance(node, Name):
            return element("ci", text=ids[node.name])
        return _operation(node, made)

    made = _coerced(condition, root, fold(root, visit))
    return element("math", made, xmlns="http://www.w3.org/1998/Math/MathML")

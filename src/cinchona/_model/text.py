"""Expressions as text in the model language, with no more brackets than they need."""

from __future__ import annotations

from decimal import Context, Decimal
from fractions import Fraction

from cinchona._model.expression import COMPARISONS, Apply, Expression, Lookup, Name, Number, fold

OR, AND, NOT, COMPARISON, SUM, SIGN, PRODUCT, POWER, ATOM = range(9)


def number_text(value: Fraction) -> str:
    """An exact spelling: a decimal where one ends, and otherwise a fraction."""
    digits = (value.numerator.bit_length() // 3) + value.denominator.bit_length() + 2
    context = Context(prec=digits)
    numerator, denominator = Decimal(value.numerator), Decimal(value.denominator)
    decimal = context.normalize(context.divide(numerator, denominator))
    if Fraction(decimal) != value:
        return f"{numerator:f}/{denominator:f}"
    plain, scientific = f"{decimal:f}", f"{decimal:e}".replace("e+", "e")
    return plain if len(plain) <= len(scientific) + 4 else scientific


def _bracket(part: tuple[str, int], least: int) -> str:
    return part[0] if part[1] >= least else f"({part[0]})"


def _sum(parts: list[tuple[str, int]]) -> str:
    pieces = [_bracket(parts[0], SUM)]
    for part in parts[1:]:
        pieces.append(f"- {part[0][1:]}" if part[1] == SIGN else f"+ {_bracket(part, SIGN)}")
    return " ".join(pieces)


def _operation(node: Apply, parts: list[tuple[str, int]]) -> tuple[str, int]:
    match node.op:
        case "+":
            return _sum(parts), SUM
        case "neg":
            return f"-{_bracket(parts[0], PRODUCT)}", SIGN
        case "*" | "/":
            rest = (_bracket(part, POWER) for part in parts[1:])
            return node.op.join([_bracket(parts[0], PRODUCT), *rest]), PRODUCT
        case "^":
            return f"{_bracket(parts[0], ATOM)}^{_bracket(parts[1], ATOM)}", POWER
        case "and" | "or":
            level = AND if node.op == "and" else OR
            return f" {node.op} ".join(_bracket(part, level + 1) for part in parts), level
        case "not":
            return f"not {_bracket(parts[0], NOT)}", NOT
        case "delay":
            return f"{parts[0][0]}(t - {_bracket(parts[1], PRODUCT)})", ATOM
        case "items" | "=":
            return (", " if node.op == "items" else " = ").join(text for text, _ in parts), OR
        case "pi":
            return "pi", ATOM
        case op if op in COMPARISONS:
            return f" {op} ".join(_bracket(part, SUM) for part in parts), COMPARISON
    return f"{node.op}({', '.join(text for text, _ in parts)})", ATOM


def _visit(node: Expression, parts: list[tuple[str, int]]) -> tuple[str, int]:
    if isinstance(node, Number):
        text = number_text(node.value)
        return text, SIGN if node.value < 0 else PRODUCT if "/" in text else ATOM
    if isinstance(node, Name):
        return node.name, ATOM
    if isinstance(node, Lookup):
        more = "".join(f', "{x}"' for x in ("step",) * node.step + node.choices)
        return f'table("{node.path}", "{node.column}"{more})', ATOM
    return _operation(node, parts)


def to_text(root: Expression) -> str:
    return fold(root, _visit)[0]

"""The notation that the sections share: starred values, matrices and polynomials."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

from cinchona._analysis.algebra.closed_form import Line
from cinchona._analysis.algebra.jacobian import Entries
from cinchona._analysis.structure.program import Array
from cinchona._model.expression import ZERO, Expression, Name, add, call, multiply, names_in, number
from cinchona._present.blocks import Block, Cell, Equations, Inline, Math, Paragraph, Table
from cinchona._present.math import expression_math, name_math

R0 = name_math("R0")
# The most rows of a matrix that is printed.
MAX_MATRIX = 14
_WIDEST_MATRIX = 96


def listed(words: Iterable[str]) -> str:
    """`a, b and c`, cut short if there are many."""
    *first, last = words
    if len(first) >= 12:
        first, last = first[:10], f"{len(first) - 9} more"
    return f"{', '.join(first)} and {last}" if first else last


def endless_counts(names: Iterable[str]) -> str:
    return f"A running count that never stops growing has no value: {listed(names)}."


def starred(expression: Expression, compartments: Collection[str]) -> Math:
    """An expression in which compartments stand for their values at an equilibrium."""
    used = [name for name in names_in(expression) if name in compartments]
    symbols = {name: f"{{{name_math(name).latex}^{{*}}}}" for name in used}
    return expression_math(expression, symbols)


def polynomial(coefficients: Sequence[Expression], variable: Expression) -> Expression:
    """From coefficients that run from the highest power down."""
    powers = [
        variable if k == 1 else call("^", variable, number(k))
        for k in range(len(coefficients) - 1, 0, -1)
    ]
    return add(*map(multiply, coefficients, powers), coefficients[-1])


def fresh(letters: str, taken: Collection[str]) -> str:
    """The first of `letters` that starts no name of the model's, with or without an index."""
    stems = {name.split("_")[0].rstrip("0123456789") for name in taken}
    options = letters.split()
    return next((letter for letter in options if letter not in stems), options[0] * 2)


def closed_form_block(
    lines: Sequence[Line], compartments: Collection[str], taken: Collection[str]
) -> Equations:
    rows, letter, count = [], fresh("c A C u", taken), 0
    for line in lines:
        unknown = Name(line.name)
        if line.expression is not None:
            rows.append((starred(unknown, compartments), starred(line.expression, compartments)))
            continue
        names = [Name(f"{letter}_{count + k}") for k in range(len(line.coefficients))]
        count += len(names)
        rows.append((Math("0", "0"), starred(polynomial(names[::-1], unknown), compartments)))
        for name, value in reversed(list(zip(names, line.coefficients, strict=True))):
            rows.append((expression_math(name), starred(value, compartments)))
    return Equations(rows)


def number_matrix(matrix: Array, names: Sequence[str], symbol: Math, caption: Inline) -> Table:
    labels = list(map(name_math, names))
    rows: list[list[Cell]] = [
        [label, *map(float, row + 0.0)] for label, row in zip(labels, matrix, strict=True)
    ]
    return Table([symbol, *labels], rows, caption, digits=5, matrix=True)


def symbol_matrix(
    entries: Entries, names: Sequence[str], symbol: Math, caption: str, stars: Collection[str] = ()
) -> Iterator[Block]:
    """A matrix of expressions: whole if it fits a line, and otherwise entry by entry."""
    cells = [[starred(entries.get((x, y), ZERO), stars) for y in names] for x in names]
    width = sum(max(len(row[j].text) for row in cells) + 2 for j in range(len(names)))
    labels = list(map(name_math, names))
    if width + max(map(len, names)) <= _WIDEST_MATRIX:
        rows = [[x, *row] for x, row in zip(labels, cells, strict=True)]
        yield Table([symbol, *labels], rows, caption, matrix=True)
        return
    yield Paragraph(f"{caption}, by row and column. The other entries are 0.")
    lines = [
        (Math(f"{symbol.text}[{x.text}, {y.text}]", f"{symbol.latex}_{{{x.latex},{y.latex}}}"), c)
        for x, row in zip(labels, cells, strict=True)
        for y, c in zip(labels, row, strict=True)
        if c.text != "0"
    ]
    yield Equations(lines)

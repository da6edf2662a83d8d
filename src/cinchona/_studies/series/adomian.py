"""Adomian's polynomials of any expression, in the components of its unknowns.

A(n) is (1/n!) dⁿ/dqⁿ of f(Σ y_k q^k) at q = 0: the n-th Taylor coefficient in q, which the
recurrences give without differentiating anything.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from cinchona._language.options import whole
from cinchona._language.parse import parse_expression
from cinchona._model.announce import announces
from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.expression import SWITCHING, Apply, Expression, Lookup, names_in, walk
from cinchona._model.names import canonical
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Equations, Heading, Math, Paragraph, Table
from cinchona._present.math import expression_math, name_math
from cinchona._present.result import Result
from cinchona._series.algebra.base import OutOfReachError, Series
from cinchona._series.algebra.formulas import written
from cinchona._series.algebra.symbols import MOST_TERMS, Exact
from cinchona._taylor.lower import lower

HIGHEST_ORDER = 200


@dataclass(frozen=True)
class AdomianResult(Result):
    """`polynomials` are A0, A1, … in the model language. The terms of `y` are `y_0`, `y_1`, …."""

    expression: str
    unknowns: tuple[str, ...]
    polynomials: tuple[str, ...]
    _math: tuple[Math, ...]
    warnings: tuple[Caution, ...] = ()

    def _json(self) -> dict[str, Any]:
        return {"polynomials": self.polynomials, "expression": self.expression, "of": self.unknowns}

    def _describe(self) -> Sequence[Block]:
        subject, *polynomials = self._math
        sums = [Math(f"{y} = {y}_0 + {y}_1 + ...", _sum_latex(y)) for y in self.unknowns]
        listed = [part for math in sums for part in (", ", math)][1:]
        lines = [(name_math(f"A_{n}"), math) for n, math in enumerate(polynomials)]
        rows = list(enumerate(self.polynomials))
        return [
            Heading(("Adomian polynomials of ", subject)),
            Paragraph(("With ", *listed, ":")),
            Equations(lines),
            Table(["n", "A_n"], rows, data=True, hidden=True),
        ]


def _sum_latex(name: str) -> str:
    whole_name, first, second = (name_math(name + tail).latex for tail in ("", "_0", "_1"))
    return rf"{whole_name} = {first} + {second} + \cdots"


def polynomials_of(
    expression: Expression,
    unknowns: Sequence[str],
    order: int,
    named: Mapping[str, Expression] | None = None,
    most_terms: int = MOST_TERMS,
) -> Iterator[Expression]:
    """A0 to A(order), or as many of them as the work of `most_terms` reaches."""
    m = Exact(most_terms)
    tape = lower([expression], unknowns, named)
    series = Series(tape, m, sympy.Symbol)
    terms = [f"{y}_{n}" for y in unknowns for n in range(order + 1)]
    for n in range(order + 1):
        try:
            found = m.tidy(series.extend([sympy.Symbol(f"{y}_{n}") for y in unknowns])[0])
        except OutOfReachError:
            return
        if found.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
            raise ModelError(f"`{to_text(expression)}` is undefined, whatever its unknowns are.")
        yield written(found, [*tape.inputs, *terms], terms)


def _unknowns(expression: Expression, of: Any) -> tuple[str, ...]:
    names = names_in(expression)
    if of is None:
        chosen = [name for name in names if not name.endswith("(0)")]
    else:
        parts = of if isinstance(of, list | tuple) else [of]
        chosen = [canonical(x) for part in parts for x in str(part).split(",") if x.strip()]
    for name in chosen:
        if name not in names:
            raise ModelError(f"`{name}` is not in the expression.{suggestion(name, names)}")
    if not chosen:
        raise ModelError("Adomian polynomials need an unknown, such as `y` in `sin(y)`.")
    return tuple(dict.fromkeys(chosen))


def _require_decomposable(expression: Expression, unknowns: Sequence[str], order: int) -> None:
    for node in walk(expression):
        if isinstance(node, Lookup):
            raise ModelError("A data table has no Adomian polynomials. Give it a name instead.")
        switching = isinstance(node, Apply) and node.op in SWITCHING
        if switching and not set(unknowns).isdisjoint(names_in(node)):
            raise ModelError(
                f"`{to_text(node)}` is not smooth, so it has no Adomian polynomials. Give the "
                "branch that applies."
            )
    terms = {f"{y}_{n}": y for y in unknowns for n in range(order + 1)}
    for name in names_in(expression):
        if name in terms and name not in unknowns:
            raise ModelError(f"`{name}` is also a term of `{terms[name]}`. Give it another name.")


@announces
def adomian(
    expression: str, *, order: int | str = 4, of: str | Sequence[str] | None = None
) -> AdomianResult:
    """The Adomian polynomials A0 to A(`order`) of an expression such as `"S*I/(1 + k*I)"`.

    `of` names the unknowns, as `"S,I"` or a list. By default every name is one.
    """
    if not isinstance(expression, str):
        raise ModelError('Give the expression as text, as in `adomian("sin(y)")`.')
    tree, highest = parse_expression(expression), whole("order", order, 0, HIGHEST_ORDER)
    unknowns = _unknowns(tree, of)
    _require_decomposable(tree, unknowns, highest)
    found = list(polynomials_of(tree, unknowns, highest))
    if len(found) <= highest:
        reach = f"`--order {len(found) - 1}` is within reach" if found else "Simplify it"
        raise ModelError(f"The polynomials of this expression grow too long to write out. {reach}.")
    math = tuple(map(expression_math, [tree, *found]))
    return AdomianResult(math[0].text, unknowns, tuple(x.text for x in math[1:]), math)

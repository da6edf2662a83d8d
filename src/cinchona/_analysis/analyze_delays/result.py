"""The analysis of a model with delays: its own section on stability, and its own JSON keys."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cinchona._analysis.analyze_delays.equation import multiplied_out
from cinchona._analysis.describe import influence
from cinchona._analysis.describe.notation import MAX_MATRIX, fresh, number_matrix
from cinchona._analysis.describe.result import Analysis
from cinchona._analysis.describe.summary import verdict
from cinchona._analysis.structure.program import Array
from cinchona._model.expression import Expression
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Cell, Equations, Heading, Math, Paragraph, Table
from cinchona._present.math import expression_math, name_math

_MAX_DETAILED = 8
_ZERO = Math("0", "0")
_FAMILY = "The equilibria form a family, from which the history picks."
_POSITIVITY = (
    "With delays, a proof must hold for every history that is not negative. Where it is not "
    "decided, `solve` warns if a compartment does turn negative."
)


class Linearised(NamedTuple):
    """The Jacobians [lag, row, column] at an equilibrium, and whether the search was complete."""

    matrices: Array
    lengths: Array
    complete: bool


@dataclass(frozen=True, eq=False)
class DelayAnalysis(Analysis):
    """Each equilibrium's `eigenvalues` are the rightmost roots of its characteristic equation.

    `picked_by_history` says that the equilibria form a family.
    """

    lags: tuple[Expression, ...] = field(default=(), repr=False)
    linearised: tuple[Linearised, ...] = field(default=(), repr=False)
    picked_by_history: bool = False

    @property
    def _variable(self) -> str:
        return fresh("lambda z xi omega", [*self.model.definitions, *self.model.compartments])

    def _general_form(self) -> Math:
        z = name_math(self._variable)
        text, latex = f"{z.text}*Id - J_0", rf"{z.latex}\,\mathrm{{Id}} - J_0"
        for k, lag in enumerate(map(expression_math, self.lags[1:]), 1):
            left, right = "()" if " " in lag.text else ("", "")
            text += f" - J_{k}*exp(-{z.text}*{left}{lag.text}{right})"
            latex += rf" - J_{{{k}}}\,e^{{-{z.latex}\,{left}{lag.latex}{right}}}"
        return Math(f"det({text})", rf"\det\left({latex}\right)")

    def _equation(self, place: int) -> Expression | None:
        matrices, lengths, _ = self.linearised[place]
        return multiplied_out(matrices, lengths, self._variable)

    def _at(self, place: int) -> Iterator[Block]:
        equilibrium, core = self.equilibria[place], self.workings.core
        kind = f" ({equilibrium.kind})" if self.infected else ""
        yield Heading(f"Equilibrium {place + 1}{kind}: {verdict(equilibrium)}", 3)
        for k, matrix in enumerate(self.linearised[place].matrices):
            if len(core) <= MAX_MATRIX and len(self.lags) <= 5 and (matrix.any() or not k):
                when = (
                    ("the state ", expression_math(self.lags[k]), " ago")
                    if k
                    else ("the present state",)
                )
                yield number_matrix(matrix, core, name_math(f"J_{k}"), ("Derivatives by ", *when))
        if equation := self._equation(place):
            yield Paragraph("Here the characteristic equation is:")
            yield Equations([(_ZERO, expression_math(equation))])
        rows: list[list[Cell]] = [
            [z.real, z.imag, math.tau / z.imag if z.imag else ""]
            for z in equilibrium.eigenvalues
            if z.imag >= 0
        ]
        if rows:
            header = ["Real part", "Imaginary part (+/-)", "Period"]
            yield Table(header, rows, "The roots with the largest real parts", digits=5)

    def _stability(self) -> Iterator[Block]:
        yield Paragraph(
            "An equilibrium is locally stable if small disturbances die out. With delays, that is "
            "so if every root of the characteristic equation has a negative real part:"
        )
        yield Equations([(_ZERO, self._general_form())])
        words = "Each J holds the derivatives of the equations by the state at one time."
        if self.workings.fixed_totals:
            words += " Each conserved total adds a root of 0, which is not listed."
        yield Paragraph(words)
        for place in range(min(len(self.equilibria), _MAX_DETAILED)):
            yield from self._at(place)
        yield from influence.eigenvalue_figure(self)

    def summary(self) -> list[str]:
        sentences = super().summary()
        sentences[1] += f" {_FAMILY}" * self.picked_by_history
        return sentences

    def sections(self) -> dict[str, list[Block]]:
        found = super().sections()
        found["Positivity and bounds"].insert(1, Paragraph(_POSITIVITY))
        if self.equilibria:
            found["Stability"] = list(self._stability())
        if self.picked_by_history and self.equilibria:
            tables = [block for block in found["Equilibria"] if isinstance(block, Table)]
            found["Equilibria"] = [Paragraph(_FAMILY), *tables]
        return found

    def _equilibrium_json(self, place: int) -> dict[str, Any]:
        equation, (matrices, lengths, _) = self._equation(place), self.linearised[place]
        characteristic = {
            "equation": equation and to_text(equation),
            "delays": lengths,
            "matrices": matrices,
        }
        found = super()._equilibrium_json(place) | {"characteristic": characteristic}
        return found | ({"closed_form": None} if self.picked_by_history else {})

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"picked_by_history": self.picked_by_history}

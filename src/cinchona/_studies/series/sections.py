"""What a series result says of the series itself, and of HAM's ħ-curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._model.expression import TIME, Name, call, multiply
from cinchona._present.blocks import Block, Equations, Figure, Heading, Math, Paragraph, Table
from cinchona._present.math import expression_math, name_math
from cinchona._present.plots import GREY, MOST_PANELS, label, line_style, shared_legend
from cinchona._series.expand import Curve
from cinchona._series.recipe import Expanded
from cinchona._solvers.series.hbar import HbarCurves
from cinchona._solvers.series.msdtm import Piecewise
from cinchona._studies.series.notation import Notation, Symbols, indexed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HBAR = Math("hbar", r"\hbar")


def in_floats(curve: Curve) -> Expanded:
    above, below = (() if x is None else x.tolist() for x in (curve.numerators, curve.denominators))
    return Expanded(curve.coefficients.tolist(), above, below, power=curve.power)


def _of_time(name: str) -> Math:
    return Math(f"{name}(t)", f"{name_math(name).latex}(t)")


@dataclass(frozen=True)
class Polynomials:
    """Each compartment's series, in powers of t − `origin`."""

    names: tuple[str, ...]
    series: Expanded
    notation: Notation
    origin: float = 0.0

    def _entry(self, i: int) -> dict[str, Any]:
        def text(rows: Sequence[Sequence[Any]]) -> str:
            return self.notation.text(rows[i], self.origin)

        def values(rows: Sequence[Sequence[Any]]) -> list[float | str]:
            return [self.notation.value(c) for c in rows[i]]

        s = self.series
        if not s.numerators:
            return {"coefficients": values(s.rows), "expression": text(s.rows)}
        return {
            "coefficients": values(s.rows),
            "expression": f"({text(s.numerators)})/({text(s.denominators)})",
            "numerator": values(s.numerators),
            "denominator": values(s.denominators),
        }

    def json(self) -> dict[str, Any]:
        return {"series": {name: self._entry(i) for i, name in enumerate(self.names)}}

    def _ratio(self, above: Sequence[Any], below: Sequence[Any]) -> Math:
        a, b = (self.notation.math(row, self.origin) for row in (above, below))
        return Math(f"({a.text})/({b.text})", rf"\frac{{{a.latex}}}{{{b.latex}}}")

    def _coefficients(self, notation: Symbols) -> list[Block]:
        notation.forget()
        power = expression_math(call("^", TIME, multiply(Name("k"), notation.power)))
        key = (Math("x[k]", "x[k]"), " is the coefficient of ", power, " in ")
        blocks: list[Block] = [Paragraph((*key, Math("x", "x"), "."))]
        for k, column in enumerate(zip(*self.series.rows, strict=True)):
            pairs = zip(self.names, column, strict=True)
            blocks.append(Equations([notation.define(indexed(x, k), c) for x, c in pairs]))
        return blocks

    def blocks(self) -> list[Block]:
        s, lefts = self.series, list(map(_of_time, self.names))
        if isinstance(self.notation, Symbols):
            blocks = self._coefficients(self.notation)
        else:
            rights = (self.notation.math(row, self.origin) for row in s.rows)
            blocks = [Equations(list(zip(lefts, rights, strict=True)))]
        if s.numerators:
            ratios = map(self._ratio, s.numerators, s.denominators)
            blocks += [
                Paragraph("Padé approximants:"),
                Equations(list(zip(lefts, ratios, strict=True))),
            ]
        return blocks

    def _exponent(self, k: int) -> float:
        return k if self.series.power == 1 else float(f"{k * self.series.power:.15g}")

    def table(self) -> Table:
        """A row for each power; with Padé approximants, for each part and power."""
        s = self.series
        parts = {"series": s.rows, "numerator": s.numerators, "denominator": s.denominators}
        rows = [
            [*[part] * bool(s.numerators), self._exponent(k), *map(self.notation.value, column)]
            for part, group in parts.items()
            for k, column in enumerate(zip(*group, strict=True))
        ]
        header = [*["part"] * bool(s.numerators), "power", *self.names]
        return Table(header, rows, "Coefficients", data=True, hidden=True)


@dataclass(frozen=True)
class Intervals:
    """The series of each interval of a multi-step method."""

    names: tuple[str, ...]
    pieces: Piecewise

    def _each(self) -> list[tuple[float, float, Polynomials]]:
        p = self.pieces
        return [
            (start, end, Polynomials(self.names, in_floats(curve), Notation(), start))
            for start, end, curve in zip(p.starts.tolist(), p.ends.tolist(), p.curves, strict=True)
        ]

    def json(self) -> dict[str, Any]:
        return {"intervals": [{"start": a, "end": b, **own.json()} for a, b, own in self._each()]}

    def blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for start, end, own in self._each():
            blocks += [Heading(f"From t = {start:.10g} to {end:.10g}", 2), *own.blocks()]
        return blocks

    def table(self) -> Table:
        tables = [(start, end, own.table()) for start, end, own in self._each()]
        rows = [[start, end, *row] for start, end, table in tables for row in table.rows]
        header = ["start", "end", *tables[0][2].header]
        return Table(header, rows, "Coefficients", data=True, hidden=True)


@dataclass(frozen=True)
class HbarSection:
    names: tuple[str, ...]
    curves: HbarCurves
    within: float

    def json(self) -> dict[str, Any]:
        c = self.curves
        values = dict(zip(self.names, c.values.T, strict=True))
        return {"hbar_curve": {"hbar": c.hbars, "values": values, "interval": c.flat}}

    def _draw(self, axes: Sequence[Axes]) -> None:
        c, names = self.curves, self.names[:MOST_PANELS]
        together = len(axes) < len(names)
        for i, name in enumerate(names):
            ax, second = axes[0 if together else i], f"{label(name)[:-1]}''(0)$"
            true = c.values[len(c.hbars) // 2, i]
            y = c.values[:, i] / (true or 1.0) if together else c.values[:, i]
            ax.plot(c.hbars, y, **line_style(i * together), label=second if together else None)
            ax.set(xlabel=r"$\hbar$", xlim=(-2, 0), xticks=np.linspace(-2, 0, 5))
            ax.set_ylabel("Second derivative at 0, over its true value" if together else second)
            if level := 1.0 if together else true:
                ax.set_ylim(*sorted([-0.2 * level, 2.2 * level]))
        if c.flat:
            for ax in axes:
                ax.axvspan(*c.flat, color=GREY, alpha=0.15, linewidth=0, label="flat interval")
        shared_legend(axes)

    def blocks(self) -> list[Block]:
        c = self.curves
        verdict = "All of them are zero for every value, so they cannot guide the choice."
        if c.flat:
            low, high = c.flat
            verdict = f"They are flat, to within {self.within:g}, from {low:.4f} to {high:.4f}."
        what = ("Each curve is a series' second derivative at t = 0, against ", HBAR, ". ")
        rows = np.column_stack([c.hbars, c.values]).tolist()
        return [
            Heading((HBAR, "-curves"), 2),
            Paragraph((*what, verdict)),
            Table(["hbar", *self.names], rows, "Second derivatives", data=True, hidden=True),
            Figure(self._draw, ("The ", HBAR, "-curves."), min(len(self.names), MOST_PANELS)),
        ]

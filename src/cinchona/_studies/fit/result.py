"""What a fit found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cinchona._model.caution import Caution
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Cell, Figure, Heading, Items, Paragraph, Table
from cinchona._present.math import typed_math
from cinchona._present.result import Result
from cinchona._studies.fit.curves import Curve, draw


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. An open end is where the search ended, not the likelihood."""

    value: float
    lower: float
    upper: float
    lower_open: bool = False
    upper_open: bool = False

    def _json(self) -> dict[str, float]:
        return {"value": self.value, "lower": self.lower, "upper": self.upper}

    def _open_sides(self) -> list[str]:
        return ["lower"] * self.lower_open + ["upper"] * self.upper_open


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """`model` has the fitted values. `estimates` has them by name, with the noise's spread."""

    model: Model
    estimates: Mapping[str, Estimate]
    r0: Estimate | None
    r0_reason: str
    log_likelihood: float
    curves: tuple[Curve, ...] = field(repr=False)
    reading: tuple[str, ...] = field(repr=False)
    warnings: tuple[Caution, ...] = ()

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.log_likelihood

    @property
    def observations(self) -> int:
        """How many values were fitted."""
        return sum(len(curve.data.y) for curve in self.curves)

    @property
    def noise(self) -> str:
        """The noise's name; or the names, with commas, if the columns differ in it."""
        names = [curve.data.noise.name for curve in self.curves]
        return names[0] if len(set(names)) == 1 else ", ".join(names)

    def _json(self) -> dict[str, Any]:
        return {
            "estimates": {name: found._json() for name, found in self.estimates.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "observations": self.observations,
            "noise": self.noise,
            "r0": self.r0 and self.r0._json(),
            "r0_reason": self.r0_reason or None,
            "open": {name: sides for name, x in self._rows() if (sides := x._open_sides())},
            "reading": self.reading,
            "columns": {curve.data.column: _column(curve) for curve in self.curves},
        }

    def _rows(self) -> list[tuple[str, Estimate]]:
        name = "R0 (computed)" if "R0" in self.estimates else "R0"
        return [*self.estimates.items(), *([(name, self.r0)] if self.r0 else [])]

    def _table(self) -> Table:
        rows: list[list[Cell]] = [
            [typed_math(name), found.value, found.lower, found.upper]
            for name, found in self._rows()
        ]
        header = ["name", "value", "lower", "upper"]
        notes = [" and ".join(found._open_sides()) for _, found in self._rows()]
        if any(notes):
            header.append("open end")
            rows = [[*row, note] for row, note in zip(rows, notes, strict=True)]
        caption = "Estimates, with 95% profile-likelihood intervals"
        return Table(header, rows, caption, digits=5, data=True)

    def _describe(self) -> Sequence[Block]:
        summary = (
            f"Log-likelihood {self.log_likelihood:.3f} and AIC {self.aic:.2f}, from "
            f"{self.observations} observations and {len(self.estimates)} estimated values."
        )
        caption = "{}: the data, the fit with its 95% prediction band, and the residuals"
        return [
            Heading(f"Fit: {self.model.title}" if self.model.title else "Fit"),
            Items([*map(_observation, self.curves), *self.reading]),
            self._table(),
            Paragraph(summary),
            *([Paragraph(self.r0_reason)] if self.r0_reason else []),
            *(
                Figure(
                    partial(draw, curve, self.model),
                    caption.format(curve.data.column),
                    panels=2,
                    size=(7.0, 2.2),
                )
                for curve in self.curves
            ),
        ]


def _observation(curve: Curve) -> str:
    data = curve.data
    title = data.noise.title
    noise = f"{title} noise" + f" ({data.noise.name})" * (title.lower() != data.noise.name)
    why = f", chosen because {data.reason}" if data.reason else ""
    return f"{data.column} = {data.text}, with {noise}{why}."


def _column(curve: Curve) -> dict[str, Any]:
    rows, dates = curve.rows, None
    if rows.dates is not None:
        dates = [text.removesuffix("T00:00:00") for text in np.datetime_as_string(rows.dates)]
    return {
        "expression": curve.data.text,
        "noise": curve.data.noise.name,
        "t": rows.t,
        "dates": dates,
        "data": curve.data.y,
        "fitted": rows.fitted,
        "lower": rows.lower,
        "upper": rows.upper,
        "residuals": curve.residuals,
    }

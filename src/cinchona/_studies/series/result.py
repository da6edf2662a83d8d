"""What `series` returns."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cinchona._model.caution import Caution
from cinchona._model.errors import CinchonaWarning, ModelError
from cinchona._model.orders import is_fractional
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Equations, Heading, Items, Paragraph
from cinchona._present.result import Result
from cinchona._solvers.accuracy import Array, ReferenceSolution
from cinchona._solvers.grid import as_times
from cinchona._solvers.plots import Trace, solution_figure
from cinchona._solvers.series.approximate import Approximate, approximate
from cinchona._solvers.table import method_named
from cinchona._studies.series.sections import HbarSection, Intervals, Polynomials


class Section(Protocol):
    def json(self) -> dict[str, Any]: ...

    def blocks(self) -> list[Block]: ...


@dataclass(frozen=True, eq=False, repr=False)
class SeriesResult(Result):
    """A series for each compartment. Call it with times to get values[time, compartment].

    `valid_until` is None if the error stays within `within` up to `until`. `radius` estimates the
    radius of convergence of the solution's Taylor series, and is None if no limit shows.
    `degree` is where the terms were cut, and None if they are whole. Coefficient k belongs to
    t^(k·`power`). With fractional orders no radius is estimated.
    """

    method: str
    order: int
    hbar: float | None
    degree: int | None
    step: float | None
    names: tuple[str, ...]
    until: float
    within: float
    valid_until: float | None
    radius: float | None
    power: float
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    _found: Approximate
    _reference: ReferenceSolution
    _drawn_until: float
    _first: Polynomials
    _intervals: Intervals | None = None
    _sections: tuple[Section, ...] = field(default=())

    def __repr__(self) -> str:
        return f"<SeriesResult {self._found.recipe.label}: {', '.join(self.names)}>"

    @cached_property
    def coefficients(self) -> Mapping[str, list[float] | list[str]]:
        """Each compartment's coefficients from t^0 up: floats, or text if exact or symbolic."""
        return {name: own["coefficients"] for name, own in self._first.json()["series"].items()}

    @cached_property
    def expressions(self) -> Mapping[str, str]:
        """Each compartment's series in the model language."""
        return {name: own["expression"] for name, own in self._first.json()["series"].items()}

    def __call__(self, times: Any) -> Array:
        t = as_times(times)
        if not (t.size and np.isfinite(t).all() and (t >= 0).all()):
            raise ModelError("A series takes a time or a list of times, each finite and from 0 on.")
        found = self._found
        if t.max() > self.until:
            reference = ReferenceSolution(self._reference.solve, float(t.max()))
            found = approximate(found.recipe, reference, self.within, np.unique(t))
        if found.valid_until is not None and t.max() >= found.valid_until and t.max() > 0:
            warnings.warn(found.overreach[0], CinchonaWarning, stacklevel=2)
        return found.curve(t.ravel()).reshape(*t.shape, len(self.names))

    def _json(self) -> dict[str, Any]:
        keys = "method order hbar degree step until within valid_until radius power".split()
        found = {key: getattr(self, key) for key in keys} | {"pade": self._found.recipe.pade}
        for section in (self._first, self._intervals, *self._sections):
            found |= section.json() if section else {}
        return found | {"notes": self.notes}

    @property
    def _title(self) -> str:
        restarted = self.step is not None and not self._found.recipe.method.multistep
        return method_named(self.method).title + ", multi-step" * restarted

    def _facts(self) -> list[str]:
        unit = f" {self._reference.model.unit}".rstrip()
        valid = f"Valid to within {self.within:g} over the whole span, up to t = {self.until:g}"
        if self.valid_until is not None:
            valid = f"Valid to within {self.within:g} until t = {self.valid_until:.6g}"
        if is_fractional(self._reference.model):
            return [f"{valid}{unit}.", *self.notes]
        radius = "shows no finite radius of convergence"
        if self.radius is not None:
            radius = f"has a radius of convergence of about {self.radius:g}{unit}"
        return [f"{valid}{unit}.", f"The solution's Taylor series at t = 0 {radius}.", *self.notes]

    def _describe(self) -> Sequence[Block]:
        recipe, model = self._found.recipe, self._reference.model
        body = self._intervals or self._first
        blocks: list[Block] = [
            Heading(model.title or model.origin or "Series"),
            Paragraph(f"{self._title}: {recipe.label}"),
            Items(self._facts()),
            *body.blocks(),
        ]
        for section in self._sections:
            blocks += section.blocks()
        power = "t^k" if self.power == 1 else f"t^(k*{to_text(self._first.notation.power)})"
        if lines := self._first.notation.where():
            blocks += [
                Heading("Abbreviations", 2),
                Paragraph(recipe.method.legend.replace("t^k", power)),
                Equations(lines),
            ]
        blocks.append(body.table())
        if not any(isinstance(section, HbarSection) for section in self._sections):
            trace = Trace(recipe.label, self._found.curve, self.valid_until)
            blocks.append(solution_figure(self._reference, self._drawn_until, [trace]))
        return blocks

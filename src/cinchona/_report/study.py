"""The input that all sections of a report share, and the output of one section."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from cinchona._analysis.analyze import analyze
from cinchona._analysis.describe.result import Analysis
from cinchona._analysis.show import show
from cinchona._model.caution import Caution
from cinchona._model.errors import CinchonaError
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Inline, Math
from cinchona._present.math import number_math
from cinchona._studies.compare import Choice

_MOST_DESCRIBED = 4


class Part(NamedTuple):
    """A section's content, and the sentences that it adds to the opening of the report."""

    blocks: Sequence[Block]
    findings: Sequence[Inline] = ()
    warnings: Sequence[Caution] = ()


class DoesNotApply(CinchonaError):
    """A section has nothing to say of this model. The message says why."""


@dataclass(frozen=True)
class Study:
    """What a report is about. `scenarios` has the model under each, with `--set` applied."""

    model: Model
    until: float
    methods: Sequence[Choice]
    scenarios: dict[str, Model]

    @cached_property
    def description(self) -> Sequence[Block]:
        return show(self.model)._describe()

    @cached_property
    def _analysed(self) -> Analysis | CinchonaError:
        try:
            return analyze(self.model)
        except CinchonaError as error:
            return error

    @property
    def analysis(self) -> Analysis:
        """Computed once, even if it fails, for several sections need it."""
        if isinstance(self._analysed, CinchonaError):
            raise self._analysed
        return self._analysed

    @cached_property
    def main_compartments(self) -> Sequence[str]:
        """The few compartments that the findings speak of: the infectious, if they are known."""
        found = self._analysed
        names: Sequence[str] = self.model.compartments
        if isinstance(found, Analysis) and found.infected:
            names = found.infected
            if found.r0.F is not None and found.r0.F.any():
                names = [x for x, new in zip(names, found.r0.F.T, strict=True) if new.any()]
        return names[:_MOST_DESCRIBED]

    def time(self, t: float, digits: int = 4) -> tuple[Math, str]:
        """`t = 7.787 days`."""
        value = number_math(t, digits)
        return Math(f"t = {value.text}", f"t = {value.latex}"), f" {self.model.unit}".rstrip()

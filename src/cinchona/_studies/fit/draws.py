"""The draws of a posterior, and what is computed from each of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError, SolveError
from cinchona._model.model import Model
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.predict import TOLERANCE, Predictor, Readout
from cinchona._studies.runs.job import Measurement, Tally
from cinchona._studies.runs.measures import Measure

_BATCH = 1_000_000


@dataclass(frozen=True)
class Draws:
    """points[draw, coordinate]. A chain often stays put, so each distinct point is run once."""

    likelihood: Likelihood
    points: Floats
    # The warnings that the fit already has. A doubt of the solver's in them is not said again.
    said: Sequence[Caution]

    @cached_property
    def _distinct(self) -> tuple[Floats, np.ndarray]:
        points, places = np.unique(self.points, axis=0, return_inverse=True)
        return points, places.ravel()

    @cached_property
    def values(self) -> dict[str, Floats]:
        """The estimates at each distinct point."""
        return self.likelihood.values(self._distinct[0])

    def thinned(self, most: int) -> Draws:
        kept = np.linspace(0, len(self.points) - 1, min(most, len(self.points))).astype(int)
        return Draws(self.likelihood, self.points[kept], self.said)

    def _unsaid(self, doubts: Iterable[Caution]) -> list[Caution]:
        return [doubt for doubt in doubts if not any(doubt in x for x in self.said)]

    def predicted(
        self, model: Model, values: Mapping[str, Floats], readouts: Sequence[Readout]
    ) -> tuple[list[Floats], list[Caution]]:
        """For each readout, its values[draw, row]; and warnings. `values` go with `self.values`."""
        predictor, parts, warnings = Predictor(model, readouts, allow_stiff=True), [], []
        size = max(1, _BATCH // predictor.numbers_a_run)
        for start in range(0, len(self._distinct[0]), size):
            parts.append(predictor({name: x[start : start + size] for name, x in values.items()}))
            doubts = self._unsaid(predictor.doubts)
            warnings += [Caution(x.kind, f"In some forecast runs, {x}.") for x in doubts]
        found = [np.vstack(each)[self._distinct[1]] for each in zip(*parts, strict=True)]
        failed = np.mean(~np.isfinite(np.hstack(found)).all(axis=1))
        cause = predictor.failure or "What is observed is undefined."
        if failed > 0.5:
            raise SolveError(f"The forecast fails for {failed:.0%} of the draws. {cause}")
        if failed:
            left_out = f"{100 * failed:.2g}% of the draws give no forecast, and are left out"
            warnings.append(Caution(Kind.UNDEFINED, f"{left_out}, which may bias it. {cause}"))
        return found, warnings

    def measured(
        self, model: Model, values: Mapping[str, Floats], measures: Sequence[Measure], until: float
    ) -> tuple[dict[str, Floats], list[Caution]]:
        """Each measure of each draw, over the run from 0 to `until`; and warnings."""
        if not measures:
            return {}, []
        job, tally = Measurement(model, (0.0, until), TOLERANCE, tuple(measures)), Tally()
        count, parts = len(self._distinct[0]), []
        for start in range(0, count, job.chunk):
            part, more = job.compute(
                {k: x[start : start + job.chunk] for k, x in values.items()}, 1
            )
            parts.append(part)
            tally.add(more)
        if tally.refused == count:
            raise ModelError(tally.refusal)
        tally.notes = Counter({note: tally.notes[note] for note in self._unsaid(tally.notes)})
        columns = np.vstack(parts)[self._distinct[1]].T
        return {x.text: c for x, c in zip(measures, columns, strict=True)}, tally.warnings(count)

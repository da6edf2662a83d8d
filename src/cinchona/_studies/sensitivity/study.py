"""What a method of sensitivity analysis is given, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cinchona._language.vary import Varied
from cinchona._model.caution import Caution, Kind
from cinchona._studies.runs.design import Array
from cinchona._studies.runs.job import Measurement
from cinchona._studies.runs.measures import Measure
from cinchona._studies.runs.runner import Workers

CONFIDENCE = 0.95

# By measure, then by parameter, then by kind of index.
Indices: TypeAlias = dict[str, dict[str, dict[str, float]]]


@dataclass(frozen=True)
class Study:
    job: Measurement
    varied: Sequence[Varied]
    seed: int
    workers: Workers

    def by_parameter(self, indices: Mapping[str, Array | float]) -> dict[str, dict[str, float]]:
        columns = {k: np.broadcast_to(v, len(self.varied)) for k, v in indices.items()}
        return {
            item.name: {kind: float(values[i]) for kind, values in columns.items()}
            for i, item in enumerate(self.varied)
        }

    def why_no_indices(self, measure: Measure, values: Array, enough: bool) -> Caution | None:
        """Why a measure with these defined values has no indices, if it has none."""
        # A conserved total varies by the solver's error alone, and that error has ranks too.
        noise = 10 * self.job.tolerance if measure.over_time else 1e-13
        if enough and not np.ptp(values) <= noise * abs(values).max():
            return None
        cause = "is the same in every run" if enough else "has a value in too few runs"
        return Caution(Kind.UNDEFINED, f"`{measure.text}` {cause}, so its indices are null.")


@dataclass(frozen=True)
class Estimates:
    indices: Indices
    samples: int
    runs: int
    warnings: Sequence[Caution]

"""What a method of sensitivity analysis is given, and what it finds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
    """A method adds to `indices` and `warnings`, and returns its numbers of samples and runs."""

    job: Measurement
    varied: Sequence[Varied]
    seed: int
    workers: Workers
    indices: Indices = field(default_factory=dict)
    warnings: list[Caution] = field(default_factory=list)

    def warn(self, kind: Kind, text: str) -> None:
        self.warnings.append(Caution(kind, text))

    def record(self, measure: Measure, indices: Mapping[str, Array | float]) -> None:
        columns = {k: np.broadcast_to(v, len(self.varied)) for k, v in indices.items()}
        self.indices[measure.text] = {
            item.name: {kind: float(values[i]) for kind, values in columns.items()}
            for i, item in enumerate(self.varied)
        }

    def admits(self, measure: Measure, values: Array, enough: bool, kinds: Sequence[str]) -> bool:
        """Whether a measure with these defined values has indices. If not, record nulls and why."""
        # A conserved total varies by the solver's error alone, and that error has ranks too.
        noise = 10 * self.job.tolerance if measure.over_time else 1e-13
        if enough and not np.ptp(values) <= noise * abs(values).max():
            return True
        cause = "is the same in every run" if enough else "has a value in too few runs"
        self.warn(Kind.UNDEFINED, f"`{measure.text}` {cause}, so its indices are null.")
        self.record(measure, dict.fromkeys(kinds, np.nan))
        return False

"""What `analyze` found, as plain data. The sections and the warnings are written from this."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from cinchona._analysis.describe.workings import Workings
from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.measures.critical_values import CriticalValues
from cinchona._analysis.region.bounds import Bound
from cinchona._analysis.region.positivity import Positivity
from cinchona._analysis.reproduction.basic import Reproduction
from cinchona._model.model import Model


@dataclass(frozen=True, eq=False)
class Findings:
    """`Analysis` says what the fields hold."""

    model: Model
    infected: tuple[str, ...]
    r0: Reproduction
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    positivity: Mapping[str, Positivity]
    bounds: tuple[Bound, ...]
    unbounded: tuple[str, ...]
    sensitivity: Mapping[str, float]
    endemic_sensitivity: Mapping[str, Mapping[str, float]]
    thresholds: Mapping[str, CriticalValues]
    workings: Workings = field(repr=False)

"""The sections of an analysis, in the order of a paper."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import chain

from cinchona._analysis.describe import influence, region, states, threshold
from cinchona._analysis.describe.findings import Findings
from cinchona._present.blocks import Block

SECTIONS: dict[str, Callable[[Findings], Iterable[Block]]] = {
    "Positivity and bounds": region.positivity,
    "Infection": threshold.infection,
    "Disease-free state": threshold.disease_free,
    "Reproduction number": threshold.reproduction_number,
    "Equilibria": states.equilibria,
    "Stability": lambda found: chain(states.stability(found), influence.eigenvalue_figure(found)),
    "Sensitivity": influence.sensitivity,
    "Thresholds": influence.thresholds,
}

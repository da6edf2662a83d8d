"""The warnings of an analysis."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.equilibria.search import is_same
from cinchona._analysis.reproduction.basic import start_warnings
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.caution import Caution, Kind
from cinchona._model.text import to_text


def _about_r0(
    generation: NextGeneration, found: Findings, r0: float, balanced: Sequence[str]
) -> Iterator[Caution]:
    free = generation.disease_free
    states = [e.state(free.dynamics.names) for e in found.equilibria if e.kind == "disease-free"]
    if len(states) > 1:
        stable = np.array(states)[free.growth(np.array(states), generation.system.inputs()) < 0]
        if not free.dynamics.totals and not is_same(stable, stable[:1]).all():
            text = "Several states are stable without disease. R0 is that of the first in the list."
            yield Caution(Kind.AMBIGUOUS, text)
    if balanced:
        yield Caution(
            Kind.ASSUMPTION,
            f"The population is constant only while {', '.join(balanced)} stay in balance. Their "
            "sensitivity indices assume that it stays constant.",
        )
    if "R0" in found.model.definitions:
        text = "The model defines an `R0` of its own. The one here is computed from the equations."
        yield Caution(Kind.AMBIGUOUS, text)
    for condition in found.r0.conditions:
        if condition.status == "fails":
            yield Caution(
                Kind.ASSUMPTION,
                f"R0 may not be a threshold: condition {condition.name} of van den Driessche and "
                f"Watmough fails. {condition.detail}",
            )
    if r0 < 1 and any(e.kind == "endemic" and e.stable and not e.family for e in found.equilibria):
        text = "R0 is below 1, yet an endemic state is stable: established disease can persist."
        yield Caution(Kind.AMBIGUOUS, text)
    has_endemic = any(e.kind == "endemic" or e.family for e in found.equilibria)
    if r0 > 1 and not has_endemic and not found.complete:
        text = "R0 is above 1, but the search found no endemic equilibrium. There may yet be one."
        yield Caution(Kind.INCOMPLETE, text)
    if any(map(math.isnan, found.sensitivity.values())):
        text = "Some indices are undefined: R0 has no derivative there, as when two strains tie."
        yield Caution(Kind.UNDEFINED, text)


def cautions(
    generation: NextGeneration, found: Findings, balanced: Sequence[str]
) -> Iterator[Caution]:
    """`balanced` are the parameters that must stay in balance for a total to be conserved."""
    yield from (*found.model.warnings, *time_warnings(found.model), *start_warnings(generation))
    if found.r0.value is not None:
        yield from _about_r0(generation, found, found.r0.value, balanced)
    for name, verdict in found.positivity.items():
        if verdict.term is not None:
            text = f"{name} can turn negative: `{to_text(verdict.term)}` takes from it at 0."
            yield Caution(Kind.NEGATIVE, text)
        if found.model.initial_values[name] < 0:
            text = f"{name} starts below 0, but only non-negative states are analysed."
            yield Caution(Kind.NEGATIVE, text)

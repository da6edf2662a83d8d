"""The conditions A1 to A5 under which R0 is a threshold (van den Driessche and Watmough 2002)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from cinchona._analysis.equilibria.stability import spectrum
from cinchona._analysis.region.positivity import Positivity, Region
from cinchona._analysis.threshold.next_generation import (
    NextGeneration,
    has_signs_of_transitions,
    is_non_negative,
)
from cinchona._analysis.threshold.reasons import lasting
from cinchona._model.text import to_text

Status: TypeAlias = Literal["holds", "holds in part", "fails", "not decided"]

_STATEMENTS = {
    "A1": "New infections are not negative.",
    "A2": "Nobody leaves an empty infected compartment.",
    "A3": "New infections enter only infected compartments.",
    "A4": "A population without infection stays so.",
    "A5": "Without new infections, the disease-free state is stable.",
}


@dataclass(frozen=True)
class Condition:
    name: str
    statement: str
    status: Status
    detail: str = ""


def _new_infections(generation: NextGeneration, region: Region) -> tuple[Status, str]:
    system, at = generation.system, generation.own
    if np.isfinite(at.new).all() and not is_non_negative(at.new[0]):
        return "fails", "A rate of new infection (an entry of F) is negative."
    for name, rate in generation.infection.new.items():
        if not region.is_non_negative(system.inline(rate)):
            return "not decided", f"It was not proved for {name}."
    return "holds", ""


def _outflows(generation: NextGeneration, verdicts: dict[str, Positivity]) -> tuple[Status, str]:
    names, at = generation.infection.infected, generation.own
    if np.isfinite(at.transitions).all() and not has_signs_of_transitions(at.transitions[0]):
        return "fails", "One infected compartment takes from another that is empty."
    for name in names:
        if (term := verdicts[name].term) is not None:
            return "fails", f"`{to_text(term)}` takes from {name} when it is empty."
    for name in names:
        if verdicts[name].status != "proved":
            return "not decided", f"It was not proved for {name}."
    return "holds", ""


def _invariance(generation: NextGeneration) -> tuple[Status, str]:
    if generation.leaks:
        name, term = generation.leaks[0]
        return (
            "fails",
            f"`{to_text(term)}` changes {name} when no infected compartment holds anyone.",
        )
    return "holds", ""


def _stability(generation: NextGeneration) -> tuple[Status, str]:
    system, free, at = generation.system, generation.disease_free.dynamics, generation.own
    if generation.imports:
        return "not decided", "There is no disease-free state."
    if np.isnan(at.state).any():
        return "fails", "No disease-free state is stable."
    if stuck := lasting(generation, at):
        return "fails", f"Infection in {', '.join(stuck)} never ends."
    uninfected = system.restricted(set(system.names).difference(generation.infection.infected))
    values = spectrum(uninfected, free.widened(at.state)[:, uninfected.columns], system.inputs())
    if not np.isfinite(values).all() or not np.isfinite(at.transitions).all():
        return "not decided", "The equations have no derivative there."
    if (values.real > 0).any():
        return "fails", "A disturbance grows even without infection."
    if (values.real == 0).any() or len(uninfected.totals) > len(system.core.totals):
        detail = "A zero eigenvalue remains, so R0 tells only whether an outbreak starts."
        return "holds in part", detail
    return "holds", ""


def conditions(
    generation: NextGeneration, region: Region, verdicts: dict[str, Positivity]
) -> tuple[Condition, ...]:
    if not generation.infection.new:
        return ()
    found: list[tuple[Status, str]] = [
        _new_infections(generation, region),
        _outflows(generation, verdicts),
        ("holds", ""),
        _invariance(generation),
        _stability(generation),
    ]
    return tuple(Condition(*a, *b) for a, b in zip(_STATEMENTS.items(), found, strict=True))

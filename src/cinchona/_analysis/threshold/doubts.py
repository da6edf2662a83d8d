"""What must be said wherever R0 is shown: other readings, and a second route that disagrees."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cinchona._analysis.threshold.invasion import Invasion, invasion
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.caution import Caution, Kind
from cinchona._model.text import to_text
from cinchona._present.math import rounded

_MAX_NAMED = 12
_BIRTHS = Caution(
    Kind.ASSUMPTION,
    "infection can grow by its own births alone, so R0 counts those as new infections",
)
_POPULATION = Caution(
    Kind.ASSUMPTION,
    "nothing in the model shows a disease, so R0 is the number of offspring in a lifetime, and "
    "'endemic' means that the population persists. If it is a disease, add an `infected:` line",
)


@dataclass(frozen=True)
class Reading:
    """Another defensible choice of the infected compartments, and its R0 if it has one."""

    infected: tuple[str, ...]
    value: float | None
    why: str


@dataclass(frozen=True)
class Doubts:
    """The remarks are clauses, which a sweep puts after the number of runs that they apply to."""

    invasion: Invasion
    readings: tuple[Reading, ...]
    remarks: tuple[Caution, ...]
    # Whether R0 is not to be shown. One that rests on the model's own lines is only warned of.
    withheld: bool


def sentence(remark: Caution) -> Caution:
    return Caution(remark.kind, f"{remark[0].upper()}{remark[1:]}.")


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(names[:_MAX_NAMED]) + ", ..." * (len(names) > _MAX_NAMED)


def _reading(generation: NextGeneration, names: tuple[str, ...], why: str) -> Reading:
    other = generation.with_infected(names)
    value = math.nan if other.obstacle else float(other.own.r0[0])
    return Reading(names, None if math.isnan(value) else value, f"It {why}.")


def _ambiguity(generation: NextGeneration, readings: tuple[Reading, ...], values: bool) -> Caution:
    def line(reading: Reading) -> str:
        value = "no R0" if reading.value is None else f"R0 = {rounded(reading.value, 5)}"
        return f"`infected: {_listed(reading.infected)}`" + f" ({value})" * values

    chosen, others = generation.infection.infected, " or ".join(map(line, readings))
    taken = f"`infected: {_listed(chosen)}` to keep the reading taken here, or " * bool(chosen)
    text = (
        "the equations and names leave open which compartments are infected. To settle it, add "
        f"the line {taken}{others}"
    )
    return Caution(Kind.AMBIGUOUS, text)


def about_reading(generation: NextGeneration) -> list[Caution]:
    """The warnings on how the model was read, with the R0 of each other reading."""
    readings = doubts_of(generation).readings
    found = [_ambiguity(generation, readings, values=True)] if readings else []
    return list(map(sentence, found + _assumptions(generation)))


def _assumptions(generation: NextGeneration) -> list[Caution]:
    if generation.infection.is_population and not generation.obstacle:
        return [_POPULATION]
    return [_BIRTHS] * (generation.usual is not generation)


def _restless(generation: NextGeneration) -> list[str]:
    """The compartments left empty without disease that the limit of a 0/0 rate fills."""
    system, dynamics = generation.system, generation.disease_free.dynamics
    if not system.has_limits or generation.obstacle:
        return []
    rates = system.field(dynamics.widened(generation.own.state)[0], system.inputs())
    kept = {*dynamics.names, *system.sinks}
    return [x for x, rate in zip(system.names, rates, strict=True) if rate > 0 and x not in kept]


def _doubts(generation: NextGeneration) -> Doubts:
    model, check = generation.system.model, invasion(generation)
    readings = tuple(_reading(generation, *pair) for pair in generation.infection.alternatives)
    remarks = [_ambiguity(generation, readings, values=False)] if readings else []
    if generation.leaks and not generation.imports:
        name, term = generation.leaks[0]
        text = f"R0 may not be a threshold: `{to_text(term)}` changes {name} with nobody infected"
        remarks.append(Caution(Kind.ASSUMPTION, text))
    remarks += _assumptions(generation)
    if moving := ", ".join(_restless(generation)):
        text = (
            f"R0 is taken with {moving} at 0, which a rate that is 0/0 there fills even without "
            "disease. Write that rate so that it has a value when nobody is infected"
        )
        remarks.append(Caution(Kind.ACCURACY, text))
    if check.conflict:
        text = f"R0 failed its check: {check.conflict}. Check which compartments are infected"
        remarks.append(Caution(Kind.ACCURACY, text))
    is_stated = bool(model.infected or model.new_infections)
    return Doubts(check, readings, tuple(remarks), bool(check.conflict) and not is_stated)


def doubts_of(generation: NextGeneration) -> Doubts:
    memo = generation.system.model.memo
    if "doubts" not in memo:
        memo["doubts"] = _doubts(generation)
    return memo["doubts"]

"""The main findings in plain words, and the warnings that go with them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.describe.notation import listed
from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.equilibria.search import is_same
from cinchona._analysis.reproduction.basic import Reproduction, start_warnings
from cinchona._analysis.seasons.section import seasonal_sentence
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._analysis.threshold.doubts import about_reading, doubts_of, sentence
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.caution import Caution, Kind
from cinchona._model.text import to_text
from cinchona._present.math import rounded


def failure(what: str, error: Exception) -> str:
    return f"{what} could not be worked out ({str(error).rstrip('.') or type(error).__name__})."


def verdict(equilibrium: Equilibrium) -> str:
    if equilibrium.stable and equilibrium.family:
        return "neutrally stable" + ", but not all along its family" * equilibrium.mixed
    return {True: "stable", False: "unstable", None: "not decided"}[equilibrium.stable]


def _at_start(initial: float) -> str:
    value = rounded(initial, 4)
    outcome = "a first outbreak can occur" if initial > 1 else "a few cases start no outbreak there"
    return f"In the initial population the reproduction number is {value}, and {outcome}."


def _in_growth(r0: Reproduction, stated: str, value: float) -> str:
    text = (
        f"The population grows without limit. For the proportion infected, {stated}: a few cases "
        f"{'can become a lasting' if value > 1 else 'become an ever smaller'} share of it."
    )
    if r0.in_numbers is None or not r0.population_growth:
        return text
    trend = "rise" if r0.in_numbers > 1 else "fall"
    return f"{text} In number they {trend}: one case causes {rounded(r0.in_numbers, 7)}."


def _r0(analysis: Findings) -> str:
    r0 = analysis.r0
    value, initial = r0.value, r0.initial
    if value is None:
        lead = "" if initial is None else f"{_at_start(initial)} "
        return f"{lead}There is no R0. {r0.reason}"
    if abs(value - 1) < 1e-9:
        return "R0 = 1: the model is exactly at its threshold."
    digits = rounded(value, 12 if abs(value - 1) < 1e-6 else 7)
    stated = f"R0 = {digits}, which is {'above' if value > 1 else 'below'} 1"
    if r0.population_growth is not None:
        return _in_growth(r0, stated, value)
    outcome = "a few cases can start an outbreak" if value > 1 else "a few cases die out"
    if initial is None or (initial > 1) == (value > 1):
        return f"{stated}: {outcome}."
    if value > 1 and r0.all_susceptible:
        return f"{_at_start(initial)} With no immunity left from past infection, {stated}."
    return f"{_at_start(initial)} Once the population has settled, {stated}: {outcome}."


def _equilibria(analysis: Findings) -> str:
    if why := analysis.left_out.get("equilibria"):
        return why
    kinds = Counter(
        (f" {e.kind}" * bool(analysis.infected), verdict(e)) for e in analysis.equilibria
    )
    parts = [f"{count}{kind} ({word})" for (kind, word), count in kinds.items()]
    found = listed(parts).replace("not decided", "stability not decided") if parts else "none"
    if not analysis.complete:
        return f"Non-negative equilibria found by search: {found}."
    if any(e.family for e in analysis.equilibria):
        return f"Non-negative equilibria, counting a family as one: {found}."
    return f"Non-negative equilibria: {found}. It is proved that there are no others."


def _positivity(analysis: Findings) -> str:
    if why := analysis.left_out.get("positivity"):
        return why
    for status, words in (
        ("violated", "can turn negative"),
        ("not decided", "may turn negative: that is not decided"),
    ):
        if names := [x for x, found in analysis.positivity.items() if found.status == status]:
            return f"{listed(names)} {words}."
    bounded = "" if analysis.unbounded else ", and all are bounded"
    return f"No compartment can turn negative{bounded}."


def summary(analysis: Findings) -> list[str]:
    sentences = [_r0(analysis), _equilibria(analysis), _positivity(analysis)]
    if time_warnings(analysis.model):
        sentences = [f"{sentence[:-1]} (at t = 0)." for sentence in sentences]
    if seasonal := analysis.r0.seasonal:
        value = analysis.r0.value
        frozen = (
            "" if value is None else f" Held as at t = 0, the model has R0 = {rounded(value, 7)}."
        )
        sentences[0] = seasonal_sentence(seasonal, analysis.model) + frozen
    elif analysis.r0.seasonal_reason and analysis.infected:
        sentences[0] += f" There is no seasonal R0. {analysis.r0.seasonal_reason}"
    if analysis.r0.readings and analysis.infected:
        sentences[0] += (
            f" This takes {listed(analysis.infected)} as infected, which is open to doubt."
        )
    if ranked := ranking(analysis)[:3]:
        parts = (f"{name} ({analysis.sensitivity[name]:+.3g})" for name in ranked)
        when = " at t = 0" * bool(analysis.r0.seasonal)
        sentences.append(f"R0{when} is most sensitive to {listed(parts)}.")
    return sentences


def ranking(analysis: Findings) -> list[str]:
    """The parameters that move R0, strongest first."""
    moving = [name for name, index in analysis.sensitivity.items() if abs(index) > 0]
    return sorted(moving, key=lambda name: -round(abs(analysis.sensitivity[name]), 10))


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
    is_sought = "equilibria" not in found.left_out and found.r0.population_growth is None
    if r0 > 1 and is_sought and not has_endemic and not found.complete:
        text = "R0 is above 1, but the search found no endemic equilibrium. There may yet be one."
        yield Caution(Kind.INCOMPLETE, text)
    if any(map(math.isnan, found.sensitivity.values())):
        text = "Some indices are undefined: R0 has no derivative there, as when two strains tie."
        yield Caution(Kind.UNDEFINED, text)


def cautions(
    generation: NextGeneration, found: Findings, balanced: Sequence[str]
) -> Iterator[Caution]:
    """`balanced` are the parameters that must stay in balance for a total to be conserved."""
    yield from (*about_reading(generation), *start_warnings(generation, found.r0))
    if found.r0.value is not None:
        yield from _about_r0(generation, found, found.r0.value, balanced)
    yield from (sentence(x) for x in doubts_of(generation).remarks if x.kind is Kind.ACCURACY)
    for name, verdict in found.positivity.items():
        if verdict.term is not None:
            text = f"{name} can turn negative: `{to_text(verdict.term)}` takes from it at 0."
            yield Caution(Kind.NEGATIVE, text)
        if found.model.initial_values[name] < 0:
            text = f"{name} starts below 0, but only non-negative states are analysed."
            yield Caution(Kind.NEGATIVE, text)

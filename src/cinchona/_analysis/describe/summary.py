"""The main findings in plain words."""

from __future__ import annotations

from collections import Counter

from cinchona._analysis.describe.findings import Findings
from cinchona._analysis.describe.notation import listed
from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._present.math import rounded


def verdict(equilibrium: Equilibrium) -> str:
    if equilibrium.stable and equilibrium.family:
        return "neutrally stable"
    return {True: "stable", False: "unstable", None: "not decided"}[equilibrium.stable]


def _r0(analysis: Findings) -> str:
    value = analysis.r0.value
    if value is None:
        return f"There is no R0. {analysis.r0.reason}"
    if abs(value - 1) < 1e-9:
        return "R0 = 1: the model is exactly at its threshold."
    outcome = (
        "above 1: a few cases can start an outbreak"
        if value > 1
        else "below 1: a few cases die out"
    )
    initial = analysis.r0.initial
    if initial is not None and value < 1 < initial:
        outcome += (
            " once the population has settled, but in the initial population the reproduction "
            f"number is {rounded(initial, 4)}, and a first outbreak can occur"
        )
    return f"R0 = {rounded(value, 12 if abs(value - 1) < 1e-6 else 7)}, which is {outcome}."


def _equilibria(analysis: Findings) -> str:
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
    for status, words in (
        ("violated", "can turn negative"),
        ("not decided", "may turn negative: that is not decided"),
    ):
        if names := [x for x, found in analysis.positivity.items() if found.status == status]:
            return f"{listed(names)} {words}."
    return "No compartment can turn negative" + (
        "." if analysis.unbounded else ", and all are bounded."
    )


def summary(analysis: Findings) -> list[str]:
    sentences = [_r0(analysis), _equilibria(analysis), _positivity(analysis)]
    if time_warnings(analysis.model):
        sentences = [f"{sentence[:-1]} (at t = 0)." for sentence in sentences]
    ranked = ranking(analysis)[:3]
    if ranked:
        parts = (f"{name} ({analysis.sensitivity[name]:+.3g})" for name in ranked)
        sentences.append(f"R0 is most sensitive to {listed(parts)}.")
    return sentences


def ranking(analysis: Findings) -> list[str]:
    """The parameters that move R0, strongest first."""
    moving = [name for name, index in analysis.sensitivity.items() if abs(index) > 0]
    return sorted(moving, key=lambda name: -round(abs(analysis.sensitivity[name]), 10))

"""The branching process at the disease-free state (Allen and van den Driessche 2013).

While cases are few, each acts alone. A case of kind i *leaves* at the rate L[i,i], of which -L[i,k]
is to become a case of kind k, and *causes* new cases of kind k at the rate C[i,k]. The chance s[i]
that its line never ends is the largest solution of L·s = (1 - s)(C·s).

This is not a function of F and V alone: it matters who moves and who is made, so it is read from
the flows that `simulate` runs.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cinchona._analysis.reproduction.basic import Reproduction
from cinchona._analysis.structure.program import Array, Program
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.calculus import gradients
from cinchona._model.expression import names_in
from cinchona._model.flows import flows_of
from cinchona._model.model import Flow
from cinchona._model.text import to_text

NO_R0 = "There is no R0, and so no branching process."
_ROUNDING = 1e-12
_AGREEMENT = 1e-7
_MOST_ITERATIONS = 200
# The start is unlike the disease-free state if its reproduction number differs by this share.
_UNLIKE = 0.05


@dataclass(frozen=True)
class Extinction:
    """The `chance` that the initial cases start no outbreak, and that for one case of each kind.

    `note` says why either is None, or what the numbers leave out.
    """

    chance: float | None = None
    by_case: Mapping[str, float] | None = None
    note: str | None = None


class _NoProcess(Exception):
    """The first cases do not make a branching process. The message says why."""


def extinction(generation: NextGeneration, r0: Reproduction) -> Extinction:
    system, infected = generation.system, generation.infection.infected
    if r0.value is None:
        return Extinction(note=NO_R0)
    if r0.disease_free is None or r0.F is None or r0.V is None:
        return Extinction(note="The population does not settle. `cinchona simulate` gives it.")
    model = system.model
    flows = [f for f in flows_of(model) if {f.source, f.target} & {*infected}]
    try:
        _require_counts(system, r0.disease_free)
        _require_steady(system, flows)
        leaves, causes = _rates(system, flows, infected, r0.disease_free)
        # The same growth by a second route: the equations, where the above took the flows.
        gap = np.abs((causes - leaves).T - (r0.F - r0.V)).max()
        if not gap <= _AGREEMENT * max(np.abs(r0.F).max(), np.abs(r0.V).max()):
            raise _NoProcess("The flows have no definite rates for the first few cases.")
        survival = _survival(leaves, causes) if r0.value > 1 else np.zeros(len(infected))
    except _NoProcess as reason:
        return Extinction(note=str(reason))
    by_case = dict(zip(infected, (1 - survival).tolist(), strict=True))
    cases = {name: model.initial_values[name] for name in infected}
    if not all(n >= 0 and _is_whole(n) for n in cases.values()):
        return Extinction(None, by_case, "The initial cases are not whole numbers.")
    chance = math.prod(by_case[name] ** round(n) for name, n in cases.items())
    return Extinction(chance, by_case, _caveats(system, r0.value, r0.initial))


def _is_whole(value: float) -> bool:
    return math.isclose(value, round(value), rel_tol=_ROUNDING)


def _require_counts(system: AutonomousSystem, free: Mapping[str, float]) -> None:
    start = system.model.initial_values.values()
    nobody_to_count = 0 < max((x for x in free.values() if x >= 0), default=0) <= 1 + _ROUNDING
    if nobody_to_count or (max(start) <= 1 and not all(map(_is_whole, start))):
        raise _NoProcess("The model seems to be in proportions. This chance needs counts.")


def _require_steady(system: AutonomousSystem, flows: Sequence[Flow]) -> None:
    """Time must not reach the rates of infection, even through an uninfected compartment."""
    model = system.model
    definitions = {**model.named, **model.equations}
    seen: set[str] = set()
    waiting = [flow.rate for flow in flows]
    while waiting:
        new = set(names_in(*waiting)) - seen
        seen |= new
        waiting = [definitions[name] for name in new if name in definitions]
    if "t" in seen:
        raise _NoProcess(
            "The rates vary with time, so the chance depends on when the cases arrive. "
            "`cinchona simulate` gives it."
        )


def _rates(
    system: AutonomousSystem, flows: Sequence[Flow], names: Sequence[str], free: Mapping[str, float]
) -> tuple[Array, Array]:
    """L and C."""
    place = {name: i for i, name in enumerate(names)}
    slopes = gradients([system.inline(flow.rate) for flow in flows], names)
    parts = [(flow, case) for flow, row in zip(flows, slopes, strict=True) for case in row]
    values = Program([x for row in slopes for x in row.values()])({**system.constants, **free})
    leaves, causes = np.zeros((2, len(names), len(names)))
    least = _ROUNDING * np.abs(values).max(initial=0)
    for (flow, case), rate in zip(parts, values, strict=True):
        if abs(rate) <= least or flow.source == flow.target:
            continue
        if rate < 0 or (flow.source in place and flow.source != case):
            raise _NoProcess(
                f"Cases do not act alone: the rate `{to_text(flow.rate)}` is negative for a few "
                "cases, or lets one case remove another."
            )
        i = place[case]
        if flow.source == case:
            leaves[i, i] += rate
            if flow.target in place:
                leaves[i, place[flow.target]] -= rate
        elif flow.target in place:
            causes[i, place[flow.target]] += rate
    return leaves, causes


def _survival(leaves: Array, causes: Array) -> Array:
    """Newton's method from s = 1, which falls steadily to the largest solution."""
    s = np.ones(len(leaves))
    for _ in range(_MOST_ITERATIONS):
        offspring = causes @ s
        slope = leaves + np.diag(offspring) - (1 - s)[:, None] * causes
        step = np.linalg.solve(slope, leaves @ s - (1 - s) * offspring)
        s = s - step
        if np.abs(step).max() < _ROUNDING:
            return np.where(s < 10 * _ROUNDING, 0, np.minimum(s, 1))
    raise _NoProcess("The equations of the branching process could not be solved.")


def _caveats(system: AutonomousSystem, r0: float, initial: float | None) -> str | None:
    notes = ["Events are left out."] * bool(system.model.events)
    if initial is not None and abs(initial - r0) > _UNLIKE * r0:
        notes.append(
            f"The model starts away from that state, with a reproduction number of {initial:.3g}. "
            "For the chance from that start, use `cinchona simulate`."
        )
    return " ".join(notes) or None

"""Every non-negative equilibrium, with its stability."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cinchona._analysis.equilibria.search import is_equilibrium, is_same, search
from cinchona._analysis.equilibria.stability import (
    Hurwitz,
    family_members,
    hurwitz,
    spectrum,
    stability_at,
)
from cinchona._analysis.structure.program import Array, Inputs, Program
from cinchona._analysis.structure.roots import steady_state
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.expression import Name, initial

_MAX_WALKED = 60


@dataclass(frozen=True)
class Equilibrium:
    """A state at rest. A running count that never stops has the value NaN.

    `eigenvalues` leaves out the zeros of conserved totals and running counts. `stable` is None
    where they do not decide. `family` is the number of directions in which equilibria continue
    from this one; it is 0 for an isolated one. `mixed` is whether a family has both stable and
    unstable members.
    """

    kind: Literal["disease-free", "endemic"]
    values: Mapping[str, float]
    stable: bool | None
    eigenvalues: tuple[complex, ...]
    family: int = 0
    mixed: bool = False

    @property
    def routh_hurwitz(self) -> Hurwitz | None:
        return hurwitz(self.eigenvalues, self.family)

    @property
    def wording(self) -> tuple[str, str]:
        """The test of stability and its outcome in words, where they are not the ordinary ones."""
        return "", ""

    def state(self, names: Sequence[str]) -> Array:
        return np.array([self.values[name] for name in names])


def with_sinks(
    generation: NextGeneration, x: Array, inputs: Inputs, is_spent: bool = False
) -> Array:
    """States `x[run]` of the core as states of the whole model.

    A sink that goes on filling is NaN. One in a conserved total holds what the rest leave over.
    Without infection, those that only infection fills are empty, unless an outbreak `is_spent`.
    """
    system = generation.system
    full = system.core.widened(x)
    if not system.sinks:
        return full
    place = {name: i for i, name in enumerate(system.names)}
    start = np.broadcast_to(Program([Name(initial(x)) for x in place])(inputs), full.shape)
    healthy = ~full[:, [place[name] for name in generation.infection.infected]].any(-1)
    able = {x: ~healthy | (is_spent or x in generation.disease_free.present) for x in system.sinks}
    for name in system.sinks:
        full[:, place[name]] = start[:, place[name]] * able[name]
    for total in system.totals:
        sinks = [name for name in total if name in able]
        left = sum(float(w) * (start - full)[:, place[name]] for name, w in total.items())
        left = np.where(np.abs(left) > 1e-12 * np.abs(start).sum(-1), left, 0)
        count = np.maximum(sum(able[name].astype(int) for name in sinks), 1)
        for name in sinks:
            full[:, place[name]] += able[name] * left / count / float(total[name])
    columns = [place[name] for name in system.sinks]
    filling = system.field(full, inputs)[:, columns] != 0
    full[:, columns] = np.where(filling, np.nan, full[:, columns])
    return np.where(np.isnan(x).any(-1, keepdims=True), np.nan, full)


def disease_free_states(generation: NextGeneration, inputs: Inputs, runs: int = 1) -> Array:
    """The disease-free state [run, compartment of the core] that R0 refers to, or NaN."""
    free, core = generation.disease_free, generation.system.core
    if generation.imports:
        return np.full((runs, len(core.names)), np.nan)
    return free.dynamics.widened(free.states(inputs, runs))[:, core.columns]


def _described(generation: NextGeneration, x: Array) -> Equilibrium:
    system = generation.system
    full = with_sinks(generation, x[None], system.inputs())[0]
    values = dict(zip(system.names, map(float, full), strict=True))
    endemic = any(values[name] for name in generation.infection.infected)
    stability = stability_at(system.core, x, system.inputs())
    return Equilibrium("endemic" if endemic else "disease-free", values, *stability)


def along_family(generation: NextGeneration, found: Equilibrium, is_reference: bool) -> Equilibrium:
    """Judge a family by members along its length. Only the state of R0 speaks for itself."""
    system, inputs = generation.system, generation.system.inputs()
    if not found.family or found.stable is None or len(system.core.names) > _MAX_WALKED:
        return found
    members = family_members(system.core, found.state(system.core.names), inputs, found.family)
    # A member may need more individuals than the population has, or can ever have.
    full = with_sinks(generation, members, inputs, is_spent=True)
    falling = [not any(term.sign > 0 for term in system.terms[x]) for x in system.core.names]
    beyond = (members > found.state(system.core.names) * (1 + 1e-9)) & falling & is_reference
    values = spectrum(system.core, members[~(full < 0).any(-1) & ~beyond.any(-1)], inputs)
    grows = (values[np.isfinite(values).all(-1)].real > 0).any(-1)
    if not (grows == found.stable).any():
        return found
    return replace(found, mixed=True, stable=found.stable if is_reference else False)


def find_equilibria(generation: NextGeneration, known: Sequence[Array] = ()) -> list[Equilibrium]:
    """The equilibria that a search finds, with any `known` states of the core.

    The disease-free state of R0 is first, then other disease-free states, and then the endemic
    ones by the number infected. One member stands for each family.
    """
    system, inputs = generation.system, generation.system.inputs()
    free = generation.disease_free.dynamics.widened(generation.own.state)[:, system.core.columns]
    chosen = [x for x in free if is_equilibrium(system, x, inputs, x) and not generation.imports]
    found: list[Equilibrium] = []
    for x in [*chosen, *known, *search(system, chosen)]:
        if not any(_stands_for(generation, other, x) for other in found):
            found.append(_described(generation, x))

    def order(equilibrium: Equilibrium) -> tuple[float, float]:
        everyone = equilibrium.state(system.core.names).sum()
        return equilibrium.state(generation.infection.infected).sum(), -everyone

    return [*found[: len(chosen)], *sorted(found[len(chosen) :], key=order)]


def _stands_for(generation: NextGeneration, other: Equilibrium, x: Array) -> bool:
    """Whether `x` is `other`, or belongs to the same family of equilibria."""
    system = generation.system
    member = other.state(system.core.names)
    if not other.family:
        return bool(is_same(x, member))
    if ((x > 0) == (member > 0)).all():
        return True
    infected = np.isin(system.core.names, generation.infection.infected)
    between = (x + member) / 2
    if x[infected].any() != member[infected].any():
        return False
    if is_equilibrium(system, between, system.inputs(), between):
        return True
    # Where the family is curved, the midpoint comes to rest well between the two.
    rest = steady_state(system.core, between[None], system.inputs())[0]
    return bool((np.abs(rest - between) <= 0.49 * np.abs(x - member) + 1e-9 * between).all())

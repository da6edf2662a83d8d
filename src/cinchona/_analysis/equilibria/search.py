"""A numerical search for equilibria, one pattern of empty compartments (a face) at a time."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs
from cinchona._analysis.structure.roots import is_at_rest, positive_roots, steady_state
from cinchona._analysis.structure.signs import Sign, Signs
from cinchona._analysis.structure.system import AutonomousSystem

MAX_FACES = 256
STARTS = 48
_MAX_SEARCHED = 40
# The most steps of compiled Jacobian, over all faces, that one Newton iteration may cost.
_WORK = 60_000


def faces(
    system: AutonomousSystem, unforced: Collection[str] = ()
) -> tuple[list[tuple[str, ...]], bool]:
    """The faces that may hold an equilibrium, largest first, and whether that is all of them.

    A compartment that gains is taken to be positive, unless it is among the `unforced`.
    """
    system.require_dense("The search for equilibria")
    core, barred = system.core.names, {*system.sinks, *unforced}
    found = {system.closure(seeds, barred): None for seeds in ((), core)}
    queue, most = list(found), min(MAX_FACES, 3 + 40_000 // len(core) ** 2)
    for face in queue:
        for name in core:
            if name not in face and len(found) <= most:
                larger = system.closure(face | {name}, barred)
                if larger not in found:
                    found[larger] = None
                    queue.append(larger)
    ordered = [tuple(name for name in core if name in face) for face in found]
    possible = [face for face in ordered if can_balance(system, face)]
    return sorted(possible, key=len, reverse=True), len(found) <= most


def can_balance(system: AutonomousSystem, face: Collection[str]) -> bool:
    """False if some compartment there only gains or only loses."""
    signs = Signs(system.expansion, face)
    return all(
        signs.of_sum(terms, sign) != Sign.POSITIVE
        for terms in system.net_among(face).values()
        for sign in (1, -1)
    )


def typical_sizes(system: AutonomousSystem, states: list[Array]) -> Array:
    """For each compartment of the core, its population in the first of `states` that has one."""
    names = system.core.names
    sizes = np.ones_like(states[0])
    for group in system.populations:
        columns = [names.index(name) for name in group if name in names]
        for state in reversed(states):
            total = np.abs(state[..., columns]).sum(-1, keepdims=True)
            sizes[..., columns] = np.where(total > 0, total, sizes[..., columns])
    return sizes


def start_shares(count: int, compartments: int) -> Array:
    """Starts for a search, as shares of each population: even at first, then ever more spread."""
    random = np.random.default_rng(0)
    powers = random.uniform(-6, 1, (count, compartments)) + random.normal(0, 2, (count, 1))
    return 10 ** (np.linspace(0, 1, count)[:, None] * powers) / 3


def is_equilibrium(system: AutonomousSystem, x: Array, inputs: Inputs, anchor: Array) -> Array:
    """Whether `x[run]` is at rest, with the conserved totals of `anchor`."""
    weights = system.core.weights.T
    on_totals = np.abs((x - anchor) @ weights) <= 1e-9 * (np.abs(x) + np.abs(anchor)) @ abs(weights)
    return is_at_rest(system.core, x, inputs, 1e-9) & on_totals.all(-1)


def is_same(a: Array, b: Array) -> Array:
    return (np.abs(a - b) <= 1e-6 * (np.abs(a) + np.abs(b))).all(-1)


def search(system: AutonomousSystem, known: list[Array]) -> list[Array]:
    """Equilibria of the core. `known` states only tell the sizes to look at."""
    core, inputs = system.core, system.inputs()
    anchor = core.start(inputs)
    sizes = typical_sizes(system, [*known, anchor])
    starts = sizes * start_shares(min(STARTS, max(12, 1200 // len(sizes))), len(sizes))
    found: list[Array] = []
    possible = faces(system)[0]
    most = min(_MAX_SEARCHED, max(3, _WORK // (1 + len(core.turnover.derivatives.program))))
    # If there are too many, all strains together and each alone are the likeliest.
    for face in [*possible[:1], *possible[:0:-1]][:most]:
        anchors = np.broadcast_to(anchor, starts.shape)
        roots = positive_roots(core, face, starts, inputs, anchors) if face else 0 * starts[:1]
        # A root that has all but lost some compartments is one of a smaller face.
        trimmed = np.where(roots < 1e-7 * sizes, 0, roots)
        roots = np.where(is_equilibrium(system, trimmed, inputs, anchor)[:, None], trimmed, roots)
        found.extend(roots[is_equilibrium(system, roots, inputs, anchor)])
    has_room = known and any(len(face) > (known[0] > 0).sum() for face in possible)
    if has_room and not any((x > 0).sum() > (known[0] > 0).sum() for x in found):
        # Where sizes span too many orders for Newton's method, follow the model itself.
        ends = steady_state(core, (anchor + 1e-3 * sizes * ~core.weights.any(0))[None], inputs)
        is_new = (ends > 1e-6 * sizes)[:, known[0] == 0].any(-1)
        found.extend(ends[is_new & is_equilibrium(system, ends, inputs, anchor)])
    return found

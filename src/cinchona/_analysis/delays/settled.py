"""R0 and the endemic state as measures: those of the model at rest, if the delays allow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from cinchona._analysis.delays.lagged import Lagged
from cinchona._analysis.delays.memory import Memory
from cinchona._analysis.delays.rest import at_rest
from cinchona._analysis.delays.roots import blocks, rightmost, verdict
from cinchona._analysis.structure.program import Array, Inputs, take
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.caution import Caution, Kind
from cinchona._model.model import Model

_UNSTABLE = Caution(
    Kind.UNDEFINED,
    "with its delays the equilibrium is not stable (there may be cycles), so none is given",
)
_UNKNOWN = Caution(
    Kind.UNDEFINED, "the history picks one of a family of equilibria, and it was not found"
)
_UNCHECKED = Caution(
    Kind.ASSUMPTION,
    "R0 may be no threshold, as a delay can make the population cycle without disease, or holds "
    "back a loss of infection; `analyze` checks one set of values",
)


def r0_remarks(
    model: Model, generation: NextGeneration, states: Array, inputs: Inputs
) -> dict[Caution, int]:
    """R0 at rest is sure to be a threshold if the delays only put off gains of infection."""
    (found,) = np.nonzero(np.isfinite(states).all(-1))
    if not len(found):
        return {}
    if ("lagged", generation.system) not in model.memo:
        model.memo["lagged", generation.system] = Lagged(model, generation.system)
    lagged, free = model.memo["lagged", generation.system], generation.disease_free.dynamics
    run = found[len(found) // 2]
    every = lagged.matrices(free.widened(states[run]), take(inputs, run), range(len(lagged.names)))
    infected = np.isin(lagged.names, generation.infection.infected)
    for block in blocks(every):
        delayed = every[1:][:, block][:, :, block]
        if (delayed < 0).any() or (delayed.any() and len(block) > 1 and not infected[block].any()):
            return {_UNCHECKED: len(found)}
    return {}


def with_delays(
    model: Model, values: Mapping[str, Any], states: Array, notes: Counter[Caution] | None
) -> Array:
    """`states[run, compartment]` are at rest. Those that the delays make unstable become NaN."""
    columns = {model.settable(k): np.broadcast_to(v, len(states)) for k, v in values.items()}
    found: Counter[Caution] = Counter()
    memories: dict[tuple[bool, ...], Memory] = {}
    for run in np.flatnonzero(np.isfinite(states).any(-1)):
        own = {name: float(x[run]) for name, x in columns.items()}
        # A value of 0 removes terms, and can change what is conserved.
        if (zeros := tuple(x == 0 for x in own.values())) not in memories:
            example = model.set(own)
            memories[zeros] = Memory(Lagged(example, system_of(at_rest(example))))
        memory = memories[zeros]
        lagged, core, inputs = memory.lagged, memory.system.core, memory.system.inputs(own)
        if np.isnan(states[run, core.columns]).any():
            continue
        x: Array | None = states[run]
        if memory.matters:
            x = memory.picked(states[run], inputs) if memory.is_known else None
        if x is None:
            states[run], found[_UNKNOWN] = np.nan, found[_UNKNOWN] + 1
            continue
        matrices, totals = lagged.matrices(x, inputs, core.columns), len(core.totals)
        roots = rightmost(matrices, lagged.lengths(inputs), totals + 2)
        stable = verdict(roots, totals, family=1)[0]
        states[run] = x if stable else np.nan
        found[_UNSTABLE] += not stable
    if notes is not None:
        notes.update(+found)
    return states

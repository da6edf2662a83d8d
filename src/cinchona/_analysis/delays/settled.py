"""The endemic state as a measure: that of the model at rest, if it is stable with the delays."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from cinchona._analysis.delays.lagged import Lagged
from cinchona._analysis.delays.memory import Memory
from cinchona._analysis.delays.rest import at_rest
from cinchona._analysis.delays.roots import rightmost, verdict
from cinchona._analysis.structure.program import Array
from cinchona._analysis.structure.system import system_of
from cinchona._model.caution import Caution, Kind
from cinchona._model.model import Model

_UNSTABLE = Caution(
    Kind.UNDEFINED,
    "with its delays the equilibrium is not stable (there may be cycles), so none is given",
)
_UNKNOWN = Caution(
    Kind.UNDEFINED, "the history picks one of a family of equilibria, and it was not found"
)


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

"""Whether other values give a model the same signs, branches and conserved totals as its own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs, Program
from cinchona._analysis.structure.system import Subsystem
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.expression import Expression, Name, add, initial


class _Cancelling:
    """Sums of coefficients that are 0 at the model's own values."""

    def __init__(self, sums: Iterable[Sequence[Expression]]) -> None:
        distinct = list(dict.fromkeys(map(tuple, sums)))
        self._sums = Program([add(*parts) for parts in distinct])
        self._scales = Program([parts[0] for parts in distinct])

    def __call__(self, inputs: Inputs) -> Array:
        vanishing = np.abs(self._sums(inputs)) <= 1e-13 * np.abs(self._scales(inputs))
        return np.asarray(vanishing.all(-1))


def _keeps_totals(dynamics: Subsystem, inputs: Inputs) -> Array:
    """Whether the totals stand still at two states that have nothing special about them."""
    kept = np.ones(np.broadcast_shapes(*map(np.shape, inputs.values())), bool)
    sizes = np.random.default_rng(0).uniform(0.5, 1, len(dynamics.names)) / max(
        len(dynamics.names), 1
    )
    own = np.abs(dynamics.start(dynamics.system.constants)).sum() if dynamics.totals else 0
    for scale in {1e-3, own or 1.0} if dynamics.totals else ():
        gain, loss = np.split(dynamics.turnover(scale * sizes, inputs), 2, axis=-1)
        bound = 1e-14 * (np.abs(gain) + np.abs(loss)) @ np.abs(dynamics.weights.T)
        kept &= ~(np.abs((gain - loss) @ dynamics.weights.T) > bound).any(-1)
    return kept


class Structure:
    """Its tests give a verdict for each run of `inputs`."""

    def __init__(self, generation: NextGeneration) -> None:
        system = generation.system
        signed = [term.coefficient for row in system.terms.values() for term in row]
        signed += [*system.expansion.conditions, *(Name(initial(x)) for x in system.names)]
        self._signed = Program(list(dict.fromkeys(signed)))
        self._signs = np.sign(self._signed(system.inputs()))
        cancelled: dict[object, list[Expression]] = {}
        for name, row in system.terms.items():
            for term in row:
                if term.value and term.monomial not in system.net[name]:
                    cancelled.setdefault((name, term.monomial), []).append(term.signed)
        self._cancels = _Cancelling(cancelled.values())
        self._generation = generation
        self._parts = (system.core, generation.disease_free.dynamics)

    def keeps_totals(self, inputs: Inputs) -> Array:
        whole, free = (_keeps_totals(part, inputs) for part in self._parts)
        return np.asarray(whole & free)

    def matches(self, inputs: Inputs) -> Array:
        same_signs = (np.sign(self._signed(inputs)) == self._signs).all(-1)
        same, generation = (
            same_signs & self._cancels(inputs) & self.keeps_totals(inputs),
            self._generation,
        )
        outpaced = generation.needs_births(inputs, same.size).reshape(same.shape)
        return np.asarray(same & (outpaced == (generation.usual is not generation)))


def structure_of(generation: NextGeneration) -> Structure:
    memo = generation.system.model.memo
    if "structure" not in memo:
        memo["structure"] = Structure(generation)
    return memo["structure"]

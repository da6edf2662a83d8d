"""Whether other values give a model the same signs, branches and conserved totals as its own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs, Program
from cinchona._analysis.structure.system import Subsystem
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._model.expression import Expression, Name, Number, add, initial, multiply


class _Cancelling:
    """Sums of coefficients that are 0 at the model's own values."""

    def __init__(self, sums: Iterable[Sequence[Expression]]) -> None:
        distinct = list(dict.fromkeys(map(tuple, sums)))
        self._sums = Program([add(*parts) for parts in distinct])
        self._scales = Program([parts[0] for parts in distinct])

    def __call__(self, inputs: Inputs) -> Array:
        vanishing = np.abs(self._sums(inputs)) <= 1e-13 * np.abs(self._scales(inputs))
        return np.asarray(vanishing.all(-1))


def _total_rates(dynamics: Subsystem) -> Iterable[list[Expression]]:
    system, present = dynamics.system, set(dynamics.names)
    for total in dynamics.totals:
        sums: dict[object, list[Expression]] = {}
        for name, weight in total.items():
            for term in system.terms[name]:
                if system.expansion.is_alive(term.monomial, present):
                    sums.setdefault(term.monomial, []).append(multiply(Number(weight), term.signed))
        yield from sums.values()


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
        parts = (system.core, generation.disease_free.dynamics)
        self.keeps_totals = _Cancelling(rate for part in parts for rate in _total_rates(part))

    def matches(self, inputs: Inputs) -> Array:
        same_signs = (np.sign(self._signed(inputs)) == self._signs).all(-1)
        return same_signs & self._cancels(inputs) & self.keeps_totals(inputs)


def structure_of(generation: NextGeneration) -> Structure:
    memo = generation.system.model.memo
    if "structure" not in memo:
        memo["structure"] = Structure(generation)
    return memo["structure"]

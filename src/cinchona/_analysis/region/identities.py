"""What ties compartments together: one is the sum of others, or their sum has a ceiling."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations

import numpy as np

from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.calculus import substitute_all
from cinchona._model.expression import Name, add, initial, subtract
from cinchona._model.monomials import Monomial, add_to

# Up to this many compartments every subset is tried, and beyond it only whole populations.
_MAX_EXHAUSTIVE = 12


def parts_of(system: AutonomousSystem, total: str) -> tuple[str, ...] | None:
    """Other compartments that add up to `total` at the start, and whose rates then do too."""
    others = [name for name in system.names if name != total]
    sets: Iterable[tuple[str, ...]] = (
        (group for size in range(1, len(others) + 1) for group in combinations(others, size))
        if len(others) <= _MAX_EXHAUSTIVE
        else (tuple(x for x in group if x != total) for group in [*system.populations, others])
    )
    start = {name: system.exact[initial(name)] for name in system.names}
    groups = [g for g in sets if g and sum((start[x] for x in g), Fraction(0)) == start[total]]
    if not groups:
        return None
    weights = np.array([np.isin(system.names, group) for group in groups], float)
    x = np.tile(np.random.default_rng(0).uniform(0.5, 1, len(start)), (len(groups), 1))
    x[:, system.places[total]] = (weights * x).sum(-1)
    weights[:, system.places[total]] = -1
    rates = weights * system.field(x, system.inputs())
    # The trial at one state only picks what is worth proving.
    for place in np.flatnonzero(np.abs(rates.sum(-1)) <= 1e-9 * np.abs(rates).sum(-1)):
        group = groups[place]
        gap = subtract(system.rates[total], add(*(system.rates[name] for name in group)))
        if not system.expansion.polynomial(
            substitute_all([gap], {total: add(*map(Name, group))})[0]
        ):
            return group
    return None


def ceilings(system: AutonomousSystem) -> Iterator[tuple[tuple[str, ...], float]]:
    """The populations with N' ≤ c - d·N, each with a size that it cannot pass from its start."""
    for group in dict.fromkeys([*system.populations, tuple(system.names)]):
        rate: dict[Monomial, Fraction] = {}
        for name in group:
            add_to(rate, system.net[name], Fraction(1))
        inflow = max(rate.pop((), Fraction(0)), Fraction(0))
        exits = [-rate.pop(((system.places[name], 1),), Fraction(0)) for name in group]
        if not any(rate.values()) and (min(exits) > 0 or min(exits) == inflow == 0):
            start = sum(system.exact[initial(name)] for name in group)
            if (ceiling := max(start, inflow and inflow / min(exits))) > 0:
                yield group, float(ceiling)

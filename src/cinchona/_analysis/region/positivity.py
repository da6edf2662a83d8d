"""Whether compartments can turn negative: none can if, whenever one is 0, its rate is not negative.

Each proof takes the other compartments to be non-negative, at the model's own parameter values.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from cinchona._analysis.region.identities import ceilings, parts_of
from cinchona._analysis.structure.program import Array, Field
from cinchona._analysis.structure.signs import Signs
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.structure.terms import Expansion
from cinchona._analysis.threshold.split import written_terms
from cinchona._model.calculus import simplified, substitute_all
from cinchona._model.expression import (
    ZERO,
    Apply,
    Expression,
    Name,
    fold_all,
    initial,
    negate,
    walk,
)
from cinchona._model.monomials import Monomial, add_to

_MAX_POOLS = 60
_TRIALS = 600


@dataclass(frozen=True)
class Positivity:
    """The verdict on one compartment. `term` is the one at fault, where it is violated."""

    status: Literal["proved", "violated", "not decided"]
    term: Expression | None = None
    # Whether the proof holds only where the pools are not negative.
    needs_region: bool = False
    # The compartments whose sum it always is, if the proof rests on that.
    parts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Pool:
    """A sum like `1 - x - y`: a compartment that the model leaves unnamed."""

    written: Expression
    constant: Fraction
    weights: Mapping[str, Fraction]


def _pools(system: AutonomousSystem) -> list[Pool]:
    found, count = [], len(system.names)
    nodes = [node for node in walk(*system.rates.values()) if isinstance(node, Apply)]
    factors = (arg for node in nodes if node.op in ("*", "/") for arg in node.args)
    for node in dict.fromkeys(factors):
        if isinstance(node, Apply) and node.op == "+":
            terms = system.expansion.polynomial(node)
            if all(len(m) == 1 and m[0][0] < count and m[0][1] == 1 for m in terms if m):
                weights = {system.names[m[0][0]]: value for m, value in terms.items() if m}
                start = sum(w * system.exact[initial(x)] for x, w in weights.items())
                if weights and min(weights.values()) < 0 <= start + terms.get((), 0):
                    found.append(Pool(node, terms.get((), Fraction(0)), weights))
    return found[:_MAX_POOLS]


class Region:
    """The equations with each pool taken as a compartment of its own."""

    def __init__(self, system: AutonomousSystem, pools: Sequence[Pool]) -> None:
        self.system, self.pools = system, tuple(pools)
        self._names = {pool.written: Name(f"#pool{i}") for i, pool in enumerate(pools)}
        names = [*system.names, *(name.name for name in self._names.values())]
        self.expansion = Expansion(names, system.exact) if pools else system.expansion
        self.signs = Signs(self.expansion)
        self.rates = dict(zip(system.names, self.named(list(system.rates.values())), strict=True))

    def named(self, roots: Sequence[Expression]) -> list[Expression]:
        def visit(node: Expression, args: list[Expression]) -> Expression:
            if node in self._names:
                return self._names[node]
            return simplified(node.op, args) if isinstance(node, Apply) else node

        return fold_all(roots, visit) if self.pools else list(roots)

    def is_non_negative(self, root: Expression) -> bool:
        return bool(self.signs.of_sum(self.expansion.polynomial(self.named([root])[0])))

    def _without(self, place: int, terms: Mapping[Monomial, Fraction]) -> dict[Monomial, Fraction]:
        return {m: value for m, value in terms.items() if dict(m).get(place, 0) <= 0}

    def keeps(self, name: str) -> bool:
        """Whether the rate of a compartment is proved not negative where it is 0."""
        rest = self._without(
            self.system.names.index(name), self.expansion.polynomial(self.rates[name])
        )
        if self.signs.of_sum(rest):
            return True
        at_zero = substitute_all([self.rates[name]], {name: ZERO})[0]
        return bool(self.signs.of_sum(self.expansion.polynomial(at_zero)))

    def is_above_others(self, name: str) -> bool:
        """Whether a pool like `N - I - R` keeps it at or above a sum of compartments."""
        return any(
            pool.constant <= 0 and [x for x, w in pool.weights.items() if w > 0] == [name]
            for pool in self.pools
        )

    def keeps_pool(self, index: int) -> bool:
        pool, names = self.pools[index], self.system.names
        rate: dict[Monomial, Fraction] = {}
        for name, weight in pool.weights.items():
            add_to(rate, self.expansion.polynomial(self.rates[name]), weight)
        for i, other in enumerate(self.pools):
            if (other.constant, other.weights) == (pool.constant, pool.weights):
                rate = self._without(len(names) + i, rate)
        # Where the pool is 0, any multiple of it may be added.
        own: dict[Monomial, Fraction] = {((names.index(x), 1),): w for x, w in pool.weights.items()}
        own |= {(): pool.constant} if pool.constant else {}
        for times in {Fraction(0), *(-rate.get(m, Fraction(0)) / w for m, w in own.items())}:
            shifted = {m: rate.get(m, 0) + times * own.get(m, 0) for m in {*rate, *own}}
            if self.signs.of_sum({m: value for m, value in shifted.items() if value}):
                return True
        return False


def invariant_region(system: AutonomousSystem) -> Region:
    """The region with as many pools as can be proved to stay non-negative together."""
    region = Region(system, _pools(system))
    while True:
        kept = [pool for i, pool in enumerate(region.pools) if region.keeps_pool(i)]
        if len(kept) == len(region.pools):
            return region
        region = Region(system, kept)


def _trial_states(region: Region, name: str) -> Array:
    """States in the region, of many sizes, at which one compartment is 0."""
    system, random = region.system, np.random.default_rng(0)
    shape = (_TRIALS, len(system.names))
    size = max(map(abs, system.model.initial_values.values())) or 1.0
    x = size * 10 ** (random.uniform(-3, 0, shape) + random.uniform(-3, 3, (_TRIALS, 1)))
    x *= random.random(shape) < random.random((_TRIALS, 1))
    x[:, system.names.index(name)] = 0
    for group, ceiling in ceilings(system):
        columns = [system.places[member] for member in group]
        x[:, columns] *= ceiling / np.maximum(x[:, columns].sum(-1, keepdims=True), ceiling)
    pools = Field([pool.written for pool in region.pools], system.names)
    return x[(pools(x, system.inputs()) >= 0).all(-1)]


def _fault(region: Region, name: str) -> Expression | None:
    """The term that takes most, at a state where the compartment is 0 and falls."""
    system = region.system
    terms = [
        t if sign > 0 else negate(t)
        for sign, t in written_terms(system, system.model.equations[name])
    ]
    values = Field([system.inline(t) for t in terms], system.names)(
        _trial_states(region, name), system.inputs()
    )
    with np.errstate(invalid="ignore"):
        rates = values.sum(-1)
        falling = np.flatnonzero((rates < -1e-9 * np.abs(values).sum(-1)) | (rates == -np.inf))
    return terms[values[falling[0]].argmin()] if len(falling) else None


def positivity(region: Region) -> dict[str, Positivity]:
    everywhere, found = Region(region.system, ()), {}
    for name in region.system.names:
        # A rate that divides by its own compartment has no value at 0 to reason from.
        place = region.system.names.index(name)
        divides = any(dict(m).get(place, 0) < 0 for m in region.system.net[name])
        if not divides and everywhere.keeps(name):
            found[name] = Positivity("proved")
        elif region.is_above_others(name) or (not divides and region.pools and region.keeps(name)):
            found[name] = Positivity("proved", needs_region=True)
    # A total is safe if its parts are, which must not in turn lean on it being a sum.
    proved = set(found)
    for name in [name for name in region.system.names if name not in proved]:
        if (parts := parts_of(region.system, name)) and proved.issuperset(parts):
            found[name] = Positivity("proved", parts=parts)
        else:
            term = _fault(region, name)
            found[name] = Positivity("not decided" if term is None else "violated", term)
    return {name: found[name] for name in region.system.names}

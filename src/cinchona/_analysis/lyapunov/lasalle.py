"""LaSalle's step: the only solution that stays where the derivative is 0 is the equilibrium."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from cinchona._analysis.lyapunov.domain import settles
from cinchona._analysis.lyapunov.enclosure import divisor_gaps, interval
from cinchona._analysis.lyapunov.kinetics import Kinetics
from cinchona._analysis.lyapunov.matrices import exact_matrix
from cinchona._analysis.lyapunov.polynomials import (
    Poly,
    Powers,
    Unproved,
    merged,
    single,
    value_at,
    variables,
    without,
)


class _Known:
    """What holds along such a solution: products that keep their value at rest, and zeros."""

    def __init__(self, state: Mapping[str, Any], positive: Collection[str]) -> None:
        self.state, self.positive = state, set(positive)
        self.zeros: set[str] = set()
        self._products: list[Powers] = []
        self._echelon: list[tuple[int, list[Any]]] = []

    def _vector(self, powers: Powers) -> list[Any]:
        return [dict(powers).get(x, 0) for x in self.state]

    def _class(self, powers: Powers) -> tuple[Any, ...]:
        """Products of one class keep a constant ratio."""
        vector = self._vector(powers)
        for pivot, row in self._echelon:
            if factor := vector[pivot]:
                vector = [a - factor * b for a, b in zip(vector, row, strict=True)]
        return tuple(map(str, vector))

    def hold(self, *products: Powers) -> None:
        if products:
            self._products += products
            self.positive.update(*map(variables, products))
            reduced, rank = exact_matrix(list(map(self._vector, self._products))).rref()
            rows = reduced.tolist()[:rank]
            self._echelon = [(next(i for i, x in enumerate(row) if x), row) for row in rows]

    def vanish(self, powers: Powers) -> None:
        rest = variables(powers) - self.positive
        if len(rest) == 1 and rest.isdisjoint(self.state):
            self.zeros |= rest

    @property
    def fixed(self) -> set[str]:
        names = list(self.state)
        return self.zeros | {names[i] for i, row in self._echelon if sum(map(bool, row)) == 1}

    def use(self, poly: Poly) -> None:
        """Draw what follows from a sum that is 0 all along the solution."""
        poly = without(poly, self.zeros)
        if len({value > 0 for value in poly.values()}) == 1:
            for powers in poly:
                self.vanish(powers)
        elif all(variables(m) <= self.state.keys() for m in poly):
            classes: dict[tuple[Any, ...], Poly] = {}
            for m, value in poly.items():
                classes.setdefault(self._class(m), {})[m] = interval(value)
            if len(classes) == 2:
                # The two sums are opposite at rest, so the two products keep their ratio.
                first, second = classes.values()
                a, b = next(iter(first)), next(iter(second))
                is_alive = any(variables(m) <= self.positive for m in poly)
                is_plain = all(
                    variables(m) <= self.positive or len(part) == 1
                    for part in (first, second)
                    for m in part
                )
                if is_alive and is_plain and not value_at(first, self.state).contains(0):
                    self.hold(merged(a, tuple((x, -p) for x, p in b)))


def invariant_set(
    kinetics: Kinetics,
    state: Mapping[str, Any],
    weighted: Collection[str],
    terms: Collection[Powers],
) -> tuple[str, bool]:
    """The step in words, and whether the derivative alone fixes every weighted variable.

    `terms` are the products whose coefficients are negative, and `state` has the positive values.
    """
    positive = {*(x for x in weighted if x in state), *kinetics.divisors}
    if any(p < 0 and x not in positive for m in terms for x, p in m):
        raise Unproved("The derivative divides by a class that may tend to 0.")
    known = _Known(state, positive)
    known.hold(*(m for m in terms if variables(m) <= state.keys()))
    for powers in terms:
        known.vanish(powers)
    direct = known.fixed
    identities = [*divisor_gaps(kinetics).values(), *(total.gap for total in kinetics.totals)]
    progress = None
    while progress != (progress := (known.fixed, len(known.positive))):
        for poly in [
            *(rate for x, rate in kinetics.rates.items() if x in known.fixed),
            *identities,
        ]:
            known.use(poly)
    fixed = known.fixed
    rest = [x for x in kinetics.names if x not in fixed]
    if not settles(kinetics, rest, known.zeros):
        raise Unproved(
            "A function that never rises was found, but LaSalle's step failed: it could not be "
            f"shown that {rest[0]} comes to rest."
        )

    def listing(names: Collection[str]) -> str:
        return ", ".join(x for x in kinetics.names if x in names)

    words = "Where the derivative is 0, every ratio in it is 1, and every other term is 0."
    if listing(direct):
        words += f" That puts {listing(direct)} at equilibrium."
    if listing(fixed - direct):
        words += (
            " Along a solution that stays there, what is constant has the rate 0, and the "
            f"equations then put {listing(fixed - direct)} at equilibrium too."
        )
    if rest:
        by_totals = "is set by the totals, or " * bool(kinetics.totals)
        words += (
            f" What is left ({listing(rest)}) {by_totals}follows a stable linear system, whose "
            "only bounded solution for all time is at rest."
        )
    words += " By LaSalle's invariance principle, solutions tend to the equilibrium."
    others = [x for x in kinetics.names if x not in weighted]
    is_strict = all(x in direct and (x in state or single(x) in terms) for x in weighted)
    return words, is_strict and settles(kinetics, others, direct.difference(state))

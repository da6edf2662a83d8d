"""Weights that leave no positive term in the derivative of a function of Volterra's kind.

The function is Σ c·(x - x* - x*·log(x/x*)), with c·x for a variable that is 0 at the equilibrium.
Its derivative is Σ c·(1 - x*/x)·x'. Write u = x/x*. Multiples of (1 - u^m)·(a sum that is 0,
such as a divisor less its formula) may be added freely. The whole is a sum of terms a·u^m, with
each a linear in the weights. Every summand has a double zero at u = 1, so Σ a = 0 and Σ a·m = 0
over the terms without a vanishing variable, and those add up to Σ a·(u^m - 1 - log u^m).
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat

from cinchona._analysis.lyapunov.cone import inner_point, null_space
from cinchona._analysis.lyapunov.enclosure import divisor_gaps, interval
from cinchona._analysis.lyapunov.kinetics import Kinetics, Total
from cinchona._analysis.lyapunov.matrices import rank
from cinchona._analysis.lyapunov.polynomials import (
    Poly,
    Powers,
    Unproved,
    merged,
    single,
    value_at,
    variables,
)
from cinchona._analysis.structure.program import Array

NO_WEIGHTS = (
    "No weights make every term of the derivative of a function of Volterra's kind negative."
)
_MAX_TERMS = 1500


class Summand(NamedTuple):
    """(1 - u^factor) times `poly`, or `poly` alone if there is no factor.

    `poly` is the rate of the variable `name`, or else 0: the gap of a divisor or of a `total`.
    """

    name: str
    poly: Poly
    factor: Powers
    is_rate: bool = False
    total: Total | None = None


def _upstream(kinetics: Kinetics) -> list[str]:
    """The variables less those that only follow the others, as R does in SIR. They need no term."""
    names = list(kinetics.names)
    while True:
        polys = [*(kinetics.rates[x] for x in names), *kinetics.below.values()]
        uses = Counter(x for poly in polys for m in poly for x, _ in m)
        kept = [x for x in names if uses[x] > (single(x) in kinetics.rates[x])]
        if not kept or kept == names:
            return names
        names = kept


def summands(kinetics: Kinetics, positive: Collection[str]) -> Iterator[list[Summand]]:
    """Lists to try in turn. Totals come last, since a proof without them holds more widely."""
    gaps = divisor_gaps(kinetics)
    parts = [
        Summand(x, kinetics.rates[x], single(x, -1) * (x in positive), is_rate=True)
        for x in _upstream(kinetics)
    ]
    parts += [Summand(x, gap, single(x, -1)) for x, gap in gaps.items()]
    yield parts
    # A rate that saturates in the class that it empties, as S*I/(1 + a*S) does, needs these.
    products = [m for m in terms_of(parts, positive) if variables(m) <= set(positive)]
    saturating = [
        Summand(name, gap, factor)
        for name, gap in gaps.items()
        for x in kinetics.names
        if single(x) in gap and len(gap) == 3 and x in positive
        for factor in (
            single(x, -1),
            *(m for m in products if (name, -1) in m and x not in dict(m)),
        )
        if factor != single(name, -1)
    ]
    if saturating:
        yield parts + saturating
    if totals := [
        Summand(x, total.gap, single(x, -1), total=total)
        for total in kinetics.totals
        for x in total.weights
        if x in positive
    ]:
        yield parts + totals


def terms_of(parts: Sequence[Summand], positive: Collection[str]) -> dict[Powers, dict[int, Poly]]:
    """For each product u^m and each summand, its coefficient as a polynomial in the x*."""
    found: dict[Powers, dict[int, Poly]] = {}
    for k, part in enumerate(parts):
        for m, value in part.poly.items():
            at_rest = tuple(item for item in m if item[0] in positive)
            found.setdefault(m, {}).setdefault(k, {})[at_rest] = value
            if part.factor:
                lower = merged(m, part.factor)
                found.setdefault(lower, {}).setdefault(k, {})[at_rest] = -value
    found.pop((), None)
    return found


@dataclass(frozen=True, eq=False)
class Weights:
    """Intervals for the weights that are not 0, and for the coefficients that are negative."""

    parts: Sequence[Summand]
    weights: Mapping[int, Any]
    coefficients: Mapping[Powers, Any]


class Search:
    """The conditions on the weights: a row for each term, and then one for each weight's sign."""

    def __init__(
        self,
        parts: Sequence[Summand],
        state: Mapping[str, Any],
        point: Mapping[str, Fraction] | None,
    ) -> None:
        """`state` has an interval for each positive variable, and `point` any exact value."""
        self.parts, self.state, self._point = parts, state, point
        self.terms = terms_of(parts, state)
        if len(self.terms) > _MAX_TERMS:
            raise Unproved(f"The derivative would have over {_MAX_TERMS} terms.")
        self.products = list(self.terms)
        signs: list[dict[int, Poly]] = [
            {k: {(): Fraction(-1)}} for k, part in enumerate(parts) if part.is_rate
        ]
        self.exact: list[dict[int, Poly]] = [*self.terms.values(), *signs]
        self.rows = [{k: self._value(p) for k, p in row.items()} for row in self.exact]
        floats = np.array([[float(row.get(k, 0)) for k in range(len(parts))] for row in self.rows])
        # A variable that vanishes has no size of its own, so its terms say nothing about scale.
        sized = [i for i, m in enumerate(self.products) if variables(m) <= state.keys()]
        self.scales = np.ones(len(parts))
        if all(part.factor for part in parts) and sized:
            self.scales = np.abs(floats[sized]).max(0)
            self.scales[self.scales == 0] = 1
        floats = floats / self.scales
        self.floats: Array = floats / np.linalg.norm(floats, axis=1, keepdims=True)

    def _value(self, poly: Poly) -> Any:
        return sum(
            interval(v) * math.prod(self.state[x] ** p for x, p in m) for m, v in poly.items()
        )

    def unused(self, tight: Collection[int]) -> set[int]:
        """The summands whose weight is 0 when these rows are."""
        return set(
            np.flatnonzero(
                np.linalg.norm(null_space(self.floats[list(tight)]), axis=1) < 1e-10
            ).tolist()
        )

    def _is_rational(self, i: int, unused: Collection[int]) -> bool:
        """Whether a row is a multiple of a known rational vector."""
        products = {m for k, poly in self.exact[i].items() if k not in unused for m in poly}
        return self._point is not None or len(products) <= 1

    def _follow(self, basis: list[int], tight: list[int], unused: Collection[int]) -> bool:
        """Whether the tight rows are all exactly 0 once those of `basis` are."""
        used = [k for k in range(len(self.parts)) if k not in unused]

        def vector(i: int) -> list[Fraction]:
            point = self._point or dict.fromkeys(self.state, Fraction(1))
            return [value_at(self.exact[i].get(k, {}), point) for k in used]

        known = [vector(i) for i in basis if self._is_rational(i, unused)]
        others = [i for i in tight if i not in basis]
        rational = [i for i in others if self._is_rational(i, unused)]
        if rank([*known, *map(vector, rational)]) > rank(known):
            return False
        # The rest must follow from Σ a·m = 0.
        rest = [i for i in others if i not in rational]
        inside = {i for i, m in enumerate(self.products) if variables(m) <= self.state.keys()}

        def powers(rows: Collection[int]) -> list[list[int]]:
            return [[dict(self.products[i]).get(x, 0) for x in self.state] for i in rows]

        loose = powers(inside.difference(tight))
        return inside.issuperset(rest) and rank(loose + powers(rest)) == rank(loose) + len(rest)

    def checked(self) -> Weights:
        """Weights whose conditions are proved: zeros exactly, and signs by intervals."""
        guess, tight = inner_point(self.floats)
        unused = self.unused(tight)
        used = [k for k in range(len(self.parts)) if k not in unused]
        if not any(self.parts[k].is_rate for k in used):
            raise Unproved(NO_WEIGHTS)
        order = sorted(tight, key=lambda i: not self._is_rational(i, unused))
        basis, pivots = _independent(self.floats[:, used], order)
        solved = [used[j] for j in pivots]
        weights = {k: arb(float(guess[k] / self.scales[k])) for k in used if k not in solved}

        def known_part(i: int) -> Any:
            return sum((v * weights[k] for k, v in self.rows[i].items() if k in weights), arb(0))

        if basis:
            matrix = arb_mat([[self.rows[i].get(k, 0) for k in solved] for i in basis])
            found = matrix.solve(arb_mat([[-known_part(i)] for i in basis]), nonstop=True)
            weights |= {k: found[j, 0] for j, k in enumerate(solved)}
        loose = {i: known_part(i) for i in range(len(self.rows)) if i not in tight}
        negative = [*loose.values(), *(-c for k, c in weights.items() if self.parts[k].is_rate)]
        if not (all(value < 0 for value in negative) and self._follow(basis, tight, unused)):
            raise Unproved("Weights were found in floats, but the check by intervals failed.")
        unit = weights[min(weights)]
        coefficients = {m: loose[i] / unit for i, m in enumerate(self.products) if i in loose}
        return Weights(self.parts, {k: weights[k] / unit for k in sorted(weights)}, coefficients)


def _independent(rows: Array, order: Sequence[int]) -> tuple[list[int], list[int]]:
    """Independent rows, taken in the given order, and a pivot column for each."""
    rows, basis, pivots = rows.copy(), [], []
    for i in order:
        pivot = int(np.abs(rows[i]).argmax())
        if abs(rows[i, pivot]) > 1e-10:
            basis.append(i)
            pivots.append(pivot)
            rows -= np.outer(rows[:, pivot], rows[i] / rows[i, pivot])
    return basis, pivots

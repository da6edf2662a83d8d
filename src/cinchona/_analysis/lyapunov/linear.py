"""The disease-free state, by a weighted sum of the infected classes.

Castillo-Chavez, Feng and Huang (2002) write the infected equations as Z' = A·Z - G, with A their
Jacobian at the disease-free state. If G ≥ 0 and A is stable, weights w > 0 with w·A < 0 make w·Z a
Lyapunov function (Shuai and van den Driessche 2013).
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cinchona._analysis.lyapunov.domain import Domain, disease_free_state
from cinchona._analysis.lyapunov.kinetics import Kinetics, Total
from cinchona._analysis.lyapunov.matrices import solved
from cinchona._analysis.lyapunov.polynomials import (
    Poly,
    Unproved,
    merged,
    plus,
    replaced,
    scaled,
    single,
    slope,
    times,
    value_at,
    without,
)
from cinchona._analysis.lyapunov.proof import (
    FULL,
    Proof,
    decimal,
    function_lines,
    lines,
    product,
    setting,
)
from cinchona._model.expression import (
    Expression,
    Name,
    Number,
    add,
    call,
    multiply,
    negate,
    operands,
)
from cinchona._present.blocks import Block, Paragraph
from cinchona._present.math import rounded

_TRIALS = 40
_MAX_SHOWN = 12


def _sum(poly: Poly) -> Expression:
    terms = ((v, multiply(Number(abs(v)), *operands("*", product(m)))) for m, v in poly.items())
    return add(*(x if v > 0 else negate(x) for v, x in sorted(terms, key=lambda t: t[0] < 0)))


def _cap(kinetics: Kinetics, group: Sequence[str], state: Mapping[str, Fraction]) -> Total | None:
    """The bound N ≤ N0, if N' ≤ b·(N0 - N) for some b > 0 and N0 is the disease-free total."""
    weights = dict.fromkeys(group, Fraction(1))
    rate, level = kinetics.rate_of(weights), Fraction(sum(state[x] for x in group))
    if not level or rate.get((), 0) <= 0:
        return None
    cap = Total(weights, level, False)
    spare = plus(scaled(cap.gap, rate[()] / level), scaled(rate, -1))
    return cap if all(value > 0 for value in spare.values()) else None


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`caps` are the bounds on totals that solutions keep, or approach."""

    kinetics: Kinetics
    state: Mapping[str, Fraction]
    linear: Mapping[str, Poly]
    remainders: Mapping[str, Poly]
    caps: Sequence[Total]

    @property
    def matrix(self) -> list[list[Fraction]]:
        """A, transposed."""
        return [
            [row.get(single(x), Fraction(0)) for row in self.linear.values()] for x in self.linear
        ]

    def _cleared(self, poly: Poly) -> Poly:
        """Times its divisors, which are positive."""
        for name, divisor in reversed(self.kinetics.below.items()):
            if power := -min((dict(m).get(name, 0) for m in poly), default=0):
                poly = times(poly, {single(name, power): Fraction(1)})
            poly = replaced(poly, name, divisor)
        return poly

    def caps_needed(self, name: str) -> list[Total] | None:
        """The bounds under which a remainder is not negative. None if that was not shown."""
        poly, used = self._cleared(self.remainders[name]), []
        for cap in self.caps:
            for x in (x for x in cap.weights if self.state[x]):
                losses = {m: v for m, v in poly.items() if v < 0 and dict(m).get(x)}
                # A loss is at its largest when x fills all the room that the bound leaves it.
                if losses and self.state[x] * cap.weights[x] == cap.level:
                    room = {merged(m, single(x, -1)): v for m, v in losses.items()}
                    poly = plus(poly, scaled(losses, -1), times(room, cap.solved_for(x)))
                    used.append(cap)
        return used if all(value > 0 for value in poly.values()) else None

    def counterexample(self, name: str) -> dict[str, Fraction] | None:
        """A state within all the bounds at which a remainder is negative."""
        kinetics, chance = self.kinetics, random.Random(0)
        for _ in range(_TRIALS):
            point = {x: Fraction(chance.choice((1, 1, 10, 100))) for x in kinetics.names}
            for cap in reversed(self.caps):
                share = 1 if cap in kinetics.totals else Fraction(chance.choice((1, 5, 10)), 10)
                size = sum(w * point[x] for x, w in cap.weights.items())
                point |= {x: point[x] * cap.level * share / size for x in cap.weights}
            inside = all(value_at(cap.gap, point) >= 0 for cap in self.caps)
            inside &= not any(value_at(total.gap, point) for total in kinetics.totals)
            if inside and value_at(self.remainders[name], kinetics.widened(point)) < 0:
                return point
        return None

    def symbol(self, name: str) -> Name:
        return Name(f"{self.kinetics.fresh('G')}_{name}")

    def blocks(self) -> Iterator[Block]:
        yield Paragraph(
            "The decomposition of Castillo-Chavez, Feng and Huang (2002) writes each infected "
            "equation as its linear part at the disease-free state, less a remainder. Its sign "
            "condition is that no remainder is negative."
        )
        if len(self.linear) <= _MAX_SHOWN:
            spelled = self.kinetics.spelled
            yield lines((self.symbol(x), spelled(_sum(g))) for x, g in self.remainders.items())
        yield Paragraph(self.sign_condition())

    def sign_condition(self) -> str:
        doubtful = [x for x in self.remainders if self.caps_needed(x) is None]
        for name in doubtful[:_MAX_SHOWN]:
            if point := self.counterexample(name):
                names = self.kinetics.compartments
                at = ", ".join(f"{x} = {rounded(float(point[x]), 4)}" for x in names)
                where = f"at {at}" if len(names) <= _MAX_SHOWN else "at some states"
                return (
                    f"The Castillo-Chavez sign condition fails: the remainder of {name} is "
                    f"negative {where}."
                )
        if doubtful:
            return f"The Castillo-Chavez sign condition is not decided for {doubtful[0]}."
        return "The Castillo-Chavez sign condition holds."


def decomposition(kinetics: Kinetics, infected: Sequence[str]) -> Decomposition:
    state = disease_free_state(kinetics, infected)
    if not all(state[x] for x in kinetics.divisors):
        raise Unproved("A divisor is 0 at the disease-free state.")
    linear = {}
    for x in infected:
        # Every term has an infected factor, so the other variables' slopes count for nothing.
        slopes = {y: without(slope(kinetics.rates[x], y), infected) for y in infected}
        linear[x] = plus({single(y): Fraction(value_at(s, state)) for y, s in slopes.items()})
    remainders = {x: plus(linear[x], scaled(kinetics.rates[x], -1)) for x in infected}
    groups = [*([x] for x in kinetics.names if state[x]), *kinetics.populations]
    caps = [cap for group in groups if (cap := _cap(kinetics, group, state))]
    return Decomposition(kinetics, state, linear, remainders, [*kinetics.totals, *caps])


def can_invade(split: Decomposition) -> bool:
    """Whether some weighted sum of the infected classes grows near the disease-free state."""
    values, vectors = np.linalg.eig(np.array(split.matrix, dtype=float))
    weights = [Fraction(abs(x)) for x in vectors[:, values.real.argmax()].real]
    gains = (sum(a * w for a, w in zip(row, weights, strict=True)) for row in split.matrix)
    return min(weights) > 0 and min(gains) > 0


def _weights(split: Decomposition) -> tuple[list[Fraction], list[Fraction]]:
    """Short decimals w > 0, and the rates -w·A > 0."""
    matrix = split.matrix
    exact = solved(matrix, [-1] * len(matrix))
    if exact and min(exact) > 0:
        for digits in (3, 6, FULL):
            weights = [decimal(w / exact[0], digits).value for w in exact]
            falls = [-sum(a * w for a, w in zip(row, weights, strict=True)) for row in matrix]
            if min(falls) > 0:
                return weights, list(map(Fraction, falls))
    raise Unproved("No weighted sum of the infected classes falls near this state.")


def prove_linear(domain: Domain, infected: Sequence[str]) -> Proof:
    kinetics = domain.kinetics
    split = decomposition(kinetics, infected)
    needed = [split.caps_needed(x) for x in infected]
    if None in needed:
        raise Unproved("A remainder of the Castillo-Chavez decomposition may be negative.")
    domain.require_bounded()
    weights, falls = _weights(split)
    used = [cap for cap in split.caps if any(cap in (caps or ()) for caps in needed)]
    bounds = [
        call("<=", kinetics.spelled(cap.sum), Number(cap.level))
        for cap in used
        if cap not in kinetics.fixed
        and (not cap.conserved or kinetics.complements.keys().isdisjoint(cap.weights))
    ]
    function = _sum(dict(zip(map(single, infected), weights, strict=True)))
    losses = [multiply(Number(b), Name(x)) for x, b in zip(infected, falls, strict=True)]
    losses += [
        multiply(Number(w), split.symbol(x))
        for x, w in zip(infected, weights, strict=True)
        if split.remainders[x]
    ]
    approached = any(not cap.conserved for cap in used)
    steps = [*setting(kinetics), *split.blocks()]
    if approached:
        steps.append(
            Paragraph(
                "That is in the region above. Each total N that is bounded there by N0 obeys "
                "N' <= b*(N0 - N) with b > 0. So no solution leaves the region, and all "
                "approach it."
            )
        )
    steps += [
        Paragraph("At the model's values, take this function. No term of its rate is positive."),
        function_lines(kinetics, function, add(*map(negate, losses))),
        Paragraph(
            "The derivative is 0 only where no one is infected. There the other classes follow a "
            "stable linear system, whose only bounded solution for all time is the disease-free "
            "state. By LaSalle's invariance principle, every solution tends to it."
        ),
    ]
    method = "a weighted sum of the infected classes"
    strict = not approached and not kinetics.limits
    return Proof(function, (*kinetics.region([]), *bounds), "every start", method, strict, steps)

"""Intervals that are proved to hold an equilibrium, by the interval Newton method."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat

from cinchona._analysis.algebra.ring import rational
from cinchona._analysis.lyapunov.kinetics import Kinetics
from cinchona._analysis.lyapunov.polynomials import (
    Poly,
    Unproved,
    plus,
    single,
    slope,
    value_at,
    variables,
    without,
)

BITS = 256
_RADIUS = 2.0**-180
_STEPS = 5


def interval(value: Fraction) -> Any:
    return arb(rational(value))


def middle(value: Any) -> Fraction:
    mantissa, exponent = value.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def divisor_gaps(kinetics: Kinetics) -> dict[str, Poly]:
    """For each divisor, its formula less itself."""
    return {x: plus(poly, {single(x): Fraction(-1)}) for x, poly in kinetics.below.items()}


def exact_state(kinetics: Kinetics, state: Mapping[str, Any]) -> dict[str, Fraction] | None:
    """The enclosed equilibrium in fractions, if it is one of short ones."""
    point = {x: middle(value).limit_denominator(10**20) for x, value in state.items()}
    polys = [
        *kinetics.rates.values(),
        *divisor_gaps(kinetics).values(),
        *(x.gap for x in kinetics.totals),
    ]
    full = dict.fromkeys(kinetics.variables, Fraction(0)) | point
    is_inside = all(state[x].overlaps(interval(value)) for x, value in point.items())
    return point if is_inside and not any(value_at(poly, full) for poly in polys) else None


def enclosed(kinetics: Kinetics, guess: Mapping[str, Fraction]) -> dict[str, Any]:
    """An interval for each variable that is positive in `guess`. The others are exactly 0."""
    failure = Unproved("The equilibrium could not be enclosed in intervals: it may not be simple.")
    zeros = {x for x, value in guess.items() if not value}
    equations = kinetics.rates | divisor_gaps(kinetics)
    if any(x in kinetics.divisors or without(equations[x], zeros) for x in zeros):
        raise failure
    for total in kinetics.totals:
        # Where the total has its level, the members' rates add up to 0: one follows from the rest.
        equations[max(total.weights, key=guess.__getitem__)] = total.gap
    names = [x for x in kinetics.variables if x not in zeros]
    polys = [{m: interval(v) for m, v in without(equations[x], zeros).items()} for x in names]
    slopes = [{x: slope(p, x) for x in set().union(*map(variables, p))} for p in polys]

    def newton(centre: Mapping[str, Any], box: Mapping[str, Any]) -> dict[str, Any]:
        jacobian = arb_mat([[value_at(row.get(x, {}), box) for x in names] for row in slopes])
        try:
            step = jacobian.solve(arb_mat([[value_at(poly, centre)] for poly in polys]))
        except ZeroDivisionError:
            raise failure from None
        return {x: centre[x] - step[i, 0] for i, x in enumerate(names)}

    centre = {x: interval(guess[x]).mid() for x in names}
    for _ in range(_STEPS):
        centre = {x: value.mid() for x, value in newton(centre, centre).items()}
    box = {x: value * arb(1, _RADIUS) for x, value in centre.items()}
    image = newton(centre, box)
    for x in names:
        is_near = abs(image[x] / interval(guess[x]) - 1) < 1e-5
        if not (box[x].contains_interior(image[x]) and image[x] > 0 and is_near):
            raise failure
    return image

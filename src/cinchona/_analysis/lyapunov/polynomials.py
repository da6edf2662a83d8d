"""Sums of products of powers of named variables, with exact coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

from cinchona._model.expression import ONE, Apply, Expression, Name, names_in
from cinchona._model.text import to_text

Powers: TypeAlias = tuple[tuple[str, int], ...]
# The coefficients are fractions, intervals, or ratios of polynomials in the parameters.
Poly: TypeAlias = dict[Powers, Any]
Constant: TypeAlias = Callable[[Expression], Any]

_MAX_PRODUCTS = 20_000
_MAX_POWER = 6


class Unproved(Exception):
    """A step of a proof failed. The message is a sentence that says which."""


def single(name: str, power: int = 1) -> Powers:
    return ((name, power),)


def merged(a: Powers, b: Powers) -> Powers:
    powers = dict(a)
    for name, power in b:
        powers[name] = powers.get(name, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def collected(terms: Iterable[tuple[Powers, Any]]) -> Poly:
    found: Poly = {}
    for powers, value in terms:
        found[powers] = found[powers] + value if powers in found else value
    return {powers: value for powers, value in found.items() if value}


def plus(*parts: Poly) -> Poly:
    return collected(term for part in parts for term in part.items())


def scaled(poly: Poly, factor: Any) -> Poly:
    return collected((powers, value * factor) for powers, value in poly.items())


def times(a: Poly, b: Poly) -> Poly:
    if len(a) * len(b) > _MAX_PRODUCTS:
        raise Unproved("The equations have too many terms when they are multiplied out.")
    return collected((merged(m, n), x * y) for m, x in a.items() for n, y in b.items())


def variables(powers: Powers) -> set[str]:
    return {name for name, _ in powers}


def without(poly: Poly, zeros: Collection[str]) -> Poly:
    """What is left when some variables are 0."""
    return {m: value for m, value in poly.items() if not any(x in zeros for x, _ in m)}


def is_affine(poly: Poly) -> bool:
    return all(not m or (len(m) == 1 and m[0][1] == 1) for m in poly)


def replaced(poly: Poly, name: str, by: Poly) -> Poly:
    """With `by` in place of each positive power of a variable."""
    parts = []
    for powers, value in poly.items():
        count = max(dict(powers).get(name, 0), 0)
        parts.append(reduce(times, [by] * count, {merged(powers, single(name, -count)): value}))
    return plus(*parts)


def slope(poly: Poly, name: str) -> Poly:
    return {
        merged(m, single(name, -1)): value * power
        for m, value in poly.items()
        for x, power in m
        if x == name
    }


def value_at(poly: Poly, point: Mapping[str, Any]) -> Any:
    return sum(value * math.prod(point[x] ** p for x, p in m) for m, value in poly.items())


def multiplied_out(node: Expression, names: Collection[str], constant: Constant) -> Poly:
    """An expression in the variables `names`. It may divide only by a single product of them."""
    if not any(x in names for x in names_in(node)):
        return collected([((), constant(node))])
    if isinstance(node, Name):
        return {single(node.name): constant(ONE)}
    assert isinstance(node, Apply)

    def part(arg: Expression) -> Poly:
        return multiplied_out(arg, names, constant)

    match node.op, node.args:
        case "+", args:
            return plus(*map(part, args))
        case "*", args:
            return reduce(times, map(part, args))
        case "neg", (arg,):
            return {m: -value for m, value in part(arg).items()}
        case "/", (top, bottom) if len(below := part(bottom)) == 1:
            ((powers, value),) = below.items()
            return times(part(top), {tuple((x, -p) for x, p in powers): constant(ONE) / value})
        case "^", (base, exponent) if not any(x in names for x in names_in(exponent)):
            power = Fraction(float(constant(exponent)))
            if power.denominator == 1 and 1 <= power <= _MAX_POWER:
                return reduce(times, [part(base)] * int(power))
        case "if", (test, yes, no) if not any(x in names for x in names_in(test)):
            return part(yes if constant(test) else no)
    text = to_text(node)
    what = f"`{text}`" if len(text) < 60 else f"a term with `{node.op}`"
    raise Unproved(f"The proofs need rates that are ratios of polynomials, and {what} is not one.")

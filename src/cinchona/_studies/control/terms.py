"""Sums tidied as a paper would print them: numbers multiplied out, and like terms collected."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from operator import and_
from typing import TypeAlias

from cinchona._model.expression import (
    ONE,
    Apply,
    Expression,
    Number,
    add,
    call,
    divide,
    multiply,
    negate,
    number,
    signed_terms,
)
from cinchona._model.text import to_text

# The factors above and below the line.
_Product: TypeAlias = tuple[tuple[Expression, ...], tuple[Expression, ...]]


@lru_cache(maxsize=4096)
def _factored(term: Expression) -> tuple[Fraction, _Product]:
    coefficient, stack = Fraction(1), [(term, 0)]
    sides: tuple[list[Expression], list[Expression]] = ([], [])
    while stack:
        node, side = stack.pop()
        if isinstance(node, Apply) and node.op == "+":
            shared, node = _common_factors(tidy(node))
            stack += [(factor, side) for factor in reversed(shared)]
            if shared:
                stack.insert(len(stack) - len(shared), (node, side))
                continue
        if isinstance(node, Number) and (node.value or not side):
            coefficient *= node.value ** (-1 if side else 1)
        elif isinstance(node, Apply) and node.op in ("*", "neg"):
            coefficient *= -1 if node.op == "neg" else 1
            stack += [(arg, side) for arg in reversed(node.args)]
        elif isinstance(node, Apply) and node.op == "/":
            stack += [(node.args[1], 1 - side), (node.args[0], side)]
        elif node in sides[1 - side]:
            sides[1 - side].remove(node)
        else:
            sides[side].append(node)
    return coefficient, (tuple(sides[0]), tuple(sides[1]))


def _common_factors(root: Expression) -> tuple[list[Expression], Expression]:
    """The factors that all the terms of a sum share, and the sum without them."""
    terms = [(sign, *_factored(term)) for sign, term in signed_terms(root)]
    rests = [Counter(above) for _, _, (above, _) in terms]
    shared = reduce(and_, rests)
    if len(terms) < 2 or not shared:
        return [], root
    return [*shared.elements()], add(
        *(
            _written(sign * size, (tuple((rest - shared).elements()), below))
            for (sign, size, (_, below)), rest in zip(terms, rests, strict=True)
        )
    )


def _powers(factors: Iterable[Expression]) -> list[Expression]:
    counts = Counter(x for x in factors if x != ONE)
    return [x if n == 1 else call("^", x, number(n)) for x, n in counts.items()]


def _written(coefficient: Fraction, product: _Product) -> Expression:
    size, below = abs(coefficient), Fraction(1)
    if "/" in to_text(Number(size)):
        size, below = Fraction(size.numerator), Fraction(size.denominator)
    found = divide(
        *(multiply(Number(x), *_powers(y)) for x, y in zip((size, below), product, strict=True))
    )
    return negate(found) if coefficient < 0 else found


def collected(parts: Iterable[tuple[Expression, Expression]]) -> Expression:
    """The sum of each weight times its expression. Weights that share a term are bracketed."""
    orders: dict[object, _Product] = {}
    groups: dict[_Product, dict[Expression, Fraction]] = {}
    for weight, root in parts:
        for sign, term in signed_terms(root):
            coefficient, product = _factored(term)
            key = tuple(frozenset(Counter(side).items()) for side in product)
            group = groups.setdefault(orders.setdefault(key, product), {})
            group[weight] = group.get(weight, 0) + sign * coefficient
    brackets: dict[tuple[Expression, tuple[Expression, ...]], list[Expression]] = {}
    for (above, below), group in groups.items():
        for size in dict.fromkeys(abs(c) for c in group.values() if c):
            alike = {x: c for x, c in group.items() if abs(c) == size}
            common = max(alike.values())
            weight = _sum(_written(c / common, ((x,), ())) for x, c in alike.items())
            brackets.setdefault((weight, below), []).append(_written(common, (above, ())))
    terms = []
    for (weight, below), own in brackets.items():
        if len(own) > 1 and weight != ONE:
            sign = -1 if all(map(_is_negative, own)) else 1
            inside = _sum(own if sign > 0 else map(negate, own))
            terms.append(_written(Fraction(sign), ((inside, weight), below)))
        else:
            terms += (_written(c, ((*x, weight), below)) for c, (x, _) in map(_factored, own))
    return _sum(terms)


def _is_negative(term: Expression) -> bool:
    return isinstance(term, Apply) and term.op == "neg"


def _sum(terms: Iterable[Expression]) -> Expression:
    return add(*sorted(terms, key=_is_negative))


@lru_cache(maxsize=4096)
def tidy(root: Expression) -> Expression:
    return collected([(ONE, root)])

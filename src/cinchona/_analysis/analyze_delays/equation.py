"""The characteristic equation, multiplied out where it is short enough to read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cinchona._analysis.delays.roots import blocks
from cinchona._analysis.structure.program import Array
from cinchona._model.expression import (
    Expression,
    Name,
    add,
    call,
    multiply,
    negate,
    number,
)

_LARGEST_BLOCK, _MOST_TERMS = 7, 40
# The coefficient of λ^power · exp(−λ·length), and the sum of the sizes of its parts.
_Terms = dict[tuple[int, float], tuple[float, float]]


def _determinant(matrices: Array, lengths: Array) -> _Terms:
    """By minors, row after row. Each minor is kept under the set of columns that it has used."""
    minors: dict[frozenset[int], _Terms] = {frozenset(): {(0, 0.0): (1.0, 1.0)}}
    for row in range(matrices.shape[-1]):
        larger: dict[frozenset[int], _Terms] = defaultdict(dict)
        for used, minor in minors.items():
            for column in set(range(matrices.shape[-1])) - used:
                entry = [
                    (0, x, -a) for x, a in zip(lengths, matrices[:, row, column], strict=True) if a
                ]
                sign, total = (-1) ** sum(j > column for j in used), larger[used | {column}]
                for more, longer, factor in entry + [(1, 0.0, 1.0)] * (row == column):
                    for (power, length), (value, size) in minor.items():
                        key = (power + more, float(f"{length + longer:.12g}"))
                        old = total.get(key, (0.0, 0.0))
                        total[key] = (old[0] + sign * factor * value, old[1] + abs(factor) * size)
        minors = larger
    (whole,) = minors.values()
    return {key: x for key, x in whole.items() if abs(x[0]) > 1e-11 * x[1]}


def _written(terms: _Terms, variable: Name) -> Iterator[Expression]:
    for power, length in sorted(terms, key=lambda key: (key[1], -key[0])):
        value = terms[power, length][0]
        factors: list[Expression] = [number(float(f"{abs(value):.5g}"))]
        if power:
            factors.append(variable if power == 1 else call("^", variable, number(power)))
        if length:
            factors.append(call("exp", negate(multiply(number(float(f"{length:.7g}")), variable))))
        yield multiply(*factors) if value > 0 else negate(multiply(*factors))


def multiplied_out(matrices: Array, lengths: Array, variable: str) -> Expression | None:
    """The left-hand side, as a product over the groups that affect each other."""
    groups = blocks(matrices)
    acting = np.count_nonzero(np.any(matrices != 0, axis=(1, 2)))
    if not groups or max(map(len, groups)) > _LARGEST_BLOCK or acting > 5:
        return None
    if not np.isfinite(matrices).all():
        return None
    factors = [_determinant(matrices[:, x][:, :, x], lengths) for x in groups]
    if sum(map(len, factors)) > _MOST_TERMS:
        return None
    return multiply(*(add(*_written(terms, Name(variable))) for terms in factors))

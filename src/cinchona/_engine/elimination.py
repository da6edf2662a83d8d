"""The linear systems of an implicit step, (shift - J) z = r, by sparse elimination on the tape.

The tape's nodes are unknowns beside the compartments, each equal to its operands times their
partial derivatives. Eliminating them all would give the Jacobian, which a total such as N makes
dense. So nodes that join many compartments are left until last, and the work stays in proportion
to the tape. The order is Markowitz's (1957), fixed beforehand so that all lanes do the same work.
Pivots are on the diagonal, which rules when the step is short and keeps an exact zero exact.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from cinchona._engine.layout import Layout
from cinchona._engine.program import ONE, ZERO, Program

MOST_OPERATIONS = 3_000_000
# A node goes before the compartments if eliminating it adds no more entries than this.
_FILL = 36
_SECOND_OPERAND_VARIES = ("product", "quotient", "select")

# For each unknown, the row that holds its coefficient on each other one.
Matrix = dict[int, dict[int, int]]


class TooDenseError(Exception):
    """The elimination would take more than MOST_OPERATIONS."""


class Pivot(NamedTuple):
    unknown: int
    inverse: int
    below: dict[int, int]
    right: dict[int, int]


class Elimination(NamedTuple):
    """`factor` reads the nodes' values and the shift, and leaves its results in the rows `kept`.

    Among them is `noise`: for each rate, its rounding error in units of a float's precision.
    `solve` then turns the right-hand side into the rows `solution`.
    """

    factor: Program
    kept: list[int]
    noise: list[int]
    solve: Program
    solution: list[int]


def _partials(layout: Layout, program: Program, size: int) -> Matrix:
    """Of each node that the rates use, in the tape's order, by each of its operands."""
    tape, matrix = layout.plan.tape, {}
    wanted = set(layout.plan.rates)
    for index in reversed(range(size, len(tape.nodes))):
        op, operands, weights = tape.nodes[index]
        if index not in wanted:
            continue
        rows = [
            ONE if tape.constants[weight].value == 1 else layout.constants + weight
            for weight in weights
        ]
        if op == "linear":
            entries = dict(zip(operands, rows[1:], strict=True))
        else:
            values, entries = [*layout.nodes((index, *operands)), ZERO][:3], {}
            for which, operand in enumerate(operands[: 1 + (op in _SECOND_OPERAND_VARIES)]):
                slope = program.put(f"{op} {which}", *values, *rows)
                entries[operand] = program.add(entries.get(operand, ZERO), ONE, slope)
        matrix[index] = entries
        wanted.update(entries)
    return dict(reversed(matrix.items()))


def _noise(layout: Layout, program: Program, partials: Matrix, size: int) -> list[int]:
    sizes = {i: layout.node(i) for i in range(size)}
    for index, entries in partials.items():
        total = program.add(ZERO, ONE, layout.node(index), "bound") if not entries else ZERO
        for operand, slope in entries.items():
            total = program.add(total, slope, sizes[operand], "bound")
        sizes[index] = total
    return [*(sizes[rate] for rate in layout.plan.rates), ZERO][:size]


def _pivots(program: Program, matrix: Matrix, size: int, shift: int) -> Iterator[Pivot]:
    users: dict[int, set[int]] = defaultdict(set)
    for unknown, entries in matrix.items():
        for other in entries:
            users[other].add(unknown)

    def rank(unknown: int) -> tuple[bool, int, int]:
        across, down = len(matrix[unknown]), len(users[unknown])
        return unknown < size or across * down > across + down + _FILL, across * down, unknown

    queue = sorted(map(rank, matrix))
    while queue:
        best = heapq.heappop(queue)
        if (unknown := best[2]) not in matrix or best != rank(unknown):
            continue
        entries, diagonal = matrix.pop(unknown), shift if unknown < size else ONE
        own = entries.pop(unknown, ZERO)
        inverse = ONE if (diagonal, own) == (ONE, ZERO) else program.put("pivot", diagonal, own)
        right = {other: program.add(ZERO, inverse, row) for other, row in entries.items()}
        below = {x: matrix[x].pop(unknown) for x in sorted(users.pop(unknown) - {unknown})}
        # Even the cheapest pivot leaves a full block, which will take a third of its side cubed.
        ahead = max(len(below) * len(right), min(len(below), len(right)) ** 3 // 3)
        if len(program.operations) + ahead > MOST_OPERATIONS:
            raise TooDenseError
        for user, weight in below.items():
            target = matrix[user]
            for other, row in right.items():
                target[other] = program.add(target.get(other, ZERO), weight, row)
        for other in right:
            users[other].discard(unknown)
            users[other].update(below)
        for other in {*below, *right}:
            heapq.heappush(queue, rank(other))
        yield Pivot(unknown, inverse, below, right)


def eliminate(
    layout: Layout, size: int, shift: int, right_side: int, free: Iterator[int]
) -> Elimination:
    """For the first `size` variables of the tape. `right_side` is the first of as many rows."""
    factor, solve = Program(free), Program(free)
    matrix = _partials(layout, factor, size)
    noise = _noise(layout, factor, matrix, size)
    rates = layout.plan.rates
    matrix |= {i: {rates[i]: ONE} if i < len(rates) else {} for i in range(size)}
    pivots = list(_pivots(factor, matrix, size, shift))
    z = defaultdict(lambda: ZERO, {i: right_side + i for i in range(size)})
    for unknown, inverse, below, _ in pivots:
        z[unknown] = solve.add(ZERO, inverse, z[unknown])
        for user, weight in below.items():
            z[user] = solve.add(z[user], weight, z[unknown])
    for unknown, _, _, right in reversed(pivots):
        for other, weight in right.items():
            z[unknown] = solve.add(z[unknown], weight, z[other])
    solution = [z[i] for i in range(size)]
    needed = solve.prune(solution) | {*noise}
    factor.prune(needed)
    kept = sorted(needed & {operation[1] for operation in factor.operations})
    return Elimination(factor, kept, noise, solve, solution)

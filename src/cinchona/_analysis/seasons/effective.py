"""R_t: the cases that one case would cause if the state and the rates stayed as they now are.

New infections and transitions are each written as a matrix times the infected, with the matrix
taken at the present state. So R_t is R0 at the disease-free state, and 1 at an endemic one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cinchona._analysis.seasons.linear import applied, matrices
from cinchona._analysis.seasons.reading import Reading, reading_of, scattered, unsupported
from cinchona._analysis.structure.program import Array, Program
from cinchona._model.calculus import gradients, substitute_all
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    add,
    call,
    divide,
    multiply,
    names_in,
    negate,
    number,
    walk,
)
from cinchona._model.model import Model
from cinchona._solvers.trajectory import Trajectory

Row = dict[str, Expression]
_BLOCK_NUMBERS = 2_000_000


class _PerCase:
    """Writes a rate as a sum of infected compartments, each times a rate per case."""

    def __init__(self, reading: Reading, roots: Sequence[Expression]) -> None:
        self._infected = frozenset(reading.infected)
        self._none = dict.fromkeys(reading.infected, ZERO)
        names, nodes = reading.system.names, list(walk(*roots))
        sizes = zip(names, 0.1 + 0.1 * scattered(len(names)), strict=True)
        state = {
            x: np.array([0, 1e-3 * size] if x in self._none else [size] * 2) for x, size in sizes
        }
        # Each part without infection, and with a little.
        values = Program(nodes)({**reading.system.constants, **state})
        self._values = dict(zip(map(id, nodes), np.abs(values.T).tolist(), strict=True))

    def _carrier(self, node: Apply, own: str, is_loss: bool) -> int | None:
        """The factor that counts the cases. A loss is per member of the compartment that loses."""
        ranks = {}
        for i, arg in enumerate(node.args[:1] if node.op == "/" else node.args):
            without, with_some = self._values[id(arg)]
            if with_some > without and not self._infected.isdisjoint(names_in(arg)):
                ranks[i] = (without > 0, (arg == Name(own)) != is_loss, without / with_some)
        return min(ranks, key=ranks.__getitem__, default=None)

    def row(self, node: Expression, own: str, is_loss: bool) -> Row:
        if self._infected.isdisjoint(names_in(node)):
            return {}
        if not isinstance(node, Apply):
            return {names_in(node)[0]: ONE}
        args = node.args
        if node.op == "neg":
            return {x: negate(c) for x, c in self.row(args[0], own, not is_loss).items()}
        cancels = not self._values[id(node)][0] and any(self._values[id(x)][0] for x in args)
        if node.op == "+" and not cancels:
            rows = [self.row(arg, own, is_loss) for arg in args]
            names = dict.fromkeys(x for row in rows for x in row)
            return {x: add(*(row[x] for row in rows if x in row)) for x in names}
        if node.op == "if":
            a, b = (self.row(arg, own, is_loss) for arg in args[1:])
            return {x: call("if", args[0], a.get(x, ZERO), b.get(x, ZERO)) for x in a | b}
        if node.op in ("*", "/"):
            if (i := self._carrier(node, own, is_loss)) is None:
                return {}
            row = self.row(args[i], own, is_loss)
            return {x: Apply(node.op, (*args[:i], c, *args[i + 1 :])) for x, c in row.items()}
        return self._curved(node)

    def _curved(self, node: Apply) -> Row:
        """A term such as `1 - exp(-k*I)` is shared out as its slopes without infection are."""
        if self._values[id(node)][0]:
            return {}
        (slopes,) = gradients([node], self._infected)
        at_zero = dict(zip(slopes, substitute_all([*slopes.values()], self._none), strict=True))
        if node.op in ("^", "sqrt"):
            total = add(*map(Name, slopes))
            return {x: call("if", total, divide(node, total), at_zero[x]) for x in slopes}
        linear = applied(at_zero)
        # With very few cases the term itself may be lost in rounding, and is as good as linear.
        rounds = node.op in ("+", "log")
        is_many = call(">", call("abs", linear), number(1e-8 if rounds else 0))
        bend = call("if", is_many, divide(node, linear), ONE)
        return {x: multiply(slope, bend) for x, slope in at_zero.items()}


def per_case(model: Model) -> tuple[list[Row], list[Row]]:
    """F and V at any state. Raises ModelError if the model has no R_t."""
    if "per case" not in model.memo:
        if kinds := unsupported(model):
            raise ModelError(
                f"`R_t` is not worked out for a model with {kinds}, in which the past matters as "
                "well as the present state. Define an `R_t` of your own in the model."
            )
        reading = reading_of(model)
        infection, names = reading.generation.infection, reading.infected
        if not (names and infection.new):
            raise ModelError(f"The model has no `R_t`. {reading.generation.obstacle}")
        rates = [*(infection.new.get(x, ZERO) for x in names), *(infection.other[x] for x in names)]
        rates = [reading.system.inline(rate) for rate in rates]
        split, size = _PerCase(reading, rates), len(names)
        rows = [split.row(rate, names[i % size], i >= size) for i, rate in enumerate(rates)]
        entries = iter(reading.in_time([entry for row in rows for entry in row.values()]))
        rows = [{name: next(entries) for name in row} for row in rows]
        model.memo["per case"] = rows[:size], rows[size:]
    return model.memo["per case"]


@np.errstate(all="ignore")
def effective_number(course: Trajectory) -> Array:
    """R_t at each time, or NaN where cases would never end or a rate is negative."""
    model = course.model
    (new, out), reading = per_case(model), reading_of(model)
    entries = list(dict.fromkeys(x for row in (*new, *out) for x in row.values()))
    # Rounding can leave a compartment just below 0.
    tiny = (course.values < 0) & (-course.values < 1e-12 * np.abs(course.values).max(0, initial=0))
    states = dict(zip(model.compartments, np.where(tiny, 0, course.values).T, strict=True))
    found = model.evaluate(entries, now={"t": course.t, **states, **course.changed})
    count, size = len(course.t), max(1, _BLOCK_NUMBERS // len(reading.infected) ** 2)
    result = np.empty(count)
    for part in (slice(i, i + size) for i in range(0, count, size)):
        values = {x: np.broadcast_to(v, count)[part] for x, v in zip(entries, found, strict=True)}
        both = (matrices(rows, reading.infected, values) for rows in (new, out))
        result[part] = reading.generation.radius(*both)
    return result

"""The differential transform method (Zhou, 1986): the Taylor polynomial of the solution.

With X[k] the coefficient of t^k, x' = f(t, x) becomes (k + 1) X[k + 1] = F[k], where F[k] follows
from X[0] to X[k] by one rule for each operation in f. The polynomial is of no use beyond the radius
of convergence, whatever its order: restart it there (`msdtm`).
"""

from __future__ import annotations

from typing import Any

from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    add,
    divide,
    negate,
)
from cinchona._present.blocks import Math
from cinchona._series.algebra.base import Algebra
from cinchona._series.equations import SmoothSystem, Start
from cinchona._series.recipe import Expanded, Recipe, SeriesMethod
from cinchona._series.scheme import KEY, Scheme, Steps


def transform(system: SmoothSystem, start: Start, m: Algebra, order: int) -> list[list[Any]]:
    """X[0] to X[order] of each compartment."""
    rates = system.expander(system.rates, m, start.value_of)
    clock = [start.time, m.index(1), m.index(0)]
    columns = [list(start.state)]
    for k in range(order):
        found, divisor = rates([*columns[-1], clock[min(k, 2)]]), m.index(k + 1)
        pairs = zip(system.names, found, strict=True)
        columns.append([m.keep(m.over(f, divisor), name, (k + 1,)) for name, f in pairs])
    return [list(row) for row in zip(*columns, strict=True)]


def _expand(recipe: Recipe, system: SmoothSystem, start: Start, m: Algebra, hbar: Any) -> Expanded:
    return Expanded(transform(system, start, m, recipe.order))


def _over(x: Expression, divisor: Expression) -> Expression:
    if isinstance(x, Apply) and x.op == "neg":
        return negate(divide(x.args[0], divisor))
    return ZERO if x == ZERO else divide(x, divisor)


def _recurrences(s: Scheme) -> Steps:
    following = add(s.k, ONE)
    steps = [
        s.line(s.term(name, following), _over(s.transform(rate, s.k), following))
        for name, rate in zip(s.system.names, s.system.rates, strict=True)
    ]
    k = s.math(s.k)
    example, power = s.math(s.term(s.system.names[0], s.k)), Math(f"t^{k.text}", f"t^{{{k.latex}}}")
    return steps, (example, " is the coefficient of ", power, ". ", *KEY)


DTM = SeriesMethod(
    _expand,
    _recurrences,
    default_order=10,
    highest_order=1000,
    searched_order=40,
    terms_heading="Terms",
    legend="A named expression has coefficients as a compartment does; [0] is its value at t = 0.",
    decomposed=False,
)
MSDTM = DTM._replace(multistep=True)

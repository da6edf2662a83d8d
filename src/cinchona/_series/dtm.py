"""The differential transform method (Zhou, 1986): the Taylor polynomial of the solution.

With X[k] the coefficient of t^k, x' = f(t, x) becomes (k + 1) X[k + 1] = F[k], where F[k] follows
from X[0] to X[k] by one rule for each operation in f. The polynomial is of no use beyond the radius
of convergence, whatever its order: restart it there (`msdtm`).
"""

from __future__ import annotations

from typing import Any

from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ONE,
    TIME,
    ZERO,
    Apply,
    Expression,
    add,
    call,
    divide,
    multiply,
    negate,
)
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import HIGHEST_DEGREE
from cinchona._series.equations import SmoothSystem, Start
from cinchona._series.recipe import Expanded, Recipe, SeriesMethod
from cinchona._series.scheme import KEY, Scheme, Steps


def transform(system: SmoothSystem, start: Start, m: Algebra, order: int) -> list[list[Any]]:
    """X[0] to X[order] of each compartment."""
    rates = system.expander(system.rates, m, start.value_of)
    size, zero, integrals = order * start.stride + 1, m.index(0), start.integrals
    if size > HIGHEST_DEGREE + 1:
        raise ModelError(
            f"In powers of t^{start.power:g}, this series has more than {HIGHEST_DEGREE} terms. "
            f"Use `--order {HIGHEST_DEGREE // start.stride}` or less."
        )
    lags = integrals.powers.lags if integrals else [1] * len(system.names)
    clock = [*start.clock(m), *[zero] * size]
    rows = [[x, *[zero] * (lag - 1)] for x, lag in zip(start.state, lags, strict=True)]
    for k in range(size - min(lags)):
        for i, f in enumerate(rates([*(row[k] for row in rows), clock[k]])):
            term = f and f * integrals.factor(i, k) if integrals else m.over(f, m.index(k + 1))
            rows[i].append(m.keep(term, system.names[i], (k + lags[i],)))
    return [row[:size] for row in rows]


def _expand(recipe: Recipe, system: SmoothSystem, start: Start, m: Algebra, hbar: Any) -> Expanded:
    return Expanded(transform(system, start, m, recipe.order))


def _over(x: Expression, divisor: Expression) -> Expression:
    if isinstance(x, Apply) and x.op == "neg":
        return negate(divide(x.args[0], divisor))
    return ZERO if x == ZERO else divide(x, divisor)


def _recurrences(s: Scheme) -> Steps:
    following = add(s.k, ONE)
    exponent = multiply(s.k, s.order or ONE)

    def integrated(x: Expression) -> Expression:
        if not s.order:
            return _over(x, following)
        above, below = (call("Gamma", add(multiply(k, s.order), ONE)) for k in (s.k, following))
        return multiply(divide(above, below), x)

    steps = [
        s.line(s.term(name, following), integrated(s.transform(rate, s.k)))
        for name, rate in zip(s.system.names, s.system.rates, strict=True)
    ]
    example, power = s.math(s.term(s.system.names[0], s.k)), s.math(call("^", TIME, exponent))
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

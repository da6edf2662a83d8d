"""Any equilibrium, by a function of Volterra's kind (Korobeinikov 2007)."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import ctx

from cinchona._analysis.lyapunov.domain import Domain
from cinchona._analysis.lyapunov.enclosure import BITS, enclosed, exact_state, middle
from cinchona._analysis.lyapunov.kinetics import Kinetics
from cinchona._analysis.lyapunov.lasalle import invariant_set
from cinchona._analysis.lyapunov.polynomials import Powers, Unproved, variables
from cinchona._analysis.lyapunov.proof import (
    FULL,
    Proof,
    decimal,
    function_lines,
    lines,
    product,
    setting,
    star,
    volterra_term,
)
from cinchona._analysis.lyapunov.starts import attracted
from cinchona._analysis.lyapunov.symbols import in_symbols
from cinchona._analysis.lyapunov.weights import Search, summands
from cinchona._model.expression import Expression, Name, add, call, multiply, negate, substitute
from cinchona._present.blocks import Block, Paragraph

_MAX_SHOWN = 60


def _function(weights: Mapping[str, Expression], positive: Collection[str]) -> Expression:
    return add(
        *(
            multiply(weight, volterra_term(Name(x), star(x)) if x in positive else Name(x))
            for x, weight in weights.items()
        )
    )


def _written(
    kinetics: Kinetics,
    state: Collection[str],
    weights: Mapping[str, Expression],
    sizes: Mapping[Powers, Expression],
) -> Iterator[Block]:
    g = kinetics.fresh("g h f")
    terms = [
        multiply(
            size, call(g, product(m, state)) if variables(m) <= set(state) else product(m, state)
        )
        for m, size in sizes.items()
    ]
    shown = [*terms[:_MAX_SHOWN], *[Name("others")] * (len(terms) > _MAX_SHOWN)]
    yield function_lines(kinetics, _function(weights, state), add(*map(negate, shown)))
    more = f" There are {len(terms) - _MAX_SHOWN} other terms of the same form." * (shown != terms)
    yield Paragraph(
        "A star (in plain text, _eq) marks a value at the equilibrium. The function "
        f"{g}(z) = z - 1 - log(z) is positive except at z = 1, so no term of the derivative is "
        "positive. To check the derivative, use the equations at the equilibrium and the "
        f"definitions above; the logarithms cancel.{more}"
    )


def _proof(domain: Domain, search: Search, infected: Sequence[str]) -> Proof:
    kinetics, state, parts = domain.kinetics, search.state, search.parts

    def numeric(value: Any) -> Expression:
        return decimal(middle(value), FULL)

    found = search.checked()
    weights = {parts[k].name: numeric(c) for k, c in found.weights.items() if parts[k].is_rate}
    lasalle, strict = invariant_set(kinetics, state, weights, found.coefficients)
    domain.require_bounded(() if kinetics.limits else weights)
    starts, edges = attracted(domain, [x for x in weights if x in state], infected)
    values = {star(x).name: numeric(value) for x, value in state.items()}
    steps = list(setting(kinetics))
    if general := in_symbols(kinetics, search, weights, infected):
        lasalle = general.lasalle
        steps.append(Paragraph(general.condition))
        steps += _written(kinetics, state, general.weights, general.sizes)
    else:
        sizes = {m: numeric(-value) for m, value in found.coefficients.items()}
        steps.append(Paragraph("At the model's values, take this function."))
        steps += _written(kinetics, state, weights, sizes)
        if len(values) <= _MAX_SHOWN:
            steps.append(lines((Name(x), value) for x, value in values.items()))
    steps += [Paragraph(lasalle), *edges]
    function = kinetics.spelled(substitute(_function(weights, state), values))
    used = [total for k in found.weights if (total := parts[k].total)]
    method = "a function of Volterra's kind"
    return Proof(
        function, kinetics.region(used), starts, method, strict and not kinetics.limits, steps
    )


def prove_volterra(domain: Domain, infected: Sequence[str], guess: Mapping[str, Fraction]) -> Proof:
    kinetics, failures = domain.kinetics, []
    with ctx.workprec(BITS):
        state = enclosed(kinetics, kinetics.widened(guess))
        point = exact_state(kinetics, state)
        for parts in summands(kinetics, state):
            try:
                return _proof(domain, Search(parts, state, point), infected)
            except Unproved as failure:
                failures.append(failure)
    raise failures[-1]

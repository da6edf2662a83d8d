"""An endemic state, by logarithms for the infectious classes and squares for the rest.

It suits models in which people return to the susceptible class, such as SIS and SIRS. In the
coordinates (I, R, N), I'/I and the other rates are linear, so the derivative is a quadratic form.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from cinchona._analysis.lyapunov.domain import Domain
from cinchona._analysis.lyapunov.kinetics import Kinetics, Total
from cinchona._analysis.lyapunov.matrices import exact_matrix, fraction, rank, solved
from cinchona._analysis.lyapunov.polynomials import Poly, Unproved, is_affine, single, times
from cinchona._analysis.lyapunov.proof import (
    FULL,
    Proof,
    decimal,
    function_lines,
    setting,
    volterra_term,
)
from cinchona._analysis.lyapunov.starts import attracted
from cinchona._model.expression import Expression, Name, Number, add, call, multiply, negate, number
from cinchona._present.blocks import Paragraph

_NONE = "No sum of logarithmic terms and squares was found whose derivative is negative."


def _coordinates(kinetics: Kinetics, logged: Sequence[str]) -> list[tuple[Total, Poly]]:
    """Independent sums with an equation each: fixed totals, then `logged`, then linear ones."""
    names = kinetics.names
    options = [(total, total.gap) for total in kinetics.totals]
    for group in [*([x] for x in logged), *([x] for x in names), *kinetics.populations]:
        form = Total(dict.fromkeys(group, Fraction(1)), Fraction(0), False)
        rate = kinetics.rate_of(form.weights)
        if len(group) == 1 and group[0] in logged:
            rate = times(rate, {single(group[0], -1): Fraction(1)})
        options.append((form, rate))
    kept: list[tuple[Total, Poly]] = []
    for form, rate in options:
        rows = [[x.weights.get(y, 0) for y in names] for x in (*(x for x, _ in kept), form)]
        if is_affine(rate) and rank(rows) == len(rows):
            kept.append((form, rate))
    return kept


def _weights(matrix: list[list[Fraction]], far: Fraction) -> list[Fraction]:
    """Those that cancel the cross terms along a tree that grows from the first coordinate.

    Any other coordinate weighs `far` if it drives the tree, and 1/`far` if it only follows.
    """
    found, queue = {0: Fraction(1)}, [0]
    for i in queue:
        for j in range(len(matrix)):
            if j not in found and matrix[i][j] * matrix[j][i] < 0:
                found[j] = -found[i] * matrix[i][j] / matrix[j][i]
                queue.append(j)
    drives = [any(matrix[i][j] for i in found) for j in range(len(matrix))]
    return [found.get(j, far if leads else 1 / far) for j, leads in enumerate(drives)]


def _squares(form: list[list[Fraction]]) -> list[tuple[Fraction, list[Fraction]]]:
    """A form as a sum of squares, by completing them. Empty unless it is positive definite."""
    found = []
    for k in range(len(form)):
        if (pivot := form[k][k]) <= 0:
            return []
        row = [x / pivot for x in form[k]]
        form = [[x - line[k] * r for x, r in zip(line, row, strict=True)] for line in form]
        found.append((pivot, row))
    return found


def prove_quadratic(domain: Domain, infected: Sequence[str]) -> tuple[Proof, dict[str, Fraction]]:
    """The proof, and the state that it is about."""
    kinetics, skipped = domain.kinetics, len(domain.kinetics.totals)
    names = kinetics.names
    logged = [x for x in infected if all(x in dict(m) for m in kinetics.rates[x])]
    kept = [] if kinetics.divisors or not logged else _coordinates(kinetics, logged)
    matrix = [[rate.get(single(x), 0) for x in names] for _, rate in kept]
    values = solved(matrix, [-r.get((), 0) for _, r in kept]) if len(kept) == len(names) else None
    forms = [form for form, _ in kept[skipped:]]
    if not values or [list(x.weights) for x in forms[: len(logged)]] != [[x] for x in logged]:
        raise Unproved(_NONE)
    state = dict(zip(names, values, strict=True))
    if min(values) < 0 or not all(state[x] for x in logged):
        raise Unproved(_NONE)
    change = exact_matrix([[form.weights.get(x, 0) for x in names] for form, _ in kept])
    slopes = (exact_matrix(matrix) * change.inv()).tolist()
    a = [list(map(fraction, row[skipped:])) for row in slopes[skipped:]]
    span = range(len(a))
    for power in (0, 1, 2, 4, 8, 16):
        weights = _weights(a, Fraction(10**power))
        falling = [[-(weights[i] * a[i][j] + weights[j] * a[j][i]) / 2 for j in span] for i in span]
        if squares := _squares(falling):
            break
    else:
        raise Unproved(_NONE)
    domain.require_bounded(() if kinetics.limits else names)
    starts, edges = attracted(domain, logged, infected)

    levels = [decimal(Fraction(sum(state[x] for x in form.weights)), FULL) for form in forms]
    gaps = [add(form.sum, negate(level)) for form, level in zip(forms, levels, strict=True)]

    def square(weight: Fraction, base: Expression) -> Expression:
        return multiply(decimal(weight, FULL), call("^", base, number(2)))

    terms = [
        multiply(decimal(weights[i], FULL), volterra_term(Name(logged[i]), levels[i]))
        if i < len(logged)
        else square(weights[i] / 2, gaps[i])
        for i in span
    ]
    falls = [
        square(size, add(*(multiply(Number(r), gap) for r, gap in zip(row, gaps, strict=True))))
        for size, row in squares
    ]
    steps = [
        *setting(kinetics),
        Paragraph("At the model's values, this function falls by a sum of squares."),
        function_lines(kinetics, add(*terms), add(*map(negate, falls))),
        Paragraph(
            "The derivative is 0 only at the equilibrium, so that is the only set to which "
            "LaSalle's invariance principle lets a solution tend."
        ),
        *edges,
    ]
    function, region = kinetics.spelled(add(*terms)), kinetics.region(kinetics.totals)
    method = "a sum of logarithmic terms and squares"
    return Proof(function, region, starts, method, not kinetics.limits, steps), state

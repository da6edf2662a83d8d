"""The Jacobian in symbols, and its characteristic polynomial at the disease-free state."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from itertools import islice, product

import numpy as np

from cinchona._analysis.algebra.closed_form import values_for
from cinchona._analysis.algebra.matrices import characteristic, irreducible_blocks
from cinchona._analysis.algebra.ring import OutOfReach, Ring, rational
from cinchona._analysis.algebra.tidy import MAX_FORMULA, Writer, joined
from cinchona._analysis.structure.program import Matrix, Program
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._model.calculus import gradients, substitute_all, written_size
from cinchona._model.expression import (
    ZERO,
    Apply,
    Expression,
    Name,
    names_in,
    needed,
    rebuild,
    walk,
)

Entries = Mapping[tuple[str, str], Expression]

MAX_COMPARTMENTS = 14
_MAX_BLOCK = 6


def _products(node: Expression, whole: Collection[Expression]) -> list[Expression]:
    """An expression as a list of terms, multiplied out but for the sums in `whole`."""
    if not isinstance(node, Apply) or (node.op == "+" and node in whole):
        return [node]
    if node.op == "+":
        return [term for arg in node.args for term in _products(arg, whole)]
    if node.op not in ("*", "/", "neg"):
        return [node]
    opened = node.args[:1] if node.op == "/" else node.args
    choices = islice(product(*(_products(arg, whole) for arg in opened)), MAX_FORMULA)
    terms = [rebuild(node, (*c, *node.args[len(opened) :])) for c in choices]
    return terms if len(terms) < MAX_FORMULA else [node]


def _shortened(
    entries: Entries, values: Mapping[str, float], written: Collection[Expression] = ()
) -> Entries | None:
    """Each entry in a short form, with the `written` sums whole. None if one is too long."""
    roots = list(entries.values())
    if written_size(*roots) > 10 * MAX_FORMULA or any(
        written_size(r) > MAX_FORMULA / 2 for r in roots
    ):
        return None
    try:
        used = set(names_in(*roots))
        ring = Ring({name: value for name, value in values.items() if name in used}, spare=12)
        writer = Writer(ring)
        for i, root in enumerate(roots):
            parts = ring.read(_products(root, written))
            forms = [joined(*(writer.expression(part) for part in parts if part))]
            total = sum(parts, ring.zero)
            if len(parts) > 1 and len(total.top) <= 6:
                forms.append(writer.expression(total))
            roots[i] = min(forms, key=written_size)
    except OutOfReach:
        pass
    if any(written_size(root) > MAX_FORMULA / 4 for root in roots):
        return None
    return {key: root for key, root in zip(entries, roots, strict=True) if root != ZERO}


def written_entries(
    system: AutonomousSystem, matrix: Matrix, names: Sequence[str], state: Mapping[str, float]
) -> Entries | None:
    """F or V, for reading."""
    if len(names) > MAX_COMPARTMENTS:
        return None
    entries = {(names[i], names[j]): entry for (i, j), entry in matrix.entries.items()}
    return _shortened(entries, {**system.constants, **state})


def general_jacobian(system: AutonomousSystem) -> Entries | None:
    """The Jacobian of the core at any state, with the model's named expressions left as names."""
    model, names = system.model, system.core.names
    if len(names) > MAX_COMPARTMENTS:
        return None
    rates = [model.equations[name] for name in names]
    through: dict[str, dict[str, Expression]] = {}
    for name in needed(model.named, rates):
        through[name] = gradients([model.named[name]], names, through)[0]
    rows = gradients(rates, names, through)
    entries = {
        (x, y): row[y] for x, row in zip(names, rows, strict=True) for y in names if y in row
    }
    if "t" in names_in(*entries.values()):
        entries = {key: system.inline(entry) for key, entry in entries.items()}
    values = {**system.constants, **{name: 1 + 0.1 * i for i, name in enumerate(system.names)}}
    written = set(walk(*rates, *model.named.values()))
    named = Program([system.inline(Name(name)) for name in through])(values)
    return _shortened(entries, values | dict(zip(through, named, strict=True)), written)


def disease_free_factors(
    system: AutonomousSystem, state: Mapping[str, float], known: Mapping[str, Expression]
) -> list[tuple[Expression, ...]] | None:
    """The factors of the characteristic polynomial, each as a1 … an of λⁿ + a1·λⁿ⁻¹ + … + an.

    `known` has formulas for the state. Factors that are just λ are left out.
    """
    matrix, size = system.core.field.derivatives, range(len(system.core.names))
    if len(size) > MAX_COMPARTMENTS:
        return None
    filled = substitute_all(list(matrix.entries.values()), known)
    try:
        ring = Ring(values_for(system, filled, state))
        writer, factors = Writer(ring), []
        entries = dict(zip(matrix.entries, ring.read(filled), strict=True))
        variable = ring.symbol("eigenvalue", ZERO, rational(1.0))
        place = variable.top.degrees().index(1)
        for block in irreducible_blocks(
            [[entries.get((i, j), ring.zero) for j in size] for i in size]
        ):
            if len(block) > _MAX_BLOCK:
                return None
            rows = [list(map(writer.grouped, row)) for row in block]
            # A small block may factor further, which sums kept whole would hide.
            if len(block) <= 3:
                plain = ring.factors(characteristic(ring, block, variable).top)[1]
                splits = all(factor.degrees()[place] < len(block) for factor, _ in plain)
                rows = block if splits else rows
            for factor, power in ring.factors(characteristic(ring, rows, variable).top)[1]:
                *parts, lead = (ring.ratio(part) for part in ring.coefficients(factor, place))
                if any(parts):
                    factors += [tuple(writer.expression(p / lead) for p in parts[::-1])] * power
    except OutOfReach:
        return None
    is_short = written_size(*(a for factor in factors for a in factor)) < 2 * MAX_FORMULA
    return factors if is_short and _matches(system, state, factors) else None


def _matches(
    system: AutonomousSystem, state: Mapping[str, float], factors: Sequence[Sequence[Expression]]
) -> bool:
    """Whether the factors multiply to the characteristic polynomial of the numbers."""
    values = {**system.constants, **state}
    matrix = system.core.field.derivatives(values)
    roots = np.linalg.eigvals(matrix)
    whole = reduce(np.convolve, ([1, *Program(f)(values)] for f in factors), np.ones(1))
    padded = np.pad(whole, (0, len(roots) + 1 - len(whole)))
    scale = np.poly(-np.abs(roots) - 1e-7 * np.abs(matrix).max())
    return bool((np.abs(padded - np.poly(roots)) <= 1e-6 * scale).all())

"""R0 as a formula. None is given until it has matched the spectral radius at several values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cinchona._analysis.algebra.closed_form import (
    Line,
    Threshold,
    closed_form,
    explicit,
    rational_values,
    values_for,
)
from cinchona._analysis.algebra.jacobian import Entries
from cinchona._analysis.algebra.matrices import (
    Rows,
    characteristic,
    irreducible_blocks,
    right_divided,
)
from cinchona._analysis.algebra.ring import OutOfReach, Ratio, Ring, rational
from cinchona._analysis.algebra.tidy import MAX_FORMULA, Writer, root
from cinchona._analysis.structure.program import Program
from cinchona._analysis.structure.roots import solve_each
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import NextGeneration, next_generation_of
from cinchona._analysis.threshold.pattern import structure_of
from cinchona._model.calculus import substitute_all, written_size
from cinchona._model.expression import (
    ZERO,
    Apply,
    Expression,
    add,
    call,
    divide,
    names_in,
    number,
    subtract,
)

MAX_INFECTED = 40
_MAX_BLOCK = 10
_TRIALS = 6


@dataclass(frozen=True)
class Formulas:
    """What algebra gave. `r0` and the entries may use disease-free values, by their compartments.

    `expression` is `r0` with those written out. If `special`, the formulas rest on the model's own
    values: on a parameter that is 0, or on rates that balance.
    """

    disease_free: tuple[Line, ...] | None = None
    next_generation: Entries | None = None
    r0: Expression | None = None
    expression: Expression | None = None
    special: bool = False

    def threshold(self, name: str) -> Threshold | None:
        value = self.expression
        if isinstance(value, Apply) and value.op == "sqrt":
            return Threshold(name, value.args[0], 2)
        return None if value is None else Threshold(name, value, 1)


def _perron_root(writer: Writer, block: Rows) -> Expression:
    """The largest eigenvalue of an irreducible block."""
    ring = writer.ring
    if len(block) == 1:
        return writer.expression(block[0][0])
    numbers = np.array([[float(entry) for entry in row] for row in block])
    if len(block) > _MAX_BLOCK or not np.isfinite(numbers).all():
        raise OutOfReach
    radius = float(np.abs(np.linalg.eigvals(numbers)).max())
    variable = ring.symbol(("eigenvalue", radius), ZERO, rational(radius))
    place = variable.top.degrees().index(1)
    for factor, _ in ring.factors(characteristic(ring, block, variable).top)[1]:
        parts = [ring.ratio(part) for part in ring.coefficients(factor, place)]
        terms = [float(part) * radius**k for k, part in enumerate(parts)]
        if len(parts) > 1 and parts[0] and abs(sum(terms)) <= 1e-8 * sum(map(abs, terms)):
            period = math.gcd(*(k for k, part in enumerate(parts) if part))
            monic = [-part / parts[-1] for part in parts[:-1:period]]
            if len(monic) == 1:
                return root(writer.expression(monic[0]), period)
            if len(monic) == 2:
                return root(_larger_root(writer, block, *monic), period)
    raise OutOfReach


def _larger_root(writer: Writer, block: Rows, product: Ratio, trace: Ratio) -> Expression:
    """The larger root of x² = trace·x + product."""
    write, four, two = writer.expression, writer.ring.number(4), number(2)
    total = difference = write(trace)
    if len(block) == 2 and block[0][0] and block[1][1]:
        a, d = write(block[0][0]), write(block[1][1])
        total, difference, product = add(a, d), subtract(a, d), block[0][1] * block[1][0]
    return divide(add(total, root(add(call("^", difference, two), write(four * product)), 2)), two)


def _derive(generation: NextGeneration) -> Formulas:
    system, free, names = generation.system, generation.disease_free, generation.infection.infected
    x = generation.own.state[0]
    if generation.obstacle or not np.isfinite(x).all():
        return Formulas()
    state = dict(zip(free.dynamics.names, map(float, x), strict=True))
    lines = closed_form(free.dynamics, state, free.cured)
    found = Formulas(None if lines is None else tuple(lines))
    zeros: dict[str, Expression] = {name: ZERO for name, value in state.items() if not value}
    known, plain = explicit(lines or ()) | zeros, rational_values(lines or ()) | zeros
    try:
        matrices = [generation.new.entries, generation.transitions.entries]
        if system.has_limits:
            zeros = dict.fromkeys(system.places.keys() - state.keys(), ZERO)
            plain |= zeros
        filled = [substitute_all(list(entries.values()), plain) for entries in matrices]
        ring = Ring(values_for(system, [*filled[0], *filled[1]], state))
        writer, size = Writer(ring), range(len(names))
        new, transitions = (
            dict(zip(entries, map(writer.grouped, ring.read(values)), strict=True))
            for entries, values in zip(matrices, filled, strict=True)
        )
        rows = right_divided(
            ring,
            [[new.get((i, j), ring.zero) for j in size] for i in generation.entries],
            [[transitions.get((i, j), ring.zero) for j in size] for i in size],
        )
        entries = {
            (names[i], names[j]): writer.expression(entry)
            for i, row in zip(generation.entries, rows, strict=True)
            for j, entry in enumerate(row)
            if entry
        }
        found = replace(found, next_generation=entries)
        small = [[row[j] for j in generation.entries] for row in rows]
        roots = dict.fromkeys(_perron_root(writer, block) for block in irreducible_blocks(small))
    except OutOfReach:
        return found
    options = [value for value in roots if value != ZERO] or [ZERO]
    r0 = options[0] if len(options) == 1 else call("max", *options)
    whole = substitute_all([r0], known)[0]
    is_closed = state.keys().isdisjoint(names_in(whole)) and written_size(whole) < 10 * MAX_FORMULA
    return replace(found, r0=r0, expression=whole if is_closed else None)


def _agrees(
    found: Formulas, generation: NextGeneration, changes: Mapping[str, object], runs: int
) -> bool:
    """Whether the formulas give the numbers, wherever there are numbers."""
    system, dynamics = generation.system, generation.disease_free.dynamics
    inputs = system.inputs(changes)
    numbers = generation.at(inputs, runs) if changes else generation.own
    values = {**dict.fromkeys(system.names, 0.0), **dynamics.field.at(numbers.state, inputs)}
    pairs = [(e, values[name]) for name, e in explicit(found.disease_free or ()).items()]
    pairs += [(e, numbers.r0) for e in (found.r0, found.expression) if e is not None]
    place = {name: i for i, name in enumerate(generation.infection.infected)}
    matrix = solve_each(numbers.transitions.mT, numbers.new.mT).mT
    matrix[np.isnan(numbers.r0)] = np.nan
    # A variant of the model may count a class as infected that this one does not.
    entries = (found.next_generation or {}).items()
    pairs += [(e, matrix[:, place[x], place[y]]) for (x, y), e in entries if {x, y} <= set(place)]
    usable = np.isfinite(numbers.state).all(-1) & (
        structure_of(generation).matches(inputs) if changes else True
    )
    for expression, expected in pairs:
        value = Program([expression])(values)[:, 0]
        close = np.isclose(value, expected, rtol=1e-8, atol=0)
        close |= (value == 0) & (np.abs(expected) < 1e-13 * np.abs(matrix).max((-1, -2), initial=0))
        if not (close | np.isnan(expected) | ~usable).all():
            return False
    return True


def _variants(generation: NextGeneration) -> Iterator[tuple[NextGeneration, bool]]:
    """The model at values with nothing special about them, then at ones closer to its own."""
    model = generation.system.model
    values = model.continuous_parameters
    lifted = {name: 1e-3 / (3 + i) for i, (name, v) in enumerate(values.items()) if not v}
    moved = {name: v * (1 - 1e-3 / (3 + i)) for i, (name, v) in enumerate(values.items())}
    if structure_of(generation).matches(generation.system.inputs(moved | lifted)):
        yield generation, False
        return
    yield next_generation_of(system_of(model.set(moved | lifted))), False
    if lifted:
        for changes in (moved, lifted):
            yield next_generation_of(system_of(model.set(changes))), True
    yield generation, True


def r0_formulas(generation: NextGeneration) -> Formulas:
    if len(generation.infection.infected) > MAX_INFECTED:
        return Formulas()
    random, best = np.random.default_rng(0), Formulas()
    for variant, special in _variants(generation):
        found = replace(_derive(variant), special=special)
        nearby = {
            name: value * random.uniform(0.98, 1.02, _TRIALS)
            for name, value in variant.system.model.continuous_parameters.items()
        }
        if found.disease_free is None and found.next_generation is None:
            continue
        if _agrees(found, generation, {}, 1) and _agrees(
            found, variant, nearby, _TRIALS if nearby else 1
        ):
            if found.r0 is not None:
                return found
            best = found if best == Formulas() else best
    return best

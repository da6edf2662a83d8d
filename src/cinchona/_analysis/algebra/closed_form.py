"""A formula for an equilibrium whose numbers are known: they show which case of a split holds."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cinchona._analysis.algebra.elimination import Balances, Chain, Eliminator, Undefined
from cinchona._analysis.algebra.ring import OutOfReach, Polynomial, Ratio, Ring, rational
from cinchona._analysis.algebra.tidy import Writer, joined, root, tidied
from cinchona._analysis.structure.program import Program
from cinchona._analysis.structure.system import AutonomousSystem, Subsystem
from cinchona._analysis.structure.totals import Total, within
from cinchona._model.calculus import simplified, substitute_all, written_size
from cinchona._model.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    multiply,
    names_in,
    negate,
    number,
    signed_terms,
    subtract,
    walk,
)
from cinchona._model.monomials import Term

MAX_COMPARTMENTS = 16
# The most names and numbers in all the lines of one equilibrium.
_MAX_SIZE = 700


@dataclass(frozen=True)
class Line:
    """A compartment's value: an `expression`, or a root of the polynomial with `coefficients`.

    They run from the constant up. Either may use the compartments of earlier lines.
    """

    name: str
    expression: Expression | None = None
    coefficients: tuple[Expression, ...] = ()

    @property
    def parts(self) -> tuple[Expression, ...]:
        return self.coefficients if self.expression is None else (self.expression,)


@dataclass(frozen=True)
class Threshold:
    """`value` is R0 to the `power`, and R0 goes by `name`."""

    name: str
    value: Expression
    power: int

    @property
    def written(self) -> Expression:
        return simplified("^", [Name(self.name), number(self.power)])


def values_for(
    system: AutonomousSystem, roots: Sequence[Expression], state: Mapping[str, float]
) -> dict[str, float]:
    """The values of the names in `roots`, in the order of the model."""
    used = set(names_in(*roots))
    return {k: v for k, v in {**system.constants, **state}.items() if k in used}


def level_of(system: AutonomousSystem, total: Total, start: Mapping[str, Expression]) -> Expression:
    """A conserved total. `N - 1 + 1 + 0` is N, but plain numbers stay as `S(0) + I(0)`."""
    level = add(*(multiply(Number(weight), start[x]) for x, weight in total.items()))
    definitions = {name: system.inline(system.model.definitions[name]) for name in system.starts}
    plain = substitute_all(substitute_all([level], system.starts), definitions)[0]
    if names_in(plain):
        plain = tidied(plain, values_for(system, [plain], {}))
        if written_size(plain) == len(names_in(plain)):
            return plain
    is_sum = all(isinstance(term, Name) for _, term in signed_terms(level))
    return joined(level) if is_sum else tidied(level, values_for(system, [level], {}))


class _Solver:
    def __init__(
        self,
        dynamics: Subsystem,
        state: Mapping[str, float],
        levels: Sequence[Expression],
        threshold: Threshold | None,
    ) -> None:
        self.system, self.dynamics, self.state = dynamics.system, dynamics, state
        self.face = [name for name in dynamics.names if state[name] > 0]
        self.levels, self.threshold = levels, threshold
        roots = [*(self.system.rates[x] for x in self.face), *levels, *map(Name, self.face)]
        roots += [threshold.value] if threshold else []
        self.ring = Ring(values_for(self.system, roots, state))
        self.writer = Writer(self.ring)

    def _vanishes(self, polynomial: Polynomial) -> bool:
        """Whether it is 0 here: far smaller than a little way off."""
        degrees, point = polynomial.degrees(), self.ring.point
        if not any(degrees[self.ring.place(name)] > 0 for name in self.face):
            return False
        moved = [x * rational(1 + 1e-3 * math.sin(1 + i * i)) for i, x in enumerate(point)]
        return bool(abs(polynomial(*point)) * 10**5 < abs(polynomial(*moved)))

    def chain(self, group: Callable[[Ratio], Ratio], last: Sequence[str]) -> Chain:
        ring, system = self.ring, self.system

        def coefficient(terms: Sequence[Term]) -> Ratio:
            return group(ring.read([add(*(term.signed for term in terms))])[0])

        balances = Balances(system, ring, self.face, coefficient)
        totals = self.dynamics.totals
        pivots = {next(iter(total)) for total in within(totals, self.face)}
        equations = [balances.of(system.terms[x]).top for x in self.face if x not in pivots]
        for total, level in zip(totals, ring.read(self.levels), strict=True):
            if not total.keys().isdisjoint(self.face):
                weights = {name: ring.number(weight) for name, weight in total.items()}
                equations.append(balances.total(weights, group(level)))
        ranks = {ring.place(x): (1 + last.index(x) if x in last else 0) for x in self.face}
        chain = next(Eliminator(ring, ranks, self._vanishes).chains(equations), [])
        if len(chain) < len(self.face):
            raise OutOfReach
        return chain

    def _written(self, ratio: Ratio) -> Expression:
        """With R0 - 1 as a factor, where it is one."""
        if self.threshold and ratio:
            ring, opened = self.ring, self.writer.opened
            excess = ring.read([self.threshold.value])[0] - ring.one
            top = opened(ratio.top)
            if 0 < excess.top.total_degree() == top.gcd(excess.top).total_degree():
                rest = ring.ratio(top, opened(ratio.bottom)) / excess
                pair = (self.threshold.written, ONE)[:: 1 if float(rest) > 0 else -1]
                whole = ring.symbol(pair, subtract(*pair), rational(float(excess)))
                forms = [(rest if float(rest) > 0 else -rest) * whole]
                forms += [ratio] if len(top) <= 16 else []
                return min(map(self.writer.expression, forms), key=written_size)
        return self.writer.expression(ratio)

    def lines(self, chain: Chain, radicals: bool) -> list[Line]:
        ring, lines = self.ring, []
        known: dict[int, Ratio] = {}
        for place, polynomial in chain:
            name = names_in(ring.symbols[place])[0]
            parts = [ring.ratio(part) for part in ring.coefficients(polynomial, place)]
            if len(parts) == 2:
                value = -parts[0] / parts[1]
                explicit = self._explicit(value, known)
                short = self._written(value)
                if not set(self.face).isdisjoint(names_in(short)):
                    short = self._shorter(explicit, short)
                known[place] = explicit
                lines.append(Line(name, short))
                continue
            parts = [self._explicit(part, known) for part in parts]
            parts = parts if float(parts[-1]) > 0 else [-part for part in parts]
            if radicals and len(parts) == 3:
                lines.append(Line(name, self._quadratic(parts, self.state[name])))
            else:
                lines.append(Line(name, None, tuple(map(self._written, parts))))
        return lines

    def _shorter(self, explicit: Ratio, chained: Expression) -> Expression:
        if len(explicit.top) + len(explicit.bottom) > 16:
            return chained
        whole = self._written(explicit)
        return whole if written_size(whole) <= max(24, written_size(chained)) else chained

    def _explicit(self, value: Ratio, known: Mapping[int, Ratio]) -> Ratio:
        for place, other in known.items():
            if len(other.top) + len(other.bottom) < 16:
                top, bottom = (
                    self.ring.substituted(p, place, other) for p in (value.top, value.bottom)
                )
                value = top / bottom
        return value

    def _quadratic(self, parts: Sequence[Ratio], value: float) -> Expression:
        c, b, a = parts
        write, ring = self.writer.expression, self.ring
        if not b:
            return root(write(-c / a), 2)
        square = call("^", write(b if float(b) > 0 else -b), number(2))
        radical = root(add(square, write(-ring.number(4) * a * c)), 2)
        upper = 2 * float(a) * value + float(b) > 0
        return divide(add(write(-b), radical if upper else negate(radical)), write(a + a))


def _holds(lines: Sequence[Line], values: Mapping[str, float]) -> bool:
    for line in lines:
        parts, x = Program(line.parts)(values), values[line.name]
        terms = np.append(parts, -x) if line.expression else parts * x ** np.arange(len(parts))
        if not abs(terms.sum()) <= 1e-7 * np.abs(terms).sum():
            return False
    return True


def closed_form(
    dynamics: Subsystem,
    state: Mapping[str, float],
    start: Mapping[str, Expression],
    infected: Sequence[str] = (),
    threshold: Threshold | None = None,
) -> list[Line] | None:
    """Lines for the compartments that are positive in `state`, checked against it.

    `start` gives the conserved totals. Without `infected`, quadratics are solved.
    """
    system = dynamics.system
    if sum(state[name] > 0 for name in dynamics.names) > MAX_COMPARTMENTS:
        return None
    levels = [level_of(system, total, start) for total in dynamics.totals]
    values = {**system.constants, **state}
    if threshold:
        values[threshold.name] = Program([root(threshold.value, threshold.power)])(values)[0]
    found = []
    # Sums that are kept whole make the algebra smaller, but can hide a factor.
    for keep_sums in (True, False):
        try:
            solver = _Solver(dynamics, state, levels, threshold)
            chain = solver.chain(solver.writer.grouped if keep_sums else lambda r: r, infected)
            lines = solver.lines(chain, radicals=not infected)
        except (OutOfReach, Undefined):
            continue
        size = written_size(*(part for line in lines for part in line.parts))
        if size <= _MAX_SIZE and _holds(lines, values):
            found.append((sum(len(line.parts) for line in lines), size, lines))
            if all(line.expression for line in lines) and size > _MAX_SIZE / 8:
                break
    return min(found, key=lambda item: item[:2])[2] if found else None


def explicit(lines: Sequence[Line]) -> dict[str, Expression]:
    """Each compartment that has a formula, in terms of parameters and of those that have none."""
    known: dict[str, Expression] = {}
    for line in lines:
        if line.expression is not None:
            known[line.name] = substitute_all([line.expression], known)[0]
    return known


def rational_values(lines: Sequence[Line]) -> dict[str, Expression]:
    """The formulas without a square root. A value that has one is better named than written out."""
    return {
        name: value
        for name, value in explicit(lines).items()
        if not any(isinstance(node, Apply) and node.op == "sqrt" for node in walk(value))
    }

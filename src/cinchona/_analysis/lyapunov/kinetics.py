"""A model's rates in the form that the proofs take: sums of products of non-negative variables.

Besides the compartments there are two kinds of variable. A *complement* is a remainder such as
`1 - x - y`, the class that a model in proportions leaves out. A *divisor* is a sum under a bar.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, count

from cinchona._analysis.lyapunov.polynomials import (
    Poly,
    Unproved,
    is_affine,
    multiplied_out,
    plus,
    scaled,
    single,
    value_at,
)
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.structure.terms import exact_value
from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    fold,
    initial,
    multiply,
    names_in,
    negate,
    rewrite,
    substitute,
)


@dataclass(frozen=True)
class Total:
    """A sum with positive weights that keeps the value `level`, or else tends to it."""

    weights: Mapping[str, Fraction]
    level: Fraction
    conserved: bool

    @property
    def sum(self) -> Expression:
        return add(*(multiply(Number(w), Name(x)) for x, w in self.weights.items()))

    @property
    def gap(self) -> Poly:
        return {(): self.level, **{single(x): -w for x, w in self.weights.items()}}

    def solved_for(self, name: str) -> Poly:
        return plus(scaled(self.gap, 1 / self.weights[name]), {single(name): Fraction(1)})


class Kinetics:
    """With `at_limits`, a population whose total tends to a constant is taken to be there."""

    def __init__(self, system: AutonomousSystem, complements: bool, at_limits: bool) -> None:
        self.system, self.compartments = system, system.core.names
        self._taken = {*system.names, *system.model.definitions}
        self.complements: dict[str, Expression] = {}
        self.divisors: dict[str, Expression] = {}
        # Totals that stood under a bar, and were replaced by their levels.
        self.fixed: list[Total] = []
        self.totals: list[Total] = []
        self.written = {x: system.rates[x] for x in self.compartments}
        if complements:
            self.written = {x: rewrite(rate, self._complement) for x, rate in self.written.items()}
        for total in self.totals:
            *members, name = total.weights
            flows = (multiply(Number(total.weights[x]), self.written[x]) for x in members)
            self.written[name] = negate(add(*flows))
        self.names = tuple(self.written)
        self._read(self.written)
        groups = ([x for x in group if x in self.names] for group in system.populations)
        self.populations = [group for group in groups if group]
        for total in self._steady_totals():
            overlaps = any(total.weights.keys() & other.weights for other in self.totals)
            if not overlaps and (total.conserved or at_limits):
                self.totals.append(total)
        self.divisors = {}
        self._read({x: rewrite(rate, self._fix) for x, rate in self.written.items()})

    def _read(self, rates: Mapping[str, Expression]) -> None:
        self.lowered = {x: rewrite(rate, self._divide) for x, rate in rates.items()}
        self.rates = {x: self.poly(rate) for x, rate in self.lowered.items()}

    def constant(self, root: Expression) -> Fraction:
        def visit(node: Expression, args: list[Fraction]) -> Fraction:
            if isinstance(node, Apply):
                return exact_value(node.op, args)
            return node.value if isinstance(node, Number) else self.system.exact[names_in(node)[0]]

        return fold(root, visit)

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.compartments, *self.complements, *self.divisors)

    def poly(self, node: Expression) -> Poly:
        return multiplied_out(node, set(self.variables), self.constant)

    def fresh(self, letters: str) -> str:
        """The first of `letters` that is not in use, or else the first of them with a number."""
        stems = letters.split()
        names = chain(stems, (f"{stems[0]}_{k}" for k in count(1)))
        return next(x for x in names if x not in self._taken and x not in self.variables)

    def _affine(self, node: Expression) -> Poly:
        try:
            poly = self.poly(node)
        except Unproved:
            return {}
        return poly if is_affine(poly) else {}

    def _complement(self, node: Expression) -> Expression:
        if not (isinstance(node, Apply) and node.op == "+") or node in self.system.rates.values():
            return node
        poly = self._affine(node)
        weights = {m[0][0]: -value for m, value in poly.items() if m}
        if poly.get((), 0) <= 0 or min(weights.values(), default=0) <= 0:
            return node
        for name, known in self.complements.items():
            if self.poly(known) == poly:
                return Name(name)
        start = {x: self.system.exact[initial(x)] for x in self.compartments}
        if any(weights.keys() & x.weights for x in self.totals) or value_at(poly, start) < 0:
            return node
        name = self.fresh("s u z")
        self.complements[name] = node
        self.totals.append(Total({**weights, name: Fraction(1)}, poly[()], True))
        return Name(name)

    def _divide(self, node: Expression) -> Expression:
        if not (isinstance(node, Apply) and node.op == "/"):
            return node
        return divide(node.args[0], self._divisor(node.args[1]))

    def _divisor(self, node: Expression) -> Expression:
        if not set(names_in(node)).intersection(self.variables):
            return node
        if isinstance(node, Apply) and node.op == "*":
            return multiply(*map(self._divisor, node.args))
        poly = self.poly(node)
        if not any(poly):
            return node
        name = next((x for x, known in self.divisors.items() if self.poly(known) == poly), None)
        name = name or self.fresh("D")
        self.divisors.setdefault(name, node)
        return Name(name)

    def _fix(self, node: Expression) -> Expression:
        """A quotient by a total, as a quotient by its level."""
        if not (isinstance(node, Apply) and node.op == "/"):
            return node
        return divide(node.args[0], rewrite(node.args[1], self._level))

    def _level(self, node: Expression) -> Expression:
        poly = self._affine(node)
        for total in self.totals:
            if poly == {single(x): w for x, w in total.weights.items()}:
                self.fixed += [total] * (total not in self.fixed)
                return Number(total.level)
        return node

    def rate_of(self, weights: Mapping[str, Fraction]) -> Poly:
        return plus(*(scaled(self.rates[x], w) for x, w in weights.items()))

    def _steady_totals(self) -> Iterator[Total]:
        sums = [
            *self.system.core.totals,
            *(dict.fromkeys(x, Fraction(1)) for x in self.populations),
        ]
        for weights in sums:
            rate = self.rate_of(weights)
            first = next(iter(weights))
            inflow, loss = rate.get((), 0), -rate.get(single(first), 0)
            level = sum(w * self.system.exact[initial(x)] for x, w in weights.items())
            if not rate and min(weights.values()) > 0 and level > 0:
                yield Total(weights, Fraction(level), True)
            elif inflow > 0 and loss > 0:
                total = Total(weights, inflow / loss, False)
                if rate == scaled(total.gap, loss):
                    yield total

    @cached_property
    def below(self) -> dict[str, Poly]:
        """What each divisor stands for."""
        return {name: self.poly(node) for name, node in self.divisors.items()}

    @property
    def limits(self) -> list[Total]:
        return [total for total in self.totals if not total.conserved]

    def widened(self, state: Mapping[str, Fraction]) -> dict[str, Fraction]:
        """A state with its complements and divisors."""
        point = dict(state)
        for name, node in (self.complements | self.divisors).items():
            if name not in point:
                point[name] = Fraction(value_at(self.poly(node), point))
        return point

    def spelled(self, node: Expression) -> Expression:
        """In the model's own names."""
        return substitute(substitute(node, self.divisors), self.complements)

    def region(self, used: list[Total]) -> tuple[Expression, ...]:
        """The conditions that state the complements' signs, and the totals that a proof used."""
        signs = [call(">=", node, Number(Fraction(0))) for node in self.complements.values()]
        totals = [
            call("==", total.sum, Number(total.level))
            for total in self.totals
            if total in (*self.fixed, *used) and self.complements.keys().isdisjoint(total.weights)
        ]
        return (*signs, *totals)

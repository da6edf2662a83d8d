"""Bounds on population sizes. If N' <= c - d·N, then N never passes the larger of N(0) and c/d."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement, product

from cinchona._analysis.algebra.closed_form import level_of, values_for
from cinchona._analysis.algebra.ring import OutOfReach, Ring, is_mixed
from cinchona._analysis.algebra.tidy import root, tidied
from cinchona._analysis.region.positivity import Region
from cinchona._analysis.structure.graphs import components
from cinchona._analysis.structure.program import Program
from cinchona._analysis.structure.signs import Signs
from cinchona._analysis.structure.system import AutonomousSystem
from cinchona._analysis.structure.totals import Total
from cinchona._model.calculus import substitute_all, written_size
from cinchona._model.expression import (
    ZERO,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    initial,
    multiply,
    names_in,
    negate,
    number,
)
from cinchona._model.monomials import Monomial, Term, merged, times

# The most names and numbers in a limit that is worth stating.
_MAX_LIMIT = 200


@dataclass(frozen=True)
class Bound:
    """A `total` of compartments that keeps the value `limit`, or else stays at or below it."""

    total: Expression
    limit: Expression
    value: float
    conserved: bool = False


def _bound(
    system: AutonomousSystem, total: Expression, limit: Expression, conserved: bool = False
) -> Bound:
    return Bound(total, limit, float(Program([limit])(system.constants)[0]), conserved)


def _sum_of(total: Total) -> Expression:
    terms = [(w, multiply(Number(abs(w)), Name(x))) for x, w in total.items()]
    return add(*(term if weight > 0 else negate(term) for weight, term in terms))


def _starts(names: Iterable[str]) -> dict[str, Expression]:
    return {name: Name(initial(name)) for name in names}


def conserved(system: AutonomousSystem) -> list[Bound]:
    return [
        _bound(system, _sum_of(total), level_of(system, total, _starts(total)), conserved=True)
        for total in system.totals
    ]


def _extreme(system: AutonomousSystem, op: str, options: Sequence[Expression]) -> Expression:
    """`min` or `max`, less the options that cannot win while parameters are positive."""
    distinct = list(dict.fromkeys(options))
    try:
        ring = Ring(values_for(system, distinct, {}), spare=8)
        ratios = dict(zip(distinct, ring.read(distinct), strict=True))
        distinct.sort(key=lambda e: float(ratios[e]), reverse=op == "max")
        kept: list[Expression] = []
        for option in distinct:
            gaps = [ratios[option] - ratios[other] for other in kept]
            if all(is_mixed(gap.top) or is_mixed(gap.bottom) for gap in gaps):
                kept.append(option)
        distinct = kept
    except OutOfReach:
        pass
    return distinct[0] if len(distinct) == 1 else call(op, *distinct)


class _Population:
    """The rate of the total of some compartments."""

    def __init__(self, system: AutonomousSystem, members: Sequence[str]) -> None:
        self.system, self.members = system, members
        self.terms: dict[Monomial, list[Term]] = {}
        for term in (term for name in members for term in system.terms[name]):
            self.terms.setdefault(term.monomial, []).append(term)
        self.net = merged(term for row in self.terms.values() for term in row)
        self.linear: list[Monomial] = [((system.names.index(x), 1),) for x in members]

    def _tidy(self, node: Expression) -> Expression:
        return tidied(node, values_for(self.system, [node], {}))

    def _coefficient(self, monomial: Monomial, scale: int = 1) -> Expression:
        total = add(*(term.signed for term in self.terms.get(monomial, ())))
        return self._tidy(divide(total if scale > 0 else negate(total), number(abs(scale))))

    def _inflow(self, limits: Mapping[str, Expression]) -> Expression | None:
        """The most that can come in from outside. None if that is not bounded."""
        signs, parts = Signs(self.system.expansion), []
        for monomial, value in self.net.items():
            if monomial in self.linear or (value < 0 and signs.of_monomial(monomial)):
                continue
            names = self.system.names
            if not all(p > 0 and i < len(names) and names[i] in limits for i, p in monomial):
                return None
            factors = (limits[names[i]] for i, p in monomial for _ in range(p))
            parts.append(multiply(self._coefficient(monomial), *factors))
        return add(*parts)

    def limit(self, limits: Mapping[str, Expression]) -> Expression | None:
        inflow, system = self._inflow(limits), self.system
        rates = [self.net.get(monomial, 0) for monomial in self.linear]
        if inflow is None:
            return None
        if inflow == ZERO and max(rates) <= 0:
            return ZERO
        if max(rates) < 0:
            least = _extreme(system, "min", [self._coefficient(m, -1) for m in self.linear])
            return self._tidy(divide(inflow, least))
        # With crowding, N' <= c + a·N - b·N².
        pairs = {
            times(x, y): -1 if x == y else -2
            for x, y in combinations_with_replacement(self.linear, 2)
        }
        if any(self.net.get(monomial, 0) >= 0 for monomial in pairs):
            return None
        a = _extreme(system, "max", [self._coefficient(m) for m in self.linear])
        b = _extreme(system, "min", [self._coefficient(*pair) for pair in pairs.items()])
        if inflow == ZERO:
            return self._tidy(divide(a, b))
        radical = root(add(call("^", a, number(2)), self._tidy(multiply(number(4), inflow, b))), 2)
        return divide(add(a, radical), self._tidy(multiply(number(2), b)))


def _groups(system: AutonomousSystem) -> list[tuple[str, ...]]:
    """Populations, joined where a product cancels in their sum, as for predator and prey."""
    sides: dict[Monomial, tuple[set[str], set[str]]] = {}
    for name, terms in system.terms.items():
        for term in terms:
            if len(term.monomial) > 1 and (term.sign < 0 or name not in system.sinks):
                sides.setdefault(term.monomial, (set(), set()))[term.sign > 0].add(name)
    edges = [*system.transfers, *(pair for side in sides.values() for pair in product(*side))]
    return components(system.names, edges)


def _pool_bounds(region: Region) -> Iterator[Bound]:
    """`K - x - y` as x + y <= K. A limit that holds compartments has no value."""
    system, expansion = region.system, region.system.expansion
    for pool in region.pools:
        lost = [t for t in expansion(pool.written) if t.monomial and t.value < 0]
        left = [t for t in expansion(pool.written) if t not in lost]
        rest = add(*(multiply(number(t.written), expansion.expression(t)) for t in left))
        unit = lost[0].value
        total = _sum_of({x: w / unit for x, w in pool.weights.items() if w < 0})
        limit = divide(rest, negate(lost[0].signed))
        limit = tidied(limit, values_for(system, [limit], system.model.initial_values))
        is_fixed = max(pool.weights.values()) < 0
        yield _bound(system, total, limit) if is_fixed else Bound(total, limit, math.nan)


def _population_bound(
    system: AutonomousSystem, members: Sequence[str], limits: Mapping[str, Expression]
) -> Bound | None:
    limit = _Population(system, members).limit(limits)
    if limit is None or written_size(limit) > _MAX_LIMIT:
        return None
    total = add(*map(Name, members))
    start = level_of(system, dict.fromkeys(members, Fraction(1)), _starts(members))
    if limit == ZERO:
        return _bound(system, total, start)
    found = _bound(system, total, limit)
    is_inside = _bound(system, total, start).value <= found.value
    return found if is_inside else _bound(system, total, call("max", limit, start))


def _limits(system: AutonomousSystem, found: Sequence[Bound]) -> dict[str, Expression]:
    """A constant limit for each compartment that the bounds give one."""
    limits: dict[str, Expression] = {}
    for bound in [*found, *found]:
        weights = system.expansion.polynomial(bound.total)
        limit = substitute_all([bound.limit], limits)[0]
        if min(weights.values()) > 0 and system.rates.keys().isdisjoint(names_in(limit)):
            for ((place, _),), weight in weights.items():
                limits.setdefault(system.names[place], divide(limit, Number(weight)))
    return limits


def bounds(region: Region, totals: Sequence[Bound]) -> tuple[list[Bound], list[str]]:
    """Proved bounds, given positivity, and the compartments for which none was found."""
    system = region.system
    found = list({bound.total: bound for bound in _pool_bounds(region)}.values())
    limits, groups = _limits(system, [*totals, *found]), _groups(system)
    # A whole population first, then parts of it; and again, since one may feed another.
    for attempt in range(4):
        for group in groups:
            members = [x for x in group if not attempt or x not in system.sinks]
            members = [x for x in members if attempt < 2 or x not in limits]
            if members and not limits.keys() >= set(members):
                bound = _population_bound(system, members, limits)
                if bound is not None:
                    found.append(bound)
                    limits = _limits(system, [*totals, *found])
    return found, [name for name in system.names if name not in limits]

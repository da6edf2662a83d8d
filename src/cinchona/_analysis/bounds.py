"""Bounds on population sizes. If N' <= c - d·N, then N never passes the larger of N(0) and c/d."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement

from cinchona._analysis.algebra.closed_form import level_of, values_for
from cinchona._analysis.algebra.ring import OutOfReach, Ring, is_mixed
from cinchona._analysis.algebra.tidy import root, tidied
from cinchona._analysis.calculus import written_size
from cinchona._analysis.graphs import components
from cinchona._analysis.positivity import Region
from cinchona._analysis.program import Program
from cinchona._analysis.signs import Signs
from cinchona._analysis.system import System
from cinchona._analysis.terms import Monomial, Term, merged, monomial_product
from cinchona._analysis.totals import Total
from cinchona._analysis.transfers import shares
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
    negate,
    number,
)


@dataclass(frozen=True)
class Bound:
    """A `total` of compartments that keeps the value `limit`, or else stays at or below it."""

    total: Expression
    limit: Expression
    value: float
    conserved: bool = False


def _bound(system: System, total: Expression, limit: Expression, conserved: bool = False) -> Bound:
    return Bound(total, limit, float(Program([limit])(system.constants)[0]), conserved)


def _sum_of(total: Total) -> Expression:
    terms = [(w, multiply(Number(abs(w)), Name(x))) for x, w in total.items()]
    return add(*(term if weight > 0 else negate(term) for weight, term in terms))


def _starts(names: Iterable[str]) -> dict[str, Expression]:
    return {name: Name(initial(name)) for name in names}


def conserved(system: System) -> list[Bound]:
    return [
        _bound(system, _sum_of(total), level_of(system, total, _starts(total)), conserved=True)
        for total in system.totals
    ]


def _extreme(system: System, op: str, options: Sequence[Expression]) -> Expression:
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

    def __init__(self, system: System, members: Sequence[str]) -> None:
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
            monomial_product(x, y): -1 if x == y else -2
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


def _groups(system: System) -> list[tuple[str, ...]]:
    """Populations, joined where a product of compartments passes from one to another."""
    edges = [(move.source, move.target) for move in system.transfers]
    losses = shares(system.terms, -1)
    for monomial, takers in shares(system.terms, 1).items():
        if len(monomial) > 1:
            edges += [
                (a, b) for a in losses.get(monomial, ()) for b in takers if b not in system.sinks
            ]
    return components(system.names, edges)


def _pool_bounds(region: Region) -> dict[tuple[str, ...], Bound]:
    system, found = region.system, {}
    for pool in region.pools:
        lost = [t for t in system.expansion(pool.written) if t.monomial and t.value < 0]
        left = [t for t in system.expansion(pool.written) if t not in lost]
        if len({term.coefficient for term in lost}) == 1:
            members = tuple(x for x in system.names if pool.weights.get(x, 0) < 0)
            rest = add(*(multiply(number(t.written), system.expansion.expression(t)) for t in left))
            limit = divide(rest, negate(lost[0].signed))
            values = values_for(system, [limit], system.model.initial_values)
            limit = tidied(limit, values)
            value = (
                float(Program([limit])(values)[0])
                if len(members) == len(pool.weights)
                else math.nan
            )
            found[members] = Bound(add(*map(Name, members)), limit, value)
    return found


def bounds(region: Region, totals: Sequence[Bound]) -> tuple[list[Bound], list[str]]:
    """Proved bounds, given positivity, and the compartments for which none was found."""
    system = region.system
    found = _pool_bounds(region)
    limits = {
        x: bound.limit for members, bound in found.items() for x in members if bound.value >= 0
    }
    for total, bound in zip(system.totals, totals, strict=True):
        if min(total.values()) > 0:
            limits |= {x: divide(bound.limit, Number(weight)) for x, weight in total.items()}
    groups = _groups(system)
    groups += [tuple(x for x in group if x not in system.sinks) for group in groups]
    # Twice, since one population may feed another.
    for members in [*groups, *groups]:
        if members and not limits.keys() >= set(members):
            limit = _Population(system, members).limit(limits)
            if limit is not None and written_size(limit) < 200:
                start = level_of(system, dict.fromkeys(members, Fraction(1)), _starts(members))
                total = add(*map(Name, members))
                options = [_bound(system, total, e) for e in (limit, start)]
                is_inside = options[1].value <= options[0].value
                larger = start if limit == ZERO else call("max", limit, start)
                found[members] = options[0] if is_inside else _bound(system, total, larger)
                limits |= dict.fromkeys(members, found[members].limit)
    covered = {*limits, *(x for members in found for x in members)}
    return list(found.values()), [name for name in system.names if name not in covered]

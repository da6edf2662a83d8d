"""The weights of a function of Volterra's kind as formulas, with signs that hold in symbols."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

from cinchona._analysis.algebra.ring import OutOfReach, Ratio, Ring, is_mixed
from cinchona._analysis.algebra.tidy import Writer
from cinchona._analysis.lyapunov.cone import inner_point, null_space
from cinchona._analysis.lyapunov.kinetics import Kinetics
from cinchona._analysis.lyapunov.lasalle import invariant_set
from cinchona._analysis.lyapunov.polynomials import (
    Poly,
    Powers,
    Unproved,
    multiplied_out,
    plus,
    single,
    variables,
    without,
)
from cinchona._analysis.lyapunov.proof import star
from cinchona._analysis.lyapunov.weights import Search, Summand, terms_of
from cinchona._model.calculus import written_size
from cinchona._model.expression import Expression, Name, names_in, subtract

_MAX_VARIABLES = 12
_MAX_SIZE = 400


@dataclass(frozen=True, eq=False)
class General:
    """`sizes` has the coefficient of each term that the derivative takes away."""

    weights: Mapping[str, Expression]
    sizes: Mapping[Powers, Expression]
    condition: str
    lasalle: str


def _edge(search: Search, last: Powers) -> list[int]:
    """As many rows as can be 0 at once without losing a weight, which gives short formulas."""
    count = len(search.products)
    tight = inner_point(search.floats)[1]
    for i in sorted(
        range(count), key=lambda i: (search.products[i] == last, -len(search.products[i]))
    ):
        if null_space(search.floats[tight]).shape[1] == 1:
            break
        if i not in tight and len(search.exact[i]) > 1:
            trial = inner_point(search.floats, [*tight, i])[1]
            if all(j < count or j in tight for j in trial):
                tight = trial
    return tight


class _Algebra:
    def __init__(self, kinetics: Kinetics, search: Search) -> None:
        self.kinetics, self.state = kinetics, search.state
        used = names_in(*kinetics.lowered.values(), *kinetics.divisors.values())
        values = {x: v for x, v in kinetics.system.constants.items() if x in used}
        if min(values.values(), default=0) < 0:
            raise OutOfReach
        self.ring = Ring(values | {star(x).name: float(v) for x, v in self.state.items()}, spare=8)
        self._plain = len(self.ring.symbols)
        self.stars = {x: self._read(star(x)) for x in self.state}
        for name, node in kinetics.divisors.items():
            self.stars[name] = self.at_rest(without(self._poly(node), self._zeros))

    @property
    def _zeros(self) -> set[str]:
        return set(self.kinetics.names).difference(self.state)

    def _read(self, node: Expression) -> Ratio:
        return self.ring.read([node])[0]

    def _poly(self, node: Expression) -> Poly:
        return multiplied_out(node, set(self.kinetics.variables), self._read)

    def at_rest(self, poly: Poly) -> Ratio:
        terms = (
            reduce(operator.mul, (self.stars[x] ** p for x, p in m), v) for m, v in poly.items()
        )
        return reduce(operator.add, terms, self.ring.zero)

    def balanced(self, part: Summand) -> Summand:
        """In symbols, with one coefficient replaced by what the equilibrium makes it equal."""
        if part.total:
            poly = {m: self.ring.number(value) for m, value in part.poly.items()}
        elif part.is_rate:
            poly = self._poly(self.kinetics.lowered[part.name])
        else:
            poly = self._poly(subtract(self.kinetics.divisors[part.name], Name(part.name)))
        if poly.keys() != part.poly.keys():
            raise OutOfReach
        alive = without(poly, self._zeros)
        if excess := self.at_rest(alive):
            signs = [part.poly[m] > 0 for m in alive]
            chosen = min(
                alive,
                key=lambda m: (signs.count(part.poly[m] > 0), len(m), m != single(part.name)),
            )
            poly = plus(poly, {chosen: -excess / self.at_rest({chosen: self.ring.one})})
        return part._replace(poly=poly)

    def is_positive(self, value: Ratio) -> bool:
        """For all positive values of its symbols."""
        if len(self.ring.symbols) > self._plain:
            raise OutOfReach
        return not (is_mixed(value.top) or is_mixed(value.bottom)) and float(value) > 0

    def null_vector(
        self, rows: Sequence[Mapping[int, Ratio]], columns: Sequence[int]
    ) -> dict[int, Ratio]:
        """The solution whose first entry is 1. Entries that are left free are 0."""
        zero, solved = self.ring.zero, list[tuple[int, dict[int, Ratio]]]()
        for given in sorted(rows, key=len):
            row = dict(given)
            for pivot, other in solved:
                if factor := row.get(pivot):
                    row = {
                        k: v
                        for k in columns
                        if (v := row.get(k, zero) - factor * other.get(k, zero))
                    }
            if row and (pivot := max(row)) != columns[0]:
                solved.append((pivot, {k: v / row[pivot] for k, v in row.items()}))
        found = {columns[0]: self.ring.one}
        for pivot, row in reversed(solved):
            found[pivot] = -self.dot(row, found)
        return {k: found[k] for k in columns if found.get(k)}

    def dot(self, row: Mapping[int, Ratio], weights: Mapping[int, Ratio]) -> Ratio:
        terms = (value * weights[k] for k, value in row.items() if k in weights)
        return reduce(operator.add, terms, self.ring.zero)


def _general(
    kinetics: Kinetics, search: Search, weighted: Collection[str], last: Powers, is_free: bool
) -> General | None:
    algebra, tight, state = _Algebra(kinetics, search), _edge(search, last), search.state
    parts = [algebra.balanced(part) for part in search.parts]
    unused = search.unused(tight)
    columns = [k for k in range(len(parts)) if k not in unused]
    rows = {
        m: {
            k: value for k, poly in row.items() if k in columns and (value := algebra.at_rest(poly))
        }
        for m, row in terms_of(parts, state).items()
    }
    zero_rows = [rows.get(m, {}) for i, m in enumerate(search.products) if i in tight]
    found = algebra.null_vector(zero_rows, columns)
    weights = {parts[k].name: c for k, c in found.items() if parts[k].is_rate}
    sizes = {m: size for m, row in rows.items() if (size := -algebra.dot(row, found))}
    doubtful = [m for m, size in sizes.items() if not algebra.is_positive(size)]
    outside = [m for m in sizes if not variables(m) <= state.keys()]
    if weights.keys() != set(weighted) or not all(map(algebra.is_positive, weights.values())):
        return None
    if not doubtful:
        when = "for which this equilibrium exists"
    elif (
        doubtful == outside
        and len(outside) == 1
        and len(outside[0]) == 1
        and float(sizes[outside[0]]) > 0
    ):
        # Without infection, the linear part of the derivative is w·A·Z, whose sign is that of
        # R0 - 1. At an endemic state the term says whether another class can invade.
        term = f"the term in {outside[0][0][0]} alone"
        when = (
            f"with R0 <= 1, which gives {term} its sign"
            if is_free
            else f"for which this equilibrium exists and {term} is not positive"
        )
    else:
        return None
    writer = Writer(algebra.ring)
    general = General(
        {x: writer.expression(weight) for x, weight in weights.items()},
        {m: writer.expression(size) for m, size in sizes.items()},
        f"Take this function. It and its derivative hold in symbols, for all positive parameters "
        f"{when}. The other steps were checked at the model's values.",
        invariant_set(kinetics, state, weights, sizes)[0],
    )
    return (
        general
        if written_size(*general.weights.values(), *general.sizes.values()) <= _MAX_SIZE
        else None
    )


def in_symbols(
    kinetics: Kinetics, search: Search, weighted: Collection[str], infected: Collection[str]
) -> General | None:
    """None if the formulas are long, or their signs rest on the model's values."""
    if len(kinetics.variables) > _MAX_VARIABLES or kinetics.fixed:
        return None
    is_free = bool(infected) and search.state.keys().isdisjoint(infected)
    # Without infection, one infected class keeps a term, whose sign is the condition on R0.
    for last in [single(x) for x in weighted if x not in search.state][::-1] or [()]:
        with suppress(OutOfReach, Unproved):
            if general := _general(kinetics, search, weighted, last, is_free):
                return general
    return None

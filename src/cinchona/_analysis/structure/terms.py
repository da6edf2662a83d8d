"""The terms of the equations at the model's own values, and when each is other than 0."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import TypeAlias

import numpy as np

from cinchona._analysis.structure.program import Program
from cinchona._model.calculus import simplified
from cinchona._model.evaluate import OPERATIONS, to_float
from cinchona._model.expander import Expander, rational_value
from cinchona._model.expression import (
    ZERO,
    Apply,
    Expression,
    Name,
    fold_all,
    multiply,
    negate,
    number,
    walk,
)
from cinchona._model.functions import FUNCTIONS
from cinchona._model.monomials import Monomial, Term

_PROBE_SIZES = np.array([1e-7, 1e-3, 0.37, 41.0, 1e5, 1e11])

# A product is non-zero when all compartments of any one of these sets are.
Needs: TypeAlias = tuple[frozenset[str], ...]
_ALWAYS: Needs = (frozenset(),)
_Halves: TypeAlias = tuple[Expression, Expression]


def exact_value(op: str, args: Sequence[Fraction]) -> Fraction:
    """An operation on exact numbers: rounded if it is not rational, and 0 if it is undefined."""
    if (exact := rational_value(op, args)) is not None:
        return exact
    with np.errstate(all="ignore"):
        value = float(OPERATIONS[op](*map(to_float, args)))
    return number(value).value if math.isfinite(value) else Fraction(0)


class Expansion(Expander):
    """An expander whose first factors are the compartments. Every other name has a value."""

    def __init__(self, compartments: Sequence[str], values: Mapping[str, Fraction]) -> None:
        super().__init__(values, {})
        self.compartments = tuple(compartments)
        self._places_of = {name: place for place, name in enumerate(compartments)}
        self._needs: dict[int, Needs] = {}
        self._of_monomial: dict[Monomial, Needs] = {}
        self._curved: dict[int, bool] = {}
        for place, name in enumerate(compartments):
            self._factor(Name(name))
            self._needs[place] = (frozenset([name]),)

    def _compute(self, op: str, args: Sequence[Fraction]) -> Fraction:
        return exact_value(op, args)

    def _stays_whole(self, node: Apply, terms: Sequence[Term]) -> bool:
        """A sum like `1 - exp(-I)` does too: it is 0 without disease, though its parts are not."""
        if super()._stays_whole(node, terms):
            return True
        never_zero = all(self.needs(term.monomial) == _ALWAYS for term in terms)
        return never_zero and len({t.sign for t in terms}) > 1 and self._probe(node) != _ALWAYS

    def _probe(self, node: Expression) -> Needs:
        """Find by trial which compartments a function needs, to be other than 0."""
        program = Program([node])
        used = sorted(self._places_of.keys() & program.names, key=self._places_of.__getitem__)
        values = {k: to_float(self._values[k]) for k in program.names if k not in used}

        def alive(present: Collection[str]) -> bool:
            sizes = {x: _PROBE_SIZES * (x in present) / (1 + 0.1 * i) for i, x in enumerate(used)}
            return bool(np.any(np.nan_to_num(program({**values, **sizes})) != 0))

        if alive(()):
            return _ALWAYS
        vital = frozenset(x for x in used if not alive(set(used) - {x}))
        if alive(vital):
            return (vital,)
        return tuple(vital | {x} for x in used if alive(vital | {x})) or (frozenset(used),)

    def is_curved(self, place: int) -> bool:
        """Whether a factor has a power or a function, such as `exp`, of compartments."""
        if place not in self._curved:
            calls = (node for node in walk(self.factors[place]) if isinstance(node, Apply))
            self._curved[place] = any(
                (node.op in FUNCTIONS or node.op == "^") and self.constant(node) is None
                for node in calls
            )
        return self._curved[place]

    def needs(self, monomial: Monomial) -> Needs:
        if monomial not in self._of_monomial:
            self._of_monomial[monomial] = self._needs_of(monomial)
        return self._of_monomial[monomial]

    def _needs_of(self, monomial: Monomial) -> Needs:
        above = [factor for factor, power in monomial if power > 0]
        for factor in above:
            if factor not in self._needs:
                self._needs[factor] = self._probe(self.factors[factor])
        choices = product(*(self._needs[factor] for factor in above))
        return tuple(dict.fromkeys(frozenset().union(*choice) for choice in choices))

    def is_alive(self, monomial: Monomial, present: Collection[str]) -> bool:
        """Whether the product is other than 0 when only the `present` compartments are."""
        return any(all(x in present for x in need) for need in self.needs(monomial))

    def gain_and_loss(self, roots: Sequence[Expression]) -> list[_Halves]:
        """Each expression as what adds less what takes away, with no more opened than must be."""
        return fold_all(roots, self._split)

    def _split(self, node: Expression, parts: list[_Halves]) -> _Halves:
        signs = {term.sign for term in self(node)}
        if len(signs) == 1 or not isinstance(node, Apply):
            return (node, ZERO) if signs == {1} else (ZERO, negate(node))
        gains, losses = zip(*parts, strict=True)
        match node.op:
            case "+":
                return simplified("+", gains), simplified("+", losses)
            case "neg":
                return losses[0], gains[0]
            case "if":
                return parts[1 if self.constant(node.args[0]) else 2]
            case "*":
                return reduce(_split_product, parts)
        last = node.args[1]
        if node.op == "/":
            halves = simplified("/", [gains[0], last]), simplified("/", [losses[0], last])
            return (negate(halves[1]), negate(halves[0])) if gains[1] == ZERO else halves
        return reduce(_split_product, [parts[0]] * int(self.constant(last) or 1))


def _split_product(a: _Halves, b: _Halves) -> _Halves:
    return (
        simplified("+", [multiply(a[0], b[0]), multiply(a[1], b[1])]),
        simplified("+", [multiply(a[0], b[1]), multiply(a[1], b[0])]),
    )

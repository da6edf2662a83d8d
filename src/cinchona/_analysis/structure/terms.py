"""Equations multiplied out into terms: a constant coefficient times a product of what varies.

Structure is read from these, so it does not matter how an equation was bracketed or named.
"""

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
from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    Number,
    divide,
    multiply,
    negate,
    number,
    walk,
)
from cinchona._model.monomials import Monomial, Term, merged, times

# A product that would give more terms than this is kept whole.
MAX_TERMS = 3000
MAX_POWER = 6
_MAX_BITS = 4000
_PROBE_SIZES = np.array([1e-7, 1e-3, 0.37, 41.0, 1e5, 1e11])

# A product is non-zero when all compartments of any one of these sets are.
Needs: TypeAlias = tuple[frozenset[str], ...]
_ALWAYS: Needs = (frozenset(),)


def _times(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    return [
        Term(
            a.written * b.written,
            multiply(a.coefficient, b.coefficient),
            a.value * b.value,
            times(a.monomial, b.monomial),
        )
        for a in left
        for b in right
    ]


def exact_value(op: str, args: Sequence[Fraction]) -> Fraction:
    """An operation on exact numbers: exact if it is rational, and 0 if it is undefined."""
    if op in ("+", "*", "neg"):
        value = OPERATIONS[op](*args)
    elif op == "/" and args[1]:
        value = args[0] / args[1]
    elif op == "^" and args[0] and args[1].denominator == 1 and abs(args[1]) <= 64:
        value = args[0] ** int(args[1])
    elif op == "if":
        value = args[1] if args[0] else args[2]
    elif op in ("min", "max"):
        value = min(args) if op == "min" else max(args)
    else:
        with np.errstate(all="ignore"):
            return _rounded(float(OPERATIONS[op](*map(to_float, args))))
    bits = value.numerator.bit_length() + value.denominator.bit_length()
    return value if bits < _MAX_BITS else _rounded(to_float(value))


def _rounded(value: float) -> Fraction:
    return number(value).value if math.isfinite(value) else Fraction(0)


class Expansion:
    """Multiplies out expressions of `compartments`, at exact values of the other names.

    A factor is a compartment, or whatever cannot be opened: a denominator or a function.
    """

    def __init__(self, compartments: Sequence[str], values: Mapping[str, Fraction]) -> None:
        self.compartments = tuple(compartments)
        self.factors: list[Expression] = [Name(name) for name in compartments]
        # The constant conditions that chose a branch.
        self.conditions: list[Expression] = []
        self._values = values
        self._places: dict[object, int] = {node: i for i, node in enumerate(self.factors)}
        self._needs: dict[int, Needs] = {i: (frozenset([x]),) for i, x in enumerate(compartments)}
        self._done: dict[int, tuple[Expression, list[Term]]] = {}

    def __call__(self, root: Expression) -> list[Term]:
        stack = [root]
        while id(root) not in self._done:
            node = stack[-1]
            args = node.args if isinstance(node, Apply) else ()
            if waiting := [arg for arg in reversed(args) if id(arg) not in self._done]:
                stack += waiting
            elif id(stack.pop()) not in self._done:
                self._done[id(node)] = (node, self._expand(node))
        return self._done[id(root)][1]

    def constant(self, root: Expression) -> Fraction | None:
        """The value of an expression, if no compartment is in it."""
        terms = self(root)
        return terms[0].value if len(terms) == 1 and not terms[0].monomial else None

    def _expand(self, node: Expression) -> list[Term]:
        if isinstance(node, Number):
            return [Term(1, node, node.value, ())]
        if isinstance(node, Name) and node not in self._places:
            return [Term(1, node, self._values[node.name], ())]
        if not isinstance(node, Apply):
            return self._factor(node)
        constants = [self.constant(arg) for arg in node.args]
        if node.op != "neg" and None not in constants:
            return [Term(1, node, exact_value(node.op, [c or Fraction(0) for c in constants]), ())]
        if node.op == "if" and constants[0] is not None:
            self.conditions.append(node.args[0])
            return self(node.args[1 if constants[0] else 2])
        opened = self._open(node, constants[-1])
        return self._factor(node) if opened is None else opened

    def _open(self, node: Apply, last: Fraction | None) -> list[Term] | None:
        parts = [self(arg) for arg in node.args]
        if node.op == "neg":
            return [Term(-t.written, t.coefficient, -t.value, t.monomial) for t in parts[0]]
        if node.op == "+":
            terms = [term for part in parts for term in part]
            return None if len(terms) > 10 * MAX_TERMS or self._saturates(node, terms) else terms
        if node.op == "/":
            return _times(parts[0], self._reciprocal(node.args[1]))
        if node.op == "^" and last is not None and last.denominator == 1 and last != 0:
            if abs(last) > MAX_POWER:
                return None
            if not isinstance(node.args[1], Number):
                self.conditions.append(Apply("==", (node.args[1], Number(last))))
            parts = [parts[0] if last > 0 else self._reciprocal(node.args[0])] * abs(int(last))
        elif node.op != "*":
            return None
        if math.prod(map(len, parts)) > MAX_TERMS:
            return None
        terms = reduce(_times, parts)
        return terms if all(abs(p) < 100 for t in terms for _, p in t.monomial) else None

    def _saturates(self, node: Apply, terms: Sequence[Term]) -> bool:
        """Whether a sum is like `1 - exp(-I)`: zero without disease, though its parts are not."""
        standing = [t for t in terms if self.needs(t.monomial) == _ALWAYS]
        mixed = len(standing) == len(terms) and len({t.sign for t in terms}) > 1
        return mixed and self._probe(node) != _ALWAYS

    def _reciprocal(self, node: Expression) -> list[Term]:
        terms = self(node)
        (term,) = terms if len(terms) == 1 else self._factor(node)
        inverse = tuple((factor, -power) for factor, power in term.monomial)
        value = 1 / term.value if term.value else term.value
        return [Term(term.written, divide(ONE, term.coefficient), value, inverse)]

    def _key(self, node: Expression) -> object:
        """The same for factors that differ only in the order or naming of their parts."""
        if not isinstance(node, Apply):
            return node
        if node.op == "+":
            parts = [term for arg in node.args for term in self(arg)]
            return frozenset(merged(parts).items()), frozenset(t.coefficient for t in parts)
        return node.op, *(frozenset(merged(self(arg)).items()) for arg in node.args)

    def _factor(self, node: Expression) -> list[Term]:
        place = self._places.setdefault(self._key(node), len(self.factors))
        if place == len(self.factors):
            self.factors.append(node)
        return [Term(1, ONE, Fraction(1), ((place, 1),))]

    def _probe(self, node: Expression) -> Needs:
        """Find by trial which compartments a function needs, to be other than 0."""
        program = Program([node])
        used = [name for name in self.compartments if name in set(program.names)]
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

    def needs(self, monomial: Monomial) -> Needs:
        above = [factor for factor, power in monomial if power > 0]
        for factor in above:
            if factor not in self._needs:
                self._needs[factor] = self._probe(self.factors[factor])
        choices = product(*(self._needs[factor] for factor in above))
        return tuple(dict.fromkeys(frozenset().union(*choice) for choice in choices))

    def is_alive(self, monomial: Monomial, present: Collection[str]) -> bool:
        """Whether the product is other than 0 when only the `present` compartments are."""
        return any(all(x in present for x in need) for need in self.needs(monomial))

    def expression(self, term: Term) -> Expression:
        """The term, without its written sign."""
        above, below = (
            [
                simplified("^", [self.factors[i], number(side * p)])
                for i, p in term.monomial
                if side * p > 0
            ]
            for side in (1, -1)
        )
        return divide(multiply(term.coefficient, *above), multiply(*below))

    def gain_and_loss(self, roots: Sequence[Expression]) -> list[tuple[Expression, Expression]]:
        """Each expression as what adds less what takes away, with no more opened than must be."""
        done: dict[int, tuple[Expression, Expression]] = {}
        for node in walk(*roots):
            signs = {term.sign for term in self(node)}
            if len(signs) == 1 or not isinstance(node, Apply):
                done[id(node)] = (node, ZERO) if signs == {1} else (ZERO, negate(node))
            else:
                done[id(node)] = self._split(node, [done[id(arg)] for arg in node.args])
        return [done[id(root)] for root in roots]

    def _split(
        self, node: Apply, parts: list[tuple[Expression, Expression]]
    ) -> tuple[Expression, Expression]:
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


def _split_product(
    a: tuple[Expression, Expression], b: tuple[Expression, Expression]
) -> tuple[Expression, Expression]:
    return (
        simplified("+", [multiply(a[0], b[0]), multiply(a[1], b[1])]),
        simplified("+", [multiply(a[0], b[1]), multiply(a[1], b[0])]),
    )

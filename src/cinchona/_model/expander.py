"""Expressions multiplied out, so that it does not matter how they were bracketed or named."""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import reduce

from cinchona._model.calculus import simplified
from cinchona._model.evaluate import OPERATIONS
from cinchona._model.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    Number,
    add,
    divide,
    multiply,
    negate,
    number,
)
from cinchona._model.monomials import Monomial, Polynomial, Term, merged, times

# A product that would give more terms than this keeps its brackets.
MAX_TERMS = 3000
_MAX_POWER = 6
_MAX_BITS = 4000


def rational_value(op: str, args: Sequence[Fraction]) -> Fraction | None:
    """An operation on exact numbers, if its result is exact too and not of enormous length."""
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
        return None
    bits = value.numerator.bit_length() + value.denominator.bit_length()
    return value if bits < _MAX_BITS else None


def unvisited(root: Expression, done: Container[int]) -> Iterator[Expression]:
    """The nodes whose ids are not `done`, each after its arguments. The caller adds each to it."""
    stack = [root]
    while stack:
        node = stack[-1]
        if id(node) in done:
            stack.pop()
        elif type(node) is Apply and (new := [x for x in node.args if id(x) not in done]):
            stack += new[::-1]
        else:
            yield stack.pop()


class Expander:
    """Calling it gives an expression's terms, each a coefficient times a product of factors.

    The names in `values` go into the coefficients. Those in `definitions`, each after those that
    it uses, are written out. Any other name is a factor, as is a function or a denominator.
    """

    def __init__(
        self, values: Mapping[str, Fraction], definitions: Mapping[str, Expression]
    ) -> None:
        self.factors: list[Expression] = []
        # The constant conditions that chose a branch.
        self.conditions: list[Expression] = []
        self._values, self._definitions = values, definitions
        self._places: dict[object, int] = {}
        # Holding each node keeps its id from being used again.
        self._done: dict[int, tuple[Expression, list[Term]]] = {}
        for definition in definitions.values():
            self(definition)

    def keeping_names(self) -> Expander:
        """An expander with the same factors, which leaves the definitions as names."""
        other = copy(self)
        other._definitions, other._done = {}, {}
        return other

    def __call__(self, root: Expression) -> list[Term]:
        if id(root) not in self._done:
            for node in unvisited(root, self._done):
                self._done[id(node)] = (node, self._expand(node))
        return self._done[id(root)][1]

    def polynomial(self, root: Expression) -> Polynomial:
        return merged(self(root))

    def constant(self, root: Expression) -> Fraction | None:
        """The value of an expression, if it has no factor."""
        terms = self(root)
        return terms[0].value if len(terms) == 1 and not terms[0].monomial else None

    def _compute(self, op: str, args: Sequence[Fraction]) -> Fraction | None:
        """An operation on constants. None makes it a factor."""
        return rational_value(op, args)

    def _stays_whole(self, node: Apply, terms: Sequence[Term]) -> bool:
        """Whether a sum is to be one factor."""
        return len(terms) > 10 * MAX_TERMS

    def _expand(self, node: Expression) -> list[Term]:
        if isinstance(node, Number):
            return [Term(1, node, node.value, ())]
        if isinstance(node, Name) and node.name in self._values:
            return [Term(1, node, self._values[node.name], ())]
        if isinstance(node, Name) and node.name in self._definitions:
            return self(self._definitions[node.name])
        if not isinstance(node, Apply):
            return self._factor(node)
        constants = [self.constant(arg) for arg in node.args]
        if node.op != "neg" and all(c is not None for c in constants):
            value = self._compute(node.op, [c or Fraction(0) for c in constants])
            return self._factor(node) if value is None else [Term(1, node, value, ())]
        if node.op == "if" and constants[0] is not None:
            self.conditions.append(node.args[0])
            return self(node.args[1 if constants[0] else 2])
        return self._open(node, constants[-1]) or self._factor(node)

    def _open(self, node: Apply, last: Fraction | None) -> list[Term] | None:
        parts = [self(arg) for arg in node.args]
        if node.op == "neg":
            return [Term(-t.written, t.coefficient, -t.value, t.monomial) for t in parts[0]]
        if node.op == "+":
            terms = [term for part in parts for term in part]
            return None if self._stays_whole(node, terms) else terms
        if node.op == "/":
            return _product(parts[0], self._reciprocal(node.args[1]))
        if node.op == "^" and last and last.denominator == 1 and abs(last) <= _MAX_POWER:
            if not isinstance(node.args[1], Number):
                self.conditions.append(Apply("==", (node.args[1], Number(last))))
            parts = [parts[0] if last > 0 else self._reciprocal(node.args[0])] * abs(int(last))
        elif node.op != "*":
            return None
        if math.prod(map(len, parts)) > MAX_TERMS:
            return None
        terms = reduce(_product, parts)
        return terms if all(abs(p) < 100 for t in terms for _, p in t.monomial) else None

    def _reciprocal(self, node: Expression) -> list[Term]:
        terms = self(node)
        if len(terms) > 1 and isinstance(node, Apply) and node.op == "*":
            return reduce(_product, map(self._reciprocal, node.args))
        (term,) = terms if len(terms) == 1 else self._factor(node)
        value = 1 / term.value if term.value else term.value
        inverse = times((), term.monomial, -1)
        return [Term(term.written, divide(ONE, term.coefficient), value, inverse)]

    def _key(self, node: Expression) -> object:
        """The same for factors that differ only in the order or naming of their parts."""
        while isinstance(node, Name) and node.name in self._definitions:
            node = self._definitions[node.name]
        if not isinstance(node, Apply):
            return node
        if node.op == "+":
            parts = [term for arg in node.args for term in self(arg)]
            return frozenset(merged(parts).items()), frozenset(t.coefficient for t in parts)
        return node.op, *(frozenset(self.polynomial(arg).items()) for arg in node.args)

    def _factor(self, node: Expression) -> list[Term]:
        place = self._places.setdefault(self._key(node), len(self.factors))
        if place == len(self.factors):
            self.factors.append(node)
        return [Term(1, ONE, Fraction(1), ((place, 1),))]

    def _powers(self, monomial: Sequence[tuple[int, int]], side: int) -> list[Expression]:
        """The factors above the fraction bar (`side` 1) or below it (-1)."""
        chosen = ((self.factors[i], side * power) for i, power in monomial if side * power > 0)
        return [simplified("^", [factor, number(power)]) for factor, power in chosen]

    def expression(self, term: Term) -> Expression:
        """The term, without its written sign."""
        above = multiply(term.coefficient, *self._powers(term.monomial, 1))
        return divide(above, multiply(*self._powers(term.monomial, -1)))

    def factored(self, value: Polynomial, last: Collection[str] = ()) -> Expression:
        """`value` with its common factors taken out, and the names in `last` at the end."""
        if not value:
            return number(0)
        first, *others = map(dict, value)
        common = tuple(x for x in first.items() if all(o.get(x[0]) == x[1] for o in others))
        ending = set(map(Name, last))
        if not others:
            return self._written(value[common], common, ending)
        ordered = sorted(value.items(), key=lambda item: item[1] < 0)
        inner = add(*(self._written(c, times(m, common, -1), ending) for m, c in ordered))
        return self._written(Fraction(1), common, ending, inner)

    def _written(
        self, value: Fraction, monomial: Monomial, last: set[Name], first: Expression = ONE
    ) -> Expression:
        ordered = sorted(monomial, key=lambda item: self.factors[item[0]] in last)
        size, below = abs(value), self._powers(ordered, -1)
        # A rate such as 1/5.9 has no decimal, and was written as a quotient.
        if not _is_decimal(size):
            divisor = 1 / size if _is_decimal(1 / size) else Fraction(size.denominator)
            size *= divisor
            below.insert(0, number(divisor))
        term = divide(multiply(number(size), first, *self._powers(ordered, 1)), multiply(*below))
        return negate(term) if value < 0 else term


def _is_decimal(value: Fraction) -> bool:
    return pow(10, value.denominator.bit_length(), value.denominator) == 0


def _product(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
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

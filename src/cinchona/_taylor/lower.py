"""Expressions to a tape.

Sums are collected into linear combinations and constant factors are pulled out of products, so
the only convolutions left are those between things that really vary.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from cinchona._model.expression import Apply, Expression, Lookup, Name, Number, fold, needed
from cinchona._model.functions import FUNCTIONS
from cinchona._taylor.tape import Constant, Node, Tape

# Whole powers up to this one are products, which need no division by the base.
_LARGEST_MULTIPLIED_POWER = 1024
# Exact arithmetic on literals stops here, so that squaring again and again cannot run away.
_LARGEST_FOLDED_BITS = 4096
_ARGUMENT = "#argument"


class _Linear(NamedTuple):
    """offset + the sum of weight * node, with `terms` mapping each node to its weight."""

    offset: int
    terms: dict[int, int]


class _Constants:
    """The constant part of a tape under construction."""

    def __init__(self) -> None:
        self.items: list[Constant] = []
        self._index: dict[Constant, int] = {}
        self.zero, self.one, self.minus_one = (self.number(n) for n in (0, 1, -1))

    def put(self, constant: Constant) -> int:
        index = self._index.setdefault(constant, len(self.items))
        if index == len(self.items):
            self.items.append(constant)
        return index

    def number(self, value: int | Fraction) -> int:
        return self.put(Constant("number", (), Fraction(value)))

    def literal(self, index: int) -> Fraction | None:
        value = self.items[index].value
        if not isinstance(value, Fraction):
            return None
        bits = value.numerator.bit_length() + value.denominator.bit_length()
        return value if bits < _LARGEST_FOLDED_BITS else None

    def add(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return b if a == self.zero else a
        x, y = self.literal(a), self.literal(b)
        if x is not None and y is not None:
            return self.number(x + y)
        return self.put(Constant("+", (a, b)))

    def multiply(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        x, y = self.literal(a), self.literal(b)
        if x is not None and y is not None:
            return self.number(x * y)
        return self.put(Constant("*", (a, b)))

    def divide(self, a: int, b: int) -> int:
        x, y = self.literal(a), self.literal(b)
        if x is not None and y:
            return self.number(x / y)
        return a if y == 1 else self.put(Constant("/", (a, b)))

    def apply(self, op: str, args: Sequence[int]) -> int:
        if op in ("and", "or", "min", "max"):
            return reduce(lambda a, b: self.put(Constant(op, (a, b))), args)
        return self.put(Constant(op, tuple(args)))


class _Lowering:
    def __init__(self, variables: Sequence[str]) -> None:
        self.constants = _Constants()
        self.nodes = [Node("variable") for _ in variables]
        self._index: dict[Node, int] = {}
        self.names = {name: self._whole(i) for i, name in enumerate(variables)}

    def _put(self, node: Node) -> int:
        if node not in self._index:
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return self._index[node]

    def _whole(self, node: int, weight: int | None = None) -> _Linear:
        c = self.constants
        return self._scale(_Linear(c.zero, {node: c.one}), c.one if weight is None else weight)

    def _scale(self, form: _Linear, weight: int) -> _Linear:
        c = self.constants
        terms = {node: c.multiply(weight, w) for node, w in form.terms.items() if weight != c.zero}
        return _Linear(c.multiply(weight, form.offset), terms)

    def node(self, form: _Linear) -> int:
        weight, node = self._factored(form)
        return node if weight == self.constants.one else self._linear(form)

    def _linear(self, form: _Linear) -> int:
        nodes = sorted(form.terms)
        weights = (form.offset, *(form.terms[node] for node in nodes))
        return self._put(Node("linear", tuple(nodes), weights))

    def _factored(self, form: _Linear) -> tuple[int, int]:
        """The form as weight * node."""
        if form.offset == self.constants.zero and len(form.terms) == 1:
            ((node, weight),) = form.terms.items()
            return weight, node
        return self.constants.one, self._linear(form)

    def shared(self, form: _Linear) -> _Linear:
        """A named sum is added up once, however many equations use it."""
        return self._whole(self._linear(form)) if len(form.terms) > 1 else form

    def _sum(self, forms: Sequence[_Linear]) -> _Linear:
        c = self.constants
        terms: dict[int, int] = {}
        for form in forms:
            for node, weight in form.terms.items():
                terms[node] = c.add(terms.get(node, c.zero), weight)
        offset = reduce(c.add, (form.offset for form in forms))
        return _Linear(offset, {node: w for node, w in terms.items() if w != c.zero})

    def _product(self, a: _Linear, b: _Linear) -> _Linear:
        if not a.terms or not b.terms:
            return self._scale(a, b.offset) if a.terms else self._scale(b, a.offset)
        (u, x), (v, y) = self._factored(a), self._factored(b)
        weight, unit = self.constants.multiply(u, v), self._linear(_Linear(self.constants.one, {}))
        for top, other in ((x, y), (y, x)):
            node = self.nodes[other]
            if node.op == "quotient" and node.operands[0] == unit:
                return self._whole(self._put(Node("quotient", (top, node.operands[1]))), weight)
        node = Node("square", (x,)) if x == y else Node("product", (min(x, y), max(x, y)))
        return self._whole(self._put(node), weight)

    def _quotient(self, a: _Linear, b: _Linear) -> _Linear:
        c = self.constants
        if not b.terms:
            terms = {node: c.divide(weight, b.offset) for node, weight in a.terms.items()}
            exact_zero = a.terms and a.offset == c.zero
            return _Linear(c.zero if exact_zero else c.divide(a.offset, b.offset), terms)
        u, x = self._factored(a) if a.terms else (a.offset, self._linear(_Linear(c.one, {})))
        v, y = self._factored(b)
        return self._whole(self._put(Node("quotient", (x, y))), c.divide(u, v))

    def _power(self, base: _Linear, exponent: _Linear) -> _Linear:
        c = self.constants
        if exponent.terms:
            return self._apply("exp", [self._product(exponent, self._apply("log", [base]))])
        n = c.literal(exponent.offset)
        if n is None or n.denominator != 1 or abs(n) > _LARGEST_MULTIPLIED_POWER:
            return self._whole(self._put(Node("power", (self.node(base),), (exponent.offset,))))
        result = unit = _Linear(c.one, {})
        for bit in f"{abs(n.numerator):b}":
            result = self._product(result, result)
            result = self._product(result, base) if bit == "1" else result
        return self._quotient(unit, result) if n < 0 else result

    def _function(self, name: str, argument: _Linear) -> _Linear:
        key = Node(name, (self.node(argument),))
        if key not in self._index:
            index = self._put(key)
            slope = FUNCTIONS[name].derivative(Name(_ARGUMENT))
            form = self.lower(slope, {_ARGUMENT: self._whole(key.operands[0])})
            self.nodes[index] = Node(name, (key.operands[0], self.node(form)))
        return self._whole(self._index[key])

    def _apply(self, op: str, args: list[_Linear]) -> _Linear:
        c = self.constants
        match op:
            case "+":
                return self._sum(args)
            case "neg":
                return self._scale(args[0], c.minus_one)
            case "*":
                return reduce(self._product, args)
            case "/":
                return self._quotient(*args)
            case _ if not any(arg.terms for arg in args):
                return _Linear(c.apply(op, [arg.offset for arg in args]), {})
            case "^":
                return self._power(*args)
            case "sqrt":
                return self._power(args[0], _Linear(c.number(Fraction(1, 2)), {}))
            case "if" if not args[0].terms:
                branches = (self.node(args[1]), self.node(args[2]))
                return self._whole(self._put(Node("select", branches, (args[0].offset,))))
            case _ if op in FUNCTIONS:
                return self._function(op, args[0])
        raise ValueError(f"`{op}` of something that varies has no series: freeze it first")

    def lower(self, root: Expression, names: Mapping[str, _Linear]) -> _Linear:
        def visit(node: Expression, args: list[_Linear]) -> _Linear:
            if isinstance(node, Apply):
                return self._apply(node.op, args)
            if isinstance(node, Number):
                return _Linear(self.constants.number(node.value), {})
            if isinstance(node, Lookup):
                raise ValueError("a data table has no series: freeze it first")
            if node.name in names:
                return names[node.name]
            return _Linear(self.constants.put(Constant("input", (), node.name)), {})

        return fold(root, visit)


def lower(
    expressions: Sequence[Expression],
    variables: Sequence[str],
    definitions: Mapping[str, Expression] | None = None,
    scalars: Sequence[Expression] = (),
) -> Tape:
    """Make the tape of `expressions` as series in which `variables` vary.

    `t` varies only if it is listed. A name that is neither a variable nor defined is an input.
    `scalars` are expressions free of the variables, wanted as constants.
    """
    definitions = definitions or {}
    work = _Lowering(variables)
    for name in needed(definitions, [*expressions, *scalars], variables):
        work.names[name] = work.shared(work.lower(definitions[name], work.names))
    outputs = [work.node(work.lower(root, work.names)) for root in expressions]
    wanted = [work.lower(root, work.names).offset for root in scalars]
    return _pruned(tuple(variables), work.constants.items, work.nodes, outputs, wanted)


def _reachable(roots: Sequence[int], links: Sequence[tuple[int, ...]]) -> dict[int, int]:
    """The new position of each item that `roots` lead to."""
    seen, stack = set(), list(roots)
    while stack:
        index = stack.pop()
        if index not in seen:
            seen.add(index)
            stack.extend(links[index])
    return {old: new for new, old in enumerate(sorted(seen))}


def _pruned(
    variables: tuple[str, ...],
    constants: list[Constant],
    nodes: list[Node],
    outputs: list[int],
    scalars: list[int],
) -> Tape:
    live = _reachable([*range(len(variables)), *outputs], [node.operands for node in nodes])
    weights = [weight for index in live for weight in nodes[index].weights]
    used = _reachable([*weights, *scalars], [constant.args for constant in constants])
    return Tape(
        variables,
        tuple(constants[i]._replace(args=tuple(used[a] for a in constants[i].args)) for i in used),
        tuple(
            Node(op, tuple(live[a] for a in operands), tuple(used[w] for w in weights))
            for op, operands, weights in (nodes[i] for i in live)
        ),
        tuple(live[i] for i in outputs),
        tuple(used[i] for i in scalars),
    )

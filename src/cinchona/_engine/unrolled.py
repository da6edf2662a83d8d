"""The tape as straight-line code: the fastest form, whose size grows with the order squared."""

from __future__ import annotations

from collections import Counter

from cinchona._engine import slots
from cinchona._engine.arithmetic import LlvmArithmetic
from cinchona._engine.code import Code, Module
from cinchona._engine.layout import Layout
from cinchona._engine.values import Value
from cinchona._taylor.recurrences import Expansion, constant_values
from cinchona._taylor.tape import Tape

_ORDERS_AT_ONCE = 3


def instruction_count(tape: Tape, order: int) -> int:
    """About how many multiplications the unrolled series has."""
    return len(tape.constants) + sum(
        order * (len(operands) + 2) if op in ("variable", "linear", "select") else order**2 // 2
        for op, operands, _ in tape.nodes
    )


class _Stored(Value):
    """A row of the workspace, read in each block that uses it."""

    __slots__ = ("_block", "_row")
    code: Code

    def __init__(self, code: Code, row: int) -> None:
        super().__init__(code, code.real, "")
        self._row, self._block = row, ""

    @property
    def text(self) -> str:
        if self._block != self.code.block:
            self._text, self._block = self.code[self._row].text, self.code.block
        return self._text


class _Unrolled(LlvmArithmetic):
    """Reuses reciprocals and partial sums, since divisions and reads of memory are slowest."""

    def __init__(self, code: Code) -> None:
        super().__init__(code)
        self._reciprocals: dict[Value, Value] = {}
        self._partial: dict[tuple[int, int, int], tuple[int, Value]] = {}
        # Products that are, in all terms but the first and last, a multiple of another product.
        self._stand_ins: dict[tuple[int, int], tuple[Value, list[Value], list[Value]]] = {}

    def expansion(self, layout: Layout) -> Expansion:
        """In which x*(1 - y) and y*(1 - x) share their sums, and x*(1 - x) is as a square."""
        nodes, weights = layout.plan.tape.nodes, _weights(self.code, layout)
        found = Expansion(layout.plan.tape, self, weights)

        def multiple(index: int) -> tuple[Value, int]:
            op, operands, links = nodes[index]
            plain = op == "linear" and len(operands) == 1
            return (weights[links[1]], operands[0]) if plain else (self.code.number(1), index)

        products = {x.operands: [*map(multiple, x.operands)] for x in nodes if x.op == "product"}
        uses = Counter(frozenset(base for _, base in pair) for pair in products.values())
        for (a, b), ((u, x), (v, y)) in products.items():
            if x == y or uses[frozenset((x, y))] > 1:
                key = id(found.series[a]), id(found.series[b])
                self._stand_ins[key] = u * v, found.series[min(x, y)], found.series[max(x, y)]
        return found

    def convolution(self, a: list[Value], b: list[Value], k: int, last: int) -> Value:
        weight, x, y = self._stand_ins.get((id(a), id(b)), (self.code.number(1), a, b))
        inner = (self._square(x, k) if x is y else self._inner(x, y, k)) * weight
        return inner + a[k] * b[0] if last == k else inner

    def _square(self, a: list[Value], k: int) -> Value:
        half = self.total(1, (k - 1) // 2, lambda j: a[j] * a[k - j])
        return self.middle(k, lambda j: a[j] * a[j], half + half if k > 2 else half)

    def _inner(self, a: list[Value], b: list[Value], k: int) -> Value:
        """While coefficients are in registers, they serve the next orders' sums too."""
        if (id(a), id(b), k) not in self._partial:
            sums = [self.code.number(0)] * _ORDERS_AT_ONCE
            for j in range(1, k):
                for i in range(min(j, _ORDERS_AT_ONCE)):
                    sums[i] += a[j] * b[k + i - j]
            self._partial |= {(id(a), id(b), k + i): (k, x) for i, x in enumerate(sums)}
        known, total = self._partial[id(a), id(b), k]
        for j in range(1, k):
            if max(j, k - j) >= known:
                total += a[j] * b[k - j]
        self._partial[id(a), id(b), k] = k, total
        return total

    def over(self, value: Value, divisor: Value) -> Value:
        if divisor.literal:
            return value * (1 / divisor.literal)
        if divisor not in self._reciprocals:
            self._reciprocals[divisor] = 1 / divisor
        return value * self._reciprocals[divisor]


def _weights(code: Code, layout: Layout) -> list[Value]:
    arithmetic = LlvmArithmetic(code)
    return [
        _Stored(code, layout.constants + i)
        if isinstance(constant.value, str | None)
        else arithmetic.number(constant.value)
        for i, constant in enumerate(layout.plan.tape.constants)
    ]


def emit_constants(module: Module, layout: Layout, name: str, tape: Tape, first: int) -> None:
    wanted = {*tape.scalars, *(weight for node in tape.nodes for weight in node.weights)}
    with module.function(name) as code:
        values = constant_values(tape, LlvmArithmetic(code), lambda x: code[layout.row_of[x]])
        for index in sorted(wanted):
            code[first + index] = values[index]


def emit_values(module: Module, layout: Layout) -> None:
    tape = layout.plan.tape
    with module.function("values") as code:
        expansion = Expansion(tape, LlvmArithmetic(code), _weights(code, layout))
        outputs = expansion.extend([code[layout.node(i)] for i in range(len(tape.variables))])
        for node, value in zip(tape.outputs, outputs, strict=True):
            code[layout.node(node)] = value


def compose(code: Code, layout: Layout, degree: int, orders: dict[int, int]) -> None:
    """Store the series of nodes up to their `orders`, where each variable is a polynomial."""
    tape = layout.plan.tape
    expansion = _Unrolled(code).expansion(layout)
    rows = layout.nodes(range(len(tape.variables)))
    for k in range(max(orders.values(), default=0) + 1):
        expansion.extend([code[row + k] if k <= degree else code.number(0) for row in rows])
        for node, last in orders.items():
            if k <= last:
                code[layout.node(node) + k] = expansion.series[node][k]


def emit_nodes(module: Module, layout: Layout, name: str) -> None:
    """Store the value of every node, in all lanes."""
    tape = layout.plan.tape
    with module.function(name, wide=True) as code:
        compose(code, layout, 0, dict.fromkeys(range(len(tape.variables), len(tape.nodes)), 0))


def emit_series(module: Module, layout: Layout, observed: dict[int, int]) -> None:
    """Store the series of the compartments, and of each `observed` node up to its order."""
    plan, order = layout.plan, layout.order
    with module.function("series", wide=True) as code:
        expansion = _Unrolled(code).expansion(layout)
        scale = code[slots.SCALE]
        state = [code[layout.node(i)] for i in range(plan.size)]
        clock = [code[layout.time], scale, *[code.number(0)] * order]
        for k in range(order + (order in observed.values())):
            rates = expansion.extend([*state, clock[k]])[: plan.size]
            for node, last in observed.items():
                if node >= plan.size and k <= last:
                    code[layout.node(node) + k] = expansion.series[node][k]
            if k < order:
                factor = scale * (1 / (k + 1))
                state = [rate * factor for rate in rates]
                for i, value in enumerate(state):
                    code[layout.node(i) + k + 1] = value
            if layout.lanes == 1:
                # LLVM compiles short blocks sooner. In lanes they would cost more reads.
                code.new_block()

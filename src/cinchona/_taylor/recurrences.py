"""The one set of recurrences: the k-th coefficient of each elementary operation.

Over floats these rules are the differential transform; over fractions or symbols, the exact
series; over polynomials in t, Adomian's polynomials; over LLVM values, the compiled engine.
In each rule `u` is the result and k is at least 1.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from cinchona._taylor.tape import Tape


class Arithmetic:
    """What the rules need beyond `+`, `-` and `*` on the values themselves.

    An index (`k`, `j`) is an int, except in a looped kernel, where it is known only at run time.
    """

    # Whether a power divides each term by its base, lest the product of two tiny values underflow.
    divides_early = False

    def number(self, value: Fraction) -> Any:
        raise NotImplementedError

    def apply(self, op: str, args: Sequence[Any]) -> Any:
        """An operation of `Apply` on plain values: constants, and coefficients of order 0."""
        raise NotImplementedError

    def index(self, j: Any) -> Any:
        return self.number(Fraction(j))

    def length(self, operands: Any) -> Any:
        return len(operands)

    def over(self, value: Any, divisor: Any) -> Any:
        return self.apply("/", [value, divisor])

    def over_base(self, value: Any, base: Any) -> Any:
        """Division by the base of a power, which is zero where the power has no series."""
        return self.over(value, base)

    def total(self, first: Any, last: Any, term: Callable[[Any], Any], start: Any = None) -> Any:
        """`start` plus term(j) for j from `first` to `last`, inclusive."""
        for j in range(first, last + 1):
            start = term(j) if start is None else start + term(j)
        return self.number(Fraction(0)) if start is None else start

    def convolution(self, a: Any, b: Any, k: Any, last: Any) -> Any:
        """The sum of a[j] b[k - j] for j from 1 to `last`, which is k - 1 or k."""
        return self.total(1, last, lambda j: a[j] * b[k - j])

    def middle(self, k: Any, term: Callable[[Any], Any], start: Any) -> Any:
        """`start`, plus term(k/2) if k is even."""
        return start if k % 2 else start + term(k // 2)


def _product(m: Arithmetic, k: Any, u: Any, x: Sequence[Any], w: Sequence[Any]) -> Any:
    # The two terms with a coefficient of order k come last: the rest need not wait for them.
    a, b = x
    return m.convolution(a, b, k, k - 1) + a[0] * b[k] + a[k] * b[0]


def _square(m: Arithmetic, k: Any, u: Any, x: Sequence[Any], w: Sequence[Any]) -> Any:
    a = x[0]
    half = m.total(1, (k - 1) // 2, lambda j: a[j] * a[k - j]) + a[0] * a[k]
    return m.middle(k, lambda j: a[j] * a[j], half + half)


def _quotient(m: Arithmetic, k: Any, u: Any, x: Sequence[Any], w: Sequence[Any]) -> Any:
    a, b = x
    return m.over(a[k] - m.convolution(b, u, k, k), b[0])


def _power(m: Arithmetic, k: Any, u: Any, x: Sequence[Any], w: Sequence[Any]) -> Any:
    a = x[0]

    def term(j: Any) -> Any:
        part = m.over_base(a[j], a[0]) if m.divides_early else a[j]
        return (w[0] * m.index(j) - m.index(k - j)) * part * u[k - j]

    total = m.total(1, k, term)
    return m.over(total if m.divides_early else m.over_base(total, a[0]), m.index(k))


def _select(m: Arithmetic, k: Any, u: Any, x: Sequence[Any], w: Sequence[Any]) -> Any:
    return m.apply("if", [w[0], x[0][k], x[1][k]])


def _linear(m: Arithmetic, k: Any, u: Any, x: Any, w: Any, start: Any = None) -> Any:
    return m.total(1, m.length(x), lambda j: w[j] * x[j - 1][k], start)


def _chain(m: Arithmetic, k: Any, u: Any, x: Sequence[Any], w: Sequence[Any]) -> Any:
    """u = f(a), from u' = f'(a) a'."""
    a, slope = x
    return m.over(m.total(1, k, lambda j: m.index(j) * a[j] * slope[k - j]), m.index(k))


_RULES: dict[str, Callable[..., Any]] = {
    "linear": _linear,
    "product": _product,
    "square": _square,
    "quotient": _quotient,
    "power": _power,
    "select": _select,
}


def first_coefficient(m: Arithmetic, op: str, x: Any, w: Any) -> Any:
    """The value of a node, from the series `x` of its operands and its weights `w`."""
    match op:
        case "linear":
            return _linear(m, 0, None, x, w, w[0])
        case "product":
            return x[0][0] * x[1][0]
        case "square":
            return x[0][0] * x[0][0]
        case "quotient":
            return m.over(x[0][0], x[1][0])
        case "power":
            return m.apply("^", [x[0][0], w[0]])
        case "select":
            return _select(m, 0, None, x, w)
    return m.apply(op, [x[0][0]])


def later_coefficient(m: Arithmetic, op: str, k: Any, u: Any, x: Any, w: Any) -> Any:
    """Coefficient k of a node, from its own earlier ones `u`, its operands and its weights."""
    return _RULES.get(op, _chain)(m, k, u, x, w)


def constant_values(tape: Tape, m: Arithmetic, value_of: Callable[[str], Any]) -> list[Any]:
    """Every constant of the tape, given the value of each input."""
    values: list[Any] = []
    for op, args, value in tape.constants:
        if isinstance(value, Fraction):
            values.append(m.number(value))
        elif isinstance(value, str):
            values.append(value_of(value))
        else:
            values.append(m.apply(op, [values[arg] for arg in args]))
    return values


class Expansion:
    """The series of every node of a tape, grown one order at a time."""

    def __init__(self, tape: Tape, arithmetic: Arithmetic, constants: Sequence[Any]) -> None:
        self.tape = tape
        self.arithmetic = arithmetic
        self.series: list[list[Any]] = [[] for _ in tape.nodes]
        self._order = 0
        self._steps = [
            (op, own, [self.series[i] for i in operands], [constants[i] for i in weights])
            for (op, operands, weights), own in zip(tape.nodes, self.series, strict=True)
            if op != "variable"
        ]

    def extend(self, variables: Sequence[Any]) -> list[Any]:
        """Take the next coefficient of each variable, and return that of each output."""
        m, k = self.arithmetic, self._order
        for own, value in zip(self.series, variables, strict=False):
            own.append(value)
        for op, own, x, w in self._steps:
            if k:
                own.append(later_coefficient(m, op, k, own, x, w))
            else:
                own.append(first_coefficient(m, op, x, w))
        self._order += 1
        return [self.series[i][k] for i in self.tape.outputs]

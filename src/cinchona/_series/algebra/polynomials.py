"""Polynomials in t over any other arithmetic: the terms that a series is built from."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from operator import add
from typing import Any

from cinchona._model.errors import ModelError
from cinchona._model.expression import Name, call
from cinchona._series.algebra.base import Algebra, Series
from cinchona._taylor.lower import lower
from cinchona._taylor.tape import Tape

HIGHEST_DEGREE = 2000


class Polynomial:
    """t^`low` times the polynomial with `coefficients`.

    One that is `cut` stands for an infinite series, and is known up to its ring's degree.
    """

    __slots__ = ("coefficients", "cut", "low", "ring")

    def __init__(
        self, ring: Polynomials, coefficients: list[Any], low: int = 0, cut: bool = False
    ) -> None:
        first, end = 0, len(coefficients)
        if cut:
            end = max(min(end, ring.degree + 1 - low), 0)
        while end and not coefficients[end - 1]:
            end -= 1
        while first < end and not coefficients[first]:
            first += 1
        self.ring, self.cut = ring, cut
        self.coefficients = coefficients[first:end]
        self.low = low + first if end else 0

    def __bool__(self) -> bool:
        return bool(self.coefficients)

    def __len__(self) -> int:
        return self.low + len(self.coefficients)

    @property
    def constant(self) -> bool:
        return len(self) <= 1 and not self.cut

    def dense(self, size: int = 1) -> list[Any]:
        """The coefficients from t^0 on, padded with zeros to at least `size`."""
        zero = [self.ring.zero]
        return zero * self.low + self.coefficients + zero * (size - len(self))

    def __add__(self, other: Polynomial) -> Polynomial:
        if not (other.coefficients or other.cut):
            return self
        if not (self.coefficients or self.cut):
            return other
        a, b = (self, other) if self.low <= other.low else (other, self)
        total = a.coefficients + [self.ring.zero] * (len(b) - len(a))
        span = slice(b.low - a.low, len(b) - a.low)
        total[span] = map(add, total[span], b.coefficients)
        return Polynomial(self.ring, total, a.low, a.cut or b.cut)

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + other.scaled(-1)

    def __mul__(self, other: Polynomial) -> Polynomial:
        if other.constant:
            return self.scaled(other.coefficients[0]) if other else other
        if self.constant:
            return other * self
        a, b, ring = self.coefficients, other.coefficients, self.ring
        low, size, cut = self.low + other.low, len(a) + len(b) - 1, self.cut or other.cut
        if cut:
            size = min(size, ring.degree + 1 - low)
        elif low + size > HIGHEST_DEGREE + 1:
            raise ModelError(
                f"The terms of this series pass degree {HIGHEST_DEGREE}, the highest allowed. "
                "Lower --order, or use --method dtm."
            )
        if not a or not b or size <= 0:
            return Polynomial(ring, [], 0, cut)
        return Polynomial(ring, ring.scalars.convolve(a[:size], b[:size], size), low, cut)

    def scaled(self, factor: Any) -> Polynomial:
        return Polynomial(self.ring, [factor * c for c in self.coefficients], self.low, self.cut)

    def integral(self) -> Polynomial:
        """From 0 to t."""
        m = self.ring.scalars
        raised = [m.over(c, m.index(k)) for k, c in enumerate(self.coefficients, self.low + 1)]
        return Polynomial(self.ring, raised, self.low + 1, self.cut)


@cache
def _tape_of(op: str, varying: tuple[str, ...], count: int) -> Tape:
    return lower([call(op, *map(Name, "ab"[:count]))], varying)


class Polynomials(Algebra):
    """Exact while results are polynomials. Any other result is cut after t^`degree`."""

    def __init__(self, scalars: Algebra, degree: int) -> None:
        self.scalars, self.degree = scalars, degree
        self.zero = scalars.index(0)
        self.keeps_names = scalars.keeps_names

    def of(self, *coefficients: Any, cut: bool = False) -> Polynomial:
        return Polynomial(self, list(coefficients), 0, cut)

    def number(self, value: Fraction) -> Polynomial:
        return self.of(self.scalars.number(value))

    def index(self, j: int) -> Polynomial:
        return self.of(self.scalars.index(j))

    def keep(self, value: Polynomial, name: str = "", index: tuple[int, ...] = ()) -> Polynomial:
        keep = self.scalars.keep
        if value.constant and not index:
            return self.of(keep(value.dense()[0], name))
        kept = [keep(c, name, (*index, k)) for k, c in enumerate(value.coefficients, value.low)]
        return Polynomial(self, kept, value.low, value.cut)

    def apply(self, op: str, args: Sequence[Polynomial]) -> Polynomial:
        if all(arg.constant for arg in args):
            return self.of(self.scalars.apply(op, [arg.dense()[0] for arg in args]))
        if op == "/" and args[1].constant:
            top, divisor = args[0], args[1].dense()[0]
            parts = [self.scalars.over(c, divisor) for c in top.coefficients]
            return Polynomial(self, parts, top.low, top.cut)
        if op == "/" and args[0].constant and not args[0] and args[1].dense()[0]:
            return args[0]
        return self._expanded(op, args)

    def _expanded(self, op: str, args: Sequence[Polynomial]) -> Polynomial:
        """The Taylor series in t of a quotient, power or function, by the same recurrences."""
        varying = ("a", "b") if op == "/" else ("a",)
        tape = _tape_of(op, varying, len(args))
        series = Series(tape, self.scalars, lambda _: args[1].dense()[0])
        size = self.degree + 1
        columns = zip(*(arg.dense(size)[:size] for arg in args[: len(varying)]), strict=True)
        return self.of(*(series.extend(column)[0] for column in columns), cut=True)

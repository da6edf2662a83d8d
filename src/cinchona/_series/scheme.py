"""A model's own recurrences, written out for a methods section.

The rules for quotients, powers and functions are those that compute the series, run over an
arithmetic whose index is a letter. A product is written as the plain convolution.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from cinchona._model import expression as e
from cinchona._model.expression import ONE, TIME, ZERO, Apply, Expression, Name, Number
from cinchona._model.functions import FUNCTIONS
from cinchona._present.blocks import Math
from cinchona._present.math import expression_math, name_math
from cinchona._series.equations import SmoothSystem
from cinchona._taylor.recurrences import Arithmetic, first_coefficient, later_coefficient

Line = tuple[Math, Math]
# The lines for the compartments, and the key to their notation.
Steps = tuple[list[Line], tuple[str | Math, ...]]

KEY = (
    Math("delta(i)", r"\delta(i)"),
    " is 1 for ",
    Math("i = 0", "i = 0"),
    " and 0 otherwise.",
    " Where a line is given for index 0, the general line holds from index 1.",
)
_HIGHEST_MULTIPLIED_POWER = 1024


def _less(a: Expression, b: Expression) -> Expression:
    return e.add(*e.operands("+", a), e.negate(b))


@dataclass(frozen=True)
class _Written:
    """An expression under the operators that the rules use."""

    x: Expression

    def __add__(self, other: _Written) -> _Written:
        return _Written(e.add(*e.operands("+", self.x, other.x)))

    def __sub__(self, other: _Written) -> _Written:
        return _Written(_less(self.x, other.x))

    def __mul__(self, other: _Written) -> _Written:
        return _Written(e.multiply(*e.operands("*", self.x, other.x)))


@dataclass(frozen=True)
class _Coefficients:
    at: Callable[[Expression], Expression]

    def __getitem__(self, index: int | _Written) -> _Written:
        return _Written(self.at(e.number(index) if isinstance(index, int) else index.x))


def subscripted(name: str, index: str) -> str:
    """LaTeX for `name` with one more subscript."""
    latex = name_math(name).latex
    return f"{latex[:-1]},{index}}}" if "_{" in latex else f"{latex}_{{{index}}}"


class Scheme(Arithmetic):
    """Transforms expressions, and collects in `lines` the auxiliary series that this needs.

    For the differential transform the index counts powers of t. If `decomposed`, it counts
    components, which are functions of t, and t itself is like a parameter. With an `order`,
    derivatives are Caputo's.
    """

    def __init__(
        self,
        system: SmoothSystem,
        taken: Iterable[str],
        decomposed: bool,
        order: Expression | None = None,
    ) -> None:
        self.system, self.lines, self.order = system, list[Line](), order
        self.integral_key = "Each integral is over time, from 0 to t."
        if order:
            self.integral_key = "J is the Riemann-Liouville fractional integral, from 0 to t."
        self._taken, self._decomposed = {*taken, "t"}, decomposed
        self._varying = system.using(*system.names, *([] if decomposed else ["t"]))
        self._latex: dict[str, str] = {}
        self._names: dict[Expression, str] = {Name(name): name for name in system.names}
        self._pending: list[tuple[str, Expression]] = []
        self.k = Name(self.fresh("nmr" if decomposed else "knr"))
        self._j = Name(self.fresh("jli"))

    def fresh(self, choices: Iterable[str]) -> str:
        """The first of `choices`, or a variant of it, that means nothing else in the model."""
        names = list(choices)
        while not (free := [name for name in names if name not in self._taken]):
            names = [f"{name}x" for name in names]
        self._taken.add(free[0])
        return free[0]

    def math(self, x: Expression) -> Math:
        return expression_math(x, self._latex)

    def piece(self, text: str, latex: str, *parts: Expression) -> Expression:
        """Notation that the model language lacks, from templates with a `%s` for each part."""
        maths = [self.math(part) for part in parts]
        name = text % tuple(math.text for math in maths)
        self._latex[name] = latex % tuple(math.latex for math in maths)
        return Name(name)

    def term(self, name: str, index: Expression) -> Expression:
        latex = subscripted(name, "%s") if self._decomposed else f"{name_math(name).latex}[%s]"
        return self.piece(f"{name}[%s]", latex, index)

    def integral(self, x: Expression) -> Expression:
        if self.order and x != ZERO:
            return self.piece("J^%s(%s)", r"J^{%s}\left[%s\right]", self.order, x)
        return ZERO if x == ZERO else self.piece("integral(%s)", r"\int_0^t \left[%s\right] dt", x)

    def slope(self, x: Expression) -> Expression:
        if self.order:
            return self.piece("D^%s(%s)", "D^{%s}%s", self.order, x)
        return self.piece("%s'", "%s'", x)

    def line(self, left: Expression, right: Expression) -> Line:
        return self.math(left), self.math(right)

    def number(self, value: Fraction) -> _Written:
        return _Written(Number(value))

    def index(self, j: _Written) -> _Written:
        return j

    def apply(self, op: str, args: Sequence[_Written]) -> _Written:
        return _Written(e.call(op, *(arg.x for arg in args)))

    def over(self, value: _Written, divisor: _Written) -> _Written:
        if isinstance(value.x, Apply) and value.x.op == "/":
            return _Written(e.divide(value.x.args[0], e.multiply(divisor.x, value.x.args[1])))
        return _Written(e.divide(value.x, divisor.x))

    def total(self, first: int, last: _Written, term: Any, start: None = None) -> _Written:
        limits = (self._j, e.number(first), last.x)
        low, high = (self.math(x).latex for x in limits[1:])
        latex = rf"\sum_{{{self.math(self._j).latex}={low}}}^{{{high}}} %s"
        text = "sum(%s, {} = {}..{})".format(*(self.math(x).text for x in limits))
        return _Written(self.piece(text, latex, term(_Written(self._j)).x))

    def _varies(self, x: Expression) -> bool:
        return not self._varying.isdisjoint(e.names_in(x))

    def _delta(self, index: Expression) -> Expression:
        if isinstance(index, Number):
            return ONE if index == ZERO else ZERO
        return self.piece("delta(%s)", r"\delta(%s)", index)

    def name_for(self, x: Expression, stem: str = "u") -> str:
        """The name of the series of `x`. `finish` writes the lines that define it."""
        if x not in self._names:
            if isinstance(x, Name) and x != TIME and stem == "u":
                self._names[x], value = x.name, self.system.named[x.name]
                self._names.setdefault(value, x.name)
            else:
                count = len(self._taken) + 1
                self._names[x], value = self.fresh(f"{stem}{i}" for i in range(1, count)), x
            self._pending.append((self._names[x], value))
        return self._names[x]

    def _series(self, x: Expression) -> _Coefficients:
        """`x` under a name, or as it stands if it is constant."""
        if not self._varies(x):
            return _Coefficients(lambda i: self.transform(x, i))
        return _Coefficients(lambda i: self.term(self.name_for(x), i))

    def _is_linear(self, x: Expression) -> bool:
        if not isinstance(x, Apply) or not self._varies(x):
            return True
        varying = [arg for arg in x.args if self._varies(arg)]
        scaled = len(varying) == 1 and (x.op == "*" or (x.op == "/" and varying[0] is x.args[0]))
        return (x.op in ("+", "neg") or scaled) and all(map(self._is_linear, varying))

    def _convolution(self, a: Expression, b: Expression, index: Expression) -> Expression:
        first, second = (
            _Coefficients(lambda i, x=x: self.transform(x, i))  # type: ignore[misc]
            if self._is_linear(x)
            else self._series(x)
            for x in (a, b)
        )
        if index == ZERO:
            return (first[0] * second[0]).x
        return self.total(0, _Written(index), lambda j: first[j] * second[_Written(index) - j]).x

    def _product(self, x: Apply, index: Expression) -> Expression:
        factors = e.operands("*", *x.args)
        *others, last = (factor for factor in factors if self._varies(factor))
        if others:
            varying = self._convolution(e.multiply(*others), last, index)
        else:
            varying = self.transform(last, index)
        constants = (factor for factor in factors if not self._varies(factor))
        return e.multiply(*constants, *e.operands("*", varying))

    def _rewritten(self, x: Expression) -> Expression:
        """A root as a power, a whole power as products, and a varying exponent through exp."""
        if not isinstance(x, Apply) or x.op not in ("sqrt", "^"):
            return x
        base, power = x.args[0], x.args[1] if x.op == "^" else Number(Fraction(1, 2))
        if self._varies(power):
            return e.call("exp", e.multiply(power, e.call("log", base)))
        n = power.value if isinstance(power, Number) else -1
        if not (0 <= n <= _HIGHEST_MULTIPLIED_POWER and n % 1 == 0):
            return e.call("^", base, power)
        halves = [e.call("^", base, e.number(i)) if i > 1 else base for i in (n - n // 2, n // 2)]
        return e.call("*", *halves) if n > 1 else self._rewritten(base) if n else ONE

    def transform(self, x: Expression, index: Expression, inside: bool = False) -> Expression:
        """Coefficient `index` of `x`. If `inside`, a name that `x` already has is not used."""
        if not self._varies(x):
            return e.multiply(x, self._delta(index))
        if x == TIME:
            return ZERO if index == ZERO else self._delta(_less(index, ONE))
        if isinstance(x, Name) or (x in self._names and not inside):
            return self.term(self.name_for(x), index)
        y = self._rewritten(x)
        if not isinstance(y, Apply) or not self._varies(y):
            return self.transform(y, index)
        match y.op:
            case "+":
                return e.add(*(self.transform(arg, index) for arg in y.args))
            case "neg":
                return e.negate(self.transform(y.args[0], index))
            case "*":
                return self._product(y, index)
            case "/" if not self._varies(y.args[1]):
                return e.divide(self.transform(y.args[0], index), y.args[1])
        return self.term(self.name_for(x), index)

    def _rule(self, x: Expression) -> tuple[str, list[_Coefficients], list[_Written]] | None:
        """The operation, operands and weights, if `x` needs its own earlier coefficients."""
        x = self._rewritten(x)
        if not isinstance(x, Apply):
            return None
        a = x.args[0]
        if x.op == "/" and self._varies(x.args[1]):
            top = _Coefficients(lambda i: self.transform(a, i))
            return "quotient", [top, self._series(x.args[1])], []
        if x.op == "^":
            return "power", [self._series(a)], [_Written(x.args[1])]
        if x.op in FUNCTIONS:
            return x.op, [self._series(a), self._series(FUNCTIONS[x.op].derivative(a))], []
        return None

    def finish(self) -> list[Line]:
        """The lines of every series that has been named, and of the named constants."""
        while self._pending:
            name, x = self._pending.pop(0)
            own, k = _Coefficients(lambda i, name=name: self.term(name, i)), _Written(self.k)  # type: ignore[misc]
            if rule := self._rule(x):
                op, operands, weights = rule
                found = [
                    (own[0], first_coefficient(self, op, operands, weights)),
                    (own[k], later_coefficient(self, op, k, own, operands, weights)),
                ]
            else:
                found = [(own[k], _Written(self.transform(x, self.k, inside=True)))]
            self.lines += [self.line(left.x, right.x) for left, right in found]
        named = self.system.named
        fixed = [x for x in e.needed(named, self.system.rates) if x not in self._varying]
        return [*self.lines, *(self.line(Name(name), named[name]) for name in fixed)]

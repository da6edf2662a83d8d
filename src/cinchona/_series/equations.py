"""The smooth equations in force at one moment, ready to be expanded in a series."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cinchona._model.errors import SolveError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    Number,
    call,
    fold,
    names_in,
    needed,
    number,
    rebuild,
    substitute,
    walk,
)
from cinchona._model.functions import FUNCTIONS
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._series.algebra.base import Algebra, Series
from cinchona._series.algebra.polynomials import Polynomial
from cinchona._series.powers import Integrals
from cinchona._series.sources import split_sources
from cinchona._taylor.lower import lower
from cinchona._taylor.switches import freeze
from cinchona._taylor.tape import Tape

Roots = tuple[Expression, ...]


class Start(NamedTuple):
    """Where a series starts, in some arithmetic. `value_of` gives a parameter or held value.

    With fractional orders it has their `integrals`, and its series are in powers of t^`power`.
    """

    time: Any
    state: Sequence[Any]
    value_of: Callable[[str], Any]
    integrals: Integrals | None = None

    @property
    def power(self) -> float:
        return float(self.integrals.powers.power) if self.integrals else 1.0

    @property
    def stride(self) -> int:
        """How many coefficients one order adds at most. Orders and degrees count in these."""
        return max(self.integrals.powers.lags) if self.integrals else 1

    def clock(self, m: Algebra) -> list[Any]:
        """The coefficients of t."""
        if not self.integrals:
            return [self.time, m.index(1)]
        place = self.integrals.powers.clock
        return [*[m.index(0)] * place, m.index(1 if place else 0)]

    def integrated(self, rates: Sequence[Polynomial]) -> list[Polynomial]:
        """What each compartment has gained since the start, at these rates."""
        if not self.integrals:
            return [rate.integral() for rate in rates]
        return [self.integrals(i, rate) for i, rate in enumerate(rates)]


@dataclass(frozen=True)
class SmoothSystem:
    """x' = `rates`, which is also `sources` + `rests`: the terms without and with compartments."""

    names: tuple[str, ...]
    rates: Roots
    sources: Roots
    rests: Roots
    named: Mapping[str, Expression]
    _tapes: dict[Roots, Tape] = field(default_factory=dict, compare=False)

    def using(self, *names: str) -> set[str]:
        """`names`, and the named expressions that rest on any of them."""
        found = set(names)
        for name, value in self.named.items():
            if not found.isdisjoint(names_in(value)):
                found.add(name)
        return found

    def rewritten(self, change: Callable[[Expression], Expression]) -> SmoothSystem:
        rates, sources, rests = (
            tuple(map(change, x)) for x in (self.rates, self.sources, self.rests)
        )
        named = {name: change(value) for name, value in self.named.items()}
        return SmoothSystem(self.names, rates, sources, rests, named)

    def expander(
        self, roots: Roots, m: Algebra, value_of: Callable[[str], Any]
    ) -> Callable[[Sequence[Any]], list[Any]]:
        """A function from the next coefficient of each compartment and of t, to that of `roots`."""
        if m.keeps_names:
            return _Stages(self, roots, m, value_of).extend
        if roots not in self._tapes:
            self._tapes[roots] = lower(roots, (*self.names, "t"), self.named)
        return Series(self._tapes[roots], m, value_of).extend


class _Stages:
    """An expansion in which each named expression is a series of its own, and keeps its name."""

    def __init__(
        self, system: SmoothSystem, roots: Roots, m: Algebra, value_of: Callable[[str], Any]
    ) -> None:
        self._m, self._given, self._order = m, (*system.names, "t"), 0
        varying = system.using(*self._given)
        constants: dict[str, Any] = {}

        def stage(*outputs: Expression) -> Series:
            tape = lower(outputs, [name for name in names_in(*outputs) if name in varying])
            return Series(tape, m, lambda x: constants[x] if x in constants else value_of(x))

        self._named: dict[str, Series] = {}
        for name in needed(system.named, roots):
            if name in varying:
                self._named[name] = stage(system.named[name])
            else:
                constants[name] = m.keep(stage(system.named[name]).extend([])[0], name)
        self._last = stage(*roots)

    def extend(self, variables: Sequence[Any]) -> list[Any]:
        known = dict(zip(self._given, variables, strict=True))
        for name, series in self._named.items():
            (value,) = series.extend([known[x] for x in series.tape.variables])
            known[name] = self._m.keep(value, name, (self._order,))
        self._order += 1
        return self._last.extend([known[x] for x in self._last.tape.variables])


class SmoothSystems:
    """A model's system for any values of its parameters and switches.

    Each `if` is replaced by its branch, so that the other may be undefined. An exponent that is
    worth a whole number becomes one, so that `I^p` has a series at I = 0 when p is 2.
    """

    def __init__(self, model: Model) -> None:
        sources, rests = split_sources(model)
        smooth, count = freeze(model, [*sources, *rests]), len(sources)
        rates, extras = tuple(smooth.equations.values()), smooth.extras
        frozen = SmoothSystem(
            model.compartments, rates, extras[:count], extras[count:], smooth.named
        )
        varying = frozen.using(*frozen.names, "t")
        self._frozen = frozen
        self._constants = {k: v for k, v in frozen.named.items() if k not in varying}
        nodes = [x for x in walk(*rates, *frozen.named.values()) if isinstance(x, Apply)]
        self._tests = list(dict.fromkeys(x.args[0] for x in nodes if x.op == "if"))
        exponents = dict.fromkeys(x.args[1] for x in nodes if x.op == "^")
        self._exponents = [
            x for x in exponents if not isinstance(x, Number) and varying.isdisjoint(names_in(x))
        ]
        self._made: dict[tuple[Any, ...], SmoothSystem] = {}
        self.branches = bool(self._tests)

    def at(self, inputs: Mapping[str, float], whole_powers: bool = True) -> SmoothSystem:
        values = dict(inputs)
        for name in needed(self._constants, [*self._tests, *self._exponents]):
            values[name] = evaluate(self._constants[name], values)
        truths = {x: bool(evaluate(x, values)) for x in self._tests}
        exponents = {x: float(evaluate(x, values)) for x in self._exponents if whole_powers}
        whole: dict[Expression, Expression] = {
            x: number(value) for x, value in exponents.items() if value.is_integer()
        }
        key = (*truths.values(), *whole.items())

        def visit(node: Expression, args: list[Expression]) -> Expression:
            if not isinstance(node, Apply):
                return node
            if node.op == "if":
                return args[1] if truths[node.args[0]] else args[2]
            if node.op == "^":
                return call("^", args[0], whole.get(node.args[1], args[1]))
            return rebuild(node, args)

        if key not in self._made:
            self._made[key] = self._frozen.rewritten(lambda root: fold(root, visit))
        return self._made[key]


def systems_of(model: Model) -> SmoothSystems:
    if SmoothSystems not in model.compiled:
        model.compiled[SmoothSystems] = SmoothSystems(model)
    return model.compiled[SmoothSystems]


def _fault(node: Apply, args: list[float], value: float, varies: bool) -> str:
    """Why an operation has no Taylor series at these arguments; empty if it has one."""
    if node.op == "/" and args[1] == 0:
        return f"`{to_text(node.args[1])}` is zero"
    if node.op == "^" and varies and args[0] == 0 and not (args[1] >= 0 and args[1] % 1 == 0):
        return f"`{to_text(node.args[0])}` is zero"
    slope = 0.0
    if node.op in FUNCTIONS and varies:
        slope = evaluate(FUNCTIONS[node.op].derivative(Name("x")), {"x": args[0]})
    if math.isfinite(value) and math.isfinite(slope):
        return ""
    return f"`{to_text(node.args[0])}` is {args[0]:.6g}"


def require_smooth(system: SmoothSystem, time: float, values: Mapping[str, float]) -> None:
    """Name what keeps the system from having a series at `time`, if anything does."""
    known, varying = {**values, "t": time}, system.using(*system.names, "t")
    held = {k: number(v) for k, v in values.items() if k.startswith("#") and math.isfinite(v)}

    def visit(node: Expression, args: list[float]) -> float:
        if not isinstance(node, Apply):
            return float(evaluate(node, known))
        names = [f"x{i}" for i in range(len(args))]
        value = float(
            evaluate(call(node.op, *map(Name, names)), dict(zip(names, args, strict=True)))
        )
        singular = node.op in ("/", "^", *FUNCTIONS) and all(map(math.isfinite, args))
        if singular and (why := _fault(node, args, value, not varying.isdisjoint(names_in(node)))):
            advice = "Check the values, or guard it with `if(...)`"
            if math.isfinite(value):
                advice = "Start from other values, or use --method auto, which needs none"
            raise SolveError(
                f"`{to_text(node)}` has no Taylor series at t = {time:.6g}, where {why}, so no "
                f"series method can start there. {advice}."
            )
        return value

    for name in needed(system.named, system.rates):
        known[name] = fold(substitute(system.named[name], held), visit)
    for rate in system.rates:
        fold(substitute(rate, held), visit)

"""Each method's scheme for one model: the `--recurrences` of `series`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    add,
    divide,
    initial,
    multiply,
    needed,
    negate,
    number,
    substitute,
    subtract,
)
from cinchona._present.blocks import Block, Equations, Heading, Math, Paragraph
from cinchona._series.adm import nonlinear_terms
from cinchona._series.recipe import Recipe
from cinchona._solvers.series.opening import Opening
from cinchona._studies.series.scheme import Line, Scheme

_DELTA = (Math("delta(i)", r"\delta(i)"), " is 1 for ", Math("i = 0", "i = 0"), " and 0 otherwise.")
_FIRST = " Where a line is given for index 0, the general line holds from index 1."
_INTEGRAL = "Each integral is over time, from 0 to t."


@dataclass(frozen=True)
class Recurrences:
    """The lines for the compartments, then those for the series that they use."""

    starts: Sequence[Line]
    steps: Sequence[Line]
    auxiliaries: Sequence[Line]
    key: tuple[str | Math, ...]

    def json(self) -> dict[str, Any]:
        lines = [*self.starts, *self.steps, *self.auxiliaries]
        return {"recurrences": [f"{left.text} = {right.text}" for left, right in lines]}

    def blocks(self) -> list[Block]:
        where: list[Block] = [Paragraph("where"), Equations(self.auxiliaries)]
        return [
            Heading("Recurrences", 2),
            Equations(self.starts),
            Equations(self.steps),
            *(where if self.auxiliaries else []),
            Paragraph(self.key),
        ]


def _integral(s: Scheme, x: Expression) -> Expression:
    return ZERO if x == ZERO else s.piece("integral(%s)", r"\int_0^t \left[%s\right] dt", x)


def _slope(s: Scheme, x: Expression) -> Expression:
    return s.piece("%s'", "%s'", x)


def _over(x: Expression, divisor: Expression) -> Expression:
    if isinstance(x, Apply) and x.op == "neg":
        return negate(divide(x.args[0], divisor))
    return ZERO if x == ZERO else divide(x, divisor)


def _dtm(s: Scheme) -> tuple[list[Line], tuple[str | Math, ...]]:
    following = add(s.k, ONE)
    steps = [
        s.line(s.term(name, following), _over(s.transform(rate, s.k), following))
        for name, rate in zip(s.system.names, s.system.rates, strict=True)
    ]
    k = s.math(s.k)
    example, power = s.math(s.term(s.system.names[0], s.k)), Math(f"t^{k.text}", f"t^{{{k.latex}}}")
    return steps, (example, " is the coefficient of ", power, ". ", *_DELTA, _FIRST)


def _adm(s: Scheme) -> tuple[list[Line], tuple[str | Math, ...]]:
    for term in nonlinear_terms(s.system):
        s.name_for(term, "A")
    steps = [
        s.line(s.term(name, add(s.k, ONE)), _integral(s, s.transform(rest, s.k)))
        for name, rest in zip(s.system.names, s.system.rests, strict=True)
    ]
    key = f"The series is the sum of the components. {_INTEGRAL} "
    return steps, (key, *_DELTA, _FIRST)


def _ham(s: Scheme, hbar: Expression) -> tuple[list[Line], tuple[str | Math, ...]]:
    before, chi = subtract(s.k, ONE), s.piece("chi(%s)", r"\chi_{%s}", s.k)
    steps, residuals = [], []
    for i, (name, rate) in enumerate(zip(s.system.names, s.system.rates, strict=True), 1):
        residual = s.piece(f"R({i}, %s)", rf"\mathcal{{R}}_{{{i},%s}}", s.k)
        step = add(multiply(chi, s.term(name, before)), multiply(hbar, _integral(s, residual)))
        steps.append(s.line(s.term(name, s.k), step))
        slope = _slope(s, s.term(name, before))
        residuals.append(s.line(residual, subtract(slope, s.transform(rate, before))))
    n = s.math(s.k)
    key = (f"The series is the sum of the terms. {_INTEGRAL} ", s.math(chi), " is 0 for ", n)
    return [*steps, *residuals], (*key, " = 1 and 1 after. ", *_DELTA, _FIRST)


def _vim(s: Scheme) -> tuple[list[Line], tuple[str | Math, ...]]:
    system = s.system
    varying = system.using(*system.names)
    iterates = {name: s.term(name, s.k) for name in varying}
    steps = []
    for name, rate in zip(system.names, system.rates, strict=True):
        residual = subtract(_slope(s, iterates[name]), substitute(rate, iterates))
        corrected = subtract(iterates[name], _integral(s, residual))
        steps.append(s.line(s.term(name, add(s.k, ONE)), corrected))
    for name in needed(system.named, system.rates):
        if name in varying:
            line = s.line(iterates[name], substitute(system.named[name], iterates))
            s.lines.append(line)
    return steps, (f"The series is the last iterate. {_INTEGRAL}",)


def scheme_of(opening: Opening, recipe: Recipe) -> Recurrences:
    system, model, family = opening.without_held_names(), opening.model, recipe.family
    s = Scheme(system, [*model.definitions, *system.names], decomposed=family != "dtm")
    starts = []
    for name, source in zip(system.names, system.sources, strict=True):
        start = number(opening.held[name]) if name in opening.held else Name(initial(name))
        value = add(start, _integral(s, source)) if family == "adm" else start
        starts.append(s.line(s.term(name, ZERO), value))
    if family == "ham":
        steps, key = _ham(s, number(-1) if recipe.method == "hpm" else Name(s.fresh(["hbar"])))
    else:
        steps, key = {"dtm": _dtm, "adm": _adm, "vim": _vim}[family](s)
    if recipe.multistep:
        key += (
            " This is the first interval. Each later one starts from the end of the one before, "
            "with the series in the time since then; t in the model stays the time since 0.",
        )
    return Recurrences(starts, steps, s.finish(), key)

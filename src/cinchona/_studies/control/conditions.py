"""Pontryagin's conditions in the user's symbols, with the Hamiltonian H = cost + adjoints*rates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count

from cinchona._model.calculus import gradients, substitute_all
from cinchona._model.expression import (
    ONE,
    ZERO,
    Expression,
    Name,
    add,
    call,
    divide,
    multiply,
    needed,
    negate,
    number,
    operands,
    substitute,
)
from cinchona._model.model import Model
from cinchona._studies.control.problem import Problem, rests_on
from cinchona._studies.control.terms import collected, tidy

# Terms of the Hamiltonian: a weight, and the derivatives of what it multiplies.
_Parts = list[tuple[Expression, dict[str, Expression]]]


@dataclass(frozen=True)
class Rule:
    """How a control follows from H. `slope` is dH/du.

    If H is quadratic in it, `formula` is the clipped root of `slope`, and `curvature` is d2H/du2.
    """

    slope: Expression
    is_linear: bool
    formula: Expression | None = None
    curvature: Expression | None = None


@dataclass(frozen=True)
class Conditions:
    """`adjoints` names each compartment's adjoint, and `rates` and `ends` go by the compartment.

    `multipliers` names one number for each constraint, and `densities` one function of time for
    each expression whose peak counts.
    """

    hamiltonian: Expression
    adjoints: Mapping[str, str]
    rates: Mapping[str, Expression]
    ends: Mapping[str, Expression]
    rules: Mapping[str, Rule]
    multipliers: tuple[str, ...]
    densities: Mapping[str, Expression]
    summaries: Mapping[str, Expression]

    def written(self, root: Expression) -> Expression:
        """With each summary, such as `total(I)`, as the user wrote it instead of by its name."""
        return substitute(root, self.summaries)


def _fresh(model: Model, letters: Sequence[str], endings: Iterable[str]) -> list[str]:
    """Names that are not the model's, made of the first letter that allows it."""
    taken, endings = {*model.definitions, *model.equations}, list(endings)
    spares = (f"{letters[0]}{i}" for i in count())
    options = ([f"{x}_{end}".rstrip("_") for end in endings] for x in chain(letters, spares))
    return next(names for names in options if taken.isdisjoint(names))


def _numbered(total: int) -> list[str]:
    return [""] if total == 1 else [str(i + 1) for i in range(total)]


class _Slopes:
    """Derivatives that go through the named expressions, and keep their names."""

    def __init__(self, model: Model) -> None:
        self.names = {*model.equations, *model.controls}
        self.through: dict[str, dict[str, Expression]] = {}
        for name, value in model.named.items():
            self.through[name] = {x: tidy(slope) for x, slope in self.of(value).items()}

    def of(self, root: Expression) -> dict[str, Expression]:
        return gradients([root], self.names, self.through)[0]


def _by(name: str, parts: _Parts) -> list[tuple[Expression, Expression]]:
    return [(weight, own[name]) for weight, own in parts if name in own and weight != ZERO]


def _rule(model: Model, slopes: _Slopes, name: str, parts: _Parts) -> Rule:
    slope = collected(_by(name, parts))
    curvature = tidy(slopes.of(slope).get(name, ZERO))
    if curvature == ZERO or name in rests_on(model.named, curvature):
        return Rule(slope, name not in rests_on(model.named, slope))
    values: dict[str, Expression] = {name: ZERO}
    for used in needed(model.named, [slope]):
        if name in slopes.through[used]:
            [values[used]] = substitute_all([model.named[used]], values)
    rest = collected((w, negate(*substitute_all([x], values))) for w, x in _by(name, parts))
    root = divide(rest, curvature)
    lower, upper = map(number, model.ranges[name])
    return Rule(slope, False, call("min", upper, call("max", lower, root)), curvature)


def derive(problem: Problem) -> Conditions:
    model, slopes = problem.model, _Slopes(problem.model)
    letters = _fresh(model, ("lambda", "psi", "p"), model.equations)
    adjoints = dict(zip(model.equations, letters, strict=True))
    multipliers = _fresh(model, ("nu", "kappa", "zeta"), _numbered(len(problem.constraints)))
    peaks = [s for s in problem.summaries if s.kind == "peak"]
    densities = _fresh(model, ("eta", "xi", "chi"), _numbered(len(peaks)))

    prices: list[Expression] = [ONE, *map(Name, multipliers)]
    whole = add(*(multiply(*pair) for pair in zip(prices, problem.formulas, strict=True)))
    written = {s.name: call(s.kind, s.of) for s in problem.summaries}
    weights = {x: tidy(w) for x, w in gradients([whole], written)[0].items()}

    def weighted(kind: str) -> list[tuple[Expression, Expression]]:
        return [(weights.get(s.name, ZERO), s.of) for s in problem.summaries if s.kind == kind]

    parts = [
        *weighted("total"),
        *((Name(name), s.of) for name, s in zip(densities, peaks, strict=True)),
        *((Name(adjoints[name]), rate) for name, rate in model.equations.items()),
    ]
    running, final = ([(w, slopes.of(x)) for w, x in own] for own in (parts, weighted("final")))

    return Conditions(
        add(*operands("+", *operands("+", *(multiply(*part) for part in parts)))),
        adjoints,
        {
            name: collected((w, negate(x)) for w, x in _by(name, running))
            for name in model.equations
        },
        {name: collected(_by(name, final)) for name in model.equations},
        {name: _rule(model, slopes, name, running) for name in model.controls},
        tuple(multipliers),
        {name: s.of for name, s in zip(densities, peaks, strict=True)},
        written,
    )

"""The optimality conditions and the table of strategies, for a reader."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from cinchona._model.expression import Expression
from cinchona._model.model import Model
from cinchona._present.blocks import (
    Block,
    Cell,
    Equations,
    Figure,
    Heading,
    Inline,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.math import expression_math, name_math, number_math, typed_math
from cinchona._studies.control.conditions import Conditions
from cinchona._studies.control.plots import draw_plane
from cinchona._studies.control.problem import Problem
from cinchona._studies.control.strategies import Strategy

_END = Math("t_f", "t_{f}")


def _hamiltonian(model: Model) -> Math:
    is_taken = "H" in model.equations or "H" in model.definitions
    return Math("Ham", r"\mathcal{H}") if is_taken else Math("H", "H")


def adjoint_math(compartment: str, adjoint: str) -> Math:
    letter = name_math(adjoint.removesuffix(f"_{compartment}")).latex
    letter = f"{{{letter}}}" if "_" in letter else letter
    return Math(adjoint, f"{letter}_{{{name_math(compartment).latex}}}")


def _multipliers(
    problem: Problem, found: Conditions, symbols: Mapping[str, str]
) -> Iterator[Block]:
    for name, constraint in zip(found.multipliers, problem.constraints, strict=True):
        if any(s.kind != "peak" for x in (constraint.left, constraint.right) for s in x.summaries):
            words = ". It is a constant, not negative, and 0 unless the constraint binds."
            yield Paragraph(
                (name_math(name), " is the multiplier of ", typed_math(constraint.text), words)
            )
    for name, peak in found.densities.items():
        words = " is at its peak. Where it comes as an impulse, the adjoints jump."
        shown = expression_math(peak, symbols)
        yield Paragraph((name_math(name), " is a multiplier that is 0 except while ", shown, words))


def _rules(
    model: Model, found: Conditions, symbols: Mapping[str, str], explicit: Sequence[str]
) -> Iterator[Block]:
    h = _hamiltonian(model)
    for name, rule in found.rules.items():
        own = name_math(name)
        low, high = map(number_math, model.ranges[name])
        slope = Math(f"d{h.text}/d{name}", rf"\frac{{\partial {h.latex}}}{{\partial {own.latex}}}")
        best = Math(f"{name}*", f"{own.latex}^{{*}}")
        lines = [(slope, expression_math(found.written(rule.slope), symbols))]
        words: Inline
        if rule.formula is not None and name in explicit:
            words = (h, " is least where its slope in ", own, " is 0, or else at a bound:")
            lines.append((best, expression_math(found.written(rule.formula), symbols)))
        elif rule.is_linear:
            words = (
                *(h, " is linear in ", own, ", which is ", low, " while the switching function "),
                *("below is positive, and ", high, " while it is negative. It lies between them "),
                "only while that function stays at 0:",
            )
        else:
            words = (
                *(own, " minimises ", h, " from ", low, " to ", high, ". The slope below is 0 "),
                "between these, not negative at the lower, and not positive at the upper:",
            )
        yield from (Paragraph(words), Equations(lines))


def describe_conditions(
    problem: Problem, found: Conditions, explicit: Sequence[str]
) -> Iterator[Block]:
    """A control's formula is shown only if it is among the `explicit`."""
    model = problem.model
    adjoints = {x: adjoint_math(x, name) for x, name in found.adjoints.items()}
    symbols = {x.text: x.latex for x in adjoints.values()}

    def shown(root: Expression) -> Math:
        return expression_math(found.written(root), symbols)

    yield Heading("Optimality conditions", 2)
    yield Paragraph("By Pontryagin's minimum principle, the controls minimise the Hamiltonian:")
    yield Equations([(_hamiltonian(model), shown(found.hamiltonian))])
    yield from _multipliers(problem, found, symbols)
    yield Paragraph(
        "Each compartment has an adjoint: the rise in the objective for one more unit in it. Its "
        "rate of change is minus the slope of the Hamiltonian in that compartment:"
    )
    yield Equations(
        [
            (Math(f"{own.text}'", rf"\frac{{d{own.latex}}}{{dt}}"), shown(found.rates[x]))
            for x, own in adjoints.items()
        ]
    )
    yield Paragraph(("At the end, ", _END, " = ", number_math(problem.until), ":"))
    yield Equations(
        [
            (Math(f"{own.text}({_END.text})", f"{own.latex}({_END.latex})"), shown(found.ends[x]))
            for x, own in adjoints.items()
        ]
    )
    if model.events:
        yield Paragraph(
            "These hold between events. An adjoint just before an event is the sum of those just "
            "after it, each times the slope of its own new value in that compartment."
        )
    yield from _rules(model, found, symbols, explicit)


def _verdict(strategy: Strategy) -> str:
    if not strategy.feasible:
        return "breaks a constraint"
    words = {"strong": "dominated", "extended": "extended dominance", "": "on the frontier"}
    return words[strategy.dominance] + ", does harm" * (strategy.averted < 0)


def describe_strategies(
    strategies: Sequence[Strategy], measures: tuple[str, str] | None
) -> Iterator[Block]:
    yield Heading("Strategies", 2)
    yield Paragraph("A strategy optimises some controls, and leaves the rest as in the file.")
    rows: list[list[Cell]]
    if measures is None:
        rows = [[x.name, x.objective, x.feasible] for x in strategies]
        yield Table(["strategy", "objective", "feasible"], rows, data=True)
        yield Paragraph("For cost-effectiveness, add --cost and --averted.")
        return
    cost, averted = map(typed_math, measures)
    rows = [
        [
            x.name,
            *(y if y == y else None for y in (x.objective, x.cost, x.averted, x.acer, x.icer)),
            _verdict(x),
        ]
        for x in sorted(strategies, key=lambda x: (not x.is_compared, x.cost))
    ]
    header = ["strategy", "objective", "cost", "averted", "ACER", "ICER", "verdict"]
    caption = ("The rise in ", cost, " and the fall in ", averted, ", against no control")
    yield Table(header, rows, caption, digits=6, data=True)
    yield Paragraph(
        "ACER is the cost of each unit averted. ICER is the extra cost of each extra unit, against "
        "the next cheaper strategy on the frontier. A strategy is dominated if another averts as "
        "much for no more; by extended dominance, if a mix of two others does."
    )
    for x in strategies:
        if x.averted < 0:
            rise = number_math(-x.averted, 4)
            yield Paragraph(
                (f"Strategy {x.name} does harm: it raises ", averted, " by ", rise, ".")
            )
    yield Figure(
        partial(draw_plane, strategies, *measures), "The cost-effectiveness plane", size=(7.0, 3.4)
    )

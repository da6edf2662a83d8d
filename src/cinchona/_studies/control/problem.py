"""An optimal control problem, read from a model and checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    Apply,
    Expression,
    Name,
    Number,
    initial,
    names_in,
    needed,
    subtract,
)
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._studies.runs.measures import Measure, Summary, read_measures

MOST_CONTROLS, MOST_COMPARTMENTS, MOST_CONSTRAINTS = 40, 200, 50


@dataclass(frozen=True)
class Constraint:
    """`left <= right` if `is_upper`, and otherwise `left >= right`."""

    text: str
    left: Measure
    right: Measure
    is_upper: bool

    @property
    def excess(self) -> Expression:
        """A formula that is positive where the constraint is broken."""
        sides = self.left.formula, self.right.formula
        return subtract(*(sides if self.is_upper else sides[::-1]))

    @property
    def shown(self) -> Measure:
        """The side whose value is reported: the one that the controls move."""
        return self.left if self.left.summaries else self.right

    @property
    def limit(self) -> Measure:
        return self.right if self.left.summaries else self.left


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` over the model's controls from t = 0 to `until`."""

    model: Model
    until: float
    objective: Measure
    constraints: tuple[Constraint, ...]

    @property
    def measures(self) -> list[Measure]:
        return [self.objective, *(x for c in self.constraints for x in (c.left, c.right))]

    @cached_property
    def summaries(self) -> tuple[Summary, ...]:
        return summaries_of(self.measures)

    @property
    def formulas(self) -> list[Expression]:
        return [self.objective.formula, *(c.excess for c in self.constraints)]


def summaries_of(measures: Sequence[Measure]) -> tuple[Summary, ...]:
    return tuple(dict.fromkeys(summary for x in measures for summary in x.summaries))


def rests_on(definitions: Mapping[str, Expression], *roots: Expression) -> list[str]:
    """Every name that `roots` use, directly or through `definitions`."""
    return names_in(*roots, *(definitions[name] for name in needed(definitions, roots)))


def read_measure(model: Model, text: object, role: str) -> Measure:
    """One measure made of `total`, `final` and `peak`."""
    if not isinstance(text, str) or len(found := read_measures(model, text)) != 1:
        raise ModelError(f"{role} is one measure, such as `total(I + 200*u^2)`.")
    [measure] = found
    others = [s.kind for s in measure.summaries if s.kind not in ("total", "final", "peak")]
    others += [name[1:] for name in measure.ingredients if "(" not in name]
    if others:
        raise ModelError(
            f"`control` does not take `{others[0]}`, as in `{text}`. Build the measure from "
            "`total`, `final` and `peak`."
        )
    for name in rests_on(model.named, measure.formula):
        if name in model.controls:
            raise ModelError(
                f"In `{text}`, the control `{name}` changes over time. Put it inside `total`, "
                f"as in `total({name}^2)`."
            )
    return measure


def _constraint(model: Model, test: Expression) -> Constraint:
    assert isinstance(test, Apply)
    left, right = (read_measure(model, to_text(side), "A constraint") for side in test.args)
    if not (left.summaries or right.summaries):
        raise ModelError(f"The constraint `{to_text(test)}` needs a `total`, `final` or `peak`.")
    return Constraint(to_text(test), left, right, test.op[0] == "<")


def _check_controls(model: Model) -> None:
    if not model.controls:
        raise ModelError(
            "The model has no controls. Give a parameter a range, as in `u = 0 in [0, 1]`, and "
            "add the line `controls: u`."
        )
    for what, count, most in (
        ("controls", len(model.controls), MOST_CONTROLS),
        ("compartments", len(model.equations), MOST_COMPARTMENTS),
        ("constraints", len(model.constraints), MOST_CONSTRAINTS),
    ):
        if count > most:
            raise ModelError(f"`control` takes at most {most} {what}, and the model has {count}.")
    starts = (Name(initial(name)) for name in model.equations)
    at_start = rests_on(model.at_start, *starts)
    for name in model.controls:
        if name not in model.parameters:
            raise ModelError(f"The control `{name}` must be a number, and here it is a formula.")
        if name in at_start:
            raise ModelError(
                f"An initial value uses the control `{name}`. A control acts over time: to "
                "choose one number, use `cinchona sweep`."
            )


def _check_events(model: Model) -> None:
    for event in model.events:
        if event.kind == "when":
            raise ModelError(
                f"`control` does not take `when` events (line {event.line}), whose times would "
                "move with the controls. Use `at` or `every`, or a constraint on a `peak`."
            )
        changes = dict(event.assignments)
        roots = (event.trigger, event.period or event.trigger, *changes.values())
        for name in (*changes, *rests_on(model.named, *roots)):
            if name in model.controls:
                raise ModelError(
                    f"The event on line {event.line} uses the control `{name}`. A control acts "
                    "through rates: give the event a parameter of its own."
                )


def read_problem(model: Model, until: float, minimize: object) -> Problem:
    model.refuse("`control`", "delays", "fractional")
    _check_controls(model)
    _check_events(model)
    if minimize is None and model.objective is None:
        raise ModelError(
            "There is nothing to minimise. Add a line such as `minimize: total(I + 200*u^2)`, or "
            "use `--minimize`."
        )
    if minimize is None and model.objective is not None:
        minimize = to_text(model.objective)
    objective = read_measure(model, minimize, "The objective")
    if isinstance(objective.formula, Number) or not objective.summaries:
        raise ModelError(f"The objective `{minimize}` needs a `total`, `final` or `peak`.")
    return Problem(model, until, objective, tuple(_constraint(model, x) for x in model.constraints))

"""The checks that need the whole model: cycles, size, finite values and valid events."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from cinchona._language.kinds import check_kinds
from cinchona._language.limits import MAX_EXPANDED
from cinchona._language.problems import Report, brief
from cinchona._language.resolve import Places
from cinchona._model.errors import ModelError
from cinchona._model.evaluate import evaluate
from cinchona._model.expression import (
    COMPARISONS,
    LOGIC,
    PI,
    Apply,
    CircularError,
    Expression,
    Lookup,
    Name,
    Number,
    delays_in,
    fold,
    names_in,
    needed,
    signed_terms,
    walk,
)
from cinchona._model.model import Event, Model

_STEPWISE = frozenset((*COMPARISONS, *LOGIC, "floor", "ceil"))
_NOT_FINITE = "Look for a division by zero, an overflow, or a root or logarithm of a negative."


def _cycle_message(cycle: list[str]) -> str:
    shown = cycle if len(cycle) < 10 else [*cycle[:5], "...", *cycle[-2:]]
    fix = "Give one of them a value that does not depend on the others."
    if len(cycle) == 2:
        fix = "A name cannot be used in its own definition."
    elif any(name.endswith("(0)") for name in cycle):
        fix = "Give the total a name of its own, as in `N0 = 1000` and `S(0) = N0 - I(0)`."
    return f"The definition is circular: {' -> '.join(shown)}. {fix}"


def _order(model: Model, places: Places, report: Report) -> list[str]:
    """The definitions at t = 0, each after those that it uses, without any that close a cycle."""
    definitions = {k: v for k, v in model.at_start.items() if not isinstance(v, Number)}
    numbers = [name for name in model.at_start if name not in definitions]
    while True:
        try:
            return [*numbers, *needed(definitions, map(Name, definitions))]
        except CircularError as error:
            name = next(name for name in error.cycle if name in model.definitions)
            report.add(places.values[name], _cycle_message(error.cycle))
            del definitions[name]


def _check_size(model: Model, order: list[str], places: Places, report: Report) -> None:
    sizes: dict[str, int] = {}

    def size(node: Expression, parts: list[int]) -> int:
        return sizes.get(node.name, 1) if isinstance(node, Name) else sum(parts) or 1

    for name in order:
        if name in model.definitions and not isinstance(model.definitions[name], Number):
            sizes[name] = fold(model.definitions[name], size)
            if sizes[name] > MAX_EXPANDED:
                report.stop(
                    places.values[name],
                    f"With its named expressions written out, this passes the limit of "
                    f"{MAX_EXPANDED:,} terms. Simplify the definitions that it uses.",
                )


def _values_at_start(model: Model, order: list[str]) -> dict[str, float]:
    """The value of all that has one. What rests on a fault is left out."""
    values: dict[str, float] = {}
    for name in order:
        expression = model.at_start[name]
        if isinstance(expression, Number) or (
            all(n in values for n in names_in(expression)) and not delays_in(expression)
        ):
            values[name] = float(evaluate(expression, values))
    return values


def _check_values(model: Model, values: dict[str, float], places: Places, report: Report) -> None:
    broken = {name for name in model.parameters if not math.isfinite(values[name])}
    starts = (name for name in values if name.endswith("(0)") and not math.isfinite(values[name]))
    for name in [n for n in model.definitions if n in broken] or starts:
        report.add(places.values[name], f"{brief(name)} is not a finite number. {_NOT_FINITE}")
    for name, (low, high) in model.ranges.items():
        if name not in model.parameters and not name.endswith("(0)"):
            report.add(
                places.ranges[name],
                f"{brief(name)} is computed from other names, so it has no range of its own. "
                "Give ranges to the parameters that it uses.",
            )
        elif not low <= values.get(name, low) <= high:
            report.warn(
                places.ranges[name],
                f"`{name}` is {values[name]:g}, outside its range [{low:g}, {high:g}].",
            )


def _check_pi(model: Model, places: Places, report: Report) -> None:
    """Papers often call recruitment π, so a forgotten definition must not pass for 3.14159."""
    for name, rate in model.equations.items():
        if name in places.values and any(term is PI for _, term in signed_terms(rate)):
            report.warn(places.values[name], "`pi` is 3.14159 here. If it is a rate, define it.")
            return


def _continuous_names(model: Model) -> set[str]:
    """The names whose value changes continuously, and not by jumps from one constant to another."""
    found = {"t", *(x for x, rate in model.equations.items() if not _is_zero(rate))}
    for name, expression in model.named.items():
        if _is_continuous(expression, found):
            found.add(name)
    return found


def _is_zero(rate: Expression) -> bool:
    return not names_in(rate) and evaluate(rate, {}) == 0


def _is_continuous(root: Expression, continuous: set[str]) -> bool:
    def visit(node: Expression, args: list[bool]) -> bool:
        if isinstance(node, Apply):
            return node.op not in _STEPWISE and any(args[1:] if node.op == "if" else args)
        if isinstance(node, Lookup):
            return not node.step
        return isinstance(node, Name) and node.name in continuous

    return fold(root, visit)


def _condition_faults(model: Model, condition: Expression, continuous: set[str]) -> Iterator[str]:
    used = [model.named[name] for name in needed(model.named, [condition])]
    if any(
        isinstance(node, Apply)
        and node.op in ("==", "!=")
        and any(_is_continuous(side, continuous) for side in node.args)
        for node in walk(condition, *used)
    ):
        yield (
            "A quantity that varies continuously equals a value only for an instant, which the "
            "solver would step over. Use `>=` or `<=`, or `at` for a time."
        )
    elif _is_continuous(condition, continuous):
        yield "`when` needs a condition, such as `I > 50`. For a time, use `at`."


def _time_fault(
    model: Model, time: Expression, values: Mapping[str, float], is_period: bool
) -> str:
    what, used = "period" if is_period else "time", names_in(time)
    if moving := next((name for name in used if name in model.varying), None):
        return (
            f"The {what} of an event must be constant, and {brief(moving)} varies. "
            "For a condition, use `when`."
        )
    if not all(name in values for name in used):
        return ""
    value = evaluate(time, values)
    if not math.isfinite(value):
        return f"The {what} is not a finite number. {_NOT_FINITE}"
    if is_period and value <= 0:
        return f"The period must be above 0, and it is {value:g}."
    return f"The time is {value:g}, before the model starts at 0." if value < 0 else ""


def _schedule(event: Event) -> list[Expression]:
    return [] if event.kind == "when" else [event.trigger, *filter(None, [event.period])]


def _check_events(model: Model, values: dict[str, float], places: Places, report: Report) -> None:
    continuous = _continuous_names(model)
    changed = {name for event in model.events for name, _ in event.assignments}
    for event, (trigger, period, targets) in zip(model.events, places.events, strict=True):
        for (name, _), place in zip(event.assignments, targets, strict=True):
            if name in model.named:
                report.add(
                    place,
                    f"An event changes compartments and parameters, and {brief(name)} is a named "
                    "expression. Change a parameter that it uses.",
                )
        if event.kind == "when":
            for fault in _condition_faults(model, event.trigger, continuous):
                report.add(trigger, fault)
        elif event.period and (fault := _time_fault(model, event.period, values, True)):
            report.add(period, fault)
        elif fault := _time_fault(model, event.trigger, values, False):
            report.add(trigger, fault)
        elif moved := [n for n in needed(model.definitions, _schedule(event)) if n in changed]:
            report.warn(
                trigger,
                f"An event changes `{moved[0]}`, but this event's times keep its value at t = 0.",
            )
        elif _is_too_late(model, event, values):
            report.warn(
                trigger,
                f"This event comes after the end, at {model.until:g} {model.unit}. Every time and "
                f"rate is in {model.unit}: if yours are in days, give `until:` in days too.",
            )


def _is_too_late(model: Model, event: Event, values: Mapping[str, float]) -> bool:
    """`until: 3 years` with `at 400` shows that the unit was expected to be converted."""
    if not (model.until and model.unit.lower().startswith(("week", "month", "year"))):
        return False
    known = all(name in values for name in names_in(event.trigger))
    return known and evaluate(event.trigger, values) > model.until


def _scenario_faults(model: Model, scenario: str) -> Iterator[str]:
    if model.groups and not model.groups.shaping.isdisjoint(model.scenarios[scenario]):
        return  # It is expanded and checked as a model of its own when it is asked for.
    try:
        changed = model.scenario(scenario)
    except ModelError as error:
        yield str(error)
        return
    for name in model.scenarios[scenario]:
        fixed = name in changed.parameters or name.endswith("(0)")
        if fixed and not math.isfinite(changed.evaluate([Name(name)])[0]):
            yield f"{brief(name)} is not a finite number. {_NOT_FINITE}"
    for event in model.events:
        for name, _ in event.assignments:
            if name in changed.named:
                yield (
                    f"The event on line {event.line} changes {brief(name)}, so it must stay a "
                    "parameter. Give it a number here."
                )


def validate(model: Model, places: Places, report: Report) -> Model:
    """The model with its warnings, if the report holds no problem by the end."""
    found = len(report.problems)
    order = _order(model, places, report)
    if len(report.problems) == found:
        _check_size(model, order, places, report)
        values = _values_at_start(model, order)
        _check_values(model, values, places, report)
        _check_pi(model, places, report)
        check_kinds(model, places, report)
        if model.events:
            _check_events(model, values, places, report)
    report.check()
    for name, place in places.scenarios.items():
        for fault in _scenario_faults(model, name):
            report.add(place, fault)
    report.check()
    return replace(model, warnings=tuple(report.warnings)) if report.warnings else model

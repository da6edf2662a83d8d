"""The checks on a model's delays, histories, fractional orders and controls."""

from __future__ import annotations

from cinchona._language.problems import Report, brief
from cinchona._language.resolve import Places
from cinchona._model.delays import rests_on
from cinchona._model.errors import suggestion
from cinchona._model.expression import Expression, Name, delays_in, names_in, needed
from cinchona._model.model import Model
from cinchona._model.text import to_text


def _constant_fault(model: Model, value: Expression, what: str, changed: set[str]) -> str:
    """Why a delay or an order is not made of fixed parameters, if it is not."""
    for name in rests_on(model, value):
        if name == "t" or name in model.equations:
            cause = "time" if name == "t" else f"the state ({brief(name)})"
            return f"{what} that depends on {cause} is not supported. Make it of parameters."
        if name in changed:
            return f"{what} must be constant, and an event changes {brief(name)}."
    return ""


def _delay_fault(model: Model, name: str, length: Expression, changed: set[str]) -> str:
    if name not in model.varying and changed.isdisjoint(rests_on(model, Name(name))):
        return (
            f"{brief(name)} does not vary in time. For a product, write {brief(name + '*(...)')}."
        )
    if fault := _constant_fault(model, length, "A delay", changed):
        return fault
    if _is_defined(model, length) and not 0 <= (value := model.evaluate([length])[0]) < 1e300:
        return (
            f"A delay must be finite and not negative, and {brief(to_text(length))} is {value:g}."
        )
    return ""


def _is_defined(model: Model, root: Expression) -> bool:
    return all(name in model.definitions for name in rests_on(model, root))


def _check_delays(model: Model, places: Places, report: Report, changed: set[str]) -> None:
    written = {**model.definitions, **model.equations}
    uses = [(places.values[name], root) for name, root in written.items() if name in places.values]
    for event, (trigger, _, _) in zip(model.events, places.events, strict=True):
        uses += [(trigger, x) for x in (event.trigger, *dict(event.assignments).values())]
    for place, root in uses:
        for delayed, length in (delay.args for delay in delays_in(root)):
            if fault := _delay_fault(model, to_text(delayed), length, changed):
                report.add(place, fault)
    for name, root in model.definitions.items():
        if name.endswith("(0)") and names_in(root):
            used = (model.named[x] for x in needed(model.named, [root]))
            if delays_in(root, *used):
                report.add(places.values[name], "An initial value cannot use a delayed value.")


def _check_history(model: Model, places: Places, report: Report) -> None:
    for name, root in model.history.items():
        place = places.history[name]
        if states := [x for x in rests_on(model, root) if x in model.equations]:
            fix = f"For its start, write {brief(states[0] + '(0)')}."
            report.add(place, f"A history cannot use the compartment {brief(states[0])}. {fix}")
        elif delays_in(root, *(model.named[x] for x in needed(model.named, [root]))):
            report.add(place, "A history cannot use a delayed value. Write it in terms of `t`.")
        elif not model.delays:
            report.warn(place, "The model has no delay, so this history is never used.")


def _check_orders(model: Model, places: Places, report: Report, changed: set[str]) -> None:
    for order, place in {order: places.orders[x] for x, order in model.orders.items()}.items():
        if fault := _constant_fault(model, order, "An order", changed):
            report.add(place, fault)
        elif _is_defined(model, order) and not 0 < (value := model.evaluate([order])[0]) <= 1:
            report.add(place, f"An order must be above 0 and at most 1, and this is {value:g}.")


def _check_controls(model: Model, places: Places, report: Report) -> None:
    for name, place in places.controls.items():
        if name not in model.parameters or name not in model.ranges:
            hint = "" if name in model.definitions else suggestion(name, model.parameters)
            fix = hint or f" Write {brief(name + ' = 0 in [0, 1]')}."
            report.add(place, f"The control {brief(name)} must be a parameter with a range.{fix}")


def check_kinds(model: Model, places: Places, report: Report) -> None:
    changed = {name for event in model.events for name, _ in event.assignments}
    if model.delays or delays_in(*model.definitions.values()):
        _check_delays(model, places, report, changed)
    _check_history(model, places, report)
    _check_orders(model, places, report, changed)
    _check_controls(model, places, report)

"""SBML's events as ours.

Ours run one after another, each on the results of the last. Once triggered, each does run, and
`when` ignores a condition that is true from the start. SBML can ask for something else, and each
request is met with a small parameter:

- initialValue="false": the condition also needs `started`, which an event at t = 0 sets;
- useValuesFromTriggerTime="true": an event that runs before all others stores the values;
- persistent="false": such events note whether the condition still holds.

The last two are needed only where an earlier event at the same instant could change the outcome.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cinchona._formats.sbml.document import unsupported
from cinchona._formats.sbml.formulas import Formulas
from cinchona._formats.sbml.network import Network, SbmlEvent
from cinchona._formats.sbml.operators import OPERATORS, as_condition
from cinchona._formats.sbml.strict_times import from_sbml
from cinchona._model.errors import ModelError
from cinchona._model.expression import ONE, ZERO, Apply, Expression, Name, Number, call
from cinchona._model.model import Event

# The name on the priorities that we write, which say no more than the order of the events does.
FILE_ORDER = "order in the file"


def _only_restate_order(events: Sequence[Any]) -> bool:
    ranks = [event.getPriority() for event in events]
    return all(
        rank is not None
        and rank.getName() == FILE_ORDER
        and rank.isSetMath()
        and rank.getMath().isNumber()
        and rank.getMath().getValue() == len(events) - i
        for i, rank in enumerate(ranks)
    )


def _assignments(
    event: Any, where: str, formulas: Formulas, network: Network
) -> dict[str, Expression]:
    found: dict[str, Expression] = {}
    for assignment in event.getListOfEventAssignments():
        if assignment.isSetMath():
            name = network.names.of.get(assignment.getVariable())
            if name not in network.starts or name in found:
                raise ModelError(
                    f"The {where} assigns `{assignment.getVariable()}`, which is not defined, "
                    "has an assignment rule, or is assigned twice."
                )
            found[name] = formulas.read(assignment.getMath(), where)
    return found


def _reached(condition: Expression) -> Expression:
    """`t == 5` turns true when `t >= 5` does, and only the second can be caught."""
    match condition:
        case Apply("==", (Name("t"), Number() as time) | (Number() as time, Name("t"))):
            return call(">=", Name("t"), time)
    return condition


def read_events(model: Any, formulas: Formulas, network: Network) -> None:
    events = list(model.getListOfEvents())
    in_order = _only_restate_order(events)
    for count, event in enumerate(events, 1):
        label = event.getId() or f"event_{count}"
        where, trigger, delay = f"event `{label}`", event.getTrigger(), event.getDelay()
        has_delay = delay is not None and delay.isSetMath()
        if has_delay and formulas.read(delay.getMath(), where) != ZERO:
            raise unsupported("delays of events", where)
        if event.isSetPriority() and event.getPriority().isSetMath() and not in_order:
            raise unsupported("event priorities", where)
        assignments = _assignments(event, where, formulas, network)
        # In Level 3 Version 2, an event with no trigger is valid and never fires.
        if trigger is not None and trigger.isSetMath() and assignments:
            old = event.getLevel() < 3
            triggered = SbmlEvent(
                label,
                _reached(as_condition(formulas.read(trigger.getMath(), where))),
                assignments,
                can_fire_at_start=not (old or trigger.getInitialValue()),
                persistent=old or trigger.getPersistent(),
                uses_trigger_values=event.getUseValuesFromTriggerTime(),
            )
            network.events.append(triggered)


def _threshold(event: SbmlEvent) -> Number | None:
    """The T of a condition `t > T` or `t >= T`, where T is a plain number."""
    match event.condition:
        case Apply(">" | ">=", (Name("t"), Number() as time)):
            return time
        case Apply("<" | "<=", (Number() as time, Name("t"))):
            return time
    return None


def _changed_before(event: SbmlEvent, earlier: Sequence[SbmlEvent]) -> set[str]:
    """What earlier events could change between this one's trigger and its turn."""
    time = _threshold(event)
    together = (other for other in earlier if time is None or _threshold(other) in (None, time))
    return {name for other in together for name in other.assignments}


class _Translation:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.at_start: list[Event] = []
        self.recorders: list[Event] = []

    def _parameter(self, wanted: str, description: str) -> str:
        name = self.network.names.fresh(wanted, description)
        self.network.starts[name] = ZERO
        return name

    def _started(self) -> Expression:
        if not self.at_start:
            name = self._parameter("started", "lets a condition that holds at t = 0 fire")
            self.at_start.append(Event("at", ZERO, ((name, ONE),)))
        return call("==", Name(self.at_start[0].assignments[0][0]), ONE)

    def _on_trigger(self, event: SbmlEvent, assignments: dict[str, Expression]) -> Event:
        time, changes = _threshold(event), tuple(assignments.items())
        inclusive = isinstance(event.condition, Apply) and event.condition.op in (">=", "<=")
        if time and inclusive and (time != ZERO or event.can_fire_at_start):
            return Event("at", time, changes)
        condition = from_sbml(event.condition)
        if event.can_fire_at_start and not time:
            condition = OPERATORS["and"](self._started(), condition)
        return Event("when", condition, changes)

    def translate(self, event: SbmlEvent, earlier: Sequence[SbmlEvent]) -> Event:
        changed, label = _changed_before(event, earlier), event.label
        recorded: dict[str, Expression] = {}
        assignments = dict(event.assignments)
        for name, value in event.assignments.items():
            if event.uses_trigger_values and changed & self.network.reads([value]):
                held = self._parameter(f"{label}_{name}", f"{name}, as {label} will set it")
                recorded[held], assignments[name] = value, Name(held)
        if not event.persistent and changed & self.network.reads([event.condition]):
            due = self._parameter(f"{label}_due", f"1 while the condition of {label} holds")
            recorded[due], still = ONE, call("==", Name(due), ONE)
            assignments = {k: call("if", still, value, Name(k)) for k, value in assignments.items()}
            self.recorders.append(
                Event("when", call("not", from_sbml(event.condition)), ((due, ZERO),))
            )
        if recorded:
            self.recorders.append(self._on_trigger(event, recorded))
        return self._on_trigger(event, assignments)


def translate_events(network: Network) -> tuple[Event, ...]:
    """Our events. The parameters that they need are added to the network."""
    work = _Translation(network)
    main = [work.translate(event, network.events[:i]) for i, event in enumerate(network.events)]
    return (*work.at_start, *work.recorders, *main)

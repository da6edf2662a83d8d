"""A scenario as something that is done from a given time, for each draw of the estimates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._model.delays import assigned_names, rests_on
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name, call, number, substitute
from cinchona._model.model import Event, Model
from cinchona._model.names import canonical
from cinchona._studies.fit.data import Dataset
from cinchona._studies.fit.predict import Predictor, Readout


@dataclass(frozen=True)
class Intervention:
    """`model` has the scenario's changes from `start` on; or throughout, if there is no start."""

    name: str
    start: float | None
    model: Model
    # The model's names for values that the scenario changes, and the changes that are constants.
    renamed: Mapping[str, str]
    constants: Mapping[str, Expression]

    def values(self, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """What to vary in `model` for these draws."""
        given = {self.renamed.get(name, name): draws for name, draws in estimates.items()}
        if not self.constants:
            return given
        found = self.model.redefine(self.constants).evaluate(map(Name, self.constants), given)
        zeros = np.zeros(len(next(iter(given.values()))))
        return given | {name: x + zeros for name, x in zip(self.constants, found, strict=True)}


def changes_of(model: Model, scenario: str) -> Mapping[str, Expression]:
    model.scenario(scenario)
    changes = model.scenarios.get(scenario) or model.scenarios.get(canonical(scenario), {})
    for name in changes:
        if model.groups and model.groups.fixed(name, model.definitions):
            raise ModelError(
                f"The scenario `{scenario}` changes `{name}`, which decides which groups or terms "
                "the model has, so it cannot be compared with the fitted model. Give that value a "
                "factor, such as `cut = 1`, and let the scenario change the factor."
            )
    return changes


def _fixed_at_start(model: Model, changes: Mapping[str, Expression]) -> list[str]:
    """Those of the changed names that a run takes once, at t = 0."""
    timed = [x for x in model.events if x.kind != "when"]
    roots = [
        *(delay.args[1] for delay in model.delays),
        *model.orders.values(),
        *(event.trigger for event in timed),
        *(event.period for event in timed if event.period),
    ]
    used = {name for root in roots for name in rests_on(model, root)}
    return [name for name in changes if name in used or name.endswith("(0)")]


def intervention_in(model: Model, scenario: str, start: float | None) -> Intervention:
    """In its own change, a name means its fitted value, which is kept under another name."""
    changes = changes_of(model, scenario)
    if start is not None and (fixed := _fixed_at_start(model, changes)):
        raise ModelError(
            f"The scenario `{scenario}` changes `{fixed[0]}`, which cannot change during a run: it "
            "is an initial value, a delay, an order or the time of an event. Leave --intervene "
            "out, and the scenario is taken as it is written."
        )
    assigned = assigned_names(model) & changes.keys()
    # What events assign to must stay a parameter, so another event changes it.
    by_event = assigned if start is not None else set()
    unused = "fitted" + "_" * max(map(len, [*model.definitions, *model.equations]))
    renamed = {name: f"{unused}{i}" for i, name in enumerate(changes) if name not in by_event}
    new = {
        name: substitute(change, {name: Name(renamed.get(name, name))})
        for name, change in changes.items()
    }
    definitions = {**model.definitions, **{x: model.definitions[k] for k, x in renamed.items()}}
    events, constants = model.events, {}
    if start is None:
        constants = {name: new[name] for name in changes if name in assigned}
        definitions |= {name: new[name] for name in changes if name not in assigned}
    else:
        begun = call(">=", Name("t"), number(start))
        definitions |= {k: call("if", begun, new[k], Name(x)) for k, x in renamed.items()}
        if by_event:
            # An event's right sides use the values from just before it.
            assignments = tuple(
                (k, substitute(new[k], {x: new[x] for x in new if x != k}))
                for k in sorted(by_event)
            )
            events = (*events, Event("at", number(start), assignments))
    changed = replace(model, definitions=definitions, events=events)
    return Intervention(scenario, start, changed, renamed, constants)


def planned(
    dataset: Dataset, scenario: str, start: float | None, best: Mapping[str, Floats], end: float
) -> Intervention:
    """With no `start`, a scenario keeps any timing of its own, and otherwise begins at `end`."""
    model = dataset.model
    if start is not None:
        return intervention_in(model, scenario, start)
    written = intervention_in(model, scenario, None)
    if _fixed_at_start(model, changes_of(model, scenario)) or _waits(dataset, written, best, end):
        return written
    return intervention_in(model, scenario, end)


def _waits(dataset: Dataset, written: Intervention, best: Mapping[str, Floats], end: float) -> bool:
    """Whether the model's events or its use of `t` hold the scenario's effect back at first."""
    model = written.model
    roots = [*model.equations.values(), *(readout.expression for readout in dataset.readouts)]
    if not (model.events or any("t" in rests_on(model, root) for root in roots)):
        return False
    soon = np.array([end / 200])
    shown = [*map(Name, model.compartments), *(readout.expression for readout in dataset.readouts)]
    readouts = [Readout(expression, soon, 0 * soon, soon) for expression in shown]
    before = Predictor(dataset.model, readouts, allow_stiff=True)(best)
    after = Predictor(model, readouts, allow_stiff=True)(written.values(best))
    return bool(np.allclose(before, after, rtol=1e-8, atol=0))

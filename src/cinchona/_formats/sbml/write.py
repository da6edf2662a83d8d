"""A Model as SBML Level 3 Version 2.

Our compartments become species, counted as amounts. Flows become reactions, equations rate rules,
and named expressions assignment rules.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import libsbml

from cinchona._formats.sbml.delays import start_with_history
from cinchona._formats.sbml.document import errors_in, open_document
from cinchona._formats.sbml.events import FILE_ORDER
from cinchona._formats.sbml.mathml import element, math_element
from cinchona._formats.sbml.metadata import SECONDS_IN, annotation
from cinchona._formats.sbml.names import Names
from cinchona._formats.sbml.strict_times import to_sbml
from cinchona._model.caution import Caution, Kind
from cinchona._model.delays import checked_lengths
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expression,
    Name,
    Number,
    add,
    call,
    multiply,
    names_in,
    needed,
    number,
)
from cinchona._model.model import Event, Flow, Model

# The lists of a model, in the order that the schema wants.
_LISTS = (
    "UnitDefinitions Compartments Species Parameters InitialAssignments Rules Reactions Events"
).split()
_HISTORY = Caution(
    Kind.ASSUMPTION,
    "The history is written as an initial assignment that varies before t = 0. Some tools ignore "
    "that, and use the initial value instead: compare a solution.",
)
_CONTROLS = Caution(
    Kind.INCOMPLETE,
    "SBML has no control problem, so `controls:`, `minimize:` and `subject to:` are left out. Each "
    "control is written as a parameter with its present value. Keep the model file for `control`.",
)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _respell(name: str) -> str:
    """An SBML id is ASCII."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_]|^(?=[0-9])", "_", plain)


def _flag(value: bool) -> str:
    return "true" if value else "false"


def _require_schedule(model: Model, event: Event) -> None:
    """New values can make an event's time or period one that the solver refuses."""
    first, period = model.evaluate([event.trigger, event.period or ONE])
    if not (math.isfinite(first) and period > 0):
        raise ModelError(
            f"The event on line {event.line} needs a finite time and a period above 0, but these "
            f"values give it {first:g}" + (f" and {period:g}." if event.period else ".")
        )


def _listed(kind: str, items: list[Element]) -> list[Element]:
    return [element(f"listOf{kind}", *items)] if items else []


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        own = [name for name in model.definitions if not name.endswith("(0)")]
        self.names = Names([*model.compartments, *own], _respell)
        self.ids = dict(self.names.of)
        self.lists: dict[str, list[Element]] = defaultdict(list)
        self.changed = {name for event in model.events for name, _ in event.assignments}

    def _math(self, root: Expression, condition: bool = False) -> Element:
        for name in names_in(root):
            if name.endswith("(0)") and name not in self.ids:
                # An initial assignment that holds a history stands for more than the start.
                own = name[:-3]
                start = self.model.definitions[name] if own in self.model.history else Name(own)
                self.ids[name] = self._constant(f"{own}_0", start)
        return math_element(root, self.ids, condition)

    def _label(self, name: str) -> dict[str, str]:
        description = self.model.descriptions.get(name)
        return {"id": self.ids[name], **({"name": description} if description else {})}

    def _assign_start(self, key: str, value: Expression) -> None:
        assignment = element("initialAssignment", self._math(value), symbol=key)
        self.lists["InitialAssignments"].append(assignment)

    def _parameter(self, **attributes: str) -> None:
        self.lists["Parameters"].append(element("parameter", **attributes))

    def _constant(self, wanted: str, value: Expression) -> str:
        """A new parameter that keeps what `value` is at t = 0."""
        key = self.names.fresh(wanted)
        self.ids[f"#{key}"] = key
        self._parameter(id=key, constant="true")
        self._assign_start(key, value)
        return key

    def units(self) -> dict[str, str]:
        plural = f"{self.model.unit.removesuffix('s')}s"
        if plural not in SECONDS_IN:
            return {}
        size = str(SECONDS_IN[plural])
        unit = element("unit", kind="second", exponent="1", scale="0", multiplier=size)
        definition = element("unitDefinition", *_listed("Units", [unit]), id=plural)
        self.lists["UnitDefinitions"].append(definition)
        return {"timeUnits": plural}

    def species(self) -> None:
        home = self.names.fresh("population")
        self.lists["Compartments"].append(
            element("compartment", id=home, spatialDimensions="3", size="1", constant="true")
        )
        flowing = {end for flow in self.model.flows for end in (flow.source, flow.target)}
        for name, value in self.model.initial_values.items():
            species = element("species", **self._label(name), compartment=home)
            species.attrib.update(initialAmount=repr(value), hasOnlySubstanceUnits="true")
            species.attrib.update(boundaryCondition="false", constant="false")
            self.lists["Species"].append(species)
            if names_in(start := start_with_history(self.model, name)):
                self._assign_start(self.ids[name], start)
            if name not in flowing:
                self._rule("rateRule", name, self.model.equations[name])

    def _rule(self, kind: str, name: str, value: Expression) -> None:
        self.lists["Rules"].append(element(kind, self._math(value), variable=self.ids[name]))

    def parameters(self) -> None:
        for name, value in self.model.parameters.items():
            constant = _flag(name not in self.changed)
            self._parameter(**self._label(name), value=repr(value), constant=constant)
        for name, formula in self.model.named.items():
            self._parameter(**self._label(name), constant="false")
            self._rule("assignmentRule", name, formula)

    def _reference(self, name: str | None) -> list[Element]:
        if name is None:
            return []
        key = self.ids[name]
        return [element("speciesReference", species=key, stoichiometry="1", constant="true")]

    def reaction(self, flow: Flow) -> None:
        ends = (flow.source, flow.target)
        wanted = "{}_to_{}" if all(ends) else "from_{0}" if flow.source else "into_{1}"
        modifiers = [
            element("modifierSpeciesReference", species=self.ids[name])
            for name in names_in(flow.rate)
            if name in self.model.equations and name not in ends
        ]
        reaction = element(
            "reaction",
            *_listed("Reactants", self._reference(flow.source)),
            *_listed("Products", self._reference(flow.target)),
            *_listed("Modifiers", modifiers),
            element("kineticLaw", self._math(flow.rate)),
            id=self.names.fresh(wanted.format(*ends)),
            reversible="false",
        )
        self.lists["Reactions"].append(reaction)

    def _as_at_start(self, wanted: str, value: Expression) -> Expression:
        """Times and periods are taken at t = 0, whatever events do to their parameters."""
        used = {*names_in(value), *needed(self.model.definitions, [value])}
        if used.isdisjoint({*self.changed, *self.model.varying}):
            return value
        return Name(f"#{self._constant(wanted, value)}")

    def _schedule(self, event: Event, key: str) -> tuple[Expression, list[tuple[str, Expression]]]:
        """The condition, and for `every` the assignment that moves it on to the next time."""
        if event.kind == "when":
            return to_sbml(event.trigger), []
        time = self._as_at_start(f"{key}_time", event.trigger)
        _require_schedule(self.model, event)
        # SBML would fire at once for a time before 0, and a parameter can be set to one later on.
        is_safe = isinstance(time, Number) or event.trigger == event.period
        if event.period is None:
            due = call(">=", TIME, time)
            return (due if is_safe else call("and", due, call(">=", time, ZERO))), []
        counter = self.names.fresh(f"{key}_count")
        count = Name(f"#{counter}")
        self.ids[count.name] = counter
        self._parameter(id=counter, value="0", constant="false")
        period = self._as_at_start(f"{key}_period", event.period)
        if not is_safe:
            time = call("if", call("<", time, ZERO), call("mod", time, period), time)
        return call(">=", TIME, add(time, multiply(count, period))), [(count.name, add(count, ONE))]

    def event(self, event: Event, rank: int) -> None:
        key = self.names.fresh(f"event_{len(self.lists['Events']) + 1}")
        condition, counting = self._schedule(event, key)
        later = isinstance(event.trigger, Number) and event.trigger != ZERO
        trigger = element("trigger", self._math(condition, True), persistent="true")
        trigger.set("initialValue", _flag(event.kind == "when" or later))
        priority = element("priority", self._math(number(rank)), name=FILE_ORDER)
        assignments = [
            element("eventAssignment", self._math(value), variable=self.ids[name])
            for name, value in (*event.assignments, *counting)
        ]
        parts = [trigger, priority] if len(self.model.events) > 1 else [trigger]
        parts += _listed("EventAssignments", assignments)
        self.lists["Events"].append(
            element("event", *parts, id=key, useValuesFromTriggerTime="false")
        )


def _validate(text: str) -> None:
    document = open_document(text.encode())
    for skipped in (libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, libsbml.LIBSBML_CAT_MODELING_PRACTICE):
        document.setConsistencyChecks(skipped, False)
    document.checkConsistency()
    if errors := errors_in(document):
        raise ModelError("\n  ".join(["This model cannot be written as valid SBML:", *errors[:10]]))


def write_sbml(model: Model) -> tuple[str, list[Caution]]:
    """The file's text, and the warnings that go with it."""
    model.refuse("Writing SBML", "fractional")
    checked_lengths(model)
    writer = _Writer(model)
    attributes = {**({"name": model.title} if model.title else {}), **writer.units()}
    writer.parameters()
    writer.species()
    for flow in model.flows:
        writer.reaction(flow)
    for i, event in enumerate(model.events):
        writer.event(event, len(model.events) - i)
    lists = [made for kind in _LISTS for made in _listed(kind, writer.lists[kind])]
    about = element("annotation", annotation(model))
    body = element("model", about, *lists, id=writer.names.fresh("model"), **attributes)
    namespace = "http://www.sbml.org/sbml/level3/version2/core"
    root = element("sbml", body, xmlns=namespace, level="3", version="2")
    ElementTree.indent(root)
    xml = _NOT_XML.sub(" ", ElementTree.tostring(root, encoding="unicode"))
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'
    _validate(text)
    warnings = list(writer.names.warnings())
    if model.history and model.delays:
        warnings.append(_HISTORY)
    if model.controls or model.objective is not None or model.constraints:
        warnings.append(_CONTROLS)
    return text, warnings

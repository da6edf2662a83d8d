"""What a model says about itself: title, source and time unit, and what SBML has no place for.

The end time, ranges, scenarios and the infected compartments travel in an annotation of our own,
which other tools keep and ignore.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import libsbml

from cinchona._language.parse import parse_expression
from cinchona._language.write import one_line
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import Expression, Lookup, walk
from cinchona._model.model import Model
from cinchona._model.text import to_text

NAMESPACE = "urn:cinchona:annotation:1"
SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_RESOLVER = re.compile(r"^(?:https?://identifiers\.org/|urn:miriam:)([\w.]+)[/:]")


def annotation(model: Model) -> Element:
    """In the model's own names, which is how `with_metadata` reads them back."""
    facts = {"source": model.source, "until": model.until, "unit": model.unit, "start": model.start}
    root = Element("about", {k: str(v) for k, v in facts.items() if v}, xmlns=NAMESPACE)
    for name, (low, high) in model.ranges.items():
        SubElement(root, "range", name=name, low=repr(low), high=repr(high))
    for name, changes in model.scenarios.items():
        scenario = SubElement(root, "scenario", name=name)
        for target, value in changes.items():
            SubElement(scenario, "set", name=target, value=to_text(value))
    for name in model.infected or ():
        SubElement(root, "infected", name=name)
    for name, value in model.new_infections.items():
        SubElement(root, "newInfections", name=name, value=to_text(value))
    return root


def _formulas(parent: Element, tag: str, known: Any, model: Model) -> dict[str, Expression]:
    found = {
        _member(child, known): parse_expression(child.attrib["value"], model)
        for child in parent.iterfind(f"{{{NAMESPACE}}}{tag}")
    }
    if any(isinstance(node, Lookup) for node in walk(*found.values())):
        raise ValueError("a data table")
    return found


def _member(element: Element, known: Mapping[str, Any]) -> str:
    if element.attrib["name"] not in known:
        raise ValueError(element.attrib["name"])
    return element.attrib["name"]


def _interval(low: Any, high: Any) -> tuple[float, float]:
    if not -math.inf < float(low) <= float(high) < math.inf:
        raise ValueError(low, high)
    return float(low), float(high)


def _annotated(model: Model, root: Element) -> Model:
    def each(tag: str) -> list[Element]:
        return root.findall(f"{{{NAMESPACE}}}{tag}")

    return replace(
        model,
        source=one_line(root.get("source", model.source)),
        until=_interval(math.ulp(0), root.attrib["until"])[1] if root.get("until") else None,
        unit=one_line(root.get("unit", model.unit)),
        start=date.fromisoformat(root.attrib["start"]) if root.get("start") else None,
        ranges={
            _member(e, model.parameters): _interval(e.attrib["low"], e.attrib["high"])
            for e in each("range")
        },
        scenarios={
            one_line(e.attrib["name"]): _formulas(e, "set", model.definitions, model)
            for e in each("scenario")
        },
        infected=tuple(_member(e, model.equations) for e in each("infected")) or None,
        new_infections=_formulas(root, "newInfections", model.equations, model),
    )


def _citations(source: Any) -> str:
    """The papers and database entries in the model's MIRIAM annotation."""
    found = []
    for term in map(source.getCVTerm, range(source.getNumCVTerms())):
        if (
            term.getModelQualifierType() in (libsbml.BQM_IS, libsbml.BQM_IS_DESCRIBED_BY)
            or term.getBiologicalQualifierType() == libsbml.BQB_IS_DESCRIBED_BY
        ):
            for uri in map(term.getResourceURI, range(term.getNumResources())):
                found.append(one_line(_RESOLVER.sub(r"\1:", uri)))
    return ", ".join(dict.fromkeys(found))


def _time_unit(source: Any) -> str:
    """The declared unit. Tools write `second` when nobody chose one, so that is left unsaid."""
    definition = source.getUnitDefinition(source.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1:
        return ""
    unit = definition.getUnit(0)
    if not unit.isSecond() or unit.getScale() or unit.getMultiplier() == 1:
        return ""
    return next((name for name, n in SECONDS_IN.items() if n == unit.getMultiplier()), "")


def with_metadata(model: Model, source: Any) -> Model:
    """`model` with what the libSBML model `source` says about itself."""
    title = one_line(source.getName() or source.getId())
    model = replace(model, title=title, source=_citations(source), unit=_time_unit(source))
    if NAMESPACE not in source.getAnnotationString():
        return model
    try:
        root = ElementTree.fromstring(source.getAnnotationString()).find(f"{{{NAMESPACE}}}about")
        return model if root is None else _annotated(model, root)
    except (CinchonaError, KeyError, ValueError, ElementTree.ParseError):
        problem = "The file's end time, ranges and scenarios do not fit its model and are left out."
        return replace(model, warnings=(*model.warnings, Caution(Kind.INPUT, problem)))

"""`show`: a model as cinchona has read it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._model.announce import announces
from cinchona._model.caution import Caution
from cinchona._model.expression import Expression, Name, initial
from cinchona._model.flows import flows_of
from cinchona._model.model import Event, Model
from cinchona._model.text import to_text
from cinchona._present.blocks import (
    Block,
    Cell,
    Equations,
    Figure,
    Heading,
    Items,
    Math,
    Paragraph,
    Table,
)
from cinchona._present.math import derivative_math, expression_math, name_math, rounded
from cinchona._present.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The diagram's size is known only once it is laid out, so a figure of this size is resized then.
_UNSIZED = (6.01, 4.01)


@dataclass(frozen=True)
class Description(Result):
    """A `model`'s equations, values, events and scenarios. `plot` draws its flow diagram."""

    model: Model
    warnings: tuple[Caution, ...] = ()

    def _json(self) -> dict[str, Any]:
        model = self.model
        return {
            "title": model.title,
            "source": model.source,
            "until": model.until,
            "unit": model.unit,
            "start": model.start and model.start.isoformat(),
            "compartments": model.compartments,
            "equations": _texts(model.equations),
            "parameters": model.parameters,
            "ranges": model.ranges,
            "expressions": _texts(_named(model)),
            "initial_values": model.initial_values,
            "initial_expressions": {
                name: to_text(model.definitions[initial(name)]) for name in model.compartments
            },
            "descriptions": model.descriptions,
            "flows": [
                {"source": flow.source, "target": flow.target, "rate": to_text(flow.rate)}
                for flow in flows_of(model)
            ],
            "events": [_event_json(event) for event in model.events],
            "scenarios": {name: _texts(changes) for name, changes in model.scenarios.items()},
            "infected": model.infected,
            "new_infections": _texts(model.new_infections),
        }

    def _describe(self) -> Sequence[Block]:
        model = self.model
        blocks: list[Block] = [Heading(model.title or model.origin or "Model"), *_about(model)]
        for title, block in _sections(model):
            blocks += [Heading(title, 2), block] if title else [block]
        header = ["kind", "name", "expression", "value", "low", "high", "description"]
        return [
            *blocks,
            Table(header, list(_records(model)), data=True, hidden=True),
            Figure(self._draw, _CAPTION, size=_UNSIZED),
        ]

    def _draw(self, axes: Sequence[Axes]) -> None:
        from cinchona._analysis.diagram.draw import draw_diagram

        figure = axes[0].figure
        inches = (figure.bbox.width / figure.dpi, figure.bbox.height / figure.dpi)
        draw_diagram(self.model, axes[0], resize=math.dist(inches, _UNSIZED) < 0.005)


_CAPTION = (
    "Flow diagram. Solid arrows are flows, with their total rates. A dashed arrow runs from a "
    "compartment to a flow that it drives, as the infectious drive new infections."
)


@announces
def show(
    model: Model | str | os.PathLike[str],
    *,
    set: Settings | None = None,
    scenario: str | None = None,
) -> Description:
    """Describe a model: equations, parameters, initial values, events and scenarios.

    `show(model).plot()` draws the flow diagram, and `.to_latex()` gives the equations and tables
    for a paper.
    """
    chosen = as_model(model, set, scenario)
    chosen.refuse("`show`", "delays", "fractional")
    return Description(chosen, chosen.warnings)


def _texts(expressions: Mapping[str, Expression]) -> dict[str, str]:
    return {name: to_text(expression) for name, expression in expressions.items()}


def _named(model: Model) -> dict[str, Expression]:
    """The named expressions, in the order of the file."""
    return {name: value for name, value in model.definitions.items() if name in model.named}


def _event_json(event: Event) -> dict[str, Any]:
    return {
        "kind": event.kind,
        "trigger": to_text(event.trigger),
        "period": event.period and to_text(event.period),
        "assignments": _texts(dict(event.assignments)),
    }


def _about(model: Model) -> Iterator[Paragraph]:
    if model.source:
        yield Paragraph(f"Source: {model.source}")
    facts = []
    if model.until is not None:
        facts.append(f"Time runs to {rounded(model.until, 12)} {model.unit}".strip() + ".")
    if model.start:
        facts.append(f"Time 0 is {model.start.isoformat()}.")
    if facts:
        yield Paragraph(" ".join(facts))


def _sections(model: Model) -> Iterator[tuple[str, Block]]:
    equations = model.equations.items()
    yield "Equations", Equations([(derivative_math(k), expression_math(v)) for k, v in equations])
    if named := _named(model):
        lines = [(name_math(name), expression_math(value)) for name, value in named.items()]
        yield "Named expressions", Equations(lines)
        known = [n for n in named if n in model.descriptions or n not in model.varying]
        if known:
            yield "", _values(model, "Name", known)
    if model.parameters:
        yield "Parameters", _values(model, "Parameter", list(model.parameters))
    yield "Initial values", _values(model, "Compartment", list(model.compartments))
    if model.events:
        events = [(*_trigger(event), ": ", *_changes(event.assignments)) for event in model.events]
        yield "Events", Items(events)
    if model.scenarios:
        scenarios = model.scenarios.items()
        yield "Scenarios", Items([(f"{k}: ", *_changes(v.items())) for k, v in scenarios])
    if overrides := list(_overrides(model)):
        yield "Infection, as the model states it", Items(overrides)


def _value(model: Model, name: str) -> float | None:
    """A constant's value, or a compartment's at the start."""
    if name in model.equations:
        return model.initial_values[name]
    return None if name in model.varying else float(model.evaluate([Name(name)])[0])


def _written(model: Model, name: str) -> Math | None:
    """How a parameter or an initial value was defined, if not as a plain number."""
    value = model.definitions[initial(name) if name in model.equations else name]
    is_plain = re.fullmatch(r"-?[\d.]+(e-?\d+)?", to_text(value))
    return None if is_plain or name in model.named else expression_math(value)


def _values(model: Model, kind: str, names: Sequence[str]) -> Table:
    """A table of values, without the columns that would be empty."""
    columns: dict[str, list[Cell]] = {
        kind: [name_math(name) for name in names],
        "Value": [_value(model, name) for name in names],
        "Written as": [_written(model, name) or "" for name in names],
        "Range": [_range(model, name) for name in names],
        "Description": [model.descriptions.get(name, "") for name in names],
    }
    kept = {k: v for k, v in columns.items() if any(cell not in ("", None) for cell in v)}
    return Table(list(kept), list(zip(*kept.values(), strict=True)), digits=10)


def _range(model: Model, name: str) -> str:
    ends = model.ranges.get(name) or model.ranges.get(initial(name))
    return " to ".join(rounded(end, 10) for end in ends) if ends else ""


def _trigger(event: Event) -> tuple[str | Math, ...]:
    if event.period is None:
        return f"{event.kind} ", expression_math(event.trigger)
    return "every ", expression_math(event.period), " from ", expression_math(event.trigger)


def _changes(assignments: Iterable[tuple[str, Expression]]) -> list[str | Math]:
    parts: list[str | Math] = []
    for name, value in assignments:
        left, right = name_math(name), expression_math(value)
        parts += [", ", Math(f"{left.text} = {right.text}", f"{left.latex} = {right.latex}")]
    return parts[1:]


def _overrides(model: Model) -> Iterator[tuple[str | Math, ...]]:
    if model.infected is not None:
        names = [part for name in model.infected for part in (", ", name_math(name))]
        yield "infected: ", *names[1:]
    for name, rate in model.new_infections.items():
        yield "new infections in ", name_math(name), ": ", expression_math(rate)


def _records(model: Model) -> Iterator[list[Cell]]:
    """The whole model as the rows of one table, for CSV."""

    def defined(kind: str, name: str, value: float | None, about: str) -> list[Cell]:
        low, high = model.ranges.get(name, (None, None))
        written = expression_math(model.definitions[name])
        return [kind, name, written, value, low, high, model.descriptions.get(about, "")]

    def stated(kind: str, name: Cell, written: Cell, description: str = "") -> list[Cell]:
        return [kind, name, written, None, None, None, description]

    for name, value in model.parameters.items():
        yield defined("parameter", name, value, name)
    for name in _named(model):
        yield defined("expression", name, _value(model, name), name)
    for name, value in model.initial_values.items():
        yield defined("initial value", initial(name), value, name)
    for name, rate in model.equations.items():
        yield stated("equation", name, expression_math(rate), model.descriptions.get(name, ""))
    for event in model.events:
        yield stated("event", _trigger(event), tuple(_changes(event.assignments)))
    for name, changes in model.scenarios.items():
        yield stated("scenario", name, tuple(_changes(changes.items())))

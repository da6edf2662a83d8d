"""`show`: a model as cinchona has read it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cinchona._analysis.listing.indexed import indexed_sections
from cinchona._analysis.listing.plain import change_words, named_of, plain_sections, trigger_words
from cinchona._analysis.listing.values import values_of
from cinchona._formats.load import as_model
from cinchona._language.options import Settings
from cinchona._model.announce import announces
from cinchona._model.caution import Caution
from cinchona._model.expression import Expression, initial
from cinchona._model.flows import flows_of
from cinchona._model.model import Event, Model
from cinchona._model.text import to_text
from cinchona._present.blocks import (
    Block,
    Cell,
    Figure,
    Heading,
    Paragraph,
    Table,
)
from cinchona._present.math import expression_math, rounded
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
            "expressions": _texts(named_of(model)),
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
            "delays": _delays_json(model),
            "history": _texts(model.history),
            "orders": _texts(model.orders),
            "derivative": model.derivative if model.orders else None,
            "controls": model.controls,
            "objective": model.objective and to_text(model.objective),
            "constraints": list(map(to_text, model.constraints)),
            "indices": model.groups.indices if model.groups else {},
            "families": {
                family.heading: list(family.members.values())
                for family in (model.groups.families if model.groups else ())
            },
        }

    def _describe(self) -> Sequence[Block]:
        model = self.model
        blocks: list[Block] = [Heading(model.title or model.origin or "Model"), *_about(model)]
        groups = model.groups if model.groups and model.groups.families else None
        for title, block in indexed_sections(model, groups) if groups else plain_sections(model):
            blocks += [Heading(title, 2), block] if title else [block]
        header = ["kind", "name", "expression", "value", "low", "high", "description"]
        return [
            *blocks,
            Table(header, list(_records(model)), data=True, hidden=True),
            Figure(self._draw, _CAPTION + _PATTERN * bool(groups), size=_UNSIZED),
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
_PATTERN = " A box with subscripts stands for each of its groups."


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
    return Description(chosen, chosen.warnings)


def _texts(expressions: Mapping[str, Expression]) -> dict[str, str]:
    return {name: to_text(expression) for name, expression in expressions.items()}


def _delays_json(model: Model) -> list[dict[str, Any]]:
    values = model.evaluate([delay.args[1] for delay in model.delays])
    return [
        {"name": to_text(delay.args[0]), "delay": to_text(delay.args[1]), "value": float(value)}
        for delay, value in zip(model.delays, values, strict=True)
    ]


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
    for name in named_of(model):
        yield defined("expression", name, values_of(model).get(name), name)
    for name, value in model.initial_values.items():
        yield defined("initial value", initial(name), value, name)
    for name, rate in model.equations.items():
        yield stated("equation", name, expression_math(rate), model.descriptions.get(name, ""))
    for event in model.events:
        yield stated("event", trigger_words(event), change_words(event.assignments))
    for name, changes in model.scenarios.items():
        yield stated("scenario", name, change_words(changes.items()))
    for name, past in model.history.items():
        yield stated("history", name, expression_math(past))
    for name, order in model.orders.items():
        yield stated("order", name, expression_math(order), model.derivative)
    for name in model.controls:
        yield stated("control", name, "")
    if model.objective is not None:
        yield stated("objective", "minimize", expression_math(model.objective))
    for constraint in model.constraints:
        yield stated("constraint", "subject to", expression_math(constraint))

"""The sections of a model without indices, and the wording that all models share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from cinchona._analysis.listing.values import value_table
from cinchona._model.expression import Expression, Name, call
from cinchona._model.model import Event, Model
from cinchona._present.blocks import Block, Equations, Inline, Items, Math, Paragraph
from cinchona._present.math import derivative_math, expression_math, name_math, rounded

# A title, or "" for a block that goes on under the last one.
Sections = Iterator[tuple[str, Block]]
Words = tuple[str | Math, ...]

INFECTION = "Infection, as the model states it"
_DERIVATIVES = {
    "caputo": "Caputo's",
    "caputo-fabrizio": "Caputo and Fabrizio's, with normalisation 1",
    "atangana-baleanu": "Atangana and Baleanu's in Caputo's sense, with normalisation 1",
}


def named_of(model: Model) -> dict[str, Expression]:
    """The named expressions, in the order of the file."""
    return {name: value for name, value in model.definitions.items() if name in model.named}


def listed(expressions: Iterable[Expression]) -> Words:
    return tuple(part for x in expressions for part in (", ", expression_math(x)))[1:]


def trigger_words(event: Event) -> Words:
    if event.period is None:
        return f"{event.kind} ", expression_math(event.trigger)
    return "every ", expression_math(event.period), " from ", expression_math(event.trigger)


def change_words(assignments: Iterable[tuple[str, Expression]]) -> Words:
    return listed(call("=", Name(name), value) for name, value in assignments)


def history_math(name: str) -> Math:
    return Math(f"{name}(t < 0)", f"{name_math(name).latex}(t < 0)")


def derivative_note(model: Model) -> Sections:
    if model.orders:
        orders = sorted({float(x) for x in model.evaluate(dict.fromkeys(model.orders.values()))})
        shown = " and ".join(map(rounded, orders))
        if len(orders) > 2:
            shown = f"{rounded(orders[0])} to {rounded(orders[-1])}"
        kind, plural = _DERIVATIVES[model.derivative], "s" * (len(orders) > 1)
        yield "", Paragraph(f"The fractional derivative is {kind}, of order{plural} {shown}.")


def delay_sections(model: Model, histories: Sequence[tuple[Math, Math]]) -> Sections:
    if not (model.delays or histories):
        return
    lengths = list(dict.fromkeys(delay.args[1] for delay in model.delays))
    values = [float(x) for x in model.evaluate(lengths)]
    words: list[str | Math] = []
    for length, value in zip(lengths, values, strict=True):
        words += [", ", expression_math(length)]
        words += [f" = {rounded(value)}"] * (rounded(value) != expression_math(length).text)
    if len(lengths) > 8:
        words = ["", f"{rounded(min(values))} to {rounded(max(values))}"]
    lead = "The delay is " if len(lengths) == 1 else "The delays are "
    said: Words = (lead, *words[1:], f" {model.unit}".rstrip(), ". ") if lengths else ()
    if len(model.history) == len(model.compartments):
        past = "Before t = 0:"
    else:
        past = "Before t = 0, each compartment has its initial value"
        past += ", except:" if histories else "."
    yield "Delays", Paragraph((*said, past))
    if histories:
        yield "", Equations(histories)


def control_sections(
    controls: Words, objective: Expression | None, constraints: Iterable[Words]
) -> Sections:
    lines: list[Inline] = [("controls: ", *controls)] if controls else []
    lines += [] if objective is None else [("minimize: ", expression_math(objective))]
    lines += [("subject to: ", *words) for words in constraints]
    if lines:
        yield "Control problem", Items(lines)


def _controls(model: Model) -> Words:
    parts: list[str | Math] = []
    for name in model.controls:
        ends = " to ".join(rounded(end, 10) for end in model.ranges[name])
        parts += [", ", name_math(name), f" from {ends}"]
    return tuple(parts[1:])


def plain_sections(model: Model) -> Sections:
    lines = [
        (derivative_math(name, model.orders.get(name), model.derivative), expression_math(rate))
        for name, rate in model.equations.items()
    ]
    yield "Equations", Equations(lines)
    yield from derivative_note(model)
    if named := named_of(model):
        lines = [(name_math(name), expression_math(value)) for name, value in named.items()]
        yield "Named expressions", Equations(lines)
        if known := [n for n in named if n in model.descriptions or n not in model.varying]:
            yield "", value_table(model, "Name", known)
    if model.parameters:
        yield "Parameters", value_table(model, "Parameter", list(model.parameters))
    yield "Initial values", value_table(model, "Compartment", list(model.compartments))
    pasts = [(history_math(name), expression_math(past)) for name, past in model.history.items()]
    yield from delay_sections(model, pasts)
    if model.events:
        events = [(*trigger_words(x), ": ", *change_words(x.assignments)) for x in model.events]
        yield "Events", Items(events)
    yield from control_sections(
        _controls(model), model.objective, (listed([x]) for x in model.constraints)
    )
    if model.scenarios:
        scenarios = model.scenarios.items()
        yield "Scenarios", Items([(f"{k}: ", *change_words(v.items())) for k, v in scenarios])
    stated: list[Words] = [
        ("new infections in ", name_math(name), ": ", expression_math(rate))
        for name, rate in model.new_infections.items()
    ]
    if model.infected is not None:
        stated.insert(0, ("infected: ", *listed(map(Name, model.infected))))
    if stated:
        yield INFECTION, Items(stated)

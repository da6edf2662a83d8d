"""The sections of a model with indices: each statement once, as it was written."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress

from cinchona._analysis.listing.balances import Irregular, balances
from cinchona._analysis.listing.plain import (
    INFECTION,
    Sections,
    Words,
    control_sections,
    delay_sections,
    derivative_note,
    history_math,
    listed,
)
from cinchona._analysis.listing.values import family_tables, value_table, values_of
from cinchona._language.groups.pattern import Written, family_name, pattern_of
from cinchona._model.expression import Apply, Expression, names_in
from cinchona._model.groups import Groups
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Equations, Items, Math, Paragraph
from cinchona._present.math import derivative_math, expression_math, name_math, subscript_latex


def _where(statement: Written) -> str:
    return "; ".join(f"{index} = {labels}" for index, labels in statement.loops)


def _right(statement: Written) -> Math:
    value = expression_math(statement.values[-1])
    if not statement.loops:
        return value
    loops = r";\ ".join(subscript_latex(f"{index}={labels}") for index, labels in statement.loops)
    return Math(f"{value.text}   for {_where(statement)}", rf"{value.latex},\quad {loops}")


def _under(statement: Written, *words: str | Math) -> Words:
    return (f"for {_where(statement)}: ", *words) if statement.loops else words


def _event(statement: Written) -> Words:
    changes = [x for x in statement.values if isinstance(x, Apply) and x.op == "="]
    times = statement.values[: -len(changes)]
    head = listed(times)
    if statement.names[0] == "every" and len(times) > 1:
        head = (head[0], " from ", head[-1])
    return _under(statement, f"{statement.names[0]} ", *head, ": ", *listed(changes))


def _flow(statement: Written) -> Words:
    source, target = map(name_math, statement.names)
    arrow = Math(f"{source.text} -> {target.text}".strip(), rf"{source.latex} \to {target.latex}")
    return _under(statement, arrow, ": ", expression_math(statement.values[0]))


def _indices(groups: Groups) -> Items:
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, labels in groups.indices.items():
        alike.setdefault(labels, []).append(name)
    lines = []
    for labels, names in alike.items():
        counts = labels[0].isdigit() and labels == tuple(
            str(int(labels[0]) + i) for i in range(len(labels))
        )
        shown = f"{labels[0]}..{labels[-1]}" if counts else ", ".join(labels)
        lines.append((*[x for name in names for x in (", ", name_math(name))][1:], f": {shown}"))
    return Items(lines)


def _titled(title: str, blocks: Iterable[Block]) -> Sections:
    for number, block in enumerate(blocks):
        yield "" if number else title, block


def _dynamics(model: Model, statements: Sequence[Written]) -> Sections:
    equations = [x for x in statements if x.kind == "equation"]
    flows = [x for x in statements if x.kind == "flow"]
    common = next((x.values[0] for x in statements if x.kind == "fractional"), None)
    with suppress(Irregular):
        equations, flows = [*balances(model, flows), *equations], []
    lines = [
        (
            derivative_math(
                x.names[0], x.values[0] if len(x.values) > 1 else common, model.derivative
            ),
            _right(x),
        )
        for x in equations
    ]
    blocks: list[Block] = [Equations(lines)] if lines else []
    if flows:
        lead = Paragraph("Each flow takes from its source and gives to its target, at this rate:")
        blocks += [lead, Items(list(map(_flow, flows)))]
    yield from _titled("Equations", blocks)
    yield from derivative_note(model)


def _is_formula(value: Expression) -> bool:
    return any(not name.startswith("data(") for name in names_in(value))


def _values(model: Model, groups: Groups, statements: Sequence[Written]) -> Sections:
    definitions = [x for x in statements if x.kind == "definition"]
    # A family is printed whole if any of its statements is a formula, as the others are exceptions.
    computed = {
        (family_name(x.names[0]), x.names[0].endswith("(0)"))
        for x in definitions
        if _is_formula(x.values[0])
    }
    formulas = [
        x for x in definitions if (family_name(x.names[0]), x.names[0].endswith("(0)")) in computed
    ]
    starts = [x for x in formulas if x.names[0].endswith("](0)")]
    named = [x for x in formulas if not x.names[0].endswith("(0)")]
    known = values_of(model)
    if named:
        yield "Named expressions", Equations([(name_math(x.names[0]), _right(x)) for x in named])
        own = [x.names[0] for x in named if x.names[0] in model.named]
        if own := [x for x in own if x in known or x in model.descriptions]:
            yield "", value_table(model, "Name", own)
    first = {x.heading: next(iter(x.members.values())) for x in groups.families}
    moving = [x for x in groups.families if first[x.heading] in model.equations]
    constant = [x for x in groups.families if x not in moving and first[x.heading] in known]
    for title, kind, names, families in (
        ("Parameters", "Parameter", model.parameters, constant),
        ("Initial values", "Compartment", model.compartments, moving),
    ):
        alone = [name for name in names if name not in groups.membership]
        blocks: list[Block] = [value_table(model, kind, alone)] if alone else []
        if families is moving and starts:
            blocks.append(Equations([(name_math(x.names[0]), _right(x)) for x in starts]))
        yield from _titled(title, [*blocks, *family_tables(model, kind, families)])


def indexed_sections(model: Model, groups: Groups) -> Sections:
    statements = pattern_of(model)

    def of(kind: str) -> list[Written]:
        return [statement for statement in statements if statement.kind == kind]

    yield "Indices", _indices(groups)
    yield from _dynamics(model, statements)
    yield from _values(model, groups, statements)
    yield from delay_sections(model, [(history_math(x.names[0]), _right(x)) for x in of("history")])
    if of("event"):
        yield "Events", Items(list(map(_event, of("event"))))
    yield from control_sections(
        listed(value for x in of("controls") for value in x.values),
        next((x.values[0] for x in of("minimize")), None),
        (_under(x, *listed(x.values)) for x in of("subject")),
    )
    if of("scenario"):
        lines = [_under(x, f"{x.names[0]}: ", *listed(x.values)) for x in of("scenario")]
        yield "Scenarios", Items(lines)
    stated = [_under(x, "infected: ", *listed(x.values)) for x in of("infected")] + [
        ("new infections in ", name_math(x.names[0]), ": ", _right(x)) for x in of("new_infections")
    ]
    if stated:
        yield INFECTION, Items(stated)

"""What a flow diagram shows. For a model with indices, its pattern: a box for each family."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from cinchona._language.groups.pattern import Written, family_name, pattern_of
from cinchona._model.expression import (
    ZERO,
    Apply,
    CircularError,
    Expression,
    Name,
    initial,
    names_in,
    needed,
    number,
    rewrite,
    substitute,
    walk,
)
from cinchona._model.flows import flows_of
from cinchona._model.model import Flow, Model
from cinchona._model.text import to_text

# Stands for any constant that differs between groups. Both it and 1 less it are positive.
_TYPICAL = number(0.5)


@dataclass(frozen=True)
class Sketch:
    """`model` has a compartment for each box, and can compute the `computable` form of any rate.

    `within` has the flows from one member of a family to another.
    """

    model: Model
    flows: Sequence[Flow]
    within: Sequence[Flow] = ()


def computable(root: Expression) -> Expression:
    """With no delay, one term for each sum and one value for each list."""

    def first(node: Expression) -> Expression:
        is_wrapped = isinstance(node, Apply) and node.op in ("delay", "sum", "items")
        return node.args[0] if isinstance(node, Apply) and is_wrapped else node

    return rewrite(root, first)


def sketch_of(model: Model, most: int) -> Sketch:
    """Flows are not looked for in a model of more than `most` boxes."""
    if model.groups and any(name in model.groups.membership for name in model.compartments):
        return _pattern(model)
    flows = flows_of(model) if len(model.compartments) <= most else ()
    if model.delays:
        model = replace(model, definitions={k: computable(v) for k, v in model.definitions.items()})
    return Sketch(model, flows)


def _pattern(model: Model) -> Sketch:
    membership = model.groups.membership if model.groups else {}
    boxes = {
        membership[x][0].name if x in membership else x: membership[x][0].heading
        if x in membership
        else x
        for x in model.compartments
    }
    statements = pattern_of(model)
    flows, within = list(_recovered(statements, boxes)), []
    for statement in (x for x in statements if x.kind == "flow"):
        source, target = (boxes.get(family_name(name)) for name in statement.names)
        if source == target:
            within.append(Flow(statement.names[0], statement.names[1], statement.values[0]))
        else:
            flows.append(Flow(source, target, statement.values[0]))
    return Sketch(_typical(model, statements, boxes, flows), flows, within)


def _broadest(statements: Sequence[Written], kind: str) -> dict[str, Written]:
    """For each family, the statement of this kind with the most on its right side."""
    found = [x for x in statements if x.kind == kind and not x.names[0].endswith("(0)")]
    found.sort(key=lambda x: sum(1 for _ in walk(x.values[-1])))
    return {family_name(x.names[0]): x for x in found}


def _recovered(statements: Sequence[Written], boxes: dict[str, str]) -> Iterator[Flow]:
    """The flows of the equations, matched with every name and sum taken as a constant."""
    sums: dict[str, Expression] = {}

    def hidden(node: Expression) -> Expression:
        if isinstance(node, Apply) and node.op in ("sum", "delay"):
            sums[name := to_text(node)] = substitute(node, sums)
            return Name(name)
        return node

    written = _broadest(statements, "equation")
    rates = {x.names[0]: rewrite(x.values[-1], hidden) for x in written.values()}
    constants = {x: _TYPICAL for x in names_in(*rates.values()) if x not in rates and x != "t"}
    for flow in flows_of(Model(rates, {**constants, **{initial(x): ZERO for x in rates}})):
        source, target = (end and boxes[family_name(end)] for end in (flow.source, flow.target))
        yield Flow(source, target, substitute(flow.rate, sums))


def _typical(
    model: Model, statements: Sequence[Written], boxes: dict[str, str], flows: Sequence[Flow]
) -> Model:
    """A model in which all the members of a family are one."""
    membership = model.groups.membership if model.groups else {}
    varying = {membership[x][0].name if x in membership else x for x in model.varying}
    written = _broadest(statements, "definition")
    definitions: dict[str, Expression] = {initial(box): _TYPICAL for box in boxes.values()}
    due = names_in(*(computable(flow.rate) for flow in flows))
    for name in due:
        if name in definitions or name == "t" or name in boxes.values():
            continue
        family, value = family_name(name), model.parameters.get(name)
        if family in boxes and not name.endswith("(0)"):
            definitions[name] = Name(boxes[family])
        elif family in varying and family in written:
            definitions[name] = computable(written[family].values[0])
            due += names_in(definitions[name])
        else:
            definitions[name] = _TYPICAL if value is None else number(value)
    while True:
        try:
            needed(definitions, map(Name, definitions))
        except CircularError as error:  # As in `N = sum(N[a], a)`.
            definitions[error.cycle[0]] = _TYPICAL
        else:
            return Model(dict.fromkeys(boxes.values(), ZERO), definitions, until=model.until)

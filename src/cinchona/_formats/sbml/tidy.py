"""What makes a converted model a file that a person would want to edit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from cinchona._formats.sbml.names import Names
from cinchona._formats.sbml.system import System
from cinchona._model.expression import ONE, ZERO, Apply, Expression, Name, divide, fold, multiply
from cinchona._model.model import Model

# A model file states its unit of time beside its end time, and SBML has no end time.
_UNTIL = 100.0


def _without(root: Expression, ones: set[str]) -> Expression:
    def visit(node: Expression, args: list[Expression]) -> Expression:
        if not isinstance(node, Apply):
            return ONE if isinstance(node, Name) and node.name in ones else node
        if node.op == "*" and ZERO not in args:
            return multiply(*args)
        return divide(*args) if node.op == "/" else Apply(node.op, tuple(args))

    return fold(root, visit)


def drop_unit_sizes(system: System, ids: Iterable[str]) -> None:
    """Leave out those of these SBML compartments whose size is always 1."""
    sizes = (system.names.of[key] for key in ids)
    changing = {*system.rates, *system.assigned()}
    ones = {name for name in sizes if system.starts.get(name) == ONE and name not in changing}
    for name in ones:
        del system.starts[name]
    system.rewrite_all(lambda root: _without(root, ones))


def _in_order_of_flows(model: Model) -> Model:
    """A model file orders compartments as they first appear. Stay near the species' order."""
    flowing = {end for flow in model.flows for end in (flow.source, flow.target)}
    flows, order = iter(model.flows), dict[str, None]()
    for name in model.compartments:
        while name in flowing and name not in order:
            flow = next(flows)
            order.update(dict.fromkeys(filter(None, (flow.source, flow.target))))
        order.setdefault(name)
    return replace(model, equations={name: model.equations[name] for name in order})


def for_editing(model: Model) -> Model:
    """The same model, in the shape that a model file can hold with its flows."""
    if model.unit and model.until is None:
        model = replace(model, until=_UNTIL)
    if model.equations:
        return _in_order_of_flows(model)
    clock = Names(model.definitions, str).fresh("elapsed")
    note = {clock: "a model file needs one compartment"}
    return replace(model.extended({clock: ONE}), descriptions={**model.descriptions, **note})

"""What makes a converted model a file that a person would want to edit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from cinchona._formats.sbml.names import Names
from cinchona._formats.sbml.network import Network
from cinchona._model.expression import ONE, ZERO, Apply, Expression, Name, divide, multiply, rewrite
from cinchona._model.model import Model

# A model file states its unit of time beside its end time, and SBML has no end time.
_UNTIL = 100.0


def _without(root: Expression, ones: set[str]) -> Expression:
    def change(node: Expression) -> Expression:
        match node:
            case Name(name) if name in ones:
                return ONE
            case Apply("*", factors) if ZERO not in factors:
                return multiply(*factors)
            case Apply("/", (top, bottom)):
                return divide(top, bottom)
        return node

    return rewrite(root, change)


def drop_unit_sizes(network: Network, ids: Iterable[str]) -> None:
    """Leave out those of these SBML compartments whose size is always 1."""
    sizes = (network.names.of[key] for key in ids)
    changing = {*network.rates, *network.assigned()}
    ones = {name for name in sizes if network.starts.get(name) == ONE and name not in changing}
    for name in ones:
        del network.starts[name]
    network.rewrite_all(lambda root: _without(root, ones))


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

"""An SBML reaction network as a Model, and that model as a person would want to edit it.

SBML tells a value that is set once, at t = 0, from a rule that always holds. Our named expressions
always hold, so a value that is set once is rewritten until it rests only on what cannot change.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from cinchona._formats.sbml.delays import histories, name_delayed
from cinchona._formats.sbml.document import unsupported
from cinchona._formats.sbml.events import translate_events
from cinchona._formats.sbml.formulas import within_limit
from cinchona._formats.sbml.names import Names
from cinchona._formats.sbml.network import Network
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Name,
    add,
    divide,
    initial,
    multiply,
    names_in,
    needed,
    negate,
    rewrite,
    substitute,
    subtract,
)
from cinchona._model.model import Model


def _equations(network: Network) -> dict[str, Expression]:
    terms: dict[str, list[Expression]] = {name: [] for name in network.pools}
    for flow in network.flows:
        if flow.source:
            terms[flow.source].append(negate(flow.rate))
        if flow.target:
            terms[flow.target].append(flow.rate)
    return {**{name: add(*parts) for name, parts in terms.items()}, **network.rates}


def _rate_of(name: str, equations: Mapping[str, Expression], network: Network) -> Expression:
    if name in network.amounts:
        amount, size = network.amounts[name]
        dilution = multiply(Name(name), _rate_of(size.name, equations, network))
        return divide(subtract(_rate_of(amount, equations, network), dilution), size)
    if name in network.rules:
        raise unsupported(f"`rateOf` on `{name}`, which is given by a formula")
    return equations.get(name, ZERO)


def _given_starts(network: Network, states: Iterable[str]) -> dict[str, Expression]:
    """The starts, less those that are neither given nor needed."""
    used = {*names_in(*network.formulas()), *states, *network.assigned()}
    for name, value in network.starts.items():
        if value is None and name in used:
            raise ModelError(f"`{name}` has no value at t = 0. Give it one in the file.")
        if value is None:
            network.warn(f"`{name}` has no value and is never used, so it is left out.")
    return {name: value for name, value in network.starts.items() if value is not None}


def _freeze_starts(network: Network, equations: dict[str, Expression]) -> dict[str, Expression]:
    """Each start in terms of initial values, where `equations` gains those that need holding.

    A parameter that events change has no name for its first value. So what is computed once from
    one, or is itself changed by events, is held in a compartment whose rate is 0.
    """
    starts, changed = _given_starts(network, equations), network.assigned()
    frozen: dict[str, Expression] = {}
    at_zero: dict[str, Expression] = {"t": ZERO}
    unstable: set[str] = set()
    definitions = {**network.rules, **starts}
    for name in needed(definitions, map(Name, starts)):
        value = substitute(definitions[name], at_zero)
        follows = not unstable.isdisjoint(names_in(value))
        if name in network.rules:
            if value != definitions[name]:
                at_zero[name] = within_limit(value, f"the start of `{name}`")
            elif follows:
                unstable.add(name)
            continue
        if follows or (name in changed and names_in(value)):
            equations.setdefault(name, ZERO)
        if name in equations:
            at_zero[name] = Name(initial(name))
        elif name in changed:
            unstable.add(name)
        frozen[name] = value
    return {name: frozen[name] for name in starts}


def to_model(network: Network, rates: Mapping[str, str]) -> Model:
    """`rates` holds, for each name under `rateOf`, the name of its rate."""
    name_delayed(network)
    equations = _equations(network)
    network.rules |= {rate: _rate_of(name, equations, network) for name, rate in rates.items()}
    needed(network.rules, map(Name, network.rules))
    events = translate_events(network)
    history = histories(network, equations)
    starts = _freeze_starts(network, equations)
    definitions = {
        **{name: value for name, value in starts.items() if name not in equations},
        **network.rules,
        **{initial(name): starts[name] for name in equations},
    }
    known = {*definitions, *equations}
    return Model(
        equations,
        definitions,
        flows=tuple(network.flows),
        events=events,
        history=history,
        descriptions={k: v for k, v in network.names.descriptions.items() if k in known},
        warnings=tuple(dict.fromkeys([*network.names.warnings(), *network.warnings])),
    )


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
        # A model file states its unit of time beside its end time, and SBML has no end time.
        model = replace(model, until=100.0)
    if model.equations:
        return _in_order_of_flows(model)
    clock = Names(model.definitions, str).fresh("elapsed")
    note = {clock: "a model file needs one compartment"}
    return replace(model.extended({clock: ONE}), descriptions={**model.descriptions, **note})

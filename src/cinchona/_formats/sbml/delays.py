"""SBML's `delay`, read and written.

Before t = 0, SBML gives a quantity its initial assignment as a function of time, if it has one, and
otherwise its initial value. So a history is written as part of the initial assignment.
"""

from __future__ import annotations

from collections.abc import Mapping

from cinchona._formats.sbml.document import unsupported
from cinchona._formats.sbml.network import Network
from cinchona._model.expression import (
    TIME,
    ZERO,
    Apply,
    Expression,
    Name,
    call,
    delays_in,
    initial,
    names_in,
    needed,
    rewrite,
    substitute,
)
from cinchona._model.model import Model
from cinchona._model.text import to_text

_BEFORE = call("<", TIME, ZERO)


def name_delayed(network: Network) -> None:
    """Only a name that varies can be delayed here, so any other formula gets a rule of its own."""
    moving = {"t", *network.pools, *network.rates, *network.assigned()}
    named: dict[Expression, str] = {}
    reads = {x: network.reads([x]) for delay in delays_in(*network.formulas()) for x in delay.args}
    if any(delays_in(start) for start in network.starts.values() if start):
        raise unsupported("delays in an initial assignment")
    for delay in delays_in(*network.formulas()):
        if cause := sorted(moving & reads[delay.args[1]]):
            what = "time" if "t" in cause else f"the state (`{cause[0]}`)"
            raise unsupported(f"delays that depend on {what}")

    def change(node: Expression) -> Expression:
        if not (isinstance(node, Apply) and node.op == "delay"):
            return node
        value, length = node.args
        if length == ZERO or (value in reads and moving.isdisjoint(reads[value])):
            return value
        if isinstance(value, Name) and value != TIME:
            return node
        if value not in named:
            named[value] = network.names.fresh("delayed", f"{to_text(value):.60}, which is delayed")
        return call("delay", Name(named[value]), length)

    if reads:
        network.rewrite_all(lambda root: rewrite(root, change))
        network.rules |= {name: value for value, name in named.items()}


def histories(network: Network, states: Mapping[str, Expression]) -> dict[str, Expression]:
    """The initial assignments that vary in time, with all that they rest on written out."""
    if not delays_in(*network.formulas()):
        return {}
    starts = {name: value for name, value in network.starts.items() if value}
    for name in states:
        match starts.get(name):
            case Apply("if", (condition, history, start)) if condition == _BEFORE:
                starts[name], network.starts[name] = history, start
    definitions = {**network.rules, **starts}
    timed: dict[str, Expression] = {}
    for name in needed(definitions, map(Name, definitions)):
        value = substitute(definitions[name], timed)
        if "t" in names_in(value) or definitions[name] != network.starts.get(
            name, definitions[name]
        ):
            if name in states or name in network.rules:
                timed[name] = value
            elif name in network.assigned():
                raise unsupported(
                    f"delays where the start of `{name}`, which events set, uses time"
                )
    constant: dict[str, Expression] = {name: Name(initial(name)) for name in states}
    for name in needed(network.rules, timed.values()):
        if not constant.keys().isdisjoint(names_in(network.rules[name])):
            constant[name] = substitute(network.rules[name], constant)
    return {name: substitute(timed[name], constant) for name in states if name in timed}


def start_with_history(model: Model, name: str) -> Expression:
    """A compartment's initial assignment, which gives it its history too."""
    start = model.definitions[initial(name)]
    if not model.delays:
        return start
    # Whatever it says of time or of a compartment would otherwise be taken for a history.
    at_zero: dict[str, Expression] = {x: Name(initial(x)) for x in model.compartments} | {"t": ZERO}
    for used in needed(model.named, [start]):
        if used in model.varying:
            at_zero[used] = substitute(model.named[used], at_zero)
    start = substitute(start, at_zero)
    if name not in model.history:
        return start
    return call("if", _BEFORE, substitute(model.history[name], {initial(name): start}), start)

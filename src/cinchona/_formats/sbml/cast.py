"""A System as a Model.

SBML tells a value that is set once, at t = 0, from a rule that always holds. Our named expressions
always hold, so a value that is set once is rewritten until it rests only on what cannot change.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from cinchona._formats.sbml.document import unsupported
from cinchona._formats.sbml.events import translate_events
from cinchona._formats.sbml.formulas import within_limit
from cinchona._formats.sbml.system import System
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ZERO,
    Expression,
    Name,
    add,
    divide,
    initial,
    multiply,
    names_in,
    needed,
    negate,
    substitute,
    subtract,
)
from cinchona._model.model import Model


def _equations(system: System) -> dict[str, Expression]:
    terms: dict[str, list[Expression]] = {name: [] for name in system.pools}
    for flow in system.flows:
        if flow.source:
            terms[flow.source].append(negate(flow.rate))
        if flow.target:
            terms[flow.target].append(flow.rate)
    return {**{name: add(*parts) for name, parts in terms.items()}, **system.rates}


def _rate_of(name: str, equations: Mapping[str, Expression], system: System) -> Expression:
    if name in system.amounts:
        amount, size = system.amounts[name]
        dilution = multiply(Name(name), _rate_of(size.name, equations, system))
        return divide(subtract(_rate_of(amount, equations, system), dilution), size)
    if name in system.rules:
        raise unsupported(f"`rateOf` on `{name}`, which is given by a formula")
    return equations.get(name, ZERO)


def _given_starts(system: System, states: Iterable[str]) -> dict[str, Expression]:
    """The starts, less those that are neither given nor needed."""
    used = {*names_in(*system.formulas()), *states, *system.assigned()}
    for name, value in system.starts.items():
        if value is None and name in used:
            raise ModelError(f"`{name}` has no value at t = 0. Give it one in the file.")
        if value is None:
            system.warnings.append(f"`{name}` has no value and no use, and is left out.")
    return {name: value for name, value in system.starts.items() if value is not None}


def _freeze_starts(system: System, equations: dict[str, Expression]) -> dict[str, Expression]:
    """Each start in terms of initial values, where `equations` gains those that need holding.

    A parameter that events change has no name for its first value. So what is computed once from
    one, or is itself changed by events, is held in a compartment whose rate is 0.
    """
    starts, changed = _given_starts(system, equations), system.assigned()
    frozen: dict[str, Expression] = {}
    at_zero: dict[str, Expression] = {"t": ZERO}
    unstable: set[str] = set()
    definitions = {**system.rules, **starts}
    for name in needed(definitions, map(Name, starts)):
        value = substitute(definitions[name], at_zero)
        follows = not unstable.isdisjoint(names_in(value))
        if name in system.rules:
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


def cast(system: System, rates: Mapping[str, str]) -> Model:
    """`rates` holds, for each name under `rateOf`, the name of its rate."""
    equations = _equations(system)
    system.rules |= {rate: _rate_of(name, equations, system) for name, rate in rates.items()}
    needed(system.rules, map(Name, system.rules))
    events = translate_events(system)
    starts = _freeze_starts(system, equations)
    definitions = {
        **{name: value for name, value in starts.items() if name not in equations},
        **system.rules,
        **{initial(name): starts[name] for name in equations},
    }
    known = {*definitions, *equations}
    return Model(
        equations,
        definitions,
        flows=tuple(system.flows),
        events=events,
        descriptions={k: v for k, v in system.names.descriptions.items() if k in known},
        warnings=tuple(dict.fromkeys([*system.names.warnings(), *system.warnings])),
    )

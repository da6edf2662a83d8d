"""Reactions as flows: what one species loses and another gains at the same rate is one flow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from cinchona._formats.sbml.formulas import Formulas, literal
from cinchona._formats.sbml.network import Network, Pool
from cinchona._model.errors import ModelError
from cinchona._model.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    divide,
    multiply,
    names_in,
    negate,
    number,
    operands,
)
from cinchona._model.model import Flow


def participants(reaction: Any) -> Iterator[tuple[int, Any]]:
    """The reactants with -1, and the products with 1."""
    yield from ((-1, reference) for reference in reaction.getListOfReactants())
    yield from ((1, reference) for reference in reaction.getListOfProducts())


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _lift_locals(reaction: Any, uses: Counter[str], network: Network) -> dict[str, Name]:
    """Make a reaction's own parameters the model's. They keep their ids where those are unique."""
    names, lifted = network.names, {}
    for parameter in _local_parameters(reaction):
        key = parameter.getId()
        unique = uses[key] == 1 and key not in names.taken and key not in names.of
        name = names.fresh(key if unique else f"{reaction.getId()}_{key}")
        names.describe(name, parameter)
        if name != key:
            names.renamed.append(f"`{key}` of `{reaction.getId()}` is `{name}`")
        value = parameter.getValue()
        network.starts[name] = literal(value, f"`{key}`") if parameter.isSetValue() else None
        lifted[key] = Name(name)
    return lifted


def _cancelled(rate: Expression, size: Name) -> Expression | None:
    """`rate/size`, if `size` is a factor of `rate`."""
    match rate:
        case Apply("*", factors):
            for i, factor in enumerate(factors):
                if rest := _cancelled(factor, size):
                    return multiply(*factors[:i], rest, *factors[i + 1 :])
        case Apply("/", (top, bottom)) if rest := _cancelled(top, size):
            return divide(rest, bottom)
        case Apply("neg", (inner,)) if rest := _cancelled(inner, size):
            return negate(rest)
    return ONE if rate == size else None


def _change(rate: Expression, count: Expression, pool: Pool) -> Expression:
    if pool.size:
        rate = _cancelled(rate, pool.size) or divide(rate, pool.size)
    return multiply(count, pool.factor or ONE, *operands("*", rate))


def _stoichiometry(
    reference: Any, where: str, formulas: Formulas, network: Network
) -> Fraction | Expression:
    """A number, or an expression where it has an id or a formula."""
    if reference.getLevel() > 2 and reference.isSetId():
        return Name(network.names.of[reference.getId()])
    if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
        return formulas.read(reference.getStoichiometryMath().getMath(), where)
    if reference.getLevel() > 2 and not reference.isSetStoichiometry():
        network.warn("Where the file gives no stoichiometry, 1 is taken.")
        return Fraction(1)
    try:
        return number(reference.getStoichiometry()).value
    except ValueError:
        raise ModelError(f"A stoichiometry in {where} is not a finite number.") from None


def _effects(
    reaction: Any, pools: Mapping[str, Pool], formulas: Formulas, network: Network
) -> list[tuple[int, Expression, Pool]]:
    """The sign and stoichiometry for each pool. Numbers are netted, so a catalyst drops out."""
    where = f"reaction `{reaction.getId()}`"
    net: dict[Pool, Fraction] = {}
    effects = []
    for sign, reference in participants(reaction):
        key = reference.getSpecies()
        species = reaction.getModel().getSpecies(key)
        if species is None:
            raise ModelError(f"The species `{key}` is used in {where}, but is not defined.")
        if species.getBoundaryCondition():
            continue
        if key not in pools:
            raise ModelError(
                f"The {where} changes `{key}`, which is constant or has a rule. "
                'Give the species boundaryCondition="true".'
            )
        count = _stoichiometry(reference, where, formulas, network)
        if isinstance(count, Fraction):
            net[pools[key]] = net.get(pools[key], 0) + sign * count
        else:
            effects.append((sign, count, pools[key]))
    return [(1 if n > 0 else -1, number(abs(n)), pool) for pool, n in net.items() if n] + effects


def _paired(rate: Expression, effects: list[tuple[int, Expression, Pool]]) -> Iterator[Flow]:
    gains = [(pool.name, _change(rate, n, pool)) for sign, n, pool in effects if sign > 0]
    for sign, count, pool in effects:
        if sign < 0:
            loss = _change(rate, count, pool)
            gain = next((g for g in gains if g[1] == loss and g[0] != pool.name), None)
            if gain:
                gains.remove(gain)
            yield Flow(pool.name, gain[0] if gain else None, loss)
    yield from (Flow(None, name, change) for name, change in gains)


def read_laws(model: Any, formulas: Formulas, network: Network) -> None:
    """Enter each reaction's rate as a rule, since formulas may use a reaction's id."""
    reactions = list(model.getListOfReactions())
    uses = Counter(p.getId() for reaction in reactions for p in _local_parameters(reaction))
    for reaction in reactions:
        law, where = reaction.getKineticLaw(), f"reaction `{reaction.getId()}`"
        name = network.names.of[reaction.getId()]
        if law is not None and law.isSetMath():
            local = _lift_locals(reaction, uses, network)
            network.rules[name] = formulas.read(law.getMath(), where, local)
        elif any(participants(reaction)):
            raise ModelError(f"The {where} has no kinetic law, so its rate is unknown.")
        else:
            network.starts[name] = None


def read_flows(model: Any, pools: Mapping[str, Pool], formulas: Formulas, network: Network) -> None:
    """Write each rate into its flows. It keeps its name only where a formula uses that."""
    reactions = {network.names.of[r.getId()]: r for r in model.getListOfReactions()}
    effects = {
        name: _effects(reaction, pools, formulas, network)
        for name, reaction in reactions.items()
        if name in network.rules
    }
    counts = [count for effect in effects.values() for _, count, _ in effect]
    used = set(names_in(*network.formulas(), *counts))
    for name, effect in effects.items():
        rate = Name(name) if name in used else network.rules.pop(name)
        network.flows.extend(_paired(rate, effect))

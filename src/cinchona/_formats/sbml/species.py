"""Species: an id means a concentration, unless the species has only substance units.

Where a compartment's size changes it is the amount that reactions change and events keep. The id
then names `amount/size`.
"""

from __future__ import annotations

from typing import Any

from cinchona._formats.sbml.formulas import literal
from cinchona._formats.sbml.network import Network, Pool
from cinchona._model.errors import ModelError
from cinchona._model.expression import Apply, Expression, Name, divide, multiply


def size_of(species: Any, model: Any, network: Network) -> Name | None:
    """What the amount is divided by to give the id's value, if anything."""
    home = model.getCompartment(species.getCompartment())
    if home is None:
        raise ModelError(f"The compartment of species `{species.getId()}` is not defined.")
    name = network.names.of[home.getId()]
    sizeless = network.starts.get(name) is None and name not in network.rules
    point = home.getSpatialDimensionsAsDouble() == 0 and sizeless
    return None if species.getHasOnlySubstanceUnits() or point else Name(name)


def stated_start(species: Any, size: Name | None, home: Name) -> Expression | None:
    if species.isSetInitialAmount():
        amount = literal(species.getInitialAmount(), f"species `{species.getId()}`")
        return divide(amount, size) if size else amount
    if species.isSetInitialConcentration():
        concentration = literal(species.getInitialConcentration(), f"species `{species.getId()}`")
        return concentration if size else multiply(concentration, home)
    return None


def _hold_amount(name: str, size: Name, network: Network) -> str:
    amount = network.names.fresh(f"{name}_amount", f"amount of {name}")
    start = network.starts.pop(name)
    network.starts[amount] = start and _amount_of(start, size)
    network.rules[name] = divide(Name(amount), size)
    network.amounts[name] = amount, size
    for event in network.events:
        if name in event.assignments:
            event.assignments[amount] = multiply(event.assignments.pop(name), size)
    return amount


def _amount_of(concentration: Expression, size: Name) -> Expression:
    """The amount, undoing a division by the size where there is one."""
    match concentration:
        case Apply("/", (amount, divisor)) if divisor == size:
            return amount
    return multiply(concentration, size)


def _dilute_at_events(name: str, size: Name, network: Network) -> None:
    """An event that changes a size keeps the amounts, so the concentrations jump."""
    for event in network.events:
        after = network.rewritten(size, event.assignments)
        if after != size:
            before = event.assignments.get(name, Name(name))
            event.assignments[name] = divide(multiply(before, size), after)


def place_species(model: Any, network: Network) -> dict[str, Pool]:
    """Decide what holds each species. Returns, by id, those that reactions may change."""
    of = network.names.of
    moving = {"t", *network.rates, *network.assigned()}
    moving.update(of[species.getId()] for species in model.getListOfSpecies())
    pools, diluted = {}, []
    for species in model.getListOfSpecies():
        name, size = of[species.getId()], size_of(species, model, network)
        if name in network.rules:
            continue
        resized = size is not None and not moving.isdisjoint(network.reads([size]))
        if name in network.rates:
            diluted += [(name, size)] if size and resized else []
            continue
        if size and resized:
            name, size = _hold_amount(name, size, network), None
        if not (species.getBoundaryCondition() or species.getConstant()):
            key = species.getConversionFactor() or model.getConversionFactor()
            if key and key not in of:
                raise ModelError(f"The conversion factor `{key}` is not defined.")
            pools[species.getId()] = Pool(name, size, Name(of[key]) if key else None)
            network.pools.append(name)
    for name, size in diluted:
        _dilute_at_events(name, size, network)
    return pools

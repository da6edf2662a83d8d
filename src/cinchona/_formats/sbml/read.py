"""An SBML file as a Model: check the XML, collect its reaction network, and translate that."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cinchona._formats.sbml.document import open_document
from cinchona._formats.sbml.events import read_events
from cinchona._formats.sbml.formulas import Formulas, literal
from cinchona._formats.sbml.metadata import with_metadata
from cinchona._formats.sbml.names import Names
from cinchona._formats.sbml.network import Network
from cinchona._formats.sbml.reactions import participants, read_flows, read_laws
from cinchona._formats.sbml.species import place_species, size_of, stated_start
from cinchona._formats.sbml.to_model import drop_unit_sizes, for_editing, to_model
from cinchona._language.expressions import ALIASES, ARITY
from cinchona._language.parse import parse_model
from cinchona._language.write import model_text
from cinchona._model.errors import ModelError
from cinchona._model.expression import ONE, CircularError, Name
from cinchona._model.model import Model

_RESERVED = frozenset({"t", "and", "or", "not"})


def _stoichiometries(model: Any) -> Iterator[Any]:
    """From Level 3 on, a reactant or product with an id is a quantity of its own."""
    if model.getLevel() > 2:
        for reaction in model.getListOfReactions():
            yield from (part for _, part in participants(reaction) if part.isSetId())


def _name_quantities(model: Any) -> Names:
    elements = [
        *model.getListOfSpecies(),
        *model.getListOfParameters(),
        *model.getListOfCompartments(),
        *_stoichiometries(model),
        *model.getListOfReactions(),
    ]
    keys = [element.getId() for element in elements]
    functions = [function.getId() for function in model.getListOfFunctionDefinitions()]
    for key, count in Counter([*keys, *functions]).items():
        if count > 1:
            raise ModelError(f"The id `{key}` is given to {count} things. Rename all but one.")
    # A parameter may share its name with a function, but a compartment may not.
    moving = {s.getId() for s in model.getListOfSpecies()}
    moving.update(rule.getVariable() for rule in model.getListOfRules() if rule.isRate())
    reserved = _RESERVED | moving.intersection([*ARITY, *ALIASES])
    names = Names(keys, lambda key: f"{key}_" if key in reserved else key)
    for element in elements:
        names.describe(names.of[element.getId()], element)
    return names


def _read_values(model: Any, network: Network) -> None:
    stated = [
        *((s, False, 0) for s in model.getListOfSpecies()),
        *((p, p.isSetValue(), p.getValue()) for p in model.getListOfParameters()),
        *((c, c.isSetSize(), c.getSize()) for c in model.getListOfCompartments()),
        *((r, r.isSetStoichiometry(), r.getStoichiometry()) for r in _stoichiometries(model)),
    ]
    for element, given, value in stated:
        key = element.getId()
        network.starts[network.names.of[key]] = literal(value, f"`{key}`") if given else None


def _target(key: str, what: str, network: Network) -> str:
    name = network.names.of.get(key)
    if name in network.rules or name in network.rates:
        raise ModelError(f"`{key}` has {what} as well as another rule or law. Remove one.")
    if name not in network.starts:
        raise ModelError(f"`{key}` has {what}, but is not defined.")
    return name


def _read_rules(model: Any, formulas: Formulas, network: Network) -> set[str]:
    """Returns the names that have an initial assignment."""
    assigned = set()
    # In Level 3 Version 2, a rule or assignment with no formula is valid and does nothing.
    for assignment in filter(lambda a: a.isSetMath(), model.getListOfInitialAssignments()):
        key = assignment.getSymbol()
        name = _target(key, "an initial assignment", network)
        if name in assigned:
            raise ModelError(f"`{key}` has two initial assignments. Remove one.")
        assigned.add(name)
        network.starts[name] = formulas.read(assignment.getMath(), f"the start of `{key}`")
    for rule in filter(lambda r: r.isSetMath(), model.getListOfRules()):
        key = rule.getVariable()
        name = _target(key, "a rule", network)
        formula = formulas.read(rule.getMath(), f"the rule for `{key}`")
        if rule.isRate():
            network.rates[name] = formula
        elif name in assigned:
            raise ModelError(f"`{key}` has both an assignment rule and an initial assignment.")
        else:
            network.rules[name] = formula
            del network.starts[name]
    return assigned


def _fill_starts(model: Any, assigned: set[str], network: Network) -> None:
    of = network.names.of
    for species in model.getListOfSpecies():
        name, size = of[species.getId()], size_of(species, model, network)
        if name in network.starts and name not in assigned:
            network.starts[name] = stated_start(species, size, Name(of[species.getCompartment()]))
    for compartment in model.getListOfCompartments():
        name = of[compartment.getId()]
        if compartment.getSpatialDimensionsAsDouble() and network.starts.get(name, ONE) is None:
            network.starts[name] = ONE
            network.warn(f"The SBML compartment `{name}` has no size, so 1 is taken.")


def _translated(model: Any, tidy: bool) -> Model:
    network = Network(_name_quantities(model))
    formulas = Formulas(model, network.names)
    _read_values(model, network)
    read_laws(model, formulas, network)
    assigned = _read_rules(model, formulas, network)
    read_events(model, formulas, network)
    _fill_starts(model, assigned, network)
    read_flows(model, place_species(model, network), formulas, network)
    if model.getNumConstraints():
        network.warn("The file's SBML constraints are not checked. They change no result.")
    if tidy:
        drop_unit_sizes(network, (c.getId() for c in model.getListOfCompartments()))
    return with_metadata(to_model(network, formulas.rates), model)


def _checked_text(model: Model) -> str:
    """The model as a model file, which puts it through the checks and limits of any other."""
    text = model_text(for_editing(model))
    try:
        parse_model(text)
    except ModelError as error:
        raise ModelError(f"It converts to a model file that has an error.\n{error}") from None
    return text


def read_sbml(data: bytes, origin: str, *, tidy: bool = False) -> Model:
    """Read SBML Level 2 or 3. `tidy` asks for the model as a person would want to edit it."""
    try:
        document = open_document(data)
        model = _translated(document.getModel(), tidy)
        text = _checked_text(model)
    except CircularError as error:
        raise ModelError(f"{origin}: These definitions are circular: {error}.") from None
    except ModelError as error:
        raise ModelError(f"{origin}: {error}") from None
    return replace(for_editing(model) if tidy else model, origin=origin, text=text)

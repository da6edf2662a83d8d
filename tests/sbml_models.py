"""Small SBML files for tests, built by libSBML from formulas in its own infix syntax."""

import libsbml

from cinchona._formats.sbml.read import read_sbml


def formula(text):
    return libsbml.parseL3Formula(text)


class Draft:
    """A Level 3 model with one compartment, `cell`. Each method returns what it adds."""

    def __init__(self, size=1, version=2):
        self.document = libsbml.SBMLDocument(3, version)
        self.model = self.document.createModel()
        self.cell = _filled(self.model.createCompartment(), Id="cell", Size=size, Constant=False)

    def parameter(self, key, value=0):
        return _filled(self.model.createParameter(), Id=key, Value=value, Constant=False)

    def species(self, key, concentration, **attributes):
        usual = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        place = {"Id": key, "Compartment": "cell", "InitialConcentration": concentration}
        return _filled(self.model.createSpecies(), **place, **usual | attributes)

    def reaction(self, key, reactants, products, law):
        reaction = _filled(self.model.createReaction(), Id=key, Reversible=False, Fast=False)
        sides = ((reactants, reaction.createReactant), (products, reaction.createProduct))
        for names, create in sides:
            for name in names.split():
                _filled(create(), Species=name, Stoichiometry=1, Constant=True)
        reaction.createKineticLaw().setMath(formula(law))
        return reaction

    def rate(self, key, text):
        return _filled(self.model.createRateRule(), Variable=key, Math=formula(text))

    def rule(self, key, text):
        return _filled(self.model.createAssignmentRule(), Variable=key, Math=formula(text))

    def start(self, key, text):
        return _filled(self.model.createInitialAssignment(), Symbol=key, Math=formula(text))

    def function(self, key, text):
        return _filled(self.model.createFunctionDefinition(), Id=key, Math=formula(text))

    def event(self, condition, changes, initial=True, persistent=True, trigger_values=True):
        event = _filled(self.model.createEvent(), UseValuesFromTriggerTime=trigger_values)
        flags = {"InitialValue": initial, "Persistent": persistent}
        _filled(event.createTrigger(), Math=formula(condition), **flags)
        for key, text in changes.items():
            _filled(event.createEventAssignment(), Variable=key, Math=formula(text))
        return event

    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def load(self):
        return read_sbml(self.text().encode(), "draft.xml")


def _filled(element, **attributes):
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element


def decay(**options):
    """A' = -k*A, from 2."""
    draft = Draft(**options)
    draft.parameter("k", 0.5)
    draft.species("A", 2)
    draft.reaction("loss", "A", "", "cell*k*A")
    return draft

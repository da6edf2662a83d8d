"""`cinchona convert`."""

from typing import Annotated

from typer import Argument

from cinchona._cli import options
from cinchona._cli.output import emit


def convert(
    source: Annotated[
        str,
        Argument(metavar="IN", help="A model, an SBML file, or a .m, .R, .py or .tex file."),
    ],
    target: Annotated[
        str, Argument(metavar="OUT", help="The file to write: .model, or .xml or .sbml for SBML.")
    ],
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
) -> None:
    """Convert a model from MATLAB, R, Python or LaTeX, or to or from SBML.

    A script is parsed and never run. Values that it lacks are marked FILL IN in the model file.

    SBML is the format of BioModels, COPASI and other modelling tools. This reads Levels 2 and 3,
    and writes Level 3 Version 2. It needs the extra `sbml`.

    Example:
      cinchona convert putri2014 putri.xml
    """
    from cinchona._formats.convert import convert as write

    emit(write(source, target, set=set, scenario=scenario))

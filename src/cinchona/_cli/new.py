"""`cinchona new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cinchona._cli.console import show
from cinchona._cli.output import warn
from cinchona._formats.files import same_file, write_atomically
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError

_STARTER = """\
# One statement a line, in any order. A comment after a name describes it.
title: My model
until: 200 days

# Parameters. A range is optional: sweeps, fits and sliders use it.
beta  = 0.3 in [0.1, 0.6]    # transmission rate
gamma = 1/10 in [0.05, 0.2]  # recovery rate

# Named expressions
N      = S + I + R  # population
lambda = beta*I/N   # force of infection

# An equation for each compartment. Or write flows instead, such as S -> I: lambda*S
S' = -lambda*S
I' = lambda*S - gamma*I
R' = gamma*I

S(0) = 990  # susceptible
I(0) = 10   # infectious
R(0) = 0    # recovered

# To try an event or a scenario, take away the # before it.
# at 30: beta = beta/2
# scenario treatment: gamma = 1/5
"""


def new(
    file: Annotated[str, Argument(metavar="FILE", help="The file to write, such as my.model.")],
    source: Annotated[
        str | None, Option("--from", metavar="MODEL", help="Start from a copy of this model.")
    ] = None,
) -> None:
    """Write a model file to edit. An existing file is never overwritten.

    Example:
      cinchona new my.model --from abioye2020
    """
    if file.lower().endswith((".xml", ".sbml")):
        raise ModelError("`new` writes a .model file. For SBML, use `cinchona convert`.")
    text, warnings = (_STARTER, []) if source is None else _copy(source, Path(file).parent)
    write_atomically(file, text, overwrite=False)
    quoted = f'"{file}"' if " " in file else file
    show(f"Wrote {file}. Edit it in any text editor, then run: cinchona solve {quoted}")
    warn(warnings)


def _copy(source: str, folder: Path) -> tuple[str, list[Caution]]:
    from cinchona._formats.load import load
    from cinchona._formats.paths import files_of
    from cinchona._language.write import model_text

    model = load(source)
    moved = not same_file(Path(source).parent, folder)
    note = "The model reads `{}`, which was not copied. Put it beside the new file."
    left = [path for path in files_of(model) if moved and not Path(path).is_absolute()]
    warnings = [*model.warnings, *(Caution(Kind.INCOMPLETE, note.format(path)) for path in left)]
    return model.text or model_text(model), warnings

"""`cinchona analyze`."""

from typing import Annotated

from cinchona._cli import options
from cinchona._cli.options import number_option
from cinchona._cli.output import forwards

_Period = Annotated[
    float | None,
    number_option("--period", "The period of the seasons. Default: read from the model.", "TIME"),
]


@forwards
def analyze(model: options.ModelArgument, period: _Period = None) -> None:
    """Find R0, equilibria, stability, positivity and sensitivity indices.

    The infected compartments and the transmission terms are read from the equations. A model with
    seasons also gets the seasonal R0. `--plot` ranks the parameters by their effect on R0.

    Example:
      cinchona analyze chitnis2008 --set sigma_v=0.25 --plot indices.png
    """

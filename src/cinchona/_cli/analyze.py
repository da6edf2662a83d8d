"""`cinchona analyze`."""

from cinchona._cli import options
from cinchona._cli.output import forwards


@forwards
def analyze(model: options.ModelArgument, period: options.PeriodOption = None) -> None:
    """Find R0, equilibria, stability, positivity and sensitivity indices.

    The infected compartments and the transmission terms are read from the equations. A model with
    seasons also gets the seasonal R0. `--plot` ranks the parameters by their effect on R0.

    Example:
      cinchona analyze chitnis2008 --set sigma_v=0.25 --plot indices.png
    """

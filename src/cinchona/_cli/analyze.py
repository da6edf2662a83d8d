"""`cinchona analyze`."""

from cinchona._cli import options
from cinchona._cli.output import emit


def analyze(
    model: options.ModelArgument,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Find R0, equilibria, stability, positivity and sensitivity indices.

    The infected compartments and the transmission terms are read from the equations. `--plot`
    ranks the parameters by their effect on R0.

    Example:
      cinchona analyze chitnis2008 --set sigma_v=0.25 --plot indices.png
    """
    from cinchona._analysis.analyze import analyze as compute

    emit(compute(model, set=set, scenario=scenario), format, output, plot)

"""`cinchona show`."""

from cinchona._cli import options
from cinchona._cli.output import emit


def show(
    model: options.ModelArgument,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Print a model's equations and parameters, or draw its flow diagram.

    Example:
      cinchona show abioye2020 --plot diagram.pdf
    """
    from cinchona._analysis.show import show as describe

    emit(describe(model, set=set, scenario=scenario), format, output, plot)

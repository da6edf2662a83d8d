"""`cinchona control`."""

from cinchona._cli import options
from cinchona._cli.options import flag, option
from cinchona._cli.output import forwards


@forwards
def control(
    model: options.ModelArgument,
    until: options.UntilOption = None,
    every: options.EveryOption = None,
    minimize: str | None = option(
        "--minimize", "MEASURE", "What to make least. Default: the model's `minimize:`."
    ),
    strategies: bool = flag("--strategies", "Also optimise each subset of the controls."),
    cost: str | None = option("--cost", "MEASURE", "What a strategy costs: total(spending)."),
    averted: str | None = option(
        "--averted", "MEASURE", "What a strategy should lower: total(infections)."
    ),
    save: str | None = option(
        "--save", "FILE", "Write the model with its optimal controls, in a table beside it."
    ),
) -> None:
    """Find the controls over time that minimise a cost, and compare strategies.

    Example:
      cinchona control malaria-control --plot controls.png
    """

"""`cinchona compare`."""

from cinchona._cli import options
from cinchona._cli.options import option
from cinchona._cli.output import forwards
from cinchona._solvers.table import help_text, offered_in


@forwards
def compare(
    model: options.ModelArgument,
    method: list[str] | None = option(
        "--method",
        "METHOD",
        "A method, with any options, as in ham:order=10,hbar=-0.8 or rk4:step=0.5. "
        f"Repeatable. Default: {', '.join(offered_in('compare'))}. "
        f"The methods are {help_text()}",
    ),
    until: options.UntilOption = None,
    every: options.EveryOption = None,
    within: options.WithinOption = None,
    order: options.OrderOption = None,
    step: options.StepOption = None,
    hbar: options.HbarOption = None,
) -> None:
    """Set methods beside the true solution, with each one's error and how long it holds.

    `--order`, `--step` and `--hbar` go to each method that takes them and has none of its own.

    Example:
      cinchona compare abioye2020 --method adm:order=6 --method rk4 --plot compare.png
    """

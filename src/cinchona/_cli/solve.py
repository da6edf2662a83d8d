"""`cinchona solve`."""

from cinchona._cli import options
from cinchona._cli.options import option
from cinchona._cli.output import forwards
from cinchona._solvers.table import help_text


@forwards
def solve(
    model: options.ModelArgument,
    method: str | None = option("--method", "METHOD", f"The first is the default. {help_text()}"),
    until: options.UntilOption = None,
    every: options.EveryOption = None,
    columns: list[str] | None = option(
        "--columns",
        "LIST",
        "Names or expressions to give, with commas between. For new cases, use incidence(RATE).",
    ),
    tolerance: options.ToleranceOption = None,
    order: options.OrderOption = None,
    step: options.StepOption = None,
    hbar: options.HbarOption = None,
) -> None:
    """Compute the solution over time.

    With `--scenario all`, solve every scenario of the model and draw them together.

    Example:
      cinchona solve putri2014 --until 365 --every 7 --set b=0.05 --plot putri.png
    """

"""`cinchona solve`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from cinchona._cli import options
from cinchona._cli.output import emit
from cinchona._solvers.table import help_text


def solve(
    model: options.ModelArgument,
    method: Annotated[
        str | None,
        Option(
            "--method",
            metavar="METHOD",
            help=f"The first is the default. {help_text()}",
        ),
    ] = None,
    until: options.UntilOption = None,
    every: options.EveryOption = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help="Names or expressions to give, with commas between. Repeatable.",
        ),
    ] = None,
    tolerance: options.ToleranceOption = None,
    order: options.OrderOption = None,
    step: options.StepOption = None,
    hbar: options.HbarOption = None,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Compute the solution over time.

    With `--scenario all`, solve every scenario of the model and draw them together.

    Example:
      cinchona solve putri2014 --until 365 --every 7 --set b=0.05 --plot putri.png
    """
    from cinchona._solvers.solve import solve as compute

    result = compute(
        model,
        set=set,
        **options.given(
            method=method,
            until=until,
            every=every,
            columns=columns,
            tolerance=tolerance,
            order=order,
            step=step,
            hbar=hbar,
            scenario=scenario,
        ),
    )
    emit(result, format, output, plot)

"""`cinchona compare`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from cinchona._cli import options
from cinchona._cli.output import emit
from cinchona._solvers.table import help_text, offered_in


def compare(
    model: options.ModelArgument,
    method: Annotated[
        list[str] | None,
        Option(
            "--method",
            metavar="METHOD",
            help="A method, with any options, as in ham:order=10,hbar=-0.8 or rk4:step=0.5. "
            f"Repeatable. Default: {', '.join(offered_in('compare'))}. "
            f"The methods are {help_text()}",
        ),
    ] = None,
    until: options.UntilOption = None,
    every: options.EveryOption = None,
    within: options.WithinOption = None,
    order: options.OrderOption = None,
    step: options.StepOption = None,
    hbar: options.HbarOption = None,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Set methods beside the true solution, with each one's error and how long it holds.

    `--order`, `--step` and `--hbar` go to each method that takes them and has none of its own.

    Example:
      cinchona compare abioye2020 --method adm:order=6 --method rk4 --plot compare.png
    """
    from cinchona._studies.compare import compare as compute

    result = compute(
        model,
        set=set,
        **options.given(
            method=method or None,
            until=until,
            every=every,
            within=within,
            order=order,
            step=step,
            hbar=hbar,
            scenario=scenario,
        ),
    )
    emit(result, format, output, plot)

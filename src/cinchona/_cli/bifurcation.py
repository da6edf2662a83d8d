"""`cinchona bifurcation`."""

from typing import Annotated

from typer import Option

from cinchona._cli import options
from cinchona._cli.output import emit


def bifurcation(
    model: options.ModelArgument,
    vary: Annotated[
        list[str] | None,
        Option(
            "--vary",
            metavar="NAME=LOW..HIGH",
            help="The parameter and its range. Default: a transmission rate, across R0 = 1.",
        ),
    ] = None,
    against: Annotated[
        str | None,
        Option("--against", metavar="AXIS", help="Draw against `parameter` (default) or `R0`."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="LIST",
            help="Names or expressions to draw, with commas between. Default: the infected.",
        ),
    ] = None,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Follow the equilibria as one parameter moves.

    Finds the points where equilibria appear, vanish or change stability, and says whether disease
    can persist with R0 below 1 (a backward bifurcation).

    Example:
      cinchona bifurcation putri2014 --vary b=0..1 --against R0 --plot branches.png
    """
    from cinchona._analysis.bifurcation import bifurcation as compute

    given = options.given(vary=vary, against=against, columns=columns, scenario=scenario)
    emit(compute(model, set=set, **given), format, output, plot)

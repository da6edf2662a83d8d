"""`cinchona bifurcation`."""

from cinchona._cli import options
from cinchona._cli.options import option
from cinchona._cli.output import forwards


@forwards
def bifurcation(
    model: options.ModelArgument,
    vary: list[str] | None = option(
        "--vary",
        "NAME=LOW..HIGH",
        "The parameter and its range. Default: a transmission rate, across R0 = 1.",
    ),
    against: str | None = option(
        "--against", "AXIS", "Draw against `parameter` (default) or `R0`."
    ),
    columns: list[str] | None = option(
        "--columns",
        "LIST",
        "Names or expressions to draw, with commas between. Default: the infected.",
    ),
) -> None:
    """Follow the equilibria as one parameter moves.

    Finds the points where equilibria appear, vanish or change stability, and says whether disease
    can persist with R0 below 1 (a backward bifurcation).

    Example:
      cinchona bifurcation putri2014 --vary b=0..1 --against R0 --plot branches.png
    """

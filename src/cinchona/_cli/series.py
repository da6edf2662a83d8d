"""`cinchona series`."""

from cinchona._cli import options
from cinchona._cli.options import flag, option
from cinchona._cli.output import forwards
from cinchona._solvers.table import help_text, series_methods


@forwards
def series(
    model: options.ModelArgument,
    method: str | None = option(
        "--method", "METHOD", f"The first is the default. {help_text(series_methods())}"
    ),
    order: options.OrderOption = None,
    hbar: options.HbarOption = None,
    hbar_curve: bool = flag("--hbar-curve", "HAM's hbar-curves, and where they are flat."),
    degree: int | None = option(
        "--degree", "N", "Where terms that are not polynomials are cut. Default: 2*order + 1."
    ),
    within: options.WithinOption = None,
    exact: bool = flag("--exact", "Coefficients as fractions."),
    symbolic: bool = flag("--symbolic", "Coefficients in the parameters and initial values."),
    terms: bool = flag("--terms", "List the terms of the sum, and ADM's Adomian polynomials."),
    recurrences: bool = flag("--recurrences", "Write out the method's scheme for this model."),
    pade: str | None = option("--pade", "L/M", "Give Padé approximants of these degrees."),
    step: options.StepOption = None,
    until: options.UntilOption = None,
) -> None:
    """Give the solution as a series, with the time up to which it holds.

    Example:
      cinchona series abioye2020 --method adm --order 6 --terms --plot adm.png
    """

"""`cinchona series`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from cinchona._cli import options
from cinchona._cli.output import emit
from cinchona._solvers.table import help_text, series_methods


def series(
    model: options.ModelArgument,
    method: Annotated[
        str | None,
        Option(
            "--method",
            metavar="METHOD",
            help=f"The first is the default. {help_text(series_methods())}",
        ),
    ] = None,
    order: options.OrderOption = None,
    hbar: options.HbarOption = None,
    hbar_curve: Annotated[
        bool, Option("--hbar-curve", help="HAM's hbar-curves, and where they are flat.")
    ] = False,
    degree: Annotated[
        int | None,
        Option(
            "--degree",
            metavar="N",
            help="Where terms that are not polynomials are cut. Default: 2*order + 1.",
        ),
    ] = None,
    within: options.WithinOption = None,
    exact: Annotated[bool, Option("--exact", help="Coefficients as fractions.")] = False,
    symbolic: Annotated[
        bool, Option("--symbolic", help="Coefficients in the parameters and initial values.")
    ] = False,
    terms: Annotated[
        bool, Option("--terms", help="List the terms of the sum, and ADM's Adomian polynomials.")
    ] = False,
    recurrences: Annotated[
        bool, Option("--recurrences", help="Write out the method's scheme for this model.")
    ] = False,
    pade: Annotated[
        str | None, Option("--pade", metavar="L/M", help="Give Padé approximants of these degrees.")
    ] = None,
    step: options.StepOption = None,
    until: options.UntilOption = None,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Give the solution as a series, with the time up to which it holds.

    Example:
      cinchona series abioye2020 --method adm --order 6 --terms --plot adm.png
    """
    from cinchona._studies.series import series as compute

    result = compute(
        model,
        set=set,
        hbar_curve=hbar_curve,
        exact=exact,
        symbolic=symbolic,
        terms=terms,
        recurrences=recurrences,
        **options.given(
            method=method,
            order=order,
            hbar=hbar,
            degree=degree,
            within=within,
            pade=pade,
            step=step,
            until=until,
            scenario=scenario,
        ),
    )
    emit(result, format, output, plot)

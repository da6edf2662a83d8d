"""`cinchona fit`."""

from typing import Annotated

from typer import Argument, Option

from cinchona._cli import options
from cinchona._cli.output import emit


def fit(
    model: options.ModelArgument,
    data: Annotated[str, Argument(metavar="DATA", help="A table of data: CSV, text or Excel.")],
    observe: Annotated[
        list[str] | None,
        Option(
            "--observe",
            metavar='"COLUMN = EXPRESSION"',
            help="What a column measures. For new cases, use incidence(RATE). Repeatable.",
        ),
    ] = None,
    estimate: Annotated[
        list[str] | None,
        Option(
            "--estimate",
            metavar="NAME=LOW..HIGH",
            help="What to estimate. A name alone uses its range in the model. Repeatable.",
        ),
    ] = None,
    noise: Annotated[
        list[str] | None,
        Option(
            "--noise",
            metavar="NOISE",
            help="The data's scatter: poisson, negbin, normal or lognormal. Default: by the data.",
        ),
    ] = None,
    time: Annotated[
        str | None,
        Option("--time", metavar="COLUMN", help="The time column, or several: Year,Month."),
    ] = None,
    dates: Annotated[
        str | None,
        Option(
            "--dates",
            metavar="READING",
            help="How to read the time: day-first, month-first, year-first, iso-weeks, cdc-weeks, "
            "decimal-years, excel, numbers, day-numbers, week-numbers or month-numbers.",
        ),
    ] = None,
    period: Annotated[
        str | None,
        Option(
            "--period",
            metavar="PERIOD",
            help="What a row counts: day, week, week-ending, month, quarter, year, or a length.",
        ),
    ] = None,
    save: Annotated[
        str | None,
        Option("--save", metavar="FILE", help="Write the model's file with the fitted values."),
    ] = None,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Estimate parameters from data, with 95% confidence intervals.

    Example:
      cinchona fit town.model cases.csv --observe "cases = incidence(E/4)" --estimate beta=0.1..5
    """
    from cinchona._studies.fit import fit as compute

    result = compute(
        model,
        data,
        observe=observe,
        estimate=estimate,
        noise=noise,
        time=time,
        dates=dates,
        period=period,
        save=save,
        set=set,
        scenario=scenario,
    )
    emit(result, format, output, plot)

"""`cinchona fit`."""

from typing import Annotated

from typer import Argument

from cinchona._cli import options
from cinchona._cli.check import SheetOption, WhereOption
from cinchona._cli.options import flag, option
from cinchona._cli.output import forwards


@forwards
def fit(
    model: options.ModelArgument,
    data: Annotated[str, Argument(metavar="DATA", help="A table of data: CSV, text or Excel.")],
    observe: list[str] | None = option(
        "--observe",
        '"COLUMN = EXPRESSION"',
        "What a column measures. For new cases, use incidence(RATE). Repeatable.",
    ),
    estimate: list[str] | None = option(
        "--estimate",
        "NAME=LOW..HIGH",
        "What to estimate. A name alone uses its range in the model. Repeatable.",
    ),
    noise: list[str] | None = option(
        "--noise",
        "NOISE",
        "The data's scatter: poisson, negbin, normal or lognormal. Default: by the data.",
    ),
    time: str | None = option("--time", "COLUMN", "The time column, or several: Year,Month."),
    dates: str | None = option(
        "--dates",
        "READING",
        "How to read the time: day-first, month-first, year-first, iso-weeks, cdc-weeks, "
        "decimal-years, excel, numbers, day-numbers, week-numbers, month-numbers, "
        "or years-from-MONTH for financial years.",
    ),
    period: str | None = option(
        "--period",
        "PERIOD",
        "What a row counts: day, week, week-ending, bi-week, month, bi-month, quarter, "
        "half-year, year, or a length.",
    ),
    where: WhereOption = None,
    sheet: SheetOption = None,
    per_case: bool = flag(
        "--per-case", "Each row is one case. Count them by day, or by --period, as `cases`."
    ),
    cumulative: bool = flag("--cumulative", "The column is a running total. Fit its rises."),
    save: str | None = option("--save", "FILE", "Write the model's file with the fitted values."),
) -> None:
    """Estimate parameters from data, with 95% confidence intervals.

    Example:
      cinchona fit town.model cases.csv --observe "cases = incidence(E/4)" --estimate beta=0.1..5
    """

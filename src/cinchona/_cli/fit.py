"""`cinchona fit`."""

from typing import Annotated

from typer import Argument

from cinchona._cli import options
from cinchona._cli.check import SheetOption, WhereOption
from cinchona._cli.options import flag, option
from cinchona._cli.output import forwards
from cinchona._cli.sweep import SeedOption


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
    bayes: bool = flag("--bayes", "Sample the posterior, and give medians and credible intervals."),
    prior: list[str] | None = option(
        "--prior",
        '"NAME ~ PRIOR"',
        "lognormal(median, spread), normal(mean, sd), uniform(low, high), gamma(shape, rate) "
        "or beta(a, b). Default: flat over the range. Repeatable.",
    ),
    draws: int | None = option("--draws", "N", "Effective draws of each estimate. Default: 2000."),
    seed: SeedOption = None,
    measure: list[str] | None = option(
        "--measure", "MEASURE", "Also give an interval for this, such as peak(I). Repeatable."
    ),
    forecast: str | None = option(
        "--forecast",
        "TIME",
        "Give bands for the observations up to this time or date. "
        "With --scenario, also what that scenario would avert.",
    ),
    intervene: str | None = option(
        "--intervene",
        "TIME",
        "When a forecast's scenario starts. Default: at its own time, or where the data end.",
    ),
    save: str | None = option("--save", "FILE", "Write the model's file with the fitted values."),
    save_draws: str | None = option("--save-draws", "FILE", "Write the draws as .csv or .xlsx."),
) -> None:
    """Estimate parameters from data, with 95% intervals, and forecast.

    Example:
      cinchona fit town.model cases.csv --observe "cases = incidence(E/4)" --estimate beta=0.1..5
    """

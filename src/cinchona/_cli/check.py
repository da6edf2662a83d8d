"""`cinchona check`."""

from typing import Annotated

from typer import Argument, Exit, Option

from cinchona._cli import options
from cinchona._cli.output import emit


def check(
    model: options.ModelArgument,
    table: Annotated[
        str, Argument(metavar="TABLE", help="The table: CSV, pasted text, LaTeX or a workbook.")
    ],
    only: Annotated[
        list[str] | None,
        Option("--only", metavar="TEXT", help="Check only headings with this text. Repeatable."),
    ] = None,
    within: options.WithinOption = None,
    explain: Annotated[
        bool, Option("--explain", help="Look for typing mistakes that would give the table.")
    ] = False,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Say whether a printed table follows from the model.

    A cell agrees if it is the true solution correctly rounded, or if its relative error is at most
    0.001 (or `--within`). The exit status is 1 if any cell does not agree.

    Example:
      cinchona check abioye2020 table.csv --only RK4 --explain
    """
    from cinchona._studies.check import check as compute

    result = compute(
        model,
        table,
        explain=explain,
        set=set,
        **options.given(only=only, within=within, scenario=scenario),
    )
    emit(result, format, output, plot)
    if not result.agrees:
        raise Exit(1)

"""`cinchona check`."""

from typing import Annotated

from typer import Argument, Option

from cinchona._cli import options
from cinchona._cli.options import flag, option
from cinchona._cli.output import forwards

WhereOption = Annotated[
    list[str] | None,
    Option("--where", metavar='"COLUMN=VALUE"', help="Use only these rows. Repeatable."),
]
SheetOption = Annotated[
    str | None, Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
]


@forwards
def check(
    model: options.ModelArgument,
    table: Annotated[
        str, Argument(metavar="TABLE", help="The table: CSV, pasted text, LaTeX or a workbook.")
    ],
    only: list[str] | None = option(
        "--only", "TEXT", "Check only headings with this text. Repeatable."
    ),
    within: options.WithinOption = None,
    explain: bool = flag("--explain", "Look for typing mistakes that would give the table."),
    where: WhereOption = None,
    sheet: SheetOption = None,
) -> None:
    """Say whether a printed table follows from the model.

    A cell agrees if it is the true solution correctly rounded, or if its relative error is at most
    0.001 (or `--within`). The exit status is 1 if any cell does not agree.

    Example:
      cinchona check abioye2020 table.csv --only RK4 --explain
    """

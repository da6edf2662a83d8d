"""`cinchona adomian`."""

from typing import Annotated

from typer import Argument

from cinchona._cli import options
from cinchona._cli.options import option
from cinchona._cli.output import emit


def adomian(
    expression: Annotated[
        str, Argument(metavar="EXPRESSION", help='A nonlinear term, in quotes: "sin(y)".')
    ],
    order: int | None = option("--order", "N", "Give A0 to AN. Default: 4."),
    of: list[str] | None = option("--of", "LIST", "The unknowns, as in S,I. Default: every name."),
    format: options.FormatOption = None,
    output: options.OutputOption = None,
) -> None:
    """Give the Adomian polynomials of an expression.

    Example:
      cinchona adomian "S*I/(1 + k*I)" --of S,I --order 3
    """
    from cinchona._studies.series.adomian import adomian as compute

    emit(compute(expression, **options.given(order=order, of=of or None)), format, output)

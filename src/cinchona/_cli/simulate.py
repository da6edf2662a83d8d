"""`cinchona simulate`."""

from typing import Annotated

from typer import Option

from cinchona._cli import options
from cinchona._cli.options import number_option, option
from cinchona._cli.output import forwards
from cinchona._cli.sweep import ClusterOption, ThreadsOption


@forwards
def simulate(
    model: options.ModelArgument,
    runs: Annotated[
        float | None, number_option("--runs", "How many runs. Default: 1000.", "N")
    ] = None,
    seed: Annotated[
        int | None,
        Option("--seed", metavar="N", help="Repeats the same runs. Default: a new one, printed."),
    ] = None,
    until: options.UntilOption = None,
    every: options.EveryOption = None,
    columns: list[str] | None = option(
        "--columns", "LIST", "Names or expressions to follow over time."
    ),
    measure: list[str] | None = option(
        "--measure",
        "EXPRESSION",
        "A number to compute for each run, from final(x), peak(x), peak_time(x), total(x) and "
        "extinction_time(x). Repeatable.",
    ),
    method: str | None = option(
        "--method", "METHOD", "auto (default), exact (Gillespie's), or leap (for large counts)."
    ),
    keep: Annotated[
        float | None, number_option("--keep", "How many runs to give whole. Default: 5.", "N")
    ] = None,
    threads: ThreadsOption = None,
    cluster: ClusterOption = None,
) -> None:
    """Run a model with chance, in whole individuals.

    Each flow moves one individual at a time, at random, so an outbreak may or may not happen.

    Example:
      cinchona simulate sir --runs 1000 --measure "final(R)" --plot runs.png
    """

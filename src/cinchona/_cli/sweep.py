"""`cinchona sweep`, and the options that `sensitivity` shares with it."""

from typing import Annotated

from typer import Option

from cinchona._cli import options
from cinchona._cli.options import option
from cinchona._cli.output import forwards

VaryOption = Annotated[
    list[str] | None,
    Option(
        "--vary",
        metavar="NAME=VALUES",
        help="A range (beta=0.1..0.5), a list (gamma=0.1,0.2) or a share either way (mu=20%, "
        "all=20%). A name alone uses its range in the model. Repeatable.",
    ),
]
MeasureOption = Annotated[
    list[str] | None,
    Option(
        "--measure",
        metavar="EXPRESSION",
        help="A number to compute for each run, from R0, R0_seasonal, final(x), peak(x), "
        "peak_time(x), total(x) and endemic(x). Repeatable.",
    ),
]
PointsOption = Annotated[
    float | None, options.number_option("--points", "A grid with N values of each range.", "N")
]
SamplesOption = Annotated[
    float | None, options.number_option("--samples", "A random sample of N parameter sets.", "N")
]
SeedOption = Annotated[
    int | None, Option("--seed", metavar="N", help="The seed of the sample. Default: 0.")
]
ThreadsOption = Annotated[
    int | None, Option("--threads", metavar="N", help="Threads to use. Default: one a core.")
]
ClusterOption = Annotated[
    str | None,
    Option("--cluster", metavar="ADDRESS", help="Send the runs to this Dask scheduler."),
]


@forwards
def sweep(
    model: options.ModelArgument,
    vary: VaryOption = None,
    measure: MeasureOption = None,
    points: PointsOption = None,
    samples: SamplesOption = None,
    seed: SeedOption = None,
    until: options.UntilOption = None,
    every: options.EveryOption = None,
    columns: list[str] | None = option(
        "--columns", "LIST", "Names or expressions to follow over time."
    ),
    period: options.PeriodOption = None,
    tolerance: options.ToleranceOption = None,
    threads: ThreadsOption = None,
    cluster: ClusterOption = None,
) -> None:
    """Run a model over a grid or a random sample of parameter values.

    Each `--measure` gives one number for each run. With none, it gives the solutions over time.

    Example:
      cinchona sweep putri2014 --vary gamma=0.1,0.2,0.3 --measure R0 --measure "peak(I_h)"
    """

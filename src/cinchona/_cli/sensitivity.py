"""`cinchona sensitivity`."""

from cinchona._cli import options, sweep
from cinchona._cli.options import option
from cinchona._cli.output import forwards


@forwards
def sensitivity(
    model: options.ModelArgument,
    method: str | None = option(
        "--method", "METHOD", "prcc (rank correlation; default) or sobol (shares of variance)."
    ),
    vary: sweep.VaryOption = None,
    measure: sweep.MeasureOption = None,
    samples: sweep.SamplesOption = None,
    points: sweep.PointsOption = None,
    seed: sweep.SeedOption = None,
    until: options.UntilOption = None,
    period: options.PeriodOption = None,
    tolerance: options.ToleranceOption = None,
    threads: sweep.ThreadsOption = None,
    cluster: sweep.ClusterOption = None,
) -> None:
    """Rank parameters by their effect on a measure, over the whole of their ranges.

    By default, every non-zero parameter varies by 20% and the measure is R0.

    Example:
      cinchona sensitivity chitnis2008 --vary all=20% --measure R0 --plot prcc.png
    """

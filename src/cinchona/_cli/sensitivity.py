"""`cinchona sensitivity`."""

from typing import Annotated

from typer import Option

from cinchona._cli import options, sweep
from cinchona._cli.output import emit


def sensitivity(
    model: options.ModelArgument,
    method: Annotated[
        str | None,
        Option(
            "--method",
            metavar="METHOD",
            help="prcc (rank correlation; default) or sobol (shares of variance).",
        ),
    ] = None,
    vary: sweep.VaryOption = None,
    measure: sweep.MeasureOption = None,
    samples: sweep.SamplesOption = None,
    points: sweep.PointsOption = None,
    seed: sweep.SeedOption = None,
    until: options.UntilOption = None,
    tolerance: options.ToleranceOption = None,
    threads: sweep.ThreadsOption = None,
    cluster: sweep.ClusterOption = None,
    set: options.SetOption = None,
    scenario: options.ScenarioOption = None,
    format: options.FormatOption = None,
    output: options.OutputOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Rank parameters by their effect on a measure, over the whole of their ranges.

    By default, every non-zero parameter varies by 20% and the measure is R0.

    Example:
      cinchona sensitivity chitnis2008 --vary all=20% --measure R0 --plot prcc.png
    """
    from cinchona._studies.sensitivity import sensitivity as compute

    given = options.given(
        method=method,
        samples=samples,
        points=points,
        seed=seed,
        until=until,
        tolerance=tolerance,
        threads=threads,
        cluster=cluster,
        scenario=scenario,
    )
    emit(compute(model, vary, measure, set=set, **given), format, output, plot)

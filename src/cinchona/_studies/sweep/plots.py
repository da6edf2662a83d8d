"""Which figures suit a sweep."""

from __future__ import annotations

from functools import partial

from cinchona._present.blocks import Figure
from cinchona._studies.sweep import measure_plots, time_plots
from cinchona._studies.sweep.runs import SweepRuns

MAX_PANELS = 24
MAX_OVERLAID = 60


def figures(sweep: SweepRuns) -> list[Figure]:
    if sweep.measured:
        found = [_of_measures(sweep)]
        if sweep.seed is not None and sweep.trajectories:
            count = min(len(sweep.values), time_plots.RUNS_IN_BANDS)
            panels = min(len(sweep.trajectories.columns), MAX_PANELS)
            draw = partial(time_plots.bands_behind_measures, sweep, sweep.trajectories)
            found.append(Figure(draw, _bands_caption(count), panels))
        return found
    panels = min(len(sweep.names), MAX_PANELS)
    if sweep.seed is None and len(sweep.values) <= MAX_OVERLAID:
        return [Figure(partial(time_plots.overlaid, sweep), "The solution of each run.", panels)]
    return [Figure(partial(time_plots.bands, sweep), _bands_caption(len(sweep.values)), panels)]


def _bands_caption(runs: int) -> str:
    return f"The median of {runs:,} runs at each time, with the middle 50% and 95% of them."


def _of_measures(sweep: SweepRuns) -> Figure:
    moving, panels = sweep.moving, min(len(sweep.names), MAX_PANELS)
    if len(moving) == 1:
        draw = partial(measure_plots.curves, sweep, moving[0])
        return Figure(draw, "Each measure as one parameter varies.", panels)
    if sweep.seed is not None:
        caption = "The distribution of each measure, with its median and its middle 95%."
        return Figure(partial(measure_plots.histograms, sweep), caption, panels)
    if len(moving) == 2:
        draw = partial(measure_plots.heat_maps, sweep, moving[0], moving[1])
        size = (5.2, 4.0) if panels == 1 else (4.0, 3.2)
        return Figure(draw, "Each measure as two parameters vary.", panels, size)
    caption = "Each measure against each parameter: its median and bands over all the others."
    draw = partial(measure_plots.by_parameter, sweep, moving)
    return Figure(draw, caption, min(panels * len(moving), MAX_PANELS))

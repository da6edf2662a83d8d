"""The options that `sweep` and `sensitivity` share, checked before anything is run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cinchona._language import options
from cinchona._language.options import whole
from cinchona._language.vary import Varied
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._solvers.grid import output_times
from cinchona._solvers.memory import require_memory
from cinchona._studies.runs import design
from cinchona._studies.runs.job import Measurement
from cinchona._studies.runs.measures import Measure

MAX_RUNS = 100_000_000
TOLERANCE = 1e-10
SEED = 0


def read_seed(seed: Any) -> int:
    return SEED if seed is None else whole("seed", seed, 0, 2**53)


def read_tolerance(tolerance: Any) -> float:
    return TOLERANCE if tolerance is None else options.read_tolerance(tolerance)


def measurement(
    model: Model, measures: Sequence[Measure], until: Any, tolerance: Any, period: Any
) -> Measurement:
    """The job for `measures`. Only those that follow the solution need an end time."""
    times: tuple[float, ...] = ()
    if until is not None or any(measure.over_time for measure in measures):
        times = (float(output_times(model, until, None, None)[-1]),)
    period = None if period is None else options.positive("period", period)
    return Measurement(model, times, read_tolerance(tolerance), tuple(measures), period)


def require_room(runs: int, numbers: int) -> None:
    """Refuse `runs` runs that each keep `numbers` values, if they are too many."""
    if runs > MAX_RUNS:
        count = f"{runs:,}" if runs < 1e15 else f"about 1e{len(str(runs)) - 1}"
        raise ModelError(
            f"This asks for {count} runs, and the limit is {MAX_RUNS:,}. Vary fewer names, or use "
            "fewer --points or --samples."
        )
    require_memory(8 * runs * numbers, f"{runs:,} runs")


def choose_points(
    varied: Sequence[Varied], points: Any, samples: Any, seed: int, kept: int
) -> design.Points:
    """A sample if `samples` is given, and otherwise a grid. Each run will keep `kept` numbers."""
    if samples is not None and points is not None:
        raise ModelError("--points makes a grid and --samples a sample. Give only one of them.")
    if samples is not None:
        count = whole("samples", samples, 1, MAX_RUNS)
        require_room(count, len(varied) + kept)
        return design.latin_hypercube(varied, count, seed)
    count = whole("points", points, 2, MAX_RUNS)
    require_room(design.grid_size(varied, count), len(varied) + kept)
    return design.grid(varied, count)

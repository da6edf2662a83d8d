"""The numbers of a simulation, which its tables and its plots both read."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cinchona._model.model import Flow, Model
from cinchona._studies.runs.design import Array
from cinchona._studies.simulate.bands import LEVELS

# 95% of a normal distribution lies within this many standard deviations.
_Z = 1.959964


@dataclass(frozen=True, eq=False)
class Outcome:
    """The fields are explained under `Simulation`."""

    model: Model
    method: str
    automatic: bool
    jumps: float
    runs: int
    seed: int
    flows: tuple[Flow, ...] = field(repr=False)
    t: Array = field(repr=False)
    mean: dict[str, Array] = field(repr=False)
    error: dict[str, Array] = field(repr=False)
    bands: dict[str, Array] = field(repr=False)
    deterministic: dict[str, Array] = field(repr=False)
    paths: dict[str, Array] = field(repr=False)
    measures: dict[str, Array] = field(repr=False)
    infected: tuple[str, ...]
    gone: Array | None = field(repr=False)

    @property
    def quantiles(self) -> dict[str, dict[str, Array]]:
        return {name: dict(zip(LEVELS, x, strict=True)) for name, x in self.bands.items()}


def share_interval(share: Array, runs: int) -> tuple[Array, Array]:
    """The 95% interval of a share of the runs (Wilson 1927). It has width at 0 and at 1 too."""
    extra = _Z**2 / runs
    reach = np.sqrt(extra * share * (1 - share) + extra**2 / 4)
    low, high = ((share + extra / 2 + sign * reach) / (1 + extra) for sign in (-1, 1))
    return np.where(share > 0, low, 0), np.where(share < 1, high, 1)


def distribution(values: Array) -> dict[str, float]:
    """A measure over the runs that have it. `error` is the standard error of the mean."""
    known = values[~np.isnan(values)]
    some = known if len(known) else np.array([np.nan])
    spread = float(known.std(ddof=1)) if len(known) > 1 else np.nan
    levels = np.quantile(some, list(LEVELS.values()), method="inverted_cdf")
    return {
        "runs": len(known),
        "mean": float(some.mean()),
        "error": spread / len(some) ** 0.5,
        "sd": spread,
        **dict(zip(LEVELS, levels.tolist(), strict=True)),
    }

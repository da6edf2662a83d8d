"""The seasonal R0 as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field

from cinchona._analysis.structure.program import Array


class NoSeasonalR0(Exception):
    """The model has none. The message is a sentence that says why."""


@dataclass(frozen=True, eq=False)
class Seasonal:
    """The threshold of a model that repeats with this `period` from the time `start` on.

    `averaged` is the R0 of F and V averaged over a period. `growth` is the Floquet exponent: the
    long-run rate at which a few cases grow. At the times `t` of one period, `momentary` is the R0
    of that moment's rates, and `disease_free` has the compartments that they depend on.
    """

    value: float
    period: float
    averaged: float | None
    growth: float | None
    start: float
    infected: tuple[str, ...]
    t: Array = field(repr=False)
    momentary: Array = field(repr=False)
    disease_free: dict[str, Array] = field(repr=False)

"""Strategies compared by what they cost and what they avert."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

# Costs or effects this close, relative to the largest, count as equal.
_TIE = 1e-6


@dataclass(frozen=True)
class Strategy:
    """Some of the controls at their optimum, with the others at their values in the file.

    `cost` and `averted` are measured against the strategy with no controls. `dominance` is
    "strong", "extended" or empty. What is not known is NaN.
    """

    controls: tuple[str, ...]
    objective: float
    cost: float = math.nan
    averted: float = math.nan
    feasible: bool = True
    icer: float = math.nan
    dominance: str = ""

    @property
    def dominated(self) -> bool:
        return bool(self.dominance)

    @property
    def acer(self) -> float:
        """The cost of each unit averted. There is none for a strategy that averts nothing."""
        return self.cost / self.averted if self.averted > 0 else math.nan

    @property
    def is_compared(self) -> bool:
        return self.feasible and math.isfinite(self.cost + self.averted)

    @property
    def name(self) -> str:
        return " + ".join(self.controls) or "none"


def _icer(cheaper: Strategy, dearer: Strategy) -> float:
    return (dearer.cost - cheaper.cost) / (dearer.averted - cheaper.averted)


def ranked(strategies: Sequence[Strategy]) -> list[Strategy]:
    """The same strategies with their dominance and ICERs. Of equals, the first is kept."""
    compared = [x for x in strategies if x.is_compared]
    money = _TIE * max((abs(x.cost) for x in compared), default=0)
    effect = _TIE * max((abs(x.averted) for x in compared), default=0)

    def matches(a: Strategy, b: Strategy) -> bool:
        return a.cost <= b.cost + money and a.averted >= b.averted - effect

    kept = [
        x
        for i, x in enumerate(compared)
        if not any(matches(y, x) and (j < i or not matches(x, y)) for j, y in enumerate(compared))
    ]
    frontier: list[Strategy] = []
    for x in sorted(kept, key=lambda x: x.cost):
        while len(frontier) > 1 and _icer(*frontier[-2:]) > _icer(frontier[-1], x):
            frontier.pop()
        frontier.append(x)

    def judged(x: Strategy) -> Strategy:
        if x in frontier:
            place = frontier.index(x)
            return replace(x, icer=_icer(frontier[place - 1], x)) if place else x
        return replace(x, dominance="extended" if x in kept else "strong") if x.is_compared else x

    return [judged(x) for x in strategies]

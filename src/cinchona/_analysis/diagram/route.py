"""Choose a way for every arrow so that arrows, labels and boxes keep clear of each other.

What is drawn is marked on a coarse raster. Each arrow in turn is lifted off and put down again
where it costs least, for a few rounds.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from cinchona._analysis.diagram.shapes import SPACING, Box, Line, Way, influences

Cells = NDArray[np.intp]

_ROUNDS = 3
_MARGIN = 4 + 4j
_HALO = np.array([complex(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]) * SPACING


@dataclass(frozen=True)
class Arrow:
    line: Line
    label: Box
    cost: float
    way: Way


class _Raster:
    def __init__(self, boxes: Sequence[Box]) -> None:
        # The same ways and labels are tried again and again.
        self._under, self._around = cache(self._cells_under), cache(self._cells_around)
        self._area = cache(self._area_of)
        centres = np.array([box.centre for box in boxes])
        self.origin = complex(centres.real.min(), centres.imag.min()) - _MARGIN
        span = complex(centres.real.max(), centres.imag.max()) + _MARGIN - self.origin
        self.shape = (int(span.real / SPACING), int(span.imag / SPACING))
        self.lines = np.zeros(self.shape, np.int16)
        self.solid = np.zeros(self.shape, np.int16)
        for box in boxes:
            self.solid[self._area(box, 0.04)] += 1

    def _cells(self, points: Line) -> Cells:
        scaled = (points - self.origin) / SPACING
        x, y = scaled.real.astype(np.intp), scaled.imag.astype(np.intp)
        return x % self.shape[0] * self.shape[1] + y % self.shape[1]

    def _cells_under(self, way: Way) -> Cells:
        return self._cells(way.line)

    def _cells_around(self, way: Way) -> tuple[Cells, Cells]:
        # An arrowhead is wider than its line, and should not be crossed.
        line, head = np.add.outer(way.line, _HALO), np.add.outer(way.line[-4:], 2 * _HALO)
        return self._cells(line.ravel()), self._cells(head.ravel())

    def _area_of(self, box: Box, margin: float) -> tuple[slice, slice]:
        low, high = ((corner - self.origin) / SPACING for corner in box.corners(margin))
        return slice(int(low.real), int(high.real) + 1), slice(int(low.imag), int(high.imag) + 1)

    def mark(self, count: int, *arrows: Arrow) -> None:
        for arrow in arrows:
            for cells in self._around(arrow.way):
                self.lines.ravel()[cells] += count
            self.solid[self._area(arrow.label, 0.03)] += count * bool(arrow.label.size)

    def best(self, ways: Iterable[Way]) -> Arrow:
        found: Arrow | None = None
        for way in ways:
            if found and way.cost >= found.cost:
                continue
            cells = self._under(way)
            cost = way.cost + sum(self.lines.take(cells).tolist()) * 1.2
            if found and cost >= found.cost:
                continue
            cost += sum(self.solid.take(cells[3:-3]).tolist()) * 6.0
            for label, dislike in way.labels:
                if found and cost + dislike >= found.cost:
                    continue
                total = cost + dislike + self._covered(label)
                if not found or total < found.cost:
                    found = Arrow(way.line, label, total, way)
        assert found
        return found

    def _covered(self, label: Box) -> float:
        if not label.size:
            return 0
        area = self._area(label, 0)
        cells = int(self.solid[area].sum()) + int(self.lines[area].sum())
        # A label that is close to another arrow could be taken for that one's.
        return 12 + cells if cells else 3.0 * self.lines[self._area(label, 0.06)].any()


@dataclass(frozen=True)
class _Placed:
    """A flow's arrow and the dashed lines that end on it."""

    arrow: Arrow
    dashed: list[Arrow]

    @property
    def cost(self) -> float:
        return self.arrow.cost + sum(arrow.cost for arrow in self.dashed)


def route(
    boxes: Sequence[Box],
    flows: Sequence[Sequence[Way]],
    drivers: Sequence[Sequence[Box]],
    stubs: Sequence[bool],
) -> tuple[list[Arrow], list[Arrow]]:
    """The flows' arrows and the dashed lines: the best of several orders of placing them."""

    raster = _Raster(boxes)

    @cache
    def dashes(flow: int, way: Way) -> list[list[Way]]:
        return [list(influences(box, way.line)) for box in drivers[flow]]

    def settle(order: Sequence[int]) -> list[_Placed]:
        placed: dict[int, _Placed] = {}
        # Dashed lines have the least choice of ways, and stubs to the outside have the most.
        for flow in _ROUNDS * sorted(order, key=lambda flow: (not drivers[flow], stubs[flow])):
            if flow in placed:
                raster.mark(-1, placed[flow].arrow, *placed[flow].dashed)
            way = raster.best(flows[flow]).way
            placed[flow] = _with_dashes(raster, way, dashes(flow, way))
            raster.mark(1, placed[flow].arrow, *placed[flow].dashed)
        for item in placed.values():
            raster.mark(-1, item.arrow, *item.dashed)
        return [placed[flow] for flow in range(len(flows))]

    chance, count = random.Random(0), len(flows)
    shuffles = min(5, 160 // (1 + count + 4 * sum(map(len, drivers))))
    orders = [range(count), *(chance.sample(range(count), count) for _ in range(shuffles))]
    best = min(map(settle, orders), key=lambda layout: sum(item.cost for item in layout))
    return [item.arrow for item in best], [arrow for item in best for arrow in item.dashed]


def _with_dashes(raster: _Raster, way: Way, dashes: Sequence[Sequence[Way]]) -> _Placed:
    """Try the label on each side of a flow, since its dashed lines must come from the other."""
    if not dashes:
        return _Placed(raster.best([way]), [])
    trials = []
    for label, _ in way.labels[:2]:
        arrow, dashed = Arrow(way.line, label, 0, way), []
        raster.mark(1, arrow)
        for ways in dashes:
            dashed.append(raster.best(ways))
            raster.mark(1, dashed[-1])
        raster.mark(-1, arrow)
        trials.append(_Placed(raster.best([way]), dashed))
        raster.mark(-1, *dashed)
    return min(trials, key=lambda trial: trial.cost)

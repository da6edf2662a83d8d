"""The ways that one arrow and its label could run. Lengths are in inches; points are complex."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Line: TypeAlias = NDArray[np.complex128]

SPACING = 0.03
_STUB = 0.42
_CLEARANCE = 0.075


@dataclass(frozen=True)
class Box:
    """A rectangle. `size` is width + height*1j."""

    centre: complex
    size: complex

    def holds(self, points: Line) -> NDArray[np.bool_]:
        away = points - self.centre
        return (abs(away.real) < self.size.real / 2) & (abs(away.imag) < self.size.imag / 2)

    def corners(self, margin: float = 0) -> tuple[complex, complex]:
        half = self.size / 2 + margin * (1 + 1j)
        return self.centre - half, self.centre + half


@dataclass(frozen=True, eq=False)
class Way:
    """A line of evenly spaced points, places for its label, and how much each is disliked."""

    line: Line
    cost: float
    labels: tuple[tuple[Box, float], ...] = ((Box(0, 0), 0.0),)


def transfers(source: Box, target: Box, label: complex, two_way: bool) -> Iterator[Way]:
    """Straight (to one side, if another arrow comes back) or arched by more and more."""
    left = 1j * _unit(target.centre - source.centre)
    aside = 0.085 * left * two_way
    choices = [(_curve(source.centre + aside, target.centre + aside, 0), 0.0)]
    for bend in (0.65, 0.95, 1.3, 1.7, 2.1):
        for side in (left, -left):
            below = 0.5 * (side.imag < 0)
            choices.append(
                (_curve(source.centre, target.centre, bend * side), 12 + 3 * bend + below)
            )
    for whole, cost in choices:
        line = _outside(whole, source, target)
        yield Way(line, cost, tuple(_beside(line, label))) if label else Way(line, cost)


def stubs(box: Box, label: complex, inward: bool) -> Iterator[Way]:
    """Short arrows from or to the outside: by choice, in from the left and out downwards."""
    liking = {-1: 0, 1j: 1, -1j: 2, 1: 5} if inward else {-1j: 0, 1j: 1.5, 1: 4, -1: 5}
    ways = [(complex(direction), 0.0, cost) for direction, cost in liking.items()]
    ways += [(d, shift, liking[d] + 2) for d in (1j, -1j) for shift in (-0.19, 0.19)]
    ways += [(_unit(d + side), 0, liking[d] + 4) for d in (1j, -1j) for side in (-0.9, 0.9)]
    for direction, shift, cost in ways:
        ray = box.centre + shift + direction * np.arange(0, abs(box.size) + 1, SPACING / 3)
        for length in (_STUB, 1.7 * _STUB):
            line = _outside(ray, box)[::3][: round(length / SPACING)]
            labels = [(_off(line[-1], direction, label), 0.0)]
            if direction.imag:
                labels += [(_off(line[-4], side, label), 4.5) for side in (-1, 1)]
            yield Way(line[::-1] if inward else line, cost + 3 * (length > _STUB), tuple(labels))


def influences(driver: Box, flow: Line) -> Iterator[Way]:
    """From a box to a point on a flow's line, meeting it at an angle."""
    for share in (0.5, 0.3, 0.68, 0.82):
        index = int(share * (len(flow) - 1))
        goal, along = flow[index], _unit(flow[index + 1] - flow[index])
        left = 1j * _unit(goal - driver.centre)
        curves = [(_curve(driver.centre, goal, 0), 0.0)]
        for reach in (0.55, 0.8, 1.15):
            for side in (1, -1):
                curves.append((_curve(driver.centre, goal, side * reach * left), 3 + 2 * reach))
                arrive = goal + side * reach * 1j * along
                for leave in (1j, -1j):
                    start = driver.centre + reach * leave + 0.15 * (goal - driver.centre)
                    curves.append((_bezier(driver.centre, start, arrive, goal), 2 + 2 * reach))
        for whole, cost in curves:
            line = _outside(whole, driver)[:-1]
            if len(line) > 8:
                glancing = abs((_unit(line[-1] - line[-5]) / along).real) ** 4
                # A line that passes its goal and loops back is hard to follow.
                loops = abs(line[:-10] - goal).min(initial=1) < 0.24
                dislike = 3 * abs(share - 0.5) + 10 * glancing + 50 * loops + 0.03 * len(line)
                yield Way(line, cost + dislike)


def _unit(vector: complex) -> complex:
    return vector / abs(vector)


def _curve(start: complex, end: complex, bend: complex) -> Line:
    inset = 0.12 * (end - start) if bend else (end - start) / 3
    return _bezier(start, start + inset + bend, end - inset + bend, end)


def _bezier(a: complex, b: complex, c: complex, d: complex) -> Line:
    s = np.linspace(0, 1, 60)
    points = (1 - s) ** 3 * a + 3 * s * (1 - s) * ((1 - s) * b + s * c) + s**3 * d
    travelled = np.concatenate([[0], np.cumsum(abs(np.diff(points)))])
    even = np.linspace(0, travelled[-1], max(2, round(travelled[-1] / SPACING)))
    return np.interp(even, travelled, points)


def _outside(line: Line, *boxes: Box) -> Line:
    return line[~np.any([box.holds(line) for box in boxes], axis=0)]


def _off(point: complex, direction: complex, size: complex) -> Box:
    """A label that lies wholly in `direction` from `point`, with a corner or a side towards it."""
    x, y = (np.clip(3 * part, -1, 1) for part in (direction.real, direction.imag))
    return Box(point + _CLEARANCE * direction + complex(x * size.real, y * size.imag) / 2, size)


def _beside(line: Line, size: complex) -> Iterator[tuple[Box, float]]:
    for share in (0.5, 0.35, 0.65, 0.2, 0.8):
        index = int(share * (len(line) - 1))
        point = (line[index] + line[index + 1]) / 2
        left = 1j * _unit(line[index + 1] - line[index])
        for side in (left, -left):
            yield _off(point, side, size), 8 * abs(share - 0.5) + 0.6 * (side.imag < -0.1)

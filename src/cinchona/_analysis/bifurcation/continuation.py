"""Pseudo-arclength continuation (Keller 1977): step along the tangent, and correct across it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from cinchona._analysis.bifurcation.faces import SPAN, Face
from cinchona._analysis.structure.program import Array

MAX_STEPS = 4000

# The most that one step may change the position, a logarithm that would show in a diagram, any
# other logarithm, and the direction (as a cosine).
_STRIDE, _VISIBLE, _HIDDEN, _STRAIGHT = SPAN / 60, 0.2, 1.0, 0.985
_SHORTEST = 1e-8
_CORRECTIONS = 14
# Below this relative change over a length of 2, the parameter has reached its limit.
_SETTLED, _NEARLY_SETTLED = 1e-8, 3e-4


class End(Enum):
    RANGE = auto()
    # A compartment vanishes or grows without bound as the parameter nears a value.
    LIMIT = auto()
    LOOP = auto()
    LOST = auto()


@dataclass(frozen=True)
class Curve:
    """Points [node, coordinate] on a face, and why the curve stops at its first and its last."""

    face: Face
    nodes: Array
    ends: tuple[End, End]

    def at(self, place: float) -> Array | None:
        """The point at a fractional index, corrected onto the curve."""
        index = min(int(place), len(self.nodes) - 2)
        if place in (index, index + 1):
            return self.nodes[int(place)]
        chord = self.nodes[index + 1] - self.nodes[index]
        return correct(self.face, self.nodes[index] + (place - index) * chord, chord)

    def passes_through(self, y: Array) -> bool:
        starts, chords = self.nodes[:-1], np.diff(self.nodes, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        shares = ((y - starts) * chords).sum(1) / lengths**2
        gaps = np.linalg.norm(starts + shares.clip(0, 1)[:, None] * chords - y, axis=1)
        for i in np.flatnonzero(gaps <= 0.2 * lengths + 1e-6):
            found = correct(self.face, starts[i] + shares[i] * chords[i], chords[i])
            if found is not None and np.abs(found - y).max() < 1e-5:
                return True
        return False


def _inverse(slopes: Array, across: Array) -> Array | None:
    """The inverse of `slopes` with the row `across` below it. Its last column is the tangent."""
    matrix = np.vstack([slopes, across])
    rows = np.abs(matrix).max(1)
    try:
        inverse = np.linalg.inv(matrix / rows[:, None]) / rows
    except np.linalg.LinAlgError:
        return None
    return inverse if np.isfinite(inverse).all() else None


def along_parameter(y: Array) -> Array:
    return np.eye(len(y))[-1]


def correct(face: Face, y: Array, across: Array) -> Array | None:
    """The equilibrium near `y` in the plane at right angles to `across`, by Newton's method."""
    inverse, last = None, np.inf
    for _ in range(_CORRECTIONS):
        if inverse is None and (inverse := _inverse(face.slopes(y), across)) is None:
            return None
        step = inverse[:, :-1] @ face.residual(y)
        if not across[:-1].any():
            step[-1] = 0
        y = y - step
        scale = min(1.0, max(face.family.resolution(y[-1]), 1e-12))
        size = max(np.abs(step[:-1]).max(initial=0), abs(step[-1]) / scale)
        # Rounding sets a floor, below which the steps no longer shrink.
        if size < 1e-12 or 0.8 * last < size < 3e-8:
            return y
        if not np.abs(step).max() < 2:
            return None
        inverse, last = (inverse if size < min(1e-2, last / 20) else None), size
    return None


def tangent(face: Face, y: Array, towards: Array | None = None) -> Array | None:
    """The unit tangent, on the side of `towards`."""
    slopes = face.slopes(y)
    if not np.isfinite(slopes).all():
        return None
    if towards is None:
        rows = np.abs(slopes).max(1, keepdims=True)
        square = np.vstack([slopes / np.where(rows > 0, rows, 1), np.zeros(len(y))])
        towards = np.linalg.svd(square)[2][-1]
    inverse = _inverse(slopes, towards)
    return None if inverse is None else inverse[:, -1] / np.linalg.norm(inverse[:, -1])


def _longest_step(y: Array, direction: Array, peaks: Array) -> float:
    allowed = np.append(np.where(y[:-1] > peaks - 5, _VISIBLE, _HIDDEN), _STRIDE)
    return float(1 / np.abs(direction / allowed).max())


def _advance(face: Face, y: Array, direction: Array, length: float) -> tuple[Array, Array] | None:
    """The next point and its tangent, landing on the end of the range if it would pass that."""
    low, high = face.family.ends
    guess, across = y + length * direction, direction
    if not low <= guess[-1] <= high:
        end = low if guess[-1] < low else high
        guess = y + (end - y[-1]) / direction[-1] * direction
        guess[-1], across = end, along_parameter(y)
    found = correct(face, guess, across)
    if found is None or not low <= found[-1] <= high:
        return None
    ahead = tangent(face, found, direction)
    if ahead is None or np.linalg.norm(found - guess) > 0.15 * length + 1e-9:
        return None
    return (found, ahead) if ahead @ direction > _STRAIGHT else None


def _round_corner(face: Face, y: Array, direction: Array) -> tuple[Array, Array] | None:
    """Where `min`, `max` or `abs` puts a corner in the curve, take the tangent beyond it."""
    beyond = tangent(face, y + 100 * _SHORTEST * direction)
    if beyond is None or abs(beyond @ direction) > 1 - 1e-9:
        return None
    tries = (_advance(face, y, side * beyond, 1000 * _SHORTEST) for side in (1, -1))
    # The wrong side leads back along the curve that came here.
    turned = (
        found for found in tries if found and abs(found[1] @ beyond) > abs(found[1] @ direction)
    )
    return next(turned, None)


def _has_settled(face: Face, nodes: list[Array], within: float, length: float = 2) -> bool:
    last = nodes[-1]
    for node in reversed(nodes):
        if abs(node[-1] - last[-1]) > within * face.family.resolution(last[-1]):
            return False
        if np.abs(node - last).max() > length:
            return True
    return False


def _rounding(face: Face, y: Array) -> float:
    """The relative error of the equations, which is large in `1 - exp(-I)` for a small I."""
    slopes, errors = face.slopes(y), []
    for size in (1e-5, 2.3e-5, 3.7e-5):
        probe = np.append(np.full(len(y) - 1, size), 0)
        errors.append(face.residual(y + probe) - face.residual(y - probe) - 2 * slopes @ probe)
    scale = np.abs(slopes) @ np.append(np.ones(len(y) - 1), face.family.resolution(y[-1]))
    return float(np.nan_to_num(np.abs(errors) / scale).max(initial=0))


def _is_at_limit(face: Face, nodes: list[Array]) -> bool:
    """Whether the parameter has stopped moving, or moves so little that rounding would steer it."""
    if not _has_settled(face, nodes, _NEARLY_SETTLED):
        return False
    return _has_settled(face, nodes, max(_SETTLED, 300 * _rounding(face, nodes[-1])))


def _stop(face: Face, nodes: list[Array], direction: Array) -> End | None:
    y = nodes[-1]
    end = face.family.ends[int(direction[-1] > 0)]
    if y[-1] == end:
        return End.RANGE
    if _is_at_limit(face, nodes) or np.abs(y[:-1]).max(initial=0) > 600:
        return End.LIMIT
    if abs(y[-1] - end) < 1e-11 * SPAN:
        return End.LIMIT
    last_step = Curve(face, np.array(nodes[-2:]), (End.LOOP, End.LOOP))
    return End.LOOP if len(nodes) > 10 and last_step.passes_through(nodes[0]) else None


def _follow(face: Face, y: Array, direction: Array) -> tuple[list[Array], End]:
    nodes, peaks, length = [y], y[:-1], 0.02
    while not (end := _stop(face, nodes, direction)):
        length = min(length, _longest_step(y, direction, peaks))
        while (found := _advance(face, y, direction, length)) is None and length > _SHORTEST:
            length /= 2
        found = found or _round_corner(face, y, direction)
        if found is None or len(nodes) > MAX_STEPS:
            return nodes, End.LIMIT if _has_settled(face, nodes, _NEARLY_SETTLED, 0.5) else End.LOST
        y, direction = found
        nodes.append(y)
        peaks, length = np.maximum(peaks, y[:-1]), 1.6 * length
    return ([*nodes[:-1], nodes[0]] if end is End.LOOP else nodes), end


def trace(face: Face, seed: Array) -> Curve | None:
    """The whole curve through an equilibrium, from its lower end. None if it cannot be started."""
    direction = tangent(face, seed)
    if direction is None:
        return None
    ahead, last = _follow(face, seed, direction)
    behind, first = ([seed], last) if last is End.LOOP else _follow(face, seed, -direction)
    nodes = np.array([*behind[::-1], *ahead[1:]])
    if len(nodes) < 2:
        return None
    if nodes[0, -1] > nodes[-1, -1]:
        return Curve(face, nodes[::-1], (last, first))
    return Curve(face, nodes, (first, last))

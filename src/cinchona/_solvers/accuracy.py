"""How far a method is from the true solution, and up to when it is close enough.

The error in a compartment at time t is the distance from the true solution, divided by the
largest size that the compartment has had up to t.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cinchona._solvers.trajectory import Trajectory

Array = NDArray[np.float64]
# From times to values[time, compartment].
Approximation = Callable[[Array], Array]

WITHIN = 1e-3

_POINTS = 2000
# Near the end of a float's range the solver loses digits, so a distance this small is none.
_UNDERFLOW = 1e-250


def _survey(end: float) -> Array:
    """Even times, and ever closer ones towards 0, where an empty compartment is most exacting."""
    early = end * np.geomspace(1e-9, 1e-2, 100)
    return np.union1d(np.linspace(0, end, _POINTS + 1), early)


class ReferenceSolution:
    """The true solution up to `until`. It is NaN from any time at which it fails to exist."""

    def __init__(self, solve: Callable[[Array], Trajectory], until: float) -> None:
        self.solve, self.until = solve, until
        self.run = solve(_survey(until))
        self.model = self.run.model
        # A compartment is often at its largest just before an event, or just after one.
        jumps = np.array([time for time, _ in self.run.events])
        if len(jumps):
            sides = np.concatenate([jumps * (1 - 1e-9), jumps])
            self.run = solve(np.union1d(self.run.t, sides))
        self._sizes = np.fmax.accumulate(np.abs(self.run.values))

    def at(self, times: Array) -> Array:
        if np.array_equal(times, self.run.t):
            return self.run.values
        return self.solve(times).values

    def errors(self, times: Array, values: Array, true: Array | None = None) -> Array:
        """errors[time, compartment] at rising `times`: infinite where either side has no value."""
        true = self.at(times) if true is None else true
        earlier = self._sizes[np.searchsorted(self.run.t, times, side="right") - 1]
        with np.errstate(all="ignore"):
            distance = np.abs(values - true)
            errors = distance / np.fmax(earlier, np.fmax.accumulate(np.abs(true)))
        return np.where(distance < _UNDERFLOW, 0.0, np.where(np.isnan(errors), np.inf, errors))


class Crossing(NamedTuple):
    """The time at which an error first passes the limit, and whose error it is."""

    time: float
    compartment: str


def _bracket(
    reference: ReferenceSolution, approximation: Approximation, times: Array, within: float
) -> tuple[float, Crossing] | None:
    """The last of `times` that is within the limit, and the first that is not."""
    errors = reference.errors(times, approximation(times))
    (failing,) = np.nonzero((errors > within).any(axis=1))
    if not len(failing):
        return None
    first = failing[0]
    name = reference.model.compartments[int(np.argmax(errors[first]))]
    return float(times[max(first - 1, 0)]), Crossing(float(times[first]), name)


def _narrowed(
    reference: ReferenceSolution,
    approximation: Approximation,
    found: tuple[float, Crossing],
    within: float,
) -> Crossing:
    for _ in range(5):
        times = np.unique(np.linspace(found[0], found[1].time, 65))
        found = _bracket(reference, approximation, times, within) or found
    return found[1]


def first_crossing(
    reference: ReferenceSolution,
    approximation: Approximation,
    within: float,
    also: Array | None = None,
) -> Crossing | None:
    """When an approximation stops being within the limit, to about ten digits.

    It is examined densely, and at the times in `also`. The span before a failure is then examined
    afresh, so that the answer does not depend on how far `until` lies beyond it.
    """
    times = _survey(reference.until) if also is None else np.union1d(_survey(reference.until), also)
    found = _bracket(reference, approximation, times[times <= reference.until], within)
    if found is None:
        return None
    for _ in range(3):
        if found[1].time == 0:
            break
        reference = ReferenceSolution(reference.solve, found[1].time)
        found = _bracket(reference, approximation, _survey(reference.until), within) or found
        if found[0] > reference.until / 10:
            crossing = _narrowed(reference, approximation, found, within)
            column = reference.model.compartments.index(crossing.compartment)
            if not np.nanmax(np.abs(reference.run.values[:, column])) < 1e10 * _UNDERFLOW:
                return crossing
    # However close to 0 one looks, it fails: the series misses an empty compartment's first term.
    return found[1]._replace(time=0.0)


def first_crossing_at(
    reference: ReferenceSolution, approximation: Approximation, within: float, times: Array
) -> Crossing | None:
    """The same for a method that claims values only at `times`, such as the ends of its steps."""
    found = _bracket(reference, approximation, times, within)
    if found is None or found[0] == 0:
        return found and found[1]
    return _narrowed(reference, approximation, found, within)

"""The error of a whole run, which grows from the errors of its steps as the equations dictate.

A copy of the run starts a rounding error away and takes other steps, to a tighter tolerance. The
distance between the two is then about the error of the first.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cinchona._engine.copies import TIGHTER
from cinchona._engine.kernel import Floats
from cinchona._engine.layout import NEGLIGIBLE
from cinchona._model.caution import Caution, Kind
from cinchona._solvers.trajectory import Trajectory

__all__ = ["TIGHTER", "judge"]

# The copy has an error too, which can cancel a part of the distance.
_MARGIN = 2
_ROUNDING = 1e-15
_LOOKS = 2000
_TIGHTEST_USEFUL = 1e-15


def _limit(tolerance: float) -> float:
    """The error past which digits have failed. A loose tolerance asks for fewer of them."""
    return max(1e-6, min(1000 * tolerance, 0.05))


def judge(
    course: Trajectory,
    distance: float,
    tolerance: float,
    pair: Callable[[Floats], tuple[Floats, Floats]],
) -> tuple[float, tuple[Caution, ...]]:
    """The error of a run at that `distance` from its copy, and a warning if it is too large.

    `pair` gives the values of the run and of its copy at any times.
    """
    error, limit = _MARGIN * distance + _ROUNDING, _limit(tolerance)
    if error <= limit:
        return error, ()
    # These times are not round, since the two may differ on the side of an event that one is on.
    end = course.t[-1]
    times = np.append((np.arange(_LOOKS) + np.sqrt(0.5)) * (end / _LOOKS), [0, end])
    jumps = any(event.kind == "when" for event in course.model.events)
    times = np.union1d(times, [] if jumps else course.t)
    values, copied = pair(times)
    sizes = np.maximum.accumulate(np.abs(values))
    with np.errstate(all="ignore"):
        errors = _MARGIN * np.abs(values - copied) / np.maximum(sizes, np.abs(copied))
    errors = np.where(sizes > NEGLIGIBLE, np.nan_to_num(errors, nan=1.0), 0)
    error, failing = float(errors.max()) + _ROUNDING, errors.max(axis=1) > limit
    if not failing.any():
        return error, ()
    first = int(failing.argmax())
    name = course.model.compartments[int(errors[first].argmax())]
    said = (
        f"The digits fail from about t = {times[first]:.3g}, where the error in `{name}` passes "
        f"{limit:g} of its largest size"
    )
    if len(lost := np.flatnonzero(errors.max(axis=1) > 0.1)):
        said += f", and from about t = {times[lost[0]]:.3g} no digit can be trusted"
    remedy = "Use an earlier `--until`"
    if tolerance > _TIGHTEST_USEFUL:
        remedy += "; a smaller `--tolerance` may put this off a little"
    cause = "The solution magnifies small errors, as in chaos or near a tipping point or a blow-up"
    return error, (Caution(Kind.ACCURACY, f"{said}. {cause}. {remedy}."),)

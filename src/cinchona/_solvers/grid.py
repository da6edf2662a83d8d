"""The times at which output is wanted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cinchona._language.options import positive
from cinchona._model.errors import ModelError
from cinchona._model.model import Model

DEFAULT_UNTIL = 100.0
MOST_TIMES = 2_000_000
MOST_VALUES = 50_000_000
SHORTEST_SPAN, LONGEST_SPAN = 1e-100, 1e100
_DEFAULT_INTERVALS = 100
_NUMBER = int | float


def round_steps(until: float) -> Iterator[float]:
    """Ever shorter steps of 1, 2 or 5 times a power of ten, none longer than `until`."""
    top = math.floor(math.log10(until))
    steps = (float(f"{lead}e{power}") for power in range(top, top - 12, -1) for lead in (5, 2, 1))
    return (step for step in steps if step <= until)


def multiples(step: float, counts: Any) -> Any:
    """Multiples of a step as decimals: three times 0.1 is 0.3."""
    ratio = Fraction(repr(step))
    if max(ratio.numerator, ratio.denominator) > 1e9:
        return counts * step
    return counts * float(ratio.numerator) / ratio.denominator


def _require_room(count: float, size: int) -> None:
    if count > MOST_TIMES or count * size > MOST_VALUES:
        raise ModelError(
            f"That is {count:.3g} output times, and the most for this model is "
            f"{min(MOST_TIMES, MOST_VALUES // max(size, 1)):,}. Use a larger `--every`: it changes "
            "only what is written, not the accuracy."
        )


def _require_span(end: float) -> None:
    if not SHORTEST_SPAN <= end <= LONGEST_SPAN:
        raise ModelError(
            f"The end time must lie between {SHORTEST_SPAN:g} and {LONGEST_SPAN:g}, not {end:g}."
        )


def _even(until: Any, every: Any, size: int) -> NDArray[np.float64]:
    end = positive("until", until)
    _require_span(end)
    if every is None:
        step = min(x for x in round_steps(end) if end / x <= _DEFAULT_INTERVALS * (1 + 1e-9))
    else:
        step = positive("every", every)
    _require_room(end / step + 1, size)
    count = max(math.ceil(end / step * (1 - 1e-12)), 1)
    return np.append(multiples(step, np.arange(count)), end)


_remembered = lru_cache(maxsize=4, typed=True)(_even)


def as_times(times: Any) -> NDArray[np.float64]:
    """A copy as floats. NumPy would turn a date into its count of ticks since 1970."""
    try:
        found = np.asarray(times)
        if found.dtype.kind not in "mMc":
            return found.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(
        "`times` must be a list of numbers in the model's unit of time, such as [0, 30, 365]."
    )


def given_times(times: Any, size: int) -> NDArray[np.float64]:
    found = np.atleast_1d(as_times(times))
    if found.ndim != 1 or not len(found):
        raise ModelError("`times` must be a flat list with at least one time.")
    if not (found[0] >= 0 and found[-1] < math.inf and (found[1:] >= found[:-1]).all()):
        raise ModelError("`times` must be finite, from 0 on, and in rising order.")
    if found[-1]:
        _require_span(found[-1])
    _require_room(len(found), size)
    return found


def output_times(model: Model, until: Any, every: Any, times: Any) -> NDArray[np.float64]:
    """`times` as given, or else each multiple of `every` and then `until` itself."""
    size = len(model.equations)
    if times is not None:
        if until is not None or every is not None:
            raise ModelError("Give `times`, or else `until` and `every`, but not both.")
        return given_times(times, size)
    if until is None:
        until = DEFAULT_UNTIL if model.until is None else model.until
    plain = isinstance(until, _NUMBER) and (every is None or isinstance(every, _NUMBER))
    return (_remembered if plain else _even)(until, every, size).copy()

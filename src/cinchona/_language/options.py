"""Numbers given as options, from Python or as the command line spells them."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from cinchona._model.errors import ModelError


def finite(option: str, value: Any) -> float:
    try:
        if isinstance(value, str):
            from cinchona._language.parse import parse_number

            return parse_number(value)
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except (ModelError, OverflowError):
        pass
    raise ModelError(f"`--{option}` needs a finite number, not `{value!s:.40}`.")


def positive(option: str, value: Any) -> float:
    number = finite(option, value)
    if number <= 0:
        raise ModelError(f"`--{option}` must be above 0, not {number:g}.")
    return number


def whole(option: str, value: Any, least: int, most: int) -> int:
    number = finite(option, value)
    if not (number.is_integer() and least <= number <= most):
        raise ModelError(
            f"`--{option}` must be a whole number from {least:,} to {most:,}, not {number:.10g}."
        )
    return int(number)


def read_tolerance(value: Any) -> float:
    number = finite("tolerance", value)
    if not 1e-16 <= number <= 1e-2:
        raise ModelError(f"`--tolerance` must lie between 1e-16 and 0.01, not {number:g}.")
    return number

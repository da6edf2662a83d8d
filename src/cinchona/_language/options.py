"""Numbers, lists and methods given as options, from Python or as the command line spells them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

from cinchona._model.errors import ModelError

Settings: TypeAlias = Mapping[str, float | str] | str | Sequence[str]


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


def constant(option: str, value: str | float) -> float:
    """Text such as `1/50` as a number, with an error that points at what is wrong in it."""
    from cinchona._language.parse import parse_number

    try:
        return parse_number(value) if isinstance(value, str) else value
    except ModelError as error:
        raise ModelError(f"`{option}` needs a number, not `{value:.60}`.\n{error}") from None


def read_settings(given: Settings) -> dict[str, float]:
    """The values of `--set`: a mapping, or text such as `beta=0.3, gamma=1/7`, or a list of it."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [pair for text in texts for pair in _assignments(text)]
    return {name: constant(f"--set {name}", value) for name, value in pairs}


def _assignments(text: object) -> Iterator[tuple[str, str]]:
    if not isinstance(text, str):
        raise ModelError('Give the changes by name, as in {"beta": 0.3} or "beta=0.3".')
    # Only a comma that starts another assignment splits, so `0,5` and `min(1, 2)` stay whole.
    for assignment in re.split(r",(?![^\[\]=]*\])(?=(?:[^,=\[]|\[[^\]=]*\])*=)", text):
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals and value):
            raise ModelError(f"`--set` needs NAME=VALUE, as in `beta=0.3`, not `{text:.60}`.")
        yield name, value


def split_list(text: str) -> list[str]:
    """The items of a list, parted at the commas that are outside brackets."""
    parts, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (piece in ("(", "[")) - (piece in (")", "]"))
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts if part.strip()]


def split_method(method: Any) -> tuple[str, dict[str, str]]:
    """The name and the options of `ham:order=10,hbar=-0.8`."""
    name, _, rest = str(method).partition(":")
    options = {}
    for part in split_list(rest) if rest else ():
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not (equals and value) or key in options:
            raise ModelError(
                f"Cannot read `{method!s:.80}`. Write each option once, as NAME=VALUE, with "
                "commas between: `ham:order=10,hbar=-0.8`."
            )
        options[key] = value
    return name.strip().lower(), options


def method_options(method: Any, given: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """A method's name, and those of the `given` options that are set: after it, or on their own."""
    name, own = split_method(method)
    options = {key: value for key, value in given.items() if value is not None}
    for key in own:
        if key not in given:
            raise ModelError(f"There is no option `{key:.40}` here. Use: {', '.join(given)}.")
        if key in options:
            raise ModelError(f"`{key}` is given twice: after the method, and as `--{key}`.")
    return name, options | own

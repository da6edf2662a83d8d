"""What to vary, and over what: `beta=0.1..0.5`, `gamma=0.1,0.2`, `mu=20%`, `theta`, `all=20%`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

from cinchona._language.parse import parse_number
from cinchona._model.errors import ModelError
from cinchona._model.expression import Name
from cinchona._model.model import Model

Vary: TypeAlias = str | Iterable[str] | Mapping[str, Any]

_FORMS = "a range `{0}=0.1..0.5`, a list `{0}=0.1,0.2,0.3` or a spread `{0}=20%`"
# A comma inside brackets belongs to a function, as in `min(1, 2)`.
_COMMA = re.compile(r",(?![^()]*\))")
_BETWEEN_NAMES = re.compile(r",(?![^\[\]]*\])")
_AS_IN_FILE = re.compile(r"([^=]+)\sin\s*\[([^,]+),([^,]+)\]\s*")


@dataclass(frozen=True)
class Varied:
    """A name in the model's own spelling, and the values that it is to take.

    A range has `low < high` and no `values`; `log` asks for even steps of the logarithm.
    A list has its `values` as they were given, and `low` and `high` are their extremes.
    """

    name: str
    low: float
    high: float
    values: tuple[float, ...] | None = None
    log: bool = False


def read_vary(
    model: Model,
    vary: Vary,
    *,
    option: str = "--vary",
    lists: bool = True,
    default: Callable[[str], tuple[float, float]] | None = None,
) -> tuple[Varied, ...]:
    """Read one string, several, or a mapping, into at least one `Varied`.

    In a mapping a tuple of two is a range, a list or an array is a list, a string is read as on the
    command line, and None is a bare name. `option` is what messages call the argument. Without
    `lists`, only ranges will do. `default` gives a range to a bare name that has none in the file.
    """
    named: dict[str, Varied] = {}
    rest: list[Varied] = []
    for given, values in _pairs(vary, option):
        if given == "all" and given not in model.definitions:
            rest = _every_parameter(model, values, option)
            continue
        name = model.settable(given)
        if name in named:
            raise ModelError(f"{option} names `{name}` twice. Give it once.")
        named[name] = _bare(model, name, default) if values is None else _read(model, name, values)
        if named[name].values is not None and not lists:
            raise ModelError(
                f"{option} needs a range for `{name}`, as in `{name}=0.1..0.5`, not single values. "
                "In Python, a range is a tuple: (0.1, 0.5)."
            )
    found = (*named.values(), *(item for item in rest if item.name not in named))
    if not found:
        raise ModelError(f"{option} is needed: give {_FORMS.format(_example(model))}.")
    return found


def _example(model: Model) -> str:
    return next(iter(model.parameters), "beta")


def _pairs(vary: Any, option: str) -> list[tuple[str, Any]]:
    """Each name as it was typed, with what was said of it."""
    if isinstance(vary, Mapping):
        return [(str(name).strip(), values) for name, values in vary.items()]
    if vary is None:
        return []
    pairs: list[tuple[str, Any]] = []
    for item in vary if isinstance(vary, Iterable) and not isinstance(vary, str) else [vary]:
        if not isinstance(item, str):
            raise ModelError(f"{option} takes {_FORMS.format('beta')}, not {item!r:.60}.")
        if match := _AS_IN_FILE.fullmatch(item):
            pairs.append((match[1].strip(), f"{match[2]}..{match[3]}"))
        elif "=" in item:
            name, _, values = item.partition("=")
            if "=" in values:
                raise ModelError(f"`{item:.60}` has two `=`. Repeat {option} for each name.")
            pairs.append((name.strip(), values))
        else:
            pairs.extend((name.strip(), None) for name in _BETWEEN_NAMES.split(item))
    if not all(name for name, _ in pairs):
        raise ModelError(f"{option} lacks a name. Give {_FORMS.format('beta')}.")
    return pairs


def _free(model: Model, names: Iterable[str]) -> list[str]:
    """Those that do not decide which groups and terms the model has."""
    return [name for name in names if not (model.groups and name in model.groups.shaping)]


def _every_parameter(model: Model, values: Any, option: str) -> list[Varied]:
    if values is None:
        if not model.ranges:
            raise ModelError(f"The model gives no ranges. Use a spread: {option} all=20%.")
        return [_bare(model, name, None) for name in _free(model, model.ranges)]
    if not (isinstance(values, str) and values.strip().endswith("%")):
        raise ModelError("`all` takes a spread, as in `all=20%`.")
    names = [name for name in _free(model, model.parameters) if model.parameters[name] != 0]
    if not names:
        raise ModelError("`all` finds nothing to vary: the model has no non-zero parameter.")
    return [_read(model, name, values) for name in names]


def _bare(model: Model, name: str, default: Callable[[str], tuple[float, float]] | None) -> Varied:
    if name in model.ranges:
        return _range(name, *model.ranges[name])
    if default is None:
        raise ModelError(
            f"`{name}` has no range in the model. Give {_FORMS.format(name)}, "
            "or add `in [low, high]` to its line."
        )
    return Varied(name, *default(name))


def _read(model: Model, name: str, values: Any) -> Varied:
    if isinstance(values, str):
        return _from_text(model, name, values.strip())
    if isinstance(values, tuple) and len(values) == 2:
        return _range(name, _number(name, values[0]), _number(name, values[1]))
    if isinstance(values, Mapping | bytes):
        raise ModelError(f"For `{name}`, give {_FORMS.format(name)}.")
    try:
        items = list(values)
    except TypeError:
        items = [values]
    return _list(name, items)


def _from_text(model: Model, name: str, text: str) -> Varied:
    if text.endswith("%"):
        return _spread(model, name, text[:-1].removeprefix("±").removeprefix("+-"))
    if not text or text.startswith("[") or any(mark in text for mark in ("...", "…", ":", "–")):
        raise ModelError(f"Cannot read `{name}={text:.60}`. Give {_FORMS.format(name)}.")
    if ".." in text:
        ends = text.removesuffix("log").split("..")
        if len(ends) != 2:
            raise ModelError(f"A range has two ends, as in `{name}=0.1..0.5`.")
        return _range(name, _number(name, ends[0]), _number(name, ends[1]), text.endswith("log"))
    if re.fullmatch(r"[\d.]+\s*-\s*[\d.]+", text):
        dotted = text.replace("-", "..")
        raise ModelError(
            f"`{name}={text:.60}` is a subtraction. For a range, write `{dotted:.60}`."
        )
    if re.search(r"\d,0\d", text):
        raise ModelError(
            f"`{name}={text:.60}` seems to have a comma inside a number. Write 0.05 and 1000; "
            "commas go between values."
        )
    return _list(name, _COMMA.split(text) if "(" in text else text.split(","))


def _number(name: str, value: Any) -> float:
    try:
        found = parse_number(value.strip()) if isinstance(value, str) else float(value)
    except ModelError as error:
        raise ModelError(f"Cannot read `{value:.60}` as a value of `{name}`.\n{error}") from None
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if not math.isfinite(found):
        raise ModelError(f"Each value of `{name}` must be a finite number, not {value!r:.60}.")
    return found


def _list(name: str, items: Iterable[Any]) -> Varied:
    values = tuple(_number(name, item) for item in items)
    if not values:
        raise ModelError(f"The list for `{name}` is empty. Give at least one value.")
    return Varied(name, min(values), max(values), values)


def _range(name: str, low: float, high: float, log: bool = False) -> Varied:
    if not low < high:
        raise ModelError(f"The range of `{name}` must rise, and {low:g}..{high:g} does not.")
    if math.isinf(high - low):
        raise ModelError(f"The range of `{name}` is too wide to compute with. Narrow it.")
    if log and low <= 0:
        raise ModelError(f"A logarithmic range must start above 0, and that of `{name}` does not.")
    return Varied(name, low, high, log=log)


def _spread(model: Model, name: str, text: str) -> Varied:
    percent = _number(name, text)
    if not 0 < percent <= 100:
        raise ModelError(
            f"A spread is above 0% and at most 100%, not {percent:g}%. "
            f"For more, give a range: `{name}=LOW..HIGH`."
        )
    constant = name in model.definitions and name not in model.varying
    centre = float(model.evaluate([Name(name)])[0]) if constant else math.nan
    if centre == 0 or not math.isfinite(centre):
        cause = "is 0" if centre == 0 else "has no single value"
        raise ModelError(
            f"`{name}` {cause}, so a percentage gives no range. Give `{name}=LOW..HIGH`."
        )
    # In decimals, so that 20% around 0.1 ends at 0.08 and not at 0.08000000000000002.
    middle, share = Decimal(repr(centre)), Decimal(repr(percent)) / 100
    low, high = sorted(float(middle * (1 + side * share)) for side in (-1, 1))
    return _range(name, low, high)

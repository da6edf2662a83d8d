"""Line charts as plain SVG, quick enough to follow a slider. Downloads come from Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cinchona._model.model import Model
from cinchona._present.html import math_html
from cinchona._present.math import typed_math

MAX_PANELS = 24
_WIDTH, _HEIGHT = 4000, 2000
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    """A curve in each panel. It sets the scale up to `until`, and is faint from there on."""

    label: str
    colour: str
    t: ArrayLike
    values: Mapping[str, ArrayLike]
    dashes: str = ""
    until: float | None = None
    width: float = 1.8


def ticks(low: float, high: float) -> tuple[list[float], int]:
    """Round values that span `low` to `high`, and the power of ten of their step."""
    if high - low <= max(1e-12 * max(abs(low), abs(high)), 1e-300):
        pad = abs(high) / 10 if abs(high) > 1e-290 else 1
        low, high = low - pad * bool(low), high + pad
    rough = high / 5 - low / 5
    power = math.floor(math.log10(rough))
    step = next(m * 10.0**power for m in (1, 2, 5, 10) if m * 10.0**power >= rough * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [i * step for i in range(first, last + 1)], math.floor(math.log10(step) + 1e-9)


def tick_label(value: float, power: int) -> str:
    if value == 0:
        return "0"
    if -5 < power < 6:
        return f"{value:,.{max(0, -power)}f}".replace("-", "−")
    digits = max(0, math.floor(math.log10(abs(value)) + 1e-9) - power)
    mantissa, exponent = f"{value:.{digits}e}".split("e")
    return f"{mantissa}×10{str(int(exponent)).translate(_RAISED)}".replace("-", "−")


def _path(x: Floats, y: Floats) -> str:
    """Undefined values break the line."""
    known = np.isfinite(y)
    moves = np.where(np.append(False, known[:-1]), "L%d %d", "M%d %d")[known].tolist()
    points = np.rint([x[known], y[known].clip(-1e6, 1e6)]).astype(int)
    return "".join(moves) % tuple(points.T.ravel().tolist())


def _stroke(line: Line) -> str:
    dashes = line.dashes or "none"
    return f'stroke="{line.colour}" stroke-width="{line.width}" stroke-dasharray="{dashes}"'


def _trusted(line: Line) -> int:
    """How many of the first points are."""
    return int(np.searchsorted(line.t, math.inf if line.until is None else line.until, "right"))


def _paths(line: Line, name: str, end: float, low: float, high: float) -> str:
    with np.errstate(all="ignore"):
        x = np.asarray(line.t, float) / end * _WIDTH
        y = (high - np.asarray(line.values[name], float)) / (high - low) * _HEIGHT
    cut = _trusted(line)
    good = f'<path {_stroke(line)} d="{_path(x[:cut], y[:cut])}"/>'
    if cut == len(x):
        return good
    rest = slice(max(cut - 1, 0), None)
    last = _path(x[rest][:1], y[rest][:1])
    # A round end on a line of no length stays round when the chart is stretched.
    dot = f'<path class="dot" stroke="{line.colour}" d="{last}h0"/>' if last else ""
    return f'{good}<path class="untrusted" {_stroke(line)} d="{_path(x[rest], y[rest])}"/>{dot}'


def _marks(axis: str, side: str, low: float, high: float, scale: tuple[list[float], int]) -> str:
    levels, power = scale
    places = (((value - low) / (high - low), tick_label(value, power)) for value in levels)
    return "".join(
        f'<span class="{axis}" style="{side}:{place:.2%}">{label}</span>'
        for place, label in places
        if -1e-6 < place < 1 + 1e-6
    )


def _panel(name: str, lines: Sequence[Line], model: Model) -> str:
    end = float(np.max(lines[0].t)) or 1.0
    seen = np.concatenate([np.asarray(x.values[name], float)[: _trusted(x)] for x in lines])
    seen = seen[np.abs(seen) < 1e300]
    levels, power = ticks(seen.min(), seen.max()) if seen.size else ticks(0, 1)
    low, high = levels[0], levels[-1]
    margin = max(5, *(len(tick_label(value, power)) for value in levels)) + 1
    paths = "".join(_paths(line, name, end, low, high) for line in lines)
    about = escape(model.descriptions.get(name, ""))
    time = escape(f"Time ({model.unit})" if model.unit else "Time")
    return (
        f'<div class="panel" style="--margin:{margin}ch">'
        f'<div class="name">{math_html(typed_math(name))}<small>{about}</small></div>'
        f'<div class="axes">{_marks("y", "bottom", low, high, (levels, power))}'
        f"{_marks('x', 'left', 0, end, ticks(0, end))}"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="{escape(name)} over time">{paths}</svg>'
        f'</div><div class="time">{time}</div></div>'
    )


def _key(line: Line) -> str:
    sample = f'<svg viewBox="0 0 28 8"><path {_stroke(line)} d="M0 4H28"/></svg>'
    return f"<span>{sample}{escape(line.label)}</span>"


def chart(lines: Sequence[Line], model: Model, note: str = "") -> str:
    """A panel for each name of the first line, with a legend if there are more lines."""
    names = list(lines[0].values)
    panels = "".join(_panel(name, lines, model) for name in names[:MAX_PANELS])
    keys = "".join(map(_key, lines)) if len(lines) > 1 else ""
    if len(names) > MAX_PANELS:
        note = f"{note} The first {MAX_PANELS} of {len(names):,} are drawn."
    return (
        f'<div class="chart" data-panels="{len(names)}">{panels}</div>'
        f'<div class="key">{keys}<span>{escape(note)}</span></div>'
    )

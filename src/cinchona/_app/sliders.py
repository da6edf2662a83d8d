"""Sliders made from a model's parameters and initial values."""

from __future__ import annotations

import math
from dataclasses import dataclass
from hashlib import sha256

from htmltools import HTML, Tag, tags

from cinchona._model.expression import names_in
from cinchona._model.model import Model
from cinchona._present.html import math_html
from cinchona._present.math import name_math

MAX_SLIDERS = 100


@dataclass(frozen=True)
class Slider:
    name: str
    value: float
    low: float
    high: float
    description: str

    @property
    def step(self) -> float:
        """A power of ten that gives between 100 and 1,000 positions."""
        return 10.0 ** (math.floor(math.log10(max(self.high / 2 - self.low / 2, 1e-300) * 2)) - 2)


def sliders_of(model: Model) -> tuple[Slider, ...]:
    """Without a range in the file, a slider runs from 0 to twice the value, or to 1 from 0."""
    starts = {
        f"{name}(0)": value
        for name, value in model.initial_values.items()
        if math.isfinite(value)
        and (f"{name}(0)" in model.ranges or not names_in(model.definitions[f"{name}(0)"]))
    }
    found = []
    for name, value in [*model.continuous_parameters.items(), *starts.items()][:MAX_SLIDERS]:
        double = 2 * value if abs(value) < 1e307 else value
        ends = (*model.ranges.get(name, (0.0, double or 1.0)), value)
        description = model.descriptions.get(name.removesuffix("(0)"), "")
        found.append(Slider(name, value, min(ends), max(ends), description))
    return tuple(found)


def stamp(sliders: tuple[Slider, ...]) -> str:
    """Tells one set of sliders from the next, so that old positions never reach a new model."""
    return sha256(repr([(s.name, s.value) for s in sliders]).encode()).hexdigest()[:16]


def _short(value: float) -> str:
    """As many digits as the box has room for, since a clipped exponent would mislead."""
    texts = (f"{value:.{digits}g}".replace("e-0", "e-") for digits in range(9, 0, -1))
    return next(text for text in texts if len(text) <= 9)


def _row(slider: Slider) -> Tag:
    step, name = slider.step, slider.name
    low, high = math.floor(slider.low / step + 1e-9), math.ceil(slider.high / step - 1e-9)
    return tags.div(
        tags.span(HTML(math_html(name_math(name))), class_="symbol", title=name),
        tags.span(slider.description, class_="about", title=slider.description),
        tags.input(
            type="range",
            min=f"{low * step:.12g}",
            max=f"{high * step:.12g}",
            step=f"{step:g}",
            value=repr(slider.value),
            aria_label=f"Slider for {name}",
        ),
        tags.input(type="text", value=_short(slider.value), aria_label=f"Value of {name}"),
        class_="slider",
        data_name=name,
    )


def sliders_html(sliders: tuple[Slider, ...]) -> Tag:
    note = f"The first {MAX_SLIDERS} values have sliders." if len(sliders) == MAX_SLIDERS else ""
    return tags.div(
        *map(_row, sliders),
        tags.p(note if sliders else "The model has no parameters.", class_="quiet"),
        id="slider-rows",
        data_stamp=stamp(sliders),
    )

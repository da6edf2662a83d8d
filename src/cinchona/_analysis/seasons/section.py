"""The seasonal R0, as `analyze` words and draws it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._analysis.seasons.found import Seasonal
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Cell, Figure, Paragraph, Table
from cinchona._present.math import name_math, rounded
from cinchona._present.plots import GREY, PALETTE, shared_legend, time_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LISTED = 30
_METHOD = (
    "The seasonal R0 is the number by which transmission must be divided for a few cases neither "
    "to grow nor to decline from one period to the next, along the periodic disease-free solution "
    "(Bacaër and Guernaoui 2006; Wang and Zhao 2008). It is the threshold. The R0 of averaged "
    "rates, and that of any one moment, in general are not."
)


def seasonal_json(found: Seasonal | None) -> dict[str, Any] | None:
    return None if found is None else dict(vars(found))


def _period(found: Seasonal, model: Model) -> str:
    unit = model.unit.removesuffix("s") if found.period == 1 else model.unit
    return f"{found.period:.10g} {unit}".rstrip()


def seasonal_sentence(found: Seasonal, model: Model) -> str:
    value, period = found.value, f"period {_period(found, model)}"
    if abs(value - 1) < 1e-8:
        return f"The seasonal R0 = 1 ({period}): the model is at its threshold."
    side, fate = ("above", "grow") if value > 1 else ("below", "die out")
    text = (
        f"The seasonal R0 = {rounded(value, 9 if abs(value - 1) < 1e-6 else 7)} ({period}), which "
        f"is {side} 1: over the seasons a few cases {fate}."
    )
    if found.averaged is None:
        return text
    wrong = ", on the wrong side of 1" * ((found.averaged > 1) != (value > 1))
    return f"{text} Averaging the rates gives {rounded(found.averaged, 7)}{wrong}."


def _draw(found: Seasonal, model: Model, axes: Sequence[Axes]) -> None:
    ax, t = axes[0], found.t
    ax.plot(t, found.momentary, color=PALETTE[0], label="$R_0$ of the moment")
    ax.axhline(found.value, color=PALETTE[1], label="Seasonal $R_0$")
    if found.averaged is not None:
        ax.axhline(found.averaged, color=PALETTE[2], linestyle="--", label="Averaged rates")
    ax.axhline(1, color=GREY, linestyle=":", linewidth=1, label="Threshold")
    ax.set(xlabel=time_label(model), ylabel="Reproduction number", xlim=(t[0], t[-1]))
    ax.set_ylim(bottom=0)
    shared_legend(axes)


def seasonal_blocks(found: Seasonal | None, model: Model) -> Iterator[Block]:
    if found is None:
        return
    names = ", ".join(found.infected[:_MAX_LISTED]) + " and more" * (
        len(found.infected) > _MAX_LISTED
    )
    yield Paragraph(f"{_METHOD} Taken as infected: {names}.")
    rows: list[list[Cell]] = [
        ["Seasonal R0", found.value],
        ["R0 of the averaged rates", found.averaged],
        [f"Period ({model.unit})" if model.unit else "Period", found.period],
        ["Long-run growth rate of a few cases (Floquet exponent)", found.growth],
    ]
    if len(known := found.momentary[np.isfinite(found.momentary)]):
        rows += [["R0 of the moment, lowest", known.min()], ["and highest", known.max()]]
    yield Table(["Quantity", "Value"], rows, "The reproduction number over the seasons")
    held = {name: x for name, x in found.disease_free.items() if x.any()}
    if 0 < len(held) <= _MAX_LISTED:
        rows = [[name_math(name), x.min(), x.max()] for name, x in held.items()]
        caption = f"The periodic disease-free solution, over {len(found.t)} times of a period"
        yield Table(["Compartment", "Lowest", "Highest"], rows, caption, digits=4)
    caption = "The reproduction number through one period, without disease."
    yield Figure(partial(_draw, found, model), caption)

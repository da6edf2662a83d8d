"""The flow diagram, drawn with Matplotlib alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from cinchona._analysis.diagram.drivers import drivers
from cinchona._analysis.diagram.layout import Layout, lay_out
from cinchona._analysis.diagram.lettering import Lettering, formula, size_of
from cinchona._analysis.diagram.route import Arrow
from cinchona._analysis.diagram.shapes import Box, Line
from cinchona._analysis.diagram.sketch import Sketch, computable, sketch_of
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, add
from cinchona._model.model import Flow, Model
from cinchona._present.blocks import Math
from cinchona._present.math import expression_math, name_math
from cinchona._present.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION

MAX_COMPARTMENTS = 400
MAX_TRANSFERS = 1500
# Past these, the diagram leaves out what could not be read, and says so.
MAX_LABELLED_FLOWS = 70
MAX_INFLUENCES = 8

_NAME_POINTS, _RATE_POINTS = 15, 11.5
_WIDEST_LABEL = 1.9
_LARGEST_SIDE = 20
_INK = "#222222"
_POPULATION_COLOURS = (BLUE, ORANGE, GREEN, PURPLE)


@dataclass(frozen=True)
class _Content:
    """The flows, each with its label and its drivers, and the lines under the diagram."""

    flows: Sequence[Flow]
    labels: Sequence[str]
    drivers: Sequence[Sequence[str]]
    notes: Sequence[str]


def draw_diagram(model: Model, ax: Axes, resize: bool) -> None:
    """Draw to fill `ax`. With `resize`, its figure first takes the diagram's own size."""
    sketch = sketch_of(model, MAX_COMPARTMENTS)
    model, content = sketch.model, _content(sketch)
    names = {name: formula(name_math(name), _NAME_POINTS) for name in model.compartments}
    widest = max(size_of(text, _NAME_POINTS).real for text in names.values())
    layout = lay_out(
        model.compartments,
        complex(max(0.66, widest + 0.24), 0.48),
        content.flows,
        [size_of(text, _RATE_POINTS) if text else 0 for text in content.labels],
        content.drivers,
    )
    for name, box in layout.boxes.items():
        _draw_box(ax, box, _POPULATION_COLOURS[layout.groups[name] % len(_POPULATION_COLOURS)])
        ax.add_artist(Lettering(box.centre, names[name], _NAME_POINTS, color=_INK))
    _draw_arrows(ax, layout.dashed, VERMILION, dashed=True)
    _draw_arrows(ax, layout.arrows, _INK, dashed=False)
    for arrow, text in zip(layout.arrows, content.labels, strict=True):
        if text:
            ax.add_artist(Lettering(arrow.label.centre, text, _RATE_POINTS, color=_INK))
    _frame(ax, *_draw_notes(ax, content.notes, *_extent(layout)), resize)


def _content(sketch: Sketch) -> _Content:
    model = sketch.model
    too_large = ModelError(
        f"The model is too large to draw: the limit is {MAX_COMPARTMENTS} compartments and "
        f"{MAX_TRANSFERS} flows between them. Leave out `--plot` for the equations."
    )
    if len(model.compartments) > MAX_COMPARTMENTS:
        raise too_large
    flows = _merged(sketch.flows)
    if len(flows) > MAX_LABELLED_FLOWS:
        flows = [flow for flow in flows if flow.source and flow.target]
        if len(flows) > MAX_TRANSFERS:
            raise too_large
        note = "Rates, and flows into and out of the model, are left out: they are too many."
        return _Content(flows, [""] * len(flows), [()] * len(flows), [note])
    labels: list[str] = []
    notes: list[str] = []
    for flow in flows:
        labels.append(formula(expression_math(flow.rate), _RATE_POINTS))
        if size_of(labels[-1], _RATE_POINTS).real > _WIDEST_LABEL:
            notes.append(f"({len(notes) + 1})   {labels[-1]}")
            labels[-1] = f"({len(notes)})"
    for flow in (flow for flow in sketch.within[:MAX_INFLUENCES] if flow.source and flow.target):
        ends, rate = (
            (name_math(flow.source or ""), name_math(flow.target or "")),
            expression_math(flow.rate),
        )
        line = Math(
            f"{ends[0].text} -> {ends[1].text}: {rate.text}",
            rf"{ends[0].latex} \to {ends[1].latex}:\ {rate.latex}",
        )
        notes.append(f"Also   {formula(line, _RATE_POINTS)}")
    driving = drivers(model, [replace(flow, rate=computable(flow.rate)) for flow in flows])
    if sum(map(len, driving)) > MAX_INFLUENCES:
        notes.append("The dashed lines for who infects whom are left out: they are too many.")
        driving = [()] * len(flows)
    return _Content(flows, labels, driving, notes)


def _merged(flows: Sequence[Flow]) -> list[Flow]:
    """One arrow for all the flows that have the same two ends."""
    rates: dict[tuple[str | None, str | None], list[Expression]] = {}
    for flow in flows:
        if flow.source != flow.target:
            rates.setdefault((flow.source, flow.target), []).append(flow.rate)
    return [Flow(source, target, add(*parts)) for (source, target), parts in rates.items()]


def _draw_box(ax: Axes, box: Box, colour: str) -> None:
    corner, _ = box.corners()
    patch = FancyBboxPatch(
        (corner.real, corner.imag),
        box.size.real,
        box.size.imag,
        boxstyle="round,pad=0,rounding_size=0.06",
        facecolor=tuple(0.86 + 0.14 * part for part in to_rgb(colour)),
        edgecolor=colour,
        linewidth=1.1,
        zorder=3,
    )
    ax.add_patch(patch)


def _draw_arrows(ax: Axes, arrows: Sequence[Arrow], colour: str, dashed: bool) -> None:
    head = np.array([0, -0.115 + 0.042j, -0.09, -0.115 - 0.042j]) * (0.85 if dashed else 1)
    lines, heads = [], []
    for arrow in arrows:
        tip, direction = arrow.line[-1], arrow.line[-1] - arrow.line[-4]
        heads.append(_pairs(tip + head * direction / abs(direction)))
        lines.append(_pairs(arrow.line[:-2]))
    style = (0, (4, 2.5)) if dashed else "solid"
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.95, linestyles=[style]))
    ax.add_collection(PolyCollection(heads, facecolors=colour, linewidths=0, zorder=4))


def _pairs(points: Line) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _extent(layout: Layout) -> tuple[complex, complex]:
    arrows = [*layout.arrows, *layout.dashed]
    boxes = [*layout.boxes.values(), *(arrow.label for arrow in arrows if arrow.label.size)]
    points = np.concatenate([*(box.corners() for box in boxes), *(arrow.line for arrow in arrows)])
    low = complex(points.real.min(), points.imag.min())
    return low, complex(points.real.max(), points.imag.max())


def _draw_notes(
    ax: Axes, notes: Sequence[str], low: complex, high: complex
) -> tuple[complex, complex]:
    """Write lines under the diagram, and return its new corners."""
    for note in notes:
        key, gap, rate = note.partition("   ")
        size = size_of(rate or key, _RATE_POINTS) + (0.4 if gap else 0)
        low -= 1j * (size.imag + 0.14)
        colour = _INK if gap else GREY
        ax.add_artist(
            Lettering(low + 0.5j * size.imag, note, _RATE_POINTS, ha="left", color=colour)
        )
        high = complex(max(high.real, low.real + size.real), high.imag)
    return low, high


def _frame(ax: Axes, low: complex, high: complex, resize: bool) -> None:
    low, high = low - (0.12 + 0.12j), high + (0.12 + 0.12j)
    ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    ax.set_axis_off()
    if resize and isinstance(ax.figure, Figure):
        size = high - low
        size *= min(1, _LARGEST_SIDE / max(size.real, size.imag))
        ax.figure.set_size_inches(size.real + 0.1, size.imag + 0.1)

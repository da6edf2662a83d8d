"""An axis drawn with one tick, moved from place to place. The picture is Matplotlib's own.

Matplotlib makes five artists for every tick, and places and measures them some fifteen times for
one drawing. In a figure of several panels that is most of the work.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, ScalarFormatter
from matplotlib.transforms import Bbox


class _Ruler(Artist):
    """Stands in for an axis at the bottom or the left: its ticks, their labels, and its name."""

    def __init__(self, axis: Any) -> None:
        super().__init__()
        self._axis, self._is_x = axis, axis.axis_name == "x"
        self._corners: dict[Any, Any] = {}
        self.set(zorder=axis.get_zorder(), clip_on=False)

    def _ticks(self) -> Iterator[Any]:
        axis, scale = self._axis, self._axis.get_transform()
        low, high = sorted(scale.transform(axis.get_view_interval()))
        slack = 1e-10 * (high - low)
        for is_major in (True, False):
            places = axis.get_majorticklocs() if is_major else axis.get_minorticklocs()
            if not len(places):
                continue
            tick = (axis.majorTicks if is_major else axis.minorTicks)[0]
            labels = (axis.major if is_major else axis.minor).formatter.format_ticks(places)
            for place, along, label in zip(places, scale.transform(places), labels, strict=True):
                if low - slack <= along <= high + slack:
                    tick.update_position(place)
                    tick.label1.set_text(label)
                    yield tick

    def _label_box(self, tick: Any, renderer: Any) -> Iterator[Bbox]:
        label = tick.label1
        if text := label.get_text():
            anchor = label.get_transform().transform(label.get_unitless_position())
            key = tick, text, type(renderer), tick.axes.figure.dpi
            if key not in self._corners:
                self._corners[key] = label.get_window_extent(renderer).get_points() - anchor
            yield Bbox(self._corners[key] + anchor)

    def _place_name(self, boxes: list[Bbox]) -> None:
        axis, name = self._axis, self._axis.label
        point = axis.axes.figure.dpi / 72
        frame = axis.axes.bbox.padded(axis.majorTicks[0].get_tick_padding() * point)
        left, bottom = Bbox.union([frame, *boxes]).min - axis.labelpad * point
        name.set_y(bottom) if self._is_x else name.set_x(left)

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        boxes = [box for tick in self._ticks() for box in self._label_box(tick, renderer)]
        self._place_name(boxes)
        if self._axis.label.get_text() and self._axis.label.get_visible():
            boxes.append(self._axis.label.get_window_extent(renderer).frozen())
            # No margin can mend a name that is longer than its axis, so only its depth counts.
            along = boxes[-1].get_points()[:, 0 if self._is_x else 1]
            along[:] = along.mean()
        return Bbox.union([self._axis.axes.bbox, *boxes])

    def draw(self, renderer: Any) -> None:
        boxes: list[Bbox] = []
        for tick in self._ticks():
            tick.draw(renderer)
            boxes += self._label_box(tick, renderer)
        self._place_name(boxes)
        self._axis.label.draw(renderer)


def _is_plain(axis: Any, side: str) -> bool:
    """Whether all its ticks are alike and labelled on the usual `side`, with no multiplier."""
    formatter, first = axis.get_major_formatter(), axis.majorTicks[0]
    is_in_full = isinstance(formatter, ScalarFormatter) and not formatter.get_useMathText()
    return bool(
        axis.get_visible()
        and axis.get_label_position() == side
        and len(axis.majorTicks) == 1
        and first.label1.get_visible()
        and not (first.label2.get_visible() or first.tick2line.get_visible())
        and (isinstance(formatter, LogFormatter) or is_in_full)
    )


def lighten_axes(figure: Figure) -> None:
    """For a finished figure that is only to be saved, since its axes can no longer be changed."""
    for ax in figure.axes:
        for axis, side in ((ax.xaxis, "bottom"), (ax.yaxis, "left")):
            if ax.axison and side in ax.spines and _is_plain(axis, side):
                ax.add_artist(_Ruler(axis))
                axis.set_visible(False)
                ax.spines[side].set_in_layout(False)

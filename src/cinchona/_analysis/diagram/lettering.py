"""Text that is measured before it is placed, and that grows and shrinks with the diagram."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from cinchona._present.blocks import Math
from cinchona._present.plots import plain

_FONT = "stix"
_LONGEST = 150


class Lettering(Text):
    """Text that is `points` high when a unit of the data is an inch, and scales with that unit."""

    def __init__(self, where: complex, text: str, points: float, **style: Any) -> None:
        style = {"ha": "center", "va": "center", "clip_on": False, "in_layout": False, **style}
        super().__init__(where.real, where.imag, text, fontproperties=_font(points), **style)
        self._points = points

    def draw(self, renderer: Any) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (1, 0)])
        self.set_fontsize(max(1, self._points * (right - left) / self.figure.dpi))
        super().draw(renderer)


def _font(points: float) -> FontProperties:
    return FontProperties(family=["STIXGeneral", "DejaVu Sans"], size=points, math_fontfamily=_FONT)


def formula(math: Math, points: float) -> str:
    """Mathematics as a label. What is too long to read is cut short."""
    if len(math.text) > _LONGEST:
        return plain(f"{math.text[:_LONGEST]} …")
    latex = (
        math.latex.replace(r"\frac", r"\dfrac") if math.latex.count(r"\frac") == 1 else math.latex
    )
    try:
        size_of(f"${latex}$", points)
    except (ValueError, RecursionError):
        return plain(math.text)
    return f"${latex}$"


@lru_cache(maxsize=1024)
def size_of(text: str, points: float) -> complex:
    """Width + height*1j, in inches."""
    is_math = text.startswith("$")
    width, height, _ = text_to_path.get_text_width_height_descent(text, _font(points), is_math)
    return complex(width, max(height, 0.9 * points)) / 72

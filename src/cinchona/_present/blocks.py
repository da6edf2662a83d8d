"""What a result is made of. A result describes itself once in these; each format renders them.

A `str` is always plain text, and is escaped wherever it goes. Only `Math` carries markup.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Math:
    """Mathematics, as a terminal shows it and as LaTeX (without dollars)."""

    text: str
    latex: str


# A run of words and mathematics, joined with nothing between.
Inline: TypeAlias = str | Math | tuple[str | Math, ...]
Cell: TypeAlias = Inline | float | int | bool | None


@dataclass(frozen=True)
class Heading:
    text: Inline
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: Inline


@dataclass(frozen=True)
class Items:
    """A bulleted list."""

    items: Sequence[Inline]


@dataclass(frozen=True)
class Code:
    """Text shown exactly as it is: a command, or a model file."""

    text: str


@dataclass(frozen=True)
class Equations:
    """Displayed lines, each `left = right`. Renderers break those that are too long."""

    lines: Sequence[tuple[Math, Math]]


@dataclass(frozen=True)
class Table:
    """Floats are rounded to `digits` for reading, and are whole in CSV and spreadsheets.

    The first table with `data` set is the one that CSV and `to_pandas` give; if none is, the first.
    A `hidden` table is only for those and for spreadsheets: text, LaTeX and HTML leave it out.
    A `matrix` has its symbol in the corner and the same names down the side as along the top.
    """

    header: Sequence[Inline]
    rows: Sequence[Sequence[Cell]]
    caption: Inline = ""
    digits: int = 7
    data: bool = False
    hidden: bool = False
    matrix: bool = False


@dataclass(frozen=True)
class Figure:
    """A plot, drawn only when it is asked for.

    `draw` gets `panels` axes, laid out in a grid. If the caller of `plot` brings a single axes, it
    gets that one alone, and must fit the essentials on it. `size` is one panel's, in inches.
    """

    draw: Callable[[Sequence[Axes]], None]
    caption: Inline = ""
    panels: int = 1
    size: tuple[float, float] | None = None


Block: TypeAlias = Heading | Paragraph | Items | Code | Equations | Table | Figure

"""Figure blocks as Matplotlib figures and as image files."""

from __future__ import annotations

import io
import logging
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
import matplotlib.figure
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from cinchona._model.errors import ModelError
from cinchona._present.blocks import Block, Figure
from cinchona._present.outlines import formulas_parsed_once
from cinchona._present.plots import COLOUR_MAP, PALETTE
from cinchona._present.ticks import lighten_axes

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.labelsize": 10,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 6),
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "image.cmap": COLOUR_MAP,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
    "pdf.fonttype": 42,
    "agg.path.chunksize": 10_000,
    "svg.hashsalt": "cinchona",
}
# Without dates, the same result gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_drawing = threading.RLock()


@contextmanager
def _styled(more: dict[Any, Any] | None = None) -> Iterator[None]:
    # Matplotlib's settings and its parser of mathematics belong to the whole process.
    with _drawing, matplotlib.rc_context(_STYLE | (more or {})):
        yield


def _grid(block: Figure) -> tuple[int, int]:
    """Rows and columns: up to three across, which fills a page's width, and more when crowded."""
    panels = max(block.panels, 1)
    across = {1: 1, 2: 2, 4: 2}.get(panels, max(3, round(math.sqrt(panels * 0.8))))
    if block.size:
        across = min(across, max(1, int(max(10, 0.9 * math.sqrt(panels) * 3) // block.size[0])))
    return math.ceil(panels / across), across


def _size(block: Figure) -> tuple[float, float]:
    rows, across = _grid(block)
    width, height = block.size or {1: (6.0, 3.8), 2: (3.6, 2.7)}.get(across, (2.6, 2.2))
    return width * across, height * rows


def _figures(blocks: Sequence[Block]) -> list[Figure]:
    found = [block for block in blocks if isinstance(block, Figure)]
    if not found:
        raise ModelError("This result has nothing to plot.")
    return found


def _compose(blocks: Sequence[Figure], new_figure: Callable[..., Any]) -> Any:
    """One figure, with the blocks one below another."""
    widths, heights = zip(*map(_size, blocks), strict=True)
    figure = new_figure(figsize=(max(widths), sum(heights)), layout="constrained")
    # Not subfigures, from whose axes `.figure.savefig` does not work.
    bands = figure.add_gridspec(len(blocks), height_ratios=heights) if len(blocks) > 1 else None
    for row, block in enumerate(blocks):
        grid = (figure.add_gridspec if bands is None else bands[row].subgridspec)(*_grid(block))
        block.draw([figure.add_subplot(grid[index]) for index in range(max(block.panels, 1))])
    # A legend outside the panels gets room of its own, not theirs.
    legends = sum(legend.get_window_extent().height for legend in figure.legends)
    figure.set_figheight(figure.get_figheight() + legends / figure.dpi)
    _set_multipliers(figure)
    return figure


def _set_multipliers(figure: Any) -> None:
    """Write an axis's multiplier as ×10⁶, not 1e6.

    That makes all its ticks mathematics, which doubles the time to draw, so others are left alone.
    """
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        formatter, size = axis.get_major_formatter(), max(map(abs, axis.get_view_interval()))
        if isinstance(formatter, ScalarFormatter) and not 0.02 < size < 9e5:
            formatter.set_useMathText(True)


def plot(blocks: Sequence[Block], ax: Axes | None) -> Axes:
    """Draw the first figure on the caller's axes, or all of them through pyplot."""
    figures = _figures(blocks)
    if ax is not None:
        if not isinstance(ax, Axes):
            raise ModelError(f"`ax` must be one Matplotlib Axes, not {type(ax).__name__}.")
        figures[0].draw([ax])
        return ax
    from matplotlib import pyplot

    # A notebook's backend changes settings as it loads, and leaving `_styled` would undo that.
    pyplot.get_backend()
    with _styled():
        return _compose(figures, pyplot.figure).axes[0]


def to_image(blocks: Sequence[Block], format: str, dpi: int = 200) -> bytes:
    """All the figures among `blocks` as one `png`, `svg` or `pdf` file."""
    file = io.BytesIO()
    with _styled({"savefig.format": format}), _quietly(), formulas_parsed_once():
        # These two formats are drawn in points, so text measured in points need not be again.
        new_figure = partial(matplotlib.figure.Figure, dpi=72 if format in _METADATA else None)
        figure = _compose(_figures(blocks), new_figure)
        lighten_axes(figure)
        # Left to `savefig`, the layout would cost a whole drawing that is thrown away.
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(file, format=format, dpi=dpi, metadata=_METADATA.get(format))
    return file.getvalue()


@contextmanager
def _quietly() -> Iterator[None]:
    """Hush remarks on fonts and layout, which the user can do nothing about."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)

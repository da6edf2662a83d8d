"""A solution by group: a panel for each family, with a line for each member or a heat map."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cinchona._model.model import Model
from cinchona._present.blocks import Figure
from cinchona._present.math import name_math
from cinchona._present.plots import (
    COLOUR_MAP,
    GREY,
    LINE_STYLES,
    MOST_PANELS,
    PALETTE,
    inline_label,
    label,
    mark_times,
    plain,
    shared_legend,
    time_label,
)
from cinchona._solvers.plots import draw_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 16


class Curves(NamedTuple):
    """One run on a fine grid, with a column of `values` for each name."""

    t: Any
    values: Any
    valid_until: float | None
    events: Sequence[float]


class _Panel(NamedTuple):
    title: str
    indices: tuple[str, ...]
    # The column of each member, by its labels.
    columns: dict[tuple[str, ...], int]

    @property
    def has_lines(self) -> bool:
        """Whether colours can tell the first labels apart, and dashes the others."""
        firsts, others = {x[:1] for x in self.columns}, {x[1:] for x in self.columns}
        return len(firsts) <= len(PALETTE) and len(others) <= len(LINE_STYLES)


def _panels(model: Model, names: Sequence[str]) -> list[_Panel]:
    membership = model.groups.membership if model.groups else {}
    found: dict[str, _Panel] = {}
    for column, name in enumerate(names):
        family, labels = membership.get(name, (None, ()))
        title = inline_label(name_math(family.heading)) if family else label(name)
        panel = found.setdefault(title, _Panel(title, family.indices if family else (), {}))
        panel.columns[labels] = column
    return list(found.values())


def _key(indices: Sequence[str], labels: Sequence[str]) -> str:
    """A label says what it is, unless it is a number."""
    pairs = zip(indices, labels, strict=True)
    return plain(", ".join(f"{index} = {x}" if x.isdigit() and index else x for index, x in pairs))


def _draw_lines(
    ax: Axes, panel: _Panel, run: Curves, styles: dict[tuple[str, ...], dict[tuple[str, ...], str]]
) -> None:
    """Families over the same labels share their colours, and the names of those in the legend."""
    firsts = list(dict.fromkeys(labels[:1] for labels in panel.columns))
    others = list(dict.fromkeys(labels[1:] for labels in panel.columns))
    keys = styles.setdefault(sum(firsts, ()), {x: _key(panel.indices[:1], x) for x in firsts})
    # Other labels go on through the palette, as far as it lasts.
    before = sum(map(len, list(styles)[: list(styles).index(sum(firsts, ()))]))
    for labels, column in panel.columns.items():
        colour = PALETTE[(before + firsts.index(labels[:1])) % len(PALETTE)] if labels else GREY
        dash = others.index(labels[1:])
        name = keys[labels[:1]] if labels and not dash else None
        style = {"color": colour, "linestyle": LINE_STYLES[dash], "label": name}
        draw_curve(ax, run.t, run.values[:, column], run.valid_until, style)
    for dash, labels in enumerate(others if len(others) > 1 else ()):
        ax.plot(
            [], [], color=GREY, linestyle=LINE_STYLES[dash], label=_key(panel.indices[1:], labels)
        )
    ax.set_ylabel(panel.title)
    mark_times(ax, run.events if len(run.events) <= 50 else ())


def _draw_heat_map(ax: Axes, panel: _Panel, run: Curves) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    members = list(panel.columns)
    values = run.values[:, list(panel.columns.values())].T
    hidden = ~np.isfinite(values) | (run.t > (run.valid_until or np.inf))
    mesh = ax.pcolormesh(
        run.t,
        np.arange(len(members)) + 1,
        np.ma.masked_where(hidden, values),
        shading="nearest",
        cmap=COLOUR_MAP,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label=panel.title)

    def name(row: float, _: object) -> str:
        return plain(", ".join(members[int(row) - 1])) if 1 <= row <= len(members) else ""

    ax.yaxis.set_major_locator(MaxNLocator(8, integer=True))
    if len(members) <= _MOST_TICKS:
        ax.set_yticks(np.arange(len(members)) + 1)
    ax.yaxis.set_major_formatter(FuncFormatter(name))
    ax.set_ylabel(plain(", ".join(panel.indices)))
    ax.grid(False)


def by_family(
    model: Model, names: Sequence[str], runs: Mapping[str, Callable[[], Curves]], ordinary: Figure
) -> Figure:
    """`runs` gives each scenario's curves. `ordinary` serves if there is no family, or one axes."""
    panels = _panels(model, names) if model.groups else []
    if len(panels) in (0, len(names)):
        return ordinary
    shown = panels[: max(MOST_PANELS // len(runs), 1)]
    scenarios = list(runs)[:MOST_PANELS]

    def draw(axes: Sequence[Axes]) -> None:
        if len(axes) < len(shown) * len(scenarios):
            return ordinary.draw(axes)
        styles: dict[tuple[str, ...], dict[tuple[str, ...], str]] = {}
        for number, scenario in enumerate(scenarios):
            run = runs[scenario]()
            for panel, ax in zip(shown, axes[number :: len(scenarios)], strict=False):
                if panel.has_lines:
                    _draw_lines(ax, panel, run, styles)
                else:
                    _draw_heat_map(ax, panel, run)
                ax.set(xlabel=time_label(model), xlim=(0, run.t[-1] or 1))
                ax.set_title(plain(scenario) * (len(runs) > 1))
        shared_legend(axes)

    caption = "The solution, by group."
    caption += f" The first {len(shown)} families are shown." * (len(shown) < len(panels))
    return Figure(draw, caption, len(shown) * len(scenarios))

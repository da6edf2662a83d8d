"""The fitted values beside the data, and their plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cinchona._formats.tables.clock import Floats, as_dates
from cinchona._model.model import Model
from cinchona._present.plots import BLACK, BLUE, GREY, plain, time_label
from cinchona._studies.fit.likelihood import Likelihood
from cinchona._studies.fit.observe import Observed
from cinchona._studies.fit.predict import Predictor, Readout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_POINTS = 300


@dataclass(frozen=True)
class Band:
    """The model's values, and the range in which 95% of observations about them would lie."""

    t: Floats
    dates: np.ndarray | None
    fitted: Floats
    lower: Floats
    upper: Floats

    @property
    def x(self) -> np.ndarray:
        return self.t if self.dates is None else self.dates

    @property
    def labels(self) -> list[str] | None:
        """The dates as text."""
        if self.dates is None:
            return None
        return [str(text).removesuffix("T00:00:00") for text in np.datetime_as_string(self.dates)]


@dataclass(frozen=True)
class Curve:
    """One observed column: the fit at its `rows`, and as a `line` to draw."""

    data: Observed
    rows: Band
    line: Band
    # In standard deviations of the noise.
    residuals: Floats


def curves_at(likelihood: Likelihood, point: Floats) -> tuple[Curve, ...]:
    dataset, values, curves = likelihood.dataset, likelihood.values(point[None]), []
    means = likelihood.predictor(values)
    for k, (data, readout) in enumerate(zip(dataset.observed, dataset.readouts, strict=True)):
        s, moments = likelihood.log_spread(point[None], k)[0], dataset.timeline.at[data.rows]

        def band(t: Floats, mean: Floats, data: Observed = data, s: Floats = s) -> Band:
            eta = data.noise.location(mean)
            return Band(t, None, mean, *(data.noise.quantile(p, eta, s) for p in (0.025, 0.975)))

        rows = band(readout.at, means[k][0])
        if data.integrals or len(readout.at) > _LINE_POINTS:
            line = _broken_at_gaps(rows)
        else:
            t = np.union1d(readout.at, np.linspace(readout.at[0], readout.at[-1], _LINE_POINTS))
            between = Predictor(dataset.model, [Readout(readout.expression, t, t, t)], True)
            line = band(t, between(values)[0][0])
        if dataset.clock:
            rows, line = (
                replace(b, dates=as_dates(np.interp(b.t, readout.at, moments)))
                for b in (rows, line)
            )
        residuals = data.noise.residuals(data.y, data.noise.location(rows.fitted), s)
        curves.append(Curve(data, rows, line, residuals))
    return tuple(curves)


def _broken_at_gaps(rows: Band) -> Band:
    """A straight line across a long gap would pass for the model's."""
    gaps = np.diff(rows.t)
    after = np.flatnonzero(gaps > 4 * np.median(gaps)) + 1 if len(gaps) else np.array([], dtype=int)
    values = (np.insert(part, after, np.nan) for part in (rows.fitted, rows.lower, rows.upper))
    return Band(np.insert(rows.t, after, rows.t[after]), None, *values)


def draw(curve: Curve, model: Model, axes: Sequence[Axes]) -> None:
    """The data and the fit; and under them, if there is a second panel, the residuals."""
    top, line = axes[0], curve.line
    dots: dict[str, Any] = {"color": BLACK, "markersize": 3 if len(curve.data.y) < 400 else 1.5}
    band = "95% prediction band"
    top.plot(curve.rows.x, curve.data.y, "o", label="data", zorder=3, **dots)
    top.plot(line.x, line.fitted, color=BLUE, label="fit")
    top.fill_between(line.x, line.lower, line.upper, color=BLUE, alpha=0.2, lw=0, label=band)
    top.set_ylabel(plain(curve.data.column))
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    for below in axes[1:]:
        grid = below.get_gridspec()
        if grid is not None:
            grid.set_height_ratios([2.3, 1])
        below.sharex(top)
        below.axhspan(-2, 2, color=GREY, alpha=0.12, lw=0)
        below.axhline(0, color=GREY, lw=0.7)
        below.plot(curve.rows.x, curve.residuals, "o", **dots)
        below.set_ylabel("Residual (SD)")
        top.tick_params(labelbottom=False)
    label_time(curve, model, axes)


def label_time(curve: Curve, model: Model, axes: Sequence[Axes]) -> None:
    if curve.line.dates is None:
        axes[-1].set_xlabel(time_label(model))
        return
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator()
    axes[-1].xaxis.set_major_locator(locator)
    axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))
    for upper in axes[:-1]:
        upper.xaxis.get_offset_text().set_visible(False)

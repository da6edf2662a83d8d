"""A forecast as a result shows it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from cinchona._model.model import Model
from cinchona._present.blocks import Block, Cell, Figure, Heading, Paragraph, Table
from cinchona._present.plots import BLACK, BLUE, GREEN, VERMILION, plain
from cinchona._studies.fit.curves import Band, Curve, label_time
from cinchona._studies.fit.estimate import Estimate
from cinchona._studies.fit.forecast import Comparison, Forecast, Outlook

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forecast_json(forecast: Forecast) -> dict[str, Any]:
    found: dict[str, Any] = {"forecast": _bands(forecast.columns)}
    if comparison := forecast.comparison:
        found["scenario"] = {
            "name": comparison.name,
            "start": comparison.start,
            "baseline": _bands(comparison.baseline),
            "averted": {
                name: effect.averted._json()
                | {key: getattr(effect, key)._json() for key in ("baseline", "scenario", "share")}
                for name, effect in comparison.effects.items()
            },
        }
    return found


def _bands(columns: Mapping[str, Outlook]) -> dict[str, Any]:
    return {
        name: {
            "t": outlook.band.t,
            "dates": outlook.band.labels,
            "lower": outlook.band.lower,
            "median": outlook.band.fitted,
            "upper": outlook.band.upper,
            "total": outlook.total and outlook.total._json(),
        }
        for name, outlook in columns.items()
    }


def forecast_blocks(forecast: Forecast, bayes: bool) -> Iterator[Block]:
    comparison = forecast.comparison
    yield Heading("Forecast", 2)
    yield Paragraph(
        "The bands allow for the noise, and for the uncertainty of the estimates"
        + ("." if bayes else ", taken from the posterior that --bayes gives with no --prior.")
        + " They assume that the model is right, and stays so."
    )
    if comparison:
        yield Paragraph(f"The data were fitted without the scenario. {comparison.timing}")
        yield _effects(comparison, forecast.until)
    under = f" under `{comparison.name}`" if comparison else ""
    for name, outlook in forecast.columns.items():
        band = outlook.band
        columns: dict[str, Sequence[Cell]] = {"date": band.labels} if band.labels else {}
        columns |= {"t": band.t.tolist(), **_columns(band, "")}
        if comparison:
            columns |= _columns(comparison.baseline[name].band, "baseline ")
        caption = f"Future values of `{name}`{under}, as medians with 95% bands"
        yield Table(list(columns), list(zip(*columns.values(), strict=True)), caption, digits=6)
        if outlook.total:
            yield Paragraph(f"These rows of `{name}` add up to {_interval(outlook.total, 6)}.")


def _columns(band: Band, prefix: str) -> dict[str, Sequence[Cell]]:
    parts = {"median": band.fitted, "lower": band.lower, "upper": band.upper}
    return {prefix + name: values.tolist() for name, values in parts.items()}


def _interval(estimate: Estimate, digits: int) -> str:
    value, lower, upper = (f"{float(f'{x:.{digits}g}'):.12g}" for x in estimate._cells())
    return f"{value} (95%: {lower} to {upper})"


def _effects(comparison: Comparison, until: str) -> Table:
    rows: list[list[Cell]] = [
        [name, x.baseline.value, x.scenario.value, *x.averted._cells(), 100 * x.share.value]
        for name, x in comparison.effects.items()
    ]
    header = ["quantity", "baseline", "scenario", "averted", "lower", "upper", "% averted"]
    caption = f"What `{comparison.name}` averts up to {until}, as medians with 95% intervals"
    return Table(header, rows, caption, digits=4)


def forecast_figure(forecast: Forecast, curve: Curve, model: Model) -> Figure:
    caption = f"{curve.data.column}: the data, the fit, and the forecast with its 95% band"
    return Figure(partial(_draw, forecast, curve, model), caption, size=(7.0, 3.2))


def _draw(forecast: Forecast, curve: Curve, model: Model, axes: Sequence[Axes]) -> None:
    ax, name = axes[0], curve.data.column
    ax.plot(curve.rows.x, curve.data.y, "o", color=BLACK, markersize=3, label="data", zorder=3)
    ax.plot(curve.line.x, curve.line.fitted, color=BLUE, label="fit")
    shown = [("forecast", forecast.columns, VERMILION, "-")]
    if comparison := forecast.comparison:
        shown = [
            ("baseline", comparison.baseline, VERMILION, "-"),
            (plain(comparison.name), forecast.columns, GREEN, "--"),
        ]
    for text, columns, colour, dashes in shown:
        band = columns[name].band
        ax.plot(
            band.x, band.fitted, dashes, color=colour, label=text, marker="o" * (len(band.t) < 3)
        )
        if len(band.t) < 3:
            ax.vlines(band.x, band.lower, band.upper, color=colour)
        ax.fill_between(band.x, band.lower, band.upper, color=colour, alpha=0.2, lw=0)
    ax.set_ylabel(plain(name))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
    label_time(curve, model, axes)

"""What a fit found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution
from cinchona._model.errors import CinchonaError, ModelError
from cinchona._model.model import Model
from cinchona._present.blocks import Block, Cell, Figure, Heading, Items, Paragraph, Table
from cinchona._present.math import typed_math
from cinchona._present.result import Result
from cinchona._studies.fit.curves import Curve, draw
from cinchona._studies.fit.estimate import Estimate
from cinchona._studies.fit.forecast import Forecast
from cinchona._studies.fit.forecast_result import forecast_blocks, forecast_figure, forecast_json
from cinchona._studies.fit.posterior_result import Sample


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """`model` has the fitted values. `estimates` has them by name, with the noise's spread."""

    model: Model
    estimates: Mapping[str, Estimate]
    r0: Estimate | None
    r0_reason: str
    log_likelihood: float
    curves: tuple[Curve, ...] = field(repr=False)
    reading: tuple[str, ...] = field(repr=False)
    warnings: tuple[Caution, ...] = ()
    # Whether the estimates are the posterior's; its draws, which a forecast needs too.
    bayes: bool = False
    sample: Sample | None = field(default=None, repr=False)
    forecast: Forecast | None = field(default=None, repr=False)
    # Whether the residuals show that the model cannot follow the data.
    is_poor: bool = False

    @property
    def draws(self) -> dict[str, Floats]:
        """The posterior's draws[chain, draw] of each estimate, of R0 and of each measure."""
        if self.sample is None:
            raise ModelError("This fit has no draws. Fit again with `bayes=True`.")
        return self.sample.draws

    @property
    def measures(self) -> dict[str, Estimate]:
        return {k: Estimate.of(x) for k, x in self.sample.measures.items()} if self.sample else {}

    def to_arviz(self) -> Any:
        """The draws as an xarray Dataset, which is how ArviZ holds a posterior."""
        try:
            import xarray
        except ImportError:
            raise CinchonaError("`to_arviz` needs ArviZ: run `pip install arviz`.") from None
        draws = self.draws
        chains, each = next(iter(draws.values())).shape
        variables = {name: (("chain", "draw"), values) for name, values in draws.items()}
        return xarray.Dataset(variables, {"chain": range(chains), "draw": range(each)})

    @property
    def aic(self) -> float:
        return 2 * len(self.estimates) - 2 * self.log_likelihood

    @property
    def observations(self) -> int:
        """How many values were fitted."""
        return sum(len(curve.data.y) for curve in self.curves)

    @property
    def noise(self) -> str:
        """The noise's name; or the names, with commas, if the columns differ in it."""
        names = [curve.data.noise.name for curve in self.curves]
        return names[0] if len(set(names)) == 1 else ", ".join(names)

    def _json(self) -> dict[str, Any]:
        return {
            "estimates": {name: found._json() for name, found in self.estimates.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "observations": self.observations,
            "noise": self.noise,
            "r0": self.r0 and self.r0._json(),
            "r0_reason": self.r0_reason or None,
            "open": {name: sides for name, x in self._rows() if (sides := x._open_sides())},
            "reading": self.reading,
            "columns": {curve.data.column: _column(curve) for curve in self.curves},
            **self._json_of_draws(),
        }

    def _json_of_draws(self) -> dict[str, Any]:
        found = forecast_json(self.forecast) if self.forecast else {}
        if self.sample:
            found["measures"] = {name: x._json() for name, x in self.measures.items()}
        if self.sample and self.bayes:
            found["sampler"] = self.sample.diagnostics()
            found["priors"] = {x.name: x.prior for x in self.sample.marginals}
        return found

    def _rows(self) -> list[tuple[str, Estimate]]:
        name = "R0 (computed)" if "R0" in self.estimates else "R0"
        return [*self.estimates.items(), *([(name, self.r0)] if self.r0 else [])]

    def _table(self) -> Table:
        rows: list[list[Cell]] = [
            [typed_math(name), *found._cells()] for name, found in self._rows()
        ]
        header = ["name", "value", "lower", "upper"]
        notes = [" and ".join(found._open_sides()) for _, found in self._rows()]
        if any(notes):
            header.append("open end")
            rows = [[*row, note] for row, note in zip(rows, notes, strict=True)]
        caption = "Estimates, with 95% profile-likelihood intervals"
        if self.bayes:
            caption = "Posterior medians, with central 95% credible intervals"
        return Table(header, rows, caption, digits=5, data=True)

    def _describe(self) -> Sequence[Block]:
        summary = (
            f"{'The best fit has log' if self.bayes else 'Log'}-likelihood "
            f"{self.log_likelihood:.3f} and AIC {self.aic:.2f}, from "
            f"{self.observations} observations and {len(self.estimates)} estimated values."
        )
        caption = "{}: the data, the fit with its 95% prediction band, and the residuals"
        poor = "The model cannot follow the data, so do not rely on what follows. See the warning."
        sample, forecast = self.sample, self.forecast
        posterior = sample if self.bayes else None
        return [
            Heading(f"Fit: {self.model.title}" if self.model.title else "Fit"),
            *([Paragraph(poor)] if self.is_poor else []),
            Items([*map(_observation, self.curves), *self.reading]),
            self._table(),
            *(sample.measure_table() if sample else []),
            *(posterior.summary() if posterior else []),
            Paragraph(summary),
            *([Paragraph(self.r0_reason)] if self.r0_reason else []),
            *(forecast_blocks(forecast, self.bayes) if forecast else []),
            *(forecast_figure(forecast, x, self.model) for x in self.curves if forecast),
            *(
                Figure(
                    partial(draw, curve, self.model),
                    caption.format(curve.data.column),
                    panels=2,
                    size=(7.0, 2.2),
                )
                for curve in self.curves
            ),
            *(posterior.figures() if posterior else []),
        ]


def _observation(curve: Curve) -> str:
    data = curve.data
    title = data.noise.title
    noise = f"{title} noise" + f" ({data.noise.name})" * (title.lower() != data.noise.name)
    why = f", chosen because {data.reason}" if data.reason else ""
    return f"{data.column} = {data.text}, with {noise}{why}."


def _column(curve: Curve) -> dict[str, Any]:
    rows = curve.rows
    return {
        "expression": curve.data.text,
        "noise": curve.data.noise.name,
        "t": rows.t,
        "dates": rows.labels,
        "data": curve.data.y,
        "fitted": rows.fitted,
        "lower": rows.lower,
        "upper": rows.upper,
        "residuals": curve.residuals,
    }

"""The result of `sweep`, and the tables and figures that suit it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.names import canonical
from cinchona._present.blocks import Block, Cell, Figure, Math, Paragraph, Table
from cinchona._present.math import name_math, typed_math
from cinchona._present.result import Result
from cinchona._solvers.memory import require_memory
from cinchona._studies.runs.design import Array, end_time_clause, varied_table
from cinchona._studies.sweep import measure_plots, time_plots
from cinchona._studies.sweep.runs import QUANTILES, SweepRuns, quantiles

# Text and LaTeX summarise a longer table. CSV and JSON hold all of it.
MAX_SHOWN_ROWS = 200
_BYTES_AS_JSON = 56
MAX_PANELS = 24
MAX_OVERLAID = 60


@dataclass(frozen=True, eq=False)
class Sweep(SweepRuns, Result):
    """Runs of a model at many parameter sets.

    `points` has each varied name's value in each run. With measures, `values[run, measure]`; with
    none, `values[run, time, column]` at the times `t`. `names` labels the last axis, and what is
    undefined is NaN. `sweep[name]` gives the values of one varied name, measure or column. `seed`
    is None for a grid.
    """

    warnings: tuple[Caution, ...] = ()

    def __getitem__(self, name: str) -> Array:
        found = self.points | self._columns
        for known, values in found.items():
            if canonical(known) == canonical(str(name)):
                return values
        hint = suggestion(str(name), found) or f" It has: {', '.join(found)}."
        raise ModelError(f"The sweep has no `{name}`.{hint}")

    @property
    def _columns(self) -> dict[str, Array]:
        return dict(zip(self.names, np.moveaxis(self.values, -1, 0), strict=True))

    @cached_property
    def _quantiles(self) -> Array:
        return quantiles(self.values)

    def _json(self) -> dict[str, Any]:
        banded = not self.measured and self.seed is not None
        numbers = len(self.values) * len(self.points) + (0 if banded else self.values.size)
        require_memory(_BYTES_AS_JSON * numbers, "This sweep as JSON (CSV needs far less)")
        found: dict[str, Any] = {
            "design": "grid" if self.seed is None else "sample",
            "seed": self.seed,
            "runs": len(self.values),
            "vary": self.points,
        }
        if banded:
            bands = zip(self.names, np.moveaxis(self._quantiles, -1, 0), strict=True)
            named = {name: dict(zip(QUANTILES, band, strict=True)) for name, band in bands}
            return {**found, "t": self.t, "bands": named}
        if self.measured:
            return {**found, "measures": self._columns}
        return {**found, "t": self.t, "values": self._columns}

    def _describe(self) -> Sequence[Block]:
        table = self._table()
        blocks: list[Block] = [table]
        if table.hidden:
            rest = f"For all {len(table.rows):,} rows, use `--format csv` or `--output FILE.csv`."
            blocks += [varied_table(self.varied), self._summary(), Paragraph(rest)]
        elif not self.measured and self.seed is not None:
            blocks.insert(0, varied_table(self.varied))
        return [*blocks, *figures(self)]

    def _caption(self) -> str:
        runs = f"{len(self.values):,} run{'s' * (len(self.values) > 1)}"
        design = "on a grid" if self.seed is None else f"of a Latin hypercube (seed {self.seed})"
        return f"{runs} {design}{end_time_clause(self.model, self.job.times)}"

    def _table(self) -> Table:
        varied, names = list(map(name_math, self.points)), list(map(typed_math, self.names))
        header: list[Any]
        if self.measured:
            header, rows = [*varied, *names], _Rows([*self.points.values(), *self.values.T])
        elif self.seed is None:
            header = [*varied, name_math("t"), *names]
            settings = [values[:, None] for values in self.points.values()]
            rows = _Rows([*settings, self.t, *np.moveaxis(self.values, -1, 0)])
        else:
            header = [
                name_math("t"),
                *((name, f" {level}") for name in names for level in QUANTILES),
            ]
            rows = _Rows([self.t, *np.concatenate(self._quantiles.transpose(2, 0, 1))])
        too_long = len(rows) > MAX_SHOWN_ROWS or (not self.measured and len(self.t) > 25)
        return Table(header, rows, self._caption(), data=True, hidden=too_long)

    def _summary(self) -> Table:
        """What stands for a table that is too long to read."""
        names = list(map(typed_math, self.names))
        ends = self.values if self.measured else self.values[:, -1]
        caption = self._caption() + ("" if self.measured else ": the values at the end")
        if self.seed is None and len(ends) <= MAX_SHOWN_ROWS:
            header = [*map(name_math, self.points), *names]
            return Table(header, _Rows([*self.points.values(), *ends.T]), caption)
        rows = [_spread(name, column) for name, column in zip(names, ends.T, strict=True)]
        return Table(["", "mean", "least", *QUANTILES, "greatest"], rows, caption, digits=5)


def _spread(name: Math, values: Array) -> list[Cell]:
    known = values[~np.isnan(values)]
    if not len(known):
        return [name, *[None] * (3 + len(QUANTILES))]
    return [name, known.mean(), known.min(), *quantiles(known), known.max()]


class _Rows(Sequence[Sequence[Cell]]):
    """The rows of arrays that broadcast together, made only as they are read."""

    def __init__(self, columns: Sequence[Array]) -> None:
        self._columns = np.broadcast_arrays(*columns)

    def __len__(self) -> int:
        return self._columns[0].size

    def __getitem__(self, index: Any) -> Any:
        return np.stack([column.flat[index] for column in self._columns], axis=-1).tolist()

    def __iter__(self) -> Iterator[Sequence[Cell]]:
        for start in range(0, len(self), 4096):
            yield from self[start : start + 4096]


def figures(sweep: SweepRuns) -> list[Figure]:
    if sweep.measured:
        found = [_of_measures(sweep)]
        if sweep.seed is not None and sweep.trajectories:
            count = min(len(sweep.values), time_plots.RUNS_IN_BANDS)
            panels = min(len(sweep.trajectories.columns), MAX_PANELS)
            draw = partial(time_plots.bands_behind_measures, sweep, sweep.trajectories)
            found.append(Figure(draw, _bands_caption(count), panels))
        return found
    panels = min(len(sweep.names), MAX_PANELS)
    if sweep.seed is None and len(sweep.values) <= MAX_OVERLAID:
        return [Figure(partial(time_plots.overlaid, sweep), "The solution of each run.", panels)]
    return [Figure(partial(time_plots.bands, sweep), _bands_caption(len(sweep.values)), panels)]


def _bands_caption(runs: int) -> str:
    return f"The median of {runs:,} runs at each time, with the middle 50% and 95% of them."


def _of_measures(sweep: SweepRuns) -> Figure:
    moving, panels = sweep.moving, min(len(sweep.names), MAX_PANELS)
    if len(moving) == 1:
        draw = partial(measure_plots.curves, sweep, moving[0])
        return Figure(draw, "Each measure as one parameter varies.", panels)
    if sweep.seed is not None:
        caption = "The distribution of each measure, with its median and its middle 95%."
        return Figure(partial(measure_plots.histograms, sweep), caption, panels)
    if len(moving) == 2:
        draw = partial(measure_plots.heat_maps, sweep, moving[0], moving[1])
        size = (5.2, 4.0) if panels == 1 else (4.0, 3.2)
        return Figure(draw, "Each measure as two parameters vary.", panels, size)
    caption = "Each measure against each parameter: its median and bands over all the others."
    draw = partial(measure_plots.by_parameter, sweep, moving)
    return Figure(draw, caption, min(panels * len(moving), MAX_PANELS))

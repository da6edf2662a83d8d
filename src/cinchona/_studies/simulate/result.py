"""The result of `simulate`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._model.caution import Caution
from cinchona._model.errors import ModelError, suggestion
from cinchona._model.names import canonical
from cinchona._model.text import to_text
from cinchona._present.blocks import Block, Cell, Inline, Paragraph, Table
from cinchona._present.math import expression_math, name_math, typed_math
from cinchona._present.result import Result
from cinchona._solvers.chance.choice import MANY_JUMPS
from cinchona._studies.runs.design import Array
from cinchona._studies.simulate.bands import LEVELS
from cinchona._studies.simulate.outcome import Outcome, distribution, share_interval
from cinchona._studies.simulate.plots import figure

_LEVELS = ["median" if level == "50" else f"{level}%" for level in LEVELS]
_MOST_FLOWS, _MOST_COLUMNS, _MOST_TIMES = 60, 12, 11
_METHODS = {
    "exact": "the method `exact` (Gillespie's)",
    "leap": "the method `leap` (tau-leaping, which is approximate where counts are large)",
}


@dataclass(frozen=True, eq=False)
class Simulation(Outcome, Result):
    """`runs` runs with chance, by the `method` exact or leap, from `seed`.

    By column, at the times `t`: `mean`, its standard `error`, `quantiles` (by level, such as
    "2.5"), `deterministic`, and the runs that were kept, `paths[name][run, time]`. `measures` has
    one value a run, NaN where there is none. `gone` is the share of runs in which the `infected`
    compartments are all empty. `simulation[name]` gives a measure's values or a column's mean.
    """

    warnings: tuple[Caution, ...] = ()

    def __getitem__(self, name: str) -> Array:
        found = self.mean | self.measures
        for known, values in found.items():
            if canonical(known) == canonical(str(name)):
                return values
        hint = suggestion(str(name), found) or f" It has: {', '.join(found)}."
        raise ModelError(f"The simulation has no `{name}`.{hint}")

    def _json(self) -> dict[str, Any]:
        gone = None
        if self.gone is not None:
            lower, upper = share_interval(self.gone, self.runs)
            gone = {"infected": self.infected, "chance": self.gone, "lower": lower, "upper": upper}
        return {
            "method": self.method,
            "runs": self.runs,
            "seed": self.seed,
            "flows": [
                {"source": f.source, "target": f.target, "rate": to_text(f.rate)}
                for f in self.flows
            ],
            "t": self.t,
            "mean": self.mean,
            "error": self.error,
            "quantiles": self.quantiles,
            "deterministic": self.deterministic,
            "paths": self.paths,
            "gone": gone,
            "measures": self.measures,
            "summary": {text: distribution(values) for text, values in self.measures.items()},
        }

    def _describe(self) -> Sequence[Block]:
        return [
            Paragraph(self._opening()),
            *self._flows(),
            *self._over_time(),
            *self._extinction(),
            *self._measures(),
            self._everything(),
            figure(self),
        ]

    def _opening(self) -> str:
        runs = f"{self.runs:,} run{'s' * (self.runs > 1)}"
        said = f"{runs} with chance, by {_METHODS[self.method]}."
        if self.automatic and math.isfinite(self.jumps):
            jumps = float(f"{self.jumps:.2g}")
            said += f" `auto` chose it: the equations predict about {jumps:,.0f} jumps a run"
            many = self.method == "exact" and self.jumps > MANY_JUMPS
            said += ", in counts too small for leaps to gain much." if many else "."
        elif self.automatic:
            said += " `auto` chose it: the equations do not tell how many jumps a run takes."
        return f"{said} To repeat these runs, use `--seed {self.seed}`."

    def _flows(self) -> Iterator[Block]:
        rows: list[list[Cell]] = [
            [
                *(name_math(x) if x else "outside" for x in (f.source, f.target)),
                expression_math(f.rate),
            ]
            for f in self.flows[:_MOST_FLOWS]
        ]
        caption = "Each flow moves one individual at a time"
        if len(rows) < len(self.flows):
            caption += f" (the first {len(rows)} of {len(self.flows):,}; JSON has all)"
        yield Table(["from", "to", "rate"], rows, caption)
        if not set(self.flows) <= set(self.model.flows):
            yield Paragraph(
                "These flows were read from the equations. Other flows can give the same "
                "equations and different chances, so check them. To choose your own, write them "
                "as in `S -> I: beta*S*I/N`."
            )

    @property
    def _shown(self) -> list[int]:
        """The places of a few evenly spaced times, and of the last."""
        stride = math.ceil((len(self.t) - 1) / (_MOST_TIMES - 1))
        return [*range(0, len(self.t) - 1, stride), len(self.t) - 1]

    def _statistics(self, name: str) -> list[Array]:
        return [self.deterministic[name], self.mean[name], self.error[name], *self.bands[name]]

    def _over_time(self) -> Iterator[Block]:
        header = ["deterministic", "mean", "error", *_LEVELS]
        if len(self.mean) > _MOST_COLUMNS:
            ends = [[typed_math(x), *(v[-1] for v in self._statistics(x))] for x in self.mean]
            yield Table(["", *header], ends, f"At t = {self.t[-1]:g}", digits=5)
        else:
            for name in self.mean:
                rows = np.column_stack([self.t, *self._statistics(name)])[self._shown]
                rows[:, 3] = [float(f"{x:.2g}") for x in rows[:, 3]]
                caption = (typed_math(name), " over time")
                yield Table([name_math("t"), *header], rows.tolist(), caption, digits=6)
        yield Paragraph(
            "The error is the Monte Carlo error: the standard error of the mean, which halves "
            f"with four times the runs. For all {len(self.t):,} times, use `--format csv`."
        )

    def _extinction(self) -> Iterator[Block]:
        if self.gone is None:
            yield Paragraph(
                "The infected compartments are not known. To get the chance that infection is "
                "gone, name them, as in `infected: E, I`."
            )
            return
        rows = np.column_stack([self.t, self.gone, *share_interval(self.gone, self.runs)])
        names = ", ".join(self.infected[:_MOST_COLUMNS]) + ", …" * (
            len(self.infected) > _MOST_COLUMNS
        )
        caption = f"The chance that infection is gone (nobody in {names}), with its 95% interval"
        header: list[Inline] = [name_math("t"), "chance", "lower", "upper"]
        yield Table(header, rows[self._shown].tolist(), caption, digits=4)

    def _measures(self) -> Iterator[Block]:
        if not self.measures:
            return
        names = list(map(typed_math, self.measures))
        rows: list[list[Cell]] = []
        for name, found in zip(names, map(distribution, self.measures.values()), strict=True):
            rows.append([name, *(found | {"error": float(f"{found['error']:.2g}")}).values()])
        header = ["", "runs", "mean", "error", "sd", *_LEVELS]
        yield Table(header, rows, "Each measure, over the runs that have it", digits=5)
        each = np.column_stack([np.arange(1, self.runs + 1), *self.measures.values()])
        yield Table(["run", *names], each, "The measures of each run", hidden=True)  # type: ignore[arg-type]

    def _everything(self) -> Table:
        header: list[Inline] = [name_math("t")]
        columns = [self.t]
        for name, paths in self.paths.items():
            kinds = ["deterministic", "mean", "error", *_LEVELS]
            kinds += [f"run {i + 1}" for i in range(len(paths))]
            header += [(typed_math(name), f" {kind}") for kind in kinds]
            columns += [*self._statistics(name), *paths]
        if self.gone is not None:
            header.append("infection gone")
            columns.append(self.gone)
        rows = np.column_stack(columns).tolist()
        return Table(header, rows, "The runs over time", data=True, hidden=True)

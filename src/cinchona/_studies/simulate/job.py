"""Runs with chance as a job, so that they go to threads or a cluster as a sweep's do."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cinchona._model.caution import Kind
from cinchona._model.expression import Expression
from cinchona._model.text import to_text
from cinchona._present.progress import Advance
from cinchona._solvers.chance import rows
from cinchona._solvers.chance.network import Network
from cinchona._solvers.chance.run import Runs, Simulator
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.job import Job, Tally, unless_missing
from cinchona._studies.runs.measures import EXTINCTION_TIME, Measure, Summary

_ROW_OF = {
    "total": rows.TOTAL,
    "peak": rows.PEAK,
    "peak_time": rows.PEAK_TIME,
    EXTINCTION_TIME: rows.GONE,
}
_ROUNDED = (
    "an event gave a fraction of an individual, which was rounded up or down at random, keeping "
    "the mean and any total that the event keeps"
)


@dataclass(frozen=True)
class ChanceRuns(Job):
    """For each run numbered in `points["run"]`: `columns` at each time, and then `measures`."""

    columns: tuple[tuple[str, Expression], ...]
    measures: tuple[Measure, ...]
    seed: int
    leap: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.times) * len(self.columns) + len(self.measures),)

    @property
    def chunk(self) -> int:
        numbers = len(self.times) * (len(self.model.equations) + len(self.model.named))
        return int(np.clip(2_000_000 // (numbers + self.shape[0]), 1, 8192))

    def split(self, values: Array) -> tuple[Array, Array]:
        """What `compute` gives, as [run, time, column] and [run, measure]."""
        over_time, measured = np.split(values, [len(self.times) * len(self.columns)], axis=1)
        return over_time.reshape(len(values), len(self.times), -1), measured

    @cached_property
    def _summaries(self) -> list[Summary]:
        return list(dict.fromkeys(s for measure in self.measures for s in measure.summaries))

    @cached_property
    def _observed(self) -> dict[Expression, frozenset[int]]:
        found: dict[Expression, frozenset[int]] = defaultdict(frozenset)
        for summary in self._summaries:
            if summary.kind in _ROW_OF:
                found[summary.of] |= {_ROW_OF[summary.kind]}
        return dict(found)

    @property
    def network(self) -> Network:
        # In the model's memo, which does not travel to a cluster: it holds addresses.
        key = ("network", *self._observed.items())
        if key not in self.model.memo:
            self.model.memo[key] = Network(self.model, self._observed)
        return self.model.memo[key]

    def compute(
        self, points: Points, threads: int, advance: Advance | None = None
    ) -> tuple[Array, Tally]:
        numbers, tally = points["run"], Tally()
        simulator = Simulator(self.network, self.times, self.leap)
        runs = simulator.run(self.seed, int(numbers[0]), len(numbers), threads, advance)
        tally.count(Kind.ASSUMPTION, _ROUNDED, runs.rounded.sum())
        values = np.empty((len(numbers), *self.shape))
        over_time, measured = self.split(values)
        found = self._evaluate([root for _, root in self.columns], runs, slice(None))
        for i, ((text, _), column) in enumerate(zip(self.columns, found, strict=True)):
            defined = np.broadcast_to(np.isfinite(column), over_time.shape[:2])
            over_time[:, :, i] = np.where(defined, column, np.nan)
            note = f"`{text}` is undefined at some times, which its mean and bands leave out"
            tally.count(Kind.UNDEFINED, note, (~defined.all(1)).sum())
        known = {summary.name: self._summary(summary, runs, tally) for summary in self._summaries}
        found = self.model.evaluate([measure.formula for measure in self.measures], known)
        for column, measure, value in zip(measured.T, self.measures, found, strict=True):
            column[:] = unless_missing(value, [known[name] for name in measure.ingredients])
            undefined = ~np.isfinite(column)
            column[undefined] = np.nan
            for summary in measure.summaries:
                if summary.kind == EXTINCTION_TIME:
                    undefined &= ~np.isnan(known[summary.name])
            note = f"`{measure.text}` is undefined, and is null"
            tally.count(Kind.UNDEFINED, note, undefined.sum())
        return values, tally

    def _evaluate(self, roots: list[Expression], runs: Runs, times: int | slice) -> list[Any]:
        states = np.moveaxis(runs.states[:, times], -1, 0)
        now = dict(zip(self.network.tape.state, states, strict=True))
        return self.model.evaluate(roots, None, {**now, "t": np.array(self.times)[times]})

    def _summary(self, summary: Summary, runs: Runs, tally: Tally) -> Array:
        if summary.kind == "final":
            return self._evaluate([summary.of], runs, -1)[0] + np.zeros(len(runs.states))
        observed = runs.observed[:, list(self._observed).index(summary.of)]
        values, name = observed[:, _ROW_OF[summary.kind]], to_text(summary.of)
        if summary.kind == "peak_time":
            return np.where(np.isnan(observed[:, rows.PEAK]), np.nan, values)
        if summary.kind != EXTINCTION_TIME:
            return values
        note = (
            f"`{name}` is not 0 at the end, so its time of extinction is null. The table describes "
            "the other runs only. A later --until may catch more"
        )
        tally.count(Kind.INCOMPLETE, note, np.isinf(values).sum())
        note = f"`{name}` fell to 0 and came back. Its time of extinction is the last fall"
        tally.count(Kind.AMBIGUOUS, note, observed[:, rows.RETURNS].sum())
        return np.where(np.isinf(values), np.nan, values)

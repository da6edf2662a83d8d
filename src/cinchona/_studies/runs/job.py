"""What is computed for each chunk of runs. A job pickles, so a cluster gets the same one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, names_in, needed
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._present.progress import Advance
from cinchona._solvers.ensemble import Ensemble, run_ensemble
from cinchona._studies.runs.design import Array, Points
from cinchona._studies.runs.measures import R0, R0_SEASONAL, Measure, Summary, with_totals

_CHUNK_BYTES = 32 << 20
_LARGEST_CHUNK = 1 << 15


@dataclass
class Tally:
    """What went wrong, in how many runs. A note is a clause that follows "In 3 of 9 runs,"."""

    notes: Counter[Caution] = field(default_factory=Counter)
    failed: int = 0
    first_failure: str = ""
    # Runs in chunks that have no R0 at all, and the reason.
    refused: int = 0
    refusal: str = ""

    def count(self, kind: Kind, note: str, runs: int) -> None:
        self.notes[Caution(kind, note)] += int(runs)

    def add(self, later: Tally) -> None:
        self.notes.update(later.notes)
        self.failed += later.failed
        self.first_failure = self.first_failure or later.first_failure
        self.refused += later.refused
        self.refusal = self.refusal or later.refusal

    def warnings(self, runs: int) -> list[Caution]:
        found = [
            Caution(note.kind, f"In {n:,} of {runs:,} runs, {note}.")
            for note, n in self.notes.items()
            if n
        ]
        if self.failed:
            count = f"{self.failed:,} of {runs:,} runs failed, and their results are null."
            found.insert(0, Caution(Kind.UNDEFINED, f"{count} The first, {self.first_failure}"))
        return found


def _tally_of(runs: Ensemble, points: Points) -> Tally:
    tally = Tally(Counter(runs.doubts), len(runs.reasons))
    if runs.reasons:
        first = min(runs.reasons)
        where = ", ".join(f"{name} = {values[first]:.6g}" for name, values in points.items())
        tally.first_failure = f"at {where}: {runs.reasons[first]}"
    return tally


@dataclass(frozen=True)
class Job:
    """Runs of `model` to `times`. `compute` gives an array of `shape` for each run."""

    model: Model
    times: tuple[float, ...]
    tolerance: float

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def compute(
        self, points: Points, threads: int, advance: Advance | None = None
    ) -> tuple[Array, Tally]:
        raise NotImplementedError

    @property
    def chunk(self) -> int:
        """The runs to do at once. It depends on the job alone, so results never depend on where."""
        names = len(self.model.equations) + len(self.model.definitions)
        numbers = (len(self.times) + 1) * (names + self.shape[-1])
        return int(np.clip(_CHUNK_BYTES // (8 * numbers), 16, _LARGEST_CHUNK))


def evaluate_runs(
    model: Model, roots: Sequence[Expression], points: Points, times: Any, runs: Ensemble
) -> list[Array]:
    """Expressions of the model as arrays [run, time]."""
    states = dict(zip(model.compartments, np.moveaxis(runs.values, 2, 0), strict=False))
    now = {"t": np.array(times), **states, **runs.changed}
    found = model.evaluate(roots, {name: values[:, None] for name, values in points.items()}, now)
    return [np.where(runs.ok[:, None], values + 0 * now["t"], np.nan) for values in found]


@dataclass(frozen=True)
class Trajectories(Job):
    """Each of `columns` at each time."""

    columns: tuple[tuple[str, Expression], ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.columns)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.times), len(self.columns)

    def compute(
        self, points: Points, threads: int, advance: Advance | None = None
    ) -> tuple[Array, Tally]:
        runs = run_ensemble(self.model, points, self.times, self.tolerance, threads, (), advance)
        tally = _tally_of(runs, points)
        roots = [root for _, root in self.columns]
        values = np.stack(evaluate_runs(self.model, roots, points, self.times, runs), axis=-1)
        undefined = ~np.isfinite(values)
        for (text, _), count in zip(self.columns, undefined[runs.ok].any(1).sum(0), strict=True):
            tally.count(Kind.UNDEFINED, f"`{text}` is undefined at some times", count)
        values[undefined] = np.nan
        return values, tally


@dataclass(frozen=True)
class Measurement(Job):
    """Each of `measures`. Only the last time is kept, so memory does not grow with the span."""

    measures: tuple[Measure, ...]
    # That of the seasons, where the user gives it.
    period: float | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.measures),)

    def _summaries(self, *kinds: str) -> list[Summary]:
        found = (s for measure in self.measures for s in measure.summaries if s.kind in kinds)
        return list(dict.fromkeys(found))

    @cached_property
    def _with_totals(self) -> Model:
        return with_totals(self.model, (total.of for total in self._summaries("total")))[0]

    def compute(
        self, points: Points, threads: int, advance: Advance | None = None
    ) -> tuple[Array, Tally]:
        count = len(next(iter(points.values())))
        known: dict[str, Any] = dict(points)
        ok, tally = np.ones(count, bool), Tally()
        if any(measure.over_time for measure in self.measures):
            peaks = self._peaks()
            runs = run_ensemble(
                self._with_totals, points, self.times, self.tolerance, threads, peaks, advance
            )
            ok, tally = runs.ok, _tally_of(runs, points)
            known.update(self._over_time(runs, points, tally))
        elif advance:
            advance(count)
        if any(measure.uses_r0 for measure in self.measures):
            known[R0] = self._r0(R0, points, count, tally)
        if any(R0_SEASONAL in measure.ingredients for measure in self.measures):
            known[R0_SEASONAL] = self._r0(R0_SEASONAL, points, count, tally)
        if self._summaries("endemic"):
            known.update(self._endemic(points, tally))
        values = np.empty((count, len(self.measures)))
        found = self.model.evaluate([measure.formula for measure in self.measures], known)
        for column, measure, value in zip(values.T, self.measures, found, strict=True):
            column[:] = unless_missing(value, [known[name] for name in measure.ingredients])
            undefined = ~np.isfinite(column)
            column[undefined] = np.nan
            unexplained = undefined & ok if measure.over_time else undefined
            note = f"`{measure.text}` is undefined, and is null"
            tally.count(Kind.UNDEFINED, note, unexplained.sum())
        return values, tally

    def _peaks(self) -> tuple[Expression, ...]:
        return tuple(dict.fromkeys(s.of for s in self._summaries("peak", "peak_time")))

    def _over_time(self, runs: Ensemble, points: Points, tally: Tally) -> dict[str, Array]:
        """Each summary of the solution, by its name."""
        finals, peaks = self._summaries("final"), self._peaks()
        ends = evaluate_runs(self.model, [s.of for s in finals], points, self.times, runs)
        known = {summary.name: end[:, -1] for summary, end in zip(finals, ends, strict=True)}
        for index, summary in enumerate(self._summaries("total"), len(self.model.compartments)):
            known[summary.name] = runs.values[:, -1, index]
        for summary in self._summaries("peak"):
            known[summary.name] = runs.peaks[:, peaks.index(summary.of)]
        for summary in self._summaries("peak_time"):
            when = known[summary.name] = runs.peak_times[:, peaks.index(summary.of)]
            note = f"`{to_text(summary.of)}` is highest at the end: its peak may lie past --until"
            tally.count(Kind.INCOMPLETE, note, (when >= self.times[-1] * (1 - 1e-12)).sum())
        return known

    def _r0(self, which: str, points: Points, count: int, tally: Tally) -> Array:
        from cinchona._analysis.measures.batch import r0_values

        try:
            if which == R0_SEASONAL:
                from cinchona._analysis.seasons.compute import seasonal_values

                return seasonal_values(self.model, points, tally.notes, self.period)
            return r0_values(self.model, points, tally.notes)
        except ModelError as error:
            # Other chunks may have an R0, so this is an error only if none does.
            tally.refused, tally.refusal = count, str(error)
            return np.full(count, np.nan)

    def _endemic(self, points: Points, tally: Tally) -> dict[str, Array]:
        from cinchona._analysis.delays.rest import at_rest
        from cinchona._analysis.measures.batch import endemic_values

        states = endemic_values(self.model, points, tally.notes)
        state = dict(zip(self.model.compartments, states.T, strict=True))
        known = {}
        for summary in self._summaries("endemic"):
            [value] = at_rest(self.model).evaluate([summary.of], points, {"t": 0.0, **state})
            used = needed(self.model.named, [summary.of], points)
            names = names_in(summary.of, *(self.model.named[name] for name in used))
            needs = [state[name] for name in names if name in state]
            known[summary.name] = unless_missing(value + np.zeros(len(states)), needs)
        return known


def unless_missing(value: Any, ingredients: Sequence[Array]) -> Array:
    """NaN wherever an ingredient is, since `if` and the comparisons would make a number of it."""
    return np.where(np.isnan(ingredients).any(axis=0), np.nan, value)

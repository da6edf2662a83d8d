"""Runs of the model's own equations over a period: a check of F and V, and their averages."""

from __future__ import annotations

import numpy as np

from cinchona._analysis.seasons.floquet import Floquet
from cinchona._analysis.seasons.linear import acting_on, needed_states
from cinchona._analysis.seasons.reading import scattered
from cinchona._analysis.seasons.window import Window
from cinchona._analysis.structure.program import Array

# Seeds for the check, each with the logarithm of how far it may grow and still be few. The first is
# lost in terms such as `1 - exp(-k*I)`.
_SEEDS = ((1e-120, 200.0), (1e-10, 7.0))


class FullModel:
    """For the one run of a `Floquet`. Beside the model, it keeps running totals of F·y and V·y."""

    def __init__(self, floquet: Floquet) -> None:
        self._floquet, linear, model = floquet, floquet.linear, floquet.linear.model
        rates = {x: linear.reading.written_out(rate) for x, rate in model.equations.items()}
        events = [linear.timed(event) for event in model.events if event.kind != "at"]
        kept = needed_states(rates, events, [*linear.infected, *linear.states])
        self._vector = [f"@share {name}" for name in linear.infected]
        totals = {f"#mean{i}": x for i, x in enumerate(linear.products(self._vector))}
        rates = {x: rate for x, rate in rates.items() if x in kept} | totals
        states = (*linear.states, *linear.infected, *totals)
        self._window = Window(model, rates, acting_on(events, kept), states, floquet.span)
        self._size = len(linear.infected)

    def _run(self, seeds: Array, vectors: Array, times: Array) -> tuple[Array, Array]:
        """The infected and the totals [run, time, i], from `seeds` in each infected compartment."""
        floquet, edge = self._floquet, self._floquet.size + self._size
        start = np.zeros((len(seeds), len(self._window.states)))
        start[:, : floquet.size], start[:, floquet.size : edge] = floquet.state, seeds[:, None]
        values = {**floquet.values, **dict(zip(self._vector, vectors.T, strict=True))}
        course = self._window.run(values, start, floquet.origin, times)
        return course[..., floquet.size : edge], course[..., edge:]

    def averaged(self) -> float:
        """The R0 of F and V averaged over the period, or NaN."""
        floquet, size = self._floquet, self._size
        _, totals = self._run(np.zeros(size), np.eye(size), np.array([floquet.period]))
        new, out = np.split(totals[:, 0].T / floquet.period, 2)
        return float(floquet.linear.reading.generation.radius(new[None], out[None])[0])

    def agrees(self) -> bool | None:
        """Whether a few cases grow as F and V say, while they are few. None if no run can tell."""
        floquet, size = self._floquet, self._size
        times = floquet.period * np.union1d(np.geomspace(1e-12, 1, 100), scattered(500))
        scale = max(np.abs(floquet.state).max(initial=0), 1.0)
        seeds = np.array([seed for seed, _ in _SEEDS]) * scale / size
        runs, _ = self._run(seeds, np.zeros((len(seeds), size)), times)
        cases, logs = floquet.spread(np.zeros(1, int), np.ones(1), np.ones((1, size)), times)
        expected, verdicts = np.log(cases[0].sum(-1)) + logs[0], []
        for run, seed, (_, room) in zip(runs, seeds, _SEEDS, strict=True):
            few = np.logical_and.accumulate(np.abs(expected - np.log(size)) < room)
            found = np.log(run[few].sum(-1) / seed)
            if len(found) > 1 and not np.isnan(found).any():
                verdicts.append(bool(np.abs(found - expected[few]).max() < 2e-3))
        return any(verdicts) if verdicts else None

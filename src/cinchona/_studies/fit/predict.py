"""The model's value for each row of the data, for many sets of parameters at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._model.caution import Caution
from cinchona._model.expression import Expression, Name, rewrite
from cinchona._model.model import Model
from cinchona._solvers.ensemble import Ensemble, run_ensemble
from cinchona._solvers.incidence import incidences, integrals
from cinchona._studies.runs.measures import with_totals

TOLERANCE = 1e-10
_MOST_STEPS = 20_000


@dataclass(frozen=True)
class Readout:
    """An expression at the times `at`; an `incidence` in it runs from `begin` to `end`."""

    expression: Expression
    at: Floats
    begin: Floats
    end: Floats


class Predictor:
    """Each rate under an `incidence` gets a compartment that keeps its running total."""

    def __init__(
        self, model: Model, readouts: Sequence[Readout], allow_stiff: bool = False
    ) -> None:
        nodes = [incidences(item.expression) for item in readouts]
        self._model, names = with_totals(model, (node.args[0] for some in nodes for node in some))
        self._totals = [[names[node.args[0]] for node in some] for some in nodes]
        counts: dict[Expression, Name] = {x: Name(names[x.args[0]]) for xs in nodes for x in xs}
        self._expressions = [rewrite(r.expression, lambda x: counts.get(x, x)) for r in readouts]
        moments = [
            (item.at, item.begin, item.end) if some else (item.at,)
            for item, some in zip(readouts, nodes, strict=True)
        ]
        self.times = np.unique(np.concatenate([part for parts in moments for part in parts]))
        self._places = [[np.searchsorted(self.times, part) for part in parts] for parts in moments]
        self.numbers_a_run = len(self.times) * len(self._model.compartments)
        # Whether a run that takes many steps is handed to the stiff solver, or just fails.
        self.allow_stiff = allow_stiff
        # Why the last run that failed did so, and the solver's warnings about the last call.
        self.failure = ""
        self.doubts: list[Caution] = []

    def __call__(self, values: Mapping[str, Floats]) -> list[Floats]:
        """For each readout, its values[run, row]; NaN for a run that failed."""
        most = None if self.allow_stiff else _MOST_STEPS
        runs = run_ensemble(self._model, values, self.times, TOLERANCE, max_steps=most)
        self.doubts = list(runs.doubts)
        self.failure = next(iter(runs.reasons.values()), self.failure)
        given = {name: column[:, None] for name, column in values.items()}
        found = []
        for expression, totals, (at, *period) in zip(
            self._expressions, self._totals, self._places, strict=True
        ):
            counts = {name: self._count(runs, given, name, *period) for name in totals}
            (value,) = self._model.evaluate([expression], given, self._state(runs, at) | counts)
            found.append(np.where(runs.ok[:, None], value + np.zeros(len(at)), np.nan))
            if runs.ok.all() and (undefined := ~np.isfinite(found[-1]).any(axis=0)).any():
                self.failure = (
                    f"What is observed is undefined at t = {self.times[at][undefined][0]:g}."
                )
        return found

    def _state(self, runs: Ensemble, places: np.ndarray) -> dict[str, Any]:
        state = np.moveaxis(runs.values[:, places], 2, 0)
        return {
            "t": self.times[places],
            **dict(zip(self._model.compartments, state, strict=True)),
            **{name: values[:, places] for name, values in runs.changed.items()},
        }

    def _count(
        self,
        runs: Ensemble,
        given: Mapping[str, Floats],
        name: str,
        begin: np.ndarray,
        end: np.ndarray,
    ) -> Floats:
        """The integral of a rate over each period."""
        total = runs.values[:, :, self._model.compartments.index(name)]
        rate = self._model.equations[name]

        def rates(places: np.ndarray) -> Floats:
            return self._model.evaluate([rate], given, self._state(runs, places))[0]

        return integrals(total, rates, self.times, begin, end)

"""The options of `fit` that need draws, read and checked before any work is done."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cinchona._language.options import whole
from cinchona._model.errors import DataError, ModelError
from cinchona._studies.fit.data import Dataset
from cinchona._studies.fit.forecast import end_of_forecast
from cinchona._studies.fit.horizon import Future, describe_time, futures, read_time
from cinchona._studies.fit.intervention import changes_of, intervention_in
from cinchona._studies.fit.priors import Prior, read_priors
from cinchona._studies.runs.measures import Measure, read_measures
from cinchona._studies.runs.request import read_seed

DRAWS, MAX_DRAWS = 2000, 100_000
# Each option, with those of which it needs one.
_NEEDS = {
    "prior": ("bayes",),
    "save_draws": ("bayes",),
    "draws": ("bayes", "forecast"),
    "seed": ("bayes", "forecast"),
    "measure": ("bayes", "forecast"),
    "intervene": ("forecast",),
}


@dataclass(frozen=True)
class Request:
    """`futures` has each column's rows to forecast; `start` is when the `scenario` begins."""

    bayes: bool
    priors: Mapping[str, Prior]
    draws: int
    seed: int
    measures: Sequence[Measure]
    futures: Sequence[Future] = ()
    scenario: str | None = None
    start: float | None = None


def check_together(asked: Mapping[str, Any]) -> None:
    given = {name for name, value in asked.items() if value is not None and value is not False}
    for option, needs in _NEEDS.items():
        if option in given and given.isdisjoint(needs):
            others = " or ".join(f"--{name}" for name in needs)
            raise ModelError(f"--{option.replace('_', '-')} goes with {others}. Add that.")
    if "intervene" in given and "scenario" not in given:
        raise ModelError("--intervene says when a scenario starts. Name one with --scenario.")
    path = asked["save_draws"]
    is_path = isinstance(path, str | os.PathLike)
    if path is not None and not (is_path and Path(path).suffix.lower() in (".csv", ".xlsx")):
        raise DataError("--save-draws takes the name of a file that ends in .csv or .xlsx.")


def read_request(dataset: Dataset, asked: Mapping[str, Any]) -> Request | None:
    """None if no draws are needed."""
    if not asked["bayes"] and asked["forecast"] is None:
        return None
    request = Request(
        bool(asked["bayes"]),
        read_priors(dataset.model, asked["prior"]),
        DRAWS if asked["draws"] is None else whole("draws", asked["draws"], 100, MAX_DRAWS),
        0 if asked["seed"] is None else read_seed(asked["seed"]),
        read_measures(dataset.model, asked["measure"]),
    )
    if asked["forecast"] is None:
        return request
    rows, start = futures(dataset, read_time(dataset, "forecast", asked["forecast"], True)), None
    if asked["intervene"] is not None:
        start, end = (
            read_time(dataset, "intervene", asked["intervene"]),
            end_of_forecast(dataset, rows),
        )
        if not 0 <= start < end:
            raise ModelError(
                f"--intervene must lie between {describe_time(dataset, 0)} and the end of the "
                f"forecast, {describe_time(dataset, end)}."
            )
    if asked["scenario"] is None or not changes_of(dataset.model, asked["scenario"]):
        return replace(request, futures=rows)
    # Built here only to refuse early.
    intervention_in(dataset.model, asked["scenario"], start)
    return replace(request, futures=rows, scenario=asked["scenario"], start=start)

"""What each column of the data measures: `cases = reported*incidence(E/5.9)`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cinchona._formats.tables.clock import Floats
from cinchona._formats.tables.table import DataTable
from cinchona._formats.tables.timeline import Timeline
from cinchona._model.errors import DataError, ModelError, suggestion
from cinchona._model.expression import Apply, Expression
from cinchona._model.model import Model
from cinchona._solvers.incidence import incidences, read_with_incidence
from cinchona._studies.fit.noise import LOGNORMAL, NOISES, Noise, usual_noise

Observe: TypeAlias = str | Iterable[str] | Mapping[str, str]

_ADD_IT = " To estimate it, first add it to the model, as in `NAME = 0.5 in [0, 1]`."
_FORM = '--observe "COLUMN = expression", as in --observe "cases = incidence(beta*S*I/N)"'
_QUOTED = re.compile(r"""\s*(?:"(.*?)"|'(.*?)'|“(.*?)”|([^=]*?))\s*=(.*)""", re.DOTALL)
_ALIASES = {"negativebinomial": "negbin", "nbinom": "negbin", "gaussian": "normal"}


@dataclass(frozen=True)
class Observable:
    """A column, and the expression of the model that it measures."""

    column: str
    index: int
    text: str
    expression: Expression

    @property
    def integrals(self) -> list[Apply]:
        return incidences(self.expression)


@dataclass(frozen=True)
class Observed(Observable):
    """An observable's values `y`, at those `rows` of the timeline that have one."""

    rows: np.ndarray
    y: Floats
    noise: Noise
    # Why this noise, where the user did not choose it.
    reason: str


def observed_columns(observe: Observe | None) -> list[str]:
    return [column for column, _ in _pairs(observe)]


def read_observables(model: Model, table: DataTable, observe: Observe | None) -> list[Observable]:
    observables: dict[int, Observable] = {}
    for column, text in _pairs(observe):
        index = table.column(column)
        if index in observables:
            raise ModelError(f"--observe names the column `{column}` twice. Give it once.")
        expression = read_with_incidence(text, model, remedy=_ADD_IT)
        observables[index] = Observable(table.header[index], index, text, expression)
    if not observables:
        columns = ", ".join(table.header[:20])
        raise ModelError(f"Say what the data measure: {_FORM}. The columns are: {columns}.")
    return list(observables.values())


def _pairs(observe: object) -> list[tuple[str, str]]:
    if isinstance(observe, Mapping):
        return [(str(column), str(text).strip()) for column, text in observe.items()]
    if observe is None:
        return []
    pairs = []
    for item in observe if isinstance(observe, list | tuple) else [observe]:
        match = _QUOTED.fullmatch(item) if isinstance(item, str) else None
        column = next((name for name in match.groups()[:4] if name), "") if match else ""
        if not (match and column and match[5].strip()):
            raise ModelError(f"Cannot read --observe {item!r:.80}. Give {_FORM}.")
        pairs.append((column, match[5].strip()))
    return pairs


def read_noises(noise: object, count: int) -> list[Noise | None]:
    """The noise that was asked for, for each of `count` observables."""
    asked = list(noise) if isinstance(noise, list | tuple) else [noise]
    if len(asked) not in (0, 1, count):
        raise ModelError("Give --noise once, or once for each --observe, in the same order.")
    found = [None if name is None else _noise_named(str(name)) for name in asked or [None]]
    return found * (count // len(found))


def _noise_named(name: str) -> Noise:
    key = re.sub(r"[\s_-]", "", name.lower())
    if _ALIASES.get(key, key) not in NOISES:
        known = f"Choose from: {', '.join(NOISES)}."
        raise ModelError(f"There is no noise `{name:.60}`.{suggestion(key, NOISES)} {known}")
    return NOISES[_ALIASES.get(key, key)]


def read_observed(
    observable: Observable, values: Floats, timeline: Timeline, asked: Noise | None
) -> Observed:
    """An observable's values, checked against the noise. Empty cells are left out."""
    rows = np.flatnonzero(~np.isnan(values))
    y = values[rows]
    if not len(y):
        raise DataError(f"{timeline.table.name}: the column `{observable.column}` has no numbers.")
    noise, reason = (asked, "") if asked else usual_noise(y)

    def refuse(wrong: np.ndarray, what: str) -> None:
        if wrong.any():
            first = int(wrong.argmax())
            place = f"{timeline.table.name}, {timeline.place(rows[first])}"
            raise DataError(f"{place}: `{observable.column}` is {y[first]:.12g}, {what}")

    refuse(np.abs(y) > 1e100, "which is too large to fit. Correct it, or change the unit.")
    if noise.log_link or (observable.integrals and not asked):
        fix = "Correct it or empty the cell; for data that may be negative, use --noise normal."
        refuse(y < 0, f"but a count cannot be negative. {fix}")
    if noise.counts:
        fix = "For rates and proportions, use --noise normal or --noise lognormal."
        refuse(y != np.round(y), f"but {noise.title} noise is for whole numbers. {fix}")
    if noise is LOGNORMAL:
        refuse(y == 0, "which lognormal noise cannot give. Use --noise negbin or --noise normal.")
    return Observed(**vars(observable), rows=rows, y=y, noise=noise, reason=reason)

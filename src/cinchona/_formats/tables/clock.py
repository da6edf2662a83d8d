"""Dates as model time. A moment is a count of days, as `date.toordinal` gives it."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cinchona._formats.tables.dates import folded
from cinchona._model.errors import ModelError

Floats: TypeAlias = NDArray[np.float64]

DAYS_IN = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
_SPELLINGS = {
    "second": "s sec",
    "minute": "min",
    "hour": "h hr heure hora",
    "day": "d jour dia",
    "week": "w wk semaine semana",
    "month": "mo mois mes meses",
    "year": "y yr an annee ano",
}
_UNIT_OF = {
    word + plural: name
    for name, others in _SPELLINGS.items()
    for word in (name, *others.split())
    for plural in ("", "s")
}
_EPOCH = date(1970, 1, 1).toordinal()


def unit_name(unit: str) -> str | None:
    """`Days` as `day`, or None for what is no unit of the calendar."""
    return _UNIT_OF.get(folded(unit))


def as_dates(moments: ArrayLike) -> NDArray[np.datetime64]:
    return np.round((np.asarray(moments) - _EPOCH) * 86400).astype("datetime64[s]")


def month_of(moments: ArrayLike) -> NDArray[np.int64]:
    """The month that each moment falls in, counted from January 1970."""
    return as_dates(moments).astype("datetime64[M]").astype(np.int64)


def month_start(months: ArrayLike) -> Floats:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(float) + _EPOCH


def _in_months(moments: ArrayLike) -> Floats:
    months = month_of(moments)
    first = month_start(months)
    return months + (np.asarray(moments) - first) / (month_start(months + 1) - first)


@dataclass(frozen=True)
class Clock:
    """A model's `start` and unit. With no unit, time is in days."""

    start: date
    unit: str

    def times(self, moments: ArrayLike, monthly: bool = False) -> Floats:
        """The model's time at each moment.

        In a model that counts months or years, the rows of `monthly` data are all equally long,
        so that they fall on t = 0, 1, 2 or on twelfths. Otherwise all days are.
        """
        name = unit_name(self.unit or "day")
        if name is None:
            raise ModelError(
                f"Dates cannot be converted to the model's unit, `{self.unit}`. "
                "In `until:`, use hours, days, weeks, months or years."
            )
        origin = self.start.toordinal()
        if monthly and name in ("month", "year"):
            return (_in_months(moments) - _in_months(origin)) / (12 if name == "year" else 1)
        return (np.asarray(moments, dtype=float) - origin) / DAYS_IN[name]

"""The seasonal R0 of one model, checked by a run of its equations, or of many sets of values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cinchona._analysis.measures.batch import r0_values
from cinchona._analysis.seasons.floquet import UNSETTLED, Floquet
from cinchona._analysis.seasons.found import NoSeasonalR0, Seasonal
from cinchona._analysis.seasons.full import FullModel
from cinchona._analysis.seasons.linear import Linear
from cinchona._analysis.seasons.period import Cycle
from cinchona._analysis.seasons.reading import reading_of, unsupported
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._analysis.structure.program import Array, take
from cinchona._analysis.threshold.doubts import doubts_of
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.model import Model

_POINTS = 731
# The disease-free solution may take this many periods to repeat, as when an event toggles a value.
_MAX_TURNS = 4
_BLOCK_NUMBERS = 4_000_000


def _linear(model: Model) -> Linear:
    if kinds := unsupported(model):
        raise NoSeasonalR0(f"It is not worked out for a model with {kinds}.")
    return Linear(reading_of(model))


def _solved(
    linear: Linear, cycle: Cycle, values: Mapping[str, Any], count: int
) -> Iterator[tuple[Array, Floquet, Array, Array]]:
    """Runs with their R0 and the reason for none. The unsettled come again, over more periods."""
    runs = np.arange(count)
    for turns in range(1, _MAX_TURNS + 1 if linear.events else 2):
        longer = Cycle(cycle.period * turns, math.ceil(cycle.lead / turns))
        floquet = Floquet(linear, longer, take(values, runs), len(runs), cycle.period)
        found, why = floquet.thresholds()
        yield runs, floquet, found, why
        if not len(runs := runs[why == UNSETTLED]):
            return


def _assumptions(linear: Linear, cycle: Cycle) -> Iterator[Caution]:
    yield from cycle.notes
    if cycle.lead:
        yield Caution(
            Kind.ASSUMPTION,
            "The model changes before it starts to repeat. The seasonal R0 is that of the long "
            "run, once those changes are over.",
        )
    if linear.waits_for_cases:
        text = (
            "The seasonal R0 is for a few cases, which set off no `when` event that counts cases."
        )
        yield Caution(Kind.ASSUMPTION, text)


def _vanishing(linear: Linear, found: Seasonal) -> Iterator[Caution]:
    starts = dict(zip(linear.states, linear.starts(linear.constants({}), 1)[0], strict=True))
    susceptible = linear.reading.generation.infection.susceptible
    for name, course in found.disease_free.items():
        if name in susceptible and course.max() < 1e-8 * starts[name]:
            text = f"Without disease, {name} falls to 0, and the seasonal R0 is that of this end."
            yield Caution(Kind.ASSUMPTION, text)


@np.errstate(all="ignore")
def seasonal_r0(model: Model, period: float | None = None) -> tuple[Seasonal, list[Caution]]:
    """The seasonal R0 with its warnings. Raises `NoSeasonalR0`."""
    linear = _linear(model)
    values = linear.constants({})
    cycle = linear.forcing.cycle(values, period)
    *_, (_, floquet, (value,), (why,)) = _solved(linear, cycle, values, 1)
    if math.isnan(value):
        raise NoSeasonalR0(f"{why[0].upper()}{why[1:]}.")
    times = np.linspace(0, floquet.period, _POINTS)
    growth = float(floquet.growth(np.zeros(1, int), np.ones(1))[0]) / floquet.period
    full = FullModel(floquet)
    averaged, agrees = full.averaged(), full.agrees()
    if agrees is False or (abs(value - 1) > 1e-7 and (value - 1) * growth < 0):
        raise NoSeasonalR0(
            "Two routes disagree: in a run of the model, a few cases do not grow as F and V say. "
            "Name every compartment that carries infection with `infected:`."
        )
    course, new, out = floquet.along(times)
    found = Seasonal(
        value=float(value),
        period=floquet.period,
        averaged=averaged if math.isfinite(averaged) else None,
        growth=growth if math.isfinite(growth) else None,
        start=cycle.lead * cycle.period,
        infected=linear.infected,
        t=times + abs(math.remainder(floquet.origin, floquet.period)),
        momentary=linear.reading.generation.radius(new[0], out[0]),
        disease_free=dict(zip(linear.healthy, course[0].T, strict=False)),
    )
    warnings = [*_assumptions(linear, cycle), *_vanishing(linear, found)]
    if agrees is None and found.growth is not None:
        text = "The seasonal R0 could not be checked against a run of the model from a few cases."
        warnings.append(Caution(Kind.ACCURACY, text))
    return found, warnings


def _cycles(
    linear: Linear, values: Mapping[str, Any], count: int, period: float | None
) -> dict[Cycle | str, list[int]]:
    """The runs by their cycle, or by the reason that they have none."""
    names, groups = linear.forcing.names, dict[Cycle | str, list[int]]()
    known: dict[tuple[float, ...], Cycle | str] = {}
    columns = [np.broadcast_to(values[name], count).tolist() for name in names]
    for run in range(count):
        if (key := tuple(column[run] for column in columns)) not in known:
            try:
                known[key] = linear.forcing.cycle(dict(zip(names, key, strict=True)), period)
            except NoSeasonalR0 as error:
                known[key] = str(error)
        groups.setdefault(known[key], []).append(run)
    return groups


@np.errstate(all="ignore")
def seasonal_values(
    model: Model, varied: Mapping[str, Array], notes: Counter[Caution], period: float | None = None
) -> Array:
    """The seasonal R0 for each run, or NaN. Raises ModelError if no run has one.

    That of a model that does not change in time is its R0.
    """
    count = len(next(iter(varied.values())))
    result, reasons = np.full(count, np.nan), Counter[str]()
    if not time_warnings(model):
        return r0_values(model, varied, notes)
    try:
        linear = _linear(model.set({name: float(x.mean()) for name, x in varied.items()}))
        values = linear.constants(varied)
        numbers = 400 * len(linear.infected) ** 2 + 200 * len(linear.states) ** 2
        size = max(1, _BLOCK_NUMBERS // numbers)
        for cycle, members in _cycles(linear, values, count, period).items():
            if isinstance(cycle, str):
                reasons[cycle] += len(members)
                continue
            for note in _assumptions(linear, cycle):
                notes[Caution(note.kind, note[0].lower() + note[1:-1])] += len(members)
            notes.update(dict.fromkeys(doubts_of(linear.reading.generation).remarks, len(members)))
            for block in np.split(np.array(members), range(size, len(members), size)):
                why = np.empty(len(block), object)
                for runs, _, found, clauses in _solved(
                    linear, cycle, take(values, block), len(block)
                ):
                    result[block[runs]], why[runs] = found, clauses
                reasons.update(f"{x[0].upper()}{x[1:]}." for x in why[np.isnan(result[block])])
    except NoSeasonalR0 as error:
        raise ModelError(f"The model has no seasonal R0. {error}") from None
    if np.isnan(result).all():
        raise ModelError(f"The model has no seasonal R0. {next(iter(reasons))}")
    if reasons:
        first = next(iter(reasons)).rstrip(".")
        notes[Caution(Kind.UNDEFINED, f"there is no seasonal R0. {first}")] += reasons.total()
    return result

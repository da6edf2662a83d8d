"""The seasonal R0 of one model, checked by a run of its equations, or of many sets of values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cinchona._analysis.measures.batch import r0_values
from cinchona._analysis.seasons.floquet import UNSETTLED, Floquet
from cinchona._analysis.seasons.found import NoSeasonalR0, Seasonal
from cinchona._analysis.seasons.linear import Linear, matrices
from cinchona._analysis.seasons.period import Cycle
from cinchona._analysis.seasons.reading import reading_of, unsupported
from cinchona._analysis.seasons.window import Window
from cinchona._analysis.structure.autonomy import time_warnings
from cinchona._analysis.structure.graphs import reached
from cinchona._analysis.structure.program import Array, take
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import names_in
from cinchona._model.model import Model

_POINTS = 731
# The disease-free solution may take this many periods to repeat, as when an event toggles a value.
_MAX_TURNS = 4
_BLOCK_NUMBERS = 4_000_000
# Seeds for the check, each with the logarithm of how far it may grow and still be few. The first is
# lost in terms such as `1 - exp(-k*I)`.
_SEEDS = ((1e-120, 200.0), (1e-10, 7.0))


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


def _full_window(floquet: Floquet) -> tuple[Window, list[str]]:
    """The model's own equations, with a running total of each entry of F and V."""
    linear, model = floquet.linear, floquet.linear.model
    rates = {x: linear.reading.written_out(rate) for x, rate in model.equations.items()}
    events = [linear.timed(event) for event in model.events]
    uses = {x: set(names_in(rate)) for x, rate in rates.items()}
    for name, value, event in ((*pair, e) for e in events for pair in e.assignments):
        uses.setdefault(name, set()).update(names_in(value, event.trigger))
    kept = reached(uses, [*linear.infected, *linear.states])
    events = [
        replace(e, assignments=assignments)
        for e in events
        if (assignments := tuple(pair for pair in e.assignments if pair[0] in kept))
    ]
    totals = {f"#mean{i}": entry for i, entry in enumerate(linear.entries)}
    rates = {x: rate for x, rate in rates.items() if x in kept} | totals
    states = (*linear.states, *linear.infected, *totals)
    return Window(model, rates, events, states, floquet.span), list(totals)


def _second_route(floquet: Floquet, times: Array) -> tuple[float, bool | None]:
    """The R0 of the averaged F and V, and whether a few cases in the full model do as they say."""
    linear, size = floquet.linear, len(floquet.linear.infected)
    window, totals = _full_window(floquet)
    scale = max(np.abs(floquet.state).max(initial=0), 1.0)
    seeds = np.array([0.0, *(seed for seed, _ in _SEEDS)]) * scale / size
    start = np.zeros((len(seeds), len(window.states)))
    start[:, : floquet.size], start[:, floquet.size : floquet.size + size] = (
        floquet.state,
        seeds[:, None],
    )
    course = window.run(floquet.values, start, floquet.origin, times)
    means = dict(zip(linear.entries, course[0, -1, -len(totals) :] / floquet.period, strict=True))
    new, out = (matrices(x, linear.infected, means)[None] for x in (linear.new, linear.transitions))
    averaged = float(linear.reading.generation.radius(new, out)[0])
    cases, logs = floquet.spread(np.zeros(1, int), np.ones(1), np.ones((1, size)), times)
    expected, verdicts = np.log(cases[0].sum(-1)) + logs[0], []
    for run, seed, (_, room) in zip(course[1:], seeds[1:], _SEEDS, strict=True):
        few = np.logical_and.accumulate(np.abs(expected - np.log(size)) < room)
        found = np.log(run[few, floquet.size : floquet.size + size].sum(-1) / seed)
        if len(found) > 1 and not np.isnan(found).any():
            verdicts.append(bool(np.abs(found - expected[few]).max() < 2e-3))
    return averaged, any(verdicts) if verdicts else None


def _remarks(linear: Linear, cycle: Cycle, found: Seasonal) -> Iterator[Caution]:
    yield from cycle.notes
    if found.start:
        yield Caution(
            Kind.ASSUMPTION,
            f"The model changes before it starts to repeat. The seasonal R0 is that of the long "
            f"run, as the model is from t = {found.start:g} on.",
        )
    if linear.waits_for_cases:
        text = (
            "The seasonal R0 is for a few cases, which set off no `when` event that counts cases."
        )
        yield Caution(Kind.ASSUMPTION, text)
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
    averaged, agrees = _second_route(floquet, times)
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
        t=times + abs(math.remainder(floquet.origin, floquet.period)),
        momentary=linear.reading.generation.radius(new[0], out[0]),
        disease_free=dict(zip(linear.healthy, course[0].T, strict=False)),
    )
    warnings = list(_remarks(linear, cycle, found))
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
            for note in cycle.notes:
                notes[Caution(note.kind, f"this holds: {note.rstrip('.')}")] += len(members)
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

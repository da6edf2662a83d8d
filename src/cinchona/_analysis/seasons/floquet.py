"""The seasonal R0 (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

It is the number by which F must be divided for y' = (F - V)·y, along the periodic disease-free
solution, to neither grow nor decline from one period to the next.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cinchona._analysis.seasons.linear import Linear, matrices
from cinchona._analysis.seasons.orbit import periodic_states
from cinchona._analysis.seasons.period import Cycle
from cinchona._analysis.seasons.reading import scattered
from cinchona._analysis.seasons.window import Window
from cinchona._analysis.structure.program import Array, take
from cinchona._analysis.structure.roots import eigenvalues_each
from cinchona._analysis.threshold.next_generation import has_signs_of_transitions, is_non_negative
from cinchona._model.expression import Name, add, divide, multiply, number, subtract

_FACTOR, _LOG = "@factor", "#log"
_SAMPLES = 96
_ROUNDS = 70
_MANY_RUNS = 200
UNSETTLED = "without disease the population does not settle into a cycle with the seasons"
NEGATIVE = "a rate of infection or transition is negative in some season"
ENDLESS = "infection would not end even without new cases"
FAILED = "the equations of a few cases could not be solved over a period"


def _root(growth: Callable[[Array, Array], Array], at_zero: Array, guess: Array) -> Array:
    """For each run the factor at which `growth`, which rises with it, is 0; infinite if none is."""
    found, runs = np.full(len(guess), np.nan), np.arange(len(guess))
    low, high = np.zeros(len(runs)), np.full(len(runs), np.inf)
    old, old_value, x = low, at_zero, guess
    for round_ in range(_ROUNDS):
        value = growth(runs, x)
        low, high = np.where(value < 0, x, low), np.where(value >= 0, x, high)
        secant = x - value * (x - old) / (value - old_value)
        done = (np.abs(secant - x) < 1e-10 * x) & np.isfinite(old_value)
        found[runs[done]] = secant[done]
        narrow = ~done & ((high - low < 1e-10 * x) | (value == 0))
        found[runs[narrow]] = x[narrow]
        is_flat = (value == at_zero[runs]) | (np.abs(value / at_zero[runs] - 1) < 1e-10)
        never = is_flat & (round_ >= 9)
        found[runs[never]] = np.inf
        middle = np.where(low > 0, np.sqrt(low * high), high / 10)
        is_inside = (secant > low) & (secant < np.minimum(high, 30 * x))
        is_inside &= ~is_flat & ((round_ < 12) | (round_ % 2 == 0))
        new = np.where(is_inside, secant, np.where(np.isinf(high), 30 * x, middle))
        left = ~(done | narrow | never | np.isnan(value))
        runs, low, high, old, old_value, x = (a[left] for a in (runs, low, high, x, value, new))
        if not len(runs):
            break
    return found


class Floquet:
    """Runs that share a cycle. Its window holds the healthy states, then y, then a logarithm.

    The size of y is kept in that logarithm, so no growth within a period can overflow.
    """

    def __init__(
        self, linear: Linear, cycle: Cycle, values: Mapping[str, Any], runs: int, season: float
    ) -> None:
        """`season` is the period of the forcing, of which that of the `cycle` is a multiple."""
        self.linear, self.values, self.period = linear, values, cycle.period
        self.count, self.size = runs, len(linear.states)
        # Events at t = 0 belong to the lead. A `when` must not fall on the edge of the window.
        lead = float(max(cycle.lead, bool(linear.events)))
        if any(event.kind == "when" for event in linear.events) and not linear.forcing.tables:
            lead += 0.0137
        self.origin = lead * cycle.period
        self.span = (season, self.origin + cycle.period)
        both, size = linear.products(linear.infected), len(linear.infected)
        slopes = [subtract(multiply(Name(_FACTOR), both[i]), both[size + i]) for i in range(size)]
        pace = divide(add(*slopes), add(*map(Name, linear.infected), number(1e-100)))
        rates = {name: linear.rates[name] for name in linear.healthy}
        for name, slope in zip(linear.infected, slopes, strict=True):
            rates[name] = subtract(slope, multiply(pace, Name(name)))
        states = (*linear.states, *linear.infected, _LOG)
        rates[_LOG], is_brief = pace, runs < _MANY_RUNS
        self.window = Window(linear.model, rates, linear.events, states, self.span, is_brief)
        self.state = self._periodic()

    def _free(self, runs: Array, x: Array, origin: float | None, times: Array) -> Array:
        """The course [run, time, state] without infection."""
        start = np.pad(x, ((0, 0), (0, len(self.linear.infected) + 1)))
        return self.window.run(take(self.values, runs), start, origin, times)[..., : self.size]

    def _settle(self, runs: Array, x: Array) -> Array:
        if self.origin:
            x = self._free(runs, x, None, np.array([self.origin]))[:, 0]
        end = np.array([self.period])
        return periodic_states(lambda i, x: self._free(runs[i], x, self.origin, end)[:, 0], x)

    def _periodic(self) -> Array:
        start = self.linear.starts(self.values, self.count)
        if not self.size:
            return start
        state = self._settle(np.arange(self.count), start)
        # A population that starts empty, or too small to last, may yet be stable when it is large.
        emptied = np.abs(state) <= 1e-9 * np.abs(start)
        if len(again := np.flatnonzero((np.isnan(state) | emptied).any(1))):
            other = self.linear.settled(take(self.values, again), len(again))
            hopeful = (np.isnan(state) | emptied)[again] & (other > 0)
            if len(again := again[(tried := hopeful.any(1))]):
                other = self._settle(again, other[tried])
                fuller = (other > 1e-6 * np.abs(other).max(1, keepdims=True)) & emptied[again]
                better = fuller.any(1) | np.isnan(state[again]).any(1)
                state[again[better]] = other[better]
        return state

    def along(self, times: Array) -> tuple[Array, Array, Array]:
        """The periodic states, F and V, each as [run, time, ...]. `times` end at the period."""
        linear, course = self.linear, np.zeros((self.count, len(times), 0))
        if self.size:
            course = self._free(np.arange(self.count), self.state, self.origin, times)
        found = self.window.observe(linear.entries, self.values, course, self.origin, times)
        entries = dict(zip(linear.entries, found, strict=True))
        new, out = (matrices(x, linear.infected, entries) for x in (linear.new, linear.transitions))
        return course, new, out

    def spread(self, runs: Array, factor: Array, cases: Array, times: Array) -> tuple[Array, Array]:
        """What `cases` [run, infected] become with F times `factor`: a vector and its log scale."""
        start = np.column_stack([self.state[runs], cases, np.zeros(len(runs))])
        values = {**take(self.values, runs), _FACTOR: factor}
        course = self.window.run(values, start, self.origin, times)
        return course[..., self.size : -1], course[..., -1]

    def growth(self, runs: Array, factor: Array) -> Array:
        """The logarithm of the spectral radius of the monodromy matrix, with F times `factor`."""
        size, end = len(self.linear.infected), np.array([self.period])
        cases = np.tile(np.eye(size), (len(runs), 1))
        ends, logs = self.spread(np.repeat(runs, size), np.repeat(factor, size), cases, end)
        ends, logs = ends.reshape(-1, size, size), logs.reshape(-1, size)
        top = logs.max(1)
        matrix = ends * np.exp(logs - top[:, None])[..., None]
        return top + np.log(np.abs(eigenvalues_each(matrix)).max(1))

    def thresholds(self) -> tuple[Array, Array]:
        """The seasonal R0 of each run or NaN, and the reason for a NaN as a clause."""
        found, why = np.full(self.count, np.nan), np.full(self.count, FAILED, object)
        _, new, out = self.along(self.period * np.append(np.sort(scattered(_SAMPLES)), 1))
        slack = 1e-9 * np.abs(new).max((1, 2, 3), keepdims=True)
        has_signs = (is_non_negative(new + slack) & has_signs_of_transitions(out)).all(1)
        is_known = np.isfinite(new + out).all((1, 2, 3))
        why[is_known & ~has_signs] = NEGATIVE
        why[np.isnan(self.state).any(1)] = UNSETTLED
        if not len(runs := np.flatnonzero(has_signs & is_known)):
            return found, why
        at_zero = self.growth(runs, np.zeros(len(runs)))
        why[runs[at_zero > -1e-11]] = ENDLESS
        runs, at_zero = runs[at_zero <= -1e-11], at_zero[at_zero <= -1e-11]
        if len(runs):
            mean = self.linear.reading.generation.radius(new[runs].mean(1), out[runs].mean(1))
            guess = np.where(mean > 0, 1 / mean, 1.0)
            found[runs] = 1 / _root(lambda i, x: self.growth(runs[i], x), at_zero, guess)
        return found, why

"""One run: steps that start short after each break, where the solution goes as t^α, and grow."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._model.errors import SolveError
from cinchona._model.expression import initial
from cinchona._model.model import Model
from cinchona._model.orders import integral_form
from cinchona._solvers.failures import on_line
from cinchona._solvers.fractional.breaks import SAME_TIME, Breaks
from cinchona._solvers.fractional.kernel import kernel_of
from cinchona._solvers.fractional.stepper import Stepper
from cinchona._solvers.fractional.weights import SHORTEST, STAGES, through_start
from cinchona._solvers.trajectory import Trajectory

NAME = "fractional"
MOST_STEPS = 500_000
# A step is at most this many times the time since the last break.
_GROWTH = 6.0
# Full accuracy is reached within this share of the span after a break, even with no output there.
_SETTLED = 0.01
_FIRST_STEP = 1e-4
# As shares of the time since the last break: steps that are suspiciously short, and hopelessly so.
_CRAWLING, _STALLED = 1e-2, 1e-13
_PATIENCE, _ROUNDING = 500, 1e-13


@dataclass
class Stretch:
    """The steps between two breaks. Their times count from `time`, so tiny ones are not lost."""

    time: float
    state: Floats
    values: Mapping[str, float]
    ends: list[float] = field(default_factory=list)
    nodes: list[Floats] = field(default_factory=list)

    def at(self, times: Floats) -> Floats:
        if not self.ends:
            return np.tile(self.state, (len(times), 1))
        since = np.where(times <= self.time * (1 + SAME_TIME), 0, times - self.time)
        edges, nodes = np.array([0.0, *self.ends]), np.array(self.nodes)
        step = np.clip(np.searchsorted(edges, since) - 1, 0, len(nodes) - 1)
        shares = through_start((since - edges[step]) / (edges[step + 1] - edges[step]))
        starts = np.concatenate([self.state[None], nodes[:-1, :, -1]])[step]
        rises = np.einsum("tk,tck->tc", shares[:, 1:], nodes[step] - starts[..., None])
        return starts + rises * (since > 0)[:, None]


@dataclass
class Course:
    """A finished run, which ends early at `reached` if it has a `failure`."""

    model: Model
    stretches: list[Stretch]
    events: list[tuple[float, int]]
    reached: float = math.inf
    failure: str | None = None

    @property
    def step_count(self) -> int:
        return sum(len(stretch.ends) for stretch in self.stretches)

    def at(self, times: Floats) -> Trajectory:
        model = self.model
        values = np.full((len(times), len(model.compartments)), np.nan)
        names = {name for event in model.events for name, _ in event.assignments}
        changed = {name: np.full(len(times), np.nan) for name in names}
        begins = [stretch.time * (1 - SAME_TIME) for stretch in self.stretches]
        cuts = np.searchsorted(times, [*begins, self.reached]).tolist()
        for stretch, first, last in zip(self.stretches, cuts, cuts[1:], strict=False):
            if first < last:
                values[first:last] = stretch.at(times[first:last])
                for name in names:
                    changed[name][first:last] = stretch.values[name]
        first_break = next((x.time for x in self.stretches if x.time > 0), None)
        events, count = tuple(self.events), self.step_count
        return Trajectory(
            model, times, values, changed, events, first_break, NAME, count, (), self.failure
        )


def _shrinkage(excess: float, is_first: bool) -> float:
    """For a step whose error is `excess` times too large. The first step's falls only linearly."""
    if not excess < math.inf:
        return 0.25
    return 0.7 * (max(1 / excess, 1e-4) if is_first else max(excess ** (-1 / STAGES), 0.2))


class _March:
    def __init__(
        self, model: Model, given: Mapping[str, float], times: Floats, tolerance: float
    ) -> None:
        kernel = kernel_of(model)
        self.model, self.times, self.tolerance = model, times.tolist(), tolerance
        self.end = self.times[-1]
        self.stepper = Stepper(kernel, np.array([given[initial(x)] for x in model.compartments]))
        self.breaks = Breaks(model, kernel.smooth, given)
        self.course = Course(model, [], self.breaks.fired)
        self.time, self.steps_left = 0.0, MOST_STEPS
        self.crawled = 0

    def run(self, advance: Callable[[float], None]) -> None:
        stepper, breaks, crossed = self.stepper, self.breaks, None
        while True:
            breaks.apply(self.time, stepper.state, crossed)
            stepper.give(breaks.values)
            stepper.restart()
            if stepper.form.instant.any() and not stepper.jump(self.time):
                raise SolveError(self._undefined() or self._no_jump())
            stretch = Stretch(self.time, stepper.state.copy(), dict(breaks.values))
            self.course.stretches.append(stretch)
            if self.time >= self.end * (1 - SAME_TIME):
                return
            stop = min(breaks.next_time, self.end)
            crossed = self._cross(stretch, stop, advance)
            if not crossed:
                self.time = stop
                if breaks.next_time > self.end * (1 + SAME_TIME):
                    return

    def _cross(
        self, stretch: Stretch, stop: float, advance: Callable[[float], None]
    ) -> tuple[int, int] | None:
        """Step up to `stop`, or else to the first change of a switch, which is returned."""
        stepper, base, length = self.stepper, stretch.time, stop - stretch.time
        following = min(bisect.bisect(self.times, base * (1 + SAME_TIME)), len(self.times) - 1)
        settled = min(self.times[following] - base, _SETTLED * self.end, length)
        since, step, crossed = 0.0, settled * _FIRST_STEP, None
        goals = [*stepper.kernel.forcing.turns(self.breaks.values, base, length), length]
        while since < length:
            goal = goals[bisect.bisect(goals, since)]
            rest = goal - since
            step = rest if step >= rest else rest / 2 if step > 0.7 * rest else step
            self.time, self.steps_left = base + since, self.steps_left - 1
            if step < min(max(SHORTEST * self.end, _CRAWLING * since), rest):
                step = self._unstuck(step, since)
            if self.steps_left < 0:
                raise SolveError(
                    f"The run needs too many steps, and stopped at t = {self.time:.6g}. Use an "
                    "earlier `--until`."
                )
            nearness = step / (settled - since) if since + 2 * step < settled else 1.0
            excess = stepper.attempt(self.time, step, nearness) / self.tolerance
            if not excess <= 1:
                step *= _shrinkage(excess, is_first=not since)
                continue
            if len(stepper.guards):
                share, crossed = self._smooth_share(step, is_first=not since)
                if not share:
                    return crossed
                if share < 1:
                    step *= share
                    continue
            stepper.accept()
            advance(step)
            before, since = since, goal if step == rest else since + step
            stretch.ends.append(since)
            stretch.nodes.append(stepper.x.copy())
            if crossed:
                self.time = base + since
                return crossed
            # While t^α shapes the solution, it is the step's ratio to the time that stays level.
            step *= since / before if before else 1.0
            step = min(step * min(0.8 * (excess + 1e-9) ** (-1 / STAGES), 5), _GROWTH * since)
        return None

    def _unstuck(self, step: float, since: float) -> float:
        """The step to try when they have become very short.

        The cause may be a compartment that holds nothing but rounding, and so cannot be followed
        relative to its own size. From then on, it is measured against the largest.
        """
        self.crawled += 1
        is_stalled = step < max(SHORTEST * self.end, _STALLED * since)
        if is_stalled or self.crawled % _PATIENCE == 0:
            largest = self.stepper.largest
            if (is_noise := largest < _ROUNDING * largest.max()).any():
                largest[is_noise] = 1e-3 * largest.max()
                return _FIRST_STEP * (since or self.end)
        if is_stalled:
            raise SolveError(self._undefined() or self._stalled())
        return step

    def _smooth_share(self, step: float, is_first: bool) -> tuple[float, tuple[int, int] | None]:
        """How much of the step on trial can be taken, and the switch that changes there."""
        self.stepper.call["rates"](0)
        if not is_first and not self.breaks.is_resolved(self.stepper.guards):
            return 0.5, None
        share, crossed = self.breaks.crossing(self.stepper.guards) or (1.0, None)
        blur = SAME_TIME / 8 * (self.time + step) / step
        return 0.0 if crossed and share <= blur else 1.0 if share >= 1 - blur else share, crossed

    def _undefined(self) -> str:
        rates = self.stepper.rates(self.time, self.stepper.state.copy())
        for name, rate in zip(self.model.compartments, rates.tolist(), strict=True):
            if not math.isfinite(rate):
                return (
                    f"At t = {self.time:.8g}, the rate of `{name}`"
                    f"{on_line(self.model.lines.get(name, 0))} is undefined or too large for a "
                    "number. Check the values, or guard it with `if(...)`."
                )
        return ""

    def _no_jump(self) -> str:
        return (
            f"With the {self.model.derivative.title()} derivative the state must jump at t = "
            f"{self.time:.6g} to a root of x = x(0) + (1 - order)*rate(x), and there is none "
            "that continues the present state. Growth is faster than 1/(1 - order): use an order "
            "nearer to 1, a shorter unit of time, or Caputo's derivative."
        )

    def _stalled(self) -> str:
        where = f"t = {self.time:.6g}"
        stepper = self.stepper
        speeds = np.abs(stepper.rates(self.time, stepper.state.copy())) / stepper.largest[:, 0]
        i = int(np.nan_to_num(speeds).argmax())
        return (
            f"The solution cannot be continued past {where}, where `{self.model.compartments[i]}` "
            f"is {stepper.state[i]:.6g}: it blows up there, or a rate stops being defined. Check "
            "the equations, or use an earlier `--until`."
        )


@np.errstate(all="ignore")
def march(
    model: Model,
    given: Mapping[str, float],
    orders: Floats,
    times: Floats,
    tolerance: float,
    *,
    shift: float = 0.0,
    most_steps: int = MOST_STEPS,
    advance: Callable[[float], None] = lambda time: None,
) -> Course:
    """Solve with each step's error within `tolerance`. `given` has parameters and initial values.

    Just after a break, the solution is accurate only from the first of `times` on.
    """
    work = _March(model, given, times, tolerance)
    work.steps_left = most_steps
    work.stepper.prepare(integral_form(model.derivative, orders), work.end or 1.0, tolerance, shift)
    try:
        work.run(advance)
    except SolveError as error:
        work.course.reached, work.course.failure = work.time, str(error)
    return work.course

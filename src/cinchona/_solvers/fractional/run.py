"""The reference method for fractional orders: one run with its error, or many runs.

It is collocation at eight Radau nodes on the integral form of the equations, with steps chosen as
it goes. It is implicit, so stiffness does not shorten them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cinchona._engine.kernel import Floats
from cinchona._engine.plan import plan_of
from cinchona._language.options import read_tolerance
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name, initial
from cinchona._model.model import Model
from cinchona._model.orders import is_fractional, order_fault, orders_at, orders_of, ordinary
from cinchona._present.progress import Advance, progress
from cinchona._solvers.adaptive.cautions import negative_warning
from cinchona._solvers.failures import on_line
from cinchona._solvers.fractional.cautions import broken_totals, ensemble_doubts, jump_warning
from cinchona._solvers.fractional.march import MOST_STEPS, Course, march
from cinchona._solvers.fractional.weights import NODES
from cinchona._solvers.method import Request, Solved
from cinchona._solvers.table import AUTO
from cinchona._solvers.trajectory import Ensemble, Trajectory, require_data

TOLERANCE = 1e-9
MOST_COMPARTMENTS = 300
# The sum of exponentials and rounding allow no less, for a whole run and for a step.
_LEAST_ERROR, _TIGHTEST = 1e-12, 2e-13
_LOOSEST = 1e-4
_TIGHTENING = 20
_CHECKS = 101


def _require_solvable(model: Model, end: float) -> None:
    if len(model.compartments) > MOST_COMPARTMENTS:
        raise ModelError(
            f"A model with fractional orders may have {MOST_COMPARTMENTS} compartments, and this "
            f"has {len(model.compartments)}. Merge some groups."
        )
    for event in model.events:
        for name in dict(event.assignments).keys() & model.equations.keys():
            raise ModelError(
                f"The event{on_line(event.line)} changes the compartment `{name}`. With fractional "
                "orders, events may change only parameters, since a jump in a compartment has no "
                "agreed meaning in the memory. Use a rate that is high for a short time."
            )
    require_data(model, plan_of(ordinary(model)), end)


def given_values(model: Model, varied: Mapping[str, Any]) -> dict[str, Any]:
    """Each parameter and initial value."""
    names = [*model.parameters, *map(initial, model.compartments)]
    known = {**model.numbers, **varied}
    missing = [name for name in names if name not in known]
    return known | dict(zip(missing, model.evaluate(map(Name, missing), varied), strict=True))


def _solved(model: Model, times: Floats, tolerance: float, shift: float = 0.0) -> Course:
    with progress("Solving", times[-1]) as advance:
        given, orders = given_values(model, {}), orders_of(model)
        return march(model, given, orders, times, tolerance, shift=shift, advance=advance)


def _again(model: Model, tolerance: float, times: Floats) -> Trajectory:
    return _solved(model, times, tolerance).at(times)


@np.errstate(all="ignore")
def _distance(model: Model, a: Floats, b: Floats) -> float:
    sizes = np.fmax(np.fmax.accumulate(np.abs(a)), np.abs([*model.initial_values.values()]))
    return float(np.nan_to_num(np.abs(a - b) / sizes).max(initial=0))


def _confirmed(
    model: Model, times: Floats, tolerance: float
) -> tuple[Course, Floats, float, float]:
    """Tighten the steps until two runs, which share neither steps nor modes, agree.

    It gives the last run, its values at the times compared, its steps' tolerance and its error.
    """
    checks = np.union1d(times, np.linspace(0, times[-1], _CHECKS))
    local, shift = np.clip(tolerance, _TIGHTEST * _TIGHTENING, _LOOSEST), 0.5
    course = _solved(model, checks, local, shift)
    values = course.at(checks).values
    while True:
        local, shift, rough = max(local / _TIGHTENING, _TIGHTEST), 0.5 - shift, values
        course = _solved(model, checks, local, shift)
        values = course.at(checks).values
        error = max(_distance(model, values, rough), _LEAST_ERROR)
        if error <= tolerance or local == _TIGHTEST or course.failure:
            return course, values, float(local), error


def _as_ordinary(request: Request) -> Solved:
    return AUTO.run(request._replace(method=AUTO, model=ordinary(request.model)))


def run_fractional(request: Request) -> Solved:
    model, times = request.model, request.times
    if not is_fractional(model):
        return _as_ordinary(request)
    _require_solvable(model, times[-1])
    tolerance = read_tolerance(request.options.get("tolerance") or TOLERANCE)
    course, values, local, error = _confirmed(model, times, tolerance)
    again, found = partial(_again, model, local), course.at(times)
    warnings = [jump_warning(model, values[0]), broken_totals(model)]
    if error > max(tolerance, TOLERANCE):
        said = (
            f"The error may be as large as {error:.2g}, which is above the tolerance: two runs "
            "with the shortest steps differ by that much. The model magnifies small errors, or a "
            "compartment holds nothing but rounding."
        )
        warnings.append(Caution(Kind.ACCURACY, said))
    if (values < 0).any() and not course.failure:
        warnings.append(negative_warning(model, times[-1], again))
    summary = (
        f"{model.derivative.title()} derivatives, by collocation in {found.step_count:,} steps. "
        f"The error of the whole run is estimated at {error:.1g} or less, relative to the largest "
        "size that each compartment has had."
    )
    return Solved(
        found._replace(warnings=tuple(filter(None, warnings))),
        f"{request.method.name} (tolerance {tolerance:.10g})",
        summary.__str__,
        again,
        {"tolerance": tolerance},
        {"error": error},
    )


def _peak(
    course: Course, given: Mapping[str, float], quantity: Expression, end: float
) -> tuple[float, float]:
    """The highest value and its time: the best of the nodes, and then of finer grids around it."""
    parts = [np.array([0.0, end])]
    for stretch in course.stretches:
        edges = np.array([0.0, *stretch.ends])
        nodes = edges[:-1, None] + np.diff(edges)[:, None] * NODES
        parts += [stretch.time + nodes.ravel(), stretch.time * np.array([1 - 1e-12, 1])]
    times, model = np.unique(np.minimum(np.concatenate(parts), end)), course.model
    for _ in range(4):
        at = course.at(times)
        now = {"t": times, **dict(zip(model.compartments, at.values.T, strict=True)), **at.changed}
        values = model.evaluate([quantity], given, now)[0] + np.zeros(len(times))
        best = int(values.argmax())
        found = float(values[best]), float(times[best])
        around = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 101)
        times = np.union1d(around, [found[1]])
    return found


def run_many(
    model: Model,
    varied: Mapping[str, Floats],
    times: Floats,
    tolerance: float,
    threads: int,
    peaks: tuple[Expression, ...],
    advance: Advance,
    max_steps: int | None,
) -> Ensemble:
    """Each run once, with no second run to measure its error."""
    _require_solvable(model, times[-1])
    if named := varied.keys() & model.named.keys():
        model = model.set(dict.fromkeys(named, 1.0))
    orders = orders_at(model, varied)
    count, given = len(orders), given_values(model, varied)
    table = np.array([x + np.zeros(count) for x in given.values()]).T
    values = np.full((count, len(times), len(model.compartments)), np.nan)
    highest, when = np.full((2, count, len(peaks)), np.nan)
    assigned = {name for event in model.events for name, _ in event.assignments}
    changed = {name: np.full(values.shape[:2], np.nan) for name in assigned}
    reasons: dict[int, str] = {}
    doubts: Counter[Caution] = Counter()
    # A step's estimate is about a hundred times the error that it leaves in the run.
    local = float(np.clip(10 * tolerance, _TIGHTEST, _LOOSEST))
    # A peak may come long before the first output.
    wanted = np.union1d(times, [1e-6 * times[-1]]) if peaks else times
    for run in range(count):
        advance(1)
        own = dict(zip(given, table[run].tolist(), strict=True))
        if fault := order_fault(model, orders[run]):
            reasons[run] = fault
            continue
        try:
            course = march(
                model, own, orders[run], wanted, local, most_steps=max_steps or MOST_STEPS
            )
        except ModelError as error:
            reasons[run] = str(error)
            continue
        if course.failure:
            reasons[run] = course.failure
            continue
        found = course.at(times)
        values[run] = found.values
        for name, x in found.changed.items():
            changed[name][run] = x
        for i, quantity in enumerate(peaks):
            highest[run, i], when[run, i] = _peak(course, own, quantity, times[-1])
        doubts.update(ensemble_doubts(model, own, orders[run], course, found.values))
    ok = ~np.isin(np.arange(count), list(reasons))
    return Ensemble(values, ok, reasons, changed, highest, when, dict(doubts))

"""Many runs of a model with delays: one after another in the kernel, and on threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats, Job
from cinchona._model.caution import Caution, Kind
from cinchona._model.delays import is_valid, length_fault, lengths, require_constant
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import ZERO, Expression
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._present.progress import Advance
from cinchona._solvers.delays.drive import Driver, Setup, set_up
from cinchona._solvers.delays.single import course_of, negative_caution
from cinchona._solvers.trajectory import Ensemble

_MOST_STEPS = 500_000
_SHARE = 32
_RUNS_EXAMINED = 3
_UNFINISHED = "The solution ends early, or takes too many steps. `solve` says why."
_NEGATIVE = Caution(Kind.NEGATIVE, "a compartment turns negative; `solve` names the term at fault")
_UNDERFLOW = Caution(Kind.UNDERFLOW, "a compartment underflowed to 0, so a wave may be missing")


def _share_out(
    setup: Setup, make_job: Callable[[], Job], count: int, threads: int, advance: Advance
) -> None:
    shares = iter([range(start, min(start + _SHARE, count)) for start in range(0, count, _SHARE)])
    drivers = [Driver(setup.layout, make_job()) for _ in range(min(threads, 1 + count // _SHARE))]
    stop = threading.Event()

    def work(driver: Driver) -> None:
        for share in shares:
            driver.job.take(share)
            while not stop.is_set() and driver.go_on():
                pass
            advance(len(share))

    if len(drivers) == 1:
        return work(drivers[0])
    with ThreadPoolExecutor(len(drivers) - 1) as pool:
        try:
            others = [pool.submit(work, driver) for driver in drivers[1:]]
            work(drivers[0])
            for other in others:
                other.result()
        finally:
            stop.set()


def _one(model: Model, varied: Mapping[str, Floats], run: int) -> Model:
    return model.set({name: x[run] for name, x in varied.items()})


def _reason(
    model: Model, varied: Mapping[str, Floats], run: int, times: Floats, tolerance: float
) -> str:
    try:
        failure = course_of(_one(model, varied, run), times, tolerance).failure
    except CinchonaError as error:
        failure = str(error)
    return failure or f"It took more than {_MOST_STEPS:,} steps. `solve` allows more."


def _turns_negative(model: Model, times: Floats, tolerance: float) -> bool:
    course_of(model, times, tolerance)
    return negative_caution(model, float(times[-1]), tolerance) is not None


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
    count = max(map(len, varied.values()), default=1)
    if named := tuple(name for name in varied if name in model.named):
        plain = model.redefine(dict.fromkeys(named, ZERO))
        model = plain.sharing_code(model.compiled.setdefault(("varied", named), plain.compiled))
    require_constant(model)
    spans = np.array([x + np.zeros(count) for x in lengths(model, varied)]).reshape(-1, count).T
    ok = is_valid(spans).all(axis=1)
    reasons = {}
    for run in np.flatnonzero(~ok).tolist():
        bad = int(np.argmin(is_valid(spans[run])))
        reasons[run] = length_fault(model.delays[bad], spans[run, bad])
    advance(len(reasons))
    values = np.full((count, len(times), len(model.compartments)), np.nan)
    assigned = (
        name for x in model.events for name, _ in x.assignments if name not in model.equations
    )
    changed = {
        x: np.full(values.shape[:2], np.nan) for x in (*assigned, *map(to_text, model.delays))
    }
    reports = np.zeros((count, slots.REPORTED + 2 * len(peaks)))
    # Delays of 0 make another model, with a kernel of its own.
    for vanished in np.unique(spans[ok] == 0, axis=0) if (spans == 0).any() else spans[ok][:1] == 0:
        runs = np.flatnonzero(ok & ((spans == 0) == vanished).all(axis=1))
        own = {name: x[runs] for name, x in varied.items()}
        setup = set_up(model, tuple(vanished.tolist()), times[-1], peaks, own)
        layout, plan = setup.layout, setup.layout.plan
        out = np.full((len(runs), len(times), plan.size + len(plan.changed)), np.nan)
        report = np.empty((len(runs), layout.report_size))
        rows = sum(len(row.table.times) for row in plan.smooth.rows)
        most = (max_steps or _MOST_STEPS) + 4 * layout.last_level * rows
        make_job = partial(Job, layout, setup.sources, times, tolerance, out, report, most)
        _share_out(setup, make_job, len(runs), threads, advance)
        values[runs], reports[runs] = out[:, :, : layout.integrated], report[:, : reports.shape[1]]
        for name, x in setup.beside(times, out).items():
            changed[name][runs] = x
    for number, run in enumerate(np.flatnonzero(reports[:, slots.STATUS]).tolist()):
        explained = max_steps is None and number < _RUNS_EXAMINED
        reasons[run] = _reason(model, varied, run, times, tolerance) if explained else _UNFINISHED
    ok[list(reasons)] = False
    values[~ok], reports[~ok, slots.REPORTED :], reports[~ok, : slots.REPORTED] = np.nan, np.nan, 0
    doubts = {}
    if max_steps is None:
        negative = np.flatnonzero(reports[:, slots.LOWEST] < 0)
        worst = negative[np.argsort(reports[negative, slots.LOWEST])[:_RUNS_EXAMINED]].tolist()
        if any(_turns_negative(_one(model, varied, run), times, tolerance) for run in worst):
            doubts[_NEGATIVE] = len(negative)
        if underflowed := int(np.count_nonzero(reports[:, slots.UNDERFLOWED])):
            doubts[_UNDERFLOW] = underflowed
    highest, when = np.split(reports[:, slots.REPORTED :], 2, axis=1)
    when = np.where(np.isnan(highest), np.nan, when)
    return Ensemble(values, ok, dict(sorted(reasons.items())), changed, highest, when, doubts)

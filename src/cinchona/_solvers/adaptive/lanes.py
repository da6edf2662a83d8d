"""Many runs of one model, side by side in the processor's lanes and on threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import (
    Floats,
    Job,
    Sources,
    layout_of,
    order_in_lanes,
    taylor_kernel,
)
from cinchona._engine.layout import ON_THE_BRINK, VERY_STIFF, Status
from cinchona._engine.machine import best_lanes
from cinchona._engine.plan import plan_of
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import CinchonaError
from cinchona._model.expression import ZERO, Expression
from cinchona._model.model import Model
from cinchona._present.progress import Advance
from cinchona._solvers.adaptive.cautions import could_return
from cinchona._solvers.adaptive.taylor import Mode, checked
from cinchona._solvers.trajectory import Ensemble, require_data

# A run that takes more steps than this leaves its lane, and is solved by itself.
_MOST_STEPS = 20_000
# With fewer steps than this to go, a trial of the stiff method would not repay its cost.
_PATIENCE = 150
_SMALLEST_SHARE = 64
_RUNS_EXAMINED = 3
_NEGATIVE = Caution(Kind.NEGATIVE, "a compartment turns negative; `solve` names the term at fault")
_UNDERFLOW = Caution(
    Kind.UNDERFLOW,
    "a compartment underflowed to 0 and could grow again, so a wave may be missing",
)
_STIFF = Caution(Kind.ACCURACY, "the model is stiff, and the stiff solver was used")


def _with_inputs(model: Model, names: tuple[str, ...]) -> Model:
    """The model's structure, with any named expression that is varied made a parameter."""
    named = tuple(name for name in names if name in model.named)
    if not named:
        return model
    changed = model.redefine(dict.fromkeys(named, ZERO))
    return changed.sharing_code(model.compiled.setdefault(("varied", named), changed.compiled))


def _shares(count: int, threads: int) -> Iterator[range]:
    """Large shares first, so that few are needed, and small ones last, so that all end together."""
    start = 0
    while start < count:
        stop = min(start + max((count - start) // (2 * threads), _SMALLEST_SHARE), count)
        yield range(start, stop)
        start = stop


def _share_out(
    model: Model,
    make_job: Callable[[], Job],
    count: int,
    threads: int,
    advance: Advance,
    meanwhile: Callable[[], None],
) -> int:
    """Do all runs, and return how many reported trouble.

    Lanes never mix, so a run's result does not depend on the thread or share that it is in.
    """
    threads, stop = min(threads, 1 + count // 64), threading.Event()

    def work(shares: Iterator[range]) -> int:
        job = make_job()
        for share in shares:
            job.take(share)
            done = share.start
            while done < share.stop and not stop.is_set():
                job.step(model)
                before, done = done, job.fields[slots.NEXT_RUN] - job.fields[slots.BUSY]
                advance(done - before)
        return job.fields[slots.TROUBLED]

    if threads == 1:
        meanwhile()
        return work(iter([range(count)]))
    shares = iter([*_shares(count, threads)])
    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            others = [pool.submit(work, shares) for _ in range(threads - 1)]
            meanwhile()
            return work(shares) + sum(other.result() for other in others)
        finally:
            stop.set()


class _Results(NamedTuple):
    """An ensemble in the making."""

    model: Model
    varied: Mapping[str, Floats]
    times: Floats
    tolerance: float
    peaks: tuple[Expression, ...]
    values: Floats
    reports: Floats

    def alone(self, run: int) -> tuple[str | None, tuple[Caution, ...]]:
        """Solve one run by itself. Return why it failed, and its warnings."""
        try:
            model = self.model.set({name: x[run] for name, x in self.varied.items()})
            single, course = checked(model, self.times, self.tolerance, Mode.AUTO, self.peaks)
        except CinchonaError as error:
            return str(error), ()
        self.values[run], self.reports[run] = single.values, single.report
        return course.failure, course.warnings

    def returning(self, runs: Any, changed: tuple[str, ...]) -> int:
        """How many of `runs` lost a compartment to underflow that could grow again."""
        names, count = (*self.model.compartments, *changed), 0
        rows = np.unique(np.linspace(len(self.times) - 1, 0, 20).astype(int))
        for part in np.array_split(runs, 1 + len(runs) * len(names) ** 2 // 200_000):
            states = np.moveaxis(self.values[part][:, rows], 2, 0)
            now = {"t": self.times[rows], **dict(zip(names, states, strict=True))}
            given = {name: x[part, None] for name, x in self.varied.items()}
            lost = self.reports[part, slots.REPORTED + 2 * len(self.peaks) :] > 0
            count += int(could_return(self.model, given, now, lost).sum()) if len(part) else 0
        return count


def _finish_stragglers(
    results: _Results, changed: tuple[str, ...], rescue: bool, advance: Advance
) -> tuple[Any, Any]:
    """Finish the runs that left their lanes. Return the reasons for failures, and the doubts."""
    reports, reasons, doubts = results.reports, {}, {}
    brink = reports[:, slots.SCALE] < results.times[-1] * ON_THE_BRINK
    troubled = (reports[:, slots.STATUS] != 0) | (brink & (reports[:, slots.STEPS] > 0))
    advance(-int(troubled.sum()))
    for run in np.flatnonzero(troubled).tolist():
        # A run that did end, with short steps, is either on the brink or just past an event.
        is_cheap = rescue or not reports[run, slots.STATUS]
        if failure := results.alone(run)[0] if is_cheap else "It took too many steps.":
            reasons[run] = failure
        advance(1)
    failed = list(reasons)
    results.values[failed], reports[failed, slots.REPORTED :] = np.nan, np.nan
    reports[failed, : slots.REPORTED] = 0
    if rescue and len(negative := np.flatnonzero(reports[:, slots.LOWEST] < 0)):
        worst = negative[np.argsort(reports[negative, slots.LOWEST])[:_RUNS_EXAMINED]]
        if any(x.kind is Kind.NEGATIVE for run in worst for x in results.alone(run)[1]):
            doubts[_NEGATIVE] = len(negative)
    if rescue and len(underflowed := np.flatnonzero(reports[:, slots.UNDERFLOWED])):
        doubts[_UNDERFLOW] = results.returning(underflowed, changed)
    doubts[_STIFF] = int(np.count_nonzero(reports[:, slots.SPARED] > VERY_STIFF))
    return reasons, {text: count for text, count in doubts.items() if count}


def run_in_lanes(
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
    model = _with_inputs(model, tuple(varied))
    order = order_in_lanes(plan_of(model, peaks), tolerance)
    layout = layout_of(model, order, best_lanes(), peaks)
    plan = layout.plan
    taylor_kernel(model, layout)
    require_data(model, plan, times[-1])
    sources = Sources(model, plan, varied)
    out = np.empty((count, len(times), plan.size + len(plan.changed)))
    reports = np.zeros((count, layout.report_size))
    most = (max_steps or _MOST_STEPS) + 2 * sum(len(row.table.times) for row in plan.smooth.rows)
    make_job = partial(Job, layout, sources, times, tolerance, out, reports, most, _PATIENCE)
    invalid: list[Any] = []

    def find_invalid() -> None:
        invalid.extend(~np.isfinite(x) for x in varied.values() if not np.isfinite(x.sum()))

    troubled = _share_out(model, make_job, count, threads, advance, find_invalid)
    for runs in invalid:
        reports[runs, slots.STATUS] = Status.STALLED
    ok = np.ones(count, dtype=bool)
    reasons: dict[int, str] = {}
    doubts: dict[Caution, int] = {}
    if troubled or invalid:
        results = _Results(model, varied, times, tolerance, peaks, out, reports)
        reasons, doubts = _finish_stragglers(results, plan.changed, max_steps is None, advance)
        ok[list(reasons)] = False
    changed = {name: out[:, :, plan.size + i] for i, name in enumerate(plan.changed)}
    found = reports[:, slots.REPORTED : slots.REPORTED + 2 * len(peaks)]
    highest, when = found[:, : len(peaks)], found[:, len(peaks) :]
    when = np.where(np.isnan(highest), np.nan, when)
    return Ensemble(out[:, :, : plan.size], ok, reasons, changed, highest.copy(), when, doubts)

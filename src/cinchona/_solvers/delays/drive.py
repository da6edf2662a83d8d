"""Driving the delay kernel: what it is given, the room for its past, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cinchona._engine import slots
from cinchona._engine.kernel import Floats, Job, Sources, address
from cinchona._engine.machine import Machine
from cinchona._model.expression import Expression, Name
from cinchona._model.model import Model
from cinchona._model.text import to_text
from cinchona._solvers.delays.driven import form_of, table_starts, with_values
from cinchona._solvers.delays.layout import DelayLayout
from cinchona._solvers.delays.loop import delay_module
from cinchona._solvers.memory import require_memory
from cinchona._solvers.trajectory import require_data

_FIRST_SLOTS = 256
# About a twentieth of a second of work, after which Python can see Ctrl-C.
_NODES_PER_CALL = 200_000


class Setup(NamedTuple):
    """A model made ready for the kernel, for runs that agree on which delays are 0."""

    model: Model
    ordinary: Model
    layout: DelayLayout
    sources: Sources
    varied: Mapping[str, Floats]
    vanished: tuple[bool, ...]

    def beside(self, times: Floats, values: Floats) -> dict[str, Floats]:
        """The parameters that events change and each delayed value, from the outputs."""
        plan, columns = self.layout.plan, values.transpose(-1, *range(values.ndim - 1))
        now = dict(zip((*plan.compartments, *plan.changed), columns, strict=True))
        found = {name: now[name] for name in self.layout.parameters}
        given = {name: x[:, None] for name, x in self.varied.items()}
        if "delay texts" not in self.model.compiled:
            self.model.compiled["delay texts"] = list(map(to_text, self.model.delays))
        texts = self.model.compiled["delay texts"]
        for name, delay, gone in zip(texts, self.model.delays, self.vanished, strict=True):
            if name in now:
                found[name] = now[name]
                continue
            root = delay.args[0] if gone else Name(name)
            start = {
                f"{x}(0)": self.ordinary.evaluate([Name(x)], given)[0]
                for x in self.layout.parameters
            }
            (value,) = self.ordinary.evaluate([root], given | start, {"t": times, **now})
            found[name] = value + np.zeros(values.shape[:-1])
        return found


def set_up(
    model: Model,
    vanished: tuple[bool, ...],
    end: float,
    peaks: tuple[Expression, ...] = (),
    varied: Mapping[str, Floats] | None = None,
) -> Setup:
    form = form_of(model, vanished)
    key = ("delay layout", peaks)
    if key not in form.model.compiled:
        form.model.compiled[key] = DelayLayout(form, peaks)
    layout = form.model.compiled[key]
    if varied or layout not in model.memo:
        ordinary = with_values(form, model)
        starts = table_starts(form, ordinary, varied or {})
        sources = Sources(ordinary, layout.plan, {**(varied or {}), **starts} or None)
        setup = Setup(model, ordinary, layout, sources, varied or {}, vanished)
        if not varied:
            model.memo[layout], ordinary.memo[layout] = setup, sources
    else:
        setup = model.memo[layout]
    require_data(model, layout.plan, end)
    return setup


class Driver:
    """Calls the kernel for a job, and doubles the ring of the past whenever it is full."""

    def __init__(self, layout: DelayLayout, job: Job, step: float | None = None) -> None:
        self.layout, self.job = layout, job
        compiled, key = layout.form.model.compiled, (layout, step is None)
        if key not in compiled:
            compiled[key] = Machine(delay_module(layout, step is not None))["run"]
        self._run: Callable[[int, Any, int], None] = compiled[key]
        self._steps = max(_NODES_PER_CALL // len(layout.plan.tape.nodes), 1)
        job.work[layout.fixed] = step or 0
        count = max(_FIRST_SLOTS, 1 << (len(layout.early) + 4).bit_length())
        self._use(np.zeros((count, layout.slot)))

    def _use(self, past: Floats) -> None:
        self.past, work, layout = past, self.job.work, self.layout
        work.view(np.int64)[layout.past] = address(past)
        work[layout.mask], work[layout.full] = len(past) - 1, 0

    def go_on(self) -> bool:
        """Work for a while. Return whether there is more to do."""
        if self.job.work[self.layout.full]:
            require_memory(3 * self.past.nbytes, "The steps within the longest delay")
            # Each step is then still at its number modulo the size.
            self._use(np.concatenate([self.past, self.past]))
        self._run(self.job.address, self.job.fields, self._steps)
        return bool(self.job.fields[slots.BUSY])

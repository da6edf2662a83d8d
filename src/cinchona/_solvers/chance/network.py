"""A model's flows and events as the tables that the kernels read."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cinchona._model.errors import ModelError
from cinchona._model.expression import ONE, ZERO, Expression, call
from cinchona._model.flows import flows_of
from cinchona._model.model import Model
from cinchona._solvers.chance import rows
from cinchona._solvers.chance.rows import slot_row
from cinchona._solvers.chance.tape import STEPS, Step, Tape

MOST_LINKS = 20_000_000


class Network:
    """`observed` has each expression that is followed from jump to jump, and the rows it needs."""

    def __init__(self, model: Model, observed: Mapping[Expression, frozenset[int]]) -> None:
        self.model, self.tape = model, Tape(model)
        tape = self.tape
        rated = [(flow, tape.add(flow.rate)) for flow in flows_of(model)]
        rated = [(f, x) for f, x in rated if tape.constants.get(x) != 0 and f.source != f.target]
        self.flows, self.rates = [flow for flow, _ in rated], [slot for _, slot in rated]
        self.observed, self.wanted = [tape.add(x) for x in observed], list(observed.values())
        self.conditions = {
            i: tape.add(call("if", event.trigger, ONE, ZERO))
            for i, event in enumerate(model.events)
            if event.kind == "when"
        }
        self.place = {name: slot for slot, name in enumerate(tape.state)}
        # Copies, since every right side must use the values from before the event.
        self.assignments = [
            [(self.place[name], tape.copy(tape.add(x))) for name, x in event.assignments]
            for event in model.events
        ]
        self.outside = tape.slot(math.inf)
        weights = [w for tally in tape.tallies.values() for w in tally.values()]
        self._weights = {w: tape.slot(float(w)) for w in weights}
        self.counted = [*range(len(model.compartments)), *tape.tallies]
        self.watched = [*self.observed, *self.conditions.values()]
        self.everything = tape.steps_for([*self.rates, *self.watched])
        self.leaves = 1 << max(len(self.flows) - 1, 0).bit_length()
        self.first_flow, self.tree, self.first_observer, self.first_event, self.height = accumulate(
            [
                slot_row(tape.size),
                len(rows.FLOW_ROWS) * len(self.flows),
                2 * self.leaves,
                len(rows.OBSERVER_ROWS) * len(self.observed),
                len(rows.EVENT_ROWS) * len(model.events),
            ]
        )

    def uses_time(self, slots: Sequence[int]) -> bool:
        tape = self.tape
        return tape.time in chain(slots, *(tape.steps[i].operands for i in tape.steps_for(slots)))

    @cached_property
    def changes(self) -> list[dict[int, int]]:
        """For each flow, what one jump adds to the slot of each compartment and tally."""
        parts: dict[int, dict[int, int]] = defaultdict(dict)
        for tally, weights in self.tape.tallies.items():
            for slot, weight in weights.items():
                parts[slot][tally] = weight
        found = []
        for flow in self.flows:
            change: Counter[int] = Counter()
            for name, sign in ((flow.source, -1), (flow.target, 1)):
                if name:
                    slot = self.place[name]
                    change.update({k: sign * w for k, w in {slot: 1, **parts[slot]}.items()})
            found.append({slot: by for slot, by in change.items() if by})
        return found

    def _dependents(self) -> tuple[list[list[int]], list[list[int]]]:
        """For each count that a jump can change, the steps and the flows that rest on it."""
        steps, users, flows = self.tape.steps, defaultdict(list), defaultdict(list)
        for index in self.everything:
            for slot in steps[index].operands:
                users[slot].append(index)
        for index, slot in enumerate(self.rates):
            flows[slot].append(index)
        moving, links = set(chain(*self.changes)), 0
        programs, readers = [], []
        for count in self.counted:
            found: set[int] = set()
            reached = [count] if count in moving else []
            for slot in reached:
                new = set(users[slot]) - found
                found |= new
                reached += (steps[index].out for index in new)
            programs.append(sorted(found))
            readers.append([index for slot in reached for index in flows[slot]])
            _require_room(links := links + len(found))
        return programs, readers

    def _schedule(self) -> Iterable[float]:
        for event in self.model.events:
            times = (None if event.kind == "when" else event.trigger, event.period)
            yield from (math.inf if x is None else self.model.evaluate([x])[0] for x in times)

    @cached_property
    def tables(self) -> dict[int, NDArray[Any]]:
        """By the job's field that takes the address. Slots are given by their first rows."""
        tape, model = self.tape, self.model
        steps = list(tape.steps)
        for tally, weights in tape.tallies.items():
            for i, (slot, weight) in enumerate(weights.items()):
                before = tally if i else tape.zero
                steps.append(Step("add_product", tally, (before, self._weights[weight], slot)))
        renewals, readers = self._dependents()
        rates, links = [], 0
        for slot in self.rates:
            rates.append(tape.steps_for([slot]))
            _require_room(links := links + len(rates[-1]))
        programs: list[Sequence[int]] = [
            *(self.everything, tape.steps_for(self.watched), range(len(tape.steps), len(steps))),
            *rates,
            *(tape.steps_for(value for _, value in each) for each in self.assignments),
            *renewals,
        ]
        order = {slot: i for i, slot in enumerate(self.counted)}
        ends = [
            [rate, *(self.place[x] if x else self.outside for x in (flow.source, flow.target))]
            for rate, flow in zip(self.rates, self.flows, strict=True)
        ]
        conditions = [self.conditions.get(i, tape.zero) for i in range(len(model.events))]
        whole = {
            # The op, the result and three operands of each step.
            rows.STEPS: [[STEPS.index(op), *_rows([out, *x, 0, 0][:4])] for op, out, x in steps],
            rows.PROGRAMS: _lists(programs),
            rows.COUNTED: _rows(self.counted),
            # The rate, the source and the target of each flow.
            rows.ENDS: [_rows(x) for x in ends],
            # For each flow, pairs of a place in COUNTED and what is added there.
            rows.CHANGES: _lists(
                [[x for k, by in each.items() for x in (order[k], by)] for each in self.changes]
            ),
            rows.READERS: _lists(readers),
            rows.OBSERVED: _rows(self.observed),
            rows.CONDITIONS: _rows(conditions),
            # For each event, pairs of a target and its new value.
            rows.ASSIGNMENTS: _lists([_rows(chain(*each)) for each in self.assignments]),
        }
        counts = np.rint(list(model.initial_values.values()))
        real = {
            # The first time and the period of each event.
            rows.SCHEDULE: list(self._schedule()),
            rows.DATA: tape.data,
            rows.START: [*counts, *(model.parameters[x] for x in tape.state[len(counts) :])],
        }
        return {
            **{field: np.array(x, np.int64) for field, x in whole.items()},
            **{field: np.array(x, np.float64) for field, x in real.items()},
        }

    @cached_property
    def fields(self) -> dict[int, int]:
        """The fields of the job that the model decides."""
        return {
            rows.RATES_USE_TIME: self.uses_time(self.rates),
            rows.WATCH_USES_TIME: self.uses_time(self.watched),
            rows.COMPARTMENTS: len(self.model.compartments),
            rows.STATE: len(self.tape.state),
            rows.COUNTS: len(self.counted),
            rows.FLOWS: len(self.flows),
            rows.LEAVES: self.leaves,
            rows.DEPTH: self.leaves.bit_length() - 1,
            rows.OBSERVERS: len(self.observed),
            rows.EVENTS: len(self.model.events),
            rows.TIME: slot_row(self.tape.time),
            rows.FIRST_FLOW: self.first_flow,
            rows.TREE: self.tree,
            rows.FIRST_OBSERVER: self.first_observer,
            rows.FIRST_EVENT: self.first_event,
            **{field: table.ctypes.data for field, table in self.tables.items()},
        }


def _require_room(links: int) -> None:
    if links > MOST_LINKS:
        raise ModelError(
            f"The rates of this model rest on its compartments in more than {MOST_LINKS:,} ways, "
            "which is the limit of `simulate`. Use fewer groups, or fewer contacts between them."
        )


def _rows(slots: Iterable[int]) -> list[int]:
    return [slot_row(slot) for slot in slots]


def _lists(lists: Sequence[Sequence[int]]) -> list[int]:
    return [*accumulate(map(len, lists), initial=len(lists) + 1), *chain(*lists)]

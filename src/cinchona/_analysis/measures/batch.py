"""R0 and the endemic state for many sets of values at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from cinchona._analysis.delays.rest import runs_at_rest
from cinchona._analysis.delays.settled import r0_remarks, with_delays
from cinchona._analysis.equilibria.find import disease_free_states, with_sinks
from cinchona._analysis.equilibria.search import (
    faces,
    is_equilibrium,
    is_same,
    start_shares,
    typical_sizes,
)
from cinchona._analysis.equilibria.stability import spectrum
from cinchona._analysis.fractional.revise import all_stable
from cinchona._analysis.structure.program import Array, Inputs, take
from cinchona._analysis.structure.roots import positive_roots
from cinchona._analysis.structure.system import AutonomousSystem, system_of
from cinchona._analysis.threshold.doubts import doubts_of, sentence
from cinchona._analysis.threshold.growing import growing
from cinchona._analysis.threshold.next_generation import NextGeneration, next_generation_of
from cinchona._analysis.threshold.pattern import structure_of
from cinchona._analysis.threshold.reasons import reason
from cinchona._model.caution import Caution, Kind
from cinchona._model.errors import ModelError
from cinchona._model.model import Model
from cinchona._model.orders import ordinary

# The most numbers that are in memory for one block of runs.
_BLOCK_NUMBERS = 3_000_000
_MAX_BLOCK = 8192
_MORE_STARTS = 12
_UNDEFINED = partial(Caution, Kind.UNDEFINED)
_R0_REMARKS = (
    _UNDEFINED("R0 is undefined: no disease-free state is stable without disease"),
    _UNDEFINED(
        "R0 is undefined: infection never ends, or a rate of infection or transition is negative"
    ),
    Caution(
        Kind.ASSUMPTION,
        "a susceptible class empties without disease, so R0 does not describe the first outbreak",
    ),
    Caution(
        Kind.ASSUMPTION,
        "the population grows without limit, so R0 is the threshold for the proportion infected",
    ),
)
_REMARKS = {
    1: _UNDEFINED("several equilibria are stable, so no endemic state is given"),
    2: Caution(
        Kind.AMBIGUOUS,
        "the disease-free state is stable as well as the endemic one that is given; which is "
        "reached depends on the start",
    ),
    3: _UNDEFINED(
        "infection burns out, and where the uninfected end depends on its course; use `final`"
    ),
    4: _UNDEFINED(
        "no stable equilibrium was found (there may be cycles), so no endemic state is given"
    ),
    5: Caution(
        Kind.AMBIGUOUS,
        "a state without disease, in which a population has died out or been replaced, is stable "
        "as well as the endemic one that is given; which is reached depends on the start",
    ),
}


def _blocks(
    model: Model, values: Mapping[str, Any]
) -> tuple[int, Iterator[tuple[NextGeneration, Array, Inputs]]]:
    """The number of runs, and the runs in blocks that each have one structure."""
    model = ordinary(model)
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in values.values()))
    columns = dict(zip(map(model.settable, values), arrays, strict=True))
    count = len(arrays[0]) if arrays else 1

    def blocks() -> Iterator[tuple[NextGeneration, Array, Inputs]]:
        left = np.flatnonzero(np.isfinite([np.zeros(count), *arrays]).all(0))
        while len(left):
            example = left[len(left) // 2]
            generation = _example(model, {k: float(v[example]) for k, v in columns.items()})
            system, others = generation.system, []
            size = _block_size(system)
            for runs in np.split(left, range(size, len(left), size)):
                inputs = system.inputs(take(columns, runs))
                same = structure_of(generation).matches(inputs) | (runs == example)
                others.append(runs[~same])
                if same.any():
                    yield generation, runs[same], take(inputs, same)
            left = np.concatenate(others)

    return count, blocks()


def _example(model: Model, values: Mapping[str, float]) -> NextGeneration:
    """The structure at `values`. One that is at hand is used, for a fit asks again and again."""
    key = ("example", *values)
    is_analysed = "system" in model.memo and values.keys() <= model.parameters.keys()
    own = next_generation_of(system_of(model)) if is_analysed else None
    for known in (model.memo.get(key), own):
        if known and structure_of(known).matches(known.system.inputs(values)):
            return known
    model.memo[key] = next_generation_of(system_of(model.set(values)))
    return model.memo[key]


def _block_size(system: AutonomousSystem) -> int:
    numbers = 4 * len(system.field.program) + 12 * len(system.names) ** 2
    return max(1, min(_MAX_BLOCK, _BLOCK_NUMBERS // numbers))


@np.errstate(all="ignore")
def r0_values(
    model: Model, values: Mapping[str, Any], notes: Counter[Caution] | None = None
) -> Array:
    """R0 for each run, or NaN. `values` holds an array for each name that varies.

    Raises ModelError if no run has an R0. `notes` counts the runs that need a remark.
    """
    count, blocks = _blocks(*runs_at_rest(model, values))
    result, why = np.full(count, np.nan), ""
    found: Counter[Caution] = Counter()
    for generation, runs, inputs in blocks:
        if generation.obstacle:
            why = generation.obstacle
            found[_UNDEFINED(f"R0 is undefined. {why.rstrip('.')}")] += len(runs)
            continue
        at = generation.at(inputs, len(runs))
        result[runs] = at.r0
        doubts = doubts_of(generation)
        found.update(dict.fromkeys(doubts.remarks, len(runs)))
        if doubts.withheld:
            result[runs], why = np.nan, sentence(doubts.remarks[-1])
            continue
        why = why or (reason(generation, at) if np.isnan(at.r0[0]) else "")
        unsettled, missing = np.isnan(at.state).any(-1), np.isnan(at.r0)
        if model.delays:
            found.update(r0_remarks(model, generation, at.state, inputs))
        elif len(lost := np.flatnonzero(unsettled)):
            result[runs[lost]] = growing(generation, take(inputs, lost), len(lost)).shares
        grows = unsettled & ~np.isnan(result[runs])
        vanishing = generation.vanishing(inputs, at.state).any(-1) & ~missing
        cases = (unsettled & ~grows, missing & ~unsettled, vanishing, grows)
        found.update({text: int(c.sum()) for text, c in zip(_R0_REMARKS, cases, strict=True)})
    if why and np.isnan(result).all():
        raise ModelError(f"The model has no R0. {why}")
    if notes is not None:
        notes.update(+found)
    return result


def r0_warnings(model: Model, values: Mapping[str, Any]) -> list[Caution]:
    """What a result must say if it shows R0 at these values."""
    notes: Counter[Caution] = Counter()
    try:
        r0_values(model, values, notes)
    except ModelError:
        return []
    return [sentence(note) for note in notes if note.kind is not Kind.UNDEFINED]


def r0_along(model: Model, name: str, values: Array) -> Array:
    """R0 at each value of one parameter. It is NaN where there is none."""
    try:
        return r0_values(model, {name: values})
    except ModelError:
        return np.full(len(values), np.nan)


class _Attractors:
    """Gathers, for each run, the equilibria other than the disease-free one."""

    def __init__(
        self, generation: NextGeneration, inputs: Inputs, free: Array, model: Model
    ) -> None:
        self.model = model
        self.system, self.inputs = generation.system, inputs
        self.is_infected = np.isin(self.system.core.names, generation.infection.infected)
        self.anchor = np.broadcast_to(self.system.core.start(inputs), free.shape)
        self.sizes = typical_sizes(self.system, [free, self.anchor])
        # The last stable state found, how many were, and whether any equilibrium was.
        self.state = np.full_like(free, np.nan)
        self.stable, self.exists = np.zeros(len(free), int), np.zeros(len(free), bool)

    def look(self, face: Sequence[str], runs: Array, shares: Array) -> Array:
        """Search from a start given as shares of each population. Returns the roots."""
        core, inputs, anchor = self.system.core, take(self.inputs, runs), self.anchor[runs]
        starts = self.sizes[runs] * shares
        x = positive_roots(core, face, starts, inputs, anchor) if face else 0 * anchor
        is_new = is_equilibrium(self.system, x, inputs, anchor) & ~is_same(x, self.state[runs])
        new = np.flatnonzero(is_new)
        self.exists[runs[new]] = True
        own = take(inputs, new)
        new = new[all_stable(self.model, spectrum(core, x[new], own), own)]
        self.state[runs[new]] = x[new]
        self.stable[runs[new]] += 1
        return x

    def clears_elsewhere(self, free: Array) -> Array:
        """Whether a state without infection other than `free` is stable, as one with no vectors."""
        core, found = self.system.core, np.zeros(len(free), bool)
        for face in faces(self.system)[0]:
            present = np.isin(core.names, face)
            runs = np.flatnonzero(((free > 0) != present).any(-1))
            if len(runs) and not self.is_infected[present].any():
                inputs, anchor = take(self.inputs, runs), self.anchor[runs]
                starts = self.sizes[runs] / 2
                x = positive_roots(core, face, starts, inputs, anchor) if face else 0 * anchor
                at_rest = is_equilibrium(self.system, x, inputs, anchor)
                found[runs] |= at_rest & (spectrum(core, x, inputs).real < 0).all(-1)
        return found

    def search(self, persists: Array) -> None:
        """Start from heavy and from light infection, and from more states where doubt is left."""
        names, is_infected = self.system.core.names, self.is_infected
        every = np.arange(len(persists))
        possible = faces(self.system)[0]
        if is_infected.any():
            possible = [face for face in possible if is_infected[np.isin(names, face)].any()]
        differ = np.zeros(len(every), bool)
        for face in possible:
            heavy = self.look(face, every, np.where(is_infected, 0.5, 0.1))
            light = self.look(face, every, np.where(is_infected, 1e-3, 0.5))
            differ |= ~is_same(heavy, light) & ~(np.isnan(heavy) & np.isnan(light)).all(-1)
        doubtful = np.flatnonzero(differ | ~is_infected.any() | (persists & (self.stable == 0)))
        for face in possible if len(doubtful) else ():
            for shares in start_shares(_MORE_STARTS, len(names)):
                self.look(face, doubtful, shares)


def _long_run(
    generation: NextGeneration, inputs: Inputs, runs: int, model: Model
) -> tuple[Array, Array]:
    """For each run, the state [run, compartment], and the key of its `_REMARKS` or 0."""
    generation.system.require_dense("`endemic`")
    system, free = generation.system, disease_free_states(generation, inputs, runs)
    values = spectrum(system.core, free, inputs)
    clears, flat = all_stable(model, values, inputs), (values == 0).sum(-1)
    found = _Attractors(generation, inputs, free, model)
    found.search(~clears & (flat == 0))
    state, stable, exists = found.state, found.stable, found.exists
    if flat.any() and not generation.obstacle:
        at_threshold = np.abs(generation.at(inputs, runs).r0 - 1) < 1e-9
        clears |= at_threshold & ~exists & ((values.real < 0).sum(-1) == values.shape[-1] - 1)
    state = np.where(((stable == 0) & clears)[:, None], free, state)
    state[stable > 1] = np.nan
    full = with_sinks(generation, state, inputs)
    is_infected = np.isin(system.names, generation.infection.infected)
    burns_out = (flat > 0) & ~exists & ~clears & is_infected.any()
    full[np.ix_(burns_out, is_infected)] = 0
    bistable = (stable == 1) & clears & is_infected.any()
    rival = found.clears_elsewhere(free) & (stable == 1) if is_infected.any() else False
    cases = [stable > 1, bistable, burns_out, (stable == 0) & ~clears, rival]
    return full, np.select(cases, list(_REMARKS))


@np.errstate(all="ignore")
def endemic_values(
    model: Model, values: Mapping[str, Any], notes: Counter[Caution] | None = None
) -> Array:
    """The stable endemic state [run, compartment] or, failing one, the stable disease-free state.

    A run is NaN if no state is stable, or several endemic ones are. Where an outbreak burns out
    in a closed population, the infected are 0 and the rest NaN. `notes` counts the runs of each
    such case, and those in which the disease-free state is stable as well.
    """
    count, blocks = _blocks(*runs_at_rest(model, values))
    result = np.full((count, len(model.compartments)), np.nan)
    remarks = np.zeros(count, np.int8)
    for generation, runs, inputs in blocks:
        result[runs], remarks[runs] = _long_run(generation, inputs, len(runs), model)
    if notes is not None:
        notes.update(_REMARKS[key] for key in remarks[remarks > 0].tolist())
    return with_delays(model, values, result, notes) if model.delays else result

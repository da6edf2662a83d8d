"""R0 and the endemic state for many sets of values at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from cinchona._analysis.equilibria import disease_free_states, with_sinks
from cinchona._analysis.next_generation import NextGeneration, next_generation_of
from cinchona._analysis.program import Array, Inputs, Program, take
from cinchona._analysis.reasons import reason
from cinchona._analysis.search import faces, is_equilibrium, is_same, typical_sizes
from cinchona._analysis.solvers import positive_roots
from cinchona._analysis.stability import spectrum
from cinchona._analysis.system import System, system_of
from cinchona._model.errors import ModelError
from cinchona._model.expression import Expression, Name, Number, add, initial, multiply
from cinchona._model.model import Model

# The most numbers that are in memory for one block of runs.
_BLOCK_NUMBERS = 3_000_000
_MAX_BLOCK = 8192
# The infected and the uninfected, as shares of their population.
_MORE_STARTS = ((0.03, 0.3), (1e-7, 1.0), (10.0, 1e-3))
_R0_REMARKS = (
    "R0 is undefined: no disease-free state is stable without disease",
    "R0 is undefined: infection never ends, or F and V lack the signs that they need",
    "a susceptible class empties without disease, so R0 does not describe the first outbreak",
)
_REMARKS = {
    1: "several equilibria are stable, so no endemic state is given",
    2: "the disease-free state is stable as well as the endemic one that is given; which is "
    "reached depends on the start",
    3: "infection burns out, and where the uninfected end depends on its course; use `final`",
    4: "no equilibrium is stable (there may be cycles), so no endemic state is given",
}


def same_structure(generation: NextGeneration) -> Callable[[Inputs], Array]:
    """A test of whether other values give the same signs and conserved totals as the system's."""
    memo = generation.system.model.memo
    if "structure" not in memo:
        memo["structure"] = _structure_test(generation)
    return memo["structure"]


def _structure_test(generation: NextGeneration) -> Callable[[Inputs], Array]:
    system = generation.system
    signed: list[Expression] = [t.coefficient for row in system.terms.values() for t in row]
    signed += [*system.expansion.conditions, *(Name(initial(x)) for x in system.names)]
    sums: dict[object, list[Expression]] = {}
    for k, dynamics in enumerate((system.core, generation.disease_free.dynamics)):
        for i, total in enumerate(dynamics.totals):
            for name, weight in total.items():
                for term in system.terms[name]:
                    if system.expansion.is_alive(term.monomial, dynamics.names):
                        part = multiply(Number(weight), term.signed)
                        sums.setdefault((k, i, term.monomial), []).append(part)
    for name, row in system.terms.items():
        for term in row:
            if term.value and term.monomial not in system.net[name]:
                sums.setdefault((name, term.monomial), []).append(term.signed)
    signs = Program(list({id(e): e for e in signed}.values()))
    balances = Program([add(*parts) for parts in sums.values()])
    scales = Program([parts[0] for parts in sums.values()])
    own = np.sign(signs(system.inputs()))

    def matches(inputs: Inputs) -> Array:
        balanced = np.abs(balances(inputs)) <= 1e-13 * np.abs(scales(inputs))
        return (np.sign(signs(inputs)) == own).all(-1) & balanced.all(-1)

    return matches


def _blocks(
    model: Model, values: Mapping[str, Any]
) -> tuple[int, Iterator[tuple[NextGeneration, Array, Inputs]]]:
    """The number of runs, and the runs in blocks that each have one structure."""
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
                same = same_structure(generation)(inputs) | (runs == example)
                others.append(runs[~same])
                if same.any():
                    yield generation, runs[same], take(inputs, same)
            left = np.concatenate(others)

    return count, blocks()


def _example(model: Model, values: Mapping[str, float]) -> NextGeneration:
    """The structure at `values`. One that is at hand is used, for a fit asks again and again."""
    key = ("example", *values)
    if (
        key not in model.memo
        and "system" in model.memo
        and values.keys() <= model.parameters.keys()
    ):
        model.memo[key] = next_generation_of(system_of(model))
    known = model.memo.get(key)
    if known is None or not same_structure(known)(known.system.inputs(values)):
        model.memo[key] = next_generation_of(system_of(model.set(values)))
    return model.memo[key]


def _block_size(system: System) -> int:
    numbers = 4 * len(system.field.program) + 12 * len(system.names) ** 2
    return max(1, min(_MAX_BLOCK, _BLOCK_NUMBERS // numbers))


def r0_values(model: Model, values: Mapping[str, Any], notes: Counter[str] | None = None) -> Array:
    """R0 for each run, or NaN. `values` holds an array for each name that varies.

    Raises ModelError if no run has an R0. `notes` counts the runs that need a remark.
    """
    count, blocks = _blocks(model, values)
    result, why = np.full(count, np.nan), ""
    found: Counter[str] = Counter()
    for generation, runs, inputs in blocks:
        if generation.obstacle:
            why = generation.obstacle
            found[f"R0 is undefined. {why.rstrip('.')}"] += len(runs)
            continue
        at = generation.at(inputs, len(runs))
        result[runs] = at.r0
        why = why or (reason(generation, at) if np.isnan(at.r0[0]) else "")
        unsettled, missing = np.isnan(at.state).any(-1), np.isnan(at.r0)
        vanishing = generation.vanishing(inputs, at.state).any(-1) & ~missing
        for text, cases in zip(
            _R0_REMARKS, (unsettled, missing & ~unsettled, vanishing), strict=True
        ):
            found[text] += int(cases.sum())
    if why and np.isnan(result).all():
        raise ModelError(f"The model has no R0. {why}")
    if notes is not None:
        notes.update(+found)
    return result


def _candidates(
    generation: NextGeneration, inputs: Inputs, free: Array, clears: Array
) -> Iterator[Array]:
    """Equilibria [run, compartment of the core] other than the disease-free one, or NaN."""
    system, core = generation.system, generation.system.core
    anchor = np.broadcast_to(core.start(inputs), free.shape)
    sizes = typical_sizes(system, [anchor, free])
    sick = np.isin(core.names, generation.infection.infected)
    for face in faces(system)[0]:
        if not face and not sick.any():
            yield 0 * anchor
        elif sick[np.isin(core.names, face)].any() or not sick.any():
            # Heavy and light infection lead to different states if there are several.
            heavy, light = (
                positive_roots(core, face, sizes * np.where(sick, *shares), inputs, anchor)
                for shares in ((0.5, 0.1), (1e-3, 0.5))
            )
            yield from (heavy, light)
            # Unless both met one state, or neither met any and disease dies out, look further.
            settled = is_same(heavy, light) | (
                np.isnan(heavy[:, 0]) & np.isnan(light[:, 0]) & clears
            )
            runs = np.flatnonzero(~settled)
            for shares in _MORE_STARTS if len(runs) else ():
                found, starts = np.full_like(free, np.nan), sizes[runs] * np.where(sick, *shares)
                found[runs] = positive_roots(core, face, starts, take(inputs, runs), anchor[runs])
                yield found


def _long_run(generation: NextGeneration, inputs: Inputs, runs: int) -> tuple[Array, Array]:
    """For each run, the state [run, compartment], and the key of its `_REMARKS` or 0."""
    system, core = generation.system, generation.system.core
    free = disease_free_states(generation, inputs, runs)
    anchor, values = core.start(inputs), spectrum(core, free, inputs)
    clears = (values.real < 0).all(-1)
    state, stable, exists = np.full_like(free, np.nan), np.zeros(runs, int), np.zeros(runs, bool)
    for x in _candidates(generation, inputs, free, clears):
        new = np.flatnonzero(is_equilibrium(system, x, inputs, anchor) & ~is_same(x, state))
        exists[new] = True
        new = new[(spectrum(core, x[new], take(inputs, new)).real < 0).all(-1)]
        state[new] = x[new]
        stable[new] += 1
    flat = (values == 0).sum(-1)
    if flat.any() and not generation.obstacle:
        at_threshold = np.abs(generation.at(inputs, runs).r0 - 1) < 1e-9
        clears |= at_threshold & ~exists & ((values.real < 0).sum(-1) == values.shape[-1] - 1)
    state = np.where(((stable == 0) & clears)[:, None], free, state)
    state[stable > 1] = np.nan
    full = with_sinks(generation, state, inputs)
    sick = np.isin(system.names, generation.infection.infected)
    burns_out = (flat > 0) & ~exists & ~clears & sick.any()
    full[np.ix_(burns_out, sick)] = 0
    cases = [stable > 1, (stable == 1) & clears & sick.any(), burns_out, (stable == 0) & ~clears]
    return full, np.select(cases, list(_REMARKS))


def endemic_values(
    model: Model, values: Mapping[str, Any], notes: Counter[str] | None = None
) -> Array:
    """The stable endemic state [run, compartment] or, failing one, the stable disease-free state.

    A run is NaN if no state is stable, or several endemic ones are. Where an outbreak burns out
    in a closed population, the infected are 0 and the rest NaN. `notes` counts the runs of each
    such case, and those in which the disease-free state is stable as well.
    """
    count, blocks = _blocks(model, values)
    result = np.full((count, len(model.compartments)), np.nan)
    remarks = np.zeros(count, np.int8)
    for generation, runs, inputs in blocks:
        result[runs], remarks[runs] = _long_run(generation, inputs, len(runs))
    if notes is not None:
        notes.update(_REMARKS[key] for key in remarks[remarks > 0].tolist())
    return result

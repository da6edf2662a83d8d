"""Normalised sensitivity indices: (p/y)·dy/dp, with exact derivatives."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cinchona._analysis.equilibria.find import Equilibrium
from cinchona._analysis.measures.batch import r0_along, r0_values
from cinchona._analysis.structure.program import Array, Inputs, Program
from cinchona._analysis.structure.system import AutonomousSystem, Subsystem
from cinchona._analysis.threshold.next_generation import NextGeneration
from cinchona._analysis.threshold.pattern import structure_of
from cinchona._model.expression import Name, initial
from cinchona._model.model import Model

_BLOCK = 256
_STEP = 1e-5
_MAX_BALANCED = 8


def _blocks(system: AutonomousSystem) -> Iterator[Inputs]:
    """Blocks of runs, in each of which one parameter grows in proportion to itself."""
    parameters = list(system.model.continuous_parameters.items())
    for first in range(0, len(parameters), _BLOCK):
        block = parameters[first : first + _BLOCK]
        rows = np.diag([value for _, value in block])
        yield {name: row for (name, _), row in zip(block, rows, strict=True)}


def _balanced(generation: NextGeneration) -> list[str]:
    """The parameters that cannot change alone without changing what is conserved."""
    system, found = generation.system, []
    if system.core.totals or generation.disease_free.dynamics.totals:
        for block in _blocks(system):
            moved = {name: system.constants[name] + 1e-3 * row for name, row in block.items()}
            kept = structure_of(generation).keeps_totals(system.inputs(moved))
            found += [name for name, keeps in zip(block, kept, strict=True) if not keeps]
    return found


def _state_slopes(dynamics: Subsystem, x: Array, start: Program, direction: Inputs) -> Array:
    """How an equilibrium moves [run, compartment], its totals being those of `start`."""
    inputs = dynamics.system.constants
    pushes = dynamics.field.program.slope(dynamics.field.at(x, inputs), direction)
    pushes[:, dynamics.pivots] = -start.slope(inputs, direction) @ dynamics.weights.T
    matrix = dynamics.bordered(dynamics.field.jacobian(x, inputs))
    try:
        return -np.linalg.solve(matrix, pushes.T).T
    except np.linalg.LinAlgError:
        return np.where(pushes.any(-1, keepdims=True), np.nan, pushes)


def _cleaned(indices: Array) -> Array:
    """Rounding errors would show as 3e-17 and 0.9999999999999998."""
    return np.round(indices, 13) + 0.0


@np.errstate(all="ignore")
def r0_indices(generation: NextGeneration) -> tuple[dict[str, float], list[str]]:
    """The indices, and the parameters that must stay in balance for a total to be conserved.

    An index is NaN where R0 has no derivative: where two strains tie for it, and only one changes.
    """
    system, free, at = generation.system, generation.disease_free, generation.own
    x, new, transitions, r0 = at.state[0], at.new[0], at.transitions[0], at.r0[0]
    if system.has_limits or np.isnan(x).any():
        return _all_by_differences(system.model), []
    if not r0 > 0:
        return {}, []
    # With K = F·V⁻¹, dR0 = w·(dF - R0·dV)·V⁻¹·v for its left and right eigenvectors w and v.
    matrix = np.linalg.solve(transitions.T, new.T).T
    count = int((np.abs(np.linalg.eigvals(matrix) / r0 - 1) < 1e-9).sum()) or 1
    lefts, _, rights = np.linalg.svd(matrix - r0 * np.eye(len(matrix)))
    left, right = lefts.T[-count:], rights[-count:].T
    left = np.linalg.pinv(left @ right) @ left
    right = np.linalg.solve(transitions, right)
    values, found = free.dynamics.field.at(x, system.constants), []
    for direction in map(system.input_slopes, _blocks(system)):
        moves = _state_slopes(free.dynamics, x, free.start, direction)
        both = {**direction, **dict(zip(free.dynamics.names, moves.T, strict=True))}
        df, dv = (m.slope(values, both) for m in (generation.new, generation.transitions))
        parts = left @ (df - r0 * dv) @ right / r0
        index = np.trace(parts, axis1=-1, axis2=-2) / count
        spread = np.abs(parts - index[:, None, None] * np.eye(count)).max((-1, -2))
        found.extend(_cleaned(np.where(spread < 1e-7, index, np.nan)).tolist())
    indices = dict(zip(system.model.continuous_parameters, found, strict=True))
    balanced = _balanced(generation)
    moved = {name: _by_differences(system.model, name, r0) for name in balanced[:_MAX_BALANCED]}
    smooth = {name: index for name, index in moved.items() if not math.isnan(index)}
    return indices | smooth, [name for name in balanced if name not in smooth]


def _all_by_differences(model: Model) -> dict[str, float]:
    """The indices where F and V are limits, and so have no formula to differentiate."""
    if not model.continuous_parameters:
        return {}
    steps = np.kron(np.eye(len(model.continuous_parameters)), [-_STEP, _STEP])
    moved = zip(model.continuous_parameters.items(), np.exp(steps), strict=True)
    logs = np.log(r0_values(model, {name: value * row for (name, value), row in moved}))
    indices = np.round((logs[1::2] - logs[::2]) / (2 * _STEP), 8) + 0.0
    return dict(zip(model.continuous_parameters, indices.tolist(), strict=True))


def _by_differences(model: Model, name: str, r0: float) -> float:
    """The index of a parameter that is a weight in a conserved total. NaN if R0 jumps instead."""
    below, above = (
        r0_along(model, name, model.continuous_parameters[name] * np.exp([-_STEP, _STEP])) / r0
    )
    is_smooth = abs(above + below - 2) < 1e-8
    return round(float(above - below) / (2 * _STEP), 8) + 0.0 if is_smooth else math.nan


@np.errstate(all="ignore")
def endemic_indices(
    generation: NextGeneration, equilibria: Sequence[Equilibrium]
) -> tuple[int | None, dict[str, dict[str, float]]]:
    """An endemic state's place, and each parameter's index for its positive compartments.

    It is the stable one with most infected or, if none is stable, the last one.
    """
    endemic = [i for i, e in enumerate(equilibria) if e.kind == "endemic" and not e.family]
    if not endemic:
        return None, {}
    place = max(endemic, key=lambda i: (bool(equilibria[i].stable), i))
    system, core = generation.system, generation.system.core
    x = equilibria[place].state(core.names)
    start = Program([Name(initial(name)) for name in core.names])
    blocks = [np.empty((0, len(x)))]
    for direction in map(system.input_slopes, _blocks(system)):
        blocks.append(_cleaned(_state_slopes(core, x, start, direction) / x))
    indices = np.concatenate(blocks)
    indices[np.isin(list(system.model.continuous_parameters), _balanced(generation))] = np.nan
    return place, {
        name: dict(zip(system.model.continuous_parameters, column.tolist(), strict=True))
        for name, value, column in zip(core.names, x, indices.T, strict=True)
        if value > 0
    }

"""Roots of a system, for many starts or many sets of values at once. A failure is NaN."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs, take
from cinchona._analysis.structure.sparse import block_eigenvalues, solver
from cinchona._analysis.structure.system import MAX_DENSE, Subsystem
from cinchona._analysis.structure.totals import within

_MAX_SETTLING_STEPS = 250
_MAX_NEWTON_STEPS = 70
# The most that one Newton step may change a logarithm, and that all may without progress.
_LONGEST_STEP = 2.5
_FARTHEST = 45.0


def solve_each(matrices: Array, right: Array) -> Array:
    """Solve `matrices[run] @ x[run] = right[run]`, with NaN for a run that is singular."""
    with np.errstate(all="ignore"):
        if matrices.shape[-1] == 1:
            return right / matrices
        if matrices.shape[-1] > MAX_DENSE:
            return np.array([solver(a)(b) for a, b in zip(matrices, right, strict=True)])
        try:
            return np.linalg.solve(matrices, right)
        except np.linalg.LinAlgError:
            singular = ~(np.abs(np.linalg.slogdet(matrices)[0]) > 0)[..., None, None]
            usable = np.where(singular, np.eye(matrices.shape[-1]), matrices)
            return np.where(singular, np.nan, np.linalg.solve(usable, right))


def eigenvalues_each(matrices: Array) -> Array:
    """The eigenvalues [run, i] of `matrices[run]`, with NaN for a run that is not finite."""
    size = matrices.shape[-1]
    if size <= 1:
        return matrices.reshape(*matrices.shape[:-2], size).astype(complex)
    finite = np.isfinite(matrices).all((-1, -2))
    values = np.full(matrices.shape[:-1], np.nan, complex)
    if size <= MAX_DENSE:
        values[finite] = np.linalg.eigvals(matrices[finite])
    elif finite.any():
        values[finite] = list(map(block_eigenvalues, matrices[finite]))
    return values


def is_at_rest(dynamics: Subsystem, x: Array, inputs: Inputs, tolerance: float) -> Array:
    """Whether every compartment's gain and loss agree."""
    gain, loss = np.split(dynamics.turnover(x, inputs), 2, axis=-1)
    with np.errstate(all="ignore"):
        return (np.abs(gain - loss) < tolerance * (np.abs(gain) + np.abs(loss)) + 1e-300).all(-1)


@np.errstate(all="ignore")
def steady_state(dynamics: Subsystem, start: Array, inputs: Inputs, pace: float = 8.0) -> Array:
    """Where each `start[run]` comes to rest.

    This is pseudo-transient continuation (Kelley and Keyes 1998): implicit Euler steps that grow
    by `pace` until they are Newton's. A step that would make a compartment negative is shortened.
    """
    x, result = start.copy(), np.full_like(start, np.nan)
    runs, peak, step = np.arange(len(x)), np.abs(start), np.full(len(x), np.nan)
    is_linear = set(dynamics.names).isdisjoint(dynamics.field.derivatives.program.names)
    first, growth = (1e4, 1e3) if is_linear else (1.0, pace)
    inertia = np.eye(x.shape[1])
    inertia[dynamics.pivots] = 0
    for _ in range(_MAX_SETTLING_STEPS):
        resting = is_at_rest(dynamics, x, inputs, 4e-15)
        result[runs[resting]] = x[resting]
        going = ~resting & (np.abs(x) < 1e250).all(-1) & ~(step < 1e-200)
        if not going.any():
            break
        runs, x, peak, step, start = (a[going] for a in (runs, x, peak, step, start))
        inputs = take(inputs, going)
        jacobian = dynamics.field.jacobian(x, inputs)
        rate = np.abs(jacobian).max((-1, -2))
        step = np.where(np.isnan(step), first / np.where(rate > 0, rate, 1), step)
        matrix = inertia / step[:, None, None] - dynamics.bordered(jacobian)
        new = x + solve_each(matrix, dynamics.residual(x, inputs, start)[..., None])[..., 0]
        good = np.asarray((new >= -1e-13 * peak).all(-1))
        x = np.where(good[:, None], np.where(new < 1e-15 * x + 1e-30 * peak, 0, new), x)
        peak = np.maximum(peak, x)
        step = np.where(good, np.minimum(step * growth, 1e200), step / (2 * growth))
    return result


@np.errstate(all="ignore")
def positive_roots(
    dynamics: Subsystem, present: Sequence[str], starts: Array, inputs: Inputs, anchor: Array
) -> Array:
    """From each `starts[run]`, an equilibrium with just the `present` compartments positive.

    Newton's method on log(gain/loss), in the logarithms of the compartments: power laws are then
    straight lines, scales do not matter, and no state with an empty compartment is a root. The
    conserved totals are those of `anchor[run]`.
    """
    size, columns = len(dynamics.names), [dynamics.names.index(name) for name in present]
    weights, pivots = dynamics.weigh(within(dynamics.totals, present))
    whole = np.linalg.lstsq(dynamics.weights[:, columns].T, weights[:, columns].T)[0]
    levels = anchor @ dynamics.weights.T @ whole
    x, result = np.zeros_like(starts), np.full_like(starts, np.nan)
    x[:, columns] = starts[:, columns]
    runs, moved = np.arange(len(x)), np.zeros((len(x), len(columns)))
    last, longest = np.zeros_like(moved), np.full(len(x), _LONGEST_STEP)
    before = np.full(len(x), np.inf)
    rows = [*columns, *(size + column for column in columns)]
    sides = [*pivots, *(size + pivot for pivot in pivots)]
    signed = np.concatenate([np.maximum(weights, 0), np.maximum(-weights, 0)])
    for _ in range(_MAX_NEWTON_STEPS):
        amounts, slopes = dynamics.turnover(x, inputs), dynamics.turnover.jacobian(x, inputs)
        amounts[:, sides] = x @ signed.T + np.maximum(np.concatenate([-levels, levels], -1), 0)
        slopes[:, sides] = signed
        step, error = _log_step(amounts[:, rows], slopes[:, rows][..., columns], x[:, columns])
        length = np.abs(step).max(-1)
        # A step that turns back on the last is a sign of cycling, so it may go only half as far.
        turns = (step * last).sum(-1) < -0.5 * (last**2).sum(-1)
        longest = np.where(
            turns, np.abs(last).max(-1) / 2, np.minimum(1.5 * longest, _LONGEST_STEP)
        )
        last = step = step * np.minimum(1, longest / length)[:, None]
        x[:, columns] *= np.exp(step)
        moved += step
        done = (length < 1e-8) & (error < 1e-8)
        result[runs[done]] = x[done]
        going = ~done & ((np.abs(moved).max(-1) < _FARTHEST) | (error < before - 0.01))
        if not going.any():
            break
        runs, x, moved, levels, last, longest = (
            a[going] for a in (runs, x, moved, levels, last, longest)
        )
        inputs, before = take(inputs, going), error[going]
    return result


def _log_step(amounts: Array, slopes: Array, x: Array) -> tuple[Array, Array]:
    """Newton's step, and the largest residual. A compartment with no gain or loss stays put."""
    size = x.shape[-1]
    idle = (amounts[:, :size] == 0) & (amounts[:, size:] == 0)
    amounts = np.where(np.tile(idle, 2), 1, amounts)
    relative = slopes / amounts[..., None]
    matrix = (relative[:, :size] - relative[:, size:]) * x[:, None, :]
    # The small shift keeps a family of roots from making the matrix singular.
    matrix[:, range(size), range(size)] -= idle + 1e-13
    residual = np.log(amounts[:, :size] / amounts[:, size:])
    return -solve_each(matrix, residual[..., None])[..., 0], np.abs(residual).max(-1)

"""Local stability, from the eigenvalues of the Jacobian at fixed totals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cinchona._analysis.structure.program import Array, Inputs
from cinchona._analysis.structure.roots import eigenvalues_each, is_at_rest
from cinchona._analysis.structure.system import Subsystem
from cinchona._analysis.structure.totals import within

# A real part this small beside the fastest rate cannot be told from 0.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Stability:
    """`stable` is None where the eigenvalues do not decide.

    `family` is the number of directions in which equilibria continue from this one. Each has a
    zero eigenvalue; if the others are negative, a disturbance ends at a nearby member.
    """

    eigenvalues: tuple[complex, ...]
    stable: bool | None
    family: int


@np.errstate(all="ignore")
def spectrum(dynamics: Subsystem, x: Array, inputs: Inputs) -> Array:
    """The eigenvalues [run, i] at `x[run]`, with negligible real parts made 0."""
    values = eigenvalues_each(dynamics.reduced(dynamics.field.jacobian(x, inputs)))
    losses = dynamics.turnover.jacobian(x, inputs)[:, len(dynamics.names) :]
    rates = np.concatenate([values, np.diagonal(losses, axis1=-1, axis2=-2)], -1)
    least = NEGLIGIBLE * np.nan_to_num(np.abs(rates), posinf=0).max(-1, keepdims=True, initial=0)
    values = values - values.real * (np.abs(values.real) <= least)
    return np.where(np.abs(values) <= least, 0, values)


def _family(dynamics: Subsystem, x: Array, inputs: Inputs, zeros: int) -> int:
    """How many of the flat directions lead to other equilibria."""
    scale = np.where(x > 0, x, x.max(initial=0) or 1.0)
    matrix = dynamics.bordered(dynamics.field.jacobian(x, inputs)) * scale
    rows = np.abs(matrix).max(-1)
    rows[rows < NEGLIGIBLE * np.delete(rows, dynamics.pivots).max(initial=0)] = np.inf
    rows[rows == 0] = np.inf
    _, sizes, directions = np.linalg.svd(matrix / rows[:, None])
    flat = min(zeros, int((sizes < 1e-9).sum()))
    across, along = directions[: len(x) - flat], directions[len(x) - flat :]
    back = across.T @ np.linalg.pinv(matrix / rows[:, None] @ across.T)
    # Try each direction of a basis that keeps to single compartments where it can.
    y = x + 1e-3 * scale * _echelon(along)
    for _ in range(30):
        y = y - scale * (np.nan_to_num(dynamics.residual(y, inputs, x) / rows) @ back.T)
    y[np.abs(y) < 1e-13 * scale] = 0
    return int(is_at_rest(dynamics, y, inputs, 1e-11).sum())


def _echelon(rows: Array) -> Array:
    rows = rows.copy()
    for i, row in enumerate(rows):
        pivot = np.abs(row).argmax()
        row /= row[pivot]
        others = np.arange(len(rows)) != i
        rows[others] -= np.outer(rows[others, pivot], row)
    return rows


def stability_at(dynamics: Subsystem, x: Array, inputs: Inputs) -> Stability:
    values = spectrum(dynamics, x[None], inputs)[0]
    if not np.isfinite(values).all():
        # Without a Jacobian, a family shows as totals that hold only among those present.
        face = [name for name, value in zip(dynamics.names, x, strict=True) if value]
        held = len(dynamics.system.restricted(face).totals)
        return Stability((), None, held - len(within(dynamics.totals, face)))
    zeros = int((values == 0).sum())
    with np.errstate(all="ignore"):
        family = _family(dynamics, x, inputs, zeros) if zeros else 0
    undecided = int((values.real == 0).sum()) > family
    stable = False if (values.real > 0).any() else None if undecided else True
    ordered = sorted(map(complex, values), key=lambda z: (-z.real, -z.imag))
    return Stability(tuple(ordered), stable, family)

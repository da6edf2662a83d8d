"""Local stability: the eigenvalues at fixed totals, and the Routh-Hurwitz conditions on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq_mat, fmpq_poly

from cinchona._analysis.algebra.ring import rational
from cinchona._analysis.structure.program import Array, Inputs
from cinchona._analysis.structure.roots import eigenvalues_each, is_at_rest
from cinchona._analysis.structure.system import Subsystem
from cinchona._analysis.structure.totals import within
from cinchona._model.evaluate import to_float

# A real part this small beside the fastest rate cannot be told from 0.
NEGLIGIBLE = 1e-12
MAX_DEGREE = 20
# Steps along a family, as shares of the size of the member at hand.
_WALK = np.array([0.1, 0.5, 0.9, 0.999, 10, 1000])
_MAX_CHORD_STEPS = 200


@np.errstate(all="ignore")
def spectrum(dynamics: Subsystem, x: Array, inputs: Inputs) -> Array:
    """The eigenvalues [run, i] at `x[run]`, with negligible real parts made 0."""
    values = eigenvalues_each(dynamics.reduced(dynamics.field.jacobian(x, inputs)))
    losses = dynamics.turnover.jacobian(x, inputs)[:, len(dynamics.names) :]
    rates = np.concatenate([values, np.diagonal(losses, axis1=-1, axis2=-2)], -1)
    least = NEGLIGIBLE * np.nan_to_num(np.abs(rates), posinf=0).max(-1, keepdims=True, initial=0)
    values = values - values.real * (np.abs(values.real) <= least)
    return np.where(np.abs(values) <= least, 0, values)


def _members(dynamics: Subsystem, x: Array, inputs: Inputs, zeros: int, steps: Array) -> Array:
    """States [step, direction] at rest, each a step along a flat direction. NaN where none is."""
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
    y = x + steps[:, None, None] * scale * _echelon(along)
    for _ in range(_MAX_CHORD_STEPS):
        move = np.nan_to_num(dynamics.residual(y, inputs, x) / rows) @ back.T
        y = y - scale * move
        if not (np.abs(scale * move) > 1e-15 * np.abs(y)).any():
            break
    y[np.abs(y) < 1e-13 * scale] = 0
    return np.where(is_at_rest(dynamics, y, inputs, 1e-11)[..., None], y, np.nan)


@np.errstate(all="ignore")
def family_members(dynamics: Subsystem, x: Array, inputs: Inputs, family: int) -> Array:
    """Other non-negative members of the family of `x`, near and far in each of its directions."""
    found = _members(dynamics, x, inputs, family, np.concatenate([_WALK, -_WALK]))
    return found[(found >= 0).all(-1)]


def _echelon(rows: Array) -> Array:
    rows = rows.copy()
    for i, row in enumerate(rows):
        pivot = np.abs(row).argmax()
        row /= row[pivot]
        others = np.arange(len(rows)) != i
        rows[others] -= np.outer(rows[others, pivot], row)
    return rows


@np.errstate(all="ignore")
def stability_at(
    dynamics: Subsystem, x: Array, inputs: Inputs
) -> tuple[bool | None, tuple[complex, ...], int]:
    """`stable`, `eigenvalues` and `family`, as `Equilibrium` has them.

    Each direction of a family has a zero eigenvalue; if the others are negative, a disturbance
    ends at a nearby member.
    """
    values = spectrum(dynamics, x[None], inputs)[0]
    if not np.isfinite(values).all():
        # Without a Jacobian, a family shows as totals that hold only among those present.
        face = [name for name, value in zip(dynamics.names, x, strict=True) if value]
        held = len(dynamics.system.restricted(face).totals)
        return None, (), held - len(within(dynamics.totals, face))
    zeros = int((values == 0).sum())
    near = _members(dynamics, x, inputs, zeros, np.array([1e-3])) if zeros else np.empty((0, 1))
    family = int(np.isfinite(near).all(-1).sum())
    undecided = int((values.real == 0).sum()) > family
    stable = False if (values.real > 0).any() else None if undecided else True
    ordered = sorted(map(complex, values), key=lambda z: (-z.real, -z.imag))
    return stable, tuple(ordered), family


@dataclass(frozen=True)
class Hurwitz:
    """λⁿ + a1·λⁿ⁻¹ + … + an has `coefficients` a1 … an.

    All its roots have negative real parts just when all its Hurwitz `determinants` are positive.
    `holds` is from their exact signs, which survive where a float would underflow.
    """

    coefficients: tuple[float, ...]
    determinants: tuple[float, ...]
    holds: tuple[bool, ...]


def hurwitz(eigenvalues: Sequence[complex], zeros: int = 0) -> Hurwitz | None:
    """In exact arithmetic from the eigenvalues, since these determinants cancel heavily.

    The smallest `zeros` roots, which belong to a family of equilibria, are left out.
    """
    eigenvalues = sorted(eigenvalues, key=abs)[zeros:]
    if not 0 < len(eigenvalues) <= MAX_DEGREE:
        return None
    polynomial = fmpq_poly([1])
    for value in eigenvalues:
        real, imaginary = rational(value.real), rational(value.imag)
        if value.imag == 0:
            polynomial *= fmpq_poly([-real, 1])
        elif value.imag > 0:
            polynomial *= fmpq_poly([real**2 + imaginary**2, -2 * real, 1])
    a = dict(enumerate(reversed(polynomial.coeffs())))
    determinants = [
        fmpq_mat([[a.get(2 * j - i + 1, 0) for j in range(k)] for i in range(k)]).det()
        for k in range(1, len(a))
    ]
    coefficients, values = (
        tuple(to_float(Fraction(int(x.p), int(x.q))) for x in numbers)
        for numbers in (list(a.values())[1:], determinants)
    )
    return Hurwitz(coefficients, values, tuple(bool(d > 0) for d in determinants))

"""Local stability with fractional orders, from the Jacobian J.

With one order α and Caputo's derivative, an equilibrium is stable if every eigenvalue λ has
|arg λ| > απ/2 (Matignon, 1996). For x = x(0) + a f + b I^β f, which covers the non-singular
kernels, the Laplace transform gives the same test on bλ/(1 − aλ), with β for α.

With several orders it is stable if det(diag(s^α) − J) has no root with Re s ≥ 0 (Deng, Li and Lü,
2007). The roots are counted by the argument principle.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cinchona._analysis.structure.program import Array
from cinchona._model.orders import IntegralForm, integral_form

# An angle this near to the boundary does not decide.
_NEGLIGIBLE = 1e-9
_MOST_SAMPLES = 20_000
_SMALL_CHANGE = 0.4


@np.errstate(all="ignore")
def transformed(eigenvalues: Any, form: IntegralForm) -> Any:
    """What Matignon's criterion is applied to."""
    return form.weight * eigenvalues / (1 - form.instant * eigenvalues)


def is_void(eigenvalues: Any, form: IntegralForm) -> Any:
    """Growth beyond 1/a looks stable to the test, but leaves the equations without a solution."""
    return (eigenvalues.imag == 0) & (form.instant * eigenvalues.real >= 1)


@np.errstate(all="ignore")
def margins(eigenvalues: Any, order: Any, derivative: str) -> Array:
    """By what angle each eigenvalue is stable. It is negative if unstable, and 0 if undecided."""
    form = integral_form(derivative, order)
    values = np.asarray(eigenvalues, dtype=complex)
    angles = np.abs(np.angle(transformed(values, form))) - form.order * np.pi / 2
    decides = (values != 0) & ~is_void(values, form) & (np.abs(angles) > _NEGLIGIBLE)
    return np.where(decides, angles, 0)


def verdict(eigenvalues: Any, order: float, derivative: str) -> bool | None:
    found = margins(eigenvalues, order, derivative)
    return False if (found < 0).any() else True if found.all() else None


def critical_order(eigenvalues: Any, derivative: str) -> float | None:
    """The order below which it is stable and above which it is not, if there is one up to 1."""
    values = np.asarray(eigenvalues, dtype=complex)
    if verdict(values, 1.0, derivative) or ((values.imag == 0) & (values.real >= 0)).any():
        return None
    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if verdict(values, middle, derivative) else (low, middle)
    return round(high, 8)


@np.errstate(all="ignore")
def unstable_roots(jacobian: Array, orders: Array) -> int | None:
    """How many roots det(diag(s^α) − J) has with Re s > 0; None if one is too near to Re s = 0."""
    sizes = np.linalg.svd(jacobian, compute_uv=False)
    if not sizes[-1] > 0:
        return None
    # Beyond these values of log ω, one of the two matrices swamps the other.
    reach = (
        np.log([sizes[-1] / (100 * len(orders)), sizes[0] * 100 * len(orders)])[:, None] / orders
    )

    def determinants(logs: Array) -> Array:
        exponents = logs[:, None] * orders
        scales = np.maximum(exponents, 0)
        diagonal = np.exp(exponents - scales + 0.5j * np.pi * orders)
        matrices = np.eye(len(orders)) * diagonal[..., None] - jacobian * np.exp(-scales)[..., None]
        phases, magnitudes = np.linalg.slogdet(matrices)
        return magnitudes + scales.sum(axis=1) + 1j * np.angle(phases)

    logs = np.linspace(reach[0].min(), reach[1].max(), 257)
    values = determinants(logs)
    while len(logs) < _MOST_SAMPLES and np.isfinite(values).all():
        turns = np.angle(np.exp(1j * np.diff(values.imag)))
        # Two roots by the axis turn the phase by a whole circle, but they also bend the size.
        slopes = np.diff(values.real) / np.diff(logs)
        bends = np.pad(np.abs(np.diff(slopes)), 1)
        rough = np.maximum(np.abs(turns), np.maximum(bends[1:], bends[:-1]) * np.diff(logs))
        (coarse,) = np.nonzero(rough > _SMALL_CHANGE)
        if not len(coarse):
            count = orders.sum() / 2 - turns.sum() / np.pi
            return round(count) if abs(count - round(count)) < 0.1 else None
        if np.diff(logs)[coarse].min() < _NEGLIGIBLE:
            break
        middles = (logs[coarse] + logs[coarse + 1]) / 2
        logs = np.insert(logs, coarse + 1, middles)
        values = np.insert(values, coarse + 1, determinants(middles))
    return None

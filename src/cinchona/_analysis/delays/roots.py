"""The rightmost roots of det(λI − Σ A_k·exp(−λτ_k)) = 0.

They are estimated as eigenvalues of the equation with its past collocated at Chebyshev's points
(Breda, Maset and Vermiglio, 2005). Each is then put right by Newton's method on the equation
itself, and dropped if it proves to be no root.
"""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cinchona._analysis.structure.graphs import strong_components
from cinchona._analysis.structure.program import Array

MOST_UNKNOWNS = 1200
_FEWEST_POINTS, _MOST_POINTS = 16, 200
# A real part this small beside the fastest rate cannot be told from 0.
NEGLIGIBLE = 1e-11


class Roots(NamedTuple):
    """`values` fall in real part. If `complete`, no root with a positive real part is missing."""

    values: Array
    complete: bool
    fastest_rate: float


def characteristic(matrices: Array, lengths: Array, z: Array) -> tuple[Array, Array]:
    """The matrix at each `z`, and its derivative."""
    factors, unit = np.exp(-np.outer(z, lengths)), np.eye(matrices.shape[-1])
    return (
        z[:, None, None] * unit - np.tensordot(factors, matrices, 1),
        unit + np.tensordot(factors * lengths, matrices, 1),
    )


def blocks(matrices: Array) -> list[list[int]]:
    """The groups of compartments that affect each other. Each gives a factor of the equation."""
    rows, columns = np.nonzero(np.any(matrices != 0, axis=0))
    links = zip(rows.tolist(), columns.tolist(), strict=True)
    return [list(group) for group in strong_components(range(matrices.shape[-1]), links)]


def _highest_frequency(present: Array, delayed: Array, lengths: Array, real: float) -> float:
    """Of roots to the right of `real`. At a root, the loop through the delays has a gain of 1."""
    weights = np.tensordot(np.exp(np.minimum(-real * lengths, 30)), np.abs(delayed), 1)
    own = np.linalg.eigvals(present)
    most = np.abs(np.linalg.eigvals(np.abs(present) + weights)).max() + abs(real)
    least = 1 / lengths.max()
    if most <= 4 * least:
        return float(most)
    trial = np.append(np.geomspace(least, most, 24), np.abs(own.imag[np.abs(own.imag) > least]))
    z = real + 1j * trial * (1 + 1e-9)
    loop = np.abs(np.linalg.inv(z[:, None, None] * np.eye(len(present)) - present)) @ weights
    strong = trial[np.abs(np.linalg.eigvals(loop)).max(-1) > 0.9]
    found = max(strong.max(initial=0) * (most / least) ** (1 / 23), least)
    return float(max(found, np.abs(own.imag[own.real > real]).max(initial=0)))


@lru_cache
def _chebyshev(count: int) -> tuple[Array, Array, Array]:
    """Points from 0 back to -1, their barycentric weights, and the matrix that differentiates."""
    points = (np.cos(np.pi * np.arange(count + 1) / count) - 1) / 2
    weights = (-1.0) ** np.arange(count + 1)
    weights[[0, -1]] /= 2
    gaps = points[:, None] - points + np.eye(count + 1)
    slopes = weights / weights[:, None] / gaps
    return points, weights, slopes - np.diag(slopes.sum(1))


def _estimates(present: Array, delayed: Array, lengths: Array, count: int) -> Array:
    """Only the compartments that are read with a delay have their past among the unknowns."""
    size, read = len(present), np.flatnonzero(np.any(delayed != 0, axis=(0, 1)))
    points, weights, slopes = _chebyshev(count)
    gaps = -lengths[:, None] / lengths.max() - points
    shares = weights / np.where(gaps == 0, 1e-200, gaps)
    shares /= shares.sum(1, keepdims=True)
    slopes, pick = slopes / lengths.max(), np.eye(size)[read]
    top = [
        present + np.tensordot(shares[:, 0], delayed, 1),
        np.einsum("kj,kab->ajb", shares[:, 1:], delayed[:, :, read]).reshape(size, -1),
    ]
    past = [np.kron(slopes[1:, :1], pick), np.kron(slopes[1:, 1:], np.eye(len(read)))]
    return np.linalg.eigvals(np.block([top, past])).astype(complex)


def _refined(matrices: Array, lengths: Array, guesses: Array, scale: float) -> Array:
    z, step = guesses, np.full(len(guesses), np.inf)
    for _ in range(8):
        value, slope = characteristic(matrices, lengths, z)
        with suppress(np.linalg.LinAlgError):
            steps = np.linalg.eigvals(np.nan_to_num(np.linalg.solve(slope, value)))
            step = np.take_along_axis(steps, np.abs(steps).argmin(-1)[:, None], -1)[:, 0]
            z = z - step
        if (np.abs(step) <= 1e-13 * (np.abs(z) + scale)).all():
            break
    size = np.abs(z) + scale
    kept = (np.abs(step) < 1e-6 * size) & (np.abs(z - guesses) < 1e-2 * size)
    z = np.where(guesses.imag == 0, z.real, z)[kept]
    return np.append(z, z[guesses[kept].imag > 0].conj())


def _of_block(matrices: Array, lengths: Array, wanted: int) -> tuple[Array, bool]:
    acts = np.any(matrices != 0, axis=(1, 2)) & (lengths > 0)
    present = matrices[~acts].sum(0)
    if not acts.any():
        return np.linalg.eigvals(present), True
    delayed, spans = matrices[acts], lengths[acts]
    longest, rate = spans.max(), np.abs(matrices).sum(0).max()
    read = np.any(delayed != 0, axis=(0, 1)).sum()
    most = min((MOST_UNKNOWNS - len(present)) // read, _MOST_POINTS)
    if most < _FEWEST_POINTS // 2:
        return np.array([]), False

    def needed(real: float) -> float:
        return _FEWEST_POINTS + 0.7 * longest * _highest_frequency(present, delayed, spans, real)

    def found(count: int) -> Array:
        # A delay this short moves the roots by less than collocation's rounding would.
        if longest * rate < 1e-6:
            guesses = np.linalg.eigvals(matrices.sum(0)).astype(complex)
        else:
            guesses = _estimates(present, delayed, spans, count)
        guesses = guesses[(guesses.imag >= 0) & (guesses.real * longest > -30)]
        best = guesses[np.argsort(-guesses.real)[: wanted + 2]]
        return _refined(matrices, lengths, best, min(1 / longest, rate))

    # Where no compartment holds another back, the rightmost root is real.
    feeds = (delayed >= 0).all() and (present - np.diag(np.diag(present)) >= 0).all()
    if wanted == 1 and feeds and len(roots := found(min(2 * _FEWEST_POINTS, most))):
        return roots, True
    enough = needed(0)
    roots = found(count := int(min(enough, most)))
    # The roots that decay most slowly may be of a higher frequency than any that could grow.
    if (
        len(roots)
        and roots.real.max() < 0
        and (more := min(needed(roots.real.max()), most)) > 1.3 * count
    ):
        roots = found(int(more))
    return roots, bool(enough <= most and len(roots))


@np.errstate(all="ignore")
def rightmost(matrices: Array, lengths: Array, wanted: int) -> Roots:
    """At least the first `wanted` roots, where there are so many."""
    if not (np.isfinite(matrices).all() and (lengths >= 0).all()):
        return Roots(np.array([], complex), False, 0.0)
    parts = [_of_block(matrices[:, x][:, :, x], lengths, wanted) for x in blocks(matrices)]
    values = np.concatenate([np.array([], complex), *(values for values, _ in parts)])
    diagonal = np.abs(np.diagonal(matrices, axis1=1, axis2=2)).max(initial=0)
    fastest = max(diagonal, np.abs(np.linalg.eigvals(matrices.sum(0))).max(initial=0))
    ordered = values[np.lexsort((-values.imag, -values.real))]
    return Roots(ordered, all(complete for _, complete in parts), float(fastest))


def without_zeros(values: Array, count: int) -> Array:
    """Less the roots at 0 that belong to `count` conserved totals."""
    return np.delete(values, np.argsort(np.abs(values))[:count])


def verdict(roots: Roots, totals: int, family: int = 0) -> tuple[bool | None, Array]:
    """Whether the equilibrium is stable, and its roots. A family's own zeros do not count."""
    values, noise = without_zeros(roots.values, totals), NEGLIGIBLE * roots.fastest_rate
    values = values - values.real * (np.abs(values.real) <= noise)
    # A double root is found to only half the digits.
    values = np.where(np.abs(values) <= (1e4 if totals + family else 1) * noise, 0, values)
    if (values.real > 0).any():
        return False, values
    return (True if roots.complete and (values.real == 0).sum() <= family else None), values

"""Where stability changes along a curve: the zeros of the real parts of eigenvalues.

The k-th largest real part is continuous along a curve, and is 0 only at a bifurcation. The usual
test for a Hopf point, that two eigenvalues sum to 0, also holds at a neutral saddle; this does not.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from cinchona._analysis.bifurcation.continuation import Curve, End
from cinchona._analysis.bifurcation.delayed import FOLLOWED, Delays
from cinchona._analysis.bifurcation.faces import Face
from cinchona._analysis.bifurcation.fractional import frequency, turned
from cinchona._analysis.bifurcation.scalar import find_minimum, find_zero
from cinchona._analysis.fractional.criterion import is_void
from cinchona._analysis.structure.program import Array
from cinchona._analysis.structure.roots import eigenvalues_each
from cinchona._model.orders import IntegralForm

# A real part this small beside the fastest rate has no sign that can be trusted.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Spectrum:
    """At one point: each eigenvalue within the face, then the leading one of each invader.

    An invader's other eigenvalues have eigenvectors of mixed sign, which lead to no state that
    could hold people. With a fractional order, `values` are the eigenvalues once `turned`, and
    `fractional` has them as they were, with the order's integral form.
    """

    values: Array
    fastest_rate: float
    fractional: tuple[Array, IntegralForm] | None = None

    @property
    def noise(self) -> float:
        return _NEGLIGIBLE * self.fastest_rate

    @property
    def signs(self) -> Array:
        """1 or -1 for each real part, and 0 where it is negligible or undefined."""
        return np.where(np.abs(self.values.real) > self.noise, np.sign(self.values.real), 0)

    @property
    def stable(self) -> bool | None:
        signs = (
            np.where(is_void(*self.fractional), 0, self.signs) if self.fractional else self.signs
        )
        return False if (signs > 0).any() else True if signs.all() else None

    def frequency(self, index: int) -> float:
        if self.fractional:
            return frequency(self.fractional[0][index], self.fractional[1])
        return float(abs(self.values[index].imag))


@dataclass(frozen=True)
class Crossing:
    """A bifurcation at the fractional index `place`. `invader` is the group that starts to grow."""

    kind: str
    place: float
    y: Array
    frequency: float | None = None
    invader: list[int] | None = None


def _ordered(matrix: Array) -> Array:
    values = eigenvalues_each(matrix[None])[0]
    return values[np.argsort(-values.real)]


def _roots(face: Face, y: Array, delays: Delays) -> Array:
    """With delays, the rightmost roots of the characteristic equation take their place."""
    inputs = face.family.inputs(y[-1])
    leading = partial(delays.leading, delays.matrices(face.state(y), inputs), inputs)
    inside = leading(face.columns, FOLLOWED, len(face.totals.pivots))
    return np.concatenate([inside, *(leading(group, 1) for group in face.invaders)])


def spectrum_at(face: Face, y: Array) -> Spectrum:
    jacobian = face.jacobian(y)
    if face.family.delays:
        values = _roots(face, y, face.family.delays)
        # Roots far to the left say nothing of the model's rates.
        fastest = np.append(_ordered(jacobian), face.family.turnover(face.values(y)))
        return Spectrum(values, np.abs(fastest[np.isfinite(fastest)]).max(initial=0))
    leading = [_ordered(jacobian[np.ix_(group, group)])[0] for group in face.invaders]
    values = np.append(_ordered(face.inside(jacobian, y[-1])), leading)
    rates = np.abs(np.append(values, face.family.turnover(face.values(y))))
    fastest_rate = rates[np.isfinite(rates)].max(initial=0)
    if face.family.order is None:
        return Spectrum(values, fastest_rate)
    form = face.family.order.form(face.family.value(y[-1]))
    moved, inside = turned(values, form), len(values) - len(leading)
    ranks = np.append(np.argsort(-moved[:inside].real), np.arange(inside, len(values)))
    return Spectrum(moved[ranks], fastest_rate, (values[ranks], form))


class _Singular(Exception):
    """The corrector failed, as it may very close to where two branches cross."""


class _RealPart:
    """One eigenvalue's real part as a function of the place. It keeps what it has computed."""

    def __init__(self, curve: Curve, index: int) -> None:
        self._curve, self._index = curve, index
        self.values: dict[float, float] = {}
        self.points: dict[float, Array] = {}

    def __call__(self, place: float, sign: float = 1) -> float:
        y = self._curve.at(place)
        value = np.nan if y is None else spectrum_at(self._curve.face, y).values[self._index].real
        if y is None or np.isnan(value):
            raise _Singular
        self.values[place], self.points[place] = value, y
        return float(sign * value)


def _zero(curve: Curve, index: int, left: float, right: float) -> tuple[float, Array]:
    """By a search, and then linearly within the last bracket that it reached."""
    real_part = _RealPart(curve, index)
    with suppress(_Singular):
        find_zero(real_part, left, right, 1e-13)
    values, points = real_part.values, real_part.points
    a, b = next((a, b) for a, b in pairwise(sorted(values)) if values[a] * values[b] <= 0)
    share = values[a] / (values[a] - values[b]) if values[a] else 0
    return a + share * (b - a), points[a] + share * (points[b] - points[a])


def _dips(curve: Curve, index: int, reals: Array, signs: Array) -> Iterator[tuple[float, float]]:
    """Places between nodes with the opposite sign: two zeros that one step has passed over."""
    sizes, last = np.abs(reals), len(reals) - 1
    for i in map(int, np.flatnonzero(signs)):
        left, right = max(i - 1, 0), min(i + 1, last)
        around = sizes[left : right + 1]
        # A parabola through three nodes falls by less than its rise to the farther neighbour.
        low = sizes[i] == around.min() and sizes[i] < 4 * (around.max() - sizes[i])
        at_limit = i in (0, last) and curve.ends[int(i > 0)] is End.LIMIT
        if not low or at_limit or (signs[left : right + 1] != signs[i]).any():
            continue
        real_part, tolerance = _RealPart(curve, index), 1e-6 if 0 < i < last else 1e-2
        with suppress(_Singular):
            best = find_minimum(partial(real_part, sign=signs[i]), left, right, tolerance)
            if spectrum_at(curve.face, real_part.points[best]).signs[index] == -signs[i]:
                yield best, -signs[i]


def _turns(curve: Curve, place: float, y: Array, at_corner: bool) -> bool:
    """Whether the parameter goes back here."""
    if at_corner:
        steps = np.diff(curve.nodes[max(int(place) - 1, 0) : int(place) + 3, -1])
        return bool(steps[0] * steps[-1] < 0)
    for reach in (0.02, 1):
        sides = [curve.at(np.clip(place + d, 0, len(curve.nodes) - 1)) for d in (-reach, reach)]
        moves = [0.0 if side is None else side[-1] - y[-1] for side in sides]
        if min(map(abs, moves)) > 1e-13 * curve.face.family.resolution(y[-1]):
            break
    return bool(moves[0] * moves[1] > 0)


def _classified(curve: Curve, index: int, place: float, y: Array) -> Crossing | None:
    found, invaders = spectrum_at(curve.face, y), curve.face.invaders
    value, inside = found.values[index], len(found.values) - len(invaders)
    # At a switch in the equations an eigenvalue can jump across, without being 0.
    jumps = abs(value.real) > 1e-6 * found.fastest_rate
    if index >= inside:
        is_real = abs(value.imag) <= found.noise
        group = invaders[index - inside]
        return Crossing("transcritical", place, y, invader=group) if is_real and not jumps else None
    turns = _turns(curve, place, y, at_corner=jumps)
    # Rounding splits the double zero at a Bogdanov-Takens point by its own square root.
    if abs(value.imag) > (1e-5 if turns else 1e-8) * found.fastest_rate and not jumps:
        # As a delay grows, pair after pair crosses. Only the first changes the stability.
        later = curve.face.family.delays is not None and index > 1
        return None if later else Crossing("hopf", place, y, frequency=found.frequency(index))
    if turns:
        return Crossing("fold", place, y)
    return None if jumps else Crossing("transcritical", place, y)


def _zeros(curve: Curve, index: int, spectra: list[Spectrum]) -> Iterator[tuple[float, Array]]:
    reals = np.array([found.values[index].real for found in spectra])
    signs = np.array([found.signs[index] for found in spectra])
    known = sorted([*enumerate(signs), *_dips(curve, index, reals, signs)])
    for (left, before), (right, after) in pairwise(pair for pair in known if pair[1]):
        if before != after:
            yield _zero(curve, index, left, right)
    # A threshold may be the very end of the range. At 0 it is more likely that a rate has vanished.
    is_invader = index >= len(spectra[0].values) - len(curve.face.invaders)
    for end, i, inner in zip(curve.ends, (0, len(signs) - 1), (1, -2), strict=True):
        on_end = end is End.RANGE and curve.face.family.value(curve.nodes[i, -1]) != 0
        if is_invader and on_end and signs[inner] and not signs[i] and np.isfinite(reals[i]):
            yield i, curve.nodes[i]


def find_crossings(curve: Curve, spectra: list[Spectrum]) -> list[Crossing]:
    """In order along the curve. The two eigenvalues of a Hopf point give one crossing."""
    found: list[Crossing] = []
    for index in range(len(spectra[0].values)):
        for place, y in _zeros(curve, index, spectra):
            new = _classified(curve, index, place, y)
            if new and not any(
                (new.kind, new.invader) == (old.kind, old.invader) and abs(place - old.place) < 1e-6
                for old in found
            ):
                found.append(new)
    return sorted(found, key=lambda crossing: crossing.place)

"""What leaves a transcritical point, and on which side.

With w and v the right and left null vectors of the Jacobian, and v·w = 1, the flow on the centre
manifold is z' = (a/2)·z² + b·(p - p*)·z (Castillo-Chavez and Song 2004, Theorem 4.1), where

    a = Σ v_k·w_i·w_j·∂²f_k/∂x_i∂x_j        b = Σ v_k·w_i·d(∂f_k/∂x_i)/dp.

The derivative in b is taken along the branch, since the disease-free state may move with p. The new
equilibrium z = -2b(p - p*)/a is positive where the invader cannot grow if a > 0: that is backward.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cinchona._analysis.bifurcation.continuation import along_parameter, correct, tangent
from cinchona._analysis.bifurcation.faces import Face
from cinchona._analysis.structure.graphs import graph, reached
from cinchona._analysis.structure.program import Array


@dataclass(frozen=True)
class Invasion:
    """`right` is w over the core, scaled so that the invading compartments sum to 1."""

    right: Array
    a: float
    b: float

    @property
    def direction(self) -> Literal["forward", "backward"] | None:
        return None if not (self.a and self.b) else "backward" if self.a > 0 else "forward"


def _leading(matrix: Array) -> tuple[float, Array]:
    values, vectors = np.linalg.eig(matrix)
    best = values.real.argmax()
    return values[best].real, (vectors[:, best] / vectors[:, best].sum()).real


def _right_vector(face: Face, y: Array, group: list[int], jacobian: Array) -> Array | None:
    """None if a compartment would fill without end, so that no equilibrium branches off."""
    right = np.zeros(len(jacobian))
    right[group] = _leading(jacobian[np.ix_(group, group)])[1]
    feeds = graph(
        (j, i) for i, j in zip(*np.nonzero(jacobian), strict=True) if i not in face.columns
    )
    fed = sorted(reached(feeds, group).difference(group))
    family = face.family
    wider = family.face(family.closed([*face.names, *(family.core.names[i] for i in group)]))
    rows = jacobian[face.columns]
    # The totals stay as they are, with the invaders counted in.
    weights = np.zeros((len(wider.totals.pivots), len(jacobian)))
    weights[:, wider.columns] = wider.totals.slopes(face.state(y)[wider.columns], y[-1])
    matrix = np.vstack([rows, jacobian[fed], weights])
    rest = [*face.columns, *fed]
    sizes = np.abs(matrix[:, rest]).max(1, initial=0)
    matrix = matrix / np.where(sizes > 0, sizes, 1)[:, None]
    columns = np.abs(matrix[:, rest]).max(0, initial=0)
    if not columns.all():
        return None
    solved, _, rank, _ = np.linalg.lstsq(matrix[:, rest] / columns, -matrix @ right, rcond=1e-13)
    right[rest] = solved / columns
    return right if rank == len(rest) else None


def _change_of_growth(face: Face, y: Array, group: list[int]) -> float:
    """b, which is how fast the leading eigenvalue moves with the parameter."""
    family, growths = face.family, []
    sides = family.nearby(y[-1])
    for position in sides:
        moved = correct(face, np.append(y[:-1], position), along_parameter(y))
        if moved is None:
            return 0.0
        growths.append(_leading(face.jacobian(moved)[np.ix_(group, group)])[0])
    return float(np.diff(growths)[0] / np.diff([family.value(side) for side in sides])[0])


def invasion_at(face: Face, y: Array, group: list[int]) -> Invasion | None:
    """None where the zero eigenvalue is not simple, so that the theorem does not apply."""
    jacobian = face.jacobian(y)
    right = _right_vector(face, y, group, jacobian) if np.isfinite(jacobian).all() else None
    if right is None:
        return None
    left = _leading(jacobian[np.ix_(group, group)].T)[1]
    left /= left @ right[group]
    field = face.family.core.field
    values = face.values(y)
    bending = field.derivatives.slope(values, dict(zip(field.unknowns, right, strict=True)))
    terms = left[:, None] * bending[group] * right
    a = terms.sum() if abs(terms.sum()) > 1e-9 * np.abs(terms).sum() else 0.0
    return Invasion(right, float(a), _change_of_growth(face, y, group))


def _filled(face: Face, x: Array, position: float) -> Array:
    """Give the compartments that fill only at second order the size that their inflow sustains."""
    inputs, field = face.family.inputs(position), face.family.core.field
    for _ in face.columns:
        empty = [i for i in face.columns if x[i] <= 0]
        if not empty:
            break
        x[empty] = 0
        x[empty] = -field(x, inputs)[empty] / np.diagonal(field.jacobian(x, inputs))[empty]
    return x


def invading_seed(
    face: Face, y: Array, group: list[int], invasion: Invasion
) -> tuple[Face, Array] | None:
    """A point on the non-negative branch that leaves here, if there is one."""
    family, x, right = face.family, face.state(y), invasion.right
    if not invasion.b or (np.delete(right, face.columns) < -1e-9).any():
        return None
    wider = family.face(family.closed([*face.names, *(family.core.names[i] for i in group)]))
    value, across = family.value(y[-1]), np.append(np.isin(wider.columns, group), 0.0)
    # The size of invader that changes a compartment, or the parameter, by all of itself.
    effects = [*np.abs(right / x)[face.columns], abs(invasion.a / (2 * invasion.b * value))]
    size = 1 / (max(effects) or 1)
    for share in (1e-3, 1e-5, 1e-7):
        position = family.position(value - share * size * invasion.a / (2 * invasion.b))
        guess = wider.point(_filled(wider, x + share * size * right, position), position)
        found = correct(wider, guess, across)
        if found is not None and family.ends[0] <= found[-1] <= family.ends[1]:
            return wider, found
    return None


def crossing_seeds(face: Face, y: Array, chord: Array) -> Iterator[Array]:
    """A point on each half of the branch that crosses, inside a face, the one along `chord`."""
    slopes = face.slopes(y)
    near = np.abs(face.slopes(y + 0.01 * chord / np.linalg.norm(chord))).max(1, keepdims=True)
    plane = np.linalg.svd(slopes / near)[2][-2:]
    along = plane @ chord / np.linalg.norm(plane @ chord)
    across = np.array([-along[1], along[0]]) @ plane
    for side in (1e-3, -1e-3):
        found = correct(face, y + side * across, across)
        if found is not None and tangent(face, found) is not None:
            yield found

"""The characteristic polynomial at an equilibrium, and the Routh-Hurwitz conditions on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq_mat, fmpq_poly

from cinchona._analysis.algebra.ring import rational
from cinchona._model.evaluate import to_float

MAX_DEGREE = 20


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

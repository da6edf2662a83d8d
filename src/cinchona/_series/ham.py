"""The homotopy analysis method (Liao, 2003), with L = d/dt and the constant guess x(0).

The deformation equations are φ(n) = χ(n) φ(n−1) + ħ ∫R(n). Solved as they stand, they add and
cancel large terms. But the homotopy (1 − q) φ' = ħ q (φ' − f) is φ' = s f(t, φ) with
s = −ħ q/(1 − (1 + ħ) q). So φ = Σ s^k z(k), where z(k) are the terms at ħ = −1 (He's homotopy
perturbation method), and expanding s^k gives, with no approximation,

    φ(n) = Σ C(n − 1, k − 1) (−ħ)^k (1 + ħ)^(n − k) z(k),  over k = 1 … n.

Every ħ is thus a weighting of one set of terms. If the model has no t, z(k) is the Taylor term of
degree k, and ħ trades accuracy near t = 0 for a longer reach.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from math import comb
from operator import add
from typing import Any

from cinchona._series.adm import Terms, decompose
from cinchona._series.algebra.base import Algebra
from cinchona._series.algebra.polynomials import Polynomial, Polynomials
from cinchona._series.equations import Start, System


def perturbation_terms(system: System, start: Start, ring: Polynomials, order: int) -> Terms:
    """z(0) to z(order)."""
    return decompose(system, system.rates, [ring.of(x) for x in start.state], start, order)


def _share(n: int, k: int, hbar: Any) -> Any:
    """The weight of z(k) in φ(n)."""
    return comb(n - 1, k - 1) * (-hbar) ** k * (1 + hbar) ** (n - k) if 0 < k <= n else int(n == k)


def weights(order: int, hbar: Any) -> list[Any]:
    """The weight of each z(k) in φ(0) + … + φ(order), in the arithmetic of `hbar`."""
    powers = [(1 + hbar) ** j for j in range(order)]
    tails = (
        sum(comb(n - 1, k - 1) * powers[n - k] for n in range(k, order + 1))
        for k in range(1, order + 1)
    )
    return [hbar**0, *((-hbar) ** k * tail for k, tail in enumerate(tails, 1))]


_exact_weights = lru_cache(maxsize=16)(weights)


def _combined(terms: Terms, factors: Sequence[Any], m: Algebra) -> list[Polynomial]:
    scales = [m.number(Fraction(w)) if isinstance(w, int | Fraction) else w for w in factors]
    return [
        reduce(add, (z.scaled(w) for z, w in zip(own, scales, strict=True) if w), own[0].ring.of())
        for own in zip(*terms, strict=True)
    ]


def total(terms: Terms, hbar: Any, m: Algebra) -> list[Polynomial]:
    """The sum of the φ(n), from the z(k). `hbar` is a fraction, or a symbol of `m`."""
    weigh = _exact_weights if isinstance(hbar, Fraction) else weights
    return _combined(terms, weigh(len(terms) - 1, hbar), m)


def deformations(terms: Terms, hbar: Any, m: Algebra) -> Terms:
    """Each φ(n), from the z(k)."""
    orders = range(len(terms))
    return [_combined(terms, [_share(n, k, hbar) for k in orders], m) for n in orders]

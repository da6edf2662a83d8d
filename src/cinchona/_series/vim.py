"""The variational iteration method (He, 1999), with the Lagrange multiplier −1.

The correction x(n+1) = x(n) − ∫(x(n)' − f(t, x(n))) from x(0) is x(0) + ∫f(t, x(n)): Picard's
iteration. Iterate n has the Taylor coefficients up to t^n. Its degree doubles at each turn of a
quadratic model, so it is always cut.
"""

from __future__ import annotations

from cinchona._series.adm import AdomianPolynomials, Terms
from cinchona._series.algebra.polynomials import Polynomials
from cinchona._series.equations import Start, System


def iterates(system: System, start: Start, ring: Polynomials, order: int) -> Terms:
    found = [[ring.of(x, cut=True) for x in start.state]]
    for n in range(1, order + 1):
        # A(0) of an expression is its value.
        rates = AdomianPolynomials(system, system.rates, start, ring)(found[-1])
        parts = zip(system.names, found[0], rates, strict=True)
        found.append([ring.keep(x + f.integral(), name, (n,)) for name, x, f in parts])
    return found

"""The differential transform method (Zhou, 1986): the Taylor polynomial of the solution.

With X[k] the coefficient of t^k, x' = f(t, x) becomes (k + 1) X[k + 1] = F[k], where F[k] follows
from X[0] to X[k] by one rule for each operation in f. The polynomial is of no use beyond the radius
of convergence, whatever its order: restart it there (`msdtm`).
"""

from __future__ import annotations

from typing import Any

from cinchona._series.algebra.base import Algebra
from cinchona._series.equations import Start, System


def transform(system: System, start: Start, m: Algebra, order: int) -> list[list[Any]]:
    """X[0] to X[order] of each compartment."""
    rates = system.expander(system.rates, m, start.value_of)
    clock = [start.time, m.index(1), m.index(0)]
    columns = [list(start.state)]
    for k in range(order):
        found, divisor = rates([*columns[-1], clock[min(k, 2)]]), m.index(k + 1)
        pairs = zip(system.names, found, strict=True)
        columns.append([m.keep(m.over(f, divisor), name, (k + 1,)) for name, f in pairs])
    return [list(row) for row in zip(*columns, strict=True)]

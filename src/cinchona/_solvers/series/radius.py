"""An estimate of the radius of convergence of the solution's Taylor series at t = 0.

By Cauchy and Hadamard, |X[k]| falls as R^−k. The rate is read between the highest peaks of two
stretches of coefficients, since a pair of complex singularities makes single ones swing.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Sequence

from cinchona._series.algebra.base import NoSeriesError
from cinchona._series.algebra.numbers import Decimals
from cinchona._series.dtm import transform
from cinchona._solvers.series.problem import InitialValueProblem

_ORDER = 80
# If the estimate grows this much as the order doubles, there is no limit in sight: it doubles
# for exp(t) and grows by √2 for exp(−t²).
_UNBOUNDED = 1.3


def _estimate(logs: dict[int, float], last: int) -> float:
    """From the logarithms of the coefficients that are not zero, up to order `last`."""
    low = [k for k in logs if last * 3 // 8 < k <= last * 5 // 8]
    high = [k for k in logs if last * 3 // 4 < k <= last]
    if not (low and high):
        return math.inf
    rate = 0.0
    for _ in range(8):
        j, k = (max((logs[i] + i * rate, i) for i in part)[1] for part in (low, high))
        rate = (logs[j] - logs[k]) / (k - j)
    return math.exp(min(rate, 700))


def _of_one(row: Sequence[decimal.Decimal]) -> float:
    logs = {
        k: math.log(abs(c.scaleb(-c.adjusted()))) + c.adjusted() * math.log(10)
        for k, c in enumerate(row)
        if c and c.is_finite()
    }
    early, late = _estimate(logs, _ORDER // 2), _estimate(logs, _ORDER)
    return math.inf if late > _UNBOUNDED * early else late


def radius(problem: InitialValueProblem) -> float | None:
    """The least over the compartments, or None if the coefficients show no finite radius."""
    return problem.remembered(radius, lambda: _least(problem))


def _least(problem: InitialValueProblem) -> float | None:
    m = Decimals(76)
    with decimal.localcontext(m.context):
        try:
            least = min(map(_of_one, transform(problem.system, problem.start(m), m, _ORDER)))
        except NoSeriesError:
            return 0.0
    return float(f"{least:.3g}") if math.isfinite(least) else None

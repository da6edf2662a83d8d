"""Random closed populations, against SciPy on rates that are written out a second time."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cinchona as cn

END = 40.0
# Each kind of flow out of x, helped by y, as text and as Python.
KINDS = [
    ("{x}", lambda t, x, y, n: x),
    ("{x}*{y}/1000", lambda t, x, y, n: x * y / 1000),
    ("{x}*{y}/N", lambda t, x, y, n: x * y / n),
    ("{x}*{y}/(50 + {y})", lambda t, x, y, n: x * y / (50 + y)),
    ("min({x}, 20)", lambda t, x, y, n: min(x, 20)),
    ("{x}*max({y} - 30, 0)/N", lambda t, x, y, n: x * max(y - 30, 0) / n),
    ("if(t > 10 and t < 25, {x}, 0)", lambda t, x, y, n: x * (10 < t < 25)),
]


def generate(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 7))
    pairs = [(i, (i + 1) % size) for i in range(size)]
    pairs += [rng.choice(size, 2, replace=False) for _ in range(size)]
    flows = [
        (a, b, rng.integers(size), float(10 ** rng.uniform(-3, 3)), KINDS[rng.integers(len(KINDS))])
        for a, b in pairs
    ]
    start = np.append(1000, rng.uniform(0, 50, size - 1) * (rng.random(size - 1) < 0.7))
    lines = [
        f"x{a} -> x{b}: {k}*" + kind[0].format(x=f"x{a}", y=f"x{c}") for a, b, c, k, kind in flows
    ]
    lines += [f"x{i}(0) = {x}" for i, x in enumerate(start)]
    lines.append("N = " + " + ".join(f"x{i}" for i in range(size)))

    def rates(t, state):
        x, change = state.tolist(), [0.0] * size
        total = sum(x)
        for a, b, c, k, kind in flows:
            flow = k * kind[1](t, x[a], x[c], total)
            change[a] -= flow
            change[b] += flow
        return change

    return cn.parse("\n".join(lines)), rates, start


@pytest.mark.parametrize("seed", range(12))
def test_values_agree_totals_are_conserved_and_nothing_is_negative(seed):
    model, rates, state = generate(seed)
    total, times = state.sum(), [0, 10, 25, END]
    solution = cn.solve(model, every=0.25, until=END)
    assert solution.values.min() >= 0
    np.testing.assert_allclose(solution.values.sum(axis=1), total, rtol=1e-9)
    for start, end in pairwise(times):
        middle = (start + end) / 2
        state = solve_ivp(
            lambda t, x, middle=middle: rates(middle, x),
            (start, end),
            state,
            "LSODA",
            rtol=1e-11,
            atol=1e-30,
        ).y[:, -1]
        np.testing.assert_allclose(solution.values[int(4 * end)], state, rtol=1e-6, atol=1e-9)

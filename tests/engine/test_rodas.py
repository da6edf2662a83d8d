"""The stiff method's coefficients and its linear algebra."""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import pytest

import cinchona as cn
from cinchona._engine import rodas, slots
from cinchona._engine.kernel import address, layout_of
from cinchona._engine.machine import Machine
from cinchona._engine.rosenbrock import StiffStep
from cinchona._engine.run import Run


def order(tree):
    return 1 + sum(map(order, tree))


@cache
def trees(size):
    """Rooted trees of so many vertices, each as the tuple of its branches."""
    smaller = [tree for n in range(1, size) for tree in trees(n)]
    forests = (x for n in range(size) for x in combinations_with_replacement(smaller, n))
    return [tree for tree in forests if order(tree) == size]


def density(tree):
    return order(tree) * math.prod(map(density, tree))


def square(rows):
    return np.array([[*row, *[0] * (rodas.STAGES - len(row))] for row in rows])


def stages(tree):
    """The coefficient of a tree in each stage's B-series."""
    slope = math.prod((square(rodas.A[:-1]) @ stages(x) for x in tree), start=np.ones(8))
    if len(tree) == 1:
        slope = slope + stages(tree[0])
    return np.linalg.solve(np.eye(8) / rodas.GAMMA - square(rodas.C), slope)


def test_the_order_conditions_hold():
    assert [len(trees(n)) for n in range(1, 6)] == [1, 1, 2, 4, 9]
    for tree in (x for n in range(1, 6) for x in trees(n)):
        k = stages(tree)
        assert rodas.A[-1] @ k == pytest.approx(1 / density(tree), abs=1e-13)
        if order(tree) < 5:
            assert k[-1] == pytest.approx(0, abs=1e-13)
            s, bulge = 0.37, np.array(rodas.H) @ k
            between = s * (rodas.A[-1] @ k) + s * (1 - s) * np.polyval(bulge[::-1], s)
            assert between == pytest.approx(s ** order(tree) / density(tree), abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_elimination_solves_what_the_dense_jacobian_does(seed, monkeypatch):
    monkeypatch.setattr("cinchona._engine.rosenbrock.MOST_UNROLLED", seed % 2 * 10**6)
    rng, size = np.random.default_rng(seed), 12
    forms = [
        "{}*{}/N",
        "-{}^1.5 + {}",
        "exp(-{})*{}",
        "{}/(1 + {}^2)",
        "if(k > 0, {}, {})",
        "{} - {}",
    ]
    names = [f"x{i}" for i in range(size)]
    lines = [f"k = 1; N = {' + '.join(names)}"] + [
        f"{x}' = {' + '.join(f.format(*rng.choice(names, 2)) for f in rng.choice(forms, 3))}\n"
        f"{x}(0) = {rng.uniform(0.5, 2)}"
        for x in names
    ]
    model = cn.parse("\n".join(lines))
    layout = layout_of(model, 8)
    run, step = Run(model, layout, np.array([1.0]), 1e-6), StiffStep(layout)
    run.call("next_run")
    state, right = run.state.copy(), rng.normal(size=size)
    expected = np.linalg.solve(7 * np.eye(size) - run.jacobian(0, state), right)
    work, machine = np.append(run.work, np.zeros(step.rows)), Machine(step.module)
    work[step.shadow.nodes(range(size))], work[step.shift], work[slots.ONE] = state, 7, 1
    machine["rates"](address(work), None, 0)
    machine["factor"](address(work), None, 0)
    work[step.right : step.right + size] = right
    machine["solve"](address(work), None, step.defect)
    np.testing.assert_allclose(work[step.defect : step.defect + size], expected, rtol=1e-10)

"""Strategies, dominance and ICERs."""

import math
from itertools import combinations, pairwise

import numpy as np
from pytest import approx

import cinchona as cn
from cinchona._studies.control.strategies import Strategy, ranked


def test_a_strategy_that_cannot_meet_a_constraint():
    text = """
        until: 1
        u = 0 in [0, 3]; w = 0 in [0, 1]
        controls: u, w
        minimize: total(u^2 + w^2)
        subject to: final(x) <= 1
        x' = -u - w
        x(0) = 2.5
    """
    found = cn.control(cn.parse(text), cost="total(u + 2*w)", averted="final(x)").strategies
    assert [x.feasible for x in found] == [False, True, False, True]
    assert (found[1].objective, found[3].objective) == approx((2.25, 1.125))
    assert [x.dominance for x in found] == ["", "", "", "strong"]


def beaten_by_a_mix(point, others):
    shares = np.linspace(0, 1, 2001)[:, None]
    mixes = (shares * a + (1 - shares) * b for a, b in combinations(others, 2))
    return any(((x[:, 0] < point[0]) & (x[:, 1] > point[1])).any() for x in mixes)


def test_dominance_against_its_definition():
    chance = np.random.default_rng(3)
    for _ in range(20):
        points = chance.normal(size=(6, 2)).cumsum(axis=1)
        found = ranked([Strategy((str(i),), 0, *point) for i, point in enumerate(points)])
        for i, own in enumerate(found):
            assert own.dominated == beaten_by_a_mix(points[i], np.delete(points, i, axis=0))
        frontier = sorted((x for x in found if not x.dominated), key=lambda x: x.cost)
        assert math.isnan(frontier[0].icer)
        for a, b in pairwise(frontier):
            assert b.icer == approx((b.cost - a.cost) / (b.averted - a.averted))


def test_of_two_equal_strategies_the_smaller_is_kept():
    found = ranked([Strategy(("u",), 0, 5, 2), Strategy(("u", "w"), 0, 5 - 1e-9, 2)])
    assert [x.dominated for x in found] == [False, True]

"""Here r' = r*(-a + 2*r^2 - r^4) and θ' = 1: for 0 < a < 1 a stable cycle rings a focus."""

import pytest

import cinchona as cn

RINGED = cn.parse("""
a = 0.5; u = x - 5; v = y - 5; q = u^2 + v^2; g = (-a + 2*q - q^2)/10
x' = g*u - v
y' = g*v + u
x(0) = 6.5; y(0) = 5
""")


def verdict(**values):
    found = cn.analyze(RINGED.set(values)).to_dict()["equilibria"]
    return next(state["global"] for state in found if state["stable"])


def test_a_cycle_refutes():
    assert verdict()["status"] == "refuted" and "period 6.283" in verdict()["reason"]


@pytest.mark.parametrize("a", [1.0005, 1.2])
def test_a_slow_passage_where_the_cycle_was_does_not(a):
    assert verdict(a=a)["status"] == "unknown"

"""The searches along one number, on functions whose zero or minimum is known."""

import math

import numpy as np
import pytest

from cinchona._analysis.bifurcation.scalar import find_minimum, find_zero

ODD = [math.sinh, math.atan, math.expm1, np.cbrt, np.sign, lambda x: x**3]


@pytest.mark.parametrize("shape", ODD)
def test_a_zero_is_found_whether_smooth_flat_steep_or_a_jump(shape):
    for zero in np.random.default_rng(0).uniform(0, 9, 20):
        found = find_zero(lambda x, zero=zero: shape(x - zero), 0, 9, 1e-13)
        assert found == pytest.approx(zero, rel=2e-13)


def test_a_smooth_zero_takes_few_steps():
    tried = []
    find_zero(lambda x: tried.append(x) or math.cos(x), 1, 2, 1e-13)
    assert len(tried) <= 9


@pytest.mark.parametrize("shape", [abs, math.cosh])
def test_a_minimum_is_found_inside_or_at_an_end(shape):
    for place in np.random.default_rng(0).uniform(-1, 3, 20):
        found = find_minimum(lambda x, place=place: shape(x - place), 0, 2, 1e-6)
        assert found == pytest.approx(np.clip(place, 0, 2), abs=1e-6)

import numpy as np
import pytest
from by_definition import MODELS, coefficients, integral, system, t, truncated

import cinchona as cn


@pytest.mark.parametrize("name", MODELS)
def test_it_follows_the_correction_functional(name):
    state, rates, _ = system(name)
    for _ in range(2):
        residuals = [x.diff(t) - f for x, f in zip(state, rates(*state), strict=True)]
        integrals = [integral(r, 5) for r in residuals]
        state = [truncated(x - r, 5) for x, r in zip(state, integrals, strict=True)]
    result = cn.series(cn.parse(MODELS[name].text), method="vim", order=2, until=1)
    for found, x in zip(result.coefficients.values(), state, strict=True):
        assert np.trim_zeros(found, "b") == pytest.approx(coefficients(x), rel=1e-13)
    assert result.degree == 5
    assert "cut at degree 5" in str(result)


def test_degree_sets_the_cut():
    result = cn.series(cn.parse("y' = y^2\ny(0) = 1"), method="vim", order=3, degree=9, until=0.1)
    assert result.coefficients["y"] == [1, 1, 1, 1, 2 / 3, 1 / 3, 1 / 9, 1 / 63]

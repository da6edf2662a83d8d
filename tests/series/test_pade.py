import mpmath
import numpy as np
import pytest

import cinchona as cn

GROWTH = cn.parse("until: 3\ny' = y\ny(0) = 1")


def parts(model, **options):
    return cn.series(model, **options).to_dict()["series"]


def test_the_exponential():
    found = parts(GROWTH, pade="2/2", exact=True)["y"]
    assert (found["numerator"], found["denominator"]) == (
        ["1", "1/2", "1/12"],
        ["1", "-1/2", "1/12"],
    )


@pytest.mark.parametrize(("top", "bottom"), [(3, 4), (12, 12), (1, 5)])
def test_against_mpmath(top, bottom):
    exact = parts("putri2014", order=top + bottom, exact=True, until=1)
    for name, found in parts("putri2014", pade=(top, bottom), until=1).items():
        with mpmath.workdps(150):
            c = [mpmath.mpmathify(text) for text in exact[name]["coefficients"]]
            above, below = mpmath.pade(c, top, bottom)
        np.testing.assert_allclose(found["numerator"], np.array(above, float), rtol=1e-13)
        np.testing.assert_allclose(found["denominator"], np.array(below, float), rtol=1e-13)


def test_a_rational_solution_is_found_without_false_poles():
    result = cn.series(cn.parse("y' = -y^2/3\ny(0) = 1"), pade="4/4", until=1000)
    assert result.to_dict()["series"]["y"]["denominator"] == [1, 1 / 3, 0, 0, 0]
    assert (result.valid_until, result.warnings) == (None, ())


def test_a_pole_in_the_span_is_a_warning():
    assert "pole inside the time span, at t = 2 for y" in cn.series(GROWTH, pade="1/1").warnings[0]
    assert not any("pole" in text for text in cn.series(GROWTH, pade="1/1", until=1.9).warnings)


def test_a_ratio_that_does_not_exist_is_lowered_with_a_warning():
    result = cn.series(cn.parse("y' = -2*t*y\ny(0) = 1"), pade="1/1", until=1)
    assert result.expressions["y"] == "(1.0)/(1.0)"
    assert "does not exist for y" in result.warnings[0]


def test_it_needs_enough_coefficients():
    with pytest.raises(cn.ModelError, match="Raise --order to 6"):
        cn.series(GROWTH, order=4, pade="3/3")


def test_with_steps_it_is_stable_where_the_polynomial_is_not():
    result = cn.series(cn.parse("y' = -y\ny(0) = 1"), pade="2/2", step=6, until=12)
    assert result(12)[0] == pytest.approx(((1 - 3 + 3) / (1 + 3 + 3)) ** 2)

import numpy as np
import pytest
from scipy.optimize import brentq
from support import CASES

import cinchona as cn
from cinchona._solvers.accuracy import first_crossing
from cinchona._solvers.run import reference_solution

DECAY = cn.parse("y' = -y\ny(0) = 1")


@pytest.mark.parametrize("until", [1, 50, 1e5])
@pytest.mark.parametrize("within", [1e-3, 1e-7])
def test_valid_until_is_the_crossing_itself(until, within):
    expected = brentq(lambda t: 1 - t + t**2 / 2 - np.exp(-t) - within, 0, 1, xtol=1e-14)
    found = cn.series(DECAY, order=2, until=until, within=within).valid_until
    assert found == pytest.approx(expected, rel=1e-6)


def test_the_error_is_relative_to_the_largest_size_so_far():
    truth = reference_solution(cn.parse("y' = cos(t)\ny(0) = 0"), 3)
    times = np.array([0.5, 3.0])
    errors = truth.errors(times, np.sin(times)[:, None] + 0.01)
    np.testing.assert_allclose(errors[:, 0], [0.01 / np.sin(0.5), 0.01], rtol=1e-6)


def test_the_first_crossing_counts_even_if_the_error_falls_again():
    def bumped(t):
        return (np.exp(-t) + 0.002 * np.exp(-(((t - 3) / 0.05) ** 2)))[:, None]

    found = first_crossing(reference_solution(DECAY, 10), bumped, 1e-3)
    assert found.time == pytest.approx(3 - 0.05 * np.sqrt(np.log(2)), rel=1e-8)


def test_it_is_none_if_the_limit_is_never_passed():
    result = cn.series(DECAY, order=20, until=2)
    assert (result.valid_until, result.warnings) == (None, ())


@pytest.mark.parametrize("length", [3, 14])
def test_a_series_that_misses_an_empty_compartment_is_never_valid(length):
    chain = "\n".join(f"x{i} -> x{i + 1}: x{i}\nx{i + 1}(0) = 0" for i in range(length))
    result = cn.series(cn.parse(f"x0(0) = 1\n{chain}"), order=length - 1, until=5)
    assert result.valid_until == 0
    assert f"x{length} starts at 0" in result.warnings[0]


def test_a_solution_that_ends_still_has_a_series():
    # The error of the Taylor polynomial of 1/(2 - t) is (t/2)^11.
    found = cn.series(CASES / "blowup.model", order=10).valid_until
    assert found == pytest.approx(2 * 1e-3 ** (1 / 11), rel=1e-8)


@pytest.mark.parametrize(
    "text", ["y' = -y\nat 0.25: y = 1.0000001*y", "y' = -y + if(t > 0.25, 1e-9, 0)"]
)
def test_a_single_series_ends_at_the_first_event_or_switch(text):
    result = cn.series(cn.parse(f"{text}\ny(0) = 1"), until=1)
    assert result.valid_until == pytest.approx(0.25)
    assert "first event or switch" in result.warnings[0]
    assert cn.series(cn.parse(f"{text}\ny(0) = 1"), until=0.2).valid_until is None


def test_an_event_at_the_very_end_counts():
    assert cn.series(cn.parse("y' = -y\nat 1: y = 2\ny(0) = 1"), until=1).valid_until == 1

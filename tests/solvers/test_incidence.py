"""`incidence(...)` in the columns of `solve`."""

import pickle

import numpy as np
import pytest

import cinchona as cn

DECAY = cn.parse("until: 60\nx' = -x\nx(0) = 1000")


def test_each_row_counts_since_the_one_before_even_long_after_the_peak():
    found = cn.solve(DECAY, every=3, columns="x, 0.5*incidence(x)")
    exact = -500 * np.diff(np.exp(-found.t), prepend=1)
    np.testing.assert_allclose(found["0.5*incidence(x)"], exact, rtol=1e-6)
    assert found.names == ("x", "0.5*incidence(x)")


def test_the_first_row_counts_from_the_start_and_the_plot_has_the_same_counts():
    found = cn.solve(DECAY, times=[1, 3], columns="incidence(x)")
    exact = -1000 * np.diff(np.exp([0, -1, -3]))
    np.testing.assert_allclose(found.values[:, 0], exact, rtol=1e-10)
    (line,) = found.plot().lines
    np.testing.assert_allclose(np.interp([0.5, 2], *line.get_data()), exact, rtol=1e-10)


def test_a_model_may_have_the_name_too_and_the_result_pickles():
    model = cn.parse("until: 1\nincidence = 2*x\nx' = -x\nx(0) = 1")
    found = cn.solve(model, times=[1], columns="incidence(t), incidence(incidence)")
    values = pickle.loads(pickle.dumps(found)).values[0]
    np.testing.assert_allclose(values, [2 / np.e, 2 - 2 / np.e], rtol=1e-10)


def test_one_inside_another_is_refused():
    with pytest.raises(cn.ModelError, match="inside another"):
        cn.solve(DECAY, columns="incidence(incidence(x))")

"""R0 and endemic states over arrays of values."""

from collections import Counter

import numpy as np
import pytest
from support import CASES
from textbook import TEXTBOOK, model_from

import cinchona as cn
from cinchona._analysis.measures.batch import endemic_values, r0_values

RANDOM = np.random.default_rng(0)


def test_many_runs_in_several_blocks():
    model = TEXTBOOK["seir with births"].model
    beta, mu = RANDOM.uniform([[1e-5], [0.005]], [[1e-3], [0.05]], (2, 20_000))
    r0 = beta * 10 * 0.2 / (mu * (0.2 + mu) * (0.12 + mu))
    np.testing.assert_allclose(r0_values(model, {"beta": beta, "mu": mu}), r0, rtol=1e-11)
    infectious = endemic_values(model, {"beta": beta[:2000], "mu": mu[:2000]})[:, 2]
    np.testing.assert_allclose(infectious, np.maximum(mu * (r0 - 1) / beta, 0)[:2000], rtol=1e-8)


def test_the_conserved_total_follows_the_values():
    model, size = cn.load(CASES / "staged-immunity.model"), np.array([0.24, 0.99, 3.99])
    assert r0_values(model, {"S(0)": size}) == pytest.approx([0.5, 2, 8])
    assert endemic_values(model, {"S(0)": size})[:, 0] == pytest.approx([0.25, 0.5, 0.5])


def test_values_that_change_the_structure():
    # Without births the population is closed; with them it tends to 1.
    text = "mu = 0\nS' = mu - 2*S*I - mu*S\nI' = 2*S*I - (1 + mu)*I\nstart S=2.9 I=0.1"
    assert r0_values(model_from(text), {"mu": [1, 0, 3, np.nan]}) == pytest.approx(
        [1, 6, 0.5, np.nan], nan_ok=True
    )


def test_vectors_that_die_out():
    known, r = TEXTBOOK["logistic vectors"], np.array([0.05, 0.2, 0.5])
    expected = [0, *(known.value(known.model.set(r=value)) for value in r[1:])]
    assert r0_values(known.model, {"r": r}) == pytest.approx(expected)


def test_a_named_expression_can_vary():
    model = cn.load(CASES / "seasonal.model")
    assert r0_values(model, {"m": [1, 4]}) ** 2 == pytest.approx([2.7, 10.8])


def test_no_r0_is_an_error_with_the_reason():
    with pytest.raises(cn.ModelError, match="singular"):
        r0_values(cn.load("elmojtaba2016"), {"a": [0.1, 0.2]})


def test_bistability_and_cycles_are_remarked_on():
    notes = Counter()
    found = endemic_values(cn.load(CASES / "leaky-vaccine.model"), {"beta": [30, 38]}, notes)
    assert found[:, 1] == pytest.approx([0, 0.458643909738])
    cycles = endemic_values(cn.load(CASES / "staged-immunity.model"), {"beta": [1, 1.3]}, notes)
    assert cycles[0, 0] == pytest.approx(1) and np.isnan(cycles[1]).all()
    assert [(n, "stable as well" in text, "cycles" in text) for text, n in notes.items()] == [
        (1, True, False),
        (1, False, True),
    ]


def test_of_two_stable_states_neither_is_chosen():
    notes = Counter()
    model = model_from("k = 1\nx' = k*(1 - x)*(x - 2)*(x - 3)\nstart x=1")
    assert np.isnan(endemic_values(model, {"k": [1, 2]}, notes)).all()
    assert "several" in next(iter(notes))


def test_after_an_outbreak_only_the_infected_are_known():
    found = endemic_values(cn.load("sir"), {"beta": [0.3]})[0]
    assert found == pytest.approx([np.nan, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize("name", ["relapse", "superinfection"])
def test_a_stable_state_is_found_over_wide_ranges(name):
    model = TEXTBOOK[name].model
    values = {k: v * 10 ** RANDOM.uniform(-0.7, 0.7, 600) for k, v in model.parameters.items()}
    assert np.isfinite(endemic_values(model, values)).all()

"""Equilibria by search and by exact elimination, and their stability."""

import math

import numpy as np
import pytest
from textbook import TEXTBOOK, model_from

import cinchona as cn
from cinchona._analysis.equilibria.complete import all_equilibria
from cinchona._analysis.equilibria.find import find_equilibria
from cinchona._analysis.equilibria.search import is_same
from cinchona._analysis.structure.system import system_of
from cinchona._analysis.threshold.next_generation import next_generation_of

NOT_RATIONAL = {"exponential saturation", "treatment up to a capacity"}
SIR = "S' = A - beta*S*I - mu*S\nI' = beta*S*I - (gamma + mu)*I\nstart S=1 I=1\n"


def equilibria_of(model):
    return find_equilibria(next_generation_of(system_of(model)))


@pytest.mark.parametrize("name", TEXTBOOK)
def test_search_and_elimination_agree(name):
    known = TEXTBOOK[name]
    model = known.model
    system, found = system_of(model), equilibria_of(model)
    assert sum(e.kind == "endemic" for e in found) == known.endemic
    assert found[0].stable == (known.value(model) < 1)
    for equilibrium in found:
        now = {"t": 0.0, **equilibrium.values}
        rates = model.evaluate([model.equations[x] for x in system.core.names], now=now)
        assert np.abs(rates).max() <= 1e-10 * np.nanmax([1, *equilibrium.values.values()])
    solved = all_equilibria(system)
    assert (solved is None) == (name in NOT_RATIONAL)
    if solved and not solved.families:
        states = np.array([e.state(system.core.names) for e in found])
        assert sorted(is_same(states, x).argmax() for x in solved.states) == list(range(len(found)))


def test_eigenvalues_leave_out_the_conserved_total():
    model = model_from("S -> I: 0.5*S*I\nI -> S: 0.2*I\nstart S=0.9 I=0.1")
    assert [e.eigenvalues for e in equilibria_of(model)] == [
        pytest.approx([0.3]),
        pytest.approx([-0.3]),
    ]


def test_a_running_count_has_no_value():
    endemic = equilibria_of(TEXTBOOK["standard incidence with deaths and a count of cases"].model)[
        1
    ]
    assert endemic.stable and math.isnan(endemic.values["C"])


def test_at_the_threshold_stability_is_not_decided():
    (only,) = cn.analyze(
        model_from(SIR + "A = 1; mu = 0.01; gamma = 0.1; beta = 0.0011")
    ).equilibria
    assert (only.stable, only.family) == (None, 0)


def test_an_endemic_state_just_past_the_threshold_is_found():
    text = SIR + "A = 1; mu = 0.01; gamma = 0.1; beta = 0.0011*(1 + 1e-8)"
    endemic = cn.analyze(model_from(text)).equilibria[1]
    assert endemic.values["I"] == pytest.approx(0.01 * 1e-8 / 0.0011, rel=1e-7)


@pytest.mark.parametrize("size", [1e-30, 1e100])
def test_units_do_not_matter(size):
    found = equilibria_of(model_from(SIR + f"A = {size}; mu = 0.01; gamma = 0.09; beta = 0.004/A"))
    assert [e.values["S"] / size for e in found] == pytest.approx([100, 25])


def test_sizes_that_span_many_orders():
    # Each later stage holds a thousandth of the one before.
    stages = "".join(f"R{k + 1}' = 0.001*R{k} - R{k + 1}\n" for k in range(12))
    model = model_from(SIR + stages + "R0' = I - R0\nA = 1; mu = 0.01; gamma = 0.09; beta = 0.004")
    assert equilibria_of(model)[1].values["R12"] == pytest.approx(7.5e-36, rel=1e-9, abs=0)


def test_a_centre_is_not_called_stable():
    centre, _ = equilibria_of(model_from("x' = x - 0.1*x*y\ny' = 0.02*x*y - 0.5*y\nstart x=9 y=5"))
    assert centre.values == pytest.approx({"x": 25, "y": 10})
    assert centre.stable is None and centre.routh_hurwitz.holds == (False, False)


def test_a_small_outbreak_in_a_closed_population_is_neutrally_stable():
    (only,) = equilibria_of(model_from("S -> I: 0.1*S*I\nI -> R: 0.2*I\nstart S=0.9 I=0.1"))
    assert (only.stable, only.family) == (True, 1)


def test_hurwitz_determinants_of_a_cubic():
    (only,) = equilibria_of(model_from("x' = 1 - x\ny' = x - 2*y\nz' = y - 3*z"))
    test = only.routh_hurwitz
    assert test.coefficients == (6, 11, 6)
    assert test.determinants == (6, 6 * 11 - 6, 6 * 60)


def test_a_model_with_no_equilibrium():
    result = cn.analyze(model_from("x' = 2"))
    assert result.equilibria == () and result.complete

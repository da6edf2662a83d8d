import pickle

import numpy as np
import pytest
from support import CASES

import cinchona as cn

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
SIR = """until: 60
beta = 0.5; gamma = 0.2; N = S + I + R
S -> I: beta*S*I/N
I -> R: gamma*I
S(0) = 900; I(0) = 100; R(0) = 0
"""


def test_it_follows_the_susceptible_share_and_the_events():
    found = cn.solve(cn.parse(f"{SIR}at 30: beta = beta/2"), columns="R_t, S, R_t > 1", every=10)
    expected = np.where(found.t < 30, 2.5, 1.25) * found["S"] / 1000
    assert found["R_t"] == pytest.approx(expected, rel=1e-12)
    assert found["R_t > 1"].tolist() == (expected > 1).tolist()
    assert pickle.loads(pickle.dumps(found))["2*R_t"] == pytest.approx(2 * expected)


def test_host_and_vector_with_seasons():
    found = cn.solve(CASES / "seasonal.model", until=365, every=30)
    square = found["m*a^2*b*c*(1 - x)*(1 - y)/(r*g)"]
    assert found["R_t"] == pytest.approx(np.sqrt(square), rel=1e-12)


@pytest.mark.parametrize("force", ["2*(1 - exp(-I))", "2*I/(1 + 5*I)", "min(2*I, 0.1)"])
def test_it_runs_from_r0_to_one_at_the_endemic_state(force):
    model = cn.parse(
        f"S' = 0.1 - {force}*S - 0.1*S\nE' = {force}*S - 0.6*E\nI' = 0.5*E - 0.4*I\n"
        "S(0) = 1; E(0) = 1e-9; I(0) = 0"
    )
    found = cn.solve(model, columns="R_t", times=[0, 2000])
    assert found["R_t"] == pytest.approx([2 * 0.5 / 0.6 / 0.4, 1], rel=1e-9)


def test_the_models_own_comes_first():
    found = cn.solve(cn.parse(f"{SIR}R_t = 7*S/N"), columns="R_t", times=[0])
    assert found["R_t"] == pytest.approx([6.3])


def test_a_model_without_infection_has_none():
    with pytest.raises(cn.ModelError, match="no `R_t`"):
        cn.solve(cn.parse("x' = -x\nx(0) = 1"), columns="R_t", until=1)

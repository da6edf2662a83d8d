"""SBML's `delay`, and event times that new values make negative."""

import numpy as np
import pytest
from sbml_models import Draft
from support import CASES

import cinchona as cn

pytestmark = pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
PULSES = "T = 3; p = 7; x' = -x/9; x(0) = 1\nevery p from T: x = x + 1\nat T: x = 2*x"


@pytest.mark.parametrize("name", ["blowflies", "fixed-immunity", "incubation"])
def test_delays_and_histories_read_back(name, tmp_path):
    model = cn.load(CASES / "delays" / f"{name}.model")
    written = cn.convert(model, tmp_path / "out.xml")
    back = cn.load(written.path)
    assert (back.equations, back.history) == (model.equations, model.history)
    assert back.initial_values == model.initial_values
    assert bool(written.warnings) == bool(model.history)


def test_a_delayed_formula_with_a_history_from_its_initial_assignment():
    draft = Draft()
    for name in ("x", "y", "k"):
        draft.parameter(name)
    draft.start("k", "2")
    draft.start("x", "1 + time")
    draft.rate("x", "0")
    draft.rate("y", "delay(x*x + time, k) + delay(k, 1)")
    found = cn.solve(draft.load(), times=[2])
    # Over [-2, 0], (1 + t)^2 + t integrates to 2/3 - 2.
    assert found["y"][0] == pytest.approx(2 / 3 - 2 + 4, rel=1e-11)
    draft.rate("k", "x")
    with pytest.raises(cn.ModelError, match=r"delays that depend on the state \(`k`\)"):
        draft.load()


def test_event_times_before_0_are_skipped_as_the_solver_skips_them(tmp_path):
    model, times = cn.parse(PULSES), np.arange(0.5, 30)
    true = cn.solve(model, times=times, set={"T": -9})["x"]
    early = cn.convert(model.set(T=-9), tmp_path / "early.xml").path
    usual = cn.convert(model, tmp_path / "usual.xml").path
    for found in (cn.solve(early, times=times), cn.solve(usual, times=times, set={"T": -9})):
        np.testing.assert_allclose(found["x"], true, rtol=1e-10)
    with pytest.raises(cn.ModelError, match="a period above 0"):
        cn.convert(model.set(p=-1), tmp_path / "never.xml")
    runner = pytest.importorskip("roadrunner").RoadRunner(early)
    np.testing.assert_allclose(runner.simulate(times=[0, *times])[1:, 1], true, rtol=1e-4)

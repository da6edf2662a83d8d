"""A row of the table is all that a new method, or the solver of a new kind of model, needs."""

import sys
from functools import partial

import numpy as np
import pytest

import cinchona as cn
from cinchona._model.expression import Name
from cinchona._model.model import Model
from cinchona._solvers import table
from cinchona._solvers.adaptive.taylor import run_taylor
from cinchona._solvers.ensemble import run_ensemble
from cinchona._solvers.fixed.run import by_formula, run_fixed_step
from cinchona._solvers.method import Method

DECAY = cn.parse("y' = -k*y\nk = 1\ny(0) = 1\nuntil: 2")


def heun(run, t, x, h):
    slope = run.rates(t, x).copy()
    return x + h / 2 * (slope + run.rates(t + h, x + h * slope))


HEUN = Method(
    "heun", "Heun's method", ("step",), partial(run_fixed_step, partial(by_formula, heun))
)


@pytest.fixture
def register():
    before = list(table.METHODS)
    yield table.METHODS.append
    table.METHODS[:] = before


@pytest.fixture
def new_kind(monkeypatch):
    monkeypatch.setattr(Model, "kinds", property(lambda model: frozenset({"novel"})))


def test_heun_needs_only_a_row(register, cli, monkeypatch):
    register(HEUN)
    # On y' = -y each step multiplies y by 1 - h + h²/2.
    expected = (1 - 0.25 + 0.25**2 / 2) ** np.array([0, 4, 8])
    solution = cn.solve(DECAY, method="heun", step=0.25, every=1)
    np.testing.assert_allclose(solution["y"], expected, rtol=1e-14)
    assert solution.method == "heun"
    assert "HEUN with step 0.25 is not accurate" in solution.warnings[0]
    (run,) = cn.compare(DECAY, method="heun:step=0.25", every=1).methods
    np.testing.assert_allclose(run.values[:, 0], expected, rtol=1e-14)
    assert run.error == pytest.approx(expected[1] - np.exp(-1))
    assert run.valid_until == 0.25  # The end of its first step.
    for command in ("solve", "compare"):
        # A command reads the table when it is imported, which an earlier test may have done.
        monkeypatch.delitem(sys.modules, f"cinchona._cli.{command}", raising=False)
        assert "heun: Heun's method" in " ".join(cli(command, "--help").out.split())
    with pytest.raises(cn.ModelError, match="`--order` does not apply to heun"):
        cn.solve(DECAY, method="heun", order=2)


def test_a_formula_stops_at_events(register):
    register(HEUN)
    model = cn.parse("y' = 2*t\ny(0) = 0\nat 0.3: y = 0")
    assert cn.solve(model, method="heun", step=0.25, times=[1])["y"] == pytest.approx([0.91])


@pytest.mark.parametrize("method", table.METHODS, ids=lambda method: method.name)
def test_every_row_runs(method):
    solution = cn.solve(DECAY, method=method.name, times=[0.1])
    assert solution["y"] == pytest.approx([np.exp(-0.1)], rel=1e-6)


def test_a_kind_that_a_row_lacks_is_refused_by_name(new_kind):
    for method in table.METHODS:
        with pytest.raises(cn.ModelError, match=f"{method.name} cannot solve .* novel"):
            cn.solve(DECAY, method=method.name)
    for command in (cn.series, cn.compare, partial(cn.solve_many, values={"k": [1]})):
        with pytest.raises(cn.ModelError, match="with novel"):
            command(DECAY)


def test_one_row_solves_a_new_kind_in_every_command(register, new_kind, tmp_path):
    kinds = frozenset({"novel"})
    register(Method("novel", "A solver", ("tolerance",), run_taylor, kinds, reference=True))
    register(HEUN._replace(kinds=kinds))
    assert cn.solve(DECAY)["y"][-1] == pytest.approx(np.exp(-2))
    assert cn.compare(DECAY, method="heun:step=0.01").methods[0].error < 1e-5
    swept = cn.sweep(DECAY, vary="k=1,2", measure="final(y)").to_pandas()
    np.testing.assert_allclose(swept["final(y)"], np.exp([-2, -4]))
    printed = tmp_path / "table.csv"
    printed.write_text("t,y\n" + "".join(f"{t / 4},{np.exp(-t / 2):.7f}\n" for t in range(8)))
    assert cn.check(DECAY, printed, set="k=2").agrees
    assert not cn.check(DECAY, printed).agrees
    fitted = cn.fit(DECAY, printed, observe="y = y", estimate="k=0.5..4", noise="normal")
    assert fitted.model.parameters["k"] == pytest.approx(2, rel=1e-4)
    with pytest.raises(cn.ModelError, match=r"rk4 cannot solve .* Use: novel, heun"):
        cn.solve(DECAY, method="rk4")

    model = cn.parse(
        "x' = -k*x\ny' = k*x - y\nz' = c*z^2\nk = 2\nc = 0\nx(0) = 1\ny(0) = 0\nz(0) = 1"
    )
    runs = run_ensemble(model, {"k": [2, 3, 2], "c": [0, 0, 1]}, [0, 3], peaks=(Name("y"),))
    k = np.array([2, 3])
    assert runs.ok.tolist() == [True, True, False]
    assert "grows without bound" in runs.reasons[2]
    np.testing.assert_allclose(runs.values[:2, 1, 0], np.exp(-3 * k), rtol=1e-8)
    np.testing.assert_allclose(runs.peaks[:2, 0], k ** (1 / (1 - k)), rtol=1e-8)
    np.testing.assert_allclose(runs.peak_times[:2, 0], np.log(k) / (k - 1), rtol=1e-6)
    leaky = cn.solve_many(cn.parse("y' = -k - y\nk = 0\ny(0) = 1"), {"k": [0, 1, 2]}, until=5)
    assert leaky.warnings[0].startswith("In 2 of 3 runs")
    assert "turns negative" in leaky.warnings[0]

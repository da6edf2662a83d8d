"""Optima against closed forms and the reference cases."""

import json
from functools import cache
from math import cosh, e, log, tanh
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import cinchona as cn
from cinchona._model.caution import Kind

CASES = Path(__file__).parents[2] / "data" / "cases" / "control"


@cache
def case(name):
    expected = json.loads((CASES / f"{name}.control.json").read_text(encoding="utf-8"))
    options = {}
    if "strategies" in expected:
        options = {"every": 0.25, "cost": expected["cost"], "averted": expected["averted"]}
    return cn.control(CASES / f"{name}.model", **options), expected


def solved(lines, low=-10, high=10, **options):
    text = f"until: 1\nu = 0 in [{low}, {high}]\ncontrols: u\n" + lines.replace(" | ", "\n")
    return cn.control(cn.parse(text), **options)


def test_three_tools():
    found, expected = case("three-tools")
    assert found.objective == approx(expected["objective"], rel=1e-7)
    assert found.uncontrolled == approx(expected["uncontrolled"], rel=1e-7)
    for name, values in expected["at_tenths"].items():
        assert found.controls[name][::48] == approx(values, abs=3e-4)
    assert not found.warnings


def test_the_strategies_of_three_tools():
    found, expected = case("three-tools")
    for own, true in zip(found.to_dict()["strategies"], expected["strategies"], strict=True):
        assert (own["controls"], own["dominated"]) == (true["controls"], true["dominated"])
        assert own["objective"] == approx(true["objective"], rel=1e-6)
        for key in ("cost", "averted", "icer"):
            assert own[key] == (true[key] and approx(true[key], rel=2e-4))
    assert str(found).count("does harm: it raises") == 2


@pytest.mark.parametrize("name", ["lockdown", "beds"])
def test_switching_times_under_a_constraint(name):
    found, expected = case(name)
    assert found.objective == approx(expected["objective"], rel=1e-5)
    assert found.uncontrolled == approx(expected["uncontrolled"], rel=1e-7)
    _, active, _ = found.arcs["u"]
    assert (active.start, active.end) == approx((expected["on"], expected["off"]), abs=0.05)
    assert found.constraints[0]["violation"] < 1e-4
    assert not found.warnings


def test_the_printed_conditions_hold():
    """The adjoint equations, read back as a model, integrate to the computed adjoints."""
    found, _ = case("three-tools")
    conditions = found.to_dict()["conditions"]
    now = {**found.values, **found.controls}
    now |= {conditions["adjoints"][x]["name"]: y for x, y in found.adjoints.items()}
    text = (CASES / "three-tools.model").read_text(encoding="utf-8")
    text += "".join(f"\n{x['name']} = 0" for x in conditions["adjoints"].values())
    for name, own in conditions["adjoints"].items():
        model = cn.parse(f"{text}\nasked = {own['rate']}")
        [rate] = model.evaluate([model.definitions["asked"]], now=now)
        changes = np.cumsum(np.diff(found.t) * (rate[1:] + rate[:-1]) / 2)
        first, *later = found.adjoints[name]
        assert first + changes == approx(later, abs=3e-4 * np.abs(later).max())
        assert (own["end"], found.adjoints[name][-1]) == ("0", 0)
    for name, own in conditions["controls"].items():
        model = cn.parse(f"{text}\nasked = {own['formula']}")
        [value] = model.evaluate([model.definitions["asked"]], now=now)
        assert value == approx(found.controls[name], abs=2e-3)


@pytest.mark.parametrize("bound", [10, 1e6])
def test_a_regulator_and_its_adjoint(bound):
    found = solved("minimize: total(x^2 + u^2) | x' = u | x(0) = 1", -bound, bound)
    assert found.objective == approx(tanh(1), rel=1e-8)
    assert found.controls["u"] == approx(-np.sinh(1 - found.t) / cosh(1), abs=2e-4)
    assert found.adjoints["x"] == approx(2 * np.sinh(1 - found.t) / cosh(1), abs=1e-6)


def test_small_scales():
    lines = "minimize: total(1e12*x^2 + u^2) | x' = u | x(0) = 1e-9"
    assert solved(lines, -0.01, 0.01, until=1e-6).objective * 1e12 == approx(tanh(1), rel=1e-7)


def test_discounting():
    found = solved("minimize: total(exp(-0.2*t)*(x^2 + u^2)) | x' = u | x(0) = 1", until=30)
    assert found.objective == approx((4.04**0.5 - 0.2) / 2, rel=1e-6)


def test_bang_bang():
    found = solved("minimize: -total(2*x - 3*u) | x' = x + u | x(0) = 5", 0, 2, until=2)
    assert found.objective == approx(-(14 * e**2 - 40 + 10 * log(2.5)), rel=1e-6)
    assert [arc.at for arc in found.arcs["u"]] == ["upper", "lower"]
    assert found.arcs["u"][0].end == approx(2 - log(2.5), abs=1e-3)
    assert found.adjoints["x"] == approx(2 - 2 * np.exp(2 - found.t), abs=1e-6)


def test_a_singular_arc():
    found = solved("minimize: total((x - t^2)^2) | x' = u | x(0) = 1", 0, 4, until=2)
    assert found.objective == approx(8 / 15, rel=1e-6)
    singular = (found.t > 1.05) & (found.t < 1.95)
    assert found.controls["u"][singular] == approx(2 * found.t[singular], abs=0.01)
    assert found.arcs["u"][0].end == approx(1, abs=5e-3)


def test_fixed_ends():
    ends = "final(x) >= 1, final(x) <= 1, final(v) >= 0, final(v) <= 0"
    lines = f"minimize: total(u^2) | subject to: {ends} | x' = v | v' = u | x(0) = 0 | v(0) = 0"
    found = solved(lines)
    assert found.objective == approx(12, rel=1e-7)
    assert found.controls["u"] == approx(6 - 12 * found.t, abs=1e-4)


def test_a_multiplier_is_the_price_of_a_constraint():
    found = solved("minimize: total(u^2) | subject to: final(x) >= 3 | x' = u | x(0) = 0")
    assert found.constraints[0]["value"] == approx(3)
    assert found.constraints[0]["multiplier"] == approx(6, rel=1e-5)


def test_a_function_of_measures():
    # With a constant u this is 1/(1 + u) + u^2/8, which is least at u = 1.
    found = solved("minimize: 1/final(x) + total(u^2)/8 | x' = u | x(0) = 1", 0, 3)
    assert found.objective == approx(5 / 8, rel=1e-8)
    assert found.to_dict()["conditions"]["adjoints"]["x"]["end"] == "-1/final(x)^2"


def test_a_peak_in_the_objective():
    found = solved("minimize: peak(x) + total(u^2) | x' = 1 - u | x(0) = 0", 0, 2)
    assert found.objective == approx(0.75, rel=1e-6)


def test_controls_that_share_a_ceiling():
    lines = "w = 0 in [0, 1] | controls: w | minimize: total((u - 1)^2 + (w - t)^2)"
    found = solved(f"{lines} | subject to: peak(u + w) <= 1 | x' = u | x(0) = 0", 0, 1)
    assert found.objective == approx(1 / 6, rel=1e-6)
    assert found.controls["w"] == approx(found.t / 2, abs=1e-3)


def test_the_control_jumps_at_events_and_switches():
    # u is -adjoint*b/2, and the adjoint doubles backwards through the event.
    lines = "minimize: total(u^2) + final(x) | x' = b*u*if(t < 0.2, 3, 1) | x(0) = 0 | b = 1"
    found = solved(f"{lines} | at 0.5: x = 2*x | every 0.8: b = 4*b", every=0.1)
    assert found.controls["u"] == approx([-3] * 2 + [-1] * 3 + [-0.5] * 3 + [-2] * 3, abs=1e-6)
    assert found.adjoints["x"] == approx([2] * 5 + [1] * 6)
    assert found.objective == approx(-(9 * 0.2 + 0.3 + 0.25 * 0.3 + 4 * 0.2), rel=1e-8)


def test_seasons():
    found = solved("minimize: total(u^2) + final(x) | x' = u*sin(2*pi*t) | x(0) = 0", until=6)
    assert found.objective == approx(-6 / 8, rel=1e-6)


def test_a_fast_compartment():
    # The adjoint of x is 1 - exp(-k*(1 - t)), and the objective is minus the integral of u^2.
    found = solved(
        "minimize: total(u^2) + final(y) | x' = u - 300*x | y' = 300*x | x(0) = 0 | y(0) = 0"
    )
    assert found.objective == approx(-(1 - 1.5 / 300) / 4, rel=1e-6)


def test_indexed_controls(tmp_path):
    text = """
        until: 1
        index a: young, old
        u[a] = 0 in [-5, 5]; k[a] = 1, 2
        controls: u[a]
        minimize: total(sum(k[a]^2*x[a]^2 + u[a]^2, a))
        x[a]' = u[a]
        x[a](0) = 1
    """
    found = cn.control(cn.parse(text), save=tmp_path / "best.model")
    again = cn.solve(tmp_path / "best.model", columns="x[old]", times=found.t)
    assert again.to_dict()["values"].popitem()[1] == approx(found.values["x_old"], rel=1e-9)
    assert "x[a]' = u[a]" in (tmp_path / "best.model").read_text(encoding="utf-8")
    assert found.objective == approx(tanh(1) + 2 * tanh(2), rel=1e-7)
    assert found.controls["u_old"][0] == approx(-2 * tanh(2), abs=1e-3)


def test_other_minima_are_reported():
    wells = "(final(x)^2 - 0.25)^2 + 0.01*final(x) + 0.01*total(u^2)"
    found = solved(f"minimize: {wells} | x' = u | x(0) = 0", -1, 1)
    assert found.objective == approx(-0.0025, rel=1e-6)
    assert [warning.kind for warning in found.warnings] == [Kind.AMBIGUOUS]


def test_a_control_that_stops_mattering():
    found = solved("minimize: final(x) | x' = if(t < 0.5, u, 0) | x(0) = 0", 0, 1)
    assert [warning.kind for warning in found.warnings] == [Kind.AMBIGUOUS]
    assert "from t = 0.5 to 1" in found.warnings[0]


def test_a_model_that_fails_without_control():
    found = solved("minimize: total(x + u^2) | x' = x^2 - u*x | x(0) = 1", 0, 3, until=2)
    assert found.to_dict()["uncontrolled"] is None
    assert [warning.kind for warning in found.warnings] == [Kind.UNDEFINED]


def test_a_benefit_is_not_a_negative_compartment():
    """HIV dosing. The value is from SciPy's `solve_bvp` on Pontryagin's conditions."""
    lines = """minimize: total(u^2 - 0.05*T)
        T' = 10/(1 + V) - 0.02*T + 0.03*T*(1 - (T + Y)/1500) - (1 - u)*2.4e-5*V*T
        Y' = (1 - u)*2.4e-5*V*T - 0.5*Y
        V' = 150*Y - 4.4*V
        T(0) = 800; Y(0) = 0.04; V(0) = 1.5"""
    found = solved(lines, 0, 1, until=20)
    assert found.objective == approx(-823.1391327, rel=1e-8)
    assert not found.warnings

"""`analyze` against the expected values of published models and hard cases."""

import json
import math
from functools import cache

import numpy as np
import pytest
from support import CASES, OUTSIDE, PUBLISHED, model_of, needs_outside
from textbook import age_groups

import cinchona as cn
from cinchona._analysis.measures.batch import r0_values
from cinchona._language.parse import parse_expression

EXPECTED = sorted([*PUBLISHED.glob("*.analysis.json"), *CASES.glob("*.analysis.json")])
each_expected = pytest.mark.parametrize("path", EXPECTED, ids=lambda path: path.name)
analysed = cache(cn.analyze)


def formula_at(text, model, values):
    return model.evaluate([parse_expression(text, model)], values)[0]


def random_values(model, count=20):
    """Every parameter moved by up to 20%, and those that are 0 made positive."""
    random = np.random.default_rng(1)
    return {k: (v or 0.05) * random.uniform(0.8, 1.2, count) for k, v in model.parameters.items()}


@each_expected
def test_expected_values(path):
    expected, found = json.loads(path.read_text()), analysed(model_of(path)).to_dict()
    assert found["infected"] == expected["infected"]
    assert found["r0"]["value"] == pytest.approx(expected["r0"], rel=1e-10)
    assert found["sensitivity"] == pytest.approx(expected["sensitivity"], abs=1e-7)
    assert found["complete"]
    # Chitnis's model also rests without mosquitoes, which its file does not list.
    assert len(found["equilibria"]) == len(expected["equilibria"]) + ("chitnis" in path.name)
    for state in expected["equilibria"]:
        values = pytest.approx(state["values"], rel=1e-9)
        (match,) = [e for e in found["equilibria"] if e["values"] == values]
        assert (match["kind"], match["stable"]) == (state["kind"], state["stable"])
        assert all(real < 0 for real, _ in match["eigenvalues"]) == state["stable"]
        assert all(match["routh_hurwitz"]["holds"]) == state["stable"]
    json.dumps(found, allow_nan=False)


@each_expected
def test_the_formula_is_the_spectral_radius_at_other_values(path):
    result = analysed(model_of(path))
    values = random_values(result.model)
    formula = formula_at(result.r0.expression, result.model, values)
    assert formula == pytest.approx(r0_values(result.model, values), rel=1e-10)


def test_the_published_formula_of_abioye():
    result = analysed("abioye2018-reduced")
    square = (
        "alpha*tau*kappa_h*kappa_m*q*(rho_1 + rho_2 + mu)/(eta*(alpha + eta)*(tau + mu + delta)"
        "*((epsilon + mu + delta)*(rho_1 + rho_2 + mu) - epsilon*rho_2))"
    )
    values = random_values(result.model)
    found = formula_at(result.r0.expression, result.model, values)
    assert found**2 == pytest.approx(formula_at(square, result.model, values), rel=1e-12)
    assert "(tau + mu + delta)" in result.r0.expression
    assert len(result.r0.expression) <= len(f"sqrt({square})")
    assert result.r0.host_to_host == pytest.approx(result.r0.value**2)


def test_the_published_formula_and_table_of_putri():
    result = analysed("putri2014")
    hosts = "lambda_h*(mu_h + sigma)/(mu_h*(mu_h + sigma + theta))"
    stay = "(mu_h + alpha + k*gamma - eta)"
    b1 = f"(a*beta_1*{hosts}/{stay})"
    b2, b3 = f"b*beta_2*{hosts}/(mu_m + rho)", f"c*beta_3*lambda_m/(mu_m + rho)/{stay}"
    published = f"({b1} + sqrt({b1}^2 + 4*{b2}*{b3}))/2"
    values = random_values(result.model)
    found = formula_at(result.r0.expression, result.model, values)
    assert found == pytest.approx(formula_at(published, result.model, values), rel=1e-12)
    spraying = r0_values(result.model, {"rho": [0.1, 0.2, 0.3]})
    assert spraying == pytest.approx([0.4990, 0.4877, 0.4847], abs=5e-5)


def test_thresholds_in_each_range():
    result = analysed("putri2014")
    (gamma,) = result.thresholds["gamma"].values
    assert formula_at(result.r0.expression, result.model, {"gamma": gamma}) == pytest.approx(1)
    assert result.thresholds["theta"].values == ()
    assert "never: it stays below 1" in str(result)


@pytest.mark.parametrize("name", ["sir-plain", "sir-pasted"])
def test_a_closed_population_is_taken_as_susceptible(name):
    result = analysed(CASES / f"{name}.model")
    assert result.r0.value == pytest.approx(2.10105, rel=1e-12)
    assert result.r0.expression == "beta*(S(0) + I(0) + R(0))/gamma"
    assert [e.values for e in result.equilibria] == [{"S": 1000.5, "I": 0, "R": 0}]
    assert "whole population is taken as susceptible" in str(result)


def test_without_r0_the_rest_is_still_given():
    found = analysed("elmojtaba2016").to_dict()
    assert found["infected"] == ["i_h", "i_v"]
    assert (found["r0"]["value"], found["r0"]["expression"]) == (None, None)
    assert "singular" in found["r0"]["reason"] and "i_v" in found["r0"]["reason"]
    assert [c["name"] for c in found["r0"]["conditions"] if c["status"] == "fails"] == ["A5"]
    assert found["equilibria"][0]["values"] == {"s_h": 107, "i_h": 0, "r_h": 0, "s_v": 92, "i_v": 0}
    assert [bound["value"] for bound in found["bounds"]] == [107, 92]


@pytest.mark.parametrize(
    ("name", "square"),
    [
        ("seasonal", 1.5 * math.exp(1.2) * 0.3**2 * 0.2 * 0.3 / (0.02 * 0.1)),
        ("campaign", 2 * 0.25**2 * 0.3 * 0.4 / (0.01 * 0.12)),
    ],
)
def test_time_and_events_are_taken_at_the_start_with_a_warning(name, square):
    result = analysed(CASES / f"{name}.model")
    assert result.r0.value**2 == pytest.approx(square)
    assert "t = 0" in result.warnings[0] and "seasonal" in result.warnings[0]


def test_a_backward_bifurcation_is_warned_of():
    assert "endemic state is stable" in analysed(CASES / "leaky-vaccine.model").warnings[0]


def test_a_hundred_compartments_give_numbers():
    result = cn.analyze(age_groups(25))
    # Ageing only moves people on, so the stays follow from two triangular matrices.
    age = np.arange(25)
    susceptible = 10 / 0.0011 * (0.001 / 0.0011) ** age
    contacts = np.round(1 / (1 + np.abs(age[:, None] - age)), 4)
    new = 0.05 * contacts * susceptible[:, None] / susceptible
    leaving = 0.0011 * np.eye(25) - 0.001 * np.eye(25, k=-1)
    stays = 0.2 * np.linalg.inv((leaving + 0.2 * np.eye(25)) @ (leaving + 0.1 * np.eye(25)))
    assert result.r0.value == pytest.approx(np.abs(np.linalg.eigvals(new @ stays)).max())
    assert [(e.kind, e.stable) for e in result.equilibria] == [
        ("disease-free", False),
        ("endemic", True),
    ]
    assert result.r0.expression is None and not result.complete
    assert "No formula was found for this model" in str(result)
    assert "not proved complete" in str(result)
    assert result.sensitivity["beta"] == pytest.approx(1)


@needs_outside
@pytest.mark.parametrize(
    ("name", "infected"),
    [
        ("BIOMD0000000708", "I_a I_h"),
        ("BIOMD0000000972", "Exposed Infected Asymptomatic"),
    ],
)
def test_models_from_biomodels(name, infected):
    pytest.importorskip("libsbml")
    result = cn.analyze(OUTSIDE / "biomodels" / f"{name}.xml")
    assert result.infected == tuple(infected.split())
    assert (result.r0.value < 1) == result.equilibria[0].stable


def test_the_command_line(cli):
    run = cli("analyze", "sir", "--set", "beta=0.2", "--format", "json", "--plot", "bars.svg")
    assert (run.status, run.json["r0"]["value"]) == (0, pytest.approx(2))
    assert run.json["thresholds"]["gamma"]["values"] == [pytest.approx(0.2)]
    assert (
        cli("analyze", "sir", "--format", "csv").out.splitlines()[0]
        == "number,kind,stability,S,I,R"
    )
    assert r"\frac{\beta}{\gamma}" in cli("analyze", "sir", "--format", "latex").out
    assert cli("analyze", "sir", "--set", "bta=1").status == 2


def test_a_model_without_infection_plots_its_eigenvalues(cli):
    run = cli("analyze", CASES / "pulse.model", "--plot", "roots.svg", "--format", "json")
    (state,) = run.json["equilibria"]
    assert (run.status, run.json["infected"], run.json["r0"]["value"]) == (0, [], None)
    assert (state["values"], state["eigenvalues"]) == ({"M": pytest.approx(1000)}, [[-0.1, 0]])

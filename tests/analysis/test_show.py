import csv
import io

import pytest
from support import CASES

import cinchona as cn


def test_text_has_equations_values_ranges_and_scenarios(cli):
    lines = [" ".join(line.split()) for line in cli("show", "putri2014").out.splitlines()]
    assert "I_m' = c*beta_3*I_h*S_m - (mu_m + rho)*I_m" in lines
    assert "gamma 0.1 0.01 to 1 effectiveness of anti-malarial drugs" in lines
    assert "sigma 0.001369863014 1/730 loss of immunity" in lines
    assert "S_m 500 susceptible mosquitoes" in lines
    assert "- vaccine: theta = 0.3" in lines


def test_json_follows_set_and_scenario(cli):
    arguments = ["--scenario", "tables", "--set", "b=1/4", "--format", "json"]
    found = cli("show", "akogwu2022", *arguments).json
    assert (found["parameters"]["b"], found["parameters"]["epsilon_H"]) == (0.25, 0.005882)
    assert found["initial_values"]["P_H"] == 5
    assert {"source": "S_H", "target": "P_H", "rate": "e*S_H"} in found["flows"]
    assert found["warnings"] == []


@pytest.mark.parametrize("name", ["zika", "seasonal", "sir-pasted"])
def test_json_holds_enough_to_rebuild_the_equations(name):
    model = cn.load(CASES / f"{name}.model")
    found = cn.show(model).to_dict()
    lines = [f"{k} = {v}" for k, v in (found["parameters"] | found["expressions"]).items()]
    lines += [f"{k}' = {v}" for k, v in found["equations"].items()]
    lines += [f"{k}(0) = {v}" for k, v in found["initial_expressions"].items()]
    again = cn.parse("\n".join(lines))
    assert again.initial_values == model.initial_values
    assert again.evaluate(again.equations.values()) == model.evaluate(model.equations.values())


def test_csv_is_the_whole_model_in_one_table(cli):
    out = cli("show", CASES / "campaign.model", "--format", "csv").out
    rows = {(row["kind"], row["name"]): row for row in csv.DictReader(io.StringIO(out))}
    assert float(rows["expression", "to_humans"]["value"]) == pytest.approx(0.15)
    assert rows["equation", "x"]["expression"] == "to_humans*y*(1 - x) - r*x"
    assert rows["event", "when x > 0.65"]["expression"] == "a = a/2"
    assert ("event", "every 365 from 200") in rows


def test_latex_sets_names_as_mathematics_and_keeps_words_as_words():
    latex = cn.show(cn.parse("beta_h = 1 # 50% of R&D\nS_h' = -beta_h*S_h\nS_h(0) = 1")).to_latex()
    assert r"\frac{dS_{h}}{dt}" in latex
    assert r"\beta_{h}" in latex
    assert r"50\% of R\&D" in latex

"""The branches, the choices that are made for the user, and the output."""

import csv
import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import CASES

import cinchona as cn
from cinchona._analysis.bifurcation.parameter import choose

SIR = """
    beta = 0.5; gamma = 0.09; mu = 0.01; unused = 1
    S' = mu - beta*S*I - mu*S; I' = beta*S*I - (gamma + mu)*I; cases' = beta*S*I
    S(0) = 0.9; I(0) = 0.1; cases(0) = 0
"""


@pytest.fixture(scope="module")
def sir():
    return cn.bifurcation(cn.parse(SIR), against="R0", columns="I, S/(S + I)")


def test_every_node_is_the_equilibrium_with_its_stability(sir):
    free, endemic = sir.branches
    assert (free.kind, endemic.kind) == ("disease-free", "endemic")
    assert (free.value[0], free.value[-1]) == sir.range
    assert free.r0 == pytest.approx(10 * free.value)
    assert all(s == (r0 < 1) for s, r0 in zip(free.stable, free.r0, strict=True) if s is not None)
    assert endemic.values["S"] == pytest.approx(1 / endemic.r0, rel=1e-10)
    assert endemic.values["I"] == pytest.approx(0.1 * (1 - 1 / endemic.r0), abs=1e-12)
    assert (endemic.value[0], endemic.values["I"][0]) == (sir.points[0].value, 0)
    assert [stable for stable, _ in endemic.stretches()] == [True]
    assert np.isnan(endemic.values["cases"][1:]).all()


def test_without_vary_it_takes_transmission_across_the_threshold_and_says_so(sir):
    assert sir.parameter == "beta"
    assert sir.range[0] < 0.1 < 0.5 < sir.range[1]
    assert "this takes" in str(sir)


def test_the_diagram_is_solid_where_stable_and_against_r0(sir):
    ax = sir.plot(Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$R_0$", "$I$")
    (dashed,) = (line for line in ax.lines if line.get_linestyle() == "--")
    assert dashed.get_xdata().min() == pytest.approx(1)
    assert not dashed.get_ydata().any()


def test_latex_and_pandas(sir):
    assert r"\beta" in sir.to_latex()
    assert list(sir.to_pandas()) == ["branch", "kind", "beta", "R0", "stable", "S", "I", "cases"]


def test_a_closed_epidemic_is_neither_forward_nor_backward():
    result = cn.bifurcation(CASES / "sir-plain.model", "beta")
    assert [point.r0 for point in result.points] == pytest.approx([1])
    assert (result.direction, len(result.branches)) == (None, 1)
    assert "continuum" in result.warnings[0]


def test_a_jump_in_the_equations_is_reported():
    model = cn.parse("b = 2; I' = b*I*(1 - I)*if(I > 0.3, 0.5, 1) - I; I(0) = 0.1")
    assert (
        "could not be followed beyond b = 1.428571" in cn.bifurcation(model, "b=1..2").warnings[0]
    )


def test_a_branch_stops_where_it_would_turn_negative():
    (branch,) = cn.bifurcation(cn.parse("b = 2; x' = b - 1 - x; x(0) = 1"), "b=0..2").branches
    assert branch.value.min() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "bta=0..1"}, "Did you mean `beta`"),
        ({"vary": "beta=0.1,0.2"}, "needs a range"),
        ({"vary": ["beta=0..1", "mu=0..1"]}, "one parameter"),
        ({"vary": "beta=0.2..0.2000000001"}, "too narrow"),
        ({"vary": "S=0..1"}, "is a compartment"),
        ({"against": "time"}, "`parameter` or `R0`"),
        ({"against": "R0", "vary": "unused=0..1"}, "R0 does not change"),
        ({"columns": "J"}, "not defined"),
        ({"columns": 3}, "names or expressions"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.bifurcation(cn.parse(SIR), **options)


def test_the_command_warns_of_events_and_writes_csv_and_a_plot(cli, tmp_path):
    plot = tmp_path / "a.svg"
    done = cli("bifurcation", CASES / "campaign.model", "--format", "csv", "--plot", plot)
    assert (done.status, "t = 0" in done.err, plot.exists()) == (0, True, True)
    last = list(csv.DictReader(io.StringIO(done.out)))[-1]
    squared = 2 * float(last["a"]) ** 2 * 0.3 * 0.4 / (0.01 * 0.12)
    assert (last["kind"], float(last["R0"]) ** 2) == ("endemic", pytest.approx(squared))


def test_a_named_constant_is_chosen_where_no_parameter_fits():
    model = cn.parse("wet = 0; b = if(wet, 3, 2); I' = b*I*(1 - I) - I; I(0) = 0.1")
    assert choose(model, None)[0].name == "b"
